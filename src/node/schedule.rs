//! Where every sub-slot lies in UTC.
//!
//! Periods are counted from the Unix epoch. Each holds the sensing window and then whole slots. A
//! slot is a hello sub-slot, a gap, and the feedback sub-slot of the slot `feedback_lag` before it.

use crate::{
    config::{Span, require_within},
    protocol::FrameKind,
};
use serde::{Deserialize, Serialize};

const MILLISECOND_NS: i64 = 1_000_000;
const USUAL_PERIOD_NS: i64 = 100 * MILLISECOND_NS;
/// An unset sensing period grows until it holds this many slots.
const FEWEST_USUAL_SLOTS: i64 = 10;
const MAX_FEEDBACK_LAG: u64 = 64;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ScheduleConfig {
    /// Before and after every burst.
    pub guard: Span,
    /// The least time from the end of a hello sub-slot to its feedback sub-slot.
    pub turnaround: Span,
    /// Unset is the smallest that leaves no gap.
    pub feedback_lag: Option<u64>,
    /// Unset is as short as the frames allow.
    pub slot: Option<Span>,
    pub sensing_period: Option<Span>,
    /// Of each RSU in each window.
    pub sensing_frames: usize,
    /// How many RSUs can be within earshot of each other.
    pub sensing_turns: usize,
    /// This RSU's, from 0.
    pub sensing_turn: usize,
}

impl Default for ScheduleConfig {
    fn default() -> Self {
        Self {
            guard: Span::from_us(20),
            turnaround: Span::from_us(4500),
            feedback_lag: None,
            slot: None,
            sensing_period: None,
            sensing_frames: 2,
            sensing_turns: 3,
            sensing_turn: 0,
        }
    }
}

impl ScheduleConfig {
    pub fn validate(&self) -> Result<(), String> {
        require_within("schedule.guard", self.guard, Span::from_us(2)..=Span::from_s(2))?;
        require_within("schedule.turnaround", self.turnaround, Span::default()..=Span::from_s(2))?;
        require_within("schedule.feedback_lag", self.feedback_lag.unwrap_or(0), 0..=MAX_FEEDBACK_LAG)?;
        require_within("schedule.slot", self.slot.unwrap_or_default(), Span::default()..=Span::from_s(30))?;
        require_within("schedule.sensing_frames", self.sensing_frames, 0..=16)?;
        require_within("schedule.sensing_turns", self.sensing_turns, 1..=16)?;
        require_within("schedule.sensing_turn", self.sensing_turn, 0..=self.sensing_turns - 1)?;
        let Some(period) = self.sensing_period else { return Ok(()) };
        require_within("schedule.sensing_period", period, Span::from_ms(1)..=Span::from_s(600))?;
        match period.ns % MILLISECOND_NS {
            0 => Ok(()),
            _ => Err(format!("schedule.sensing_period is {period}; make it a whole number of milliseconds")),
        }
    }
}

/// The longest burst of each kind.
pub struct Airtimes {
    pub hello_ns: i64,
    pub feedback_ns: i64,
    pub sensing_ns: i64,
}

/// Nodes meet only if all of this is the same for them.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Schedule {
    pub guard_ns: i64,
    pub hello_ns: i64,
    pub gap_ns: i64,
    pub feedback_ns: i64,
    pub slot_ns: i64,
    pub feedback_lag: u64,
    pub sensing_subslot_ns: i64,
    pub sensing_subslots: u64,
    pub sensing_period_ns: i64,
    pub slots_per_period: u64,
    /// The sub-slots that one frame of every RSU takes.
    #[serde(skip)]
    sensing_groups: u64,
    #[serde(skip)]
    subchannels: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SubSlot {
    pub kind: FrameKind,
    /// What frames in this sub-slot carry: for feedback, the slot of the hello that it answers.
    pub number: u64,
    pub start_ns: i64,
    pub burst_ns: i64,
    pub end_ns: i64,
}

/// An RSU's part in a sensing sub-slot.
pub struct SensingTurn {
    pub subchannel: usize,
    pub opens_window: bool,
}

fn round_up(value: i64, step: i64) -> i64 {
    (value + step - 1) / step * step
}

impl Schedule {
    pub fn new(config: &ScheduleConfig, airtimes: &Airtimes, subchannels: usize) -> Result<Self, String> {
        let subslot_ns = |airtime_ns| round_up(airtime_ns + 2 * config.guard.ns, 1000);
        let (hello_ns, feedback_ns) = (subslot_ns(airtimes.hello_ns), subslot_ns(airtimes.feedback_ns));
        let full_ns = (hello_ns + feedback_ns).max(config.slot.map_or(0, |slot| slot.ns));
        let gapless_lag = (round_up(config.turnaround.ns, full_ns) / full_ns) as u64;
        let feedback_lag = config.feedback_lag.unwrap_or(gapless_lag.min(MAX_FEEDBACK_LAG));
        // From the end of a hello to its feedback are `lag` slots and one more gap.
        let short_by_ns = (config.turnaround.ns - feedback_lag as i64 * full_ns).max(0);
        let gap_ns = round_up(short_by_ns, 1000 * (feedback_lag as i64 + 1)) / (feedback_lag as i64 + 1);
        let slot_ns = full_ns.max(hello_ns + gap_ns + feedback_ns);
        let gap_ns = gap_ns.max(config.turnaround.ns - feedback_lag as i64 * slot_ns);
        let slot_ns = slot_ns.max(hello_ns + gap_ns + feedback_ns);
        if let Some(slot) = config.slot.filter(|slot| slot.ns < slot_ns) {
            return Err(format!(
                "schedule.slot is {slot}, but the frames, guards and turnaround need {}",
                Span::from_ns(slot_ns)
            ));
        }
        let sensing_groups = config.sensing_turns.div_ceil(subchannels) as u64;
        let (sensing_subslots, sensing_subslot_ns) =
            (config.sensing_frames as u64 * sensing_groups, subslot_ns(airtimes.sensing_ns));
        let window_ns = sensing_subslots as i64 * sensing_subslot_ns;
        let usual_period_ns = round_up(window_ns + FEWEST_USUAL_SLOTS * slot_ns, USUAL_PERIOD_NS);
        let sensing_period_ns = config.sensing_period.map_or(usual_period_ns, |period| period.ns);
        if sensing_period_ns < window_ns + slot_ns {
            let least = Span::from_ns(round_up(window_ns + slot_ns, MILLISECOND_NS));
            return Err(format!(
                "schedule.sensing_period must hold the sensing window and a slot; set it to {least} or more"
            ));
        }
        Ok(Self {
            guard_ns: config.guard.ns,
            hello_ns,
            gap_ns,
            feedback_ns,
            slot_ns,
            feedback_lag,
            sensing_subslot_ns,
            sensing_subslots,
            sensing_period_ns,
            slots_per_period: ((sensing_period_ns - window_ns) / slot_ns) as u64,
            sensing_groups,
            subchannels,
        })
    }

    /// With the sensing window shared out.
    pub fn mean_slot_ns(&self) -> i64 {
        self.sensing_period_ns / self.slots_per_period as i64
    }

    /// From the end of a hello sub-slot to the start of its feedback sub-slot.
    pub fn turnaround_ns(&self) -> i64 {
        self.feedback_lag as i64 * self.slot_ns + self.gap_ns
    }

    fn subslots_per_period(&self) -> u64 {
        self.sensing_subslots + 2 * self.slots_per_period
    }

    fn window_ns(&self) -> i64 {
        self.sensing_subslots as i64 * self.sensing_subslot_ns
    }

    /// `index` counts sub-slots of all kinds from the epoch.
    pub fn subslot(&self, index: u64) -> SubSlot {
        let (period, place) = (index / self.subslots_per_period(), index % self.subslots_per_period());
        let (kind, number, offset_ns, length_ns) = match place.checked_sub(self.sensing_subslots) {
            None => (
                FrameKind::Sensing,
                period * self.sensing_subslots + place,
                place as i64 * self.sensing_subslot_ns,
                self.sensing_subslot_ns,
            ),
            Some(half) => {
                let (slot, slot_ns) = (
                    period * self.slots_per_period + half / 2,
                    self.window_ns() + (half / 2) as i64 * self.slot_ns,
                );
                match half % 2 {
                    0 => (FrameKind::Hello, slot, slot_ns, self.hello_ns),
                    _ => (
                        FrameKind::Feedback,
                        slot.saturating_sub(self.feedback_lag),
                        slot_ns + self.hello_ns + self.gap_ns,
                        self.feedback_ns,
                    ),
                }
            }
        };
        let start_ns = period as i64 * self.sensing_period_ns + offset_ns;
        SubSlot { kind, number, start_ns, burst_ns: start_ns + self.guard_ns, end_ns: start_ns + length_ns }
    }

    pub fn first_index_ending_after(&self, utc_ns: i64) -> u64 {
        let utc_ns = utc_ns.max(0);
        let (period, offset_ns) = ((utc_ns / self.sensing_period_ns) as u64, utc_ns % self.sensing_period_ns);
        let place = match offset_ns - self.window_ns() {
            ..0 => (offset_ns / self.sensing_subslot_ns) as u64,
            into_slots_ns => {
                let into_slot_ns = into_slots_ns % self.slot_ns;
                let ended = [self.hello_ns, self.hello_ns + self.gap_ns + self.feedback_ns]
                    .map(|end_ns| u64::from(into_slot_ns >= end_ns));
                self.sensing_subslots + 2 * (into_slots_ns / self.slot_ns) as u64 + ended[0] + ended[1]
            }
        };
        period * self.subslots_per_period() + place.min(self.subslots_per_period())
    }

    pub fn first_index_from(&self, utc_ns: i64) -> u64 {
        let index = self.first_index_ending_after(utc_ns);
        index + u64::from(self.subslot(index).start_ns < utc_ns)
    }

    /// The sub-slot that a frame names. `None` for a number that no clock will reach.
    pub fn named(&self, kind: FrameKind, number: u64) -> Option<SubSlot> {
        let (count, per_period, half) = match kind {
            FrameKind::Sensing => (number, self.sensing_subslots, None),
            FrameKind::Hello => (number, self.slots_per_period, Some(0)),
            FrameKind::Feedback => (number.checked_add(self.feedback_lag)?, self.slots_per_period, Some(1)),
            _ => return None,
        };
        let period = count
            .checked_div(per_period)
            .filter(|&period| period < (i64::MAX / 2 / self.sensing_period_ns) as u64)?;
        let place =
            half.map_or(count % per_period, |half| self.sensing_subslots + 2 * (count % per_period) + half);
        Some(self.subslot(period * self.subslots_per_period() + place))
    }

    /// The slot that ends with this sub-slot, if one does.
    pub fn slot_ended_by(&self, subslot: &SubSlot) -> Option<u64> {
        (subslot.kind == FrameKind::Feedback).then_some(subslot.number + self.feedback_lag)
    }

    /// Turns share a sub-slot on different sub-channels, and take further sub-slots when those run out.
    pub fn sensing_turn(&self, subslot: &SubSlot, turn: usize) -> Option<SensingTurn> {
        let place = (subslot.kind == FrameKind::Sensing).then(|| subslot.number % self.sensing_subslots)?;
        (place % self.sensing_groups == (turn / self.subchannels) as u64).then_some(SensingTurn {
            subchannel: turn % self.subchannels,
            opens_window: place < self.sensing_groups,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::yaml;

    const NOW_NS: i64 = 1_800_000_000_000_000_000;

    fn schedule(settings: &str, subchannels: usize) -> Result<Schedule, String> {
        let airtimes = Airtimes { hello_ns: 260_000, feedback_ns: 1_660_000, sensing_ns: 2_460_000 };
        Schedule::new(&yaml::parse(settings).unwrap(), &airtimes, subchannels)
    }

    #[test]
    fn the_default_lag_fills_the_air_and_lag_zero_waits() {
        let full = schedule("{}", 3).unwrap();
        assert_eq!(
            (full.feedback_lag, full.gap_ns, full.slot_ns, full.slots_per_period),
            (3, 0, 2_000_000, 47)
        );
        let paper = schedule("feedback_lag: 0", 3).unwrap();
        assert_eq!((paper.gap_ns, paper.slot_ns), (4_500_000, 6_500_000));
    }

    #[test]
    fn subslots_follow_each_other_and_are_found_by_time_and_by_name() {
        for settings in
            ["{}", "feedback_lag: 1", "{slot: 4ms, feedback_lag: 1}", "slot: 7ms", "sensing_frames: 0"]
        {
            let schedule = schedule(settings, 2).unwrap();
            let first = schedule.first_index_from(NOW_NS);
            for index in first..first + 300 {
                let (previous, subslot) = (schedule.subslot(index - 1), schedule.subslot(index));
                assert!(previous.end_ns <= subslot.start_ns);
                assert_eq!(schedule.first_index_ending_after(previous.end_ns), index);
                assert_eq!(schedule.first_index_ending_after(subslot.end_ns - 1), index);
                assert_eq!(schedule.named(subslot.kind, subslot.number), Some(subslot));
                if subslot.kind == FrameKind::Feedback {
                    let hello = schedule.named(FrameKind::Hello, subslot.number).unwrap();
                    assert!(subslot.start_ns - hello.end_ns >= 4_500_000, "{settings}");
                }
            }
            assert_eq!(schedule.named(FrameKind::Hello, u64::MAX), None);
        }
    }

    #[test]
    fn no_two_turns_share_a_subchannel_in_a_subslot() {
        for subchannels in 1..=4 {
            let schedule = schedule("{}", subchannels).unwrap();
            let first = schedule.first_index_from(NOW_NS);
            let uses = |index| {
                let (schedule, subslot) = (&schedule, schedule.subslot(index));
                (0..3)
                    .filter_map(move |turn| Some((index, schedule.sensing_turn(&subslot, turn)?.subchannel)))
            };
            let used: std::collections::BTreeSet<_> = (first..first + 20).flat_map(uses).collect();
            assert_eq!(used.len(), 3 * 2);
        }
    }

    #[test]
    fn a_slot_or_period_that_is_too_short_is_refused_with_what_would_work() {
        assert!(schedule("slot: 1ms", 3).unwrap_err().contains("need 2 ms"));
        assert!(schedule("sensing_period: 5ms", 3).unwrap_err().contains("7 ms or more"));
    }
}
