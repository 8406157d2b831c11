//! The last stage: cells to soft bits to checked bytes.

use super::{
    detector::Detection,
    estimator::{Estimator, Quality},
    stats::Loss,
    symbols::{Alignment, LaneView, Symbols},
};
use crate::{
    fec,
    frame::{CRC_BYTES, HEADER_BYTES, Header, Interleaver, Mask, ends_with_its_crc},
    grid::{FFT_SIZE, Field},
    simd::{WIDTH, load, times_conjugate},
    waveform::Tables,
};
use fearless_simd::{Simd, dispatch, i32x16, mask32x16, prelude::*};
use std::f32::consts::SQRT_2;

/// Below this ratio of signal to noise (-0.5 dB) no payload decodes, so none is tried.
const HOPELESS_SNR: f32 = 0.9;

/// Working memory for one packet at a time, shared by a receiver's lanes.
pub struct PacketDecoder {
    symbols: Symbols,
    estimator: Estimator,
    soft: Vec<i8>,
    viterbi: fec::Decoder,
    bytes: Vec<u8>,
}

impl PacketDecoder {
    pub fn new(tables: &Tables) -> Self {
        Self {
            symbols: Symbols::new(tables),
            estimator: Estimator::default(),
            soft: Vec::new(),
            viterbi: fec::Decoder::default(),
            bytes: Vec::new(),
        }
    }

    pub fn header(
        &mut self,
        tables: &Tables,
        view: LaneView,
        detection: Detection,
    ) -> Result<(Alignment, Header), Loss> {
        let alignment = self.symbols.acquire(tables, view, detection).ok_or(Loss::Preamble)?;
        let fields = [tables.grid.header_field()];
        with_second_try(tables, view, alignment, &fields[0], |alignment| {
            let quality = self.demodulate(tables, view, alignment, &fields)?;
            self.decode_field(tables, view.subchannel, &fields[0], HEADER_BYTES, quality);
            Header::parse(&self.bytes).ok_or(Loss::Header)
        })
    }

    pub fn payload(
        &mut self,
        tables: &Tables,
        view: LaneView,
        alignment: Alignment,
        header: Header,
    ) -> Result<(&[u8], Alignment, Quality), Loss> {
        let fields = [tables.grid.header_field(), tables.grid.payload_field(header)];
        let (alignment, quality) = with_second_try(tables, view, alignment, &fields[1], |alignment| {
            let quality = self.demodulate(tables, view, alignment, &fields)?;
            if quality.signal < HOPELESS_SNR * quality.pilot_noise {
                return Err(Loss::LowSnr);
            }
            self.decode_field(tables, view.subchannel, &fields[1], header.payload_bytes + CRC_BYTES, quality);
            ends_with_its_crc(&self.bytes).then_some(quality).ok_or(Loss::Crc)
        })?;
        Ok((&self.bytes[..header.payload_bytes], alignment, quality))
    }

    fn demodulate(
        &mut self,
        tables: &Tables,
        view: LaneView,
        alignment: Alignment,
        fields: &[Field],
    ) -> Result<Quality, Loss> {
        let count = fields.last().map_or(0, |field| field.symbols.end);
        self.symbols.demodulate(tables, view, alignment, count).ok_or(Loss::Truncated)?;
        Ok(self.estimator.estimate(tables, &self.symbols, view.subchannel, fields))
    }

    fn decode_field(
        &mut self,
        tables: &Tables,
        subchannel: usize,
        field: &Field,
        bytes: usize,
        quality: Quality,
    ) {
        let scale = fec::TYPICAL_SOFT_BIT * SQRT_2 / quality.signal;
        dispatch!(tables.level, simd => self.soften(simd, tables, subchannel, field, scale));
        let (soft, repeats) = self.soft.split_at_mut(fec::coded_bits(bytes));
        for repeat in repeats.chunks(soft.len()) {
            soft.iter_mut().zip(repeat).for_each(|(bit, again)| *bit = bit.saturating_add(*again));
        }
        self.viterbi.decode(tables.level, soft, &mut self.bytes);
    }

    /// Fills `soft` in the order of the code. Matching to the channel weights each bit by its cell's power.
    #[inline(always)]
    fn soften<S: Simd>(&mut self, simd: S, tables: &Tables, subchannel: usize, field: &Field, scale: f32) {
        let cells = tables.grid.data_cells(&field.symbols);
        self.soft.resize(2 * cells, 0);
        let (in_phase, quadrature) = self.soft.split_at_mut(cells);
        let mut interleaver = Interleaver::new(cells, field.symbols.len());
        let mut row = [0; 2 * FFT_SIZE];
        for symbol in field.symbols.clone() {
            let (received, [own, other]) =
                (self.symbols.row(tables, symbol), self.estimator.rows_around(tables, symbol));
            let mut mask = Mask::new(subchannel, field.seed, symbol);
            for at in (0..own.len()).step_by(WIDTH) {
                // A symbol lies a quarter of the way from the middle of its row to the middle of the next nearest.
                let channel =
                    load(simd, own, at).mul_add(0.75 * scale, load(simd, other, at) * (0.25 * scale));
                let soft = times_conjugate(load(simd, received, at), channel).max(-127.0).min(127.0);
                let soft = mask32x16::from_bitmask(simd, mask.bits(at) & 0xffff).select(-soft, soft);
                soft.round_ties_even().to_int::<i32x16<S>>().store_slice(&mut row[2 * at..][..2 * WIDTH]);
            }
            for &subcarrier in tables.grid.data_subcarriers(symbol) {
                let (position, at) = (interleaver.next_position(), 2 * usize::from(subcarrier));
                (in_phase[position], quadrature[position]) = (row[at] as i8, row[at + 1] as i8);
            }
        }
    }
}

/// Tries to decode `field`, and after a failure tries again if the carrier offset looks wrong.
fn with_second_try<T>(
    tables: &Tables,
    view: LaneView,
    alignment: Alignment,
    field: &Field,
    mut attempt: impl FnMut(Alignment) -> Result<T, Loss>,
) -> Result<(Alignment, T), Loss> {
    attempt(alignment).map(|decoded| (alignment, decoded)).or_else(|loss| {
        let alignment = alignment.second_opinion(tables.lane, view, field.symbols.end).ok_or(loss)?;
        Ok((alignment, attempt(alignment)?))
    })
}
