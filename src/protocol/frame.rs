//! What nodes say to each other, as checked values. [`super::wire`] turns these into bytes.

use super::report::SensingReport;
use crate::{
    config::choice,
    geometry::{Motion, Vec2},
};
use serde::{Deserialize, Serialize};
use std::{fmt, sync::Arc};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct NodeId(pub u32);

impl fmt::Display for NodeId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

choice! {
    pub enum FrameKind { Hello = "hello", Feedback = "feedback", Sensing = "sensing" }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub sender: NodeId,
    /// For feedback, the slot of the hello it follows. For sensing, the sensing sub-slot's number.
    pub slot: u64,
    pub body: Body,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Body {
    Hello(Beacon),
    Feedback(Beacon),
    /// Shared, because every vehicle of a study keeps the same reports.
    Sensing(Arc<SensingReport>),
}

/// A vehicle's account of itself and of others, at the start of the sub-slot.
#[derive(Clone, Debug, PartialEq)]
pub struct Beacon {
    /// Drawn at start-up, so it tells a restart from a second node with the same id.
    pub nonce: u16,
    pub motion: Motion,
    pub gossip: Vec<GossipEntry>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GossipEntry {
    pub id: NodeId,
    /// Predicted to the start of the sub-slot.
    pub motion: Motion,
    /// Time since that node itself last spoke, however many hops ago.
    pub age_ns: i64,
}

impl Frame {
    pub fn sensing(sender: NodeId, slot: u64, report: SensingReport) -> Self {
        Self { sender, slot, body: Body::Sensing(Arc::new(report)) }
    }

    pub fn kind(&self) -> FrameKind {
        match self.body {
            Body::Hello(_) => FrameKind::Hello,
            Body::Feedback(_) => FrameKind::Feedback,
            Body::Sensing(_) => FrameKind::Sensing,
        }
    }

    pub fn sender_position_m(&self) -> Vec2 {
        match &self.body {
            Body::Hello(beacon) | Body::Feedback(beacon) => beacon.motion.position_m,
            Body::Sensing(report) => report.rsu_position_m,
        }
    }
}
