//! An emulation's scores against ground truth, thinned for the page and for the records.

use super::{Score, Truth, status::TruthSummary};
use gsim_protocol::time::{Span, UtcTime};

const SCORE_RECORD_INTERVAL: Span = Span::from_ms(100);

#[derive(Default)]
pub struct TruthLog {
    pub latest: Option<Truth>,
    /// Every slot at first, then ever more thinly, so that it never passes 3000 points.
    pub curve: Vec<Score>,
    reached_99: Option<Score>,
    recorded: Option<Score>,
}

impl TruthLog {
    /// Says whether the score is worth recording.
    pub fn update(&mut self, truth: Truth) -> bool {
        let score = truth.score;
        self.latest = Some(truth);
        let first_at_99 = self.reached_99.is_none() && score.reaches_goal();
        if first_at_99 {
            self.reached_99 = Some(score);
        }
        let plotted =
            first_at_99 || self.curve.last().is_none_or(|last| score.slots > last.slots + last.slots / 64);
        if plotted {
            self.curve.push(score);
        }
        let overdue = |last: Score| score.elapsed - last.elapsed >= SCORE_RECORD_INTERVAL;
        let worth_recording = plotted || self.recorded.is_none_or(overdue);
        if worth_recording {
            self.recorded = Some(score);
        }
        worth_recording
    }

    pub fn summary(&self) -> Option<TruthSummary> {
        Some(TruthSummary {
            score: self.latest.as_ref()?.score,
            slots_to_99: self.reached_99.map(|score| score.slots),
            time_to_99: self.reached_99.map(|score| score.elapsed),
        })
    }

    pub fn unrecorded(&self) -> Option<(UtcTime, Score)> {
        let truth = self.latest.as_ref().filter(|truth| Some(truth.score) != self.recorded)?;
        Some((truth.utc, truth.score))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curve_of_a_long_run_stays_small_and_keeps_the_slot_that_reached_99() {
        let mut log = TruthLog::default();
        for slots in 1..=1_000_000 {
            let recall = if slots >= 54_321 { 1.0 } else { 0.5 };
            let score = Score {
                slots,
                elapsed: Span::from_ms(2) * slots as i64,
                recall,
                precision: 1.0,
                true_pairs: Some(2),
            };
            log.update(Truth { utc: UtcTime::default(), score, vehicles: Vec::new() });
        }
        assert!(log.curve.len() < 1000);
        assert_eq!(log.curve[49].slots, 50);
        assert_eq!(log.curve.iter().find(|score| score.recall == 1.0).unwrap().slots, 54_321);
    }
}
