//! What received frames give away of settings that clash: another schedule, or one id on two nodes.

use crate::time::{ClockOffset, ClockTime};
use gsim_protocol::{
    NodeId,
    time::{MonotonicTime, RadioTime, Span, UtcTime},
};

const MOST_SUSPECTS: usize = 16;
/// A step of either clock shifts a sender's frames once. Another schedule keeps shifting them.
const SHIFTS_TO_ACCUSE: u32 = 3;
const STEADY_FRAMES_TO_ACQUIT: u32 = 32;
/// 200 ppm, which is more than any two crystals differ by.
const NS_PER_NS_OF_DRIFT: i64 = 5000;

/// A frame's arrival, beside the time that this node's schedule gives to the sub-slot that it names.
pub struct FrameArrival {
    pub sender: NodeId,
    pub local: RadioTime,
    /// `None` if the schedule has no such sub-slot.
    pub scheduled_utc: Option<UtcTime>,
    /// It came in that sub-slot, on a grid that this node holds.
    pub is_in_place: bool,
    /// This node takes its time from such frames.
    pub from_leader: bool,
}

/// A sender whose frames have not all been in place.
pub struct Suspect {
    pub id: NodeId,
    pub is_leader: bool,
    heard_local: RadioTime,
    offset: Option<ClockOffset<RadioTime, UtcTime>>,
    shifts: u32,
    shifted: MonotonicTime,
    steady_frames: u32,
}

/// Two nodes that the table has heard under one id. Their nonces take turns while both are there.
struct Twins {
    id: NodeId,
    nonces: [Option<u16>; 2],
    heard: MonotonicTime,
}

pub struct Conflicts {
    /// How far apart a sender on this schedule can place two frames.
    tolerance: Span,
    /// A conflict has gone when there has been no sign of it for this long.
    memory: Span,
    suspects: Vec<Suspect>,
    own_id_heard: Option<MonotonicTime>,
    twins: Option<Twins>,
}

impl Conflicts {
    pub fn new(tolerance: Span, memory: Span) -> Self {
        Self { tolerance, memory, suspects: Vec::new(), own_id_heard: None, twins: None }
    }

    /// On one schedule, arrivals keep a constant offset from their sub-slots, however wrong either clock
    /// is. So this needs no slot time, which a node that follows the air cannot get from such a sender.
    pub fn note_arrival(&mut self, arrival: &FrameArrival, now: MonotonicTime) {
        let offset = arrival.scheduled_utc.map(|utc| ClockOffset::between(arrival.local, utc));
        let Some(suspect) = self.suspects.iter_mut().find(|suspect| suspect.id == arrival.sender) else {
            if !arrival.is_in_place {
                self.add_suspect(arrival, offset, now);
            }
            return;
        };
        let drift = arrival.local.abs_diff(suspect.heard_local) / NS_PER_NS_OF_DRIFT;
        let shift = offset.zip(suspect.offset).map(|(now, before)| now.abs_diff(before));
        let is_steady = shift.is_some_and(|shift| shift <= self.tolerance + drift);
        suspect.steady_frames = if is_steady { suspect.steady_frames.saturating_add(1) } else { 0 };
        if suspect.steady_frames >= STEADY_FRAMES_TO_ACQUIT || now - suspect.shifted > self.memory {
            suspect.shifts = 0;
        }
        if !is_steady {
            (suspect.shifts, suspect.shifted) = (suspect.shifts.saturating_add(1), now);
        }
        (suspect.offset, suspect.heard_local) = (offset, arrival.local);
        suspect.is_leader = arrival.from_leader;
    }

    fn add_suspect(
        &mut self,
        arrival: &FrameArrival,
        offset: Option<ClockOffset<RadioTime, UtcTime>>,
        now: MonotonicTime,
    ) {
        if self.suspects.len() == MOST_SUSPECTS {
            let weight = |suspect: &Suspect| (self.is_accused(suspect, now), suspect.shifted);
            let least = (0..MOST_SUSPECTS).min_by_key(|&index| weight(&self.suspects[index]));
            self.suspects.remove(least.unwrap_or_default());
        }
        self.suspects.push(Suspect {
            id: arrival.sender,
            is_leader: arrival.from_leader,
            heard_local: arrival.local,
            offset,
            shifts: 0,
            shifted: now,
            steady_frames: 0,
        });
    }

    fn is_accused(&self, suspect: &Suspect, now: MonotonicTime) -> bool {
        suspect.shifts >= SHIFTS_TO_ACCUSE && now - suspect.shifted <= self.memory
    }

    pub fn on_other_schedules(&self, now: MonotonicTime) -> impl Iterator<Item = &Suspect> {
        self.suspects.iter().filter(move |suspect| self.is_accused(suspect, now))
    }

    /// For a frame in a sub-slot in which this node sent nothing, so that it is no echo.
    pub fn note_own_id(&mut self, now: MonotonicTime) {
        self.own_id_heard = Some(now);
    }

    pub fn hears_own_id(&self, now: MonotonicTime) -> bool {
        self.own_id_heard.is_some_and(|heard| now - heard <= self.memory)
    }

    /// The table says this once, and not when it is over.
    pub fn note_twins(&mut self, id: NodeId, now: MonotonicTime) {
        self.twins = Some(Twins { id, nonces: [None; 2], heard: now });
    }

    pub fn note_nonce(&mut self, sender: NodeId, nonce: u16, now: MonotonicTime) {
        let Some(twins) = self.twins.as_mut().filter(|twins| twins.id == sender) else { return };
        let [latest, earlier] = twins.nonces;
        if earlier == Some(nonce) {
            twins.heard = now;
        }
        if latest != Some(nonce) {
            twins.nonces = [Some(nonce), latest];
        }
    }

    /// The id that two other nodes share.
    pub fn twins(&self, now: MonotonicTime) -> Option<NodeId> {
        self.twins.as_ref().filter(|twins| now - twins.heard <= self.memory).map(|twins| twins.id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: i64 = 1_000_000;

    /// Frame `index` is due every 2 ms, and comes `late_ns` after that.
    fn hear(conflicts: &mut Conflicts, sender: u32, index: i64, late_ns: i64) -> usize {
        let due_ns = index * 2 * MS;
        let arrival = FrameArrival {
            sender: NodeId(sender),
            local: RadioTime::from_ns(due_ns + late_ns),
            scheduled_utc: Some(UtcTime::from_ns(due_ns)),
            is_in_place: false,
            from_leader: false,
        };
        conflicts.note_arrival(&arrival, MonotonicTime::from_ns(due_ns));
        conflicts.on_other_schedules(MonotonicTime::from_ns(due_ns)).count()
    }

    #[test]
    fn a_clock_that_is_wrong_drifts_or_steps_is_no_other_schedule() {
        let mut conflicts = Conflicts::new(Span::from_us(20), Span::from_s(10));
        for index in (0..100_000).step_by(250) {
            let (drift_ns, steps_ns) = (index * 200, index / 10_000 * 300 * MS);
            assert_eq!(hear(&mut conflicts, 1, index, 3_600_000 * MS + drift_ns + steps_ns), 0);
        }
    }

    #[test]
    fn a_crowd_pushes_out_no_accused_sender_and_one_that_mends_is_acquitted() {
        let mut conflicts = Conflicts::new(Span::from_us(20), Span::from_s(10));
        let accused: Vec<_> = (0..4).map(|index| hear(&mut conflicts, 1, index, index * MS)).collect();
        assert_eq!(accused, [0, 0, 0, 1]);
        assert!((2..1000).all(|sender| hear(&mut conflicts, sender, 5, 0) == 1));
        assert_eq!(conflicts.suspects.len(), MOST_SUSPECTS);
        assert_eq!((6..99).find(|&index| hear(&mut conflicts, 1, index, 0) == 0), Some(38));
    }
}
