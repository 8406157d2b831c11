//! The `hardware.gnss` section of a scenario, and the errors that it asks for.

use crate::{
    config::{Span, choice, require_within},
    geometry::{Motion, Pose, Vec2},
    sim::seeds::stream,
};
use rand::Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};
use std::f64::consts::{FRAC_PI_2, TAU};

/// Enough for a sum that is close to Gaussian.
const DRIFT_WAVES: u32 = 32;

choice! {
    /// How a vehicle comes to know where its nose points.
    pub enum HeadingAid {
        /// Its config holds its true heading at the start.
        Surveyed = "surveyed",
        /// Its receiver sends HDT.
        Sensor = "sensor",
        /// It has only its direction of travel.
        Course = "course",
    }
}

/// Errors are standard deviations, on each axis.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GnssModel {
    pub position_error_m: f64,
    pub velocity_error_mps: f64,
    pub heading: HeadingAid,
    pub heading_error_deg: f64,
    /// Of the errors of position and heading.
    pub correlation_time: Span,
}

impl Default for GnssModel {
    fn default() -> Self {
        Self {
            position_error_m: 0.0,
            velocity_error_mps: 0.0,
            heading: HeadingAid::Surveyed,
            heading_error_deg: 2.0,
            correlation_time: Span::from_s(30),
        }
    }
}

impl GnssModel {
    pub fn validate(&self) -> Result<(), String> {
        require_within("hardware.gnss.position_error_m", self.position_error_m, 0.0..=100.0)?;
        require_within("hardware.gnss.velocity_error_mps", self.velocity_error_mps, 0.0..=10.0)?;
        require_within("hardware.gnss.heading_error_deg", self.heading_error_deg, 0.0..=90.0)?;
        let times = Span::from_ms(100)..=Span::from_s(86_400);
        require_within("hardware.gnss.correlation_time", self.correlation_time, times)
    }

    pub fn sensor_error_deg(&self) -> f64 {
        if self.heading == HeadingAid::Sensor { self.heading_error_deg } else { 0.0 }
    }

    /// What the receiver with this `seed` makes of the true `pose`.
    pub fn measure(&self, seed: u64, time_ns: i64, pose: Pose) -> Pose {
        let drift = |purpose: &str, deviation: f64| {
            if deviation == 0.0 { 0.0 } else { deviation * self.drift(seed, purpose, time_ns) }
        };
        let Motion { mut position_m, mut velocity_mps } = pose.motion;
        position_m.x += drift("east error", self.position_error_m);
        position_m.y += drift("north error", self.position_error_m);
        if self.velocity_error_mps > 0.0 {
            let mut random = stream(seed, "velocity error", time_ns as u64);
            let error = Vec2::new(random.sample(StandardNormal), random.sample(StandardNormal));
            velocity_mps = velocity_mps + error * self.velocity_error_mps;
        }
        let heading_rad = pose.heading_rad + drift("heading error", self.sensor_error_deg()).to_radians();
        Pose { motion: Motion { position_m, velocity_mps }, heading_rad }
    }

    /// Has the variance 1 and the autocorrelation of a first-order Gauss-Markov process. As a sum of
    /// waves drawn from that spectrum it needs no state, so every port and restart sees the same error.
    fn drift(&self, seed: u64, purpose: &str, time_ns: i64) -> f64 {
        let (mut random, waves) = (stream(seed, purpose, 0), f64::from(DRIFT_WAVES));
        let elapsed = time_ns as f64 / self.correlation_time.ns as f64;
        let wave = |index: u32| {
            let rate = (FRAC_PI_2 * (f64::from(index) + random.random::<f64>()) / waves).tan();
            (rate * elapsed + random.random_range(0.0..TAU)).cos()
        };
        (0..DRIFT_WAVES).map(wave).sum::<f64>() * (2.0 / waves).sqrt()
    }
}
