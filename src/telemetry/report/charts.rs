//! The report's curves.

use super::{
    Summary,
    experiment::Experiment,
    markup::card,
    node_log::STATUS_PERIOD,
    replay::{Replay, TimedTally},
};
use crate::{
    plot::{Chart, Series},
    telemetry::Score,
};
use gsim_protocol::time::{Span, UtcTime};
use std::collections::BTreeMap;

const BLUE: usize = 0;
const ORANGE: usize = 1;
const GREEN: usize = 2;
const GREY: usize = 7;
const CLOCK_POINTS: i64 = 400;

fn seconds(span: Span) -> f64 {
    span.ns as f64 / 1e9
}

fn chart(y_label: &str, until: Span) -> Chart {
    Chart::new("", "Time since discovery began (s)", y_label).size_px(520, 350).x_range(0.0..seconds(until))
}

pub fn curves(experiment: &Experiment, replay: &Replay, summary: &Summary) -> String {
    let logged = |label: &str, value: fn(&TimedTally) -> Option<f64>| {
        let point = |timed: &TimedTally| Some((seconds(timed.elapsed), value(timed)?));
        Series::line(label, replay.tallies.iter().filter_map(point))
    };
    let exact = |label: &str, value: fn(&Score) -> Option<f64>| {
        Series::line(
            label,
            experiment.truth.iter().filter_map(|(_, score)| Some((seconds(score.elapsed), value(score)?))),
        )
    };
    let (recall, precision, judge) = if experiment.truth.is_empty() {
        (
            logged("recall", TimedTally::recall),
            logged("precision", TimedTally::precision),
            "the logged positions",
        )
    } else {
        (exact("recall", Score::counted_recall), exact("precision", Score::counted_precision), "ground truth")
    };
    let converged = logged("converged", |timed| Some(timed.converged as f64 / timed.vehicles as f64));
    let shares = [converged.colour(ORANGE), recall.colour(BLUE), precision.colour(GREEN).dashed()];
    let shares_until = |until| chart("Share", until).y_range(0.0..1.02).with_all(shares.clone()).to_svg();

    let mut cards = String::new();
    let note = format!("All tables, scored against {judge}.");
    if let Some(reached) = summary.time_to_99.filter(|&time| time > Span::ZERO && time < summary.duration / 5)
    {
        cards += &card("First discovery", &note, &shares_until(reached * 2));
    }
    cards += &card("Discovery", &note, &shares_until(summary.duration));
    // Before its first status a vehicle is not known to be running.
    let in_range = |timed: &TimedTally| {
        (timed.elapsed >= STATUS_PERIOD).then_some(timed.tally.true_pairs as f64 / timed.vehicles as f64)
    };
    let neighbours = chart("Neighbours a vehicle", summary.duration)
        .with(
            logged("found", |timed| Some(timed.tally.true_entries as f64 / timed.vehicles as f64))
                .colour(BLUE),
        )
        .with(logged("in range", in_range).colour(GREY).dashed());
    cards +=
        &card("Neighbours", "The mean over the vehicles, by their logged positions.", &neighbours.to_svg());
    cards + &clock_error(experiment, replay.start, summary.duration)
}

/// Nothing for a run too short to have a curve.
fn clock_error(experiment: &Experiment, start: UtcTime, duration: Span) -> String {
    let bin = (duration / CLOCK_POINTS).max(experiment.runs[0].status_interval).max(Span::from_ns(1));
    if duration.ns / bin.ns < 3 {
        return String::new();
    }
    let mut worst_us = BTreeMap::<i64, f64>::new();
    for &(utc, error_ns) in experiment.nodes.values().flat_map(|log| &log.clock_errors_ns) {
        let worst = worst_us.entry((utc - start).ns / bin.ns).or_default();
        *worst = worst.max(error_ns / 1e3);
    }
    let points = worst_us.into_iter().map(|(step, error_us)| (seconds(bin * step), error_us));
    let chart = chart("Error bound (µs)", duration).log_y().with(Series::line("worst node", points));
    card("Slot clocks", "The nodes' own estimates of the error of their slot edges.", &chart.to_svg())
}
