//! What timing needs of a radio: its sources, its clock and its sensors.

use super::{Reference, TimeConfig, TimeSource};
use crate::{host::Host, time::ClockTime};
use gsim_protocol::time::{MonotonicTime, RadioTime, Span};

pub const NO_GPSDO: &str = "this radio has no GPSDO; set time.source to external-pps, air or free-running";
const TRIES_PER_READING: usize = 3;

/// Why a source of time or position cannot use a radio.
#[derive(Debug, thiserror::Error)]
pub enum AttachError {
    /// The radio lacks what the source needs, so trying again will not help.
    #[error("{0}")]
    Unsupported(&'static str),
    /// A call to the radio failed. Reopening it may help.
    #[error("{0}")]
    RadioFailed(String),
}

/// Where a radio takes its 10 MHz and its pulses from, by SoapySDR's names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RadioSources {
    pub clock: &'static str,
    pub time: &'static str,
}

impl RadioSources {
    /// `None` if the radio may stay as it starts.
    pub fn of(config: &TimeConfig) -> Option<Self> {
        let (clock, time) = match (config.source, config.reference) {
            (TimeSource::Gpsdo, _) => ("gpsdo", "gpsdo"),
            (TimeSource::ExternalPps, Reference::External) => ("external", "external"),
            (TimeSource::ExternalPps, Reference::Internal) => ("internal", "external"),
            (_, Reference::External) => ("external", "internal"),
            (_, Reference::Internal) => return None,
        };
        Some(Self { clock, time })
    }

    pub fn need_lock(self) -> bool {
        self.clock != "internal"
    }
}

/// A sensor that must be true, and what it means if it is not.
#[derive(Clone, Copy)]
pub struct LockSensor {
    pub name: &'static str,
    pub objection: &'static str,
}

impl LockSensor {
    pub const GPS: Self =
        Self { name: "gps_locked", objection: "the GPSDO has no GPS lock; check its antenna" };
    pub const REFERENCE: Self = Self {
        name: "ref_locked",
        objection: "the radio is not locked to its 10 MHz reference; check the GPSDO, or the cable and its level",
    };

    /// A radio without the sensor passes.
    pub fn is_locked(self, radio: &dyn RadioClock) -> bool {
        radio.sensor(self.name).is_ok_and(|value| value.is_none_or(|value| value == "true"))
    }
}

/// The radio's clock, read between two readings of the monotonic one.
#[derive(Clone, Copy)]
pub struct ClockReading {
    pub monotonic: MonotonicTime,
    pub radio: RadioTime,
    pub half_round_trip: Span,
    /// What the radio's clock read at the last pulse before.
    pub last_pps: RadioTime,
}

impl ClockReading {
    /// Keeps the quickest of a few tries.
    pub fn take<E>(
        host: &dyn Host,
        last_pps: RadioTime,
        read: impl Fn() -> Result<RadioTime, E>,
    ) -> Result<Self, E> {
        let once = || {
            let (before, radio, after) = (host.monotonic(), read()?, host.monotonic());
            let monotonic = before.midpoint(after);
            Ok(Self { monotonic, radio, half_round_trip: after - monotonic, last_pps })
        };
        (1..TRIES_PER_READING).try_fold(once()?, |best: Self, _| {
            Ok(std::cmp::min_by_key(best, once()?, |reading| reading.half_round_trip))
        })
    }
}

/// A radio whose sources have been chosen. A call may take milliseconds.
pub trait RadioClock: Send + Sync {
    fn has_hardware_time(&self) -> bool;

    /// It may be up to half a second old.
    fn reading(&self) -> Result<ClockReading, String>;

    fn set_now(&self, time: RadioTime) -> Result<(), String>;

    /// Returns at once, and succeeds even if no pulse ever comes.
    fn set_at_next_pps(&self, time: RadioTime) -> Result<(), String>;

    /// `None` if the radio has no such sensor.
    fn sensor(&self, name: &str) -> Result<Option<String>, String>;
}
