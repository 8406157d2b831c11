//! Parts of the built-in strategies, for use in others.

use crate::{ConfigError, DiscoveryConfig, EntryView, GossipChoice, NodeView, Random};

/// For [`Strategy::meeting_slots`](crate::Strategy::meeting_slots), where two nodes face each other
/// once in `facing_slots`, and each sends with `hello_probability`.
pub fn meeting_slots(view: &NodeView, facing_slots: f64) -> f64 {
    let hello = view.config().hello_probability;
    facing_slots / (2.0 * hello * (1.0 - hello))
}

/// For [`Strategy::collision_chance`](crate::Strategy::collision_chance), where a rival faces the
/// listener with `facing_chance`, sends with `hello_probability`, and picks a random sub-channel.
pub fn collision_chance(view: &NodeView, facing_chance: f64) -> f64 {
    view.config().hello_probability * facing_chance / view.subchannels() as f64
}

/// Gossips all neighbours if they fit, or else a random choice of them.
pub fn choose_at_random(view: &NodeView, choice: &mut GossipChoice, random: &mut Random) {
    if view.neighbour_count() == 0 {
        return;
    }
    // A stride coprime to the length visits each entry once, at no cost for those not reached.
    let (length, mut stride) = (view.entries().len(), 1);
    if view.neighbour_count() > choice.room() {
        stride += random.below(length - 1);
        while greatest_common_divisor(stride, length) != 1 {
            stride += 1;
        }
    }
    let mut index = random.below(length);
    for _ in 0..length {
        if let Some(entry) = view.entry(index).filter(EntryView::in_range) {
            choice.add(entry);
            if choice.room() == 0 {
                break;
            }
        }
        index += stride;
        index -= if index >= length { length } else { 0 };
    }
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

/// For [`Strategy::check`](crate::Strategy::check), where each beam needs an exact opposite.
pub fn require_opposite_beams(config: &DiscoveryConfig) -> Result<(), ConfigError> {
    if config.beams == 1 || config.beams.is_multiple_of(2) {
        return Ok(());
    }
    Err(ConfigError::Unsuitable(format!(
        "discovery.beams is {}, but {} pairs opposite beams; set it to 1 or an even number",
        config.beams, config.algorithm
    )))
}
