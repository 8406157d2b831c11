//! Pulses that the radio stamps itself: from its GPSDO, or at its PPS input.

use super::{Mark, Namer, SILENCE_NS, Source, jitter_ns};
use crate::{
    host::Host,
    timing::{
        LockSensor, MILLISECOND_NS, NO_GPSDO, RadioClock, Reference, SECOND_NS, TimeConfig, TimeSource,
        sampler::Sampler,
    },
};
use std::sync::Arc;

const PULSE_JITTER_NS: f64 = 100.0;
/// A USRP samples the pulse on its 10 MHz reference, at a phase that holds until the next start.
const PULSE_BIAS_NS: f64 = 100.0;
const WATCH_PERIOD_NS: i64 = 100 * MILLISECOND_NS;
/// A latch ordered later after a pulse than this might miss the next one.
const LATEST_LATCH_NS: i64 = 800 * MILLISECOND_NS;
/// Some radios show the old time for the pulse that latched, so the one after it decides.
const READ_BACK_PATIENCE_NS: i64 = 1500 * MILLISECOND_NS;
/// The host knows when a pulse came only as well as it can read the radio's clock.
const RHYTHM_TOLERANCE_NS: i64 = 50 * MILLISECOND_NS;
const READ_BACK_TOLERANCE_NS: u64 = MILLISECOND_NS as u64;

#[derive(Clone, Copy)]
struct Edge {
    radio_ns: i64,
    monotonic_ns: i64,
    /// What the radio's lock sensors had against it.
    objection: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
enum Latch {
    Due,
    /// After the pulse that came at `after_ns` on the monotonic clock.
    Ordered {
        after_ns: i64,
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
    namer: Namer,
    from_gpsdo: bool,
    reference: Reference,
    jitter_ns: f64,
    attached: Option<Attached>,
    /// Why the last pulse was of no use.
    unusable: Option<&'static str>,
}

impl RadioPulses {
    pub fn new(config: &TimeConfig, namer: Namer, host: Arc<dyn Host>) -> Self {
        Self {
            host,
            namer,
            from_gpsdo: config.source == TimeSource::Gpsdo,
            reference: config.reference,
            jitter_ns: jitter_ns(config, PULSE_JITTER_NS),
            attached: None,
            unusable: None,
        }
    }
}

impl Source for RadioPulses {
    fn attach(&mut self, radio: Arc<dyn RadioClock>) -> Result<(), String> {
        if !radio.has_hardware_time() {
            return Err("this radio cannot stamp pulses; set time.source to host-pps or system".into());
        }
        let sensors: &[LockSensor] = match (self.from_gpsdo, self.reference) {
            (true, _) => &[LockSensor::GPS, LockSensor::REFERENCE],
            (false, Reference::External) => &[LockSensor::REFERENCE],
            (false, Reference::Internal) => &[],
        };
        if self.from_gpsdo && radio.sensor(LockSensor::GPS.name) == Ok(None) {
            return Err(NO_GPSDO.into());
        }
        if let Some(receiver) = self.namer.receiver() {
            receiver.attach(&radio);
        }
        let edges = watch_edges(radio.clone(), sensors, &*self.host);
        self.attached =
            Some(Attached { radio, edges, last_edge: None, latch: Latch::Due, latch_failed: false });
        Ok(())
    }

    fn detach(&mut self) {
        if self.attached.take().is_some()
            && let Some(receiver) = self.namer.receiver()
        {
            receiver.detach();
        }
    }

    fn poll(&mut self, _local_now_ns: i64) -> Option<Mark> {
        self.namer.poll();
        let attached = self.attached.as_mut()?;
        let new_edge = attached.edges.take();
        attached.last_edge = new_edge.or(attached.last_edge);
        // Before the latch a pulse is tried again and again, since its name may come after it.
        let edge = if attached.latch == Latch::Due { attached.last_edge } else { new_edge }?;
        let name = edge.objection.map_or_else(|| self.namer.name(edge.monotonic_ns, &*self.host), Err);
        self.unusable = name.err();
        let utc_ns = name.ok()?;
        attached.advance_latch(&edge, utc_ns, self.host.monotonic_ns());
        let mark =
            Mark { local_ns: edge.radio_ns, utc_ns, jitter_ns: self.jitter_ns, bias_ns: PULSE_BIAS_NS };
        self.may_stream().then_some(mark)
    }

    fn may_stream(&self) -> bool {
        self.attached.as_ref().is_some_and(|attached| attached.latch == Latch::Confirmed)
    }

    fn problem(&self) -> Option<&'static str> {
        let attached = self.attached.as_ref()?;
        if attached.last_edge.is_none_or(|edge| self.host.monotonic_ns() - edge.monotonic_ns > SILENCE_NS) {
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
    fn advance_latch(&mut self, edge: &Edge, utc_ns: i64, now_ns: i64) {
        match self.latch {
            Latch::Due if now_ns - edge.monotonic_ns < LATEST_LATCH_NS => {
                match self.radio.set_at_next_pps(utc_ns + SECOND_NS) {
                    Ok(()) => self.latch = Latch::Ordered { after_ns: edge.monotonic_ns },
                    Err(_) => self.latch_failed = true,
                }
            }
            Latch::Ordered { after_ns } => {
                let waited_ns = edge.monotonic_ns - after_ns;
                // A stray pulse can take the latch too, and reads back just as well.
                let in_rhythm = (waited_ns + RHYTHM_TOLERANCE_NS) % SECOND_NS < 2 * RHYTHM_TOLERANCE_NS;
                if waited_ns > SECOND_NS / 2
                    && in_rhythm
                    && edge.radio_ns.abs_diff(utc_ns) < READ_BACK_TOLERANCE_NS
                {
                    (self.latch, self.latch_failed) = (Latch::Confirmed, false);
                } else if waited_ns > READ_BACK_PATIENCE_NS {
                    (self.latch, self.latch_failed) = (Latch::Due, true);
                }
            }
            _ => {}
        }
    }
}

/// Only a change of the last-pulse time shows a pulse: without any, it just keeps its value.
fn watch_edges(radio: Arc<dyn RadioClock>, sensors: &'static [LockSensor], host: &dyn Host) -> Sampler<Edge> {
    let mut previous_ns = None;
    Sampler::start(host, WATCH_PERIOD_NS, move || {
        let reading = radio.reading().ok()?;
        let radio_ns = reading.last_pps_ns;
        previous_ns.replace(radio_ns).filter(|previous_ns| *previous_ns != radio_ns)?;
        let age_ns = reading.radio_ns.checked_sub(radio_ns).filter(|age| (0..SECOND_NS).contains(age))?;
        let objection =
            sensors.iter().find(|sensor| !sensor.is_locked(&*radio)).map(|sensor| sensor.objection);
        Some(Edge { radio_ns, monotonic_ns: reading.monotonic_ns - age_ns, objection })
    })
}
