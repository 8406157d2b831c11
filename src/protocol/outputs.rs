//! What the core hands back: plans, events and its state.

use super::frame::{Frame, NodeId};
use crate::geometry::Motion;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq)]
pub struct Outgoing {
    pub subchannel: usize,
    pub frame: Frame,
}

/// The beam for both sub-slots of a slot, and the hello if the node sends one.
#[must_use]
#[derive(Clone, Debug, PartialEq)]
pub struct HelloPlan {
    pub beam: usize,
    pub send: Option<Outgoing>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Neighbour {
    pub id: NodeId,
    /// Predicted to the time asked for.
    pub motion: Motion,
    /// Time since the neighbour last spoke, as far as this node knows.
    pub age_ns: i64,
    /// Whether this node has heard it, not only heard of it.
    pub direct: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LeaveReason {
    OutOfRange,
    Expired,
    /// Known only by gossip, it gave way in a full table to a node heard directly.
    Displaced,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ConvergedBy {
    /// The table accounts for what complete sensing shows.
    Count,
    /// Nobody new has turned up for long enough.
    Idle,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum DiscoveryEvent {
    Joined {
        neighbour: NodeId,
        direct: bool,
    },
    Left {
        neighbour: NodeId,
        reason: LeaveReason,
    },
    Restarted {
        neighbour: NodeId,
    },
    /// Two nodes use this id. It can be the node's own.
    DuplicateId {
        id: NodeId,
    },
    Converged {
        by: ConvergedBy,
        neighbours: u32,
        after_ns: i64,
    },
    Unconverged,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DiscoverySummary {
    /// Neighbours that this node has heard.
    pub direct: usize,
    /// Neighbours that it has only heard of.
    pub gossip: usize,
    /// Tracks within range, without the node's own. `None` without fresh sensing.
    pub expected: Option<usize>,
    /// Whether sensing covers all the road within range, so that `expected` is everybody.
    pub sensing_complete: bool,
    pub empty_beams: usize,
    /// Time since the newest scan that this node knows of.
    pub sensing_age_ns: Option<i64>,
    /// Tracks of all fresh reports after merging, at any distance.
    pub sensed_tracks: usize,
    pub converged: bool,
    /// From the first slot to the first convergence.
    pub time_to_converge_ns: Option<i64>,
    /// Mentions of nodes that a full table could not take.
    pub refused_entries: u64,
}
