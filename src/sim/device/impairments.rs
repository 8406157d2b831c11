//! What a board's mixer, synthesiser and amplifier do to the samples of one channel, in one direction.

use gsim_dsp::channel::NoiseSource;
use num_complex::Complex32;
use rand::Rng;
use std::f64::consts::{SQRT_2, TAU};

/// Against a tone at full scale.
const CARRIER_LEAK_DB: f64 = -50.0;
/// The phase noise is flat up to here, and then falls by 20 dB a decade.
const PHASE_NOISE_CORNER_HZ: f64 = 250e3;

/// The line through a B210's 1° at 3.5 GHz and 1.5° at 6 GHz.
fn phase_noise_rad(tuned_hz: f64) -> f64 {
    (0.3 + 0.2e-9 * tuned_hz).to_radians()
}

pub struct Impairments {
    image: Complex32,
    leak: Complex32,
    /// In standard deviations.
    phase: f32,
    noise: NoiseSource,
    draws: Vec<Complex32>,
}

impl Impairments {
    pub fn new(image_db: f64, mut random: impl Rng) -> Self {
        let mut at_any_phase = |level_db: f64| {
            Complex32::from_polar(10f64.powf(level_db / 20.0) as f32, random.random_range(0.0..TAU) as f32)
        };
        let (image, leak) = (at_any_phase(image_db), at_any_phase(CARRIER_LEAK_DB));
        Self { image, leak, phase: 0.0, noise: NoiseSource::new(random.random()), draws: Vec::new() }
    }

    /// `saturation` is the amplitude of the samples that would drive the amplifier to its limit.
    pub fn transmit(&mut self, samples: &mut [Complex32], period_ns: f64, tuned_hz: f64, saturation: f32) {
        // Zeros pad a HackRF's buffers, and are no part of a burst.
        for sample in samples.iter_mut().filter(|sample| **sample != Complex32::ZERO) {
            *sample += self.image * sample.conj() + self.leak;
            // Rapp's model, with a smoothness of 2.
            let drive = sample.norm_sqr() / (saturation * saturation);
            *sample /= (1.0 + drive * drive).sqrt().sqrt();
        }
        self.add_phase_noise(samples, period_ns, tuned_hz);
    }

    pub fn receive(&mut self, samples: &mut [Complex32], period_ns: f64, tuned_hz: f64) {
        self.add_phase_noise(samples, period_ns, tuned_hz);
        samples.iter_mut().for_each(|sample| *sample += self.image * sample.conj());
    }

    fn add_phase_noise(&mut self, samples: &mut [Complex32], period_ns: f64, tuned_hz: f64) {
        let kept = (-TAU * PHASE_NOISE_CORNER_HZ * period_ns * 1e-9).exp();
        self.draws.resize(samples.len(), Complex32::ZERO);
        // Only the real part is used, which has half of the power.
        self.noise.fill(&mut self.draws, (SQRT_2 * (1.0 - kept * kept).sqrt()) as f32);
        let deviation_rad = phase_noise_rad(tuned_hz) as f32;
        for (sample, draw) in samples.iter_mut().zip(&self.draws) {
            self.phase = kept as f32 * self.phase + draw.re;
            // The angle is small enough to do without a sine.
            let angle_rad = self.phase * deviation_rad;
            *sample *= Complex32::new(1.0 - angle_rad * angle_rad / 2.0, angle_rad);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::seeds::stream;

    const SAMPLES: usize = 40_000;
    const PERIOD_NS: f64 = 100.0;

    fn tone(amplitude: f32, turns_a_sample: f64) -> Vec<Complex32> {
        let at = |index: usize| {
            Complex32::from_polar(amplitude, (TAU * (turns_a_sample * index as f64).fract()) as f32)
        };
        (0..SAMPLES).map(at).collect()
    }

    fn level_db(samples: &[Complex32], turns_a_sample: f64) -> f32 {
        let sum: Complex32 = samples.iter().zip(tone(1.0, -turns_a_sample)).map(|(a, b)| a * b).sum();
        20.0 * (sum.norm() / SAMPLES as f32).log10()
    }

    fn board(image_db: f64) -> Impairments {
        Impairments::new(image_db, stream(1, "test", 0))
    }

    #[test]
    fn a_tone_has_its_image_both_ways_and_the_carrier_leaks_when_sending() {
        let (mut sent, mut heard) = (tone(1.0, 0.2), tone(1.0, 0.2));
        board(-35.0).transmit(&mut sent, PERIOD_NS, 5.9e9, 100.0);
        board(-49.0).receive(&mut heard, PERIOD_NS, 5.9e9);
        let levels_db = [level_db(&sent, -0.2), level_db(&sent, 0.0), level_db(&heard, -0.2)];
        assert_eq!(levels_db.map(f32::round), [-35.0, -50.0, -49.0]);
        assert!(level_db(&heard, 0.0) < -70.0);
    }

    #[test]
    fn phase_noise_has_its_deviation_and_its_corner() {
        for (tuned_hz, expected_deg) in [(3.5e9, 1.0), (6e9, 1.5)] {
            let mut samples = tone(1.0, 0.0);
            board(-200.0).receive(&mut samples, PERIOD_NS, tuned_hz);
            let moment = |lag: usize| {
                samples.iter().zip(&samples[lag..]).map(|(a, b)| a.arg() * b.arg()).sum::<f32>()
                    / SAMPLES as f32
            };
            assert!((moment(0).sqrt().to_degrees() / expected_deg - 1.0).abs() < 0.04, "{}", moment(0));
            // Six samples are 0.94 time constants.
            assert!((moment(6) / moment(0) - 0.39).abs() < 0.04, "{}", moment(6) / moment(0));
        }
    }

    #[test]
    fn the_amplifier_is_linear_far_below_its_limit_and_never_passes_it() {
        for (amplitude, expected_db) in [(0.1, -20.0), (1.0, -1.5), (10.0, 0.0)] {
            let mut samples = tone(amplitude, 0.2);
            board(-200.0).transmit(&mut samples, PERIOD_NS, 5.9e9, 1.0);
            assert!((level_db(&samples, 0.2) - expected_db).abs() < 0.05, "{amplitude}");
        }
    }
}
