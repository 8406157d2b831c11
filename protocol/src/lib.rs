//! Directional neighbour discovery between vehicles: the core that `gsim` runs on radios, in its
//! emulator and in its studies. It does no I/O and reads no clock: time, position, a seed and
//! decoded frames go in, and plans and events come out.
//!
//! **To try an algorithm,** implement [`Strategy`] and name it with [`Algorithm::new`].
//!
//! **To host the protocol,** make a [`Discovery`] for each vehicle, and in every slot:
//!
//! 1. Call [`Discovery::plan_hello`], point the beam, and send the hello or listen.
//! 2. Call [`Discovery::plan_feedback`], and on the same beam send the feedback or listen.
//! 3. Give each frame to [`Discovery::handle_frame`] as soon as it is heard. [`wire::Codec`] turns
//!    frames into bytes and back.
//! 4. Take the events with [`Discovery::next_event`].
//!
//! `cargo run -p gsim-protocol --example two_vehicles` does both.
//!
//! Structs with public fields either mirror version 1 of the wire format, which is fixed, or are
//! plain values, or are `#[non_exhaustive]` and may gain fields.
//!
//! Items that are hidden from this documentation are there for `gsim-nd` alone. They are not API,
//! and any release may change or remove them.

#![deny(missing_docs)]

mod algorithm;
mod beams;
mod config;
mod convergence;
mod discovery;
mod entries;
mod events;
mod frame;
pub mod geometry;
pub mod helpers;
#[doc(hidden)]
pub mod notation;
mod options;
mod outputs;
mod random;
mod report;
mod roads;
mod sensed;
mod strategy;
mod table;
#[cfg(test)]
mod tests;
pub mod time;
mod view;
pub mod wire;

pub use algorithm::{Algorithm, RegisterError};
pub use beams::opposite;
pub use config::{
    ConfigError, ConvergenceRule, DiscoveryConfig, DiscoveryMode, MAX_BEAMS, NodeParameters, StrategySetting,
};
pub use discovery::Discovery;
pub use frame::{Beacon, Body, Frame, FrameKind, GossipEntry, NodeId};
#[doc(inline)]
pub use notation::ParseError;
pub use options::StrategyOption;
pub use outputs::{
    ConvergedBy, DiscoveryEvent, DiscoverySummary, HelloPlan, LeaveReason, Neighbour, Outgoing,
};
pub use random::Random;
pub use report::{
    Coverage, CoverageWindow, MAX_SECTORS_PER_FRAME, MAX_SHADOWS_PER_FRAME, MAX_TRACKS_PER_FRAME, Sector,
    SensedTrack, SensingReport, Shadow,
};
pub use sensed::SensedView;
#[doc(hidden)]
pub use strategy::PlusFeature;
pub use strategy::{Feedback, FrameBudget, GossipChoice, Lifetimes, Strategy, StrategyFault, Turn};
#[doc(hidden)]
pub use table::LEAVING_REACH;
pub use view::{EntryView, NodeView};
