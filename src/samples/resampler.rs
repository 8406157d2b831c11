//! For a recording made at another rate than the sender's.

use num_complex::Complex32;
use std::f64::consts::PI;

/// Streams samples to any lower rate, or a slightly higher one, without delaying them.
pub struct Resampler {
    /// Input samples for each output sample.
    step: f64,
    /// A filter of `length` taps for each of `PHASES + 1` places between two input samples.
    taps: Vec<f32>,
    length: usize,
    history: Vec<Complex32>,
    dropped: u64,
    produced: u64,
}

impl Resampler {
    const PHASES: usize = 256;
    /// In samples at the lower rate. It passes the modem's band, and stops what would fold into it.
    const SPAN: f64 = 32.0;

    /// `None` unless `from_hz` is 0.8 to 100 times `to_hz`.
    pub fn new(from_hz: f64, to_hz: f64) -> Option<Self> {
        let step = Some(from_hz / to_hz).filter(|step| (0.8..=100.0).contains(step))?;
        let stretch = step.max(1.0);
        let length = ((Self::SPAN * stretch) as usize).next_multiple_of(8);
        let lead = length / 2 - 1;
        let tap = |index: usize| {
            let from_centre =
                (index % length) as f64 - lead as f64 - (index / length) as f64 / Self::PHASES as f64;
            let angle = PI * from_centre / stretch;
            let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
            ((PI * from_centre / length as f64).cos().powi(2) * sinc / stretch) as f32
        };
        let taps = (0..(Self::PHASES + 1) * length).map(tap).collect();
        Some(Self { step, taps, length, history: vec![Complex32::ZERO; lead], dropped: 0, produced: 0 })
    }

    /// Replaces `out` with the next samples. Output `n` is the input at `n * from_hz / to_hz`.
    pub fn push(&mut self, block: &[Complex32], out: &mut Vec<Complex32>) {
        self.history.extend_from_slice(block);
        out.clear();
        loop {
            let place = self.produced as f64 * self.step;
            let first = (place as u64 - self.dropped) as usize;
            let Some(window) = self.history.get(first..first + self.length) else {
                self.history.drain(..first);
                self.dropped += first as u64;
                return;
            };
            let phase = (place.fract() * Self::PHASES as f64 + 0.5) as usize;
            out.push(filtered(window, &self.taps[phase * self.length..][..self.length]));
            self.produced += 1;
        }
    }

    /// Replaces `out` with the samples that the filter still holds.
    pub fn finish(mut self, out: &mut Vec<Complex32>) {
        self.push(&vec![Complex32::ZERO; self.length / 2], out);
    }
}

/// Several sums side by side, since floats in one sum cannot be added in vector registers.
fn filtered(window: &[Complex32], taps: &[f32]) -> Complex32 {
    let eights = window.as_chunks::<8>().0.iter().zip(taps.as_chunks::<8>().0);
    let add = |sums: [Complex32; 8], (samples, taps): (&[Complex32; 8], &[f32; 8])| {
        std::array::from_fn(|lane| sums[lane] + samples[lane] * taps[lane])
    };
    eights.fold([Complex32::ZERO; 8], add).iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_at_the_band_edge_is_resampled_in_phase_and_its_alias_is_stopped() {
        let tone = |cycles: f64| Complex32::cis((2.0 * PI * cycles.fract()) as f32);
        for step in [1.0, 1.25, 2.0, 3.072] {
            let alias = |index: f64| if step > 1.2 { tone(index / step * 0.59) } else { Complex32::ZERO };
            let fast: Vec<_> =
                (0..3072).map(f64::from).map(|index| tone(index / step * 0.41) + alias(index)).collect();
            let (mut resampler, mut block, mut slow) =
                (Resampler::new(step, 1.0).unwrap(), Vec::new(), Vec::new());
            for piece in fast.chunks(37) {
                resampler.push(piece, &mut block);
                slow.extend_from_slice(&block);
            }
            resampler.finish(&mut block);
            assert_eq!(slow.len() + block.len(), (3072.0 / step).ceil() as usize);
            for (index, sample) in slow.iter().enumerate().skip(20) {
                assert!((sample - tone(index as f64 * 0.41)).norm() < 0.01, "{step}, {index}");
            }
        }
        assert!(Resampler::new(1.0, 2.0).is_none() && Resampler::new(f64::NAN, 2.0).is_none());
    }
}
