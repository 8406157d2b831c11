//! The low-pass prototype behind the sub-channel filters and the fractional delay.

use std::f64::consts::PI;

pub fn sinc(x: f64) -> f64 {
    if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

fn bessel_i0(x: f64) -> f64 {
    let terms = (1..24).scan(1.0, |term, n| {
        *term *= (x / f64::from(2 * n)).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}

/// The tap `at` samples from the centre of a Kaiser-windowed filter with `cutoff` in cycles a sample.
pub fn low_pass_tap(at: f64, cutoff: f64, half_length: f64, beta: f64) -> f64 {
    let window = bessel_i0(beta * (1.0 - (at / half_length).powi(2)).max(0.0).sqrt()) / bessel_i0(beta);
    2.0 * cutoff * sinc(2.0 * cutoff * at) * window
}
