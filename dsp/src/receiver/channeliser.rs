//! The first stage: removes DC and splits the band into one low-rate lane a sub-channel.

use crate::{
    filter_bank::{BLOCK_SAMPLES, HOP_SAMPLES, REACH_SAMPLES, mixer_sign},
    simd::{Buffer, WIDTH, floats, load, store},
    waveform::Tables,
};
use fearless_simd::{Simd, dispatch};
use num_complex::Complex32;

const OVERLAP_SAMPLES: usize = 2 * REACH_SAMPLES;
/// Past this a value is taken for corruption. Sums of its square still fit an `f32`.
const MAX_VALUE: f32 = 1e12;

pub struct Channeliser {
    /// The end of the previous block, then `fresh` new samples.
    block: Buffer,
    fresh: usize,
    blocks_done: u64,
    /// Followed by a copy of its first vector, so that loads may wrap round.
    spectrum: Buffer,
    lane_spectrum: Buffer,
    lane_block: Buffer,
    scratch: Buffer,
    dc: Option<DcEstimate>,
}

impl Channeliser {
    pub fn new(tables: &Tables) -> Self {
        Self {
            block: Buffer::zeroed(BLOCK_SAMPLES),
            fresh: 0,
            blocks_done: 0,
            spectrum: Buffer::zeroed(BLOCK_SAMPLES + WIDTH),
            lane_spectrum: Buffer::zeroed(tables.lane.block()),
            lane_block: Buffer::zeroed(tables.lane.block()),
            scratch: tables.receive.scratch(),
            dc: None,
        }
    }

    /// Takes samples until the block is full, and returns the rest.
    pub fn take<'a>(&mut self, samples: &'a [Complex32]) -> &'a [Complex32] {
        let (taken, rest) = samples.split_at(samples.len().min(HOP_SAMPLES - self.fresh));
        self.block[OVERLAP_SAMPLES + self.fresh..][..taken.len()].copy_from_slice(taken);
        self.fresh += taken.len();
        rest
    }

    pub fn is_full(&self) -> bool {
        self.fresh == HOP_SAMPLES
    }

    pub fn has_fresh_samples(&self) -> bool {
        self.fresh > 0
    }

    pub fn restart(&mut self) {
        (self.fresh, self.blocks_done) = (0, 0);
    }

    /// Transforms the block, padding it if it is not full. Returns how many samples were not numbers.
    pub fn transform(&mut self, tables: &Tables) -> u64 {
        dispatch!(tables.level, _simd => self.transform_inlined(tables))
    }

    /// A lane's samples of the block last transformed. They lag the input by the filter's reach.
    pub fn lane(&mut self, tables: &Tables, subchannel: usize) -> &[Complex32] {
        dispatch!(tables.level, simd => self.select_bins(simd, tables, tables.grid.centre(subchannel)));
        let (bins, samples) = (&mut self.lane_spectrum, &mut self.lane_block);
        tables.receive.lane_block.process_outofplace_with_scratch(bins, samples, &mut self.scratch);
        &self.lane_block[tables.lane.reach()..][..tables.lane.hop()]
    }

    #[inline(always)]
    fn select_bins<S: Simd>(&mut self, simd: S, tables: &Tables, centre: isize) {
        let (lane, spectrum, bins) = (tables.lane, &self.spectrum[..], &mut self.lane_spectrum[..]);
        let sign = mixer_sign(centre, self.blocks_done - 1);
        let vectors = bins.chunks_exact_mut(WIDTH).zip(tables.receive_response.chunks_exact(WIDTH));
        for (index, (bins, gains)) in vectors.enumerate() {
            let values = load(simd, spectrum, lane.full_rate_bin(centre, WIDTH * index));
            store(values * load(simd, gains, 0) * sign, bins, 0);
        }
    }

    #[inline(always)]
    fn transform_inlined(&mut self, tables: &Tables) -> u64 {
        let mut padding = self.dc.as_ref().map_or(Complex32::ZERO, DcEstimate::to_remove);
        let fresh = &mut self.block[OVERLAP_SAMPLES..][..self.fresh];
        let invalid = replace_invalid(fresh, padding);
        // Padding with anything but the DC level would make a step, which reaches every lane.
        if self.blocks_done == 0 {
            padding = opening_level(fresh, padding);
            self.block[..OVERLAP_SAMPLES].fill(padding);
        }
        self.block[OVERLAP_SAMPLES + self.fresh..].fill(padding);

        let mut overlap = [Complex32::ZERO; OVERLAP_SAMPLES];
        overlap.copy_from_slice(&self.block[HOP_SAMPLES..]);
        let spectrum = &mut self.spectrum[..BLOCK_SAMPLES];
        tables.receive.block.process_outofplace_with_scratch(&mut self.block, spectrum, &mut self.scratch);
        self.block[..OVERLAP_SAMPLES].copy_from_slice(&overlap);
        let dc = DcEstimate::updated(self.dc.take(), spectrum);
        spectrum[0] -= dc.to_remove() * BLOCK_SAMPLES as f32;
        self.dc = Some(dc);
        self.spectrum.copy_within(..WIDTH, BLOCK_SAMPLES);
        self.fresh = 0;
        self.blocks_done += 1;
        invalid
    }
}

/// The DC level at the start of a stream: `expected`, unless the first samples plainly lie elsewhere.
fn opening_level(samples: &[Complex32], expected: Complex32) -> Complex32 {
    let opening = &samples[..samples.len().min(REACH_SAMPLES)];
    let mean = opening.iter().sum::<Complex32>() / opening.len() as f32;
    let variance =
        opening.iter().map(|sample| (sample - mean).norm_sqr()).sum::<f32>() / opening.len() as f32;
    if (mean - expected).norm_sqr() > variance { mean } else { expected }
}

#[inline(always)]
fn replace_invalid(samples: &mut [Complex32], replacement: Complex32) -> u64 {
    // As integers, infinities and NaNs come after every finite magnitude.
    let largest = floats(samples).iter().fold(0, |largest, value| value.abs().to_bits().max(largest));
    if largest <= MAX_VALUE.to_bits() {
        return 0;
    }
    let is_valid = |sample: &Complex32| sample.re.abs() <= MAX_VALUE && sample.im.abs() <= MAX_VALUE;
    let mut replaced = 0;
    for sample in samples.iter_mut().filter(|sample| !is_valid(sample)) {
        *sample = replacement;
        replaced += 1;
    }
    replaced
}

/// A Kalman filter on bin 0. The bins beside it tell how far to trust each block, so a strong
/// packet that lies across DC barely moves the estimate.
struct DcEstimate {
    level: Complex32,
    variance: f32,
}

impl DcEstimate {
    const NEIGHBOURS: usize = 4;
    /// Gives a memory of about 30 blocks.
    const VARIANCE_GROWTH: f32 = 1.03;
    /// A surprise this many times the expected one is a step in DC, as after a change of gain.
    const STEP_RATIO: f32 = 30.0;
    const CLEAR_RATIO: f32 = 10.0;

    /// Zero until the estimate stands clear of its own error, which would be a tone under a fainter packet.
    fn to_remove(&self) -> Complex32 {
        if self.level.norm_sqr() > Self::CLEAR_RATIO * self.variance { self.level } else { Complex32::ZERO }
    }

    fn updated(previous: Option<Self>, spectrum: &[Complex32]) -> Self {
        let scale = (BLOCK_SAMPLES as f32).recip();
        let beside =
            spectrum[1..=Self::NEIGHBOURS].iter().chain(&spectrum[BLOCK_SAMPLES - Self::NEIGHBOURS..]);
        let variance =
            beside.map(|bin| (bin * scale).norm_sqr()).sum::<f32>() / (2 * Self::NEIGHBOURS) as f32;
        let measured = Self { level: spectrum[0] * scale, variance: variance.max(f32::MIN_POSITIVE) };
        let Some(previous) = previous else { return measured };
        let prior = (previous.variance * Self::VARIANCE_GROWTH).max(measured.variance * 1e-6);
        let surprise = measured.level - previous.level;
        if surprise.norm_sqr() > Self::STEP_RATIO * (prior + measured.variance) {
            return measured;
        }
        // Worked back from the measurement, so that a huge earlier level leaves no rounding error.
        let retained = measured.variance / (prior + measured.variance);
        Self { level: measured.level - surprise * retained, variance: prior * retained }
    }
}
