//! Beam front ends behind one interface.

mod calibration;
mod codebook;
mod config;
mod digital;
mod external;
mod front_end;
mod pattern;
mod steering;

pub use calibration::{Calibration, ChannelError};
pub use codebook::least_slot;
pub use config::{AntennaConfig, FrontEndKind};
pub use external::GREETING;
pub use front_end::{FrontEnd, guard_for_answer};
pub use pattern::PatternReport;
pub use steering::{BeamState, BeamTicket};

use crate::{config::Hertz, error::Result};
use gsim_dsp::array::Array;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Look {
    Omni,
    /// Clockwise from the array's forward axis.
    Towards {
        bearing_rad: f64,
    },
}

/// An antenna's settings with its geometry worked out and its calibration loaded.
#[derive(Clone, Debug)]
pub struct Antenna {
    pub config: AntennaConfig,
    pub array: Array,
    pub calibration: Option<Calibration>,
}

impl Antenna {
    /// `frequency_hz` is the radio's, here and in [`Self::load`].
    pub fn uncalibrated(config: &AntennaConfig, frequency_hz: f64) -> Self {
        let array = config.array.build(config.carrier_hz(Hertz(frequency_hz)));
        Self { config: config.clone(), array, calibration: None }
    }

    pub fn load(config: &AntennaConfig, frequency_hz: f64) -> Result<Self> {
        let load = |path| Calibration::load(path, config.channels(), frequency_hz);
        let calibration = config.calibration.as_deref().map(load).transpose()?;
        Ok(Self { calibration, ..Self::uncalibrated(config, frequency_hz) })
    }

    pub fn channels(&self) -> usize {
        self.config.channels()
    }

    pub fn forward_gain_dbi(&self) -> f64 {
        if self.config.front_end == FrontEndKind::Omni {
            return 0.0;
        }
        let mut weights = Vec::new();
        self.array.steer(0.0, &mut weights);
        self.array.gain_dbi(&weights, 0.0)
    }

    /// Turns a bearing in the world frame into one of the array.
    pub fn look(&self, world_bearing_rad: f64, heading_rad: f64) -> Look {
        let bearing_rad = world_bearing_rad - heading_rad - self.config.mount_deg.to_radians();
        Look::Towards { bearing_rad: bearing_rad.rem_euclid(std::f64::consts::TAU) }
    }
}
