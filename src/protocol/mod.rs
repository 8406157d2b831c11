//! The discovery protocol. It does no I/O: time, position, randomness and frames go in.

mod config;
mod frame;
mod outputs;
mod report;
pub mod wire;

pub use config::*;
pub use frame::*;
pub use outputs::*;
pub use report::*;
