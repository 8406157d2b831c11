//! The `gsim-plus` schedule. docs/gsim-plus.md shows what each of its ideas contributes.

use super::{
    Random,
    beams::opposite,
    config::Idea,
    schedule::{Feedback, Knowledge, Turn},
};
use rand::{Rng, SeedableRng};

/// One slot in this many visits the axes in turn, whatever a node believes, so all nodes meet.
const ROUND_PERIOD: u64 = 3;
/// Senders aimed for on each sub-channel of a listener.
const LOAD: f64 = 1.0;

pub fn turn(knowledge: &Knowledge, slot: u64, random: &mut Random) -> Turn {
    let config = knowledge.config;
    let axis = axis(knowledge, slot, random);
    let ends = [axis, opposite(axis, config.beams)];
    let crowds = ends.map(|beam| crowd(knowledge, beam));
    let beam = ends[usize::from(random.random::<bool>())];
    let mut sending = config.hello_probability;
    if config.uses(Idea::CrowdMatching) {
        // Half of a listener's crowd faces it.
        let rivals = (crowds[0] + crowds[1]) / 4.0;
        sending = sending.min(LOAD * knowledge.subchannels as f64 / rivals);
    }
    let mut turn = Turn::handshake(beam, random.random_bool(sending));
    if config.uses(Idea::FreeFeedback) {
        turn.feedback = if random.random_bool(sending) { Feedback::Regardless } else { Feedback::Never };
    }
    turn
}

pub fn meeting_slots(knowledge: &Knowledge) -> f64 {
    let hello = knowledge.config.hello_probability;
    knowledge.config.beams as f64 / (hello * (1.0 - hello))
}

fn crowd(knowledge: &Knowledge, beam: usize) -> f64 {
    let sensed = knowledge.sight.map_or(0, |sight| sight.beams[beam].tracks);
    sensed.max(knowledge.census.per_beam[beam]).into()
}

/// An axis is a beam and its opposite.
fn axis(knowledge: &Knowledge, slot: u64, random: &mut Random) -> usize {
    let config = knowledge.config;
    let axes = (config.beams / 2).max(1);
    let weight = |axis| crowd(knowledge, axis) + crowd(knowledge, opposite(axis, config.beams)) + 0.5;
    let mut shared = Random::seed_from_u64(slot);
    let draws = if config.uses(Idea::CommonAxis) { &mut shared } else { random };
    if !config.uses(Idea::AxisWeights) {
        return draws.random_range(0..axes);
    }
    if slot.is_multiple_of(ROUND_PERIOD) && config.uses(Idea::CommonAxis) {
        return (slot / ROUND_PERIOD % axes as u64) as usize;
    }
    // A race of exponential draws: nodes with the same draws and similar weights mostly agree.
    let finish = (0..axes).map(|axis| (-draws.random::<f64>().ln() / weight(axis), axis));
    finish.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, axis)| axis)
}
