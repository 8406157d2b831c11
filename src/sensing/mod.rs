//! The roadside unit: radar inputs, tracking, backhaul and broadcasts.

pub mod backhaul;
mod broadcast;
mod config;
pub mod formats;
mod fusion;
mod input;
mod picture;
mod rsu;
mod shadow;
pub mod tracker;

pub use config::{RadarConfig, RsuConfig};
pub use input::Pacer;
pub use rsu::{RadarStatus, Rsu, RsuStatus};
pub use shadow::vehicle_height_m;
