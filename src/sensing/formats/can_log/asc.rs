//! A line of Vector's ASC log, as CANalyzer, `log2asc` and python-can write it.

use super::{CanLogEntry, Stamps, bus_name};
use crate::sensing::formats::seconds_to_ns;

#[derive(Default)]
pub struct AscSettings {
    is_decimal: bool,
}

impl AscSettings {
    /// Reads `base hex  timestamps absolute`.
    pub fn read_header(&mut self, line: &str) -> Option<Stamps> {
        let mut words = line.split_whitespace();
        words.next().filter(|word| word.eq_ignore_ascii_case("base"))?;
        self.is_decimal = words.next()?.eq_ignore_ascii_case("dec");
        Some(if words.any(|word| word.eq_ignore_ascii_case("relative")) {
            Stamps::Gaps
        } else {
            Stamps::Times
        })
    }

    /// Every event begins with its stamp.
    pub fn entry(&self, line: &str) -> Option<CanLogEntry> {
        let mut words = line.split_whitespace();
        let stamp_ns = Some(seconds_to_ns(words.next().filter(|word| word.contains('.'))?.parse().ok()?)?);
        let words: Vec<_> = words.collect();
        let is_flag = |word: &str| word == "0" || word == "1";
        let (bus, id, rest) = match words[..] {
            [bus, id, "Rx" | "Tx", "d" | "D", ref rest @ ..] => (bus, id, rest),
            // Then perhaps a name, two flags and the length code.
            ["CANFD", bus, "Rx" | "Tx", id, flag, _, _, ref rest @ ..] if is_flag(flag) => (bus, id, rest),
            ["CANFD", bus, "Rx" | "Tx", id, _, _, _, _, ref rest @ ..] => (bus, id, rest),
            _ => return Some(CanLogEntry { stamp_ns, ..CanLogEntry::default() }),
        };
        Some(CanLogEntry { stamp_ns, bus: bus_name(bus), id_and_data: self.frame(id, rest) })
    }

    /// `words` are the length, the bytes, and notes.
    fn frame(&self, id: &str, words: &[&str]) -> Option<(u32, Vec<u8>)> {
        let radix = if self.is_decimal { 10 } else { 16 };
        // A frame logged by its name has its number in a note. An extended one ends in x, and fails.
        let id = match words.windows(3).find(|note| note[..2] == ["ID", "="]) {
            Some(note) => note[2].parse(),
            None => u32::from_str_radix(id, radix),
        };
        let count = words.first()?.parse::<usize>().ok().filter(|count| *count <= 8)?;
        let data = words.get(1..1 + count)?.iter().map(|digits| u8::from_str_radix(digits, radix).ok());
        id.ok().zip(data.collect())
    }
}
