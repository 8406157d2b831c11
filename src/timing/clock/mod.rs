//! The slot clock: a mapping between UTC and local time, and how far it can be trusted.
//!
//! Local time is the radio's clock, or the host's monotonic clock for a radio without one.

mod filter;
mod fit;
mod sources;

use super::{AttachError, Grid, RadioClock, TimeConfig, TimeSource, gnss::GnssReceivers};
use crate::{config::choice, error::Result, host::Host};
use filter::MarkFilter;
use fit::{Mapping, Mark};
use gsim_protocol::time::{MonotonicTime, RadioTime, Span, UtcTime};
use serde::Serialize;
use sources::ClockSource;
use std::sync::Arc;

/// A correction above this share of the guard counts as a step.
const STEP_SHARE_OF_GUARD: f64 = 0.25;
/// A problem is logged once it has lasted this long, so that a normal start is quiet.
const LOG_AFTER: Span = Span::from_s(5);

choice! {
    #[derive(Default)]
    pub enum ClockState {
        #[default]
        Acquiring = "acquiring",
        Locked = "locked",
        Holdover = "holdover",
        Unlocked = "unlocked",
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct ClockStatus {
    pub state: ClockState,
    /// A bound on the error of slot edges. Unset while there is no mapping.
    pub error_ns: Option<f64>,
    /// How fast the local clock runs against the reference.
    pub drift_ppm: f64,
    pub steps: u64,
    /// Pulses, frames or readings refused as strays.
    pub strays: u64,
    /// Why the clock is not locked, and what to check.
    pub problem: Option<&'static str>,
}

/// When a frame was due to leave its sender, and when it came.
#[derive(Clone, Copy, Debug)]
pub struct FrameTiming {
    pub sender: u32,
    pub from_rsu: bool,
    pub sent_utc: UtcTime,
    pub arrived_local: RadioTime,
    pub distance_m: Option<f64>,
}

pub struct Timebase {
    source: Box<dyn ClockSource>,
    follows_air: bool,
    discipline: bool,
    guard_ns: f64,
    host: Arc<dyn Host>,
    filter: MarkFilter,
    mapping: Option<Mapping>,
    status: ClockStatus,
    obstacle: Option<&'static str>,
    /// When the present problem began, on the monotonic clock, until it is logged.
    unlogged_since: Option<MonotonicTime>,
}

impl Timebase {
    pub(super) fn new(
        config: &TimeConfig,
        grid: Grid,
        receivers: &mut GnssReceivers,
        host: Arc<dyn Host>,
    ) -> Result<Self> {
        Ok(Self {
            source: sources::open(config, grid, receivers, host.clone())?,
            follows_air: config.source == TimeSource::Air,
            discipline: config.discipline,
            guard_ns: grid.guard.ns as f64,
            host,
            filter: MarkFilter::new(config.holdover_drift_ppm * 1e3),
            mapping: None,
            status: ClockStatus::default(),
            obstacle: None,
            unlogged_since: None,
        })
    }

    /// Call after each opening of the radio. Refuses a source that the radio cannot serve.
    pub fn attach(&mut self, radio: Arc<dyn RadioClock>) -> Result<(), AttachError> {
        self.detach();
        self.source.attach(radio)
    }

    /// Lets go of the radio, so that it can be closed. Its clock may not survive that.
    pub fn detach(&mut self) {
        self.source.detach();
        self.drop_mapping();
        self.status.state = ClockState::Acquiring;
    }

    fn drop_mapping(&mut self) {
        self.filter.reset();
        self.status.steps += u64::from(self.mapping.take().is_some());
        self.status.error_ns = None;
    }

    /// Never blocks once [`Self::may_stream`] holds.
    pub fn poll(&mut self, local_now: RadioTime) {
        if let Some(mark) = self.source.poll(local_now) {
            self.handle_mark(&mark);
        }
        self.assess(local_now);
    }

    /// A cause outside the clock, which is reported in place of the symptoms that the clock sees.
    pub fn set_obstacle(&mut self, obstacle: Option<&'static str>) {
        self.obstacle = obstacle;
    }

    /// Call for every frame decoded.
    pub fn observe_frame(&mut self, frame: FrameTiming) {
        if let Some(mark) = self.source.observe_frame(&frame) {
            self.handle_mark(&mark);
        }
    }

    fn handle_mark(&mut self, mark: &Mark) {
        self.filter.handle(mark, self.host.monotonic());
        self.status.strays = self.filter.refused;
        let Some(fitted) = self.filter.fit().map(|fit| fit.mapping) else { return };
        self.status.drift_ppm = (1e9 / (1e9 + fitted.gain_ppb) - 1.0) * 1e6;
        if !self.discipline {
            self.mapping.get_or_insert(Mapping { gain_ppb: 0.0, ..fitted });
        } else if let Some(previous) = self.mapping.replace(fitted) {
            let correction_ns = previous.residual_ns(fitted.local, fitted.utc);
            if correction_ns.abs() > self.guard_ns * STEP_SHARE_OF_GUARD {
                self.status.steps += 1;
                tracing::warn!("clock stepped by {}", Span::from_ns(correction_ns as i64));
            }
        }
    }

    fn assess(&mut self, local: RadioTime) {
        let error_ns = self.filter.error_ns(local);
        let patience_s = self.source.patience().seconds();
        let fresh = self.filter.fit().is_some_and(|fit| fit.age_s(local).abs() < patience_s);
        let state = match error_ns {
            None => self.status.state,
            Some(error_ns) if error_ns > self.guard_ns => ClockState::Unlocked,
            Some(_) if fresh => ClockState::Locked,
            Some(_) => ClockState::Holdover,
        };
        self.status.error_ns = error_ns.map(|error_ns| (error_ns + self.uncorrected_ns()).round());
        self.report(state, self.problem(state, fresh));
        // A leader that restarted is on another grid, and only a search without one finds it.
        if self.follows_air && state == ClockState::Unlocked && !fresh && self.mapping.is_some() {
            self.drop_mapping();
        }
    }

    /// The offset that has been measured but, with discipline off, not applied.
    fn uncorrected_ns(&self) -> f64 {
        match (self.discipline, self.mapping, self.filter.fit()) {
            (false, Some(used), Some(fit)) => used.residual_ns(fit.mapping.local, fit.mapping.utc).abs(),
            _ => 0.0,
        }
    }

    fn problem(&self, state: ClockState, fresh: bool) -> Option<&'static str> {
        if state == ClockState::Locked {
            None
        } else if let Some(problem) = self.obstacle.or_else(|| self.source.problem()) {
            Some(problem)
        } else if self.filter.is_disputed() {
            Some(
                "the reference and the local clock disagree; check the reference signals, or raise time.jitter",
            )
        } else if fresh {
            Some("this time source is too coarse for the guard; widen the guard or use a better source")
        } else {
            Some("waiting for measurements that agree")
        }
    }

    fn report(&mut self, state: ClockState, problem: Option<&'static str>) {
        if std::mem::replace(&mut self.status.problem, problem) != problem {
            self.unlogged_since = problem.map(|_| self.host.monotonic());
        }
        let changed = std::mem::replace(&mut self.status.state, state) != state;
        let overdue = || self.unlogged_since.is_some_and(|since| self.host.monotonic() - since > LOG_AFTER);
        if !changed && !overdue() {
            return;
        }
        self.unlogged_since = None;
        let ClockStatus { error_ns, drift_ppm, .. } = self.status;
        match problem {
            None => tracing::info!(error_ns, drift_ppm = format_args!("{drift_ppm:.3}"), "clock {state}"),
            Some(problem) => tracing::warn!(error_ns, "clock {state}: {problem}"),
        }
    }

    /// False while the radio's clock may still be set, which would upset a stream.
    pub fn may_stream(&self) -> bool {
        self.source.may_stream()
    }

    pub fn may_transmit(&self) -> bool {
        matches!(self.status.state, ClockState::Locked | ClockState::Holdover)
    }

    pub fn to_local(&self, utc: UtcTime) -> Option<RadioTime> {
        self.mapping?.to_local(utc)
    }

    pub fn to_utc(&self, local: RadioTime) -> Option<UtcTime> {
        self.mapping?.to_utc(local)
    }

    /// Rises when the mapping jumps or is dropped.
    pub fn steps(&self) -> u64 {
        self.status.steps
    }

    pub fn status(&self) -> ClockStatus {
        self.status
    }
}
