//! `gsim`, the paper's algorithm: `gossip`, but it shuns the beams that sensing shows empty.

use crate::{
    DiscoveryConfig, Lifetimes, NodeView, Random, SensedView, Strategy, StrategySetting, Turn, helpers,
};

#[derive(Clone)]
pub struct Gsim;

fn weight(view: &NodeView, beam: usize) -> f64 {
    if view.is_beam_empty(beam) { view.config().empty_beam_weight } else { 1.0 }
}

impl Strategy for Gsim {
    fn turn(&mut self, view: &NodeView, random: &mut Random) -> Turn {
        let sends_hello = random.chance(view.config().hello_probability);
        let beam = match view.sensed() {
            Some(_) => random.weighted(view.beams(), |beam| weight(view, beam)),
            None => random.below(view.beams()),
        };
        Turn::new(beam, sends_hello)
    }

    fn meeting_slots(&self, view: &NodeView) -> f64 {
        let beams = view.beams() as f64;
        let searched: f64 = (0..view.beams()).map(|beam| weight(view, beam)).sum();
        // The neighbour may have more beams to search than this node has.
        let own = searched.max(beams / 2.0).max(1.0);
        let theirs = if view.sensed().is_some_and(SensedView::complete) { own } else { beams };
        helpers::meeting_slots(view, own * theirs)
    }

    fn uses_sensing(&self) -> bool {
        true
    }

    fn lifetimes(&self, _: &DiscoveryConfig) -> Lifetimes {
        Lifetimes::new(600, 128)
    }

    fn settings(&self, _: &DiscoveryConfig) -> &[StrategySetting] {
        &[StrategySetting::HelloProbability, StrategySetting::EmptyBeamWeight]
    }
}
