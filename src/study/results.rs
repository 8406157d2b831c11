//! The runs of each point, summarised.

use super::{
    conditions::{Point, Until},
    statistics::{mean, mean_margin, median_interval, median_with_missing},
    sweep::{RunRecords, Sweep},
    trial::{RunRecord, curve_slots},
};
use crate::sim::fidelity::Fidelity;
use gsim_protocol::Algorithm;
use serde::Serialize;
use serde_json::Value;

#[derive(Clone, Debug, Serialize)]
pub struct PointResult {
    pub algorithm: Algorithm,
    pub nodes: usize,
    pub k: usize,
    pub pt: f64,
    pub runs: usize,
    pub runs_at_slot_limit: usize,
    /// They count towards no time to a goal and no curve.
    #[serde(skip)]
    pub runs_without_pairs: usize,
    #[serde(skip)]
    pub runs_past_trace: usize,
    #[serde(skip)]
    pub until: Until,
    #[serde(skip)]
    pub max_slots: u32,
    /// The median. `None` if half of the runs never got there.
    pub slots_to_99: Option<f64>,
    pub slots_to_99_low: Option<f64>,
    pub slots_to_99_high: Option<f64>,
    /// The median over runs of when the median node declared convergence.
    pub slots_to_declare: Option<f64>,
    pub mean_neighbors: f64,
    pub early_stop_share: Option<f64>,
    pub mean_recall: Option<f64>,
    pub mean_precision: Option<f64>,
    pub fidelity: Fidelity,
    /// As for slots, where the fidelity knows seconds.
    pub seconds_to_99: Option<f64>,
    pub seconds_to_99_low: Option<f64>,
    pub seconds_to_99_high: Option<f64>,
    /// Of the sweep's keys.
    #[serde(skip)]
    pub values: Vec<Value>,
    #[serde(skip)]
    pub curve: Vec<CurvePoint>,
}

/// Mean recall after a slot. A run that has ended counts with its last value.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct CurvePoint {
    pub slot: u32,
    pub recall: f64,
    #[serde(rename = "recall_low")]
    pub low: f64,
    #[serde(rename = "recall_high")]
    pub high: f64,
}

/// As one would write it after `--set`.
pub fn value_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// One result for each point that has any runs, in the sweep's order.
pub fn summarise(sweep: &Sweep, records: &RunRecords) -> Vec<PointResult> {
    let of_point = |index: usize| {
        let runs = records.range(index * sweep.runs..(index + 1) * sweep.runs).map(|(_, record)| record);
        summarise_point(sweep, index, &runs.collect::<Vec<_>>())
    };
    (0..sweep.points.len()).filter_map(of_point).collect()
}

fn summarise_point(sweep: &Sweep, index: usize, runs: &[&RunRecord]) -> Option<PointResult> {
    let Point { algorithm, nodes, k, pt } = sweep.points[index];
    let scores = || runs.iter().map(|record| &record.score);
    let had_pairs = |&RunRecord { score, had_pairs, .. }: &&RunRecord| {
        had_pairs.unwrap_or(score.mean_neighbors > 0.0 || sweep.conditions.speed_mps > 0.0)
    };
    let with_pairs: Vec<_> = runs.iter().copied().filter(had_pairs).collect();
    let seconds = || with_pairs.iter().map(|record| record.score.seconds_to_99);
    let [seconds_to_99_low, seconds_to_99_high] = median_interval(seconds());
    let times = || with_pairs.iter().map(|record| record.score.slots_to_99.map(f64::from));
    let [slots_to_99_low, slots_to_99_high] = median_interval(times());
    let (until, max_slots) = sweep.ending(index);
    Some(PointResult {
        algorithm,
        nodes,
        k,
        pt,
        runs: runs.len(),
        runs_at_slot_limit: scores().filter(|score| score.hit_slot_limit).count(),
        runs_without_pairs: runs.len() - with_pairs.len(),
        runs_past_trace: runs.iter().filter(|record| record.outlasted_trace).count(),
        until,
        max_slots,
        slots_to_99: median_with_missing(times()),
        slots_to_99_low,
        slots_to_99_high,
        slots_to_declare: median_with_missing(scores().map(|score| score.slots_to_declare)),
        mean_neighbors: mean(scores().map(|score| score.mean_neighbors))?,
        early_stop_share: mean(scores().filter_map(|score| score.early_stop_share)),
        mean_recall: mean(scores().filter_map(|score| score.mean_recall)),
        mean_precision: mean(scores().filter_map(|score| score.mean_precision)),
        fidelity: sweep.fidelity,
        seconds_to_99: median_with_missing(seconds()),
        seconds_to_99_low,
        seconds_to_99_high,
        values: sweep.values.get(index).cloned().unwrap_or_default(),
        curve: mean_curve(&with_pairs),
    })
}

fn mean_curve(runs: &[&RunRecord]) -> Vec<CurvePoint> {
    let last_slot = runs.iter().map(|record| record.score.slots).max().unwrap_or(0);
    let point = |(step, slot): (usize, u32)| {
        let reached = runs.iter().filter_map(|record| record.curve.get(step).or(record.curve.last()));
        let recalls: Vec<f64> = reached.map(|&recall| recall.into()).collect();
        let (recall, margin) = (mean(recalls.iter().copied())?, mean_margin(&recalls).unwrap_or(0.0));
        Some(CurvePoint { slot, recall, low: (recall - margin).max(0.0), high: (recall + margin).min(1.0) })
    };
    curve_slots().take_while(|&slot| slot <= last_slot).enumerate().filter_map(point).collect()
}
