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
    timing::{
        Grid, MILLISECOND_NS, RadioClock, Reference, SECOND_NS, SecondsFrom, TimeConfig, TimeSource,
        gnss::{Receiver, Receivers},
    },
};
use std::sync::Arc;

/// One missing pulse is not yet a lost reference.
const PATIENCE_NS: i64 = 2500 * MILLISECOND_NS;
/// How long without a pulse before its absence is the problem: known by the time holdover begins.
const SILENCE_NS: i64 = 2200 * MILLISECOND_NS;
/// Further than this from a whole second, the system clock cannot say which one a pulse begins.
const SYSTEM_NAMING_LIMIT_NS: i64 = 400 * MILLISECOND_NS;

pub trait Source: Send {
    fn attach(&mut self, _radio: Arc<dyn RadioClock>) -> Result<(), String> {
        Ok(())
    }

    fn detach(&mut self) {}

    fn poll(&mut self, local_now_ns: i64) -> Option<Mark>;

    fn observe_frame(&mut self, _frame: &FrameTiming) -> Option<Mark> {
        None
    }

    fn may_stream(&self) -> bool {
        true
    }

    /// How long without a mark before holdover begins.
    fn patience_ns(&self) -> i64 {
        PATIENCE_NS
    }

    /// Why no marks come, if they do not.
    fn problem(&self) -> Option<&'static str> {
        None
    }
}

pub fn open(
    config: &TimeConfig,
    grid: Grid,
    receivers: &mut Receivers,
    host: Arc<dyn Host>,
) -> Result<Box<dyn Source>> {
    let source: Box<dyn Source> = match config.source {
        TimeSource::Gpsdo => {
            Box::new(radio_pulses::RadioPulses::new(config, Namer::Gnss(receivers.in_radio()), host.clone()))
        }
        TimeSource::ExternalPps => {
            Box::new(radio_pulses::RadioPulses::new(config, Namer::open(config, receivers)?, host.clone()))
        }
        TimeSource::HostPps => {
            Box::new(host_timed::HostTimed::pulses(config, Namer::open(config, receivers)?, host.clone()))
        }
        TimeSource::System => Box::new(host_timed::HostTimed::system_clock(config, host.clone())),
        TimeSource::Air => Box::new(air::Follower::new(config, grid)),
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
enum Namer {
    SystemClock,
    Gnss(Receiver),
}

impl Namer {
    fn open(config: &TimeConfig, receivers: &mut Receivers) -> Result<Self> {
        Ok(match config.seconds_from {
            SecondsFrom::System => Self::SystemClock,
            SecondsFrom::Gpsd => Self::Gnss(receivers.gpsd(&config.gpsd, config.gpsd_device.as_deref())),
            SecondsFrom::Serial => Self::Gnss(receivers.serial(&config.serial, config.baud)?),
        })
    }

    fn receiver(&self) -> Option<&Receiver> {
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

    /// UTC of the pulse that came at `pulse_ns` on the monotonic clock.
    fn name(&self, pulse_ns: i64, host: &dyn Host) -> Result<i64, &'static str> {
        match self {
            Self::Gnss(receiver) => receiver.name_pulse(pulse_ns),
            Self::SystemClock => {
                let rough_ns = pulse_ns + SystemOffset::read(host).ahead_ns;
                let second_ns = (rough_ns + SECOND_NS / 2).div_euclid(SECOND_NS) * SECOND_NS;
                ((rough_ns - second_ns).abs() <= SYSTEM_NAMING_LIMIT_NS)
                    .then_some(second_ns)
                    .ok_or("the system clock is too far from the pulses to name them; set it by NTP")
            }
        }
    }
}

/// The system clock against the monotonic one.
struct SystemOffset {
    monotonic_ns: i64,
    ahead_ns: i64,
    /// Large if the thread was interrupted between the readings.
    uncertainty_ns: i64,
}

impl SystemOffset {
    fn read(host: &dyn Host) -> Self {
        let (before_ns, utc_ns, after_ns) = (host.monotonic_ns(), host.utc_ns(), host.monotonic_ns());
        let monotonic_ns = before_ns.midpoint(after_ns);
        Self { monotonic_ns, ahead_ns: utc_ns - monotonic_ns, uncertainty_ns: after_ns - monotonic_ns }
    }
}

fn jitter_ns(config: &TimeConfig, usual_ns: f64) -> f64 {
    config.jitter.map_or(usual_ns, |jitter| jitter.ns as f64)
}
