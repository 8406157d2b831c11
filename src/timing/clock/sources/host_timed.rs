//! References that reach the host and not the radio: Linux PPS, and the system clock.

use super::{ClockSource, Mark, SILENCE, SecondsSource, SystemOffset, jitter_ns};
use crate::{
    host::{Arrival, Feed, Host, Port},
    time::{ClockTime, SECOND, host_timed_local},
    timing::{AttachError, ClockReading, RadioClock, TimeConfig, sampler::Sampler},
};
use gsim_protocol::time::{MonotonicTime, RadioTime, Span, UtcTime};
use std::sync::Arc;

/// Of a pulse stamped by a GPIO or serial interrupt: its scatter, and a bound on its latency.
const PULSE_JITTER_NS: f64 = 5_000.0;
const PULSE_LATENCY_NS: f64 = 10_000.0;
const SYSTEM_JITTER_NS: f64 = 1_000.0;
const SYSTEM_PERIOD: Span = Span::from_ms(200);
const COMPARISON_PERIOD: Span = Span::from_ms(100);
/// How fast the radio's clock and the host's may part after a comparison.
const PARTING_RATE: f64 = 50e-6;

/// Its marks are made on the monotonic clock, then moved to the radio's if it has one.
pub struct HostSource {
    host: Arc<dyn Host>,
    input: HostReference,
    jitter_ns: f64,
    radio_clock: Option<RadioComparer>,
}

enum HostReference {
    SystemClock { error_ns: f64, due: MonotonicTime },
    Pulses(HostPulses),
}

impl HostSource {
    pub fn system_clock(config: &TimeConfig, host: Arc<dyn Host>) -> Self {
        let input = HostReference::SystemClock {
            error_ns: config.system_clock_error.ns as f64,
            due: MonotonicTime::MIN,
        };
        let jitter_ns = jitter_ns(config, SYSTEM_JITTER_NS);
        Self { host, input, jitter_ns, radio_clock: None }
    }

    pub fn pulses(config: &TimeConfig, seconds: SecondsSource, host: Arc<dyn Host>) -> Self {
        let port = Port::Pps { path: config.pps_device.clone() };
        let pulses = HostPulses { feed: host.open(port.clone()), port, seconds, last: None, unnamed: None };
        let jitter_ns = jitter_ns(config, PULSE_JITTER_NS);
        Self { host, input: HostReference::Pulses(pulses), jitter_ns, radio_clock: None }
    }

    fn monotonic_mark(&mut self) -> Option<Mark<MonotonicTime>> {
        match &mut self.input {
            HostReference::Pulses(pulses) => pulses.poll(self.jitter_ns, &*self.host),
            HostReference::SystemClock { due, .. } if self.host.monotonic() < *due => None,
            HostReference::SystemClock { error_ns, due } => {
                let offset = SystemOffset::read(&*self.host);
                *due = offset.monotonic + SYSTEM_PERIOD;
                Some(Mark {
                    local: offset.monotonic,
                    utc: offset.to_utc.convert(offset.monotonic),
                    jitter_ns: self.jitter_ns + offset.uncertainty.ns as f64,
                    bias_ns: *error_ns,
                })
            }
        }
    }
}

impl ClockSource for HostSource {
    fn attach(&mut self, radio: Arc<dyn RadioClock>) -> Result<(), AttachError> {
        self.radio_clock = radio.has_hardware_time().then(|| RadioComparer::start(radio, &*self.host));
        Ok(())
    }

    fn detach(&mut self) {
        self.radio_clock = None;
    }

    fn poll(&mut self, _local_now: RadioTime) -> Option<Mark> {
        let mark = self.monotonic_mark();
        match &mut self.radio_clock {
            Some(comparer) => comparer.poll()?.transfer(mark?),
            None => mark.map(|Mark { local, utc, jitter_ns, bias_ns }| Mark {
                local: host_timed_local(local),
                utc,
                jitter_ns,
                bias_ns,
            }),
        }
    }

    fn problem(&self) -> Option<&'static str> {
        let HostReference::Pulses(pulses) = &self.input else { return None };
        if pulses.last.is_none_or(|last| self.host.monotonic() - last > SILENCE) {
            return Some("no pulse reaches the host; check time.pps_device with ppstest");
        }
        pulses.unnamed
    }
}

struct HostPulses {
    port: Port,
    feed: Box<dyn Feed>,
    seconds: SecondsSource,
    last: Option<MonotonicTime>,
    /// Why the last pulse could not be named.
    unnamed: Option<&'static str>,
}

impl HostPulses {
    fn poll(&mut self, jitter_ns: f64, host: &dyn Host) -> Option<Mark<MonotonicTime>> {
        self.seconds.poll();
        let (stamp, arrived) = match self.feed.poll()? {
            Arrival::Data { bytes, monotonic } => (parse_stamp(&bytes)?, monotonic),
            Arrival::Opened => return None,
            Arrival::Lost { cause } => {
                tracing::warn!("{}: {cause}; trying again", self.port);
                return None;
            }
        };
        // Stamps are on the system clock. One from before a step of it is dropped here, or as a stray.
        let offset = SystemOffset::read(host);
        let pulse =
            Some(offset.to_utc.convert_back(stamp)).filter(|pulse| pulse.abs_diff(arrived) < SECOND)?;
        self.last = Some(pulse);
        let name = self.seconds.name(pulse, host);
        self.unnamed = name.err();
        let jitter_ns = jitter_ns + offset.uncertainty.ns as f64;
        Some(Mark { local: pulse, utc: name.ok()?, jitter_ns, bias_ns: PULSE_LATENCY_NS })
    }
}

/// `SECONDS.NANOSECONDS#SEQUENCE`. Sequence 0 means that there has been no edge.
fn parse_stamp(bytes: &[u8]) -> Option<UtcTime> {
    let (stamp, _) =
        str::from_utf8(bytes).ok()?.trim().split_once('#').filter(|(_, sequence)| *sequence != "0")?;
    let (seconds, nanoseconds) = stamp.split_once('.')?;
    let (seconds, nanoseconds) = (seconds.parse::<u32>().ok()?, nanoseconds.parse::<u32>().ok()?);
    Some(UtcTime::from_zero(Span::from_s(seconds.into()) + Span::from_ns(nanoseconds.into())))
}

impl ClockReading {
    /// Moves a mark from the monotonic clock to the radio's.
    fn transfer(self, mark: Mark<MonotonicTime>) -> Option<Mark> {
        let elapsed = Some(mark.local - self.monotonic).filter(|elapsed| elapsed.abs() < SECOND)?;
        // Where in the round trip the radio read its clock is unknown, and may be the same each time.
        let unknown_ns = self.half_round_trip.ns as f64 + elapsed.abs().ns as f64 * PARTING_RATE;
        Some(Mark {
            local: self.radio.checked_add(elapsed)?,
            jitter_ns: mark.jitter_ns.hypot(unknown_ns / 2.0),
            bias_ns: mark.bias_ns + unknown_ns,
            utc: mark.utc,
        })
    }
}

struct RadioComparer {
    sampler: Sampler<ClockReading>,
    latest: Option<ClockReading>,
}

impl RadioComparer {
    fn start(radio: Arc<dyn RadioClock>, host: &dyn Host) -> Self {
        let sampler = Sampler::start(host, COMPARISON_PERIOD, move || radio.reading().ok());
        Self { sampler, latest: None }
    }

    fn poll(&mut self) -> Option<ClockReading> {
        self.latest = self.sampler.take().or(self.latest);
        self.latest
    }
}
