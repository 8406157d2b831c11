//! One vehicle or roadside unit: the slot engine and its settings.
//!
//! A node is one thread that reads samples, decodes them and plans the sub-slots ahead. A HackRF
//! needs one owner of its direction, and on a USRP the driver's buffers absorb the jitter.

pub mod calibrate;
mod config;
pub mod doctor;
mod engine;
mod link;
mod observe;
mod planning;
mod probe;
mod reception;
mod schedule;
mod setup;
mod supervisor;
pub mod telemetry_config;
pub mod turnaround;

pub use config::{NodeConfig, Role, validate_name};
pub use observe::*;
pub use schedule::Schedule;
pub use setup::Setup;
pub use supervisor::Node;
