//! GNSS receivers: NMEA 0183, UBX and gpsd's JSON, from a port, a radio's sensors or a log; and GPX.

mod calendar;
mod foreign;
mod gpsd;
mod gpx;
mod heading;
mod log;
mod nmea;
mod reader;
mod receiver;
mod seconds;
mod sensors;
mod talker;
mod ubx;
mod vtg;

pub(crate) use foreign::is_binary_log;
pub use log::{DeviceChoice, read_log};
pub use reader::{GnssReader, ReaderCounts};
pub(super) use receiver::{GnssReceiver, GnssReceivers};
#[cfg(test)]
pub use ubx::checksum as ubx_checksum;

use crate::time::SECOND;
use chrono::{DateTime, Datelike, SecondsFormat, Timelike, Utc};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};

/// What a receiver has said so far about one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Epoch {
    /// Counts epochs. Reports with the same number refine each other.
    pub number: u64,
    /// As the receiver states it, so possibly a multiple of 1024 weeks early. Unset without a fix.
    pub time: Option<DateTime<Utc>>,
    /// Over 24 hours during a leap second. Known even when the date is not.
    pub time_of_day: Option<Span>,
    pub fix: Option<Fix>,
    /// The fix is estimated, typed in or simulated, so the receiver's time is running free.
    pub dead_reckoned: bool,
    /// When the first report of the epoch arrived.
    pub arrived: MonotonicTime,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fix {
    pub lat: f64,
    pub lon: f64,
    pub speed_mps: Option<f64>,
    pub course_deg: Option<f64>,
    /// Where the nose points, from true north, if a sensor says so.
    pub heading_deg: Option<f64>,
}

pub(super) const DAY: Span = Span::from_s(86_400);
/// GPS broadcasts the week in ten bits.
const ROLLOVER: Span = Span::from_ns(1024 * 7 * DAY.ns);
/// 2019-04-07. No live receiver can be earlier.
const LAST_ROLLOVER: UtcTime = UtcTime::from_ns(1_554_595_200 * SECOND.ns);
const FASTEST_MPS: f64 = 600.0;

impl Epoch {
    fn heading_deg(&self) -> Option<f64> {
        self.fix?.heading_deg
    }

    pub fn time_text(&self) -> Option<String> {
        self.time.map(|time| time.to_rfc3339_opts(SecondsFormat::Millis, true))
    }

    /// Unix time of a live receiver, with missed week rollovers made up. Unset in a leap second,
    /// which Unix time cannot name.
    pub fn live_utc(&self, system_utc: UtcTime) -> Option<UtcTime> {
        let stated_ns = self.time.filter(|time| time.nanosecond() < 1_000_000_000)?.timestamp_nanos_opt()?;
        let earliest_ns = LAST_ROLLOVER.max(system_utc - ROLLOVER / 2).ns;
        let missed = (earliest_ns - stated_ns + ROLLOVER.ns - 1).div_euclid(ROLLOVER.ns).max(0);
        Some(UtcTime::from_ns(stated_ns) + ROLLOVER * missed)
    }
}

impl Fix {
    /// Refuses what lies off the globe, and the 0, 0 that receivers print for want of a position.
    fn at(lat: f64, lon: f64) -> Option<Self> {
        let plausible = lat.abs() <= 90.0 && lon.abs() <= 180.0 && (lat, lon) != (0.0, 0.0);
        plausible.then_some(Self { lat, lon, speed_mps: None, course_deg: None, heading_deg: None })
    }

    /// Keeps the present values in place of missing or absurd ones.
    fn moving(self, speed_mps: Option<f64>, course_deg: Option<f64>) -> Self {
        Self {
            speed_mps: speed_mps.filter(|speed| (0.0..=FASTEST_MPS).contains(speed)).or(self.speed_mps),
            course_deg: course_deg.filter(|course| (0.0..=360.0).contains(course)).or(self.course_deg),
            ..self
        }
    }
}

fn is_plausible_date(date: &impl Datelike) -> bool {
    (1980..2100).contains(&date.year())
}

fn time_of_day(time: &impl Timelike) -> Span {
    Span::from_s(time.num_seconds_from_midnight().into()) + Span::from_ns(time.nanosecond().into())
}

/// What is left of `span` without its whole days. Never negative.
pub(super) fn within_day(span: Span) -> Span {
    Span::from_ns(span.ns.rem_euclid(DAY.ns))
}

/// The shorter way round the day between two times of day that differ by `span`.
fn within_half_day(span: Span) -> Span {
    within_day(span + DAY / 2) - DAY / 2
}
