//! Payload to samples.

use crate::{
    fec,
    filter_bank::{BLOCK_SAMPLES, HOP_SAMPLES, REACH_SAMPLES, mixer_sign},
    frame::{Header, Interleaver, MAX_PAYLOAD_BYTES, Mask, qpsk},
    grid::{Field, PREAMBLE_SYMBOLS, column_subcarrier},
    simd::{Buffer, floats_mut},
    waveform::{ModemError, Waveform},
};
use fearless_simd::dispatch;
use num_complex::Complex32;
use std::f32::consts::SQRT_2;

/// Just under full scale, so that rounding cannot pass it.
const MAX_MAGNITUDE: f32 = 0.999;

pub struct Transmitter {
    waveform: Waveform,
    bytes: Vec<u8>,
    coded: Vec<u8>,
    /// One symbol, as subcarriers and then as samples.
    symbol: Buffer,
    /// The packet at the lane's rate, before filtering.
    lane: Vec<Complex32>,
    lane_block: Buffer,
    block: Buffer,
    scratch: Buffer,
}

impl Transmitter {
    pub fn new(waveform: &Waveform) -> Self {
        let tables = &waveform.tables;
        Self {
            waveform: waveform.clone(),
            bytes: Vec::new(),
            coded: Vec::new(),
            symbol: Buffer::zeroed(tables.lane.fft),
            lane: Vec::new(),
            lane_block: Buffer::zeroed(tables.lane.block()),
            block: Buffer::zeroed(BLOCK_SAMPLES),
            scratch: tables.transmit.scratch(),
        }
    }

    /// Replaces `out` with one packet. No sample's magnitude exceeds 1: the rare packet whose peak
    /// would is scaled down as a whole.
    pub fn modulate(
        &mut self,
        subchannel: usize,
        payload: &[u8],
        out: &mut Vec<Complex32>,
    ) -> Result<(), ModemError> {
        let waveform = self.waveform.clone();
        let (tables, grid) = (&waveform.tables, &waveform.tables.grid);
        if subchannel >= grid.subchannels {
            return Err(ModemError::NoSuchSubchannel { asked: subchannel, subchannels: grid.subchannels });
        }
        if !(1..=MAX_PAYLOAD_BYTES).contains(&payload.len()) {
            return Err(ModemError::PayloadLength(payload.len()));
        }
        let crc = crc32fast::hash(payload);
        let header = Header::new(payload.len(), crc);

        self.lane.clear();
        self.lane.resize(2 * tables.lane.reach(), Complex32::ZERO);
        for symbol in 0..PREAMBLE_SYMBOLS {
            for (subcarrier, value) in
                tables.preambles[subchannel][..grid.subcarriers].iter().enumerate().skip(symbol).step_by(2)
            {
                self.symbol[subcarrier] = value * SQRT_2;
            }
            self.append_symbol();
        }
        self.append_field(&waveform, subchannel, &grid.header_field(), [&header.to_bytes(), &[]]);
        self.append_field(&waveform, subchannel, &grid.payload_field(header), [payload, &crc.to_le_bytes()]);
        self.filter_up(grid.centre(subchannel), waveform.packet_samples(payload.len()), out);
        dispatch!(tables.level, _simd => keep_within_full_scale(out));
        Ok(())
    }

    fn append_field(&mut self, waveform: &Waveform, subchannel: usize, field: &Field, parts: [&[u8]; 2]) {
        let grid = &waveform.tables.grid;
        self.bytes.clear();
        parts.iter().for_each(|part| self.bytes.extend_from_slice(part));
        fec::encode(&self.bytes, &mut self.coded);
        // Cells left over repeat the first coded bits.
        let cells = grid.data_cells(&field.symbols);
        while self.coded.len() < 2 * cells {
            self.coded.extend_from_within(..self.coded.len().min(2 * cells - self.coded.len()));
        }
        let mut interleaver = Interleaver::new(cells, field.symbols.len());
        for symbol in field.symbols.clone() {
            let mut mask = Mask::new(subchannel, field.seed, symbol);
            for subcarrier in grid.data_subcarriers(symbol).iter().copied().map(usize::from) {
                let position = interleaver.next_position();
                let bits = self.coded[position] | self.coded[cells + position] << 1;
                self.symbol[subcarrier] = qpsk(u64::from(bits) ^ mask.bits(subcarrier));
            }
            for subcarrier in (symbol % 2..grid.columns()).step_by(2).map(column_subcarrier) {
                self.symbol[subcarrier] = qpsk(mask.bits(subcarrier));
            }
            self.append_symbol();
        }
    }

    fn append_symbol(&mut self) {
        let tables = &self.waveform.tables;
        self.symbol.rotate_left(tables.grid.subcarriers / 2);
        tables.transmit.symbol.process_with_scratch(&mut self.symbol, &mut self.scratch);
        self.lane.extend_from_slice(&self.symbol[tables.lane.fft - tables.lane.prefix()..]);
        self.lane.extend_from_slice(&self.symbol);
        self.symbol.fill(Complex32::ZERO);
    }

    /// Filters the lane and raises it to the full rate, around subcarrier `centre`.
    fn filter_up(&mut self, centre: isize, samples: usize, out: &mut Vec<Complex32>) {
        let tables = &self.waveform.tables;
        let (lane, blocks) = (tables.lane, samples.div_ceil(HOP_SAMPLES));
        self.lane.resize(blocks * lane.hop() + 2 * lane.reach(), Complex32::ZERO);
        out.clear();
        out.reserve_exact(samples);
        for index in 0..blocks {
            self.lane_block.copy_from_slice(&self.lane[index * lane.hop()..][..lane.block()]);
            tables.transmit.lane_block.process_with_scratch(&mut self.lane_block, &mut self.scratch);
            self.block.fill(Complex32::ZERO);
            let sign = mixer_sign(centre, index as u64);
            for (bin, (value, gain)) in self.lane_block.iter().zip(&tables.transmit_response).enumerate() {
                self.block[lane.full_rate_bin(centre, bin)] = value * (gain * sign);
            }
            tables.transmit.block.process_with_scratch(&mut self.block, &mut self.scratch);
            out.extend_from_slice(&self.block[REACH_SAMPLES..][..HOP_SAMPLES.min(samples - out.len())]);
        }
    }
}

#[inline(always)]
fn keep_within_full_scale(samples: &mut [Complex32]) {
    // Powers are not negative, so their bits order as they do, and an integer maximum vectorises.
    let peak =
        f32::from_bits(samples.iter().fold(0, |peak, sample| sample.norm_sqr().to_bits().max(peak))).sqrt();
    if peak > MAX_MAGNITUDE {
        floats_mut(samples).iter_mut().for_each(|value| *value *= MAX_MAGNITUDE / peak);
    }
}
