//! The stored phase and gain of a digital array's channels.

use crate::{
    config::{Hertz, Version, require_within, yaml},
    error::{Error, Result},
    output_file::{self, Kind},
};
use num_complex::Complex32;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// Cables and synthesisers turn phases with frequency, so a calibration holds only near its own.
const FREQUENCY_TOLERANCE_HZ: f64 = 1e6;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Calibration {
    #[serde(default)]
    pub version: Version,
    pub frequency: Hertz,
    pub rx: Vec<ChannelError>,
    /// Empty if only the receive side was measured.
    #[serde(default)]
    pub tx: Vec<ChannelError>,
}

/// What a channel does to a signal, relative to the first channel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChannelError {
    pub gain_db: f32,
    pub phase_deg: f32,
}

impl ChannelError {
    pub fn from_factor(factor: Complex32) -> Self {
        let hundredths = |value: f32| (value * 100.0).round() / 100.0;
        Self {
            gain_db: hundredths(20.0 * factor.norm().log10()),
            phase_deg: hundredths(factor.arg().to_degrees()),
        }
    }

    pub fn factor(self) -> Complex32 {
        Complex32::from_polar(10f32.powf(self.gain_db / 20.0), self.phase_deg.to_radians())
    }
}

impl Calibration {
    pub fn load(path: &Path, channels: usize, frequency_hz: f64) -> Result<Self> {
        let calibration: Self = yaml::load(path)
            .map_err(|error| Error::input(format!("{error}; `gsim calibrate` writes this file")))?;
        calibration
            .validate(channels, frequency_hz)
            .map_err(|cause| Error::in_file(path, format!("{cause}; run `gsim calibrate` again")))?;
        Ok(calibration)
    }

    pub fn validate(&self, channels: usize, frequency_hz: f64) -> Result<(), String> {
        if self.rx.len() != channels || !(self.tx.is_empty() || self.tx.len() == channels) {
            return Err(format!("it does not list the array's {channels} channels"));
        }
        if (self.frequency.0 - frequency_hz).abs() > FREQUENCY_TOLERANCE_HZ {
            return Err(format!("it was measured at {}, not at {}", self.frequency, Hertz(frequency_hz)));
        }
        self.rx.iter().chain(&self.tx).try_for_each(|error| {
            require_within("a channel's gain_db", error.gain_db, -20.0..=20.0)?;
            require_within("a channel's phase_deg", error.phase_deg, -360.0..=360.0)
        })
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        output_file::write(path, Kind::Calibration, serde_yaml::to_string(self).map_err(Error::runtime)?)
    }
}
