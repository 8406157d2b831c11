//! Text logs of a CAN bus, as the frames of one ARS408 with their times.

mod asc;
mod candump;

use super::{Ars408Decoder, CanFrame, Decoded, Loss};
use gsim_protocol::time::Span;

/// How far a log is read before its stamps are judged to be times or gaps.
const CYCLES_TO_JUDGE: usize = 8;
const LINES_TO_JUDGE: usize = 4096;
/// Far below the radar's cycle of some 70 ms.
const STALLED_BELOW_NS: i64 = 10_000_000;
/// Larger stamps are Unix time.
const LONGEST_GAP_NS: i64 = 1_000_000 * 1_000_000_000;

/// A line of a log. One with another kind of frame still has a stamp, which may be a gap to add.
#[derive(Debug, Default, PartialEq)]
struct CanLogEntry {
    stamp_ns: Option<i64>,
    bus: String,
    /// Of a data frame with a standard identifier.
    id_and_data: Option<(u32, Vec<u8>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stamps {
    Times,
    /// Since the line before.
    Gaps,
}

pub struct CanLog {
    decoder: Ars408Decoder,
    asc: asc::AscSettings,
    stamps: Option<Stamps>,
    /// With their line numbers, until the stamps are judged.
    waiting: Vec<(u64, CanLogEntry)>,
    waiting_cycles: usize,
    elapsed_ns: i64,
    /// The first that carries the radar.
    bus: Option<String>,
    other_bus: Option<String>,
    has_frames: bool,
}

impl CanLog {
    pub fn new(sensor_id: u8) -> Self {
        Self {
            decoder: Ars408Decoder::new(sensor_id),
            asc: asc::AscSettings::default(),
            stamps: None,
            waiting: Vec::new(),
            waiting_cycles: 0,
            elapsed_ns: 0,
            bus: None,
            other_bus: None,
            has_frames: false,
        }
    }

    /// Why there is no scan, if that is known.
    pub fn hint(&self) -> Option<&str> {
        let no_frames = "no line is a frame of candump or Vector ASC; python-can's `can_logconvert` converts \
                         other logs";
        self.decoder.hint().or((!self.has_frames).then_some(no_frames))
    }

    pub fn warning(&self) -> Option<String> {
        let (bus, other) = self.bus.as_ref().zip(self.other_bus.as_ref())?;
        Some(format!(
            "buses {bus:?} and {other:?} both have this sensor id, and the first is read; split the log"
        ))
    }

    pub fn push(&mut self, line_number: u64, line: &str, emit: &mut impl FnMut(Decoded)) {
        if let Some(stamps) = self.asc.read_header(line) {
            self.stamps = Some(stamps);
        }
        let Some(entry) = self.asc.entry(line).or_else(|| candump::entry(line)) else { return };
        self.waiting_cycles += usize::from(self.starts_cycle(&entry));
        self.waiting.push((line_number, entry));
        if self.stamps.is_some()
            || self.waiting_cycles >= CYCLES_TO_JUDGE
            || self.waiting.len() >= LINES_TO_JUDGE
        {
            self.decode_waiting(emit);
        }
    }

    pub fn finish(&mut self, emit: &mut impl FnMut(Decoded)) {
        self.decode_waiting(emit);
        self.decoder.finish(emit);
    }

    fn starts_cycle(&self, entry: &CanLogEntry) -> bool {
        entry.id_and_data.as_ref().is_some_and(|(id, _)| self.decoder.is_cycle_start(*id))
    }

    /// `candump -tz` and `-td` print alike. Only gaps fail to grow from one cycle to the next.
    fn judge_stamps(&self) -> Stamps {
        let entries = || self.waiting.iter().map(|(_, entry)| entry);
        let stamps_ns: Vec<_> = entries().filter_map(|entry| entry.stamp_ns).collect();
        let starts = || entries().filter(|entry| self.starts_cycle(entry));
        let of_one_bus = starts().filter(|entry| starts().next().is_some_and(|first| first.bus == entry.bus));
        let starts_ns: Vec<_> = of_one_bus.filter_map(|entry| entry.stamp_ns).collect();
        let stalled = starts_ns.windows(2).filter(|pair| pair[1] < pair[0].saturating_add(STALLED_BELOW_NS));
        let are_gaps = match starts_ns.len() {
            ..=2 => stamps_ns.windows(2).any(|pair| pair[1] < pair[0].saturating_sub(STALLED_BELOW_NS)),
            starts => {
                2 * stalled.count() >= starts - 1 && !stamps_ns.is_sorted_by(|earlier, later| earlier < later)
            }
        };
        let are_small = stamps_ns.iter().all(|stamp_ns| (0..LONGEST_GAP_NS).contains(stamp_ns));
        if are_gaps && are_small { Stamps::Gaps } else { Stamps::Times }
    }

    fn decode_waiting(&mut self, emit: &mut impl FnMut(Decoded)) {
        let stamps = self.stamps.unwrap_or_else(|| self.judge_stamps());
        self.stamps = Some(stamps);
        for (line_number, entry) in std::mem::take(&mut self.waiting) {
            let time = entry.stamp_ns.map(|stamp_ns| {
                let before_ns = if stamps == Stamps::Gaps { self.elapsed_ns } else { 0 };
                self.elapsed_ns = before_ns.saturating_add(stamp_ns);
                Span::from_ns(self.elapsed_ns)
            });
            let Some((id, data)) = entry.id_and_data else { continue };
            self.has_frames = true;
            if self.decoder.is_of_object_list(id)
                && !entry.bus.is_empty()
                && *self.bus.get_or_insert_with(|| entry.bus.clone()) != entry.bus
            {
                self.other_bus = Some(entry.bus);
                continue;
            }
            self.decoder.push(&CanFrame { id, data, time }, &mut |decoded| {
                emit(decoded.map_err(|loss| Loss::Damaged(format!("line {line_number}: {loss}"))));
            });
        }
    }
}

/// Interface names have at most 15 characters; a longer word is not kept whole.
fn bus_name(word: &str) -> String {
    word.chars().take(32).collect()
}

#[cfg(test)]
mod tests;
