//! The lines of an event file, and what they tell of one node.

use crate::{
    geometry::Pose,
    node::{NodeIdentity, Role},
    telemetry::{
        Score,
        status::{ClockView, StatusView},
    },
    time::ClockTime,
};
use gsim_protocol::{
    NodeId,
    time::{Span, UtcTime, as_ns},
};
use serde::Deserialize;

/// The year 2100. Sums and differences of such times fit an `i64`.
const LATEST: UtcTime = UtcTime::from_ns(4_102_444_800_000_000_000);
/// Nodes report this often, so one that says it has begun did so at most this long ago.
pub const STATUS_PERIOD: Span = Span::from_ms(20);

pub struct NodeLog {
    pub name: String,
    pub role: Role,
    pub changes: Vec<(UtcTime, NodeChange)>,
    pub clock_errors_ns: Vec<(UtcTime, f64)>,
    pub incidents: Vec<(UtcTime, String)>,
    /// The last status of each life, oldest first.
    pub lives: Vec<StatusView>,
    /// Its latest life has no last line.
    pub is_unfinished: bool,
    pub has_begun: bool,
    has_restarted: bool,
    /// It goes on from an earlier log, with the same counters.
    is_continuation: bool,
}

pub enum NodeChange {
    Began,
    Stopped,
    Moved(Option<Pose>),
    Table(Vec<NodeId>),
    Joined(NodeId),
    Left(NodeId),
    Converged(bool),
}

#[derive(Deserialize)]
pub struct LoggedLine {
    #[serde(default)]
    #[serde(rename = "utc_ns", with = "as_ns")]
    pub utc: UtcTime,
    #[serde(rename = "system_utc_ns", with = "as_ns", default)]
    pub system_utc: Option<UtcTime>,
    pub node: Option<NodeId>,
    #[serde(flatten)]
    pub event: LoggedEvent,
}

#[derive(Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum LoggedEvent {
    Header {
        nodes: Vec<NodeIdentity>,
    },
    Started {
        name: String,
        role: Role,
    },
    Stopped,
    Status(Box<StatusView>),
    Position {
        pose: Option<Pose>,
    },
    Table {
        ids: Vec<NodeId>,
    },
    Joined {
        neighbour: NodeId,
    },
    Left {
        neighbour: NodeId,
    },
    Converged,
    Unconverged,
    DuplicateId {
        id: NodeId,
    },
    Clock(ClockView),
    RadioLost {
        cause: String,
    },
    Truth(Score),
    Lost {
        count: u64,
    },
    #[serde(other)]
    Other,
}

impl LoggedLine {
    pub fn has_possible_times(&self) -> bool {
        let elapsed = if let LoggedEvent::Truth(score) = &self.event { score.elapsed } else { Span::ZERO };
        (UtcTime::default()..LATEST).contains(&self.utc)
            && (Span::ZERO..=self.utc.since_zero()).contains(&elapsed)
    }
}

impl NodeLog {
    pub fn new(name: String, role: Role) -> Self {
        Self {
            name,
            role,
            changes: Vec::new(),
            clock_errors_ns: Vec::new(),
            incidents: Vec::new(),
            lives: Vec::new(),
            has_restarted: false,
            has_begun: false,
            is_unfinished: false,
            is_continuation: false,
        }
    }

    pub fn start_life(&mut self) {
        (self.has_restarted, self.has_begun, self.is_unfinished) = (true, false, true);
    }

    /// Ends this log, and returns one for what the node does once it is on the grid again.
    pub fn interrupt(&mut self, utc: UtcTime) -> Self {
        self.changes.push((utc, NodeChange::Stopped));
        Self { is_unfinished: true, is_continuation: true, ..Self::new(self.name.clone(), self.role) }
    }

    /// Adds a later run of the same node.
    pub fn absorb(&mut self, later: Self) {
        if later.is_continuation {
            self.lives.pop();
        }
        self.changes.extend(later.changes);
        self.clock_errors_ns.extend(later.clock_errors_ns);
        self.incidents.extend(later.incidents);
        self.lives.extend(later.lives);
    }

    pub fn take(&mut self, utc: UtcTime, event: LoggedEvent) {
        self.is_unfinished = !matches!(event, LoggedEvent::Stopped);
        let change = match event {
            LoggedEvent::Status(status) if status.on_grid => return self.take_status(utc, *status),
            // Its times are still those of the air that has gone.
            _ if self.is_continuation && !self.has_begun => return,
            LoggedEvent::Status(status) => return self.take_status(utc, *status),
            LoggedEvent::Joined { neighbour } => NodeChange::Joined(neighbour),
            LoggedEvent::Left { neighbour } => NodeChange::Left(neighbour),
            LoggedEvent::Converged => NodeChange::Converged(true),
            LoggedEvent::Unconverged => NodeChange::Converged(false),
            LoggedEvent::RadioLost { cause } => {
                return self.incidents.push((utc, format!("lost its radio: {cause}")));
            }
            // Until its first slot a node may be on a system clock that is far out.
            _ if !self.has_begun => return,
            LoggedEvent::Stopped => NodeChange::Stopped,
            LoggedEvent::Position { pose } => NodeChange::Moved(pose),
            LoggedEvent::Table { ids } => NodeChange::Table(ids),
            LoggedEvent::Clock(clock) => {
                return self.incidents.push((utc, format!("clock is now {}", clock.state)));
            }
            LoggedEvent::DuplicateId { id } => {
                return self.incidents.push((utc, format!("heard two nodes use id {id}")));
            }
            _ => return,
        };
        self.changes.push((utc, change));
    }

    fn take_status(&mut self, utc: UtcTime, status: StatusView) {
        if status.counters.slots > 0 {
            if !std::mem::replace(&mut self.has_begun, true) {
                let began = utc - STATUS_PERIOD;
                let pose = status.pose.map(|pose| Pose { motion: pose.motion.after(-STATUS_PERIOD), ..pose });
                self.changes.extend([(began, NodeChange::Began), (began, NodeChange::Moved(pose))]);
            }
            self.changes.push((utc, NodeChange::Moved(status.pose)));
            self.changes
                .extend(status.discovery.as_ref().map(|state| (utc, NodeChange::Converged(state.converged))));
            self.clock_errors_ns.extend(status.clock.error_ns.map(|error_ns| (utc, error_ns)));
        }
        if !std::mem::take(&mut self.has_restarted) {
            self.lives.pop();
        }
        self.lives.push(status);
    }
}
