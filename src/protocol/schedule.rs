//! Where a node points in a slot, and whether it speaks: the paper's algorithms.

use super::{
    Random,
    beams::opposite,
    config::{Algorithm, DiscoveryConfig},
    picture::Sight,
    plus::{self, Pacing},
    roads::RoadView,
    table::Census,
};
use rand::Rng;

/// All that a schedule may draw on: the node's settings and what it has received.
pub struct Knowledge<'a> {
    pub config: &'a DiscoveryConfig,
    pub subchannels: usize,
    pub census: &'a Census,
    pub sight: Option<&'a Sight>,
    pub road: &'a RoadView,
    pub slots_played: u64,
    pub has_converged: bool,
}

/// A node's part in one slot.
#[derive(Clone, Copy, Default)]
pub struct Turn {
    pub beam: usize,
    pub sends_hello: bool,
    pub feedback: Feedback,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Feedback {
    #[default]
    Never,
    AfterHello,
    Regardless,
}

impl Knowledge<'_> {
    pub fn turn(&self, slot: u64, pacing: &mut Pacing, random: &mut Random) -> Turn {
        let beams = self.config.beams;
        let sends_hello = random.random_bool(self.config.hello_probability);
        let beam = match self.config.algorithm {
            Algorithm::GsimPlus => return plus::turn(self, slot, pacing, random),
            Algorithm::Sba => {
                let scanned = (slot % beams as u64) as usize;
                if sends_hello { scanned } else { opposite(scanned, beams) }
            }
            Algorithm::Gsim if self.sight.is_some() => {
                pick_weighted(beams, |beam| self.weight(beam), random.random())
            }
            _ => random.random_range(0..beams),
        };
        Turn { beam, sends_hello, feedback: if sends_hello { Feedback::Never } else { Feedback::AfterHello } }
    }

    /// Mean slots between frames from one neighbour, were there no collisions.
    pub fn meeting_slots(&self) -> f64 {
        let (beams, hello) = (self.config.beams as f64, self.config.hello_probability);
        let facing_slots = match self.config.algorithm {
            Algorithm::GsimPlus => return plus::meeting_slots(self),
            Algorithm::Sba => beams,
            // The neighbour may have more beams to search than this node has.
            _ => {
                let searched: f64 = (0..self.config.beams).map(|beam| self.weight(beam)).sum();
                let own = searched.max(beams / 2.0).max(1.0);
                own * if self.sight.is_some_and(Sight::complete) { own } else { beams }
            }
        };
        facing_slots / (2.0 * hello * (1.0 - hello))
    }

    /// A neighbour in the table overrules a radar that calls its beam empty.
    pub fn is_empty(&self, beam: usize) -> bool {
        self.sight.is_some_and(|sight| sight.beams[beam].empty()) && self.census.per_beam[beam] == 0
    }

    fn weight(&self, beam: usize) -> f64 {
        if self.is_empty(beam) { self.config.empty_beam_weight } else { 1.0 }
    }
}

/// The index at which the running share of the weights passes `draw`, which is in `0..1`.
pub fn pick_weighted(count: usize, weight: impl Fn(usize) -> f64, draw: f64) -> usize {
    let mut left = draw * (0..count).map(&weight).sum::<f64>();
    let passed = (0..count).find(|&index| {
        left -= weight(index);
        left < 0.0
    });
    passed.unwrap_or((draw * count as f64) as usize)
}
