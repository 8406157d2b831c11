//! Working out what is wrong, so that an effect is never reported in place of its cause.

use super::{
    Diagnosis, Problem,
    engine::{Engine, RadioState},
};
use crate::{geometry::Pose, sensing::backhaul::Mismatch, timing::PositionSource};
use gsim_protocol::time::MonotonicTime;

const NO_RADIO: &str = "there is no radio to keep time on";
const LEADER_ON_OTHER_SCHEDULE: &str = "the leader is on another schedule; give both the same settings";

impl Engine {
    /// Why the node may not transmit just now, if so.
    pub fn silence(&self, pose: Option<Pose>) -> Option<&'static str> {
        let no_radio = match self.radio {
            RadioState::Opening => Some("its radio is not open yet"),
            RadioState::Open => None,
            RadioState::Lost { .. } => Some("its radio is lost"),
            RadioState::ArrayLost { .. } => Some("its array is lost"),
        };
        let no_time = || match self.timebase.status().problem {
            Some(LEADER_ON_OTHER_SCHEDULE) => "its leader is on another schedule",
            _ => "its clock is not locked",
        };
        (self.setup.transmit_ban().or(no_radio))
            .or_else(|| (!self.timebase.may_transmit()).then(no_time))
            .or(pose.is_none().then_some("it has no position"))
    }

    /// What keeps the clock from locking, where the clock itself cannot know.
    pub fn clock_obstacle(&self, monotonic: MonotonicTime) -> Option<&'static str> {
        if self.radio != RadioState::Open {
            return Some(NO_RADIO);
        }
        let mut senders = self.conflicts.on_other_schedules(monotonic);
        senders.any(|sender| sender.is_leader).then_some(LEADER_ON_OTHER_SCHEDULE)
    }

    pub fn problems(&self, monotonic: MonotonicTime) -> Vec<Diagnosis> {
        let diagnose = |&name: &Problem| Some(name.diagnosis(&self.finding(name, monotonic)?));
        Problem::ALL.iter().filter_map(diagnose).collect()
    }

    /// What shows that the node has this problem, if it has.
    fn finding(&self, problem: Problem, monotonic: MonotonicTime) -> Option<String> {
        let mut mismatches = self.status.rsu.iter().flat_map(|rsu| &rsu.backhaul_mismatches);
        let mut on_backhaul = |is_wanted: fn(&Mismatch) -> bool| {
            let (peer, mismatch) = mismatches.find(|(_, mismatch)| is_wanted(mismatch))?;
            Some(format!("the RSU at {peer} {mismatch}"))
        };
        match problem {
            Problem::RadioLost => match &self.radio {
                RadioState::Lost { cause } => Some(format!("the radio is lost ({cause})")),
                _ => None,
            },
            Problem::ArrayLost => match &self.radio {
                RadioState::ArrayLost { cause } => Some(format!("the array is lost ({cause})")),
                _ => None,
            },
            Problem::OtherSchedule => {
                let id = self.conflicts.on_other_schedules(monotonic).next()?.id;
                Some(format!("node {id} is on another schedule, so the two cannot meet"))
            }
            Problem::ClockNotLocked => {
                let is_to_blame = !self.timebase.may_transmit() && self.clock_obstacle(monotonic).is_none();
                is_to_blame.then(|| self.status.clock.problem.unwrap_or("there is no slot time yet").into())
            }
            Problem::NoPosition => {
                let went_with_radio = self.radio != RadioState::Open
                    && self.setup.config.position.source == PositionSource::Radio;
                (self.status.pose.is_none() && !went_with_radio)
                    .then(|| "the node has no position, so it neither sends nor keeps a table".into())
            }
            Problem::DuplicateId => {
                let on_air = || format!("another node sends with this node's id, {}", self.setup.identity.id);
                (self.conflicts.hears_own_id(monotonic).then(on_air))
                    .or_else(|| on_backhaul(|mismatch| *mismatch == Mismatch::SameId))
            }
            Problem::DuplicateNeighbourId => {
                self.conflicts.twins(monotonic).map(|id| format!("two neighbours send with the id {id}"))
            }
            Problem::BackhaulOtherNetwork => {
                on_backhaul(|mismatch| matches!(mismatch, Mismatch::Network { .. }))
            }
            Problem::BackhaulOtherOrigin => {
                on_backhaul(|mismatch| matches!(mismatch, Mismatch::Origin { .. }))
            }
        }
    }
}
