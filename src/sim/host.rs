//! A simulated station's computer: clocks in virtual time, and ports to its GNSS receiver and radar.

use super::{
    device::pulse_ns,
    faults::FaultKind,
    gnss,
    radar::RadarModel,
    rig::{Rig, RigState},
};
use crate::{
    host::{Arrival, Background, Feed, Host, Port, SystemHost},
    time::{ClockTime, SECOND_NS},
};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};
use rand::Rng;
use std::{collections::VecDeque, sync::Arc};

const GNSS_PERIOD_NS: i64 = 100_000_000;
const GNSS_TEXT_DELAY_NS: i64 = 30_000_000;
const PPS_INTERRUPT_DELAY_NS: std::ops::Range<i64> = 2_000..6_000;
/// Radars run from this long before discovery starts, so that the first broadcast has tracks.
const RADAR_WARM_UP_NS: i64 = SECOND_NS;
/// A port that nobody reads keeps only this much.
const BACKLOG_NS: i64 = 2 * SECOND_NS;

#[derive(Clone)]
pub struct SimulatedHost {
    rig: Arc<Rig>,
    /// Serves the ports that are not simulated, such as a real gpsd.
    system: Arc<SystemHost>,
}

fn monotonic_ns(rig: &RigState, time_ns: i64) -> i64 {
    let uptime_ns = rig.uptime_ns(time_ns);
    uptime_ns + (uptime_ns as f64 * rig.spec.hardware.host_clock_ppm * 1e-6).round() as i64
}

fn utc_ns(rig: &RigState, time_ns: i64) -> i64 {
    let spec = &rig.spec;
    let steps = spec.faults.of_kind(FaultKind::HostClockStep).filter(|fault| fault.is_active(time_ns));
    let drifted_ns = monotonic_ns(rig, time_ns) - rig.uptime_ns(time_ns);
    spec.start_utc_ns
        + time_ns
        + spec.host_clock_offset_ns
        + drifted_ns
        + steps.map(|fault| fault.step.ns).sum::<i64>()
}

impl SimulatedHost {
    pub fn new(rig: Arc<Rig>) -> Self {
        Self { rig, system: Arc::new(SystemHost::new()) }
    }

    pub fn true_time_ns(&self) -> i64 {
        self.rig.lock().now_ns()
    }

    fn periodic(
        &self,
        period_ns: i64,
        delay_ns: i64,
        produce: impl FnMut(&mut RigState, i64) -> Vec<Vec<u8>> + Send + 'static,
    ) -> Box<dyn Feed> {
        let (rig, produce) = (self.rig.clone(), Box::new(produce));
        Box::new(Periodic {
            rig,
            period_ns,
            delay_ns,
            last_epoch: None,
            produce,
            arrivals: [Arrival::Opened].into(),
        })
    }

    fn gnss_text(&self) -> Box<dyn Feed> {
        self.periodic(GNSS_PERIOD_NS, GNSS_TEXT_DELAY_NS, |rig, time_ns| {
            let sentences = rig
                .air()
                .and_then(|air| air.pose(time_ns))
                .map(|pose| gnss::sentences(&rig.spec, time_ns, pose));
            sentences.iter().map(|lines| (lines.join("\r\n") + "\r\n").into_bytes()).collect()
        })
    }

    fn pulses(&self) -> Box<dyn Feed> {
        let mut sequence = 0u32;
        self.periodic(SECOND_NS, PPS_INTERRUPT_DELAY_NS.end, move |rig, time_ns| {
            let second = time_ns / SECOND_NS;
            let Some(edge_ns) = pulse_ns(&rig.spec, second) else { return Vec::new() };
            let stamp_ns = utc_ns(
                rig,
                edge_ns as i64
                    + rig.spec.random("interrupt", second as u64).random_range(PPS_INTERRUPT_DELAY_NS),
            );
            sequence = sequence.wrapping_add(1);
            vec![format!("{}.{:09}#{sequence}", stamp_ns / SECOND_NS, stamp_ns % SECOND_NS).into_bytes()]
        })
    }

    fn radar(&self) -> Box<dyn Feed> {
        let period_ns = self.rig.lock().spec.radar.scan_period.ns;
        let mut model = None;
        self.periodic(period_ns, 0, move |rig, time_ns| {
            let spec = rig.spec.clone();
            if time_ns < -RADAR_WARM_UP_NS || spec.faults.is_active(FaultKind::RadarSilent, time_ns) {
                return Vec::new();
            }
            let Ok((mount, targets)) =
                rig.air().and_then(|air| Ok((air.pose(time_ns)?, air.targets(time_ns)?)))
            else {
                return Vec::new();
            };
            model
                .get_or_insert_with(|| RadarModel::new(&spec.radar, mount, spec.random("radar", 0).random()))
                .scan(&targets)
        })
    }
}

impl Host for SimulatedHost {
    fn monotonic(&self) -> MonotonicTime {
        let rig = self.rig.lock();
        MonotonicTime::from_ns(monotonic_ns(&rig, rig.now_ns()))
    }

    fn utc(&self) -> UtcTime {
        let rig = self.rig.lock();
        UtcTime::from_ns(utc_ns(&rig, rig.now_ns()))
    }

    fn sleep(&self, duration: Span) {
        let mut rig = self.rig.lock();
        let until_ns = rig.now_ns() + duration.ns;
        if rig.advance_to(until_ns).is_err() {
            // With the air gone, nothing else would keep a retrying node from spinning.
            drop(rig);
            self.system.sleep(duration);
        }
    }

    fn open(&self, port: Port) -> Box<dyn Feed> {
        match port {
            Port::Serial { path, .. } if path.as_os_str() == "sim:gnss" => self.gnss_text(),
            Port::Pps { path } if path.as_os_str() == "sim:pps" => self.pulses(),
            Port::Udp { bind } if bind == "sim:radar" => self.radar(),
            real => Box::new(Restamped { host: self.clone(), feed: self.system.open(real) }),
        }
    }

    fn repeat(&self, period: Span, job: Box<dyn FnMut() + Send>) -> Box<dyn Background> {
        Box::new(Inline { host: self.clone(), period, due: MonotonicTime::MIN, job })
    }
}

type Produce = Box<dyn FnMut(&mut RigState, i64) -> Vec<Vec<u8>> + Send>;

/// A device that speaks at every multiple of its period, `delay_ns` late.
struct Periodic {
    rig: Arc<Rig>,
    period_ns: i64,
    delay_ns: i64,
    last_epoch: Option<i64>,
    produce: Produce,
    arrivals: VecDeque<Arrival>,
}

impl Feed for Periodic {
    fn poll(&mut self) -> Option<Arrival> {
        if self.arrivals.is_empty() {
            let mut rig = self.rig.lock();
            let latest = (rig.now_ns() - self.delay_ns).div_euclid(self.period_ns);
            let first = self
                .last_epoch
                .replace(latest)
                .unwrap_or(latest)
                .max(latest - 1 - BACKLOG_NS / self.period_ns)
                + 1;
            for time_ns in (first..=latest).map(|epoch| epoch * self.period_ns) {
                let monotonic = MonotonicTime::from_ns(monotonic_ns(&rig, time_ns + self.delay_ns));
                self.arrivals.extend(
                    (self.produce)(&mut rig, time_ns)
                        .into_iter()
                        .map(|bytes| Arrival::Data { bytes, monotonic }),
                );
            }
        }
        self.arrivals.pop_front()
    }
}

/// A real port, whose arrivals are moved onto the virtual clock.
struct Restamped {
    host: SimulatedHost,
    feed: Box<dyn Feed>,
}

impl Feed for Restamped {
    fn poll(&mut self) -> Option<Arrival> {
        Some(match self.feed.poll()? {
            Arrival::Data { bytes, .. } => Arrival::Data { bytes, monotonic: self.host.monotonic() },
            other => other,
        })
    }
}

/// A thread of its own would make a job's timing depend on the scheduler.
struct Inline {
    host: SimulatedHost,
    period: Span,
    due: MonotonicTime,
    job: Box<dyn FnMut() + Send>,
}

impl Background for Inline {
    fn poll(&mut self) {
        let now = self.host.monotonic();
        if now >= self.due {
            self.due = now + self.period;
            (self.job)();
        }
    }
}
