//! How the I or the Q of a sample is stored.

use super::Format;
use num_complex::Complex32;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Encoding {
    number: Number,
    bytes: usize,
    is_big_endian: bool,
}

impl From<Format> for Encoding {
    fn from(format: Format) -> Self {
        let (number, bytes) = match format {
            Format::Cf32 => (Number::Float, 4),
            Format::Cs16 => (Number::Signed, 2),
            Format::Cs8 => (Number::Signed, 1),
            Format::Cu8 => (Number::Unsigned, 1),
        };
        Self { number, bytes, is_big_endian: false }
    }
}

impl Encoding {
    pub fn new(number: Number, bits: usize, is_big_endian: bool) -> Option<Self> {
        let is_known =
            matches!((number, bits), (_, 32 | 64) | (Number::Signed | Number::Unsigned, 8 | 16 | 24));
        is_known.then_some(Self { number, bytes: bits / 8, is_big_endian: is_big_endian && bits > 8 })
    }

    /// From SigMF's name without its first letter, such as `i16_le`. Old writers leave out the byte order.
    pub fn of_sigmf(name: &str) -> Option<Self> {
        let (name, order) = name.split_once('_').unwrap_or((name, "le"));
        let (number, bits) = match name.split_at_checked(1)? {
            ("f", bits) => (Number::Float, bits),
            ("i" | "s", bits) => (Number::Signed, bits),
            ("u", bits) => (Number::Unsigned, bits),
            _ => return None,
        };
        Self::new(number, bits.parse().ok()?, order == "be").filter(|_| matches!(order, "le" | "be"))
    }

    pub fn sample_bytes(self) -> usize {
        2 * self.bytes
    }

    fn as_format(self) -> Option<Format> {
        Format::ALL.iter().copied().find(|&format| self == format.into())
    }

    /// Appends one channel of every whole set of samples in `bytes`.
    pub fn decode(self, bytes: &[u8], channel: usize, channels: usize, out: &mut Vec<Complex32>) {
        if let (Some(format), 1) = (self.as_format(), channels) {
            return format.decode(bytes, out);
        }
        out.extend(bytes.chunks_exact(channels * self.sample_bytes()).map(|set| {
            let (i, q) = set[channel * self.sample_bytes()..][..self.sample_bytes()].split_at(self.bytes);
            Complex32::new(self.value(i), self.value(q))
        }));
    }

    fn value(self, bytes: &[u8]) -> f32 {
        let append = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
        let word =
            if self.is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) };
        let unused_bits = 64 - 8 * self.bytes;
        let top = (1_u64 << 63) - 1;
        match (self.number, self.bytes) {
            (Number::Float, 4) => f32::from_bits(word as u32),
            (Number::Float, _) => f64::from_bits(word) as f32,
            (Number::Signed, _) => {
                ((word << unused_bits) as i64 >> unused_bits) as f32 / (top >> unused_bits) as f32
            }
            (Number::Unsigned, _) => (2.0 * word as f64 / (u64::MAX >> unused_bits) as f64 - 1.0) as f32,
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let letter = match (self.as_format(), self.number) {
            (Some(format), _) => return format.fmt(formatter),
            (None, Number::Float) => 'f',
            (None, Number::Signed) => 'i',
            (None, Number::Unsigned) => 'u',
        };
        write!(formatter, "c{letter}{}_{}", 8 * self.bytes, if self.is_big_endian { "be" } else { "le" })
    }
}
