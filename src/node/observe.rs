//! What a node shows of itself: a status snapshot and a stream of events.

use super::{Diagnosis, Role};
use crate::{
    geometry::Pose,
    radio::RadioCounters,
    sensing::RsuStatus,
    timing::{ClockStatus, HeadingSource},
};
use gsim_protocol::{
    DiscoveryEvent, DiscoverySummary, FrameKind, Neighbour, NodeId,
    time::{Span, UtcTime, as_ns},
};
use num_complex::Complex32;
use serde::{Deserialize, Serialize};
use std::{borrow::Cow, collections::BTreeMap};

/// Every method runs on the radio thread, so none may block. All default to doing nothing.
pub trait Observer: Send {
    /// Called every 20 ms of the node's time, whether or not the radio works, and when it stops.
    fn status(&mut self, _status: &NodeStatus) {}

    fn event(&mut self, _utc: UtcTime, _event: &NodeEvent) {}

    fn frame(&mut self, _frame: &FrameSighting) {}

    /// Time left between handing a burst to the radio and its start.
    fn slot_margin(&mut self, _margin: Span) {}

    /// The samples that the receiver is given, block by block.
    fn samples(&mut self, _block: &SampleBlock) {}

    /// The neighbour table after a slot. The iterator is lazy, so ignoring it costs nothing.
    fn slot_ended(&mut self, _slot: u64, _neighbours: &mut dyn Iterator<Item = NodeId>) {}
}

/// For a node that nobody watches.
pub struct Unobserved;

impl Observer for Unobserved {}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NodeIdentity {
    pub name: String,
    pub id: NodeId,
    pub role: Role,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct NodeStatus {
    /// By the slot clock, or by the system clock until there is one.
    #[serde(rename = "utc_ns", with = "as_ns")]
    pub utc: UtcTime,
    /// The radio is open and its samples are on the slot grid.
    pub on_grid: bool,
    /// Why the node sends nothing just now, if so.
    pub silent_because: Option<&'static str>,
    /// What is wrong just now, causes first.
    pub problems: Vec<Diagnosis>,
    pub slot: Option<u64>,
    /// In the world frame. `None` is the omni pattern.
    pub beam: Option<usize>,
    pub pose: Option<Pose>,
    pub heading_source: HeadingSource,
    pub clock: ClockStatus,
    /// Vehicles and listeners only.
    pub discovery: Option<DiscoverySummary>,
    pub neighbours: Vec<Neighbour>,
    pub rsu: Option<RsuStatus>,
    pub counters: NodeCounters,
}

/// Totals since the node started.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct NodeCounters {
    pub slots: u64,
    /// Sub-slots that had begun before the node could plan them.
    pub missed_subslots: u64,
    /// Indexed by sub-channel.
    pub frames_sent: BTreeMap<FrameKind, Vec<u64>>,
    pub frames_received: BTreeMap<FrameKind, Vec<u64>>,
    /// Entry `n` counts the hello and feedback sub-slots listened to in which `n` packets were decoded.
    pub subslots_by_packets: Vec<u64>,
    /// By receive stage: the modem's, then the wire format's, then `wrong_slot`.
    pub drops: BTreeMap<Cow<'static, str>, u64>,
    /// Slots by beam.
    pub beam_use: Vec<u64>,
    pub radio: RadioCounters,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum NodeEvent {
    Discovery(DiscoveryEvent),
    Clock(ClockStatus),
    RadioOpened { hardware: String },
    RadioLost { cause: String },
}

/// A frame that was sent, or a packet that passed its CRC.
#[derive(Debug)]
pub struct FrameSighting<'a> {
    /// The packet's first sample.
    pub utc: UtcTime,
    /// `None` when the bytes are not a frame of this network.
    pub kind: Option<FrameKind>,
    pub subchannel: usize,
    pub beam: Option<usize>,
    pub bytes: &'a [u8],
    /// `None` for a frame that this node sent.
    pub reception: Option<SignalQuality>,
}

#[derive(Clone, Copy, Debug)]
pub struct SignalQuality {
    pub snr_db: f32,
    pub power_dbfs: f32,
    pub cfo_hz: f32,
    /// Arrival after the nominal start of a burst in this sub-slot.
    pub timing_offset: Span,
}

#[derive(Debug)]
pub struct SampleBlock<'a> {
    pub kind: FrameKind,
    /// The number that frames in this sub-slot carry.
    pub slot: u64,
    pub utc: UtcTime,
    pub samples: &'a [Complex32],
}
