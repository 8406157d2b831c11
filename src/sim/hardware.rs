//! The `hardware:` section of a scenario: a station's board, clocks and GNSS receiver.

use super::{gnss::GnssModel, personality::BoardKind};
use crate::config::{Span, require_within};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Hardware {
    pub board: BoardKind,
    /// IQ imbalance, carrier leak, phase noise and amplifier compression.
    pub impairments: bool,
    pub gpsdo: bool,
    /// The crystal's error. Unset draws it within the board's tolerance.
    pub oscillator_ppm: Option<f64>,
    /// The GPSDO's error without satellites.
    pub holdover_ppm: f64,
    pub pps_jitter: Span,
    /// The system clock is off by up to this much.
    pub host_clock_error: Span,
    pub host_clock_ppm: f64,
    pub gnss: GnssModel,
}

impl Default for Hardware {
    fn default() -> Self {
        Self {
            board: BoardKind::X310,
            impairments: false,
            gpsdo: true,
            oscillator_ppm: None,
            holdover_ppm: 0.02,
            pps_jitter: Span::from_ns(20),
            host_clock_error: Span::from_us(200),
            host_clock_ppm: 0.0,
            gnss: GnssModel::default(),
        }
    }
}

impl Hardware {
    pub fn validate(&self) -> Result<(), String> {
        self.gnss.validate()?;
        require_within("hardware.oscillator_ppm", self.oscillator_ppm.unwrap_or(0.0), -100.0..=100.0)?;
        require_within("hardware.holdover_ppm", self.holdover_ppm, 0.0..=10.0)?;
        require_within("hardware.pps_jitter", self.pps_jitter, Span::default()..=Span::from_us(100))?;
        require_within(
            "hardware.host_clock_error",
            self.host_clock_error,
            Span::default()..=Span::from_s(86_400),
        )?;
        require_within("hardware.host_clock_ppm", self.host_clock_ppm, -500.0..=500.0)
    }
}
