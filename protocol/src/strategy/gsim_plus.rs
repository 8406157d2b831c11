//! The `gsim-plus` schedule. docs/gsim-plus.md shows what each of its ideas contributes.

use super::{Feedback, FrameBudget, GossipChoice, Lifetimes, Strategy, Turn};
use crate::{
    ConfigError, DiscoveryConfig, EntryView, NodeParameters, NodeView, Random, StrategySetting, choice,
    helpers, opposite, random::pick_weighted,
};
use rand::Rng;

choice! {
    /// The parts of `gsim-plus`, which a study can leave out one by one.
    #[doc(hidden)]
    #[non_exhaustive]
    pub enum PlusFeature {
        /// All nodes draw the axis from the slot number.
        CommonAxis = "common-axis",
        /// Crowded axes are drawn more often.
        AxisWeights = "axis-weights",
        /// A node more often faces the crowded end of the axis.
        FacingCrowd = "facing-crowd",
        /// A node sends less in a crowd.
        CrowdMatching = "crowd-matching",
        /// A node spaces its frames evenly.
        EvenTurns = "even-turns",
        /// Feedback is sent whether or not a hello was heard.
        FreeFeedback = "free-feedback",
        /// Hellos carry half of the gossip.
        HelloGossip = "hello-gossip",
        /// The entries that were on the air least are sent.
        ChosenGossip = "chosen-gossip",
    }
}

impl PlusFeature {
    fn is_in(self, config: &DiscoveryConfig) -> bool {
        !config.without.contains(&self)
    }
}

/// One slot in this many takes the axes in turn, whatever a node believes, so that all nodes meet.
const ROUND_PERIOD: u64 = 20;
/// The neighbours that a node assumes unless it knows of more: while it starts, and afterwards.
const STARTING_NEIGHBOURS: f64 = 45.0;
const STARTING_SLOTS: u64 = 10;
const LEAST_NEIGHBOURS: f64 = 15.0;
const USUAL_BEAMS: f64 = 12.0;
/// Until it first converges, a node without sensing allows for a jam in one slot of this many.
const JAM_PERIOD: u64 = 5;
const JAM_NEIGHBOURS: f64 = 300.0;
/// Caps the weight of an axis. In a jam, the axes across the road are where a node is first heard.
const HEAVIEST_AXIS: f64 = 120.0;
/// Keeps every beam in play.
const LEAST_CROWD: f64 = 0.1;
/// A listener's rivals for each node in a sender's beam. About half of them face it, but real
/// beams overlap and reach past the range.
const RIVALS_PER_NODE: f64 = 1.1;
/// The most that a node's chances of sending in the two sub-slots add up to, if it uses both.
const MOST_SENDING: f64 = 0.5;
/// An entry this many ranges away is of use to few listeners, and waits twice as long.
const USEFUL_REACH: f64 = 1.2;
/// Keeps neighbours that have heard the same frames from sending the same entries.
const MENTIONS_JITTER: f32 = 1.0;

/// 2^64 times the golden and silver ratios. Their multiples fill the unit interval evenly.
const AXIS_STEP: u64 = 0x9E37_79B9_7F4A_7C15;
const LEAD_STEP: u64 = 0x6A09_E667_F3BC_C909;

/// A number in `0..1` that all nodes get from the slot number alone.
fn shared_draw(slot: u64, step: u64) -> f64 {
    (slot.wrapping_mul(step) >> 11) as f64 / (1u64 << 53) as f64
}

#[derive(Clone)]
pub struct GsimPlus {
    /// For beams east and west of the node. A frame is due at 1.
    credit: [f64; 2],
}

impl Strategy for GsimPlus {
    fn start(&mut self, _: &DiscoveryConfig, _: &NodeParameters, random: &mut Random) {
        self.credit = [random.fraction(), random.fraction()];
    }

    fn turn(&mut self, view: &NodeView, random: &mut Random) -> Turn {
        // One number is passed over, so that a seed keeps the results that it has been published with.
        random.fraction();
        let (config, slot) = (view.config(), view.slot());
        let neighbours = supposed_neighbours(view, slot);
        let crowd = |beam| crowd(view, neighbours, beam);
        let is_round = slot.is_multiple_of(ROUND_PERIOD) && PlusFeature::CommonAxis.is_in(config);
        let axis = if is_round {
            (slot / ROUND_PERIOD % axis_count(view) as u64) as usize
        } else if PlusFeature::CommonAxis.is_in(config) {
            weighted_axis(view, crowd, shared_draw(slot, AXIS_STEP))
        } else {
            weighted_axis(view, crowd, random.fraction())
        };
        // Nodes that face the leading end speak first, and the others answer.
        let mut ends = [axis, opposite(axis, config.beams)];
        ends.rotate_left(usize::from(shared_draw(slot, LEAD_STEP) < 0.5));
        let crowds = ends.map(crowd);
        let faces_crowd = PlusFeature::FacingCrowd.is_in(config) && !is_round;
        let pulls = crowds.map(|crowd| if faces_crowd { crowd * crowd } else { 1.0 });
        let leads = random.chance(pulls[0] / (pulls[0] + pulls[1]));
        let end = usize::from(!leads);

        let room = view.subchannels() as f64 / (RIVALS_PER_NODE * crowds[end]);
        let in_turn = if PlusFeature::CrowdMatching.is_in(config) { room.min(1.0) } else { 1.0 };
        // In a crowd few send, so most of those who face the other way are free to listen as well.
        let out_of_turn = (MOST_SENDING - in_turn).clamp(0.0, in_turn);
        let chances = if leads { [in_turn, out_of_turn] } else { [out_of_turn, in_turn] };
        let [sends_hello, sends_feedback] = chances.map(|chance| {
            if PlusFeature::EvenTurns.is_in(config) {
                self.due(2 * ends[end] / config.beams, chance, random)
            } else {
                random.chance(chance)
            }
        });
        let feedback = match (sends_feedback, PlusFeature::FreeFeedback.is_in(config)) {
            (false, _) => Feedback::Never,
            (true, false) => Feedback::AfterHello,
            (true, true) => Feedback::Always,
        };
        Turn::new(ends[end], sends_hello).with_feedback(feedback)
    }

    fn choose_gossip(&mut self, view: &NodeView, choice: &mut GossipChoice, random: &mut Random) {
        if PlusFeature::ChosenGossip.is_in(view.config()) {
            choose_least_mentioned(view, choice, random);
        } else {
            helpers::choose_at_random(view, choice, random);
        }
    }

    /// Two strangers share the right axis once in as many slots as there are axes, and then face each
    /// other one time in four. In company the axes are better chosen, but frames collide.
    fn meeting_slots(&self, view: &NodeView) -> f64 {
        let tries = if view.neighbour_count() == 0 { 4.0 } else { 1.5 + 4.5 / view.subchannels() as f64 };
        tries * axis_count(view) as f64
    }

    fn uses_sensing(&self) -> bool {
        true
    }

    fn answers_hellos(&self, config: &DiscoveryConfig) -> bool {
        !PlusFeature::FreeFeedback.is_in(config)
    }

    /// The cap is split over both frames, so its slots are no longer than others.
    fn frame_budget(&self, config: &DiscoveryConfig) -> FrameBudget {
        let in_hello = if PlusFeature::HelloGossip.is_in(config) { config.gossip_cap / 2 } else { 0 };
        FrameBudget::new(in_hello, config.gossip_cap - in_hello)
    }

    fn lifetimes(&self, _: &DiscoveryConfig) -> Lifetimes {
        Lifetimes::new(120, 64)
    }

    /// It sets its own rate of sending. Only without gossip does `hello_probability` enter, in the
    /// wait for convergence.
    fn settings(&self, config: &DiscoveryConfig) -> &[StrategySetting] {
        if config.gossip_cap == 0 {
            &[StrategySetting::Without, StrategySetting::HelloProbability]
        } else {
            &[StrategySetting::Without]
        }
    }

    fn check(&self, config: &DiscoveryConfig) -> Result<(), ConfigError> {
        helpers::require_opposite_beams(config)
    }
}

impl GsimPlus {
    pub const UNSTARTED: Self = Self { credit: [0.0; 2] };

    /// Spaces a node's frames evenly. Independent draws would leave some nodes silent for long.
    fn due(&mut self, side: usize, chance: f64, random: &mut Random) -> bool {
        if chance <= 0.0 || chance >= 1.0 {
            return chance >= 1.0;
        }
        self.credit[side] += chance;
        let due = self.credit[side] >= 1.0;
        if due {
            // An uneven price keeps two nodes from staying in step.
            self.credit[side] -= random.0.random_range(0.9..1.1);
        }
        due
    }
}

/// An axis is a beam and its opposite.
fn axis_count(view: &NodeView) -> usize {
    view.beams().div_ceil(2)
}

/// How many neighbours the node reckons with in all.
fn supposed_neighbours(view: &NodeView, slot: u64) -> f64 {
    let assumed = if view.slots_played() < STARTING_SLOTS { STARTING_NEIGHBOURS } else { LEAST_NEIGHBOURS };
    // Wider beams put more of the assumed neighbours in each, which would silence a small lab.
    let assumed = assumed * (view.beams() as f64 / USUAL_BEAMS).min(1.0);
    let counted = assumed.max(view.neighbour_count() as f64);
    match view.sensed() {
        Some(sensed) => counted.max(sensed.expected() as f64),
        // In a jam every frame collides, so the table alone would never reveal it.
        None if !view.has_converged() && slot % JAM_PERIOD == 1 => counted.max(JAM_NEIGHBOURS),
        None => counted,
    }
}

/// The most nodes that the table, sensing or the map suggests for a beam.
fn crowd(view: &NodeView, neighbours: f64, beam: usize) -> f64 {
    let sensed = view.sensed().map_or(0, |sensed| sensed.tracks_in(beam));
    let counted = sensed.max(view.neighbours_in(beam)) as f64;
    counted.max(view.road_share(beam) * neighbours) + LEAST_CROWD
}

/// Nodes with the same `draw` and similar weights mostly pick the same axis.
fn weighted_axis(view: &NodeView, crowd: impl Fn(usize) -> f64, draw: f64) -> usize {
    let config = view.config();
    let weight = |axis| {
        if !PlusFeature::AxisWeights.is_in(config) {
            return 1.0;
        }
        (crowd(axis) + crowd(opposite(axis, config.beams))).min(HEAVIEST_AXIS)
    };
    pick_weighted(axis_count(view), weight, draw)
}

/// The entries that have been on the air least, and of those the ones most listeners want.
fn choose_least_mentioned(view: &NodeView, choice: &mut GossipChoice, random: &mut Random) {
    let (own_m, reach_m2) = (view.motion().position_m, (USEFUL_REACH * view.config().range_m).powi(2));
    let cost = |(index, entry): (usize, EntryView)| {
        let offset_m = entry.motion().position_m - own_m;
        let remoteness = 1.0 + (offset_m.dot(offset_m) / reach_m2).powi(2) as f32;
        let cost = remoteness * (entry.mentions() as f32 + MENTIONS_JITTER * random.0.random::<f32>());
        // The bits of positive floats sort as the floats do.
        u64::from(cost.to_bits()) << 32 | index as u64
    };
    let mut ranked: Vec<u64> = view.entries().enumerate().map(cost).collect();
    if ranked.len() > choice.room() {
        ranked.select_nth_unstable(choice.room());
        ranked.truncate(choice.room());
        ranked.sort_unstable();
    }
    ranked
        .into_iter()
        .filter_map(|rank| view.entry(rank as u32 as usize))
        .for_each(|entry| choice.add(entry));
}
