//! What a node knows and keeps, whether or not its radio works.

use super::{
    NodeCounters, NodeEvent, NodeStatus, Observer, Role, Setup, conflicts::Conflicts,
    discovery_log::DiscoveryLog, link::Link, planning::Plans, problems::ProblemLog,
};
use crate::{
    error::Result,
    host::Host,
    protocol::{Discovery, DiscoveryEvent, FrameKind, NodeParameters, SensingReport, wire::WireError},
    sensing::{
        Rsu,
        backhaul::{Member, Network},
    },
    timing::{Locator, Timebase},
};
use gsim_protocol::time::{Span, UtcTime};
use std::sync::Arc;

pub const WRONG_SLOT: &str = "wrong_slot";
const INPUT_PERIOD_NS: i64 = 1_000_000;
const STATUS_PERIOD_NS: i64 = 20_000_000;
/// Several times what two nodes with narrow beams take to meet again.
const CONFLICT_MEMORY_NS: i64 = 10_000_000_000;
const CONFLICT_MEMORY_PERIODS: i64 = 20;

#[derive(PartialEq)]
pub enum RadioState {
    Opening,
    Open,
    Lost { cause: String },
}

pub enum Duty {
    Discover(Box<Discovery>),
    Broadcast { rsu: Box<Rsu>, unsent: std::vec::IntoIter<SensingReport> },
}

pub struct Engine {
    pub setup: Arc<Setup>,
    pub host: Arc<dyn Host>,
    pub observer: Box<dyn Observer>,
    pub timebase: Timebase,
    pub locator: Locator,
    pub duty: Duty,
    pub link: Link,
    pub plans: Plans,
    pub status: NodeStatus,
    pub radio: RadioState,
    pub conflicts: Conflicts,
    problem_log: ProblemLog,
    discovery_log: DiscoveryLog,
    /// Carries the slot clock through times without a radio.
    utc_minus_monotonic_ns: Option<i64>,
    inputs_due_ns: i64,
    status_due_ns: i64,
}

/// Every series starts at zero, so that a dashboard can take its rate from the first increase.
fn zeroed_counters(setup: &Setup) -> NodeCounters {
    let by_kind = || FrameKind::ALL.iter().map(|&kind| (kind, vec![0; setup.config.modem.k])).collect();
    NodeCounters {
        frames_sent: by_kind(),
        frames_received: by_kind(),
        subslots_by_packets: vec![0; setup.config.modem.k + 1],
        drops: WireError::ALL
            .iter()
            .map(|cause| cause.as_str())
            .chain([WRONG_SLOT])
            .map(|stage| (stage.into(), 0))
            .collect(),
        beam_use: vec![0; setup.config.discovery.beams],
        ..NodeCounters::default()
    }
}

pub fn new_discovery(setup: &Setup, seed: u64) -> Discovery {
    let slot = Span::from_ns(setup.schedule.mean_slot_ns());
    let mut node = NodeParameters::new(setup.identity.id, setup.config.modem.k, slot, seed);
    node.feedback_lag = setup.schedule.feedback_lag;
    node.roads = setup.config.network.roads.clone();
    Discovery::new(&setup.config.discovery, node)
}

fn new_rsu(setup: &Setup, host: &Arc<dyn Host>) -> Result<Rsu> {
    let network = Network { id: setup.config.network.id, origin: setup.config.network.origin };
    Rsu::new(&setup.config.rsu, Member { id: setup.identity.id, key: setup.key, network }, host.clone())
}

fn new_conflicts(setup: &Setup) -> Conflicts {
    let schedule = &setup.schedule;
    Conflicts::new(
        setup.loose_timing_ns().map_or(schedule.guard_ns, |error_ns| 2 * error_ns),
        CONFLICT_MEMORY_NS.max(CONFLICT_MEMORY_PERIODS * schedule.sensing_period_ns),
    )
}

impl Engine {
    pub fn new(
        setup: Arc<Setup>,
        seed: u64,
        host: Arc<dyn Host>,
        observer: Box<dyn Observer>,
    ) -> Result<Self> {
        let (timebase, locator) = setup.open_timing(&host)?;
        let duty = match setup.config.role {
            Role::Vehicle | Role::Listener => Duty::Discover(Box::new(new_discovery(&setup, seed))),
            Role::Rsu => {
                Duty::Broadcast { rsu: Box::new(new_rsu(&setup, &host)?), unsent: Default::default() }
            }
        };
        Ok(Self {
            link: Link::new(&setup),
            status: NodeStatus { counters: zeroed_counters(&setup), ..NodeStatus::default() },
            radio: RadioState::Opening,
            conflicts: new_conflicts(&setup),
            problem_log: ProblemLog::new(host.monotonic_ns()),
            discovery_log: DiscoveryLog::default(),
            setup,
            host,
            observer,
            timebase,
            locator,
            duty,
            plans: Plans::default(),
            utc_minus_monotonic_ns: None,
            inputs_due_ns: i64::MIN,
            status_due_ns: i64::MIN,
        })
    }

    /// Takes in GNSS, pulses and radar, and shows the status when due. `local_ns` is `None` without a radio.
    pub fn poll_inputs(&mut self, local_ns: Option<i64>) {
        let monotonic_ns = self.host.monotonic_ns();
        if monotonic_ns < self.inputs_due_ns {
            return;
        }
        self.inputs_due_ns = monotonic_ns + INPUT_PERIOD_NS;
        let obstacle = self.clock_obstacle(monotonic_ns);
        self.timebase.set_obstacle(obstacle);
        if let Some(local_ns) = local_ns {
            self.timebase.poll(local_ns);
        }
        self.locator.poll();
        if let Some(utc_ns) = local_ns.and_then(|local_ns| self.timebase.to_utc(local_ns)) {
            self.utc_minus_monotonic_ns = Some(utc_ns - monotonic_ns);
        }
        let utc_ns = self
            .utc_minus_monotonic_ns
            .map_or_else(|| self.host.utc_ns(), |offset_ns| monotonic_ns + offset_ns);
        (self.status.utc_ns, self.status.pose) = (utc_ns, self.locator.pose(utc_ns));
        let mut clock = self.timebase.status();
        // Without a radio the clock is not polled, so it would keep its last complaint.
        if local_ns.is_none() {
            clock.problem = obstacle;
        }
        if std::mem::replace(&mut self.status.clock, clock).state != clock.state {
            self.observer.event(utc_ns, &NodeEvent::Clock(clock));
        }
        if let (Duty::Broadcast { rsu, .. }, Some(pose)) = (&mut self.duty, self.status.pose) {
            rsu.poll(utc_ns, pose.motion.position_m);
        }
        if monotonic_ns >= self.status_due_ns {
            self.status_due_ns = monotonic_ns + STATUS_PERIOD_NS;
            self.show_status();
        }
    }

    pub fn radio_opened(&mut self, hardware: &str) {
        self.radio = RadioState::Open;
        self.observer.event(self.host.utc_ns(), &NodeEvent::RadioOpened { hardware: hardware.into() });
    }

    /// For a radio that was open. It counts as lost until [`Self::radio_opened`].
    pub fn radio_lost(&mut self, cause: &str) {
        self.radio = RadioState::Lost { cause: cause.into() };
        self.observer.event(self.status.utc_ns, &NodeEvent::RadioLost { cause: cause.into() });
    }

    pub fn pass_on_events(&mut self, utc_ns: i64) {
        let Duty::Discover(discovery) = &mut self.duty else { return };
        while let Some(event) = discovery.next_event() {
            crate::strategies::warn_of_fault(self.setup.config.discovery.algorithm, &event);
            let monotonic_ns = self.host.monotonic_ns();
            if let DiscoveryEvent::DuplicateId { id } = event
                && id != self.setup.identity.id
            {
                self.conflicts.note_twins(id, monotonic_ns);
            }
            if let Some(line) = self.discovery_log.line_for(&event, monotonic_ns) {
                tracing::info!("{line}");
            }
            self.observer.event(utc_ns, &NodeEvent::Discovery(event));
        }
    }

    pub fn show_status(&mut self) {
        let NodeStatus { utc_ns, pose, .. } = self.status;
        self.status.on_grid = self.plans.is_on_grid();
        self.status.silent_because = self.silence(pose);
        self.status
            .counters
            .drops
            .extend(self.link.stats().drops().map(|(stage, count)| (stage.into(), count)));
        match &mut self.duty {
            Duty::Broadcast { rsu, .. } => self.status.rsu = Some(rsu.status()),
            Duty::Discover(discovery) => {
                self.status.neighbours.clear();
                if let Some(pose) = pose {
                    // On the grid the slots themselves age the table.
                    if !self.status.on_grid {
                        discovery.advance(UtcTime::from_ns(utc_ns), pose.motion);
                    }
                    self.status
                        .neighbours
                        .extend(discovery.neighbours(UtcTime::from_ns(utc_ns), pose.motion));
                }
                self.status.discovery = Some(discovery.summary());
            }
        }
        self.pass_on_events(utc_ns);
        let monotonic_ns = self.host.monotonic_ns();
        self.status.problems = self.problems(monotonic_ns);
        self.problem_log.update(&self.status.problems, monotonic_ns);
        if let Some(line) = self.discovery_log.summary(monotonic_ns) {
            tracing::info!("{line}");
        }
        self.observer.status(&self.status);
    }
}
