//! The data port of TI's mmWave SDK 3 demos.
//!
//! Frames have no checksum. One that lost bytes shows by the next frame's magic word lying
//! inside its stated length, or by parts that do not add up.

mod cfg;

pub use cfg::{TI_COMMAND_BAUD, ti_commands};

use super::{Decoded, Detection, Loss, MAX_DETECTIONS_PER_SCAN, Scan};
use crate::geometry::Vec2;

const MAGIC: [u8; 8] = [2, 1, 4, 3, 6, 5, 8, 7];
const HEADER_BYTES: usize = 40;
const PADDING_UNIT_BYTES: usize = 32;
/// Room for heat maps; nearly three seconds of the serial line.
const MAX_FRAME_BYTES: usize = 1 << 18;
/// The header counts cycles of a 200 MHz processor.
const CYCLE_NS: i64 = 5;

const VERSION_AT: usize = 8;
const LENGTH_AT: usize = 12;
const PLATFORM_AT: usize = 16;
const FRAME_AT: usize = 20;
const CYCLES_AT: usize = 24;
const POINTS_AT: usize = 28;
const PARTS_AT: usize = 32;

const CARTESIAN_POINTS: u32 = 1;
const SPHERICAL_POINTS: u32 = 1000;
const TRACKS: u32 = 1010;
const COMPRESSED_POINTS: u32 = 1020;
const POINT_BYTES: usize = 16;
const TRACK_BYTES: usize = 112;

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

    fn decode(&mut self, frame: &[u8]) -> Decoded {
        let number = word(frame, FRAME_AT);
        let damaged = |cause: &str| Loss::Damaged(format!("frame {number}: {cause}"));
        let (mut points, mut tracks, mut compressed) = (Vec::new(), None, false);
        let mut rest = &frame[HEADER_BYTES..];
        for _ in 0..word(frame, PARTS_AT) {
            let (kind, payload, after) =
                split_part(rest).ok_or_else(|| damaged("a part overruns the frame"))?;
            rest = after;
            match kind {
                CARTESIAN_POINTS => {
                    points = records(payload, POINT_BYTES, cartesian_point).map_err(damaged)?
                }
                SPHERICAL_POINTS => {
                    points = records(payload, POINT_BYTES, spherical_point).map_err(damaged)?
                }
                TRACKS => tracks = Some(records(payload, TRACK_BYTES, track).map_err(damaged)?),
                COMPRESSED_POINTS => compressed = true,
                _ => {}
            }
        }
        if rest.len() >= PADDING_UNIT_BYTES {
            return Err(damaged("its parts do not fill it"));
        }
        self.sends_tracks |= tracks.is_some();
        if !self.sends_tracks && points.len() != word(frame, POINTS_AT) as usize {
            return Err(damaged(if compressed {
                "compressed points are not read; only this firmware's tracks are"
            } else {
                "it does not hold the points it counts; enable detectedObjects in guiMonitor"
            }));
        }
        let cycles = word(frame, CYCLES_AT);
        let elapsed_cycles = cycles.wrapping_sub(self.last_cycles.replace(cycles).unwrap_or(cycles));
        self.elapsed_ns = self.elapsed_ns.saturating_add(i64::from(elapsed_cycles) * CYCLE_NS);
        Ok(Scan {
            frame: number.into(),
            time_ns: Some(self.elapsed_ns),
            detections: if self.sends_tracks { tracks.unwrap_or_default() } else { points },
            whole_objects: self.sends_tracks,
        })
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

fn stated_length(header: &[u8]) -> Result<usize, Loss> {
    let [_, _, minor, major] = word(header, VERSION_AT).to_le_bytes();
    let (length, platform) = (word(header, LENGTH_AT) as usize, word(header, PLATFORM_AT));
    let is_chip = |word: u32| word >> 16 == 0xA;
    let unsupported = |layout: String| {
        Err(Loss::Unsupported(format!("this is the layout of {layout}; flash a demo of mmWave SDK 3")))
    };
    if is_chip(length as u32) {
        return unsupported("TI's older people-counting labs (52-byte header)".into());
    }
    if is_chip(platform) && major != 3 {
        return unsupported(format!("mmWave SDK {major}.{minor} on xWR{:X}", platform & 0xFFFF));
    }
    if !is_chip(platform) || !(HEADER_BYTES..=MAX_FRAME_BYTES).contains(&length) {
        return Err(Loss::Damaged("a frame's header is damaged".into()));
    }
    Ok(length)
}

fn find_magic(bytes: &[u8]) -> Option<usize> {
    bytes.windows(MAGIC.len()).position(|window| window == MAGIC)
}

/// How many bytes come before an ending that could grow into the magic word.
fn before_partial_magic(bytes: &[u8]) -> usize {
    bytes.len() - (1..MAGIC.len()).find(|&length| bytes.ends_with(&MAGIC[..length])).unwrap_or(0)
}

fn split_part(bytes: &[u8]) -> Option<(u32, &[u8], &[u8])> {
    let (header, rest) = bytes.split_at_checked(8)?;
    let (payload, rest) = rest.split_at_checked(word(header, 4) as usize)?;
    Some((word(header, 0), payload, rest))
}

fn records(
    payload: &[u8],
    size: usize,
    read: fn(&[u8]) -> Detection,
) -> Result<Vec<Detection>, &'static str> {
    if !payload.len().is_multiple_of(size) || payload.len() / size > MAX_DETECTIONS_PER_SCAN {
        return Err("a list of points or tracks has a length that SDK 3 does not send");
    }
    let detections: Vec<_> = payload.chunks_exact(size).map(read).collect();
    if detections.iter().all(Detection::is_plausible) {
        Ok(detections)
    } else {
        Err("a number is out of range")
    }
}

fn word(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(std::array::from_fn(|index| bytes[at + index]))
}

fn floats<const N: usize>(bytes: &[u8]) -> [f64; N] {
    std::array::from_fn(|index| f32::from_bits(word(bytes, 4 * index)).into())
}

fn cartesian_point(bytes: &[u8]) -> Detection {
    let [x, y, _z, speed] = floats(bytes);
    Detection { x, y, speed: Some(speed), length: None }
}

fn spherical_point(bytes: &[u8]) -> Detection {
    let [range_m, azimuth_rad, elevation_rad, speed] = floats(bytes);
    let Vec2 { x, y } = Vec2::from_bearing(azimuth_rad) * (range_m * elevation_rad.cos());
    Detection { x, y, speed: Some(speed), length: None }
}

fn track(bytes: &[u8]) -> Detection {
    let [_id, x, y, _z, x_speed, y_speed] = floats(bytes);
    Detection::moving(Vec2::new(x, y), Vec2::new(x_speed, y_speed))
}

#[cfg(test)]
mod tests;
