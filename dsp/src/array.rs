//! Antenna arrays in the horizontal plane: element responses, steering weights and patterns.
//!
//! Bearings are clockwise from the array's forward axis.

use num_complex::{Complex32, Complex64};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// A patch has 5 dBi of gain, a beam 94 degrees wide and a back lobe 26 dB down.
const PATCH_PEAK_AMPLITUDE: f64 = 1.778;
const PATCH_BACK_AMPLITUDE: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    pub right_wavelengths: f64,
    pub forward_wavelengths: f64,
    /// Where a patch element faces. `None` is an isotropic element.
    pub facing_rad: Option<f64>,
}

impl Element {
    /// Complex amplitude gain towards `bearing_rad`, with the phase taken at the array's origin.
    pub fn response(&self, bearing_rad: f64) -> Complex64 {
        let (sin, cos) = bearing_rad.sin_cos();
        let amplitude = self.facing_rad.map_or(1.0, |facing_rad| {
            let cardioid = (1.0 + (bearing_rad - facing_rad).cos()) / 2.0;
            PATCH_PEAK_AMPLITUDE * (cardioid * cardioid).max(PATCH_BACK_AMPLITUDE)
        });
        Complex64::from_polar(
            amplitude,
            TAU * (self.right_wavelengths * sin + self.forward_wavelengths * cos),
        )
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub elements: Vec<Element>,
    /// The amplitude left at the edge of the aperture by a cosine taper. 1 is no taper.
    pub edge_amplitude: f64,
}

impl Array {
    /// Elements from left to right, across the forward axis.
    pub fn linear(count: usize, spacing_wavelengths: f64, patches: bool) -> Self {
        Self::untapered((0..count).map(|index| Element {
            right_wavelengths: (index as f64 - (count as f64 - 1.0) / 2.0) * spacing_wavelengths,
            forward_wavelengths: 0.0,
            facing_rad: patches.then_some(0.0),
        }))
    }

    /// Elements clockwise from the forward axis. Patches face outwards.
    pub fn circular(count: usize, spacing_wavelengths: f64, patches: bool) -> Self {
        let radius = if count < 2 { 0.0 } else { spacing_wavelengths / (2.0 * (PI / count as f64).sin()) };
        Self::untapered((0..count).map(|index| {
            let bearing_rad = index as f64 * TAU / count as f64;
            Element {
                right_wavelengths: radius * bearing_rad.sin(),
                forward_wavelengths: radius * bearing_rad.cos(),
                facing_rad: patches.then_some(bearing_rad),
            }
        }))
    }

    pub fn untapered(elements: impl IntoIterator<Item = Element>) -> Self {
        Self { elements: elements.into_iter().collect(), edge_amplitude: 1.0 }
    }

    /// Replaces `weights` with those that point at `bearing_rad`. Their powers sum to 1.
    pub fn steer(&self, bearing_rad: f64, weights: &mut Vec<Complex32>) {
        let (sin, cos) = bearing_rad.sin_cos();
        let across = |element: &Element| element.right_wavelengths * cos - element.forward_wavelengths * sin;
        let (low, high) = self
            .elements
            .iter()
            .map(across)
            .fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        let half_aperture = ((high - low) / 2.0).max(1e-6);
        weights.clear();
        weights.extend(self.elements.iter().map(|element| {
            let from_centre = (across(element) - (low + high) / 2.0) / half_aperture;
            let taper = self.edge_amplitude + (1.0 - self.edge_amplitude) * (FRAC_PI_2 * from_centre).cos();
            let weight = element.response(bearing_rad).conj() * taper;
            Complex32::new(weight.re as f32, weight.im as f32)
        }));
        let norm = weights.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt();
        weights.iter_mut().for_each(|weight| *weight /= norm);
    }

    pub fn gain_dbi(&self, weights: &[Complex32], bearing_rad: f64) -> f64 {
        let weighted = |(element, weight): (&Element, &Complex32)| {
            element.response(bearing_rad) * Complex64::new(weight.re.into(), weight.im.into())
        };
        let field: Complex64 = self.elements.iter().zip(weights).map(weighted).sum();
        10.0 * field.norm_sqr().max(1e-12).log10()
    }
}

/// Sums channels with one weight each into `out`.
pub fn combine<'a>(channels: impl IntoIterator<Item = (&'a [Complex32], Complex32)>, out: &mut [Complex32]) {
    out.fill(Complex32::ZERO);
    for (samples, weight) in channels {
        add_scaled(samples, weight, out);
    }
}

pub fn add_scaled(samples: &[Complex32], weight: Complex32, out: &mut [Complex32]) {
    for (sum, sample) in out.iter_mut().zip(samples) {
        *sum += sample * weight;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pattern(array: &Array, steered_deg: f64) -> impl Fn(f64) -> f64 {
        let mut weights = Vec::new();
        array.steer(steered_deg.to_radians(), &mut weights);
        move |bearing_deg: f64| array.gain_dbi(&weights, bearing_deg.to_radians())
    }

    #[test]
    fn a_uniform_line_has_the_textbook_gain_null_side_lobe_and_mirror() {
        let array = Array::linear(8, 0.5, false);
        let gain = pattern(&array, 0.0);
        assert!((gain(0.0) - 9.03).abs() < 0.01);
        assert!(gain(0.25f64.asin().to_degrees()) < -60.0);
        assert!((gain(21.1) - gain(0.0) + 12.8).abs() < 0.1);
        assert!((gain(180.0) - gain(0.0)).abs() < 1e-6);
    }

    #[test]
    fn a_taper_trades_gain_for_lower_side_lobes() {
        let array = Array { edge_amplitude: 0.3, ..Array::linear(8, 0.5, false) };
        let gain = pattern(&array, 0.0);
        assert!(gain(0.0) < 8.9);
        assert!((22..=90).all(|bearing| gain(bearing.into()) < gain(0.0) - 18.0));
    }

    #[test]
    fn a_ring_peaks_where_it_is_steered() {
        let array = Array::circular(12, 0.5, true);
        for steered in [0, 77, 200] {
            let gain = pattern(&array, steered.into());
            assert_eq!((0..360).max_by(|&a, &b| gain(a.into()).total_cmp(&gain(b.into()))), Some(steered));
        }
    }
}
