//! What the core hands back: plans, events and its state.

use super::frame::{Frame, NodeId};
use crate::{
    StrategyFault,
    geometry::Motion,
    time::{Span, as_ns},
};
use serde::{Deserialize, Serialize};

/// A frame to send.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outgoing {
    /// The sub-channel to send it on.
    pub subchannel: usize,
    /// The frame.
    pub frame: Frame,
}

impl Outgoing {
    /// For a frame that the host makes itself, such as a sensing report.
    pub fn new(subchannel: usize, frame: Frame) -> Self {
        Self { subchannel, frame }
    }
}

/// The beam for both sub-slots of a slot, and the hello if the node sends one.
#[must_use]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HelloPlan {
    /// Where to point.
    pub beam: usize,
    /// `None` to listen.
    pub send: Option<Outgoing>,
}

/// A node within range.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Neighbour {
    /// Who it is.
    pub id: NodeId,
    /// Predicted to the time asked for.
    pub motion: Motion,
    /// Time since the neighbour last spoke, as far as this node knows.
    #[serde(rename = "age_ns", with = "as_ns")]
    pub age: Span,
    /// Whether this node has heard it, not only heard of it.
    pub direct: bool,
}

/// Why a node is a neighbour no longer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LeaveReason {
    /// Its predicted position is beyond the range, by a small margin for position noise.
    OutOfRange,
    /// Nothing new has been heard from it or of it for a lifetime.
    Expired,
    /// Known only by gossip, it gave way in a full table to a node heard directly.
    Displaced,
}

/// The rule by which a node declared convergence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ConvergedBy {
    /// The table accounts for what complete sensing shows.
    Count,
    /// Nobody new has turned up for long enough.
    Idle,
}

/// A change in what a node knows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum DiscoveryEvent {
    /// A node is within range.
    #[non_exhaustive]
    Joined {
        /// Who it is.
        neighbour: NodeId,
        /// Whether it was heard, not only heard of.
        direct: bool,
    },
    /// A node that had joined is a neighbour no longer.
    #[non_exhaustive]
    Left {
        /// Who it is.
        neighbour: NodeId,
        /// Why.
        reason: LeaveReason,
    },
    /// A known node is heard with a new nonce.
    #[non_exhaustive]
    Restarted {
        /// Who it is.
        neighbour: NodeId,
    },
    /// Two nodes use this id. It can be the node's own.
    #[non_exhaustive]
    DuplicateId {
        /// The id.
        id: NodeId,
    },
    /// The node holds that it knows its neighbours.
    #[non_exhaustive]
    Converged {
        /// The rule that fired.
        by: ConvergedBy,
        /// How many it knows.
        neighbours: u32,
        /// Time since the search began.
        #[serde(rename = "after_ns", with = "as_ns")]
        after: Span,
    },
    /// A converged node found a neighbour that it had not seen coming.
    Unconverged,
    /// The strategy gave a wrong value. A node tells of each kind once.
    #[non_exhaustive]
    StrategyFault {
        /// What was wrong, and what is done about it.
        fault: StrategyFault,
    },
}

/// A node's state in figures.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DiscoverySummary {
    /// Neighbours that this node has heard.
    pub direct: usize,
    /// Neighbours that it has only heard of.
    pub gossip: usize,
    /// Tracks within range, without the node's own. `None` without fresh sensing.
    pub expected: Option<usize>,
    /// Whether sensing covers all the road within range, so that `expected` is everybody. It is not
    /// in a standing jam, nor when the table holds more neighbours than there are tracks.
    pub sensing_complete: bool,
    /// Beams that sensing covers, and in which neither it nor the table has anyone.
    pub empty_beams: usize,
    /// Time since the newest scan that this node knows of.
    #[serde(rename = "sensing_age_ns", with = "as_ns", default)]
    pub sensing_age: Option<Span>,
    /// Tracks of all fresh reports after merging, at any distance.
    pub sensed_tracks: usize,
    /// Whether the node is converged now.
    pub converged: bool,
    /// From the first slot to the first convergence.
    #[serde(rename = "time_to_converge_ns", with = "as_ns", default)]
    pub time_to_converge: Option<Span>,
    /// Mentions of nodes that a full table could not take.
    pub refused_entries: u64,
}
