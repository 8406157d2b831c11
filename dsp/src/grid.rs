//! Where things lie in time and frequency. Nothing here depends on the sample rate.

use crate::{
    fec::coded_bits,
    frame::{CRC_BYTES, FIXED_SEED, Header},
    simd::WIDTH,
};
use std::ops::Range;

pub const FFT_SIZE: usize = 256;
pub const SYMBOL_SAMPLES: usize = FFT_SIZE + FFT_SIZE / 8;
pub const PREAMBLE_SYMBOLS: usize = 2;
/// Empty subcarriers between sub-channels, in which the filters fall off.
pub const GUARD_SUBCARRIERS: usize = 6;
/// The rest of the band is left to the radio's own filters.
const USABLE_SUBCARRIERS: usize = 210;
const MIN_HEADER_CELLS: usize = 48;
/// Pilots lie in columns this many subcarriers apart. A symbol holds every other column.
pub const COLUMN_SPACING: usize = 4;

pub const fn column_subcarrier(column: usize) -> usize {
    COLUMN_SPACING * column + COLUMN_SPACING / 2
}

/// The symbols that carry the header or the payload, and the seed of their masks.
#[derive(Clone)]
pub struct Field {
    pub symbols: Range<usize>,
    pub seed: u8,
}

pub struct Grid {
    pub subchannels: usize,
    /// In one sub-channel; a multiple of 4.
    pub subcarriers: usize,
    /// The subcarriers that are not pilots, in even and in odd symbols.
    data_subcarriers: [Vec<u8>; 2],
}

impl Grid {
    pub fn new(subchannels: usize) -> Self {
        let share = (USABLE_SUBCARRIERS - GUARD_SUBCARRIERS * (subchannels - 1)) / subchannels;
        let subcarriers = share / COLUMN_SPACING * COLUMN_SPACING;
        let data_subcarriers = [0, 1].map(|parity| {
            let is_data = |subcarrier: &usize| subcarrier % (2 * COLUMN_SPACING) != column_subcarrier(parity);
            (0..subcarriers).filter(is_data).map(|subcarrier| subcarrier as u8).collect()
        });
        Self { subchannels, subcarriers, data_subcarriers }
    }

    pub fn columns(&self) -> usize {
        self.subcarriers / COLUMN_SPACING
    }

    /// `subcarriers`, rounded up to whole vectors.
    pub fn padded_subcarriers(&self) -> usize {
        self.subcarriers.next_multiple_of(WIDTH)
    }

    /// From the lowest subcarrier of the first sub-channel to the highest of the last.
    pub fn occupied_subcarriers(&self) -> usize {
        self.subchannels * (self.subcarriers + GUARD_SUBCARRIERS) - GUARD_SUBCARRIERS
    }

    /// The frequency, in subcarriers from the carrier, of a sub-channel's subcarrier `subcarriers / 2`.
    pub fn centre(&self, subchannel: usize) -> isize {
        let half_pitch = (self.subcarriers + GUARD_SUBCARRIERS) as isize / 2;
        (2 * subchannel as isize + 1 - self.subchannels as isize) * half_pitch
    }

    pub fn data_subcarriers(&self, symbol: usize) -> &[u8] {
        &self.data_subcarriers[symbol % 2]
    }

    pub fn data_cells(&self, symbols: &Range<usize>) -> usize {
        let [even, odd] = &self.data_subcarriers;
        let before = |symbol: usize| symbol.div_ceil(2) * even.len() + symbol / 2 * odd.len();
        before(symbols.end) - before(symbols.start)
    }

    /// The fewest symbols from `first` on that hold `cells` data cells.
    fn symbols_for(&self, first: usize, cells: usize) -> Range<usize> {
        let mut symbols = first..first + cells / self.data_cells(&(0..2)) * 2;
        while self.data_cells(&symbols) < cells {
            symbols.end += 1;
        }
        symbols
    }

    pub fn header_field(&self) -> Field {
        Field { symbols: self.symbols_for(PREAMBLE_SYMBOLS, MIN_HEADER_CELLS), seed: FIXED_SEED }
    }

    pub fn payload_field(&self, header: Header) -> Field {
        let cells = coded_bits(header.payload_bytes + CRC_BYTES) / 2;
        Field { symbols: self.symbols_for(self.header_field().symbols.end, cells), seed: header.seed }
    }
}
