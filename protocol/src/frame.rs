//! What nodes say to each other, as checked values. [`super::wire`] turns these into bytes.

use super::report::SensingReport;
use crate::{
    choice,
    geometry::{Motion, Vec2},
    time::Span,
};
use serde::{Deserialize, Serialize};
use std::{fmt, sync::Arc};

/// Names a vehicle or a roadside unit within its network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct NodeId(pub u32);

impl fmt::Display for NodeId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

choice! {
    /// What a frame is, and so which sub-slot it is sent in.
    #[non_exhaustive]
    pub enum FrameKind {
        /// From a vehicle, in the first sub-slot of a slot.
        Hello = "hello",
        /// From a vehicle, in the second.
        Feedback = "feedback",
        /// From a roadside unit, in the sensing window.
        Sensing = "sensing",
    }
}

/// What one burst on the air says.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    /// Who sent it.
    pub sender: NodeId,
    /// For feedback, the slot of the hello it follows. For sensing, the sensing sub-slot's number.
    pub slot: u64,
    /// What it holds.
    pub body: Body,
}

/// What a frame holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Body {
    /// A hello.
    Hello(Beacon),
    /// Feedback.
    Feedback(Beacon),
    /// A roadside unit's report. It is shared, because every vehicle of a study keeps the same reports.
    Sensing(Arc<SensingReport>),
}

/// A vehicle's account of itself and of others, at the start of the sub-slot.
#[derive(Clone, Debug, PartialEq)]
pub struct Beacon {
    /// Drawn at start-up, so it tells a restart from a second node with the same id.
    pub nonce: u16,
    /// The sender's own.
    pub motion: Motion,
    /// Entries from the sender's table.
    pub gossip: Vec<GossipEntry>,
}

/// What a vehicle passes on about another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GossipEntry {
    /// Who it is about.
    pub id: NodeId,
    /// Predicted to the start of the sub-slot.
    pub motion: Motion,
    /// Time since that node itself last spoke, however many hops ago.
    pub age: Span,
}

impl Frame {
    /// A roadside unit's frame.
    pub fn sensing(sender: NodeId, slot: u64, report: SensingReport) -> Self {
        Self { sender, slot, body: Body::Sensing(Arc::new(report)) }
    }

    /// The kind of its body.
    #[inline]
    pub fn kind(&self) -> FrameKind {
        match self.body {
            Body::Hello(_) => FrameKind::Hello,
            Body::Feedback(_) => FrameKind::Feedback,
            Body::Sensing(_) => FrameKind::Sensing,
        }
    }

    /// Where the sender says that it is.
    pub fn sender_position_m(&self) -> Vec2 {
        match &self.body {
            Body::Hello(beacon) | Body::Feedback(beacon) => beacon.motion.position_m,
            Body::Sensing(report) => report.rsu_position_m,
        }
    }
}
