//! Gaussian noise at the speed of a copy.

use crate::simd::{WIDTH, load, splat, store, times};
use fearless_simd::{Level, Simd, dispatch};
use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::{f32::consts::TAU, sync::LazyLock};

/// Small enough to stay in the second-level cache.
const POOL_SAMPLES: usize = 1 << 14;
const RUN_SAMPLES: usize = 512;

/// Samples of power 1/2, so that the sum of two has power 1.
static POOL: LazyLock<Vec<Complex32>> = LazyLock::new(|| {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut draw = || Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal));
    let pool: Vec<_> = (0..2 * POOL_SAMPLES).map(|_| draw()).collect();
    let power = pool.iter().map(Complex32::norm_sqr).sum::<f32>() / pool.len() as f32;
    pool.into_iter().map(|sample| sample / (2.0 * power).sqrt()).collect()
});

/// Seeded white Gaussian noise. Each run of 512 samples is the sum of two stretches of a fixed
/// pool, each taken from a random place and turned by a random phase.
#[derive(Clone, Debug)]
pub struct NoiseSource {
    random: Xoshiro256PlusPlus,
    stretches: [(usize, Complex32); 2],
    used: usize,
}

impl NoiseSource {
    pub fn new(seed: u64) -> Self {
        let random = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self { random, stretches: Default::default(), used: RUN_SAMPLES }
    }

    /// Replaces `out` with noise of power `rms`². The stream does not depend on how it is cut into calls.
    pub fn fill(&mut self, out: &mut [Complex32], rms: f32) {
        dispatch!(Level::new(), simd => self.fill_with(simd, out, rms));
    }

    fn draw_stretches(&mut self) {
        self.stretches = [0, POOL_SAMPLES].map(|half| {
            let start = half + self.random.random_range(0..POOL_SAMPLES - RUN_SAMPLES - WIDTH);
            (start, Complex32::cis(TAU * self.random.random::<f32>()))
        });
        self.used = 0;
    }

    #[inline(always)]
    fn fill_with<S: Simd>(&mut self, simd: S, mut out: &mut [Complex32], rms: f32) {
        let pool = POOL.as_slice();
        while !out.is_empty() {
            if self.used == RUN_SAMPLES {
                self.draw_stretches();
            }
            let (run, rest) = out.split_at_mut(out.len().min(RUN_SAMPLES - self.used));
            let [(first, first_turn), (second, second_turn)] = self.stretches;
            let (first, second) = (&pool[first + self.used..], &pool[second + self.used..]);
            let (first_gain, second_gain) = (splat(simd, first_turn * rms), splat(simd, second_turn * rms));
            for at in (0..run.len()).step_by(WIDTH) {
                let noise =
                    times(load(simd, first, at), first_gain) + times(load(simd, second, at), second_gain);
                if at + WIDTH <= run.len() {
                    store(noise, run, at);
                } else {
                    let (mut last, left) = ([Complex32::ZERO; WIDTH], run.len() - at);
                    store(noise, &mut last, 0);
                    run[at..].copy_from_slice(&last[..left]);
                }
            }
            self.used += run.len();
            out = rest;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn noise(seed: u64, piece: usize) -> Vec<Complex32> {
        let (mut source, mut samples) = (NoiseSource::new(seed), vec![Complex32::ZERO; 400_000]);
        samples.chunks_mut(piece).for_each(|chunk| source.fill(chunk, 2.0));
        samples
    }

    fn correlation(a: &[Complex32], b: &[Complex32]) -> f32 {
        a.iter().zip(b).map(|(a, b)| a * b.conj()).sum::<Complex32>().norm() / (4.0 * b.len() as f32)
    }

    #[test]
    fn noise_is_gaussian_white_and_differs_by_seed() {
        let samples = noise(1, 4096);
        assert!((correlation(&samples, &samples) - 1.0).abs() < 0.01);
        let kurtosis = samples.iter().map(|x| (x.norm_sqr() / 4.0).powi(2)).sum::<f32>() / 400_000.0;
        assert!((kurtosis - 2.0).abs() < 0.05, "{kurtosis}");
        for lag in [1, 2, 128, 256, 512] {
            assert!(correlation(&samples, &samples[lag..]) < 0.015, "lag {lag}");
        }
        assert!(correlation(&samples, &noise(2, 4096)) < 0.01);
    }

    #[test]
    fn the_stream_does_not_depend_on_call_sizes() {
        assert!(noise(3, 4096) == noise(3, 37));
    }
}
