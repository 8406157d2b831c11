//! What a study varies and what it holds fixed, as its results and checkpoints state them.

use crate::sim::{ideal::Sensing, road::RoadLayout};
use gsim_protocol::{Algorithm, ConvergenceRule, PlusFeature};
use serde::{Deserialize, Serialize};

/// What every result says of its combination, whether flags, `--set` or the scenario chose it.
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
    /// Recall has reached its goal, the median node has declared, and no other can still stop early.
    Converged,
    Recall(f64),
    /// The scenario's.
    Duration,
    SlotLimit,
}

/// Of the first combination. The others differ in their [`Point`] and their swept keys.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conditions {
    pub sensing: Sensing,
    /// `None` puts the whole table in a frame.
    pub gossip_cap: Option<usize>,
    pub convergence: ConvergenceRule,
    pub without: Vec<PlusFeature>,
    pub layout: RoadLayout,
    /// `None` where a trace or a list places the vehicles, on no road of the scenario's.
    pub road_length_m: Option<f64>,
    pub road_angle_deg: f64,
    pub speed_mps: f64,
    pub until: Until,
    pub max_slots: u32,
    pub seed: u64,
    /// Its name. `None` is the paper's road.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scenario: Option<String>,
}
