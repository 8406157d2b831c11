//! One propagation path: delay, clock error, gain and frequency shift.

use crate::{
    kaiser::low_pass_tap,
    simd::{WIDTH, fill_phasors, load, narrow, splat, store, times},
};
use fearless_simd::{Level, Simd, dispatch, f32x16, prelude::*};
use num_complex::{Complex32, Complex64};
use std::sync::LazyLock;

const TAPS: usize = 12;
const FRACTIONS: usize = 1024;
/// A run shares one fractional delay, so it ends before the delay has drifted by this many samples.
const MAX_DRIFT_SAMPLES: f64 = 2e-3;
const MAX_RUN_SAMPLES: usize = 256;

static INTERPOLATORS: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| {
    let half = (TAPS / 2) as f64;
    let taps_for = |fraction: f64| {
        std::array::from_fn(|tap| low_pass_tap(tap as f64 + 1.0 - half - fraction, 0.5, half, 3.2) as f32)
    };
    (0..=FRACTIONS).map(|step| taps_for(step as f64 / FRACTIONS as f64)).collect()
});

/// `out[n] += gain * e^(j n phase_step_rad) * source(first_source_index + n source_step)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Path {
    pub first_source_index: f64,
    /// The source's sample rate over the output's, from 1/16 to 16. Fastest within 250 ppm of 1.
    pub source_step: f64,
    pub gain: Complex32,
    pub phase_step_rad: f64,
}

/// Adds `source`, which is zero outside its slice, to `out` through `path`.
pub fn add_path(out: &mut [Complex32], source: &[Complex32], path: &Path) {
    dispatch!(Level::new(), simd => add::<_, TAPS>(simd, out, source, path));
}

/// [`add_path`] with delays rounded to whole samples: faster, for paths near the noise.
pub fn add_path_nearest(out: &mut [Complex32], source: &[Complex32], path: &Path) {
    dispatch!(Level::new(), simd => add::<_, 1>(simd, out, source, path));
}

/// The index of the first source sample that `position` depends on, and the weights from there on.
#[inline(always)]
fn interpolator<const N: usize>(position: f64) -> (i64, [f32; N]) {
    if N == 1 {
        return (position.round() as i64, [1.0; N]);
    }
    let taps = &INTERPOLATORS[((position - position.floor()) * FRACTIONS as f64).round() as usize];
    ((position.floor() as i64).saturating_sub(N as i64 / 2 - 1), std::array::from_fn(|tap| taps[tap]))
}

/// `source[first..]` in `padded`, with zeros where the source has no samples.
fn pad<'a>(source: &[Complex32], first: i64, padded: &'a mut [Complex32]) -> &'a [Complex32] {
    for (offset, sample) in padded.iter_mut().enumerate() {
        let index = usize::try_from(first.saturating_add(offset as i64)).ok();
        *sample = index.and_then(|index| source.get(index)).copied().unwrap_or_default();
    }
    padded
}

#[inline(always)]
fn add<S: Simd, const N: usize>(simd: S, out: &mut [Complex32], source: &[Complex32], path: &Path) {
    if (path.source_step - 1.0).abs() * WIDTH as f64 > MAX_DRIFT_SAMPLES {
        return add_resampled(out, source, path);
    }
    let reach = |index: f64| ((index - path.first_source_index) / path.source_step) as usize;
    let end = reach((source.len() + N + 1) as f64).min(out.len());
    let steady = if N == 1 { f64::MAX } else { MAX_DRIFT_SAMPLES / (path.source_step - 1.0).abs() };
    let run_samples = (steady as usize).clamp(WIDTH, MAX_RUN_SAMPLES) / WIDTH * WIDTH;
    // Runs are laid out by `out` alone, so a source added in pieces sums to the same as the whole.
    let begin = reach(-(N as f64)).min(end) / run_samples * run_samples;

    let mut phasors = [Complex32::ZERO; MAX_RUN_SAMPLES];
    fill_phasors(simd, &mut phasors[..run_samples], path.phase_step_rad);
    let run_turn = Complex64::cis(path.phase_step_rad * run_samples as f64);
    let mut turn = Complex64::cis(path.phase_step_rad * begin as f64);
    let mut padded = [Complex32::ZERO; MAX_RUN_SAMPLES + TAPS];

    for (index, run) in out[begin..end].chunks_mut(run_samples).enumerate() {
        let middle = (run_samples - 1) as f64 / 2.0;
        let centre =
            path.first_source_index + ((begin + index * run_samples) as f64 + middle) * path.source_step;
        let (first, taps) = interpolator::<N>(centre - middle);
        let needed = run.len().next_multiple_of(WIDTH) + N - 1;
        let inside = usize::try_from(first).ok().and_then(|first| source.get(first..)?.get(..needed));
        let input = inside.unwrap_or_else(|| pad(source, first, &mut padded[..needed]));
        let gain = splat(simd, path.gain * narrow(turn));
        for at in (0..run.len()).step_by(WIDTH) {
            let window = &input[at..at + WIDTH + N - 1];
            let mut delayed = load(simd, window, 0) * taps[0];
            for (tap, &weight) in taps.iter().enumerate().skip(1) {
                delayed = load(simd, window, tap).mul_add(f32x16::splat(simd, weight), delayed);
            }
            let arriving = times(delayed, times(load(simd, &phasors, at), gain));
            if at + WIDTH <= run.len() {
                store(load(simd, run, at) + arriving, run, at);
            } else {
                let mut last = [Complex32::ZERO; WIDTH];
                store(arriving, &mut last, 0);
                run[at..].iter_mut().zip(last).for_each(|(sample, added)| *sample += added);
            }
        }
        turn *= run_turn;
    }
}

/// The general case, a sample at a time. When the rate falls, the filter widens to stop aliases.
fn add_resampled(out: &mut [Complex32], source: &[Complex32], path: &Path) {
    let stretch = path.source_step.clamp(1.0, 16.0);
    let half = (TAPS / 2) as f64;
    let reach = |index: f64| ((index - path.first_source_index) / path.source_step).ceil() as usize;
    let end = reach(source.len() as f64 + half * stretch).min(out.len());
    let begin = reach(-half * stretch).min(end);
    let (mut turn, step) =
        (Complex64::cis(path.phase_step_rad * begin as f64), Complex64::cis(path.phase_step_rad));
    let (table, table_step) = (INTERPOLATORS.as_slice(), FRACTIONS as f64 / stretch);
    for (index, sample) in out.iter_mut().enumerate().take(end).skip(begin) {
        let position = path.first_source_index + index as f64 * path.source_step;
        let first = (position - half * stretch + 1.0) as usize;
        // Counts fractions back from the filter's last tap.
        let mut place = (position - first as f64) * table_step + half * FRACTIONS as f64 + 0.5;
        let mut total = Complex32::ZERO;
        for value in source.iter().skip(first) {
            if place < 0.0 {
                break;
            }
            let (whole, fraction) = (place as usize / FRACTIONS, place as usize % FRACTIONS);
            total += value * table[fraction].get((TAPS - 1).wrapping_sub(whole)).unwrap_or(&0.0);
            place -= table_step;
        }
        *sample += total * path.gain * narrow(turn / stretch);
        turn *= step;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::levels;
    use std::f64::consts::TAU;

    const PATH: Path = Path {
        first_source_index: -100.37,
        source_step: 1.00004,
        gain: Complex32::new(0.6, -0.8),
        phase_step_rad: 0.0123,
    };

    #[test]
    fn tones_across_the_band_arrive_as_the_formula_says_on_every_instruction_set() {
        for (level, cycles) in levels().into_iter().flat_map(|level| [-0.41, 0.02, 0.3].map(|f| (level, f))) {
            let tone = |at: f64| Complex64::cis(TAU * cycles * at);
            let source: Vec<_> = (0..30_000).map(|n| narrow(tone(f64::from(n)))).collect();
            let mut out = vec![Complex32::ONE; 30_301];
            dispatch!(level, simd => add::<_, TAPS>(simd, &mut out, &source, &PATH));
            for (n, sample) in out.iter().enumerate() {
                let position = PATH.first_source_index + n as f64 * PATH.source_step;
                let turned = tone(position) * Complex64::cis(n as f64 * PATH.phase_step_rad);
                if (6.0..29_993.0).contains(&position) {
                    assert!((sample - 1.0 - PATH.gain * narrow(turned)).norm() < 0.04, "{cycles} at {n}");
                } else if !(-7.0..30_006.0).contains(&position) {
                    assert_eq!(*sample, Complex32::ONE);
                }
            }
        }
    }

    #[test]
    fn other_sample_rates_keep_tones_in_the_band_and_stop_the_rest() {
        for (source_step, cycles, expected_gain) in [(0.25, 0.3, 1.0), (4.0, 0.08, 1.0), (4.0, 0.3, 0.0)] {
            let tone = |at: f64| Complex64::cis(TAU * cycles * at);
            let source: Vec<_> = (0..4000).map(|n| narrow(tone(f64::from(n)))).collect();
            let mut out = vec![Complex32::ZERO; 900];
            add_path(&mut out, &source, &Path { source_step, ..PATH });
            for (n, sample) in out.iter().enumerate().skip(500) {
                let position = PATH.first_source_index + n as f64 * source_step;
                let turned =
                    tone(position) * Complex64::from_polar(expected_gain, n as f64 * PATH.phase_step_rad);
                assert!((sample - PATH.gain * narrow(turned)).norm() < 0.03, "step {source_step} at {n}");
            }
        }
    }

    #[test]
    fn a_source_in_pieces_sums_to_the_whole() {
        let source: Vec<_> = (0..700u16).map(|n| Complex32::cis(f32::from(n).powi(2))).collect();
        for (add, source_step) in [add_path, add_path_nearest]
            .into_iter()
            .flat_map(|add| [1.00004, 0.25, 4.0].map(|step| (add, step)))
        {
            let (mut whole, mut pieces) = (vec![Complex32::ZERO; 3500], vec![Complex32::ZERO; 3500]);
            add(&mut whole, &source, &Path { source_step, ..PATH });
            for (index, piece) in source.chunks(123).enumerate() {
                let first_source_index = PATH.first_source_index - 123.0 * index as f64;
                add(&mut pieces, piece, &Path { first_source_index, source_step, ..PATH });
            }
            assert!(whole.iter().zip(&pieces).all(|(a, b)| (a - b).norm() < 1e-3), "step {source_step}");
        }
    }

    #[test]
    fn the_nearest_path_rounds_the_delay() {
        let source = [Complex32::ONE, Complex32::I];
        let mut out = [Complex32::ZERO; 5];
        let path =
            Path { first_source_index: -1.7, source_step: 1.0, gain: Complex32::I, phase_step_rad: 0.0 };
        add_path_nearest(&mut out, &source, &path);
        assert_eq!(out, [Complex32::ZERO, Complex32::ZERO, Complex32::I, -Complex32::ONE, Complex32::ZERO]);
    }

    #[test]
    fn paths_that_miss_the_output_add_nothing() {
        for first_source_index in [-1e300, -1e4, 1e4, 1e300, f64::NAN] {
            let mut out = [Complex32::ZERO; 100];
            add_path(&mut out, &[Complex32::ONE; 100], &Path { first_source_index, ..PATH });
            assert_eq!(out, [Complex32::ZERO; 100]);
        }
    }
}
