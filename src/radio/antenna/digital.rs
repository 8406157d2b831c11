//! Steering by a weight on each channel of the radio.

use super::{Antenna, Calibration, Look};
use gsim_dsp::array::Array;
use num_complex::Complex32;
use soapysdr::Direction;

pub struct Digital {
    array: Array,
    calibration: Option<Calibration>,
}

impl Digital {
    pub fn new(antenna: &Antenna) -> Self {
        Self { array: antenna.array.clone(), calibration: antenna.calibration.clone() }
    }

    pub fn channel_weights(&self, look: Look, direction: Direction, weights: &mut Vec<Complex32>) {
        let Look::Towards { bearing_rad } = look else {
            // One element alone has the widest pattern that the array can form.
            weights.clear();
            weights.resize(self.array.elements.len(), Complex32::ZERO);
            weights[0] = Complex32::ONE;
            return;
        };
        self.array.steer(bearing_rad, weights);
        let Some(calibration) = &self.calibration else { return };
        let errors = if direction == Direction::Rx { &calibration.rx } else { &calibration.tx };
        for (weight, error) in weights.iter_mut().zip(errors) {
            *weight /= error.factor();
        }
        // Keeps the total power, and so keeps every channel inside full scale.
        let norm = weights.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt();
        weights.iter_mut().for_each(|weight| *weight /= norm);
    }
}
