//! The plots of a study.

use super::{
    results::{PointResult, value_text},
    sweep::Sweep,
};
use crate::plot::{Chart, Series};
use serde_json::Value;

/// More bands than this hide each other and the curves.
const MOST_BANDS: usize = 8;

/// Something that differs between results.
struct Variable {
    symbol: String,
    axis_label: String,
    /// One for each result.
    values: Vec<Value>,
}

/// The keys of `--set` first. M, pt and k count only as far as no key explains them.
fn variables(sweep: &Sweep, results: &[PointResult]) -> Vec<Variable> {
    let last_part = |key: &str| key.rsplit('.').next().unwrap_or(key).to_owned();
    let of_key = |(index, key): (usize, &String)| {
        let is_ambiguous = sweep.keys.iter().filter(|other| last_part(other) == last_part(key)).count() > 1;
        Variable {
            symbol: if is_ambiguous { key.clone() } else { last_part(key) },
            axis_label: key.clone(),
            values: results.iter().map(|result| result.values[index].clone()).collect(),
        }
    };
    let mut variables: Vec<_> = sweep.keys.iter().enumerate().map(of_key).collect();
    variables.retain(|it| it.values.windows(2).any(|pair| pair[0] != pair[1]));
    variables.retain(|it| it.axis_label != "node.discovery.algorithm");
    // The keys change fastest, so every such stride leads to the next result with the same values.
    let stride =
        results.iter().skip(1).position(|it| it.values == results[0].values).map_or(usize::MAX, |at| at + 1);
    let mut of_flags = Vec::from(flag_variables(results));
    of_flags.retain(|it| it.values.iter().step_by(stride).any(|value| *value != it.values[0]));
    variables.append(&mut of_flags);
    variables
}

fn flag_variables(results: &[PointResult]) -> [Variable; 3] {
    let variable = |symbol: &str, axis_label: &str, value: fn(&PointResult) -> Value| Variable {
        symbol: symbol.into(),
        axis_label: axis_label.into(),
        values: results.iter().map(value).collect(),
    };
    [
        variable("M", "Vehicles, M", |result| result.nodes.into()),
        variable("pt", "Hello probability, pt", |result| result.pt.into()),
        variable("k", "Sub-channels, k", |result| result.k.into()),
    ]
}

fn label(results: &[PointResult], index: usize, variables: &[Variable]) -> String {
    variables.iter().fold(results[index].algorithm.to_string(), |label, variable| {
        format!("{label}, {} = {}", variable.symbol, value_text(&variable.values[index]))
    })
}

fn title(subject: &str, has_bands: bool, sweep: &Sweep) -> String {
    let intervals = if has_bands { ", with 95% intervals" } else { "" };
    format!("{subject}{intervals} ({} fidelity)", sweep.fidelity)
}

pub fn recall(sweep: &Sweep, results: &[PointResult]) -> Chart {
    let variables = variables(sweep, results);
    let has_bands =
        results.len() <= MOST_BANDS && results.iter().flat_map(|it| &it.curve).any(|at| at.low < at.high);
    let lines = results.iter().enumerate().map(|(index, result)| {
        Series::line(
            label(results, index, &variables),
            result.curve.iter().map(|at| (at.slot.into(), at.recall)),
        )
        .band(result.curve.iter().filter(|_| has_bands).map(|at| (at.slot.into(), at.low, at.high)))
        .distinct(index)
    });
    let title = title("Mean recall", has_bands, sweep);
    Chart::new(title, "Slots", "Recall").log_x().y_range(0.0..1.0).with_all(lines)
}

/// The first variable is the x axis, and the others tell the lines apart. `median` gives the
/// figure in `unit`, and the ends of its interval.
pub fn time_to_goal(
    sweep: &Sweep,
    results: &[PointResult],
    unit: &str,
    median: fn(&PointResult) -> [Option<f64>; 3],
) -> Chart {
    let mut others = variables(sweep, results);
    let [vehicles, ..] = flag_variables(results);
    let across = if others.is_empty() { vehicles } else { others.remove(0) };
    // Words, lists and values with units stand side by side, in the order given.
    let mut names = Vec::new();
    let are_numbers = across.values.iter().all(Value::is_number);
    let mut place = |value: &Value| {
        let name = value_text(value);
        value.as_f64().filter(|_| are_numbers).unwrap_or_else(|| {
            names.iter().position(|known| *known == name).unwrap_or_else(|| {
                names.push(name);
                names.len() - 1
            }) as f64
        })
    };
    let mut lines: Vec<(String, Vec<_>)> = Vec::new();
    for (index, result) in results.iter().enumerate() {
        let (label, point) = (label(results, index, &others), (place(&across.values[index]), median(result)));
        match lines.iter_mut().find(|line| line.0 == label) {
            Some(line) => line.1.push(point),
            None => lines.push((label, vec![point])),
        }
    }
    let has_bands = lines.len() <= MOST_BANDS
        && results.iter().any(|it| matches!(median(it), [_, Some(low), Some(high)] if low < high));
    let or_gap = |value: Option<f64>| value.unwrap_or(f64::NAN);
    let series = lines.into_iter().enumerate().map(|(index, (label, mut line))| {
        line.sort_by(|a, b| a.0.total_cmp(&b.0));
        Series::line(label, line.iter().map(|&(x, [median, ..])| (x, or_gap(median))))
            .band(
                line.iter().filter(|_| has_bands).map(|&(x, [_, low, high])| (x, or_gap(low), or_gap(high))),
            )
            .distinct(index)
            .marked()
    });
    let title = title(&format!("Median {} to 99% recall", unit.to_lowercase()), has_bands, sweep);
    Chart::new(title, across.axis_label, unit)
        .x_names(names)
        .log_y()
        .gaps_named("not reached")
        .with_all(series)
}
