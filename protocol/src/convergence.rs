//! When a node may say that it knows its neighbours.

use crate::{
    ConvergedBy, ConvergenceRule, DiscoveryEvent, DiscoveryMode, NodeView, SensedView,
    events::EventQueue,
    sensed::{DOUBT_SIGMAS, NearbyTrack},
    strategy::CheckedStrategy,
    time::{Span, UtcTime},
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
/// The same while a track at the range's edge is unknown, which may or may not be a neighbour.
const UNDECIDED_PATIENCE: f64 = 0.5;
/// Pairing tracks with entries is too costly for every slot.
const PAIRING_PERIOD_SLOTS: u64 = 16;

/// The paper's two timers. They count slots in which the node took part, so an outage is not
/// mistaken for quiet.
#[derive(Default)]
pub struct Convergence {
    search_slots: u64,
    quiet_slots: u64,
    seen_discoveries: u64,
    search_started: Option<UtcTime>,
    pub converged: bool,
    pub first_after: Option<Span>,
}

impl Convergence {
    /// Judges the slots so far; call it once before each slot.
    pub fn judge(
        &mut self,
        view: &NodeView,
        discoveries: u64,
        strategy: &mut CheckedStrategy,
        events: &mut EventQueue,
    ) {
        if std::mem::replace(&mut self.seen_discoveries, discoveries) < self.seen_discoveries {
            self.quiet_slots = 0;
            if self.converged && view.config().mode == DiscoveryMode::Continuous {
                (self.converged, self.search_slots, self.search_started) = (false, 0, None);
                events.push(DiscoveryEvent::Unconverged);
            }
        }
        let after = (view.now() - *self.search_started.get_or_insert(view.now())).max(Span::ZERO);
        if !self.converged
            && let Some(by) = self.verdict(view, || least_quiet_slots(view, strategy, events))
        {
            self.converged = true;
            self.first_after.get_or_insert(after);
            let neighbours = view.neighbour_count() as u32;
            events.push(DiscoveryEvent::Converged { by, neighbours, after });
        }
        self.search_slots += 1;
        self.quiet_slots += 1;
    }

    fn verdict(&self, view: &NodeView, mut least_quiet_slots: impl FnMut() -> f64) -> Option<ConvergedBy> {
        let known = view.neighbour_count();
        let complete = view.sensed().filter(|sensed| sensed.complete());
        let half_idle = self.quiet_slots > 0 && 2 * self.quiet_slots >= self.search_slots;
        let mut quiet_for = |share: f64| self.quiet_slots as f64 >= share * least_quiet_slots();
        let (count, idle) = match view.config().convergence {
            // Timer 2 never starts without a neighbour, so a lone node borrows the guarded rule.
            ConvergenceRule::Literal => (
                complete.is_some_and(|sensed| known >= sensed.expected()),
                complete.is_none() && half_idle && (known > 0 || quiet_for(1.0)),
            ),
            ConvergenceRule::Guarded => {
                let trusted =
                    complete.filter(|sensed| sensed.found_own_track && sensed.shows_everybody(known));
                let count = trusted.is_some_and(|sensed| {
                    if view.config().position_error_m == 0.0 {
                        return accounts_for(view, sensed) && quiet_for(COUNT_RULE_PATIENCE);
                    }
                    self.quiet_slots.is_multiple_of(PAIRING_PERIOD_SLOTS)
                        && quiet_for(COUNT_RULE_PATIENCE)
                        && patience_after_pairing(view, sensed).is_some_and(&mut quiet_for)
                });
                (count, half_idle && quiet_for(1.0))
            }
        };
        count.then_some(ConvergedBy::Count).or(idle.then_some(ConvergedBy::Idle))
    }
}

/// Equal totals can be chance, with a radar that misses some vehicles and invents others. So the
/// radar must agree with the table beam by beam.
fn accounts_for(view: &NodeView, sensed: &SensedView) -> bool {
    let known = view.neighbour_count();
    let misplaced = (0..view.beams()).map(|beam| sensed.tracks_in(beam).abs_diff(view.neighbours_in(beam)));
    known == sensed.expected() && misplaced.sum::<usize>() <= known / 8
}

/// With position error, counts differ at every edge, so each track takes the nearest free entry.
/// `None` if a track or an entry that is surely within range is left over.
fn patience_after_pairing(view: &NodeView, sensed: &SensedView) -> Option<f64> {
    let (config, own_m) = (view.config(), view.motion().position_m);
    let mut free: Vec<_> = view.entries().map(|entry| entry.motion().position_m - own_m).collect();
    let mut pair = |track: &NearbyTrack| {
        let distances_m = free.iter().map(|entry_m| entry_m.distance(track.offset_m)).enumerate();
        let nearest = distances_m.filter(|(_, it)| *it <= track.gate_m()).min_by(|a, b| a.1.total_cmp(&b.1));
        nearest.map(|(place, _)| free.swap_remove(place)).is_some()
    };
    let (sure, undecided): (Vec<_>, Vec<_>) =
        sensed.tracks.iter().partition(|track| track.distance_m + track.doubt_m <= config.range_m);
    if !sure.into_iter().all(&mut pair) {
        return None;
    }
    let unknown = undecided.into_iter().filter(|track| !pair(track)).count();
    let sure_range_m = config.range_m - DOUBT_SIGMAS * config.position_error_m;
    let patience = if unknown == 0 { COUNT_RULE_PATIENCE } else { UNDECIDED_PATIENCE };
    free.iter().all(|entry_m| entry_m.length() > sure_range_m).then_some(patience)
}

fn least_quiet_slots(view: &NodeView, strategy: &mut CheckedStrategy, events: &mut EventQueue) -> f64 {
    let wait_slots = MEETINGS_MISSED * strategy.meeting_slots(view, events);
    if strategy.budget.feedback_entries > 0 {
        // Every known neighbour is one more way to hear of the unknown one.
        let gain = GOSSIP_CAUTION / (1.0 + view.neighbour_count() as f64).powf(GOSSIP_GAIN);
        return wait_slots * gain.clamp(COLLISION_FLOOR / view.subchannels() as f64, 1.0);
    }
    // Without gossip the last neighbour is in the fullest beam, where most hellos collide.
    let crowd = (0..view.beams()).map(|beam| view.neighbours_in(beam)).max().unwrap_or_default();
    wait_slots / (1.0 - strategy.collision_chance(view, events)).powf(crowd as f64)
}
