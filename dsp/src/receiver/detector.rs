//! The second stage: watches a lane for preambles.
//!
//! The first preamble symbol repeats after half a symbol, and the second repeats negated. The
//! detector correlates the lane with itself at that lag in two windows a symbol apart, and fires
//! when they oppose. DC and tones make them agree, and the level of the signal cancels out.

use crate::{
    simd::{WIDTH, load},
    waveform::Tables,
};
use fearless_simd::{Simd, dispatch, f32x16, prelude::*};
use num_complex::Complex32;

/// Samples are summed in groups, and this many groups are judged at a time.
const BATCH: usize = 16;
/// Groups kept: a batch, and before it at least a symbol and a window.
const HISTORY: usize = 3 * BATCH;
/// Noise passes a threshold of `x / (independent products)` with a probability near `e^-x / 2`.
const NOISE_MARGIN: f32 = 6.5;
/// The score of a packet at -3 dB, far too weak to decode.
const LEAST_THRESHOLD: f32 = 0.11;

/// A likely preamble.
#[derive(Clone, Copy)]
pub struct Detection {
    /// The lane sample at which it starts, to within about a prefix.
    pub start: u64,
    /// Its phase is the carrier's turn in half a symbol.
    pub correlation: Complex32,
    score: f32,
}

pub struct Detector {
    group_samples: usize,
    window_groups: usize,
    symbol_groups: usize,
    threshold: f32,
    /// The first lane sample not yet summed.
    next_sample: u64,
    /// Each group's correlation (real, imaginary) and energy.
    history: [[f32; HISTORY]; 3],
    /// Held until its side lobes have passed, in case a better one follows.
    best: Option<Detection>,
}

impl Detector {
    pub fn new(tables: &Tables) -> Self {
        let lane = tables.lane;
        let group_samples = 1 << lane.prefix().min(16).ilog2();
        let groups = |samples: usize| (samples + group_samples / 2) / group_samples;
        let products = 1.25 * (tables.grid.subcarriers + 4) as f32;
        Self {
            group_samples,
            window_groups: groups(lane.symbol() - lane.fft / 2),
            symbol_groups: groups(lane.symbol()),
            threshold: (NOISE_MARGIN / products).max(LEAST_THRESHOLD),
            next_sample: 0,
            history: [[0.0; HISTORY]; 3],
            best: None,
        }
    }

    /// Ends the stream, and gives up the detection that was being held.
    pub fn restart(&mut self) -> Option<Detection> {
        self.next_sample = 0;
        self.history = [[0.0; HISTORY]; 3];
        self.best.take()
    }

    /// No later detection starts before this lane sample.
    pub fn earliest_start(&self) -> u64 {
        self.best.map_or(self.next_sample.saturating_sub(self.span_samples()), |best| best.start)
    }

    fn span_samples(&self) -> u64 {
        ((self.symbol_groups + self.window_groups) * self.group_samples) as u64
    }

    /// Reads on in `samples`, which start at lane sample `first`, up to the next detection.
    pub fn scan(&mut self, tables: &Tables, samples: &[Complex32], first: u64) -> Option<Detection> {
        dispatch!(tables.level, simd => self.scan_with(simd, tables.lane.fft / 2, samples, first))
    }

    #[inline(always)]
    fn scan_with<S: Simd>(
        &mut self,
        simd: S,
        lag: usize,
        samples: &[Complex32],
        first: u64,
    ) -> Option<Detection> {
        let batch_samples = BATCH * self.group_samples;
        while let Some(batch) = samples[(self.next_sample - first) as usize..].get(..batch_samples + lag) {
            let (early, late) = (batch, &batch[lag..]);
            let sums = match self.group_samples {
                4 => sums_of_4(simd, early, late, 0),
                8 => sums_of_8(simd, early, late, 0),
                _ => merge(sums_of_8(simd, early, late, 0), sums_of_8(simd, early, late, 8 * BATCH)),
            };
            for (history, sums) in self.history.iter_mut().zip(sums) {
                history.copy_within(BATCH.., 0);
                sums.store_slice(&mut history[HISTORY - BATCH..]);
            }
            self.next_sample += batch_samples as u64;
            if let Some(detection) = self.judge_batch(simd) {
                return Some(detection);
            }
        }
        None
    }

    /// Sums over the windows that end `back` groups before each group of the newest batch.
    #[inline(always)]
    fn windows<S: Simd>(&self, simd: S, back: usize) -> Sums<S> {
        let mut sums = [f32x16::splat(simd, 0.0); 3];
        for age in back..back + self.window_groups {
            for (sum, history) in sums.iter_mut().zip(&self.history) {
                *sum += f32x16::from_slice(simd, &history[HISTORY - BATCH - age..][..BATCH]);
            }
        }
        sums
    }

    #[inline(always)]
    fn judge_batch<S: Simd>(&mut self, simd: S) -> Option<Detection> {
        let [first_re, first_im, first_energy] = self.windows(simd, self.symbol_groups);
        let [second_re, second_im, second_energy] = self.windows(simd, 0);
        // Scaled before multiplying, so that no level overflows. Silence scores NaN, which never passes.
        let scale = f32x16::splat(simd, 4.0) / (first_energy + second_energy);
        let scores = -((first_re * scale) * (second_re * scale) + (first_im * scale) * (second_im * scale));
        if self.best.is_none() && !scores.simd_gt(self.threshold).any_true() {
            return None;
        }
        let mut released = None;
        for group in 0..BATCH {
            let end = self.next_sample - ((BATCH - 1 - group) * self.group_samples) as u64;
            let start = end.saturating_sub(self.span_samples());
            if self.best.is_some_and(|best| start > best.start + self.span_samples()) {
                released = self.best.take();
            }
            if scores[group] > self.best.map_or(self.threshold, |best| best.score) {
                let correlation =
                    Complex32::new(first_re[group] - second_re[group], first_im[group] - second_im[group]);
                self.best = Some(Detection { start, correlation, score: scores[group] });
            }
        }
        released
    }
}

/// The real and imaginary parts of `late * conj(early)`, and the energy of both.
type Sums<S> = [f32x16<S>; 3];

#[inline(always)]
fn products<S: Simd>(simd: S, early: &[Complex32], late: &[Complex32], at: usize) -> Sums<S> {
    let (early_re, early_im) = load(simd, early, at).deinterleave(load(simd, early, at + WIDTH));
    let (late_re, late_im) = load(simd, late, at).deinterleave(load(simd, late, at + WIDTH));
    [
        late_re.mul_add(early_re, late_im * early_im),
        late_im.mul_sub(early_re, late_re * early_im),
        early_re.mul_add(early_re, early_im.mul_add(early_im, late_re.mul_add(late_re, late_im * late_im))),
    ]
}

/// Adds neighbours, making one batch of groups twice the size out of two.
#[inline(always)]
fn merge<S: Simd>(mut first: Sums<S>, second: Sums<S>) -> Sums<S> {
    for (first, second) in first.iter_mut().zip(second) {
        let (even, odd) = first.deinterleave(second);
        *first = even + odd;
    }
    first
}

#[inline(always)]
fn sums_of_4<S: Simd>(simd: S, early: &[Complex32], late: &[Complex32], at: usize) -> Sums<S> {
    let (early, late) = (&early[at..at + 4 * BATCH], &late[at..at + 4 * BATCH]);
    merge(
        merge(products(simd, early, late, 0), products(simd, early, late, BATCH)),
        merge(products(simd, early, late, 2 * BATCH), products(simd, early, late, 3 * BATCH)),
    )
}

#[inline(always)]
fn sums_of_8<S: Simd>(simd: S, early: &[Complex32], late: &[Complex32], at: usize) -> Sums<S> {
    merge(sums_of_4(simd, early, late, at), sums_of_4(simd, early, late, at + 4 * BATCH))
}
