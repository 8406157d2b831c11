//! The bits of a packet: header, check sums, masking and interleaving.

use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;

/// The longest payload of one packet.
pub const MAX_PAYLOAD_BYTES: usize = 1024;
pub const HEADER_BYTES: usize = 3;
pub const CRC_BYTES: usize = 4;
/// Enters the header's check, so that packets of another version are dropped there.
const WAVEFORM_VERSION: u8 = 1;

/// Subcarriers whose mask bits fit one word.
const SUBCARRIERS_PER_WORD: usize = 32;
/// The seed for the preamble and the header, which no payload uses.
pub const FIXED_SEED: u8 = 64;

/// Two pseudo-random bits for each subcarrier of one symbol. They flip the bits of data cells, and
/// are themselves the value of preamble and pilot cells.
///
/// Masking after the code also whitens repeated bits, which would otherwise add up to high peaks.
/// Senders that collide seldom share a seed, so neither's pilots pass for the other's.
pub struct Mask {
    name: u64,
    word: u64,
    word_index: usize,
}

impl Mask {
    #[inline(always)]
    pub fn new(subchannel: usize, seed: u8, symbol: usize) -> Self {
        let name = (subchannel as u64) << 24 | u64::from(seed) << 16 | (symbol as u64) << 3;
        Self { name, word: split_mix(name), word_index: 0 }
    }

    /// The bits for I and Q of `subcarrier`, and above them those of the rest of its word.
    #[inline(always)]
    pub fn bits(&mut self, subcarrier: usize) -> u64 {
        let index = subcarrier / SUBCARRIERS_PER_WORD;
        if index != self.word_index {
            (self.word, self.word_index) = (split_mix(self.name | index as u64), index);
        }
        self.word >> (2 * (subcarrier % SUBCARRIERS_PER_WORD))
    }
}

/// The first output of SplitMix64.
#[inline(always)]
fn split_mix(seed: u64) -> u64 {
    let word = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// The cell for the two lowest of `bits`. Bit 0 is I, and a set bit is negative.
#[inline(always)]
pub fn qpsk(bits: u64) -> Complex32 {
    const A: f32 = FRAC_1_SQRT_2;
    const CELLS: [Complex32; 4] =
        [Complex32::new(A, A), Complex32::new(-A, A), Complex32::new(A, -A), Complex32::new(-A, -A)];
    CELLS[bits as usize % 4]
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Header {
    pub payload_bytes: usize,
    pub seed: u8,
}

impl Header {
    pub fn new(payload_bytes: usize, payload_crc: u32) -> Self {
        Self { payload_bytes, seed: (payload_crc % 64) as u8 }
    }

    pub fn to_bytes(self) -> [u8; HEADER_BYTES] {
        let [low, high] = ((self.payload_bytes - 1) as u16 | u16::from(self.seed) << 10).to_le_bytes();
        [low, high, crc32fast::hash(&[WAVEFORM_VERSION, low, high]) as u8]
    }

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let fields = u16::from_le_bytes(*bytes.first_chunk()?);
        let header = Self { payload_bytes: usize::from(fields & 1023) + 1, seed: (fields >> 10) as u8 };
        (header.to_bytes() == bytes).then_some(header)
    }
}

pub fn ends_with_its_crc(bytes: &[u8]) -> bool {
    bytes
        .split_last_chunk::<CRC_BYTES>()
        .is_some_and(|(payload, crc)| crc32fast::hash(payload).to_le_bytes() == *crc)
}

/// Spreads coded bits over the data cells of a field: bits `p` and `cells + p` go to cell
/// `p * stride mod cells`, so that neighbours in the code lie far apart in time and in frequency.
pub struct Interleaver {
    cells: usize,
    inverse_stride: usize,
    position: usize,
}

impl Interleaver {
    pub fn new(cells: usize, symbols: usize) -> Self {
        // 3/8 is near the golden section, whose multiples spread most evenly.
        let mut stride = (8 * (3 * symbols / 8) + 3) * cells / (8 * symbols);
        loop {
            if let Some(inverse_stride) = modular_inverse(stride, cells) {
                return Self { cells, inverse_stride, position: 0 };
            }
            stride += 1;
        }
    }

    /// `p` for the next data cell.
    #[inline(always)]
    pub fn next_position(&mut self) -> usize {
        let position = self.position;
        let unwrapped = position + self.inverse_stride;
        self.position = unwrapped.min(unwrapped.wrapping_sub(self.cells));
        position
    }
}

fn modular_inverse(value: usize, modulus: usize) -> Option<usize> {
    let (mut remainders, mut factors) = ((modulus as i32, value as i32), (0, 1));
    while remainders.1 != 0 {
        let quotient = remainders.0 / remainders.1;
        remainders = (remainders.1, remainders.0 - quotient * remainders.1);
        factors = (factors.1, factors.0 - quotient * factors.1);
    }
    (remainders.0 == 1).then(|| factors.0.rem_euclid(modulus as i32) as usize)
}
