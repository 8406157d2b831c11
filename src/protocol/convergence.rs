//! When a node may say that it knows its neighbours.

use super::{
    config::{Algorithm, ConvergenceRule, Mode},
    events::Events,
    outputs::{ConvergedBy, DiscoveryEvent},
    picture::Sight,
    schedule::Knowledge,
};

/// Chances to meet that an unknown neighbour gets before the guarded idle rule gives it up.
const MEETINGS_MISSED: f64 = 5.0;
/// With gossip and n neighbours, the wait is this multiple of n^-`GOSSIP_GAIN`. Both are fitted
/// in the study, to keep early stops under 1% from 50 to 1000 vehicles.
const GOSSIP_CAUTION: f64 = 3.0;
const GOSSIP_GAIN: f64 = 0.75;
/// In a jam more neighbours only collide, so the multiple stays above this, for one sub-channel.
const COLLISION_FLOOR: f64 = 0.15;
/// The share of the quiet time which the guarded count rule waits, as radar misses vehicles.
const COUNT_RULE_PATIENCE: f64 = 0.25;

/// The paper's two timers. They count slots in which the node took part, so an outage is not
/// mistaken for quiet.
#[derive(Default)]
pub struct Convergence {
    search_slots: u64,
    quiet_slots: u64,
    seen_discoveries: u64,
    search_started_ns: Option<i64>,
    pub converged: bool,
    pub first_after_ns: Option<i64>,
}

impl Convergence {
    /// Judges the slots so far; call it once before each slot.
    pub fn judge(&mut self, knowledge: &Knowledge, discoveries: u64, now_ns: i64, events: &mut Events) {
        if std::mem::replace(&mut self.seen_discoveries, discoveries) < self.seen_discoveries {
            self.quiet_slots = 0;
            if self.converged && knowledge.config.mode == Mode::Continuous {
                (self.converged, self.search_slots, self.search_started_ns) = (false, 0, None);
                events.push(DiscoveryEvent::Unconverged);
            }
        }
        let after_ns = (now_ns - *self.search_started_ns.get_or_insert(now_ns)).max(0);
        if !self.converged
            && let Some(by) = self.verdict(knowledge)
        {
            self.converged = true;
            self.first_after_ns.get_or_insert(after_ns);
            let neighbours = knowledge.census.total() as u32;
            events.push(DiscoveryEvent::Converged { by, neighbours, after_ns });
        }
        self.search_slots += 1;
        self.quiet_slots += 1;
    }

    fn verdict(&self, knowledge: &Knowledge) -> Option<ConvergedBy> {
        let known = knowledge.census.total();
        let complete = knowledge.sight.filter(|sight| sight.complete());
        let half_idle = self.quiet_slots > 0 && 2 * self.quiet_slots >= self.search_slots;
        let quiet_for = |share: f64| self.quiet_slots as f64 >= share * knowledge.least_quiet_slots();
        let (count, idle) = match knowledge.config.convergence {
            // Timer 2 never starts without a neighbour, so a lone node borrows the guarded rule.
            ConvergenceRule::Literal => (
                complete.is_some_and(|sight| known >= sight.expected),
                complete.is_none() && half_idle && (known > 0 || quiet_for(1.0)),
            ),
            ConvergenceRule::Guarded => (
                complete.is_some_and(|sight| knowledge.accounts_for(sight)) && quiet_for(COUNT_RULE_PATIENCE),
                half_idle && quiet_for(1.0),
            ),
        };
        count.then_some(ConvergedBy::Count).or(idle.then_some(ConvergedBy::Idle))
    }
}

impl Knowledge<'_> {
    /// Equal totals can be chance, with a radar that misses some vehicles and invents others. So
    /// the radar must have seen this node too, and agree with the table beam by beam.
    fn accounts_for(&self, sight: &Sight) -> bool {
        let census = self.census;
        let beams = sight.beams.iter().zip(&census.per_beam);
        let misplaced: u32 = beams.map(|(seen, &known)| seen.tracks.abs_diff(known)).sum();
        sight.found_own_track && census.total() == sight.expected && misplaced as usize <= census.total() / 8
    }

    fn least_quiet_slots(&self) -> f64 {
        let census = self.census;
        let wait_slots = MEETINGS_MISSED * self.meeting_slots();
        if self.config.feedback_entries() > 0 {
            // Every known neighbour is one more way to hear of the unknown one.
            let gain = GOSSIP_CAUTION / (1.0 + census.total() as f64).powf(GOSSIP_GAIN);
            return wait_slots * gain.clamp(COLLISION_FLOOR / self.subchannels as f64, 1.0);
        }
        // Without gossip the last neighbour is in the fullest beam, where most hellos collide.
        let crowd = census.per_beam.iter().max().map_or(0.0, |&count| f64::from(count));
        let facing =
            if self.config.algorithm == Algorithm::Sba { 1.0 } else { 1.0 / self.config.beams as f64 };
        let clash = self.config.hello_probability * facing / self.subchannels as f64;
        wait_slots / (1.0 - clash).powf(crowd)
    }
}
