//! The rate-1/2 convolutional code of constraint length 7, generators 133 and 171 (octal).

mod viterbi;

pub use viterbi::{Decoder, TYPICAL_SOFT_BIT};

/// Zero bits that return the encoder to its first state.
const TAIL_BITS: usize = 6;
/// The generators, mirrored because the newest bit is the register's lowest.
const GENERATORS: [usize; 2] = [0x6d, 0x4f];

pub const fn coded_bits(bytes: usize) -> usize {
    2 * (8 * bytes + TAIL_BITS)
}

/// The two coded bits for each value of the register, the first in bit 0.
const OUTPUTS: [u8; 128] = {
    let mut outputs = [0; 128];
    let mut register = 0;
    while register < 128 {
        let (first, second) = (register & GENERATORS[0], register & GENERATORS[1]);
        outputs[register] = (first.count_ones() % 2 + second.count_ones() % 2 * 2) as u8;
        register += 1;
    }
    outputs
};

/// Replaces `coded` with one bit a byte. Each input byte goes lowest bit first.
pub fn encode(bytes: &[u8], coded: &mut Vec<u8>) {
    coded.resize(coded_bits(bytes.len()), 0);
    let mut register = 0;
    for (index, pair) in coded.chunks_exact_mut(2).enumerate() {
        let bit = bytes.get(index / 8).map_or(0, |byte| byte >> (index % 8) & 1);
        register = (register << 1 | usize::from(bit)) & 127;
        pair.copy_from_slice(&[OUTPUTS[register] & 1, OUTPUTS[register] >> 1]);
    }
}
