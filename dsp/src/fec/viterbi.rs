//! Soft Viterbi decoding with the 64 path costs in two vectors of bytes.

use super::{OUTPUTS, TAIL_BITS};
use fearless_simd::{Level, Simd, dispatch, prelude::*, u8x32, u32x8};

/// The size to which a soft bit without noise should be scaled. Positive means 0.
pub const TYPICAL_SOFT_BIT: f32 = 14.0;
const MAX_SOFT_BIT: i32 = 40;
/// Steps between subtractions of the least cost. Only paths far behind the best one saturate.
const STEPS_PER_RESCALE: usize = 16;
const STEPS_PER_BATCH: usize = 16 * STEPS_PER_RESCALE;
/// The encoder starts in state 0.
const FIRST_COSTS: [u8; 32] = {
    let mut costs = [u8::MAX; 32];
    costs[0] = 0;
    costs
};

#[derive(Default)]
pub struct Decoder {
    /// For each step: bit `i` is set if state `2i` came from state `i + 32`, bit `32 + i` if `2i + 1` did.
    decisions: Vec<u64>,
}

/// The cost of each of the four coded pairs, a byte each: the sizes of the soft bits it contradicts.
#[inline(always)]
fn pair_costs(first: i8, second: i8) -> u32 {
    let against = |soft: i32| soft.clamp(0, MAX_SOFT_BIT) as u32;
    let (first, second) = (i32::from(first), i32::from(second));
    let of_first = against(-first) | against(first) << 8;
    let of_second = against(-second) | against(second) << 16;
    (of_first | of_first << 16) + (of_second | of_second << 8)
}

impl Decoder {
    /// Replaces `bytes` with the likeliest message. `soft` holds `coded_bits(message length)` values.
    pub fn decode(&mut self, level: Level, soft: &[i8], bytes: &mut Vec<u8>) {
        self.decisions.resize(soft.len() / 2, 0);
        dispatch!(level, simd => {
            extend_paths(simd, soft, &mut self.decisions);
            trace_back(&self.decisions, bytes);
        });
    }
}

#[inline(always)]
fn extend_paths<S: Simd>(simd: S, soft: &[i8], decisions: &mut [u64]) {
    // Both generators tap both ends of the register, so the four branches between states
    // (i, i + 32) and (2i, 2i + 1) carry just one pair and its complement.
    let straight_pair = u8x32::simd_from(simd, std::array::from_fn::<u8, 32, _>(|state| OUTPUTS[2 * state]));
    let crossed_pair = straight_pair ^ 3;
    let mut high = u8x32::splat(simd, u8::MAX);
    // Loaded whole: setting one lane makes the compiler carry that lane apart through the loop.
    let mut low = u8x32::simd_from(simd, std::hint::black_box(FIRST_COSTS));
    let mut least = 0;
    let mut costs = [0; STEPS_PER_BATCH];
    for (soft, decisions) in soft.chunks(2 * STEPS_PER_BATCH).zip(decisions.chunks_mut(STEPS_PER_BATCH)) {
        for (cost, pair) in costs.iter_mut().zip(soft.chunks_exact(2)) {
            *cost = pair_costs(pair[0], pair[1]);
        }
        for (costs, decisions) in costs.chunks(STEPS_PER_RESCALE).zip(decisions.chunks_mut(STEPS_PER_RESCALE))
        {
            // The least cost never falls, so last round's will do, and finding it delays no step.
            (low, high) = (low - least, high - least);
            least = low.min(high).reduce_min();
            for (&cost, decision) in costs.iter().zip(decisions) {
                let cost: u8x32<S> = u32x8::splat(simd, cost.to_le()).bitcast();
                let straight = cost.swizzle_dyn_within_blocks(straight_pair);
                let crossed = cost.swizzle_dyn_within_blocks(crossed_pair);
                let (even_from_high, odd_from_high) =
                    (high.saturating_add(crossed), high.saturating_add(straight));
                let even = low.saturating_add(straight).min(even_from_high);
                let odd = low.saturating_add(crossed).min(odd_from_high);
                *decision =
                    even.simd_eq(even_from_high).to_bitmask() | odd.simd_eq(odd_from_high).to_bitmask() << 32;
                (low, high) = even.interleave(odd);
            }
        }
    }
}

#[inline(always)]
fn trace_back(decisions: &[u64], bytes: &mut Vec<u8>) {
    // The state is kept rotated right by one bit, which makes it the index of its own decision.
    let mut position = 0;
    let decisions = decisions.get(TAIL_BITS..).unwrap_or_default();
    bytes.resize(decisions.len() / 8, 0);
    for (byte, decisions) in bytes.iter_mut().zip(decisions.chunks_exact(8)).rev() {
        let mut bits = 0;
        for decision in decisions.iter().rev() {
            // A step's decision is the bit that left the register: the input of six steps before.
            let oldest = decision.rotate_left(4).rotate_right(position) as u32 & 16;
            position = (position >> 1 & 15 | (position & 1) << 5) | oldest;
            bits = 2 * bits + oldest;
        }
        *byte = (bits >> 4) as u8;
    }
}
