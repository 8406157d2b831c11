//! What the transmitter's and the receiver's sub-channel filters share.
//!
//! Both filter by overlap-save, and change the sample rate on the way: a sub-channel is handled at
//! a low rate, as a *lane*, whose OFDM symbols need only a small FFT.

use crate::{
    grid::{FFT_SIZE, GUARD_SUBCARRIERS},
    kaiser::low_pass_tap,
};
use std::f64::consts::TAU;

pub const BINS_PER_SUBCARRIER: usize = 4;
pub const BLOCK_SAMPLES: usize = BINS_PER_SUBCARRIER * FFT_SIZE;
/// How far the filter reaches to either side of a sample.
pub const REACH_SAMPLES: usize = 64;
pub const HOP_SAMPLES: usize = BLOCK_SAMPLES - 2 * REACH_SAMPLES;

/// For 60 dB in the stop band.
const KAISER_BETA: f64 = 5.65;
/// From the outermost subcarrier to the point where the filter is 6 dB down.
const CUTOFF_SUBCARRIERS: f64 = 2.5;

/// The sizes of a lane, in its own samples.
#[derive(Clone, Copy)]
pub struct LaneSize {
    pub fft: usize,
}

impl LaneSize {
    /// The smallest fast size that holds `subcarriers` and the filter's slopes.
    pub fn holding(subcarriers: usize) -> Self {
        let fits = |&fft: &usize| fft >= subcarriers + 2 * GUARD_SUBCARRIERS;
        Self { fft: [32, 48, 64, 80, 96, 128, 144].into_iter().find(fits).unwrap_or(FFT_SIZE) }
    }

    pub fn prefix(self) -> usize {
        self.fft / 8
    }

    pub fn symbol(self) -> usize {
        self.fft + self.prefix()
    }

    pub fn block(self) -> usize {
        BINS_PER_SUBCARRIER * self.fft
    }

    pub fn reach(self) -> usize {
        REACH_SAMPLES * self.fft / FFT_SIZE
    }

    pub fn hop(self) -> usize {
        self.block() - 2 * self.reach()
    }

    /// The bin of the full-rate block that `bin` of a lane centred on subcarrier `centre` stands for.
    #[inline(always)]
    pub fn full_rate_bin(self, centre: isize, bin: usize) -> usize {
        let signed = if bin < self.block() / 2 { bin } else { bin.wrapping_sub(self.block()) };
        signed.wrapping_add_signed(centre * BINS_PER_SUBCARRIER as isize) % BLOCK_SAMPLES
    }

    /// The gain, at each bin of a lane's block, of the filter that passes `subcarriers`.
    pub fn response(self, subcarriers: usize, gain: f64) -> Vec<f32> {
        let cutoff = ((subcarriers - 1) as f64 / 2.0 + CUTOFF_SUBCARRIERS) / FFT_SIZE as f64;
        let reach = REACH_SAMPLES as f64;
        let taps: Vec<_> =
            (0..=REACH_SAMPLES).map(|at| low_pass_tap(at as f64, cutoff, reach, KAISER_BETA)).collect();
        let at_bin = |bin: usize| {
            // With an even number of subcarriers, the middle lies half a subcarrier below the centre.
            let from_middle = self.full_rate_bin(0, bin) + BINS_PER_SUBCARRIER / 2;
            let step_rad = TAU * from_middle as f64 / BLOCK_SAMPLES as f64;
            let one_side: f64 =
                taps.iter().enumerate().map(|(at, tap)| tap * (step_rad * at as f64).cos()).sum();
            (gain * (2.0 * one_side - taps[0])) as f32
        };
        (0..self.block()).map(at_bin).collect()
    }
}

/// Shifting bins restarts the mixer at each block. A hop is 3.5 cycles of subcarrier 1, so this
/// sign keeps the phase continuous.
pub fn mixer_sign(centre: isize, block_index: u64) -> f32 {
    if centre % 2 != 0 && block_index % 2 == 1 { -1.0 } else { 1.0 }
}
