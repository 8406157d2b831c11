//! Oversampling with the signal a quarter of the device's rate above its tuned frequency.
//!
//! That keeps a direct-conversion radio's DC spike and carrier leak out of the signal's band.

use num_complex::Complex32;
use std::f64::consts::PI;

const TAPS_PER_PHASE: usize = 16;
const QUARTER_TURNS: [Complex32; 4] = [
    Complex32::new(1.0, 0.0),
    Complex32::new(0.0, 1.0),
    Complex32::new(-1.0, 0.0),
    Complex32::new(0.0, -1.0),
];

/// A Hann-windowed sinc that cuts off at half the low rate, with unit gain.
fn low_pass(factor: usize) -> Vec<f32> {
    let length = TAPS_PER_PHASE * factor;
    let tap = |index: usize| {
        let from_centre = index as f64 - (length as f64 - 1.0) / 2.0;
        let window = (PI * from_centre / length as f64).cos().powi(2);
        (window * (PI * from_centre / factor as f64).sin() / (PI * from_centre)) as f32
    };
    (0..length).map(tap).collect()
}

/// Takes bursts up to the device's rate, and streams down from it.
pub struct OffCentre {
    factor: usize,
    taps: Vec<f32>,
    history: Vec<Complex32>,
    turn: usize,
}

impl OffCentre {
    pub fn new(factor: usize) -> Self {
        Self { factor, taps: low_pass(factor), history: Vec::new(), turn: 0 }
    }

    /// Replaces `out` with the burst at the device's rate, filter tails included.
    pub fn up(&self, burst: &[Complex32], out: &mut Vec<Complex32>) {
        out.clear();
        out.resize(burst.len() * self.factor + self.taps.len(), Complex32::ZERO);
        for (index, sample) in burst.iter().enumerate() {
            let sample = sample * self.factor as f32;
            for (sum, tap) in out[index * self.factor..].iter_mut().zip(&self.taps) {
                *sum += sample * tap;
            }
        }
        for (index, sample) in out.iter_mut().enumerate() {
            *sample *= QUARTER_TURNS[index % 4];
        }
    }

    /// Replaces `out` with the next samples at the low rate.
    pub fn down(&mut self, block: &[Complex32], out: &mut Vec<Complex32>) {
        let turned =
            block.iter().zip(self.turn..).map(|(sample, turn)| sample * QUARTER_TURNS[turn % 4].conj());
        self.history.extend(turned);
        self.turn = (self.turn + block.len()) % 4;
        out.clear();
        out.extend(
            self.history.windows(self.taps.len()).step_by(self.factor).map(|window| dot(window, &self.taps)),
        );
        self.history.drain(..out.len() * self.factor);
    }
}

/// Independent partial sums let the compiler use vector registers.
fn dot(samples: &[Complex32], taps: &[f32]) -> Complex32 {
    let mut sums = [Complex32::ZERO; 8];
    for (samples, taps) in samples.as_chunks::<8>().0.iter().zip(taps.as_chunks::<8>().0) {
        for lane in 0..8 {
            sums[lane] += samples[lane] * taps[lane];
        }
    }
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_comes_back_at_its_level_and_a_dc_spike_does_not() {
        let tone: Vec<_> = (0..2000).map(|index| Complex32::cis(index as f32 * 2.0) * 0.1).collect();
        let mut converter = OffCentre::new(4);
        let (mut fast, mut block, mut slow) = (Vec::new(), Vec::new(), Vec::new());
        converter.up(&tone, &mut fast);
        fast.iter_mut().for_each(|sample| *sample += 0.5);
        for piece in fast.chunks(1001) {
            converter.down(piece, &mut block);
            slow.extend_from_slice(&block);
        }
        for pair in slow[50..1950].windows(2) {
            assert!((pair[0].norm() - 0.1).abs() < 0.002, "{}", pair[0].norm());
            assert!(((pair[1] / pair[0]).arg() - 2.0).abs() < 0.02);
        }
    }
}
