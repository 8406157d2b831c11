//! The Viterbi decoder against a scalar one. Kept out of `fec`, whose source the benchmark includes.

use crate::{
    fec::{Decoder, TYPICAL_SOFT_BIT, encode},
    simd::levels,
};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

const GENERATORS: [usize; 2] = [0b110_1101, 0b100_1111];
const TAIL_BITS: usize = 6;
const MAX_SOFT_BIT: i32 = 40;

/// The textbook algorithm, with costs that neither saturate nor are rescaled.
fn scalar_reference(soft: &[i8]) -> Vec<u8> {
    let mut costs: [i32; 64] = std::array::from_fn(|state| if state == 0 { 0 } else { 1 << 20 });
    let mut origins: Vec<[usize; 64]> = Vec::new();
    for pair in soft.chunks(2) {
        let through = |register: usize| {
            let contradicted =
                (0..2).filter(|&bit| ((register & GENERATORS[bit]).count_ones() % 2 == 1) == (pair[bit] > 0));
            costs[register / 2]
                + contradicted.map(|bit| i32::from(pair[bit]).abs().min(MAX_SOFT_BIT)).sum::<i32>()
        };
        let best = std::array::from_fn(
            |state| if through(state) < through(state + 64) { state } else { state + 64 },
        );
        costs = best.map(through);
        origins.push(best.map(|register| register / 2));
    }
    let (mut bytes, mut state) = (vec![0; (origins.len() - TAIL_BITS) / 8], 0);
    for (step, origin) in origins.iter().enumerate().rev() {
        if let Some(byte) = bytes.get_mut(step / 8) {
            *byte |= (state as u8 & 1) << (step % 8);
        }
        state = origin[state];
    }
    bytes
}

#[test]
fn every_instruction_set_decides_as_the_scalar_reference_even_where_both_are_wrong() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut coded, mut decoded, mut right) = (Vec::new(), Vec::new(), 0);
    for length in 1..=100 {
        let message: Vec<u8> = (0..length).map(|_| random.random()).collect();
        encode(&message, &mut coded);
        let noisy = |&bit: &u8| 1.0 - 2.0 * f32::from(bit) + 0.8 * random.sample::<f32, _>(StandardNormal);
        let soft: Vec<_> = coded.iter().map(noisy).map(|value| (value * TYPICAL_SOFT_BIT) as i8).collect();
        let expected = scalar_reference(&soft);
        right += usize::from(expected == message);
        for level in levels() {
            Decoder::default().decode(level, &soft, &mut decoded);
            assert_eq!(decoded, expected, "{length} bytes on {level:?}");
        }
    }
    assert!((30..90).contains(&right), "{right}");
}
