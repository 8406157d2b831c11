//! The `discovery:` section of a node's config.

use super::{entries::MAX_ENTRIES, wire::MAX_GOSSIP_ENTRIES};
use crate::config::{Span, choice, require_within};
use serde::{Deserialize, Serialize};

pub const MAX_BEAMS: usize = 64;

choice! {
    pub enum Algorithm {
        Cra = "cra",
        Sba = "sba",
        Gossip = "gossip",
        Gsim = "gsim",
        GsimPlus = "gsim-plus",
    }
}

choice! {
    pub enum Mode {
        /// Entries expire, and convergence can be lost.
        Continuous = "continuous",
        /// Entries stay, and convergence is final.
        OneShot = "one-shot",
    }
}

choice! {
    pub enum ConvergenceRule {
        /// The paper's rules with safeguards against stopping early.
        Guarded = "guarded",
        /// The paper's rules to the letter.
        Literal = "literal",
    }
}

choice! {
    /// The parts of `gsim-plus`, which a study can leave out one by one.
    pub enum Idea {
        CommonAxis = "common-axis",
        AxisWeights = "axis-weights",
        FacingCrowd = "facing-crowd",
        CrowdMatching = "crowd-matching",
        EvenTurns = "even-turns",
        FreeFeedback = "free-feedback",
        HelloGossip = "hello-gossip",
        ChosenGossip = "chosen-gossip",
    }
}

impl Algorithm {
    pub fn gossips(self) -> bool {
        matches!(self, Self::Gossip | Self::Gsim | Self::GsimPlus)
    }

    pub fn uses_sensing(self) -> bool {
        matches!(self, Self::Gsim | Self::GsimPlus)
    }
}

/// How long an entry outlives its node's last frame. A fuller table takes longer to refresh.
#[derive(Clone, Copy)]
pub(super) struct Lifetime {
    pub least_ns: i64,
    pub per_entry_ns: i64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DiscoveryConfig {
    pub algorithm: Algorithm,
    pub beams: usize,
    pub range_m: f64,
    pub hello_probability: f64,
    /// Table entries that a node can send in one slot.
    pub gossip_cap: usize,
    pub mode: Mode,
    pub convergence: ConvergenceRule,
    /// How long an entry outlives its node's last frame. By default it follows the schedule.
    pub lifetime: Option<Span>,
    /// How long a sensing report is believed. By default it follows the schedule.
    pub sensing_lifetime: Option<Span>,
    /// How often `gsim` picks a beam sensed as empty, relative to any other beam.
    pub empty_beam_weight: f64,
    pub max_entries: usize,
    #[serde(skip)]
    pub without: Vec<Idea>,
}

impl Default for DiscoveryConfig {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::Gsim,
            beams: 12,
            range_m: 200.0,
            hello_probability: 0.5,
            gossip_cap: 32,
            mode: Mode::Continuous,
            convergence: ConvergenceRule::Guarded,
            lifetime: None,
            sensing_lifetime: None,
            empty_beam_weight: 0.1,
            max_entries: 2048,
            without: Vec::new(),
        }
    }
}

impl DiscoveryConfig {
    pub fn validate(&self) -> Result<(), String> {
        require_within("discovery.beams", self.beams, 1..=MAX_BEAMS)?;
        require_within("discovery.range_m", self.range_m, 1.0..=2000.0)?;
        require_within("discovery.hello_probability", self.hello_probability, 0.001..=0.999)?;
        require_within("discovery.gossip_cap", self.gossip_cap, 0..=MAX_GOSSIP_ENTRIES)?;
        require_within("discovery.empty_beam_weight", self.empty_beam_weight, 0.0..=1.0)?;
        require_within("discovery.max_entries", self.max_entries, 1..=MAX_ENTRIES)?;
        for (key, span) in [("lifetime", self.lifetime), ("sensing_lifetime", self.sensing_lifetime)] {
            if let Some(span) = span {
                require_within(&format!("discovery.{key}"), span, Span::from_ms(1)..=Span::from_s(36_000))?;
            }
        }
        let needs_opposite_beams = matches!(self.algorithm, Algorithm::Sba | Algorithm::GsimPlus);
        if needs_opposite_beams && self.beams > 1 && self.beams % 2 == 1 {
            return Err(format!(
                "discovery.beams is {}, but {} pairs opposite beams; set it to 1 or an even number",
                self.beams, self.algorithm
            ));
        }
        Ok(())
    }

    /// The default is several times what the algorithm needs to refresh a table.
    pub(super) fn lifetime(&self, slot_ns: i64, subchannels: usize) -> Lifetime {
        let fixed = |least_ns| Lifetime { least_ns, per_entry_ns: 0 };
        let (least_slots, slots_per_frameful) = match (self.mode, self.lifetime, self.algorithm) {
            (Mode::OneShot, ..) => return fixed(i64::MAX),
            (_, Some(span), _) => return fixed(span.ns),
            (.., Algorithm::Cra | Algorithm::Sba) => return fixed(10_000 * slot_ns),
            (.., Algorithm::Gossip) => (900, 128),
            (.., Algorithm::Gsim) => (600, 128),
            (.., Algorithm::GsimPlus) => (120, 64),
        };
        let frameful = self.gossip_cap.clamp(1, MAX_ENTRIES) * subchannels;
        Lifetime {
            least_ns: least_slots * slot_ns,
            per_entry_ns: slots_per_frameful * slot_ns / frameful as i64,
        }
    }

    /// The default spans the several windows that an RSU needs to rotate through a crowded road.
    pub(super) fn sensing_lifetime_ns(&self, slot_ns: i64) -> i64 {
        self.sensing_lifetime.map_or((300 * slot_ns).max(Span::from_ms(500).ns), |span| span.ns)
    }

    /// `gsim-plus` splits the budget over both frames, so its slots are no longer than others.
    pub(super) fn hello_entries(&self) -> usize {
        if self.uses(Idea::HelloGossip) { self.gossip_cap / 2 } else { 0 }
    }

    pub(super) fn feedback_entries(&self) -> usize {
        if self.algorithm.gossips() { self.gossip_cap - self.hello_entries() } else { 0 }
    }

    /// Whether feedback depends on the hellos before it, and so must wait for them to be decoded.
    pub fn answers_hellos(&self) -> bool {
        !self.uses(Idea::FreeFeedback)
    }

    pub(super) fn uses(&self, idea: Idea) -> bool {
        self.algorithm == Algorithm::GsimPlus && !self.without.contains(&idea)
    }
}
