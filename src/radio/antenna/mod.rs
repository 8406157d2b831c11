//! Beam front ends behind one interface.

mod calibration;
mod codebook;
mod config;
mod digital;
mod entries;
mod external;
mod front_end;
pub mod measured;
mod pattern;
mod steering;

pub use calibration::{Calibration, ChannelError};
pub use codebook::least_slot;
pub use config::{AntennaConfig, FrontEndKind};
pub use entries::Entries;
pub use external::GREETING;
pub use front_end::{FrontEnd, guard_for_answer};
pub use pattern::PatternReport;
pub use steering::{BeamState, BeamTicket};

use crate::{
    config::Hertz,
    error::{Error, Result},
};
use gsim_dsp::array::Array;
use measured::{Measured, MeasuredBeam};
use num_complex::{Complex32, Complex64};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Look {
    Omni,
    /// Clockwise from the array's forward axis.
    Towards {
        bearing_rad: f64,
    },
}

/// An antenna's settings with its geometry worked out and its files loaded.
#[derive(Clone, Debug)]
pub struct Antenna {
    pub config: AntennaConfig,
    /// Of one panel.
    pub array: Array,
    pub calibration: Option<Calibration>,
    pub entries: Entries,
    measured: Option<Arc<Measured>>,
    /// By whole degrees. Empty unless the beams are measured.
    best_entries: Vec<usize>,
}

impl Antenna {
    /// Reads no file. `frequency_hz` is the radio's, here and in [`Self::load`].
    pub fn uncalibrated(config: &AntennaConfig, frequency_hz: f64) -> Self {
        Self {
            config: config.clone(),
            array: config.array.build(config.carrier_hz(Hertz(frequency_hz))),
            calibration: None,
            entries: Entries::new(config, 0),
            measured: None,
            best_entries: Vec::new(),
        }
    }

    /// Measured beams are chosen to serve this many `sectors`.
    pub fn load(config: &AntennaConfig, frequency_hz: f64, sectors: usize) -> Result<Self> {
        let load = |path| Calibration::load(path, config.channels(), frequency_hz);
        let calibration = config.calibration.as_deref().map(load).transpose()?;
        let mut antenna = Self { calibration, ..Self::uncalibrated(config, frequency_hz) };
        if config.has_measured_beams() {
            let measured = Measured::load(&config.patterns)?;
            config.validate_entries(measured.beams.len()).map_err(Error::input)?;
            antenna.entries = Entries::new(config, measured.beams.len());
            antenna.best_entries = measured.best_entries(&antenna.entries, sectors);
            antenna.measured = Some(Arc::new(measured));
        }
        Ok(antenna)
    }

    pub fn channels(&self) -> usize {
        self.config.channels()
    }

    /// Of one panel.
    pub fn measured_beams(&self) -> usize {
        self.measured.as_ref().map_or(0, |measured| measured.beams.len())
    }

    /// Of measured beams, the highest at any bearing.
    pub fn forward_gain_dbi(&self) -> f64 {
        if self.config.front_end == FrontEndKind::Omni {
            return 0.0;
        }
        if let Some(measured) = &self.measured {
            return measured.peak_gain_dbi();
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

    /// The index that a codebook is given.
    pub fn entry(&self, look: Look) -> usize {
        match look {
            Look::Towards { bearing_rad } if self.measured.is_some() => {
                self.best_entries[(bearing_rad.to_degrees().round() as i64).rem_euclid(360) as usize]
            }
            _ => self.entries.nearest(look),
        }
    }

    /// What an array that is asked for this bearing puts on each of its ports.
    pub fn weights_towards(&self, from_nose_rad: f64) -> Vec<Complex32> {
        let bearing_rad = from_nose_rad - self.config.mount_deg.to_radians();
        if self.config.front_end == FrontEndKind::Codebook {
            let entry = self.entry(Look::Towards { bearing_rad });
            return self.entries.weights(&self.array, entry).unwrap_or_default();
        }
        let mut weights = Vec::new();
        self.array.steer(bearing_rad, &mut weights);
        weights
    }

    /// Of one of the [`Entries`]' ports, or after the last of the omni element. 0 where it is blind.
    pub fn response(&self, port: usize, from_nose_rad: f64) -> Complex64 {
        if self.config.is_declared_blind(from_nose_rad) {
            return Complex64::ZERO;
        }
        let of_array_rad = from_nose_rad - self.config.mount_deg.to_radians();
        let amplitude = |beam: &MeasuredBeam, bearing_rad: f64| {
            Complex64::from(beam.gain_dbi(bearing_rad).map_or(0.0, |gain_dbi| 10f64.powf(gain_dbi / 20.0)))
        };
        match (self.entries.locate(port), self.measured.as_deref()) {
            (Some((panel_rad, beam)), Some(it)) => amplitude(&it.beams[beam], of_array_rad - panel_rad),
            (Some((panel_rad, element)), None) => {
                self.array.elements[element].response(of_array_rad - panel_rad)
            }
            (None, Some(Measured { omni: Some(omni), .. })) => amplitude(omni, of_array_rad),
            (None, _) => Complex64::ONE,
        }
    }

    pub fn gain_dbi(&self, weights: &[Complex32], from_nose_rad: f64) -> f64 {
        let weighted = |(port, weight): (usize, &Complex32)| {
            self.response(port, from_nose_rad) * Complex64::new(weight.re.into(), weight.im.into())
        };
        let fed = weights.iter().enumerate().filter(|(_, weight)| **weight != Complex32::ZERO);
        10.0 * fed.map(weighted).sum::<Complex64>().norm_sqr().max(1e-12).log10()
    }

    /// Whether every port of both responds alike.
    pub fn radiates_like(&self, other: &Self) -> bool {
        let [own, others] = [&self.config, &other.config].map(|config| {
            let patterns = config.has_measured_beams().then_some(&config.patterns);
            (config.mount_deg, config.panels_rad(), &config.blind_deg, patterns)
        });
        self.array == other.array && own == others
    }

    /// Where no beam has any gain, clockwise from the nose in whole degrees. A span may pass 0.
    pub fn blind_spans_deg(&self) -> Vec<[f64; 2]> {
        let is_blind = |degree: &u32| {
            let from_nose_rad = (f64::from(*degree) + 0.5).to_radians();
            let is_deaf = |port| self.response(port, from_nose_rad) == Complex64::ZERO;
            self.config.is_declared_blind(from_nose_rad)
                || self.measured.is_some() && (0..self.entries.ports()).all(is_deaf)
        };
        let mut spans: Vec<[f64; 2]> = Vec::new();
        for from_deg in (0..360).filter(is_blind).map(f64::from) {
            match spans.last_mut() {
                Some(last) if last[1] == from_deg => last[1] += 1.0,
                _ => spans.push([from_deg, from_deg + 1.0]),
            }
        }
        if spans.len() > 1 && spans[0][0] == 0.0 && spans[spans.len() - 1][1] == 360.0 {
            spans[0][0] = spans.pop().unwrap_or_default()[0];
        }
        spans
    }

    pub fn blind_warning(&self) -> Option<String> {
        let span = |[from, to]: [f64; 2]| format!("from {from}° to {to}°");
        let spans: Vec<_> = self.blind_spans_deg().into_iter().map(span).collect();
        (!spans.is_empty()).then(|| {
            format!(
                "the antenna is blind {}, clockwise from the nose, so it has no link to a neighbour there; \
                 see antenna.blind_deg, or add to antenna.panels_deg where the patterns end",
                spans.join(" and ")
            )
        })
    }
}
