//! The references that a clock can follow. Each turns what it sees into marks.

mod air;
mod free_running;
mod host_timed;
mod radio_pulses;
mod referenced;

use super::{FrameTiming, fit::Mark};
use crate::{
    error::Result,
    host::Host,
    time::{ClockOffset, ClockTime, SECOND, whole_second},
    timing::{
        AttachError, Grid, RadioClock, Reference, SecondsFrom, TimeConfig, TimeSource,
        gnss::{GnssReceiver, GnssReceivers},
    },
};
use gsim_protocol::time::{MonotonicTime, RadioTime, Span, UtcTime};
use std::sync::Arc;

/// One missing pulse is not yet a lost reference.
const PATIENCE: Span = Span::from_ms(2500);
/// How long without a pulse before its absence is the problem: known by the time holdover begins.
const SILENCE: Span = Span::from_ms(2200);
/// Further than this from a whole second, the system clock cannot say which one a pulse begins.
const SYSTEM_NAMING_LIMIT: Span = Span::from_ms(400);

pub trait ClockSource: Send {
    fn attach(&mut self, _radio: Arc<dyn RadioClock>) -> Result<(), AttachError> {
        Ok(())
    }

    fn detach(&mut self) {}

    fn poll(&mut self, local_now: RadioTime) -> Option<Mark>;

    fn observe_frame(&mut self, _frame: &FrameTiming) -> Option<Mark> {
        None
    }

    fn may_stream(&self) -> bool {
        true
    }

    /// How long without a mark before holdover begins.
    fn patience(&self) -> Span {
        PATIENCE
    }

    /// Why no marks come, if they do not.
    fn problem(&self) -> Option<&'static str> {
        None
    }
}

pub fn open(
    config: &TimeConfig,
    grid: Grid,
    receivers: &mut GnssReceivers,
    host: Arc<dyn Host>,
) -> Result<Box<dyn ClockSource>> {
    let source: Box<dyn ClockSource> = match config.source {
        TimeSource::Gpsdo => Box::new(radio_pulses::RadioPulses::new(
            config,
            SecondsSource::Gnss(receivers.in_radio()),
            host.clone(),
        )),
        TimeSource::ExternalPps => Box::new(radio_pulses::RadioPulses::new(
            config,
            SecondsSource::open(config, receivers)?,
            host.clone(),
        )),
        TimeSource::HostPps => Box::new(host_timed::HostSource::pulses(
            config,
            SecondsSource::open(config, receivers)?,
            host.clone(),
        )),
        TimeSource::System => Box::new(host_timed::HostSource::system_clock(config, host.clone())),
        TimeSource::Air => Box::new(air::AirSource::new(config, grid)),
        TimeSource::FreeRunning => Box::new(free_running::FreeRunning::new(host.clone())),
    };
    // Sources of radio pulses watch the lock themselves, since their latch has to wait for it.
    let has_radio_pulses = matches!(config.source, TimeSource::Gpsdo | TimeSource::ExternalPps);
    Ok(match config.reference == Reference::External && !has_radio_pulses {
        true => Box::new(referenced::Referenced::new(source, host)),
        false => source,
    })
}

/// What says which second a pulse begins.
enum SecondsSource {
    SystemClock,
    Gnss(GnssReceiver),
}

impl SecondsSource {
    fn open(config: &TimeConfig, receivers: &mut GnssReceivers) -> Result<Self> {
        Ok(match config.seconds_from {
            SecondsFrom::System => Self::SystemClock,
            SecondsFrom::Gpsd => Self::Gnss(receivers.gpsd(&config.gpsd, config.gpsd_device.as_deref())),
            SecondsFrom::Serial => Self::Gnss(receivers.serial(&config.serial, config.baud)?),
        })
    }

    fn receiver(&self) -> Option<&GnssReceiver> {
        match self {
            Self::SystemClock => None,
            Self::Gnss(receiver) => Some(receiver),
        }
    }

    fn poll(&self) {
        if let Some(receiver) = self.receiver() {
            receiver.poll();
        }
    }

    /// UTC of the pulse that came at `pulse`.
    fn name(&self, pulse: MonotonicTime, host: &dyn Host) -> Result<UtcTime, &'static str> {
        match self {
            Self::Gnss(receiver) => receiver.name_pulse(pulse),
            Self::SystemClock => {
                let rough = SystemOffset::read(host).to_utc.convert(pulse);
                let second = whole_second(rough + SECOND / 2);
                ((rough - second).abs() <= SYSTEM_NAMING_LIMIT)
                    .then_some(second)
                    .ok_or("the system clock is too far from the pulses to name them; set it by NTP")
            }
        }
    }
}

/// The system clock against the monotonic one.
struct SystemOffset {
    monotonic: MonotonicTime,
    to_utc: ClockOffset<MonotonicTime, UtcTime>,
    /// Large if the thread was interrupted between the readings.
    uncertainty: Span,
}

impl SystemOffset {
    fn read(host: &dyn Host) -> Self {
        let (before, utc, after) = (host.monotonic(), host.utc(), host.monotonic());
        let monotonic = before.midpoint(after);
        Self { monotonic, to_utc: ClockOffset::between(monotonic, utc), uncertainty: after - monotonic }
    }
}

fn jitter_ns(config: &TimeConfig, usual_ns: f64) -> f64 {
    config.jitter.map_or(usual_ns, |jitter| jitter.ns as f64)
}
