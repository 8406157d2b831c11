//! The third stage: finds a packet's timing and carrier, and turns its symbols into cells.

use super::detector::Detection;
use crate::{
    filter_bank::LaneSize,
    grid::PREAMBLE_SYMBOLS,
    simd::{Buffer, WIDTH, fill_phasors, load, narrow, splat, store, sum, times, times_conjugate},
    waveform::Tables,
};
use fearless_simd::{Simd, dispatch, f32x16, prelude::*};
use num_complex::{Complex32, Complex64};
use std::f64::consts::{PI, TAU};

/// How alike the channel must look on neighbouring subcarriers. A packet at 0 dB scores 0.65.
const MIN_COHERENCE: f32 = 0.5;
/// The channel estimate follows a smaller carrier error by itself.
const NOTABLE_ERROR_SUBCARRIERS: f64 = 0.05;

/// The samples that a lane still holds.
#[derive(Clone, Copy)]
pub struct LaneView<'a> {
    pub subchannel: usize,
    pub samples: &'a [Complex32],
    pub first: u64,
}

/// Where a packet lies in a lane.
#[derive(Clone, Copy)]
pub struct Alignment {
    /// The lane sample at which the preamble starts, by the mean delay of its echoes.
    pub start: f64,
    pub offset_subcarriers: f64,
}

impl Alignment {
    /// Windows open in the middle of the prefix, which leaves room for echoes on both sides.
    pub fn first_window(self, lane: LaneSize) -> u64 {
        (self.start + lane.prefix() as f64 / 2.0).round() as u64
    }

    /// The lane sample after the window of the last of `symbols` symbols.
    pub fn end(self, lane: LaneSize, symbols: usize) -> u64 {
        self.first_window(lane) + (symbols * lane.symbol() - lane.prefix()) as u64
    }

    /// This alignment with the carrier offset that the prefixes of `symbols` symbols show, if that
    /// differs by more than noise. A fade during the preamble turns the phase as an offset would.
    pub fn second_opinion(self, lane: LaneSize, view: LaneView, symbols: usize) -> Option<Self> {
        let first = (self.start.round() as u64).checked_sub(view.first)? as usize;
        let symbols = view.samples.get(first..)?.chunks_exact(lane.symbol()).take(symbols);
        let pairs = symbols.flat_map(|symbol| symbol.iter().zip(&symbol[lane.fft..]));
        let turn: Complex32 = pairs.map(|(prefix, end)| end * prefix.conj()).sum();
        let difference = f64::from(turn.arg()) / TAU - self.offset_subcarriers;
        let error = difference - difference.round();
        let offset_subcarriers = self.offset_subcarriers + error;
        (error.abs() > NOTABLE_ERROR_SUBCARRIERS).then_some(Self { offset_subcarriers, ..self })
    }

    /// The turn from one subcarrier to the next that comes of opening the window early.
    fn slope_rad(self, lane: LaneSize) -> f64 {
        -TAU * (self.start + lane.prefix() as f64 - self.first_window(lane) as f64) / lane.fft as f64
    }

    /// Moves the start by what a further turn of `slope_rad` a subcarrier says.
    fn correct_timing(&mut self, lane: LaneSize, slope_rad: f64) {
        self.start -= slope_rad / TAU * lane.fft as f64;
    }
}

/// The demodulated symbols of one packet.
pub struct Symbols {
    /// A row of `lane.fft` bins for each symbol, with subcarrier 0 in bin 0.
    cells: Buffer,
    /// The turn of each subcarrier that the alignment accounts for.
    pub ramp: Buffer,
    /// The channel on each subcarrier as the preamble shows it, at twice the power, then zeros.
    pub sounding: Buffer,
    phasors: Buffer,
    scratch: Buffer,
}

impl Symbols {
    pub fn new(tables: &Tables) -> Self {
        Self {
            cells: Buffer::default(),
            ramp: Buffer::zeroed(tables.lane.fft),
            sounding: Buffer::zeroed(tables.grid.subcarriers + 2 * WIDTH),
            phasors: Buffer::zeroed(tables.lane.fft),
            scratch: tables.receive.scratch(),
        }
    }

    #[inline(always)]
    pub fn row(&self, tables: &Tables, symbol: usize) -> &[Complex32] {
        &self.cells[symbol * tables.lane.fft..][..tables.lane.fft]
    }

    /// The noise in a cell, from the subcarriers that each preamble symbol leaves empty.
    pub fn preamble_noise(&self, tables: &Tables) -> f32 {
        let subcarriers = tables.grid.subcarriers;
        let (first, second) = (&self.row(tables, 0)[..subcarriers], &self.row(tables, 1)[..subcarriers]);
        let pairs = first.chunks_exact(2).zip(second.chunks_exact(2));
        pairs.map(|(first, second)| first[1].norm_sqr() + second[0].norm_sqr()).sum::<f32>()
            / subcarriers as f32
    }

    /// Demodulates the first `count` symbols. `None` if the lane does not hold them.
    pub fn demodulate(
        &mut self,
        tables: &Tables,
        view: LaneView,
        alignment: Alignment,
        count: usize,
    ) -> Option<()> {
        self.transform(tables, view, alignment, count, 0)?;
        self.sound(tables, view.subchannel, 0);
        Some(())
    }

    /// Checks a detection against the known preamble, and refines its timing and carrier offset.
    pub fn acquire(&mut self, tables: &Tables, view: LaneView, detection: Detection) -> Option<Alignment> {
        let (lane, search) = (tables.lane, tables.search_subcarriers);
        let offset_subcarriers = f64::from(detection.correlation.arg()) / PI;
        let mut alignment = Alignment { start: detection.start as f64, offset_subcarriers };
        self.transform(tables, view, alignment, PREAMBLE_SYMBOLS, search)?;
        let (mut best, mut best_shift) = (Complex32::ZERO, 0);
        for shift in (0..=2 * search).step_by(2) {
            self.sound(tables, view.subchannel, shift);
            let coherence = self.sounding_correlation(tables, 2) / self.sounding_correlation(tables, 0).re;
            if coherence.norm_sqr() > best.norm_sqr() {
                (best, best_shift) = (coherence, shift);
            }
        }
        if best.norm_sqr() < MIN_COHERENCE.powi(2) {
            return None;
        }
        alignment.offset_subcarriers += best_shift as f64 - search as f64;
        alignment.correct_timing(lane, f64::from(best.arg()) / 2.0);

        // Once more, now that the windows are clear of the neighbouring symbols.
        self.demodulate(tables, view, alignment, PREAMBLE_SYMBOLS)?;
        alignment.correct_timing(lane, f64::from(self.sounding_correlation(tables, 4).arg()) / 4.0);
        let triples = self.sounding[..tables.grid.subcarriers].windows(3).step_by(2);
        let turn: Complex32 = triples.map(|cells| cells[1] * (cells[0] + cells[2]).conj()).sum();
        alignment.offset_subcarriers += f64::from(turn.arg()) / TAU * lane.fft as f64 / lane.symbol() as f64;
        Some(alignment)
    }

    /// Leaves subcarrier 0 in bin `margin`.
    fn transform(
        &mut self,
        tables: &Tables,
        view: LaneView,
        alignment: Alignment,
        count: usize,
        margin: usize,
    ) -> Option<()> {
        let lane = tables.lane;
        let first = alignment.first_window(lane).checked_sub(view.first)? as usize;
        let samples = view.samples.get(first..(alignment.end(lane, count) - view.first) as usize)?;
        if self.cells.len() < count * lane.fft {
            self.cells.resize(count * lane.fft);
        }
        let cells = &mut self.cells[..count * lane.fft];
        let (phasors, ramp) = (&mut self.phasors, &mut self.ramp);
        let rad_per_subcarrier = TAU / lane.fft as f64;
        let shift = (tables.grid.subcarriers / 2 + margin) as f64 - alignment.offset_subcarriers;
        let symbol_turn =
            Complex64::cis(-alignment.offset_subcarriers * rad_per_subcarrier * lane.symbol() as f64);
        dispatch!(tables.level, simd => {
            fill_phasors(simd, phasors, shift * rad_per_subcarrier);
            fill_phasors(simd, ramp, alignment.slope_rad(lane));
            mix_windows(simd, samples.chunks(lane.symbol()), phasors, symbol_turn, cells);
        });
        tables.receive.symbol.process_with_scratch(cells, &mut self.scratch);
        Some(())
    }

    /// Fills `sounding`, taking subcarrier 0 to be in bin `shift`.
    fn sound(&mut self, tables: &Tables, subchannel: usize, shift: usize) {
        let (first, second) = (&self.cells[shift..], &self.cells[tables.lane.fft + shift..]);
        let known = &tables.preambles[subchannel];
        dispatch!(tables.level, simd => divide_by_preamble(simd, [first, second], known, &self.ramp, &mut self.sounding));
    }

    fn sounding_correlation(&self, tables: &Tables, lag: usize) -> Complex32 {
        let (early, late) = (&self.sounding[..tables.grid.padded_subcarriers()], &self.sounding[lag..]);
        dispatch!(tables.level, simd => correlate(simd, early, late))
    }
}

#[inline(always)]
fn mix_windows<'a, S: Simd>(
    simd: S,
    windows: impl Iterator<Item = &'a [Complex32]>,
    phasors: &[Complex32],
    symbol_turn: Complex64,
    cells: &mut [Complex32],
) {
    let mut turn = Complex64::ONE;
    for (window, row) in windows.zip(cells.chunks_exact_mut(phasors.len())) {
        let (window, turned) = (&window[..phasors.len()], splat(simd, narrow(turn)));
        for at in (0..phasors.len()).step_by(WIDTH) {
            store(times(times(load(simd, window, at), load(simd, phasors, at)), turned), row, at);
        }
        turn *= symbol_turn;
    }
}

#[inline(always)]
fn divide_by_preamble<S: Simd>(
    simd: S,
    [first, second]: [&[Complex32]; 2],
    known: &[Complex32],
    ramp: &[Complex32],
    out: &mut [Complex32],
) {
    let is_even = fearless_simd::mask32x16::from_bitmask(simd, 0x3333);
    for at in (0..known.len()).step_by(WIDTH) {
        let cells = is_even.select(load(simd, first, at), load(simd, second, at));
        store(times_conjugate(cells, times(load(simd, known, at), load(simd, ramp, at))), out, at);
    }
}

/// The sum of `late * conj(early)` over the whole vectors of `early`.
#[inline(always)]
pub fn correlate<S: Simd>(simd: S, early: &[Complex32], late: &[Complex32]) -> Complex32 {
    let mut total = f32x16::splat(simd, 0.0);
    for at in (0..early.len()).step_by(WIDTH) {
        total += times_conjugate(load(simd, late, at), load(simd, early, at));
    }
    sum(total)
}
