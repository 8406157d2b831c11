//! What passes between a simulated station and the air. Times are true simulated time.

use crate::{geometry::Pose, sim::radar::Target};
use num_complex::Complex32;
use serde::{Deserialize, Serialize};

/// No simulated device can radiate, or change its beam, sooner than this after being told to.
pub const DEVICE_LATENCY_NS: i64 = 1_000_000;
/// How far stations may run ahead of each other. The rest of the latency is for the samples that
/// an interpolator needs from just beyond the end of a read.
pub const LOOKAHEAD_NS: i64 = DEVICE_LATENCY_NS - 50_000;

/// When and where a run of samples lies, by the oscillator that made or takes it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Sampling {
    pub start_ns: f64,
    pub period_ns: f64,
    pub carrier_hz: f64,
}

impl Sampling {
    pub fn time_ns(&self, sample: usize) -> f64 {
        self.start_ns + sample as f64 * self.period_ns
    }

    pub fn starting_at(&self, sample: usize) -> Self {
        Self { start_ns: self.time_ns(sample), ..*self }
    }

    /// How many of `length` samples come before `time_ns`.
    pub fn samples_before(&self, time_ns: f64, length: usize) -> usize {
        (((time_ns - self.start_ns) / self.period_ns).ceil().max(0.0) as usize).min(length)
    }
}

/// How one radio channel feeds the antenna: a weight for each array element and then one for an
/// omni element. They turn full scale into the root of milliwatts, or the reverse.
pub type Feeding = Vec<Complex32>;

#[derive(Clone, Debug)]
pub struct Emission {
    pub sampling: Sampling,
    /// One or more, with samples of equal length.
    pub channels: Vec<(Feeding, Vec<Complex32>)>,
    /// The first sample of a timed burst.
    pub opens_burst: bool,
}

impl Emission {
    pub fn length(&self) -> usize {
        self.channels[0].1.len()
    }

    pub fn bytes(&self) -> usize {
        let values: usize =
            self.channels.iter().map(|(feeding, samples)| feeding.len() + samples.len()).sum();
        size_of::<Self>() + values * size_of::<Complex32>()
    }
}

pub struct Listening<'a> {
    pub sampling: Sampling,
    pub feedings: &'a [Feeding],
    /// Of one channel, where full scale is 1. Paths far below it are left out.
    pub noise_power: f32,
}

/// A station's promise to radiate nothing more before `until_ns + DEVICE_LATENCY_NS`.
pub struct Pause {
    pub until_ns: i64,
    /// The oldest time that it may still listen to.
    pub listens_from_ns: i64,
    pub emissions: Vec<Emission>,
}

/// Errors say why the air is gone.
pub trait AirLink: Send {
    /// Blocks, then returns the time up to which every emission is known: `until_ns` or later.
    fn pause(&mut self, pause: Pause) -> Result<i64, String>;

    /// Adds what the antenna picks up to each channel of `out`.
    fn listen(&mut self, listening: &Listening, out: &mut [&mut [Complex32]]) -> Result<(), String>;

    /// For the station's GNSS receiver.
    fn pose(&mut self, time_ns: i64) -> Result<Pose, String>;

    /// For the station's radar.
    fn targets(&mut self, time_ns: i64) -> Result<Vec<Target>, String>;
}
