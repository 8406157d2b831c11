//! The report's curves.

use super::{
    Summary,
    experiment::Experiment,
    markup::card,
    node_log::STATUS_PERIOD_NS,
    replay::{Replay, TimedTally},
};
use crate::{
    plot::{Chart, Series},
    telemetry::Score,
};
use std::collections::BTreeMap;

const BLUE: usize = 0;
const ORANGE: usize = 1;
const GREEN: usize = 2;
const GREY: usize = 7;
const CLOCK_POINTS: i64 = 400;

fn seconds(ns: i64) -> f64 {
    ns as f64 / 1e9
}

fn chart(y_label: &str, until_ns: i64) -> Chart {
    Chart::new("", "Time since discovery began (s)", y_label)
        .size_px(520, 350)
        .x_range(0.0..seconds(until_ns))
}

pub fn curves(experiment: &Experiment, replay: &Replay, summary: &Summary) -> String {
    let logged = |label: &str, value: fn(&TimedTally) -> Option<f64>| {
        let point = |timed: &TimedTally| Some((seconds(timed.elapsed_ns), value(timed)?));
        Series::line(label, replay.tallies.iter().filter_map(point))
    };
    let exact = |label: &str, value: fn(&Score) -> f64| {
        Series::line(
            label,
            experiment.truth.iter().map(|(_, score)| (seconds(score.elapsed_ns), value(score))),
        )
    };
    let (recall, precision, judge) = if experiment.truth.is_empty() {
        (
            logged("recall", TimedTally::recall),
            logged("precision", TimedTally::precision),
            "the logged positions",
        )
    } else {
        (exact("recall", |score| score.recall), exact("precision", |score| score.precision), "ground truth")
    };
    let converged = logged("converged", |timed| Some(timed.converged as f64 / timed.vehicles as f64));
    let shares = [converged.colour(ORANGE), recall.colour(BLUE), precision.colour(GREEN).dashed()];
    let shares_until =
        |until_ns| chart("Share", until_ns).y_range(0.0..1.02).with_all(shares.clone()).to_svg();

    let mut cards = String::new();
    let note = format!("All tables, scored against {judge}.");
    if let Some(reached_ns) = summary.time_to_99_ns.filter(|&ns| ns > 0 && ns < summary.duration_ns / 5) {
        cards += &card("First discovery", &note, &shares_until(2 * reached_ns));
    }
    cards += &card("Discovery", &note, &shares_until(summary.duration_ns));
    // Before its first status a vehicle is not known to be running.
    let in_range = |timed: &TimedTally| {
        (timed.elapsed_ns >= STATUS_PERIOD_NS)
            .then_some(timed.tally.true_pairs as f64 / timed.vehicles as f64)
    };
    let neighbours = chart("Neighbours a vehicle", summary.duration_ns)
        .with(
            logged("found", |timed| Some(timed.tally.true_entries as f64 / timed.vehicles as f64))
                .colour(BLUE),
        )
        .with(logged("in range", in_range).colour(GREY).dashed());
    cards +=
        &card("Neighbours", "The mean over the vehicles, by their logged positions.", &neighbours.to_svg());
    cards + &clock_error(experiment, replay.start_ns, summary.duration_ns)
}

/// Nothing for a run too short to have a curve.
fn clock_error(experiment: &Experiment, start_ns: i64, duration_ns: i64) -> String {
    let step_ns = (duration_ns / CLOCK_POINTS).max(experiment.runs[0].status_interval_ns).max(1);
    if duration_ns / step_ns < 3 {
        return String::new();
    }
    let mut worst_us = BTreeMap::<i64, f64>::new();
    for &(utc_ns, error_ns) in experiment.nodes.values().flat_map(|log| &log.clock_errors_ns) {
        let worst = worst_us.entry((utc_ns - start_ns) / step_ns).or_default();
        *worst = worst.max(error_ns / 1e3);
    }
    let points = worst_us.into_iter().map(|(step, error_us)| (seconds(step * step_ns), error_us));
    let chart = chart("Error bound (µs)", duration_ns).log_y().with(Series::line("worst node", points));
    card("Slot clocks", "The nodes' own estimates of the error of their slot edges.", &chart.to_svg())
}
