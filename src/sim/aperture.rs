//! An antenna as the air sees it: each port's response, tabulated by bearing.

use crate::radio::antenna::Antenna;
use num_complex::Complex32;
use std::f64::consts::TAU;

const BEARINGS: usize = 1440;

pub struct Aperture {
    /// A row for each bearing from the vehicle's nose: the antenna's ports, then the omni element.
    responses: Vec<Complex32>,
}

impl Aperture {
    pub fn new(antenna: &Antenna) -> Self {
        let row = |step: usize| {
            let from_nose_rad = step as f64 * TAU / BEARINGS as f64;
            let responses =
                (0..=antenna.entries.ports()).map(move |port| antenna.response(port, from_nose_rad));
            responses.map(|response| Complex32::new(response.re as f32, response.im as f32))
        };
        Self { responses: (0..BEARINGS).flat_map(row).collect() }
    }

    pub fn gain(&self, feeding: &[Complex32], from_nose_rad: f64) -> Complex32 {
        let width = self.responses.len() / BEARINGS;
        let step =
            ((from_nose_rad / TAU * BEARINGS as f64).round() as i64).rem_euclid(BEARINGS as i64) as usize;
        self.responses[step * width..][..width]
            .iter()
            .zip(feeding)
            .map(|(response, weight)| response * weight)
            .sum()
    }
}
