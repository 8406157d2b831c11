//! One line of the event log and of the event stream.

use super::{Score, status::Snapshot};
use crate::{
    geometry::Pose,
    node::{NodeEvent, NodeIdentity, Role},
    timing::ClockStatus,
};
use gsim_protocol::{
    DiscoveryEvent, NodeId,
    time::{UtcTime, as_ns},
};
use serde::{Serialize, Serializer};
use std::sync::Arc;

#[derive(Clone, Serialize)]
pub struct Entry {
    #[serde(rename = "utc_ns", with = "as_ns")]
    pub utc: UtcTime,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node: Option<NodeId>,
    #[serde(flatten)]
    pub event: Event,
}

#[derive(Clone, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event {
    Started {
        name: String,
        role: Role,
    },
    Stopped,
    /// The whole table, for a reader who has missed joins and leaves.
    Table {
        ids: Vec<NodeId>,
    },
    /// `None` when the fix is lost.
    Position {
        pose: Option<Pose>,
    },
    #[serde(serialize_with = "serialize_snapshot")]
    Status(Arc<Snapshot>),
    Clock(Box<ClockStatus>),
    RadioOpened {
        hardware: String,
    },
    RadioLost {
        cause: String,
    },
    Truth(Score),
    /// Entries, frames or recordings are missing before this line.
    Lost {
        count: u64,
    },
    #[serde(untagged)]
    Discovery(DiscoveryEvent),
}

/// The first line of every event file and event stream.
#[derive(Serialize)]
#[serde(tag = "event", rename = "header")]
pub struct RecordHeader {
    pub version: u32,
    /// Those known so far, so that a file is of use after the ones before it have gone.
    pub nodes: Vec<NodeIdentity>,
}

pub const FORMAT_VERSION: u32 = 1;

fn serialize_snapshot<S: Serializer>(snapshot: &Snapshot, serializer: S) -> Result<S::Ok, S::Error> {
    snapshot.view().serialize(serializer)
}

impl From<&NodeEvent> for Event {
    fn from(event: &NodeEvent) -> Self {
        match event.clone() {
            NodeEvent::Discovery(event) => Self::Discovery(event),
            NodeEvent::Clock(status) => Self::Clock(Box::new(status)),
            NodeEvent::RadioOpened { hardware } => Self::RadioOpened { hardware },
            NodeEvent::RadioLost { cause } => Self::RadioLost { cause },
        }
    }
}

pub fn json_line(value: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(value).expect("entries have text keys and nothing else that can fail");
    line.push(b'\n');
    line
}
