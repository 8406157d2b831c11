//! The discovery protocol. It does no I/O: time, position, randomness and frames go in.

mod beams;
mod config;
mod convergence;
mod discovery;
mod entries;
mod events;
mod frame;
mod gossip;
mod outputs;
mod picture;
mod plus;
mod report;
mod roads;
mod schedule;
mod table;
#[cfg(test)]
mod tests;
pub mod wire;

pub use beams::opposite;
pub use config::*;
pub use discovery::{Discovery, Setting};
pub use frame::*;
pub use outputs::*;
pub use report::*;
pub use table::LEAVING_REACH;

/// Named rather than `SmallRng`, so that a seed gives the same run on every platform and release.
type Random = rand_xoshiro::Xoshiro256PlusPlus;
