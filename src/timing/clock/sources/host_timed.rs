//! References that reach the host and not the radio: Linux PPS, and the system clock.

use super::{Mark, Namer, SILENCE_NS, Source, SystemOffset, jitter_ns};
use crate::{
    host::{Arrival, Feed, Host, Port},
    timing::{ClockReading, MILLISECOND_NS, RadioClock, SECOND_NS, TimeConfig, sampler::Sampler},
};
use std::sync::Arc;

/// Of a pulse stamped by a GPIO or serial interrupt: its scatter, and a bound on its latency.
const PULSE_JITTER_NS: f64 = 5_000.0;
const PULSE_LATENCY_NS: f64 = 10_000.0;
const SYSTEM_JITTER_NS: f64 = 1_000.0;
const SYSTEM_PERIOD_NS: i64 = 200 * MILLISECOND_NS;
const COMPARISON_PERIOD_NS: i64 = 100 * MILLISECOND_NS;
/// How fast the radio's clock and the host's may part after a comparison.
const PARTING_RATE: f64 = 50e-6;

/// Its marks are made on the monotonic clock, then moved to the radio's if it has one.
pub struct HostTimed {
    host: Arc<dyn Host>,
    input: Input,
    jitter_ns: f64,
    radio_clock: Option<RadioComparer>,
}

enum Input {
    SystemClock { error_ns: f64, due_ns: i64 },
    Pulses(HostPulses),
}

impl HostTimed {
    pub fn system_clock(config: &TimeConfig, host: Arc<dyn Host>) -> Self {
        let input = Input::SystemClock { error_ns: config.system_clock_error.ns as f64, due_ns: i64::MIN };
        let jitter_ns = jitter_ns(config, SYSTEM_JITTER_NS);
        Self { host, input, jitter_ns, radio_clock: None }
    }

    pub fn pulses(config: &TimeConfig, namer: Namer, host: Arc<dyn Host>) -> Self {
        let port = Port::Pps { path: config.pps_device.clone() };
        let pulses = HostPulses { feed: host.open(port.clone()), port, namer, last_ns: None, unnamed: None };
        let jitter_ns = jitter_ns(config, PULSE_JITTER_NS);
        Self { host, input: Input::Pulses(pulses), jitter_ns, radio_clock: None }
    }

    fn monotonic_mark(&mut self) -> Option<Mark> {
        match &mut self.input {
            Input::Pulses(pulses) => pulses.poll(self.jitter_ns, &*self.host),
            Input::SystemClock { due_ns, .. } if self.host.monotonic_ns() < *due_ns => None,
            Input::SystemClock { error_ns, due_ns } => {
                let offset = SystemOffset::read(&*self.host);
                *due_ns = offset.monotonic_ns + SYSTEM_PERIOD_NS;
                Some(Mark {
                    local_ns: offset.monotonic_ns,
                    utc_ns: offset.monotonic_ns + offset.ahead_ns,
                    jitter_ns: self.jitter_ns + offset.uncertainty_ns as f64,
                    bias_ns: *error_ns,
                })
            }
        }
    }
}

impl Source for HostTimed {
    fn attach(&mut self, radio: Arc<dyn RadioClock>) -> Result<(), String> {
        self.radio_clock = radio.has_hardware_time().then(|| RadioComparer::start(radio, &*self.host));
        Ok(())
    }

    fn detach(&mut self) {
        self.radio_clock = None;
    }

    fn poll(&mut self, _local_now_ns: i64) -> Option<Mark> {
        let mark = self.monotonic_mark();
        match &mut self.radio_clock {
            Some(comparer) => comparer.poll()?.transfer(mark?),
            None => mark,
        }
    }

    fn problem(&self) -> Option<&'static str> {
        let Input::Pulses(pulses) = &self.input else { return None };
        if pulses.last_ns.is_none_or(|last_ns| self.host.monotonic_ns() - last_ns > SILENCE_NS) {
            return Some("no pulse reaches the host; check time.pps_device with ppstest");
        }
        pulses.unnamed
    }
}

struct HostPulses {
    port: Port,
    feed: Box<dyn Feed>,
    namer: Namer,
    last_ns: Option<i64>,
    /// Why the last pulse could not be named.
    unnamed: Option<&'static str>,
}

impl HostPulses {
    fn poll(&mut self, jitter_ns: f64, host: &dyn Host) -> Option<Mark> {
        self.namer.poll();
        let (stamp_ns, arrived_ns) = match self.feed.poll()? {
            Arrival::Data { bytes, monotonic_ns } => (parse_stamp_ns(&bytes)?, monotonic_ns),
            Arrival::Opened => return None,
            Arrival::Lost { cause } => {
                tracing::warn!("{}: {cause}; trying again", self.port);
                return None;
            }
        };
        // Stamps are on the system clock. One from before a step of it is dropped here, or as a stray.
        let offset = SystemOffset::read(host);
        let pulse_ns =
            Some(stamp_ns - offset.ahead_ns).filter(|ns| ns.abs_diff(arrived_ns) < SECOND_NS as u64)?;
        self.last_ns = Some(pulse_ns);
        let name = self.namer.name(pulse_ns, host);
        self.unnamed = name.err();
        let jitter_ns = jitter_ns + offset.uncertainty_ns as f64;
        Some(Mark { local_ns: pulse_ns, utc_ns: name.ok()?, jitter_ns, bias_ns: PULSE_LATENCY_NS })
    }
}

/// `SECONDS.NANOSECONDS#SEQUENCE`. Sequence 0 means that there has been no edge.
fn parse_stamp_ns(bytes: &[u8]) -> Option<i64> {
    let (stamp, _) =
        str::from_utf8(bytes).ok()?.trim().split_once('#').filter(|(_, sequence)| *sequence != "0")?;
    let (seconds, nanoseconds) = stamp.split_once('.')?;
    Some(i64::from(seconds.parse::<u32>().ok()?) * SECOND_NS + i64::from(nanoseconds.parse::<u32>().ok()?))
}

impl ClockReading {
    /// Moves a mark from the monotonic clock to the radio's.
    fn transfer(self, mark: Mark) -> Option<Mark> {
        let elapsed_ns =
            Some(mark.local_ns - self.monotonic_ns).filter(|elapsed| elapsed.abs() < SECOND_NS)?;
        // Where in the round trip the radio read its clock is unknown, and may be the same each time.
        let unknown_ns = self.half_round_trip_ns as f64 + elapsed_ns.abs() as f64 * PARTING_RATE;
        Some(Mark {
            local_ns: self.radio_ns.checked_add(elapsed_ns)?,
            jitter_ns: mark.jitter_ns.hypot(unknown_ns / 2.0),
            bias_ns: mark.bias_ns + unknown_ns,
            ..mark
        })
    }
}

struct RadioComparer {
    sampler: Sampler<ClockReading>,
    latest: Option<ClockReading>,
}

impl RadioComparer {
    fn start(radio: Arc<dyn RadioClock>, host: &dyn Host) -> Self {
        let sampler = Sampler::start(host, COMPARISON_PERIOD_NS, move || radio.reading().ok());
        Self { sampler, latest: None }
    }

    fn poll(&mut self) -> Option<ClockReading> {
        self.latest = self.sampler.take().or(self.latest);
        self.latest
    }
}
