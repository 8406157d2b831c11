//! The `discovery:` section of a node's config, and what its host adds to it.

use crate::{
    Algorithm, FrameBudget, NodeId, PlusFeature, StrategyFault, choice, entries::MAX_ENTRIES,
    geometry::RoadStrip, time::Span, wire::MAX_GOSSIP_ENTRIES,
};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, fmt::Display, ops::RangeInclusive};

/// The most beams that a node can have.
pub const MAX_BEAMS: usize = 64;

choice! {
    /// Whether discovery goes on for ever, or is done once.
    #[non_exhaustive]
    pub enum DiscoveryMode {
        /// Entries expire, and convergence can be lost.
        Continuous = "continuous",
        /// Entries stay, and convergence is final.
        OneShot = "one-shot",
    }
}

choice! {
    /// When a node may say that it knows its neighbours.
    #[non_exhaustive]
    pub enum ConvergenceRule {
        /// The paper's rules with safeguards against stopping early.
        Guarded = "guarded",
        /// The paper's rules to the letter.
        Literal = "literal",
    }
}

choice! {
    /// A field of [`DiscoveryConfig`] that only some strategies use. It is written as its key.
    #[non_exhaustive]
    pub enum StrategySetting {
        /// [`DiscoveryConfig::hello_probability`].
        HelloProbability = "hello_probability",
        /// [`DiscoveryConfig::gossip_cap`].
        GossipCap = "gossip_cap",
        /// [`DiscoveryConfig::empty_beam_weight`].
        EmptyBeamWeight = "empty_beam_weight",
        #[doc(hidden)]
        Without = "without",
    }
}

/// Why a [`DiscoveryConfig`] cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// A value is beyond its limits.
    #[error("discovery.{key} is {value}; set it between {least} and {most}")]
    #[non_exhaustive]
    OutOfRange {
        /// The setting.
        key: &'static str,
        /// What it is.
        value: String,
        /// The least that it may be.
        least: String,
        /// The most that it may be.
        most: String,
    },
    /// The strategy cannot work with these settings. The text names the key and the remedy.
    #[error("{0}")]
    Unsuitable(String),
    /// The strategy gives a wrong value with these settings.
    #[error("the strategy {algorithm} {fault}")]
    #[non_exhaustive]
    Faulty {
        /// The strategy.
        algorithm: Algorithm,
        /// What is wrong.
        fault: StrategyFault,
    },
}

/// How a node discovers. Start from the default, set fields, and [`validate`](Self::validate).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DiscoveryConfig {
    /// The strategy. All nodes of a network need the same one.
    pub algorithm: Algorithm,
    /// Beams around the node, numbered clockwise from north.
    pub beams: usize,
    /// Nodes within this distance are neighbours.
    pub range_m: f64,
    /// The chance of sending a hello in a slot.
    pub hello_probability: f64,
    /// Table entries that a node can send in one slot.
    pub gossip_cap: usize,
    /// Whether entries expire.
    pub mode: DiscoveryMode,
    /// When the node declares convergence.
    pub convergence: ConvergenceRule,
    /// How long an entry outlives its node's last frame. By default the strategy says.
    pub lifetime: Option<Span>,
    /// How long a sensing report is believed. By default the strategy says.
    pub sensing_lifetime: Option<Span>,
    /// How often `gsim` picks a beam sensed as empty, relative to any other beam.
    pub empty_beam_weight: f64,
    /// The standard deviation, on each axis, of the positions that this node and its neighbours
    /// state. Sensing allows for it at the edges of the range and of beams.
    pub position_error_m: f64,
    /// The size of the table.
    pub max_entries: usize,
    /// Values for the strategy's own [options](crate::StrategyOption), by name. At most 32.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub options: BTreeMap<String, f64>,
    /// The parts of `gsim-plus` to leave out. Files cannot set it.
    #[doc(hidden)]
    #[serde(skip)]
    pub without: Vec<PlusFeature>,
}

impl Default for DiscoveryConfig {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::GSIM,
            beams: 12,
            range_m: 200.0,
            hello_probability: 0.5,
            gossip_cap: 32,
            mode: DiscoveryMode::Continuous,
            convergence: ConvergenceRule::Guarded,
            lifetime: None,
            sensing_lifetime: None,
            empty_beam_weight: 0.1,
            position_error_m: 0.0,
            max_entries: 2048,
            options: BTreeMap::new(),
            without: Vec::new(),
        }
    }
}

/// Refuses NaN too.
fn within<T: PartialOrd + Display>(
    key: &'static str,
    value: T,
    allowed: RangeInclusive<T>,
) -> Result<(), ConfigError> {
    if allowed.contains(&value) {
        return Ok(());
    }
    let [value, least, most] = [&value, allowed.start(), allowed.end()].map(T::to_string);
    Err(ConfigError::OutOfRange { key, value, least, most })
}

impl DiscoveryConfig {
    /// Checks every setting against its limits, and then against the strategy.
    pub fn validate(&self) -> Result<(), ConfigError> {
        within("beams", self.beams, 1..=MAX_BEAMS)?;
        within("range_m", self.range_m, 1.0..=2000.0)?;
        within("hello_probability", self.hello_probability, 0.001..=0.999)?;
        within("gossip_cap", self.gossip_cap, 0..=MAX_GOSSIP_ENTRIES)?;
        within("empty_beam_weight", self.empty_beam_weight, 0.0..=1.0)?;
        within("position_error_m", self.position_error_m, 0.0..=100.0)?;
        within("max_entries", self.max_entries, 1..=MAX_ENTRIES)?;
        for (key, span) in [("lifetime", self.lifetime), ("sensing_lifetime", self.sensing_lifetime)] {
            span.map_or(Ok(()), |span| within(key, span, Span::from_ms(1)..=Span::from_s(36_000)))?;
        }
        self.validate_strategy()
    }

    /// Only the strategy's part of [`validate`](Self::validate), for a host that sends no bytes and
    /// so lifts the limits on gossip, table size and lifetimes.
    pub fn validate_strategy(&self) -> Result<(), ConfigError> {
        self.validate_options()?;
        self.algorithm.strategy.check(self)?;
        let budget = self.algorithm.strategy.frame_budget(self);
        budget
            .excess(self.gossip_cap)
            .map_or(Ok(()), |fault| Err(ConfigError::Faulty { algorithm: self.algorithm, fault }))
    }

    /// The settings that differ from their defaults but that the strategy makes no use of.
    pub fn ignored_settings(&self) -> Vec<StrategySetting> {
        let (usual, used) = (Self::default(), self.algorithm.strategy.settings(self));
        let is_ignored = |setting: &StrategySetting| {
            let is_changed = match setting {
                StrategySetting::HelloProbability => self.hello_probability != usual.hello_probability,
                StrategySetting::GossipCap => {
                    self.gossip_cap != usual.gossip_cap && !self.algorithm.gossips()
                }
                StrategySetting::EmptyBeamWeight => self.empty_beam_weight != usual.empty_beam_weight,
                StrategySetting::Without => self.without != usual.without,
            };
            is_changed && !used.contains(setting)
        };
        StrategySetting::ALL.iter().copied().filter(is_ignored).collect()
    }

    /// Whether feedback depends on the hellos before it, and so must wait for them to be decoded.
    pub fn answers_hellos(&self) -> bool {
        self.algorithm.strategy.answers_hellos(self)
    }

    /// The strategy's budget, cut to `gossip_cap`.
    pub(crate) fn frame_budget(&self) -> FrameBudget {
        let wanted = self.algorithm.strategy.frame_budget(self);
        let hello_entries = wanted.hello_entries.min(self.gossip_cap);
        FrameBudget::new(hello_entries, wanted.feedback_entries.min(self.gossip_cap - hello_entries))
    }
}

/// What a host tells a node about itself and its radio.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NodeParameters {
    /// The node's own id.
    pub id: NodeId,
    /// Frames that can be on the air side by side: the paper's k. At least 1.
    pub subchannels: usize,
    /// The mean length of a slot.
    pub slot: Span,
    /// Also gives the nonce, so it must differ from one start of a node to the next.
    pub seed: u64,
    /// Slots between a hello and its feedback.
    pub feedback_lag: u64,
    /// The configured map. It may be empty.
    pub roads: Vec<RoadStrip>,
}

impl NodeParameters {
    /// With no map, and feedback in the slot of its hello.
    pub fn new(id: NodeId, subchannels: usize, slot: Span, seed: u64) -> Self {
        Self { id, subchannels, slot, seed, feedback_lag: 0, roads: Vec::new() }
    }
}
