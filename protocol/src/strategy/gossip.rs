//! `gossip`: random beams, and feedback that adds a random choice of the sender's neighbours. It is
//! what every method of [`Strategy`] does by default.

use super::{GossipChoice, Strategy};
use crate::{EntryView, NodeView, Random};

#[derive(Clone)]
pub struct Gossip;

impl Strategy for Gossip {}

/// Two nodes face each other once in `facing_slots`, and then just one of them must send.
pub fn meeting_slots(view: &NodeView, facing_slots: f64) -> f64 {
    let hello = view.config().hello_probability;
    facing_slots / (2.0 * hello * (1.0 - hello))
}

/// A rival must send, face the listener and pick the same sub-channel.
pub fn collision_chance(view: &NodeView, facing_chance: f64) -> f64 {
    view.config().hello_probability * facing_chance / view.subchannels() as f64
}

/// All neighbours if they fit, or else a random choice of them.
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
