//! The two filters that turn noisy pilots into a channel estimate: along time, then across frequency.

use crate::{
    grid::{COLUMN_SPACING, FFT_SIZE, Grid, column_subcarrier},
    kaiser::sinc,
    simd::{Buffer, WIDTH, load, splat, store},
};
use fearless_simd::{Simd, f32x16, prelude::*};
use num_complex::Complex32;

/// A Whittaker smoother: the curve nearest to the weighted rows, with a penalty on its bends. It
/// needs no special case for the ends of a packet, and its strength is a single number.
#[derive(Default)]
pub struct TimeSmoother {
    /// The LDLᵀ factors of the five-diagonal normal equations, a row at a time.
    factors: Vec<Factor>,
}

#[derive(Clone, Copy, Default)]
struct Factor {
    weight: f32,
    inverse_pivot: f32,
    /// The entries of L one and two rows below the diagonal.
    below: [f32; 2],
}

impl TimeSmoother {
    /// The penalty on slopes, relative to that on bends. It steadies the ends.
    const SLOPE_PENALTY: f32 = 0.15;

    pub fn prepare(&mut self, rows: usize, stiffness: f32, weight_of: impl Fn(usize) -> f32) {
        let bend_at = |row: usize| if row >= 1 && row + 1 < rows { stiffness } else { 0.0 };
        let slope_after = |row: usize| if row + 1 < rows { stiffness * Self::SLOPE_PENALTY } else { 0.0 };
        // What eliminating the rows above has left on this row's diagonal, beside it, and on the next diagonal.
        let (mut diagonal_left, mut beside_left, mut next_diagonal_left) = (0.0, 0.0, 0.0);
        self.factors.clear();
        for row in 0..rows {
            let from_above = row.checked_sub(1).map_or(0.0, |above| bend_at(above) + slope_after(above));
            let penalty = from_above + 4.0 * bend_at(row) + bend_at(row + 1) + slope_after(row);
            let weight = weight_of(row);
            let inverse_pivot = (weight + penalty - diagonal_left).recip();
            let beside = -2.0 * (bend_at(row) + bend_at(row + 1)) - slope_after(row) - beside_left;
            let outer = bend_at(row + 1);
            let below = [beside * inverse_pivot, outer * inverse_pivot];
            self.factors.push(Factor { weight, inverse_pivot, below });
            diagonal_left = next_diagonal_left + below[0] * beside;
            (beside_left, next_diagonal_left) = (below[0] * outer, below[1] * outer);
        }
    }

    /// Smooths each column of `rows`, which are `stride` long.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, rows: &mut [Complex32], stride: usize) {
        let zero = f32x16::splat(simd, 0.0);
        for at in (0..stride).step_by(WIDTH) {
            let mut owed = [zero; 2];
            for (row, factor) in rows.chunks_exact_mut(stride).zip(&self.factors) {
                let value = load(simd, row, at) * factor.weight - owed[0];
                owed = [value.mul_add(factor.below[0], owed[1]), value * factor.below[1]];
                store(value * factor.inverse_pivot, row, at);
            }
            let mut later = [zero; 2];
            for (row, factor) in rows.chunks_exact_mut(stride).zip(&self.factors).rev() {
                let value = later[0]
                    .mul_add(-factor.below[0], later[1].mul_add(-factor.below[1], load(simd, row, at)));
                later = [value, later[0]];
                store(value, row, at);
            }
        }
    }
}

/// Wiener filters across frequency for one spread of echoes.
pub struct FrequencySmoother {
    /// From the pilot columns to every subcarrier.
    pub interpolation: Weights,
    /// To each column from the others alone. Its error tells how well this smoother suits a channel.
    pub prediction: Weights,
}

impl FrequencySmoother {
    /// Echoes within so many samples of the mean delay, and the SNR (dB) that the columns are taken to have.
    const DESIGNS: [(f64, f64); 4] = [(1.5, 15.0), (5.0, 18.0), (10.0, 20.0), (17.0, 25.0)];

    /// From the smoothest to the most supple.
    pub fn ladder(grid: &Grid) -> Vec<Self> {
        let subcarriers: Vec<_> = (0..grid.subcarriers).collect();
        let columns: Vec<_> = (0..grid.columns()).map(column_subcarrier).collect();
        let smoother = |design| Self {
            interpolation: Weights::new(grid, design, &subcarriers, false),
            prediction: Weights::new(grid, design, &columns, true),
        };
        Self::DESIGNS.map(smoother).into()
    }
}

/// A banded real matrix: each vector of outputs draws on `span` neighbouring columns.
pub struct Weights {
    span: usize,
    first_columns: Vec<usize>,
    /// `span` vectors for each vector of outputs, with each weight twice, for I and Q.
    vectors: Buffer,
}

impl Weights {
    const MAX_SPAN: usize = 16;
    /// Separate sums, so that no addition waits for the one before.
    const CHAINS: usize = 4;

    fn new(
        grid: &Grid,
        (spread_samples, snr_db): (f64, f64),
        targets: &[usize],
        leave_own_out: bool,
    ) -> Self {
        let span = grid.columns().min(Self::MAX_SPAN);
        let likeness =
            |a: usize, b: usize| sinc(2.0 * spread_samples * a.abs_diff(b) as f64 / FFT_SIZE as f64);
        let noise = 10f64.powf(-snr_db / 10.0);
        let padded_span = span.next_multiple_of(Self::CHAINS);
        let mut vectors = Buffer::zeroed(targets.len().div_ceil(WIDTH) * padded_span * WIDTH);
        let mut first_columns = Vec::new();
        for (targets, vectors) in targets.chunks(WIDTH).zip(vectors.chunks_mut(padded_span * WIDTH)) {
            let middle = targets[targets.len() / 2] / COLUMN_SPACING;
            let first = middle.saturating_sub(span / 2).min(grid.columns() - span);
            for (output, &target) in targets.iter().enumerate() {
                let sources = (0..span).map(|index| (index, column_subcarrier(first + index)));
                let sources: Vec<_> =
                    sources.filter(|&(_, source)| !leave_own_out || source != target).collect();
                let equation = |&(_, a): &(usize, usize)| {
                    let left =
                        sources.iter().map(|&(_, b)| likeness(a, b) + if a == b { noise } else { 0.0 });
                    left.chain([likeness(a, target)]).collect()
                };
                for (&(index, _), weight) in sources.iter().zip(solve(sources.iter().map(equation).collect()))
                {
                    vectors[index * WIDTH + output] = Complex32::new(weight as f32, weight as f32);
                }
            }
            first_columns.push(first);
        }
        Self { span: padded_span, first_columns, vectors }
    }

    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, columns: &[Complex32], out: &mut [Complex32]) {
        let blocks = self.vectors.chunks_exact(self.span * WIDTH).zip(&self.first_columns);
        for ((vectors, &first), out) in blocks.zip(out.chunks_exact_mut(WIDTH)) {
            let mut sums = [f32x16::splat(simd, 0.0); Self::CHAINS];
            let columns = columns[first..].chunks_exact(Self::CHAINS);
            for (weights, columns) in vectors.chunks_exact(Self::CHAINS * WIDTH).zip(columns) {
                for (chain, sum) in sums.iter_mut().enumerate() {
                    *sum = load(simd, weights, chain * WIDTH).mul_add(splat(simd, columns[chain]), *sum);
                }
            }
            store((sums[0] + sums[1]) + (sums[2] + sums[3]), out, 0);
        }
    }
}

/// Solves positive-definite equations, each given as its coefficients and then its right side.
fn solve(mut equations: Vec<Vec<f64>>) -> Vec<f64> {
    let unknowns = equations.len();
    for index in 0..unknowns {
        let pivot: Vec<_> = equations[index].iter().map(|value| value / equations[index][index]).collect();
        for equation in &mut equations {
            let factor = equation[index];
            equation.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= factor * pivot);
        }
        equations[index] = pivot;
    }
    equations.iter().map(|equation| equation[unknowns]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};

    #[test]
    fn the_time_smoother_minimises_its_penalty() {
        let (stiffness, weight_of) = (3.0, |row: usize| if row == 0 { 8.0 } else { 1.0 });
        for rows in [2, 3, 9] {
            let given: Vec<_> = (0..rows * WIDTH).map(|cell| Complex32::cis((cell * cell) as f32)).collect();
            let (mut smoother, mut smoothed) = (TimeSmoother::default(), given.clone());
            smoother.prepare(rows, stiffness, weight_of);
            dispatch!(Level::new(), simd => smoother.apply(simd, &mut smoothed, WIDTH));

            let penalty = |curve: &[Complex32]| {
                let misfit: f32 =
                    (0..rows).map(|row| weight_of(row) * (curve[row] - given[row * WIDTH]).norm_sqr()).sum();
                let slopes: f32 = curve.windows(2).map(|h| (h[1] - h[0]).norm_sqr()).sum();
                let bends: f32 = curve.windows(3).map(|h| (h[2] - 2.0 * h[1] + h[0]).norm_sqr()).sum();
                misfit + stiffness * (bends + TimeSmoother::SLOPE_PENALTY * slopes)
            };
            let curve: Vec<_> = smoothed.iter().step_by(WIDTH).copied().collect();
            for (row, nudge) in (0..rows).flat_map(|row| [(row, 0.01), (row, -0.01)]) {
                let mut nudged = curve.clone();
                nudged[row] += nudge;
                assert!(penalty(&nudged) > penalty(&curve), "row {row} of {rows}");
            }
        }
    }
}
