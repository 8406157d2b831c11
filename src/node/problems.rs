//! What is wrong with a node, by its true cause. Every view of the node takes its words from here.

use crate::{config::choice, time::ClockTime};
use gsim_protocol::time::{MonotonicTime, Span};
use serde::{Deserialize, Serialize};

/// A problem that comes and goes is logged at most this often.
const LOG_PERIOD: Span = Span::from_s(10);

choice! {
    /// The names are labels of a metric, so they never change. Causes come before their effects.
    pub enum Problem {
        RadioLost = "radio_lost",
        ArrayLost = "array_lost",
        OtherSchedule = "other_schedule",
        ClockNotLocked = "clock_not_locked",
        NoPosition = "no_position",
        DuplicateId = "duplicate_id",
        DuplicateNeighbourId = "duplicate_neighbour_id",
        BackhaulOtherNetwork = "backhaul_other_network",
        BackhaulOtherOrigin = "backhaul_other_origin",
    }
}

/// A reader takes `Name` as text, since a later release may know more problems.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagnosis<Name = Problem> {
    pub name: Name,
    /// What was seen, and the remedy.
    pub message: String,
}

impl Problem {
    fn remedy(self) -> &'static str {
        match self {
            Self::RadioLost => "check its cable and power, and it will be opened again",
            Self::ArrayLost => "check its controller and antenna.external, and it will be opened again",
            Self::OtherSchedule => "give every node the same modem, schedule and discovery settings",
            Self::ClockNotLocked => "the node sends nothing until it locks",
            Self::NoPosition => {
                "check position.source, the receiver's view of the sky, and that network.origin is nearby"
            }
            Self::DuplicateId | Self::DuplicateNeighbourId => "give each node an `id` of its own",
            Self::BackhaulOtherNetwork => {
                "give both one network.id, or take it out of rsu.backhaul.peers. Its tracks are ignored"
            }
            Self::BackhaulOtherOrigin => "give both one network.origin. Its tracks are ignored",
        }
    }

    /// `finding` may quote a driver or a peer.
    pub fn diagnosis(self, finding: &str) -> Diagnosis {
        let finding = finding.replace(char::is_control, " ");
        Diagnosis { name: self, message: format!("{finding}; {}", self.remedy()) }
    }
}

/// Logs each problem when it begins and when it has gone.
pub struct ProblemLog {
    states: [LogState; Problem::ALL.len()],
}

#[derive(Clone, Copy)]
struct LogState {
    is_logged: bool,
    quiet_until: MonotonicTime,
}

impl ProblemLog {
    pub fn new(monotonic: MonotonicTime) -> Self {
        let mut states = [LogState { is_logged: false, quiet_until: MonotonicTime::MIN }; _];
        // Every start is without a position, and the clock keeps a log of its own.
        states[Problem::NoPosition as usize].quiet_until = monotonic + LOG_PERIOD;
        states[Problem::ClockNotLocked as usize].quiet_until = MonotonicTime::MAX;
        Self { states }
    }

    pub fn update(&mut self, problems: &[Diagnosis], monotonic: MonotonicTime) {
        for (&name, state) in Problem::ALL.iter().zip(&mut self.states) {
            match problems.iter().find(|problem| problem.name == name) {
                Some(problem) if !state.is_logged && monotonic >= state.quiet_until => {
                    tracing::warn!("{name}: {}", problem.message);
                    *state = LogState { is_logged: true, quiet_until: monotonic + LOG_PERIOD };
                }
                None if state.is_logged => {
                    tracing::info!("{name}: this has cleared");
                    state.is_logged = false;
                }
                _ => {}
            }
        }
    }
}
