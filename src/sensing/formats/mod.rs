//! What radars send, as scans of detections.

mod ars408;
mod can_log;
mod csv;
mod foreign;
mod json;
mod recording;
mod ti;

pub use ars408::{Ars408Decoder, CanFrame};
pub use json::{JsonDecoder, datagrams};
pub use recording::RadarRecording;
pub use ti::{TI_COMMAND_BAUD, TiDecoder, ti_commands};

use crate::{config::choice, geometry::Vec2};
use gsim_protocol::time::Span;
use serde::{Deserialize, Serialize};

pub const MAX_DETECTIONS_PER_SCAN: usize = 8192;
/// Wide enough for recordings in a map's coordinates.
const MAX_COORDINATE_M: f64 = 1e7;
const MAX_SPEED_MPS: f64 = 1e3;
/// The year 2255 as Unix time; nanoseconds still fit an `i64`.
const MAX_TIME_S: f64 = 9e9;

/// Whether a file that begins so is a TI capture, or a recording that is refused by name.
pub(crate) fn is_binary_recording(head: &[u8]) -> bool {
    ti::find_magic(head).is_some() || foreign::diagnose(head).is_some()
}

choice! {
    pub enum RadarFormat { Json = "json", Csv = "csv", Ti = "ti", Ars408 = "ars408" }
}

impl RadarFormat {
    /// A detection's place with y along the boresight and x to its right.
    pub fn right_and_ahead_m(self, detection: &Detection) -> Vec2 {
        match self {
            Self::Ars408 => Vec2::new(-detection.y, detection.x),
            Self::Json | Self::Csv | Self::Ti => Vec2::new(detection.x, detection.y),
        }
    }
}

/// In metres, on the radar's own axes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Detection {
    pub x: f64,
    pub y: f64,
    /// Radial, in metres a second. Positive is away from the radar.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub speed: Option<f64>,
    /// Of the whole vehicle, from a radar that measures it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub length: Option<f64>,
}

impl Detection {
    fn is_plausible(&self) -> bool {
        self.x.abs() <= MAX_COORDINATE_M
            && self.y.abs() <= MAX_COORDINATE_M
            && self.speed.is_none_or(|speed| speed.abs() <= MAX_SPEED_MPS)
            && self.length.is_none_or(|length| (0.0..=100.0).contains(&length))
    }

    /// For radars that give a velocity on their two axes.
    fn moving(position_m: Vec2, velocity_mps: Vec2) -> Self {
        let range_m = position_m.length();
        let speed = (range_m > 0.0).then(|| position_m.dot(velocity_mps) / range_m);
        Self { x: position_m.x, y: position_m.y, speed, length: None }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scan {
    pub frame: u64,
    /// On the clock of the radar or the recording, whose zero is arbitrary.
    pub time: Option<Span>,
    pub detections: Vec<Detection>,
    /// The radar has already made one detection of each vehicle.
    pub whole_objects: bool,
}

/// Why a scan was not read.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Loss {
    /// The scans after it may be good.
    #[error("{0}")]
    Damaged(String),
    /// The input is not in this format.
    #[error("{0}")]
    Unsupported(String),
}

pub type Decoded = Result<Scan, Loss>;

fn seconds_to_ns(seconds: f64) -> Option<i64> {
    (0.0..=MAX_TIME_S).contains(&seconds.abs()).then(|| (seconds * 1e6).round() as i64 * 1000)
}
