//! A line of `candump`, with any of its options.

use super::{CanLogEntry, bus_name};
use crate::sensing::formats::seconds_to_ns;
use chrono::NaiveDateTime;

const MAX_DATA_BYTES: usize = 8;
/// Between the bytes that `-S` prints last first.
const SWAP_MARK: char = '`';

pub fn entry(line: &str) -> Option<CanLogEntry> {
    let line = without_colours(line);
    let (stamp_ns, rest) = match line.trim_start().strip_prefix('(') {
        Some(stamped) => {
            let (stamp, rest) = stamped.split_once(')')?;
            (Some(stamp_ns(stamp.trim())?), rest)
        }
        None => (None, line.as_str()),
    };
    let words: Vec<_> = rest.split_whitespace().collect();
    let at = words.iter().position(|word| word.contains('#') || word.starts_with(['[', '{']))?;
    let (id, data) = match words[at].split_once('#') {
        Some((id, digits)) => (id, compact_data(digits)),
        None => (words[at.checked_sub(1)?], spaced_data(words[at], &words[at + 1..])),
    };
    // Eight digits mean an extended identifier, which is another device's.
    let id = Some(u32::from_str_radix(id, 16).ok()?).filter(|_| id.len() <= 3);
    Some(CanLogEntry {
        stamp_ns,
        bus: bus_name(if at > 0 { words[0] } else { "" }),
        id_and_data: id.zip(data),
    })
}

/// `-c` wraps the line, or its interface, in escape sequences that end in `m`.
fn without_colours(line: &str) -> String {
    let mut pieces = line.split('\x1b');
    let first = pieces.next();
    first.into_iter().chain(pieces.map(|piece| piece.split_once('m').map_or("", |(_, text)| text))).collect()
}

/// The local time of `-tA` is taken as UTC: only differences count.
fn stamp_ns(stamp: &str) -> Option<i64> {
    match stamp.parse() {
        Ok(seconds) => seconds_to_ns(seconds),
        Err(_) => {
            NaiveDateTime::parse_from_str(stamp, "%Y-%m-%d %H:%M:%S%.f").ok()?.and_utc().timestamp_nanos_opt()
        }
    }
}

/// `-8` adds a raw length code after an underscore.
fn compact_data(digits: &str) -> Option<Vec<u8>> {
    let digits = digits.split('_').next().filter(|digits| digits.len() <= 2 * MAX_DATA_BYTES)?;
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok()).collect()
}

/// `count` is `[4]`, or a raw length code such as `{F}`. What follows the bytes is their text.
fn spaced_data(count: &str, words: &[&str]) -> Option<Vec<u8>> {
    let count = match count.strip_prefix('{') {
        Some(code) => usize::from_str_radix(code.strip_suffix('}')?, 16).ok()?.min(MAX_DATA_BYTES),
        None => count.trim_matches(['[', ']']).parse().ok().filter(|count| *count <= MAX_DATA_BYTES)?,
    };
    let bytes: Vec<_> = match words.first() {
        Some(word) if word.contains(SWAP_MARK) => word.rsplit(SWAP_MARK).collect(),
        _ => words.to_vec(),
    };
    let byte = |digits: &&str| match digits.len() {
        2 => u8::from_str_radix(digits, 16).ok(),
        8 => u8::from_str_radix(digits, 2).ok(),
        _ => None,
    };
    bytes.get(..count)?.iter().map(byte).collect()
}
