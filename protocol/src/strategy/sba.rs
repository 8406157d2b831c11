//! `sba`, the scan-based algorithm: senders scan the beams in step, and listeners face them.

use crate::{ConfigError, DiscoveryConfig, NodeView, Random, Strategy, Turn, helpers, opposite};

#[derive(Clone)]
pub struct Sba;

impl Strategy for Sba {
    fn turn(&mut self, view: &NodeView, random: &mut Random) -> Turn {
        let sends_hello = random.chance(view.config().hello_probability);
        let scanned = (view.slot() % view.beams() as u64) as usize;
        Turn::new(if sends_hello { scanned } else { opposite(scanned, view.beams()) }, sends_hello)
    }

    fn meeting_slots(&self, view: &NodeView) -> f64 {
        helpers::meeting_slots(view, view.beams() as f64)
    }

    /// Every sender in a listener's beam faces it.
    fn collision_chance(&self, view: &NodeView) -> f64 {
        helpers::collision_chance(view, 1.0)
    }

    fn gossips(&self) -> bool {
        false
    }

    fn check(&self, config: &DiscoveryConfig) -> Result<(), ConfigError> {
        helpers::require_opposite_beams(config)
    }
}
