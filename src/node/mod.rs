//! One vehicle or roadside unit: the slot engine and its settings.
//!
//! A node is one thread that reads samples, decodes them and plans the sub-slots ahead. A HackRF
//! needs one owner of its direction, and on a USRP the driver's buffers absorb the jitter.

pub mod calibrate;
mod config;
mod conflicts;
mod diagnosis;
mod discovery_log;
pub mod doctor;
mod engine;
mod link;
mod observe;
mod planning;
mod probe;
mod problems;
mod reception;
mod schedule;
mod setup;
mod supervisor;
pub mod turnaround;

pub use config::{MAX_ROADS, NodeConfig, Role, validate_name};
pub use observe::*;
pub use problems::{Diagnosis, Problem};
pub use schedule::Schedule;
pub use setup::Setup;
pub use supervisor::Node;
