//! The modem's settings, and the tables that follow from them.

use crate::{
    filter_bank::{BLOCK_SAMPLES, LaneSize, REACH_SAMPLES},
    frame::{FIXED_SEED, Header, MAX_PAYLOAD_BYTES, Mask, qpsk},
    grid::{FFT_SIZE, Grid, SYMBOL_SAMPLES},
    receiver::FrequencySmoother,
    simd::Buffer,
};
use fearless_simd::Level;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use std::{fmt, sync::Arc};

const MAX_SUBCHANNELS: usize = 8;
/// 11 dB below full scale, which few packets' peaks reach.
const MEAN_POWER: f32 = 0.08;
/// The preamble's repetition tells offsets apart up to one subcarrier; the rest is left for noise.
const UNAMBIGUOUS_OFFSET_SUBCARRIERS: f64 = 0.75;
const MAX_OFFSET_SUBCARRIERS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ModemConfig {
    pub sample_rate_hz: f64,
    /// k, from 1 to 8.
    pub subchannels: usize,
    /// How far a sender's carrier may be from the receiver's. It does not change what is sent.
    pub max_carrier_offset_hz: f64,
}

impl Default for ModemConfig {
    fn default() -> Self {
        Self { sample_rate_hz: 10e6, subchannels: 3, max_carrier_offset_hz: 25e3 }
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ModemError {
    #[error("k is {0}; it must be from 1 to {MAX_SUBCHANNELS}")]
    Subchannels(usize),
    #[error("the sample rate is {0} S/s; it must be from 100 kS/s to 100 MS/s")]
    SampleRate(f64),
    #[error(
        "a carrier offset of {asked_hz:.0} Hz cannot be searched: with this k and sample rate the range is 0 to \
         {limit_hz:.0} Hz. A higher sample rate widens it, and so does a smaller k; a lower carrier or a \
         shared reference clock lessens the offset"
    )]
    CarrierOffset { asked_hz: f64, limit_hz: f64 },
    #[error("there is no sub-channel {asked}: with k = {subchannels} they are numbered 0 to {}", subchannels - 1)]
    NoSuchSubchannel { asked: usize, subchannels: usize },
    #[error("the payload has {0} bytes; a packet carries 1 to {MAX_PAYLOAD_BYTES}")]
    PayloadLength(usize),
}

/// A checked [`ModemConfig`] with its filters and FFT plans. Clones share them.
#[derive(Clone)]
pub struct Waveform {
    pub(crate) tables: Arc<Tables>,
}

pub(crate) struct Transforms {
    pub block: Arc<dyn Fft<f32>>,
    pub lane_block: Arc<dyn Fft<f32>>,
    pub symbol: Arc<dyn Fft<f32>>,
}

impl Transforms {
    pub fn scratch(&self) -> Buffer {
        let needs = [&self.block, &self.lane_block, &self.symbol]
            .map(|fft| fft.get_inplace_scratch_len().max(fft.get_outofplace_scratch_len()));
        Buffer::zeroed(needs.into_iter().fold(0, usize::max))
    }
}

pub(crate) struct Tables {
    pub config: ModemConfig,
    pub level: Level,
    pub grid: Grid,
    pub lane: LaneSize,
    /// Whole subcarriers of carrier offset to try on either side; even.
    pub search_subcarriers: usize,
    /// For each sub-channel, the value of each subcarrier, of magnitude 1, then zeros to a whole vector.
    pub preambles: Vec<Buffer>,
    pub transmit: Transforms,
    pub transmit_response: Vec<f32>,
    pub receive: Transforms,
    /// Each gain twice, for I and Q. A subcarrier of amplitude 1 leaves the symbol FFT as 1.
    pub receive_response: Buffer,
    pub smoothers: Vec<FrequencySmoother>,
}

impl Waveform {
    pub fn new(config: ModemConfig) -> Result<Self, ModemError> {
        Self::with_level(config, Level::new())
    }

    pub(crate) fn with_level(config: ModemConfig, level: Level) -> Result<Self, ModemError> {
        if !(1..=MAX_SUBCHANNELS).contains(&config.subchannels) {
            return Err(ModemError::Subchannels(config.subchannels));
        }
        if !(1e5..=1e8).contains(&config.sample_rate_hz) {
            return Err(ModemError::SampleRate(config.sample_rate_hz));
        }
        let grid = Grid::new(config.subchannels);
        let search_subcarriers = search_subcarriers(&config, &grid)?;
        let passed_subcarriers = grid.subcarriers + 2 * search_subcarriers;
        let lane = LaneSize::holding(passed_subcarriers);
        let amplitude = (f64::from(MEAN_POWER) / grid.subcarriers as f64).sqrt();
        let receive_response = lane.response(passed_subcarriers, 1.0 / (BLOCK_SAMPLES * lane.fft) as f64);
        let mut planner = FftPlanner::new();
        let tables = Tables {
            config,
            level,
            lane,
            search_subcarriers,
            preambles: (0..grid.subchannels).map(|subchannel| preamble(&grid, subchannel)).collect(),
            transmit: Transforms {
                block: planner.plan_fft_inverse(BLOCK_SAMPLES),
                lane_block: planner.plan_fft_forward(lane.block()),
                symbol: planner.plan_fft_inverse(lane.fft),
            },
            transmit_response: lane.response(grid.subcarriers, amplitude / lane.block() as f64),
            receive: Transforms {
                block: planner.plan_fft_forward(BLOCK_SAMPLES),
                lane_block: planner.plan_fft_inverse(lane.block()),
                symbol: planner.plan_fft_forward(lane.fft),
            },
            receive_response: receive_response.into_iter().map(|gain| Complex32::new(gain, gain)).collect(),
            smoothers: FrequencySmoother::ladder(&grid),
            grid,
        };
        Ok(Self { tables: Arc::new(tables) })
    }

    pub fn config(&self) -> ModemConfig {
        self.tables.config
    }

    /// The length of a packet, the filter's rise and fall included.
    pub fn packet_samples(&self, payload_bytes: usize) -> usize {
        let symbols = self.tables.grid.payload_field(Header::new(payload_bytes, 0)).symbols.end;
        symbols * SYMBOL_SAMPLES + 2 * REACH_SAMPLES
    }

    /// The width of one sub-channel's subcarriers. The SNR in this bandwidth is Es/N0.
    pub fn subchannel_bandwidth_hz(&self) -> f64 {
        self.tables.grid.subcarriers as f64 * self.tables.config.spacing_hz()
    }

    /// The width of all sub-channels and the gaps between them.
    pub fn occupied_bandwidth_hz(&self) -> f64 {
        self.tables.grid.occupied_subcarriers() as f64 * self.tables.config.spacing_hz()
    }

    /// The mean power of a packet's symbols, where full scale is 1.
    pub fn mean_power(&self) -> f32 {
        MEAN_POWER
    }
}

impl fmt::Debug for Waveform {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_tuple("Waveform").field(&self.tables.config).finish()
    }
}

impl ModemConfig {
    pub(crate) fn spacing_hz(&self) -> f64 {
        self.sample_rate_hz / FFT_SIZE as f64
    }
}

fn search_subcarriers(config: &ModemConfig, grid: &Grid) -> Result<usize, ModemError> {
    // A wider search lets in so much of the neighbours that a narrow sub-channel drowns.
    let widest = MAX_OFFSET_SUBCARRIERS.min(grid.subcarriers / 10 * 2);
    let limit_hz = ((widest as f64 + UNAMBIGUOUS_OFFSET_SUBCARRIERS) * config.spacing_hz()).floor();
    let asked_hz = config.max_carrier_offset_hz;
    if !(0.0..=limit_hz).contains(&asked_hz) {
        return Err(ModemError::CarrierOffset { asked_hz, limit_hz });
    }
    Ok(2 * ((asked_hz / config.spacing_hz() - UNAMBIGUOUS_OFFSET_SUBCARRIERS) / 2.0).ceil() as usize)
}

fn preamble(grid: &Grid, subchannel: usize) -> Buffer {
    let cell = |subcarrier: usize| qpsk(Mask::new(subchannel, FIXED_SEED, subcarrier % 2).bits(subcarrier));
    (0..grid.subcarriers).map(cell).collect()
}
