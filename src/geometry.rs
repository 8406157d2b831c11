//! The local plane: x is east and y is north, in metres.
//!
//! Bearings and headings are clockwise from north, as in NMEA and SUMO.

pub use gsim_protocol::geometry::*;
use serde::{Deserialize, Serialize};

pub const SPEED_OF_LIGHT_MPS: f64 = 299_792_458.0;

/// A vehicle's motion and the way its nose, and so its antenna array, points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pose {
    pub motion: Motion,
    pub heading_rad: f64,
}
