//! What the air and the converters do to samples.

mod noise;
mod path;

pub use noise::NoiseSource;
pub use path::{Path, add_path, add_path_nearest};

use crate::simd::floats_mut;
use fearless_simd::{Level, dispatch};
use num_complex::Complex32;

/// Rounds to a signed converter of `bits` bits (2 to 24) and clips at its full scale, which is 1.
pub fn quantise(samples: &mut [Complex32], bits: u32) {
    #[inline(always)]
    fn round(values: &mut [f32], steps: f32) {
        let step = steps.recip();
        for value in values {
            *value = (value.clamp(-1.0, 1.0) * steps).round_ties_even() * step;
        }
    }
    let steps = ((1 << (bits.clamp(2, 24) - 1)) - 1) as f32;
    dispatch!(Level::new(), _simd => round(floats_mut(samples), steps));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eight_bits_round_to_127_steps_and_clip() {
        let mut samples = [Complex32::new(0.003, 0.005), Complex32::new(7.0, -7.0)];
        quantise(&mut samples, 8);
        assert_eq!(samples, [Complex32::new(0.0, 1.0 / 127.0), Complex32::new(1.0, -1.0)]);
    }
}
