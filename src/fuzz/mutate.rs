//! Random changes to an input, aimed at lengths, counts and numbers.

use rand::{Rng, seq::IndexedRandom};
use std::ops::Range;

const LARGEST_INPUT_BYTES: usize = 1 << 16;
const WORDS: [u32; 12] = [
    0,
    1,
    0x7f,
    0x80,
    0xffff,
    0x7fff_ffff,
    0x8000_0000,
    u32::MAX,
    0x7f80_0000,
    0x7fc0_0000,
    0x7f7f_ffff,
    0x4e00_0000,
];
const NUMBERS: &str = "0 -0 1 -1 2 0.5 7 60 61 90 180 255 256 360 1000 9999 65535 65536 1e6 9999999 -9999999 \
    1e-9 1e-300 1e18 1e38 1e308 -1e308 1e999 2147483648 4294967295 4294967296 8999999999 -8999999999 \
    9223372036854775807 -9223372036854775808 18446744073709551615 NaN .nan inf .inf null \"\" [] é";
const TOKENS: [&str; 16] =
    ["\n", "\r", "\0", ",", ";", "\"", "{", "}", "[", "]", "<", ">", "&", "*", "é", "\u{feff}"];

pub fn mutate(input: &mut Vec<u8>, donor: &[u8], random: &mut impl Rng) {
    let at = random.random_range(0..=input.len());
    let (range, new): (Range<usize>, Vec<u8>) = match random.random_range(0..12) {
        0 => (
            at..at + 1,
            input.get(at).map(|byte| byte ^ 1 << random.random_range(0..8)).into_iter().collect(),
        ),
        1 => (at..at + 1, vec![random.random()]),
        2 | 3 => {
            let (word, width) = (*WORDS.choose(random).unwrap(), 1 << random.random_range(0..3));
            let bytes = if random.random() { word.to_le_bytes() } else { word.to_be_bytes() };
            let start = if random.random() { at / width * width } else { at };
            (start..start + width, bytes[..width].to_vec())
        }
        4 => (piece_of(input, random), Vec::new()),
        5 => (at..at, donor[piece_of(donor, random)].repeat(1 << random.random_range(0..4))),
        6 => (at..at, TOKENS.choose(random).unwrap().as_bytes().to_vec()),
        7 => {
            let lines: Vec<_> = donor.split_inclusive(|&byte| byte == b'\n').collect();
            let start = input[..at].iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
            (start..start, lines.choose(random).map_or(Vec::new(), |line| line.to_vec()))
        }
        _ => {
            let numbers: Vec<_> = NUMBERS.split_whitespace().collect();
            (number_after(input, at), numbers.choose(random).unwrap().as_bytes().to_vec())
        }
    };
    input.splice(range.start..range.end.min(input.len()), new);
    input.truncate(LARGEST_INPUT_BYTES);
}

fn piece_of(bytes: &[u8], random: &mut impl Rng) -> Range<usize> {
    let (start, longest) = (random.random_range(0..=bytes.len()), 1 << random.random_range(0..12));
    start..bytes.len().min(start + random.random_range(1..=longest))
}

/// The first decimal number that ends after `at`, or an empty range where there is none.
fn number_after(bytes: &[u8], at: usize) -> Range<usize> {
    let is_other = |byte: &u8| !byte.is_ascii_digit() && !b".-".contains(byte);
    let Some(digit) = (at..bytes.len()).find(|&index| bytes[index].is_ascii_digit()) else { return at..at };
    let start = bytes[..digit].iter().rposition(is_other).map_or(0, |other| other + 1);
    start..bytes[digit..].iter().position(is_other).map_or(bytes.len(), |length| digit + length)
}
