//! The `gsim-plus` schedule. docs/gsim-plus.md shows what each of its ideas contributes.

use super::{
    Random,
    beams::opposite,
    config::Idea,
    schedule::{Feedback, Knowledge, Turn, pick_weighted},
};
use rand::Rng;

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

/// 2^64 times the golden and silver ratios. Their multiples fill the unit interval evenly.
const AXIS_STEP: u64 = 0x9E37_79B9_7F4A_7C15;
const LEAD_STEP: u64 = 0x6A09_E667_F3BC_C909;

/// A number in `0..1` that all nodes get from the slot number alone.
fn shared_draw(slot: u64, step: u64) -> f64 {
    (slot.wrapping_mul(step) >> 11) as f64 / (1u64 << 53) as f64
}

/// Spaces a node's frames evenly. Independent draws would leave some nodes silent for long.
pub struct Pacing {
    /// For beams east and west of the node. A frame is due at 1.
    credit: [f64; 2],
}

impl Pacing {
    pub fn new(random: &mut Random) -> Self {
        Self { credit: random.random() }
    }

    fn due(&mut self, side: usize, chance: f64, random: &mut Random) -> bool {
        if chance <= 0.0 || chance >= 1.0 {
            return chance >= 1.0;
        }
        self.credit[side] += chance;
        let due = self.credit[side] >= 1.0;
        if due {
            // An uneven price keeps two nodes from staying in step.
            self.credit[side] -= random.random_range(0.9..1.1);
        }
        due
    }
}

pub fn turn(knowledge: &Knowledge, slot: u64, pacing: &mut Pacing, random: &mut Random) -> Turn {
    let config = knowledge.config;
    let neighbours = supposed_neighbours(knowledge, slot);
    let crowd = |beam| crowd(knowledge, neighbours, beam);
    let is_round = slot.is_multiple_of(ROUND_PERIOD) && config.uses(Idea::CommonAxis);
    let axis = if is_round {
        (slot / ROUND_PERIOD % axis_count(knowledge) as u64) as usize
    } else if config.uses(Idea::CommonAxis) {
        weighted_axis(knowledge, crowd, shared_draw(slot, AXIS_STEP))
    } else {
        weighted_axis(knowledge, crowd, random.random())
    };
    // Nodes that face the leading end speak first, and the others answer.
    let mut ends = [axis, opposite(axis, config.beams)];
    ends.rotate_left(usize::from(shared_draw(slot, LEAD_STEP) < 0.5));
    let crowds = ends.map(crowd);
    let faces_crowd = config.uses(Idea::FacingCrowd) && !is_round;
    let pulls = crowds.map(|crowd| if faces_crowd { crowd * crowd } else { 1.0 });
    let leads = random.random_bool(pulls[0] / (pulls[0] + pulls[1]));
    let end = usize::from(!leads);

    let room = knowledge.subchannels as f64 / (RIVALS_PER_NODE * crowds[end]);
    let in_turn = if config.uses(Idea::CrowdMatching) { room.min(1.0) } else { 1.0 };
    // In a crowd few send, so most of those who face the other way are free to listen as well.
    let out_of_turn = (MOST_SENDING - in_turn).clamp(0.0, in_turn);
    let chances = if leads { [in_turn, out_of_turn] } else { [out_of_turn, in_turn] };
    let [sends_hello, sends_feedback] = chances.map(|chance| {
        if config.uses(Idea::EvenTurns) {
            pacing.due(2 * ends[end] / config.beams, chance, random)
        } else {
            random.random_bool(chance)
        }
    });
    let feedback = match (sends_feedback, config.uses(Idea::FreeFeedback)) {
        (false, _) => Feedback::Never,
        (true, false) => Feedback::AfterHello,
        (true, true) => Feedback::Regardless,
    };
    Turn { beam: ends[end], sends_hello, feedback }
}

/// Two strangers share the right axis once in as many slots as there are axes, and then face each
/// other one time in four. In company the axes are better chosen, but frames collide.
pub fn meeting_slots(knowledge: &Knowledge) -> f64 {
    let tries = if knowledge.census.total() == 0 { 4.0 } else { 1.5 + 4.5 / knowledge.subchannels as f64 };
    tries * axis_count(knowledge) as f64
}

/// An axis is a beam and its opposite.
fn axis_count(knowledge: &Knowledge) -> usize {
    knowledge.config.beams.div_ceil(2)
}

/// How many neighbours the node reckons with in all.
fn supposed_neighbours(knowledge: &Knowledge, slot: u64) -> f64 {
    let assumed =
        if knowledge.slots_played < STARTING_SLOTS { STARTING_NEIGHBOURS } else { LEAST_NEIGHBOURS };
    // Wider beams put more of the assumed neighbours in each, which would silence a small lab.
    let assumed = assumed * (knowledge.config.beams as f64 / USUAL_BEAMS).min(1.0);
    let counted = assumed.max(knowledge.census.total() as f64);
    match knowledge.sight {
        Some(sight) => counted.max(sight.expected as f64),
        // In a jam every frame collides, so the table alone would never reveal it.
        None if !knowledge.has_converged && slot % JAM_PERIOD == 1 => counted.max(JAM_NEIGHBOURS),
        None => counted,
    }
}

/// The most nodes that the table, sensing or the map suggests for a beam.
fn crowd(knowledge: &Knowledge, neighbours: f64, beam: usize) -> f64 {
    let sensed = knowledge.sight.map_or(0, |sight| sight.beams[beam].tracks);
    let counted = f64::from(sensed.max(knowledge.census.per_beam[beam]));
    counted.max(knowledge.road.share(beam) * neighbours) + LEAST_CROWD
}

/// Nodes with the same `draw` and similar weights mostly pick the same axis.
fn weighted_axis(knowledge: &Knowledge, crowd: impl Fn(usize) -> f64, draw: f64) -> usize {
    let config = knowledge.config;
    let weight = |axis| {
        if !config.uses(Idea::AxisWeights) {
            return 1.0;
        }
        (crowd(axis) + crowd(opposite(axis, config.beams))).min(HEAVIEST_AXIS)
    };
    pick_weighted(axis_count(knowledge), weight, draw)
}
