//! Records as one HTML page that needs no other file and runs no script.

mod charts;
mod experiment;
mod markup;
mod node_log;
mod page;
mod read;
mod replay;
mod road;
#[cfg(test)]
mod tests;
mod totals;

use super::RunKind;
use crate::{
    error::Result,
    output_file::{
        Kind, {self},
    },
    score::RECALL_GOAL,
    warnings::Warnings,
};
use experiment::Experiment;
use gsim_protocol::time::{Span, as_ns};
use replay::{Replay, TimedTally};
use serde::Serialize;
use std::path::{Path, PathBuf};

/// One experiment, scored against its logged positions.
#[derive(Debug, Serialize)]
pub struct Summary {
    pub name: String,
    pub kind: RunKind,
    pub nodes: usize,
    #[serde(rename = "duration_ns", with = "as_ns")]
    pub duration: Span,
    /// At the end. `None` when no two vehicles were in range.
    pub recall: Option<f64>,
    pub precision: Option<f64>,
    #[serde(rename = "time_to_99_ns", with = "as_ns")]
    pub time_to_99: Option<Span>,
    /// What is missing from the records.
    pub gaps: Vec<String>,
    /// What its runs warned of as they started.
    pub warnings: Vec<String>,
}

/// Reports on every run in or below `directories`.
pub fn write(directories: &[PathBuf], out: &Path) -> Result<Vec<Summary>> {
    output_file::check(out, Kind::Report)?;
    let runs = read::find_runs(directories)?
        .iter()
        .map(|run| read::RecordedRun::read(run))
        .collect::<Result<_>>()?;
    let (mut summaries, mut sections) = (Vec::new(), String::new());
    for mut experiment in experiment::group(runs) {
        let replay = replay::replay(&experiment);
        mark_scores_without_pairs(&mut experiment, &replay);
        let summary = summarise(&experiment, &replay);
        sections += &page::section(&experiment, &replay, &summary);
        summaries.push(summary);
    }
    let page = page::document(&summaries[0].name, &sections);
    output_file::write(out, Kind::Report, page)?;
    Ok(summaries)
}

/// Release 0.1.0 recorded a recall of 1 for no pairs, and not their number, so the logged positions tell.
fn mark_scores_without_pairs(experiment: &mut Experiment, replay: &Replay) {
    for (_, score) in &mut experiment.truth {
        let next = replay.tallies.partition_point(|timed| timed.elapsed < score.elapsed);
        let logged = replay.tallies.get(next).or(replay.tallies.last());
        if score.recall == 1.0 && logged.is_some_and(|timed| timed.tally.true_pairs == 0) {
            score.true_pairs.get_or_insert(0);
        }
    }
}

fn summarise(experiment: &Experiment, replay: &Replay) -> Summary {
    let first = &experiment.runs[0].run;
    let last = replay.tallies.last();
    let mut gaps = experiment.gaps.clone();
    if let Some(example) = replay.ids_without_records.first() {
        let count = replay.ids_without_records.len();
        gaps.push(format!(
            "the tables name {count} nodes without records, such as id {example}; they are not scored"
        ));
    }
    if experiment.runs.iter().any(|file| file.run.range_m != first.range_m) {
        gaps.push(format!("the hosts differ in discovery.range_m; all are scored at {} m", first.range_m));
    }
    let reached_99 = replay.tallies.iter().find(|timed| timed.tally.share_found() >= RECALL_GOAL);
    let mut warnings = Warnings::default();
    for run in experiment.runs.iter().map(|file| &file.run) {
        let source = if experiment.runs.len() > 1 { format!("{}: ", run.name) } else { String::new() };
        warnings.extend(run.warnings.iter().map(|warning| format!("{source}{warning}")));
    }
    Summary {
        name: match (first.kind, experiment.nodes.len()) {
            (RunKind::Daemon, nodes @ 2..) => format!("{nodes} daemons"),
            _ => first.name.clone(),
        },
        kind: first.kind,
        nodes: experiment.nodes.len(),
        duration: last.map_or(Span::ZERO, |timed| timed.elapsed),
        recall: last.and_then(TimedTally::recall),
        precision: last.and_then(TimedTally::precision),
        time_to_99: reached_99.map(|timed| timed.elapsed),
        gaps,
        warnings: warnings.iter().map(str::to_owned).collect(),
    }
}
