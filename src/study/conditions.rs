//! What a study varies, and what it holds fixed.

use crate::{
    config::{Span, choice, require_within},
    protocol::{Algorithm, ConvergenceRule, DiscoveryConfig, DiscoveryMode, PlusFeature, StrategySetting},
};
use serde::{Deserialize, Serialize};

/// About the daemon's default. It matters only where vehicles move.
pub const SLOT_NS: i64 = 2_000_000;
pub const RANGE_M: f64 = 200.0;
pub const ROAD_WIDTH_M: f64 = 60.0;
/// Table entries of one run, at about 100 bytes each.
const MAX_PAIRS: f64 = 2e7;

choice! {
    pub enum Sensing {
        /// Every node knows where all its neighbours are.
        Ideal = "ideal",
        /// Faultless radars every 600 m on the road's edge, each seeing 200 m.
        Rsu = "rsu",
        None = "none",
    }
}

choice! {
    pub enum Layout { Road = "road", Crossroads = "crossroads" }
}

/// One combination of the swept values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub algorithm: Algorithm,
    pub nodes: usize,
    pub k: usize,
    /// The hello probability.
    pub pt: f64,
}

/// When a run ends, if it does before its slot limit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Until {
    /// Recall has reached 0.99, the median node has declared, and no other can still stop early.
    Converged,
    Recall(f64),
    SlotLimit,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conditions {
    pub sensing: Sensing,
    /// `None` puts the whole table in a frame.
    pub gossip_cap: Option<usize>,
    pub convergence: ConvergenceRule,
    pub without: Vec<PlusFeature>,
    pub layout: Layout,
    pub road_length_m: f64,
    /// Anticlockwise from east.
    pub road_angle_deg: f64,
    /// Moving traffic makes discovery continuous.
    pub speed_mps: f64,
    pub until: Until,
    pub max_slots: u32,
    pub seed: u64,
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            sensing: Sensing::Rsu,
            gossip_cap: Some(DiscoveryConfig::default().gossip_cap),
            convergence: ConvergenceRule::Guarded,
            without: Vec::new(),
            layout: Layout::Road,
            road_length_m: 1000.0,
            road_angle_deg: 0.0,
            speed_mps: 0.0,
            until: Until::Converged,
            max_slots: 20_000,
            seed: 1,
        }
    }
}

impl Conditions {
    pub fn moving(&self) -> bool {
        self.speed_mps > 0.0
    }

    pub fn validate(&self, point: Point) -> Result<(), String> {
        require_within("--nodes", point.nodes, 1..=100_000)?;
        require_within("--k", point.k, 1..=8)?;
        require_within("--pt", point.pt, 0.001..=0.999)?;
        require_within("--road-length", self.road_length_m, 1.0..=1e6)?;
        require_within("--road-angle", self.road_angle_deg, -360.0..=360.0)?;
        require_within("--speed", self.speed_mps, 0.0..=60.0)?;
        require_within("--max-slots", self.max_slots, 1..=10_000_000)?;
        let pairs = (point.nodes as f64).powi(2) * (2.0 * RANGE_M / self.road_length_m).min(1.0);
        if pairs > MAX_PAIRS {
            return Err(format!(
                "{} nodes on {} m of road make about {pairs:.0} neighbour pairs, and the limit is \
                 {MAX_PAIRS}; use fewer --nodes or a greater --road-length",
                point.nodes, self.road_length_m
            ));
        }
        self.discovery_config(point).validate_strategy().map_err(|cause| cause.to_string())
    }

    /// The flags that are not at their defaults, and that the point's algorithm makes no use of.
    pub(super) fn ignored_flags(&self, point: Point) -> Vec<&'static str> {
        let ignored = self.discovery_config(point).ignored_settings();
        let ignores_sensing = self.sensing != Self::default().sensing && !point.algorithm.uses_sensing();
        let flags = [
            ("--pt", ignored.contains(&StrategySetting::HelloProbability)),
            ("--gossip-cap", ignored.contains(&StrategySetting::GossipCap)),
            ("--without", ignored.contains(&StrategySetting::Without)),
            ("--sensing", ignores_sensing),
        ];
        flags.into_iter().filter_map(|(flag, is_ignored)| is_ignored.then_some(flag)).collect()
    }

    pub(super) fn discovery_config(&self, point: Point) -> DiscoveryConfig {
        let mut config = DiscoveryConfig::default();
        config.algorithm = point.algorithm;
        config.range_m = RANGE_M;
        config.hello_probability = point.pt;
        config.gossip_cap = self.gossip_cap.unwrap_or(usize::MAX);
        config.mode = if self.moving() { DiscoveryMode::Continuous } else { DiscoveryMode::OneShot };
        config.convergence = self.convergence;
        // Where nothing moves, one report holds for the whole run.
        config.sensing_lifetime = (!self.moving()).then_some(Span::MAX);
        if self.sensing == Sensing::Ideal {
            config.empty_beam_weight = 0.0;
        }
        config.max_entries = usize::MAX;
        config.without = self.without.clone();
        config
    }
}
