//! Pulses that the radio stamps itself: from its GPSDO, or at its PPS input.

use super::{ClockSource, Mark, SILENCE, SecondsSource, jitter_ns};
use crate::{
    host::Host,
    time::{ClockTime, SECOND, radio_set_to},
    timing::{
        AttachError, LockSensor, NO_GPSDO, RadioClock, Reference, TimeConfig, TimeSource, sampler::Sampler,
    },
};
use gsim_protocol::time::{MonotonicTime, RadioTime, Span, UtcTime};
use std::sync::Arc;

const PULSE_JITTER_NS: f64 = 100.0;
/// A USRP samples the pulse on its 10 MHz reference, at a phase that holds until the next start.
const PULSE_BIAS_NS: f64 = 100.0;
const WATCH_PERIOD: Span = Span::from_ms(100);
/// A latch ordered later after a pulse than this might miss the next one.
const LATEST_LATCH: Span = Span::from_ms(800);
/// Some radios show the old time for the pulse that latched, so the one after it decides.
const READ_BACK_PATIENCE: Span = Span::from_ms(1500);
/// The host knows when a pulse came only as well as it can read the radio's clock.
const RHYTHM_TOLERANCE: Span = Span::from_ms(50);
const READ_BACK_TOLERANCE: Span = Span::from_ms(1);

#[derive(Clone, Copy)]
struct Edge {
    stamp: RadioTime,
    monotonic: MonotonicTime,
    /// What the radio's lock sensors had against it.
    objection: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
enum Latch {
    Due,
    /// After the pulse that came at `after`.
    Ordered {
        after: MonotonicTime,
    },
    Confirmed,
}

struct Attached {
    radio: Arc<dyn RadioClock>,
    edges: Sampler<Edge>,
    last_edge: Option<Edge>,
    latch: Latch,
    latch_failed: bool,
}

pub struct RadioPulses {
    host: Arc<dyn Host>,
    seconds: SecondsSource,
    from_gpsdo: bool,
    reference: Reference,
    jitter_ns: f64,
    attached: Option<Attached>,
    /// Why the last pulse was of no use.
    unusable: Option<&'static str>,
}

impl RadioPulses {
    pub fn new(config: &TimeConfig, seconds: SecondsSource, host: Arc<dyn Host>) -> Self {
        Self {
            host,
            seconds,
            from_gpsdo: config.source == TimeSource::Gpsdo,
            reference: config.reference,
            jitter_ns: jitter_ns(config, PULSE_JITTER_NS),
            attached: None,
            unusable: None,
        }
    }
}

impl ClockSource for RadioPulses {
    fn attach(&mut self, radio: Arc<dyn RadioClock>) -> Result<(), AttachError> {
        if !radio.has_hardware_time() {
            return Err(AttachError::Unsupported(
                "this radio cannot stamp pulses; set time.source to host-pps or system",
            ));
        }
        let sensors: &[LockSensor] = match (self.from_gpsdo, self.reference) {
            (true, _) => &[LockSensor::GPS, LockSensor::REFERENCE],
            (false, Reference::External) => &[LockSensor::REFERENCE],
            (false, Reference::Internal) => &[],
        };
        if self.from_gpsdo && radio.sensor(LockSensor::GPS.name) == Ok(None) {
            return Err(AttachError::Unsupported(NO_GPSDO));
        }
        if let Some(receiver) = self.seconds.receiver() {
            receiver.attach(&radio);
        }
        let edges = watch_edges(radio.clone(), sensors, &*self.host);
        self.attached =
            Some(Attached { radio, edges, last_edge: None, latch: Latch::Due, latch_failed: false });
        Ok(())
    }

    fn detach(&mut self) {
        if self.attached.take().is_some()
            && let Some(receiver) = self.seconds.receiver()
        {
            receiver.detach();
        }
    }

    fn poll(&mut self, _local_now: RadioTime) -> Option<Mark> {
        self.seconds.poll();
        let attached = self.attached.as_mut()?;
        let new_edge = attached.edges.take();
        attached.last_edge = new_edge.or(attached.last_edge);
        // Before the latch a pulse is tried again and again, since its name may come after it.
        let edge = if attached.latch == Latch::Due { attached.last_edge } else { new_edge }?;
        let name = edge.objection.map_or_else(|| self.seconds.name(edge.monotonic, &*self.host), Err);
        self.unusable = name.err();
        let utc = name.ok()?;
        attached.advance_latch(&edge, utc, self.host.monotonic());
        let mark = Mark { local: edge.stamp, utc, jitter_ns: self.jitter_ns, bias_ns: PULSE_BIAS_NS };
        self.may_stream().then_some(mark)
    }

    fn may_stream(&self) -> bool {
        self.attached.as_ref().is_some_and(|attached| attached.latch == Latch::Confirmed)
    }

    fn problem(&self) -> Option<&'static str> {
        let attached = self.attached.as_ref()?;
        if attached.last_edge.is_none_or(|edge| self.host.monotonic() - edge.monotonic > SILENCE) {
            return Some(match self.from_gpsdo {
                true => "no pulse from the GPSDO; check its antenna",
                false => "no pulse at the radio's PPS input; check the cable and its level",
            });
        }
        self.unusable
            .or(attached.latch_failed.then_some("the radio's clock does not read back as it was set"))
    }
}

impl Attached {
    fn advance_latch(&mut self, edge: &Edge, utc: UtcTime, now: MonotonicTime) {
        match self.latch {
            Latch::Due if now - edge.monotonic < LATEST_LATCH => {
                match self.radio.set_at_next_pps(radio_set_to(utc + SECOND)) {
                    Ok(()) => self.latch = Latch::Ordered { after: edge.monotonic },
                    Err(_) => self.latch_failed = true,
                }
            }
            Latch::Ordered { after } => {
                let waited = edge.monotonic - after;
                // A stray pulse can take the latch too, and reads back just as well.
                let in_rhythm = (waited + RHYTHM_TOLERANCE).ns % SECOND.ns < 2 * RHYTHM_TOLERANCE.ns;
                if waited > SECOND / 2
                    && in_rhythm
                    && edge.stamp.abs_diff(radio_set_to(utc)) < READ_BACK_TOLERANCE
                {
                    (self.latch, self.latch_failed) = (Latch::Confirmed, false);
                } else if waited > READ_BACK_PATIENCE {
                    (self.latch, self.latch_failed) = (Latch::Due, true);
                }
            }
            _ => {}
        }
    }
}

/// Only a change of the last-pulse time shows a pulse: without any, it just keeps its value.
fn watch_edges(radio: Arc<dyn RadioClock>, sensors: &'static [LockSensor], host: &dyn Host) -> Sampler<Edge> {
    let mut previous = None;
    Sampler::start(host, WATCH_PERIOD, move || {
        let reading = radio.reading().ok()?;
        let stamp = reading.last_pps;
        previous.replace(stamp).filter(|previous| *previous != stamp)?;
        let age = reading.radio.checked_since(stamp).filter(|age| (Span::ZERO..SECOND).contains(age))?;
        let objection =
            sensors.iter().find(|sensor| !sensor.is_locked(&*radio)).map(|sensor| sensor.objection);
        Some(Edge { stamp, monotonic: reading.monotonic - age, objection })
    })
}
