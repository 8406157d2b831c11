//! The warnings that only a study's finished runs can give.

use super::{
    results::{PointResult, value_text},
    sweep::{RunRecords, Sweep},
};
use crate::{sim::scene::PAST_TRACE, warnings::Warnings};
use gsim_protocol::Algorithm;
use std::collections::BTreeMap;

pub fn find(sweep: &Sweep, records: &RunRecords, results: &[PointResult]) -> Warnings {
    let mut warnings = Warnings::default();
    // A shard holds different runs of each point.
    if records.len() == sweep.job_count() {
        for (index, key) in sweep.keys.iter().enumerate() {
            warnings.extend(unmoved_algorithms(sweep, records, index).iter().map(|algorithm| {
                format!("every value of {key} gave exactly the same runs of {algorithm}, so it had no effect there")
            }));
        }
    }
    for result @ &PointResult { algorithm, runs, runs_without_pairs, runs_past_trace, .. } in results {
        let with = combination(sweep, result);
        if runs_without_pairs > 0 {
            let remedy = if sweep.keys.is_empty() && sweep.conditions.scenario.is_none() {
                "use more --nodes or a smaller --road-length"
            } else {
                "two vehicles with radios must be within discovery.range_m"
            };
            warnings.add(format!(
                "with {with}, {runs_without_pairs} of {runs} runs had no neighbour pairs, and are left out of \
                 the slots to 99%; {remedy}"
            ));
        }
        if runs_past_trace > 0 {
            warnings
                .add(format!("with {with}, {runs_past_trace} of {runs} runs of {algorithm} {PAST_TRACE}"));
        }
    }
    warnings
}

fn combination(sweep: &Sweep, result: &PointResult) -> String {
    sweep.keys.iter().zip(&result.values).fold(format!("{} vehicles", result.nodes), |text, (key, value)| {
        format!("{text}, {key}={}", value_text(value).replace(char::is_control, " "))
    })
}

/// Those whose runs are the same for all values of the key at `key_index`, whatever else is swept.
fn unmoved_algorithms(sweep: &Sweep, records: &RunRecords, key_index: usize) -> Vec<Algorithm> {
    // The keys change fastest, so each stretch of this length has one choice of the flags' lists.
    let stretch =
        sweep.values.iter().skip(1).position(|it| *it == sweep.values[0]).map_or(usize::MAX, |at| at + 1);
    let mut alike_but_for_key: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for (point, values) in sweep.values.iter().enumerate() {
        let mut others: Vec<_> = values.iter().map(ToString::to_string).collect();
        others.remove(key_index);
        alike_but_for_key.entry((point / stretch, others)).or_default().push(point);
    }
    let runs = |point: usize| {
        records.range(point * sweep.runs..(point + 1) * sweep.runs).map(|(_, run)| (&run.score, &run.curve))
    };
    let (mut unmoved, mut moved) = (Vec::new(), Vec::new());
    for points in alike_but_for_key.values() {
        let (first, value) = (points[0], |point: usize| &sweep.values[point][key_index]);
        let algorithm = sweep.points[first].algorithm;
        for &other in points.iter().filter(|&&other| value(other) != value(first)) {
            let list = if runs(first).eq(runs(other)) { &mut unmoved } else { &mut moved };
            if !list.contains(&algorithm) {
                list.push(algorithm);
            }
        }
    }
    unmoved.retain(|algorithm| !moved.contains(algorithm));
    unmoved
}
