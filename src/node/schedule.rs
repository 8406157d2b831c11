//! Where every sub-slot lies in UTC.
//!
//! Periods are counted from the Unix epoch. Each holds the sensing window and then whole slots. A
//! slot is a hello sub-slot, a gap, and the feedback sub-slot of the slot `feedback_lag` before it.

use crate::{
    config::require_within,
    time::{ClockTime, MILLISECOND},
};
use gsim_protocol::{
    FrameKind,
    time::{Span, UtcTime, as_ns},
};
use serde::{Deserialize, Serialize};

/// Sub-slots and gaps are whole microseconds, so that their edges are round numbers.
const GRAIN: Span = Span::from_us(1);
const USUAL_PERIOD: Span = Span::from_ms(100);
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
        match period.ns % MILLISECOND.ns {
            0 => Ok(()),
            _ => Err(format!("schedule.sensing_period is {period}; make it a whole number of milliseconds")),
        }
    }
}

/// The longest burst of each kind.
pub struct Airtimes {
    pub hello: Span,
    pub feedback: Span,
    pub sensing: Span,
}

/// Nodes meet only if all of this is the same for them.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Schedule {
    #[serde(rename = "guard_ns", with = "as_ns")]
    pub guard: Span,
    #[serde(rename = "hello_ns", with = "as_ns")]
    pub hello: Span,
    #[serde(rename = "gap_ns", with = "as_ns")]
    pub gap: Span,
    #[serde(rename = "feedback_ns", with = "as_ns")]
    pub feedback: Span,
    #[serde(rename = "slot_ns", with = "as_ns")]
    pub slot: Span,
    pub feedback_lag: u64,
    #[serde(rename = "sensing_subslot_ns", with = "as_ns")]
    pub sensing_subslot: Span,
    pub sensing_subslots: u64,
    #[serde(rename = "sensing_period_ns", with = "as_ns")]
    pub sensing_period: Span,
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
    pub start: UtcTime,
    pub burst: UtcTime,
    pub end: UtcTime,
}

/// An RSU's part in a sensing sub-slot.
pub struct SensingTurn {
    pub subchannel: usize,
    pub opens_window: bool,
}

/// How many `step`s it takes to cover `span`.
fn steps_to_cover(span: Span, step: Span) -> i64 {
    (span.ns + step.ns - 1) / step.ns
}

fn round_up(span: Span, step: Span) -> Span {
    step * steps_to_cover(span, step)
}

impl Schedule {
    pub fn new(config: &ScheduleConfig, airtimes: &Airtimes, subchannels: usize) -> Result<Self, String> {
        let subslot = |airtime: Span| round_up(airtime + config.guard * 2, GRAIN);
        let (hello, feedback) = (subslot(airtimes.hello), subslot(airtimes.feedback));
        let gapless_slot = (hello + feedback).max(config.slot.unwrap_or_default());
        // The turnaround costs no air if it passes during other slots, so feedback lags by that many.
        let gapless_lag = steps_to_cover(config.turnaround, gapless_slot) as u64;
        let feedback_lag = config.feedback_lag.unwrap_or(gapless_lag.min(MAX_FEEDBACK_LAG));
        let lag = feedback_lag as i64;
        // From the end of a hello to its feedback are `lag` slots and one more gap. Each of those slots
        // has a gap too, so `lag + 1` gaps share what the lag leaves of the turnaround.
        let short_by = (config.turnaround - gapless_slot * lag).max(Span::ZERO);
        let gap = round_up(short_by, GRAIN * (lag + 1)) / (lag + 1);
        let slot = gapless_slot.max(hello + gap + feedback);
        // A configured slot with room to spare takes its gap in without growing. The last gap then has
        // to make up the rest, and may outgrow that room.
        let gap = gap.max(config.turnaround - slot * lag);
        let slot = slot.max(hello + gap + feedback);
        if let Some(configured) = config.slot.filter(|&configured| configured < slot) {
            return Err(format!(
                "schedule.slot is {configured}, but the frames, guards and turnaround need {slot}"
            ));
        }
        // RSUs send side by side on the sub-channels, so a frame of each takes this many sub-slots.
        let sensing_groups = config.sensing_turns.div_ceil(subchannels) as u64;
        let (sensing_subslots, sensing_subslot) =
            (config.sensing_frames as u64 * sensing_groups, subslot(airtimes.sensing));
        let window = sensing_subslot * sensing_subslots as i64;
        let usual_period = round_up(window + slot * FEWEST_USUAL_SLOTS, USUAL_PERIOD);
        let sensing_period = config.sensing_period.unwrap_or(usual_period);
        if sensing_period < window + slot {
            let least = round_up(window + slot, MILLISECOND);
            return Err(format!(
                "schedule.sensing_period must hold the sensing window and a slot; set it to {least} or more"
            ));
        }
        Ok(Self {
            guard: config.guard,
            hello,
            gap,
            feedback,
            slot,
            feedback_lag,
            sensing_subslot,
            sensing_subslots,
            sensing_period,
            slots_per_period: ((sensing_period - window).ns / slot.ns) as u64,
            sensing_groups,
            subchannels,
        })
    }

    /// With the sensing window shared out.
    pub fn mean_slot(&self) -> Span {
        self.sensing_period / self.slots_per_period as i64
    }

    /// From the end of a hello sub-slot to the start of its feedback sub-slot.
    pub fn turnaround(&self) -> Span {
        self.slot * self.feedback_lag as i64 + self.gap
    }

    fn subslots_per_period(&self) -> u64 {
        self.sensing_subslots + 2 * self.slots_per_period
    }

    fn window(&self) -> Span {
        self.sensing_subslot * self.sensing_subslots as i64
    }

    /// `index` counts sub-slots of all kinds from the epoch.
    pub fn subslot(&self, index: u64) -> SubSlot {
        let (period, place) = (index / self.subslots_per_period(), index % self.subslots_per_period());
        let (kind, number, offset, length) = match place.checked_sub(self.sensing_subslots) {
            None => (
                FrameKind::Sensing,
                period * self.sensing_subslots + place,
                self.sensing_subslot * place as i64,
                self.sensing_subslot,
            ),
            Some(half) => {
                // After the window, places alternate between the two halves of a slot.
                let (slot, slot_start) = (
                    period * self.slots_per_period + half / 2,
                    self.window() + self.slot * (half / 2) as i64,
                );
                match half % 2 {
                    0 => (FrameKind::Hello, slot, slot_start, self.hello),
                    _ => (
                        FrameKind::Feedback,
                        slot.saturating_sub(self.feedback_lag),
                        slot_start + self.hello + self.gap,
                        self.feedback,
                    ),
                }
            }
        };
        let start = UtcTime::from_zero(self.sensing_period * period as i64 + offset);
        SubSlot { kind, number, start, burst: start + self.guard, end: start + length }
    }

    pub fn first_index_ending_after(&self, utc: UtcTime) -> u64 {
        let (utc_ns, period_ns) = (utc.ns.max(0), self.sensing_period.ns);
        let (period, offset_ns) = ((utc_ns / period_ns) as u64, utc_ns % period_ns);
        // The place that is sought is the number of this period's sub-slots that have ended.
        let place = match offset_ns - self.window().ns {
            ..0 => (offset_ns / self.sensing_subslot.ns) as u64,
            into_slots_ns => {
                let into_slot = Span::from_ns(into_slots_ns % self.slot.ns);
                let ended = [self.hello, self.hello + self.gap + self.feedback]
                    .map(|end| u64::from(into_slot >= end));
                self.sensing_subslots + 2 * (into_slots_ns / self.slot.ns) as u64 + ended[0] + ended[1]
            }
        };
        // A period ends with idle time too short for a slot, after which comes the next one's first place.
        period * self.subslots_per_period() + place.min(self.subslots_per_period())
    }

    pub fn first_index_from(&self, utc: UtcTime) -> u64 {
        let index = self.first_index_ending_after(utc);
        index + u64::from(self.subslot(index).start < utc)
    }

    /// The sub-slot that a frame names. `None` for a number that no clock will reach.
    pub fn named(&self, kind: FrameKind, number: u64) -> Option<SubSlot> {
        let (count, per_period, half) = match kind {
            FrameKind::Sensing => (number, self.sensing_subslots, None),
            FrameKind::Hello => (number, self.slots_per_period, Some(0)),
            FrameKind::Feedback => (number.checked_add(self.feedback_lag)?, self.slots_per_period, Some(1)),
            _ => return None,
        };
        // The number comes from the air. Half the clock's range leaves room for any sum made with it.
        let period = count
            .checked_div(per_period)
            .filter(|&period| period < (i64::MAX / 2 / self.sensing_period.ns) as u64)?;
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

    const NOW: UtcTime = UtcTime::from_ns(1_800_000_000_000_000_000);

    fn schedule(settings: &str, subchannels: usize) -> Result<Schedule, String> {
        let airtimes = Airtimes {
            hello: Span::from_us(260),
            feedback: Span::from_us(1660),
            sensing: Span::from_us(2460),
        };
        Schedule::new(&yaml::parse(settings).unwrap(), &airtimes, subchannels)
    }

    #[test]
    fn the_default_lag_fills_the_air_and_lag_zero_waits() {
        let full = schedule("{}", 3).unwrap();
        assert_eq!(
            (full.feedback_lag, full.gap.ns, full.slot.ns, full.slots_per_period),
            (3, 0, 2_000_000, 47)
        );
        let paper = schedule("feedback_lag: 0", 3).unwrap();
        assert_eq!((paper.gap.ns, paper.slot.ns), (4_500_000, 6_500_000));
    }

    #[test]
    fn subslots_follow_each_other_and_are_found_by_time_and_by_name() {
        for settings in
            ["{}", "feedback_lag: 1", "{slot: 4ms, feedback_lag: 1}", "slot: 7ms", "sensing_frames: 0"]
        {
            let schedule = schedule(settings, 2).unwrap();
            let first = schedule.first_index_from(NOW);
            for index in first..first + 300 {
                let (previous, subslot) = (schedule.subslot(index - 1), schedule.subslot(index));
                assert!(previous.end <= subslot.start);
                assert_eq!(schedule.first_index_ending_after(previous.end), index);
                assert_eq!(schedule.first_index_ending_after(subslot.end - Span::from_ns(1)), index);
                assert_eq!(schedule.named(subslot.kind, subslot.number), Some(subslot));
                if subslot.kind == FrameKind::Feedback {
                    let hello = schedule.named(FrameKind::Hello, subslot.number).unwrap();
                    assert!(subslot.start - hello.end >= Span::from_us(4500), "{settings}");
                }
            }
            assert_eq!(schedule.named(FrameKind::Hello, u64::MAX), None);
        }
    }

    #[test]
    fn no_two_turns_share_a_subchannel_in_a_subslot() {
        for subchannels in 1..=4 {
            let schedule = schedule("{}", subchannels).unwrap();
            let first = schedule.first_index_from(NOW);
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
