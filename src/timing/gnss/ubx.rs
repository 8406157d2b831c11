//! u-blox's binary navigation messages, gathered into epochs.
//!
//! NAV-PVT says everything. Receivers before the u-blox 7 spread the same over five messages.

use super::{Epoch, Fix, is_plausible_date, time_of_day};
use crate::time::MILLISECOND;
use gsim_protocol::time::MonotonicTime;

use chrono::{DateTime, NaiveDate, TimeDelta, Timelike, Utc};

/// The two sync bytes and the class NAV.
const START: [u8; 3] = [0xB5, 0x62, 0x01];
/// Those, the id, the length and the checksum.
const FRAMING_BYTES: usize = 8;
const POSLLH: u8 = 0x02;
const STATUS: u8 = 0x03;
const SOL: u8 = 0x06;
const PVT: u8 = 0x07;
const VELNED: u8 = 0x12;
const TIMEUTC: u8 = 0x21;
/// Ids and their payloads' lengths. The u-blox 7 has the shorter PVT.
const MESSAGES: [(u8, usize); 7] =
    [(POSLLH, 28), (STATUS, 16), (SOL, 52), (PVT, 84), (PVT, 92), (VELNED, 36), (TIMEUTC, 20)];
const LONGEST_PACKET_BYTES: usize = 92 + FRAMING_BYTES;

pub fn checksum(bytes: &[u8]) -> [u8; 2] {
    bytes.iter().fold([0u8; 2], |[sum, sum_of_sums], &byte| {
        let sum = sum.wrapping_add(byte);
        [sum, sum_of_sums.wrapping_add(sum)]
    })
}

/// Looks back from each byte for a packet that ends there, so a cut packet hides no other.
#[derive(Default)]
pub struct Framer {
    recent: Vec<u8>,
}

pub struct Packet<'a> {
    id: u8,
    payload: &'a [u8],
    pub is_intact: bool,
}

impl Framer {
    pub fn push(&mut self, byte: u8) -> Option<Packet<'_>> {
        if self.recent.len() == 4 * LONGEST_PACKET_BYTES {
            self.recent.drain(..3 * LONGEST_PACKET_BYTES);
        }
        self.recent.push(byte);
        let packets = MESSAGES.iter().filter_map(|&(id, length)| {
            let packet = &self.recent[self.recent.len().checked_sub(length + FRAMING_BYTES)?..];
            (packet[..3] == START && packet[3..6] == [id, length as u8, 0]).then(|| {
                let (summed, stated) = packet[2..].split_at(4 + length);
                Packet { id, payload: &summed[4..], is_intact: checksum(summed) == stated }
            })
        });
        packets.max_by_key(|packet| packet.is_intact)
    }
}

impl Packet<'_> {
    fn integer(&self, at: usize) -> i32 {
        i32::from_le_bytes(std::array::from_fn(|index| self.payload[at + index]))
    }

    fn scaled(&self, at: usize, per_unit: f64) -> f64 {
        f64::from(self.integer(at)) / per_unit
    }

    /// Longitude comes first.
    fn place(&self, at: usize) -> Option<Fix> {
        Fix::at(self.scaled(at + 4, 1e7), self.scaled(at, 1e7))
    }

    /// The fix type, and the flags after it, whose lowest bit says that the fix is within limits.
    fn solution(&self, at: usize) -> Solution {
        match (self.payload[at], self.payload[at + 1] & 1) {
            (1, _) => Solution::DeadReckoned,
            (2..=4, 1) | (5, _) => Solution::FromSatellites,
            _ => Solution::None,
        }
    }

    /// The seven bytes from year to second, and a signed fraction that is the receiver's clock error.
    fn time(&self, at: usize, nanoseconds_at: usize, is_valid: bool) -> Option<DateTime<Utc>> {
        let [low, high, month, day, hour, minute, second] =
            std::array::from_fn(|index| u32::from(self.payload[at + index]));
        let date = NaiveDate::from_ymd_opt((high << 8 | low) as i32, month, day).filter(is_plausible_date)?;
        let time = match second {
            60 => date.and_hms_opt(hour, minute, 59)?.with_nanosecond(1_000_000_000)?,
            _ => date.and_hms_opt(hour, minute, second)?,
        };
        let fraction_ms = self.scaled(nanoseconds_at, MILLISECOND.ns as f64).round();
        is_valid.then(|| time.and_utc() + TimeDelta::milliseconds(fraction_ms as i64))
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Solution {
    #[default]
    None,
    DeadReckoned,
    FromSatellites,
}

/// What the messages with one time of week have said.
#[derive(Default)]
struct Parts {
    solution: Option<Solution>,
    place: Option<Fix>,
    speed_mps: Option<f64>,
    course_deg: Option<f64>,
    time: Option<DateTime<Utc>>,
}

#[derive(Default)]
pub struct UbxAssembler {
    epoch: Epoch,
    time_of_week_ms: Option<i32>,
    parts: Parts,
}

impl UbxAssembler {
    /// The epoch as it stands after this packet, once it is known whether it has a fix.
    pub fn handle(&mut self, packet: &Packet, arrived: MonotonicTime) -> Option<Epoch> {
        if self.time_of_week_ms.replace(packet.integer(0)) != self.time_of_week_ms {
            self.epoch = Epoch { number: self.epoch.number + 1, arrived, ..Epoch::default() };
            self.parts = Parts::default();
        }
        let parts = &mut self.parts;
        match packet.id {
            PVT => {
                *parts = Parts {
                    solution: Some(packet.solution(20)),
                    place: packet.place(24),
                    speed_mps: Some(packet.scaled(60, 1e3)),
                    course_deg: Some(packet.scaled(64, 1e5)),
                    time: packet.time(4, 16, packet.payload[11] & 0b11 == 0b11),
                }
            }
            POSLLH => parts.place = parts.place.or(packet.place(4)),
            STATUS => parts.solution = Some(packet.solution(4)),
            SOL => parts.solution = Some(packet.solution(10)),
            VELNED => {
                parts.speed_mps = parts.speed_mps.or(Some(packet.scaled(20, 1e2)));
                parts.course_deg = parts.course_deg.or(Some(packet.scaled(24, 1e5)));
            }
            _ => parts.time = parts.time.or(packet.time(12, 8, packet.payload[19] & 0b100 != 0)),
        }
        let fix = match parts.solution? {
            Solution::None => None,
            _ => Some(parts.place?.moving(parts.speed_mps, parts.course_deg)),
        };
        let time = parts.time.filter(|_| fix.is_some());
        let dead_reckoned = parts.solution == Some(Solution::DeadReckoned);
        Some(Epoch { fix, time, time_of_day: time.as_ref().map(time_of_day), dead_reckoned, ..self.epoch })
    }
}
