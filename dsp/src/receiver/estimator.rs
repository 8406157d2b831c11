//! The fourth stage: follows the channel through a packet.
//!
//! Two symbols together hold a pilot in every column, and make one *row*. The preamble is row 0.

use super::{
    smoothing::{FrequencySmoother, TimeSmoother},
    symbols::{Symbols, correlate},
};
use crate::{
    frame::{Mask, qpsk},
    grid::{COLUMN_SPACING, FFT_SIZE, Field, column_subcarrier},
    simd::{Buffer, WIDTH, load, splat, store, times},
    waveform::Tables,
};
use fearless_simd::{Simd, dispatch, f32x16, prelude::*};
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;

/// A column of the preamble averages four cells of twice a pilot's power.
const PREAMBLE_WEIGHT: f32 = 8.0;
/// Times noise over signal, the stiffness that suits a Doppler spread of 4% of the subcarrier spacing.
const STIFFNESS_AT_0_DB: f32 = 10.0;
/// About this many rows, spread over the packet, choose the frequency smoother.
const TRIAL_ROWS: usize = 4;

/// What the pilots say of a packet. Powers are those of one cell.
#[derive(Clone, Copy)]
pub struct Quality {
    pub signal: f32,
    /// Noise and interference on the pilots.
    pub pilot_noise: f32,
    /// The same with the preamble's empty cells counted in: steadier in a short packet.
    pub noise: f32,
    /// The turn that the carrier offset still makes in one symbol.
    pub symbol_turn_rad: f32,
}

#[derive(Default)]
pub struct Estimator {
    pilots: Buffer,
    smoothed: Buffer,
    time_smoother: TimeSmoother,
    /// For each row, the channel on every subcarrier.
    channel: Buffer,
    rows: usize,
}

impl Estimator {
    /// The channel of the row that holds `symbol`, and of the next nearest row.
    #[inline(always)]
    pub fn rows_around(&self, tables: &Tables, symbol: usize) -> [&[Complex32]; 2] {
        let width = tables.grid.padded_subcarriers();
        let other = if symbol.is_multiple_of(2) { symbol / 2 - 1 } else { symbol / 2 + 1 };
        [symbol / 2, other.min(self.rows - 1)].map(|row| &self.channel[row * width..][..width])
    }

    /// Estimates the channel over the preamble and `fields`, which follow it in order.
    pub fn estimate(
        &mut self,
        tables: &Tables,
        symbols: &Symbols,
        subchannel: usize,
        fields: &[Field],
    ) -> Quality {
        let count = fields.last().map_or(0, |field| field.symbols.end);
        let rows = count.div_ceil(2);
        self.gather_pilots(tables, symbols, subchannel, fields, count);

        let preamble_noise = symbols.preamble_noise(tables);
        let preamble = &self.pilots[..tables.grid.columns()];
        let preamble_signal = preamble.iter().map(Complex32::norm_sqr).sum::<f32>() / preamble.len() as f32;
        let stiffness = (STIFFNESS_AT_0_DB * preamble_noise / preamble_signal).clamp(0.1, 6.0);
        let weight_of =
            |row: usize| if row == 0 { PREAMBLE_WEIGHT } else { (count - 2 * row).min(2) as f32 / 2.0 };
        self.time_smoother.prepare(rows, stiffness, weight_of);
        // It never shrinks, which would mean clearing it again for each payload after a header.
        self.channel.resize(self.channel.len().max(rows * tables.grid.padded_subcarriers()));
        self.rows = rows;

        let (row_turn, signal, pilot_noise) = dispatch!(tables.level, simd => {
            let row_turn = self.smooth_in_time(simd, stride(tables));
            let smoother = self.best_smoother(simd, tables);
            let (signal, noise) = self.interpolate(simd, tables, smoother, &symbols.ramp);
            (row_turn, signal, noise)
        });
        let (pilot_cells, empty_cells) = ((count - 2) as f32 / 2.0, COLUMN_SPACING as f32);
        let noise = (pilot_noise * pilot_cells + preamble_noise * empty_cells) / (pilot_cells + empty_cells);
        Quality { signal, pilot_noise, noise, symbol_turn_rad: row_turn / 2.0 }
    }

    fn gather_pilots(
        &mut self,
        tables: &Tables,
        symbols: &Symbols,
        subchannel: usize,
        fields: &[Field],
        count: usize,
    ) {
        let (columns, stride) = (tables.grid.columns(), stride(tables));
        self.pilots.resize(count.div_ceil(2) * stride);
        for (column, pilot) in self.pilots[..columns].iter_mut().enumerate() {
            let cells = &symbols.sounding[COLUMN_SPACING * column..][..=COLUMN_SPACING];
            // The last column has no subcarrier two above it.
            let ends = if column + 1 < columns { (cells[0] + cells[4]) / 2.0 } else { cells[2] };
            *pilot = (cells[1] + cells[2] + cells[3] + ends) * (FRAC_1_SQRT_2 / 4.0);
        }
        for field in fields {
            for symbol in field.symbols.clone() {
                let mut mask = Mask::new(subchannel, field.seed, symbol);
                let cells = symbols.row(tables, symbol);
                let row = &mut self.pilots[symbol / 2 * stride..][..columns];
                for column in (symbol % 2..columns).step_by(2) {
                    let subcarrier = column_subcarrier(column);
                    row[column] =
                        cells[subcarrier] * (symbols.ramp[subcarrier] * qpsk(mask.bits(subcarrier))).conj();
                }
            }
        }
        if count % 2 == 1 {
            // The last row lacks its second symbol, and so its odd columns.
            let row = &mut self.pilots[count / 2 * stride..][..columns];
            for column in (1..columns).step_by(2) {
                row[column] = (row[column - 1] + row.get(column + 1).unwrap_or(&row[column - 1])) / 2.0;
            }
        }
    }

    /// Returns the mean turn from row to row, which is taken out while smoothing.
    #[inline(always)]
    fn smooth_in_time<S: Simd>(&mut self, simd: S, stride: usize) -> f32 {
        let turn_rad =
            correlate(simd, &self.pilots[..self.pilots.len() - stride], &self.pilots[stride..]).arg();
        let turn = Complex32::cis(turn_rad);
        self.smoothed.resize(self.pilots.len());
        self.smoothed.copy_from_slice(&self.pilots);
        turn_rows(simd, &mut self.smoothed, stride, turn.conj());
        self.time_smoother.apply(simd, &mut self.smoothed, stride);
        turn_rows(simd, &mut self.smoothed, stride, turn);
        turn_rad
    }

    /// Cross-validation: the smoother that best predicts each column from the others.
    #[inline(always)]
    fn best_smoother<'a, S: Simd>(&self, simd: S, tables: &'a Tables) -> &'a FrequencySmoother {
        let stride = stride(tables);
        let row_step = (self.smoothed.len() / stride / TRIAL_ROWS).max(1);
        let mut predicted = [Complex32::ZERO; FFT_SIZE / COLUMN_SPACING];
        let mut best = (&tables.smoothers[0], f32::INFINITY);
        for smoother in &tables.smoothers {
            let mut errors = f32x16::splat(simd, 0.0);
            for row in self.smoothed.chunks_exact(stride).step_by(row_step) {
                smoother.prediction.apply(simd, row, &mut predicted);
                for at in (0..stride).step_by(WIDTH) {
                    let error = load(simd, row, at) - load(simd, &predicted, at);
                    errors = error.mul_add(error, errors);
                }
            }
            if errors.reduce_sum() < best.1 {
                best = (smoother, errors.reduce_sum());
            }
        }
        best.0
    }

    /// Fills `channel`. Returns its mean power at the pilots after the preamble, and their mean squared error.
    #[inline(always)]
    fn interpolate<S: Simd>(
        &mut self,
        simd: S,
        tables: &Tables,
        smoother: &FrequencySmoother,
        ramp: &[Complex32],
    ) -> (f32, f32) {
        let (stride, columns) = (stride(tables), tables.grid.columns());
        let rows = self.smoothed.chunks_exact(stride).zip(self.pilots.chunks_exact(stride));
        let channel_rows = self.channel.chunks_exact_mut(tables.grid.padded_subcarriers());
        let (mut signal, mut error) = (0.0, 0.0);
        for (index, ((smoothed, pilots), channel)) in rows.zip(channel_rows).enumerate() {
            smoother.interpolation.apply(simd, smoothed, channel);
            if index > 0 {
                for (cells, pilot) in channel.chunks_exact(COLUMN_SPACING).zip(&pilots[..columns]) {
                    signal += cells[column_subcarrier(0)].norm_sqr();
                    error += (cells[column_subcarrier(0)] - pilot).norm_sqr();
                }
            }
            for at in (0..channel.len()).step_by(WIDTH) {
                store(times(load(simd, channel, at), load(simd, ramp, at)), channel, at);
            }
        }
        let pilots = ((self.pilots.len() / stride - 1) * columns) as f32;
        (signal / pilots, error / pilots)
    }
}

/// Rows of pilots are padded with zeros to whole vectors.
fn stride(tables: &Tables) -> usize {
    tables.grid.columns().next_multiple_of(WIDTH)
}

/// Multiplies row `r` by `turn` to the power `r`.
#[inline(always)]
fn turn_rows<S: Simd>(simd: S, rows: &mut [Complex32], stride: usize, turn: Complex32) {
    let mut phasor = Complex32::ONE;
    for row in rows.chunks_exact_mut(stride) {
        for at in (0..stride).step_by(WIDTH) {
            store(times(load(simd, row, at), splat(simd, phasor)), row, at);
        }
        phasor *= turn;
    }
}
