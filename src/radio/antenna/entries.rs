//! A codebook's entries, numbered panel by panel, and what each feeds.
//!
//! A port is whatever has a pattern of its own: an element of a panel, or one of its measured beams.

use super::{AntennaConfig, Look};
use gsim_dsp::array::Array;
use num_complex::Complex32;
use std::f64::consts::{PI, TAU};

/// The entry nearest to `look`, or the one after the last for the omni pattern.
pub fn nearest_entry(bearings_rad: &[f64], look: Look) -> usize {
    let Look::Towards { bearing_rad } = look else { return bearings_rad.len() };
    let apart = |index: &usize| ((bearings_rad[*index] - bearing_rad + PI).rem_euclid(TAU) - PI).abs();
    (0..bearings_rad.len()).min_by(|a, b| apart(a).total_cmp(&apart(b))).unwrap_or(0)
}

#[derive(Clone, Debug)]
pub struct Entries {
    /// From the array's forward axis. There is at least one.
    panels_rad: Vec<f64>,
    /// Of one panel, from its own axis.
    bearings_rad: Vec<f64>,
    elements: usize,
    /// If there are any, they stand for both the bearings and the elements.
    measured_beams: usize,
}

impl Entries {
    pub fn new(config: &AntennaConfig, measured_beams: usize) -> Self {
        Self {
            panels_rad: config.panels_rad(),
            bearings_rad: config.codebook.bearings_rad(),
            elements: config.array.count(),
            measured_beams,
        }
    }

    fn of_a_panel(&self) -> usize {
        if self.measured_beams > 0 { self.measured_beams } else { self.bearings_rad.len() }
    }

    fn ports_of_a_panel(&self) -> usize {
        if self.measured_beams > 0 { self.measured_beams } else { self.elements }
    }

    /// Also the index of the omni pattern.
    pub fn count(&self) -> usize {
        self.panels_rad.len() * self.of_a_panel()
    }

    pub fn ports(&self) -> usize {
        self.panels_rad.len() * self.ports_of_a_panel()
    }

    /// Where a port's panel faces, and its number there. `None` after the last.
    pub fn locate(&self, port: usize) -> Option<(f64, usize)> {
        let each = self.ports_of_a_panel();
        Some((*self.panels_rad.get(port / each)?, port % each))
    }

    /// On the panel that faces `look` best.
    pub fn nearest(&self, look: Look) -> usize {
        let Look::Towards { bearing_rad } = look else { return self.count() };
        let panel = nearest_entry(&self.panels_rad, look);
        let on_panel = Look::Towards { bearing_rad: bearing_rad - self.panels_rad[panel] };
        panel * self.bearings_rad.len() + nearest_entry(&self.bearings_rad, on_panel)
    }

    /// One for each port. `None` for the omni pattern.
    pub fn weights(&self, array: &Array, entry: usize) -> Option<Vec<Complex32>> {
        if entry >= self.count() {
            return None;
        }
        let mut weights = vec![Complex32::ZERO; self.ports()];
        if self.measured_beams > 0 {
            weights[entry] = Complex32::ONE;
        } else {
            let (panel, mut steered) = (entry / self.of_a_panel(), Vec::new());
            array.steer(self.bearings_rad[entry % self.of_a_panel()], &mut steered);
            weights[panel * self.elements..][..self.elements].copy_from_slice(&steered);
        }
        Some(weights)
    }
}
