//! The data port of TI's mmWave demos.
//!
//! No checksum covers a frame's data. One that lost bytes shows by the next frame's magic word lying
//! inside its stated length, or by parts that do not add up.

mod cfg;
mod layout;
mod parts;

pub use cfg::{TI_COMMAND_BAUD, ti_commands};

use super::{Decoded, Loss, Scan};
use gsim_protocol::time::Span;
use layout::{HEADER_BYTES, stated_length};
use parts::Content;

const MAGIC: [u8; 8] = [2, 1, 4, 3, 6, 5, 8, 7];
/// The header counts cycles of a 200 MHz processor.
const CYCLE_NS: i64 = 5;

#[derive(Default)]
pub struct TiDecoder {
    pending: Vec<u8>,
    /// Bytes are being skipped, and their loss has been reported.
    skipping: bool,
    /// Tracker firmware leaves its track list out when it is empty.
    sends_tracks: bool,
    last_cycles: Option<u32>,
    elapsed_ns: i64,
}

impl TiDecoder {
    pub fn push(&mut self, bytes: &[u8], emit: &mut impl FnMut(Decoded)) {
        self.pending.extend_from_slice(bytes);
        self.drain(false, emit);
    }

    /// The stream has ended.
    pub fn finish(&mut self, emit: &mut impl FnMut(Decoded)) {
        self.drain(true, emit);
    }

    fn drain(&mut self, ended: bool, emit: &mut impl FnMut(Decoded)) {
        let pending = std::mem::take(&mut self.pending);
        let mut rest = pending.as_slice();
        loop {
            let start =
                find_magic(rest).unwrap_or(if ended { rest.len() } else { before_partial_magic(rest) });
            if start > 0 && !std::mem::replace(&mut self.skipping, true) {
                emit(Err(Loss::Damaged("a frame lacks its beginning".into())));
            }
            rest = &rest[start..];
            if !rest.starts_with(&MAGIC) {
                break;
            }
            let Some(frame) = delimit(rest, ended) else { break };
            let decoded = frame.and_then(|frame| Ok((self.decode(frame)?, frame.len())));
            self.skipping = decoded.is_err();
            rest = &rest[decoded.as_ref().map_or(MAGIC.len(), |(_, length)| *length)..];
            emit(decoded.map(|(scan, _)| scan));
        }
        self.pending = rest.to_vec();
    }

    fn decode(&mut self, bytes: &[u8]) -> Decoded {
        let frame = layout::split(bytes)?;
        let damaged = |cause: &str| Loss::Damaged(format!("frame {}: {cause}", frame.number));
        let (mut points, mut tracks) = (Vec::new(), None);
        for &(kind, payload) in &frame.parts {
            match parts::read(frame.layout, kind, payload).map_err(damaged)? {
                Content::Points(list) => points = list,
                Content::Tracks(list) => tracks = Some(list),
                Content::Other => {}
            }
        }
        self.sends_tracks |= tracks.is_some();
        if !self.sends_tracks && frame.stated_points.is_some_and(|stated| stated != points.len()) {
            return Err(damaged(
                "it does not hold the points it counts; enable detectedObjects in guiMonitor",
            ));
        }
        Ok(Scan {
            frame: frame.number.into(),
            time: frame.cycles.map(|cycles| self.advance_clock(cycles)),
            detections: if self.sends_tracks { tracks.unwrap_or_default() } else { points },
            whole_objects: self.sends_tracks,
        })
    }

    fn advance_clock(&mut self, cycles: u32) -> Span {
        let elapsed_cycles = cycles.wrapping_sub(self.last_cycles.replace(cycles).unwrap_or(cycles));
        self.elapsed_ns = self.elapsed_ns.saturating_add(i64::from(elapsed_cycles) * CYCLE_NS);
        Span::from_ns(self.elapsed_ns)
    }
}

/// The frame that `bytes` begins with, or `None` until more bytes tell.
fn delimit(bytes: &[u8], ended: bool) -> Option<Result<&[u8], Loss>> {
    let cut = || Err(Loss::Damaged("a frame lacks some of its bytes".into()));
    let length = match bytes.get(..HEADER_BYTES).map(stated_length) {
        Some(Ok(length)) => length,
        Some(Err(loss)) => return Some(Err(loss)),
        None => return ended.then(cut),
    };
    // The next magic word may straddle the stated end, when under eight bytes were lost.
    let searched = &bytes[..bytes.len().min(length + MAGIC.len() - 1)];
    if find_magic(&searched[1..]).is_some() {
        return Some(cut());
    }
    if bytes.len() < length {
        return ended.then(cut);
    }
    (ended || before_partial_magic(searched) >= length).then_some(Ok(&bytes[..length]))
}

pub(super) fn find_magic(bytes: &[u8]) -> Option<usize> {
    bytes.windows(MAGIC.len()).position(|window| window == MAGIC)
}

/// How many bytes come before an ending that could grow into the magic word.
fn before_partial_magic(bytes: &[u8]) -> usize {
    bytes.len() - (1..MAGIC.len()).find(|&length| bytes.ends_with(&MAGIC[..length])).unwrap_or(0)
}

#[cfg(test)]
mod tests;
