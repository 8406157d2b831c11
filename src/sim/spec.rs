//! A station as its simulated board, host and sensors know it.

use super::{
    faults::{Fault, Faults},
    hardware::Hardware,
    radar::RadarModelConfig,
    seeds::stream,
};
use crate::{
    config::{Hertz, require_within},
    radio::antenna::{AntennaConfig, Entries},
    time::SECOND_NS,
    timing::Origin,
};
use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

/// What a station's simulated equipment has to know, in whichever process it runs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StationSpec {
    pub name: String,
    pub seed: u64,
    pub start_utc_ns: i64,
    pub origin: Origin,
    pub hardware: Hardware,
    pub host_clock_offset_ns: i64,
    pub frequency: Hertz,
    pub antenna: AntennaConfig,
    /// Of one panel. Only the air needs their patterns.
    #[serde(default)]
    pub measured_beams: usize,
    pub extra_noise_db: f64,
    pub radar: RadarModelConfig,
    pub faults: Faults,
}

impl StationSpec {
    /// Each use has its own stream, so that no draw depends on the order of the others.
    pub fn random(&self, purpose: &str, index: u64) -> Xoshiro256PlusPlus {
        stream(self.seed, purpose, index)
    }

    pub fn entries(&self) -> Entries {
        Entries::new(&self.antenna, self.measured_beams)
    }

    /// As a share of the nominal frequency.
    pub fn crystal_error(&self) -> f64 {
        let tolerance_ppm = self.hardware.board.personality().oscillator_ppm;
        self.hardware
            .oscillator_ppm
            .unwrap_or_else(|| self.random("crystal", 0).random_range(-tolerance_ppm..=tolerance_ppm))
            * 1e-6
    }

    /// For one that came over a socket, with the air's time.
    pub fn validate(&self, now_ns: i64) -> Result<(), String> {
        const DECADE_NS: i64 = 3650 * 86_400 * SECOND_NS;
        require_within("the air's time", now_ns, -DECADE_NS..=DECADE_NS)?;
        require_within("the air's start", self.start_utc_ns, 5 * DECADE_NS..=14 * DECADE_NS)?;
        require_within("the host clock's offset", self.host_clock_offset_ns, -DECADE_NS..=DECADE_NS)?;
        self.hardware.validate()?;
        self.antenna.validate()?;
        self.antenna.validate_entries(self.measured_beams)?;
        self.radar.validate()?;
        self.faults.0.iter().try_for_each(Fault::validate)
    }
}
