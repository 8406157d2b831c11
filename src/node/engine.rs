//! What a node knows and keeps, whether or not its radio works.

use super::{
    NodeCounters, NodeEvent, NodeStatus, Observer, Role, Setup, conflicts::Conflicts,
    discovery_log::DiscoveryLog, link::FrameLink, planning::Plans, problems::ProblemLog,
};
use crate::{
    error::Result,
    host::Host,
    radio::RadioError,
    sensing::{
        Rsu,
        backhaul::{BackhaulMember, Network},
    },
    time::{ClockOffset, ClockTime},
    timing::{Locator, Timebase},
};
use gsim_protocol::{
    Discovery, DiscoveryEvent, FrameKind, NodeParameters, SensingReport,
    time::{MonotonicTime, RadioTime, Span, UtcTime},
    wire::WireError,
};
use std::sync::Arc;

pub const WRONG_SLOT: &str = "wrong_slot";
const INPUT_PERIOD: Span = Span::from_ms(1);
const STATUS_PERIOD: Span = Span::from_ms(20);
/// Several times what two nodes with narrow beams take to meet again.
const CONFLICT_MEMORY: Span = Span::from_s(10);
const CONFLICT_MEMORY_PERIODS: i64 = 20;

#[derive(PartialEq)]
pub enum RadioState {
    Opening,
    Open,
    Lost {
        cause: String,
    },
    /// The radio is closed because its array failed.
    ArrayLost {
        cause: String,
    },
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
    pub link: FrameLink,
    pub plans: Plans,
    pub status: NodeStatus,
    pub radio: RadioState,
    pub conflicts: Conflicts,
    problem_log: ProblemLog,
    discovery_log: DiscoveryLog,
    /// Carries the slot clock through times without a radio.
    to_utc: Option<ClockOffset<MonotonicTime, UtcTime>>,
    inputs_due: MonotonicTime,
    status_due: MonotonicTime,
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
    let slot = setup.schedule.mean_slot();
    let mut node = NodeParameters::new(setup.identity.id, setup.config.modem.k, slot, seed);
    node.feedback_lag = setup.schedule.feedback_lag;
    node.roads = setup.config.network.roads.clone();
    Discovery::new(&setup.config.discovery, node)
}

fn new_rsu(setup: &Setup, host: &Arc<dyn Host>) -> Result<Rsu> {
    let network = Network { id: setup.config.network.id, origin: setup.config.network.origin };
    Rsu::new(
        &setup.config.rsu,
        BackhaulMember { id: setup.identity.id, key: setup.key, network },
        host.clone(),
    )
}

fn new_conflicts(setup: &Setup) -> Conflicts {
    let schedule = &setup.schedule;
    Conflicts::new(
        setup.loose_timing().map_or(schedule.guard, |error| error * 2),
        CONFLICT_MEMORY.max(schedule.sensing_period * CONFLICT_MEMORY_PERIODS),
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
            link: FrameLink::new(&setup),
            status: NodeStatus { counters: zeroed_counters(&setup), ..NodeStatus::default() },
            radio: RadioState::Opening,
            conflicts: new_conflicts(&setup),
            problem_log: ProblemLog::new(host.monotonic()),
            discovery_log: DiscoveryLog::default(),
            setup,
            host,
            observer,
            timebase,
            locator,
            duty,
            plans: Plans::default(),
            to_utc: None,
            inputs_due: MonotonicTime::MIN,
            status_due: MonotonicTime::MIN,
        })
    }

    /// Takes in GNSS, pulses and radar, and shows the status when due. `local` is `None` without a radio.
    pub fn poll_inputs(&mut self, local: Option<RadioTime>) {
        let monotonic = self.host.monotonic();
        if monotonic < self.inputs_due {
            return;
        }
        self.inputs_due = monotonic + INPUT_PERIOD;
        let obstacle = self.clock_obstacle(monotonic);
        self.timebase.set_obstacle(obstacle);
        if let Some(local) = local {
            self.timebase.poll(local);
        }
        self.locator.poll();
        if let Some(utc) = local.and_then(|local| self.timebase.to_utc(local)) {
            self.to_utc = Some(ClockOffset::between(monotonic, utc));
        }
        let utc = self.to_utc.map_or_else(|| self.host.utc(), |offset| offset.convert(monotonic));
        (self.status.utc, self.status.pose) = (utc, self.locator.pose(utc));
        self.status.heading_source = self.locator.heading_source();
        let mut clock = self.timebase.status();
        // Without a radio the clock is not polled, so it would keep its last complaint.
        if local.is_none() {
            clock.problem = obstacle;
        }
        if std::mem::replace(&mut self.status.clock, clock).state != clock.state {
            self.observer.event(utc, &NodeEvent::Clock(clock));
        }
        if let (Duty::Broadcast { rsu, .. }, Some(pose)) = (&mut self.duty, self.status.pose) {
            rsu.poll(utc, pose.motion.position_m);
        }
        if monotonic >= self.status_due {
            self.status_due = monotonic + STATUS_PERIOD;
            self.show_status();
        }
    }

    pub fn radio_opened(&mut self, hardware: &str) {
        self.radio = RadioState::Open;
        self.observer.event(self.host.utc(), &NodeEvent::RadioOpened { hardware: hardware.into() });
    }

    /// For a radio that was open. It counts as lost until [`Self::radio_opened`].
    pub fn radio_lost(&mut self, error: &RadioError) {
        let cause = error.to_string();
        self.observer.event(self.status.utc, &NodeEvent::RadioLost { cause: cause.clone() });
        self.radio = match error {
            RadioError::Array(_) => RadioState::ArrayLost { cause },
            _ => RadioState::Lost { cause },
        };
    }

    pub fn pass_on_events(&mut self, utc: UtcTime) {
        let Duty::Discover(discovery) = &mut self.duty else { return };
        while let Some(event) = discovery.next_event() {
            crate::strategies::warn_of_fault(self.setup.config.discovery.algorithm, &event);
            let monotonic = self.host.monotonic();
            if let DiscoveryEvent::DuplicateId { id, .. } = event
                && id != self.setup.identity.id
            {
                self.conflicts.note_twins(id, monotonic);
            }
            if let Some(line) = self.discovery_log.line_for(&event, monotonic) {
                tracing::info!("{line}");
            }
            self.observer.event(utc, &NodeEvent::Discovery(event));
        }
    }

    pub fn show_status(&mut self) {
        let NodeStatus { utc, pose, .. } = self.status;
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
                        discovery.advance(utc, pose.motion);
                    }
                    self.status.neighbours.extend(discovery.neighbours(utc, pose.motion));
                }
                self.status.discovery = Some(discovery.summary());
            }
        }
        self.pass_on_events(utc);
        let monotonic = self.host.monotonic();
        self.status.problems = self.problems(monotonic);
        self.problem_log.update(&self.status.problems, monotonic);
        if let Some(line) = self.discovery_log.summary(monotonic) {
            tracing::info!("{line}");
        }
        self.observer.status(&self.status);
    }
}
