//! Sorting runs into experiments: an emulation alone, or the daemons that were on the air together.

use super::read::{Change, NodeLog, Run, STATUS_PERIOD_NS};
use crate::{
    protocol::NodeId,
    telemetry::{RunKind, Score, records::RunFile},
};
use std::{collections::BTreeMap, ops::Range};

/// Daemons whose runs are further apart than this belong to different experiments.
const LONGEST_PAUSE_NS: i64 = 60_000_000_000;
/// Hosts that stop this close to the last one stop because the experiment is over.
const LONGEST_SHUTDOWN_NS: i64 = 5_000_000_000;

pub struct Experiment {
    /// Never empty.
    pub runs: Vec<RunFile>,
    /// With the name, since two hosts can be given one id by mistake.
    pub nodes: BTreeMap<(NodeId, String), NodeLog>,
    pub truth: Vec<(i64, Score)>,
    pub gaps: Vec<String>,
    recorded_ns: Option<Range<i64>>,
}

fn recorded_ns(run: &Run) -> Option<Range<i64>> {
    let times = || run.nodes.values().flat_map(|log| &log.changes).map(|(utc_ns, _)| *utc_ns);
    Some(times().min()?..times().max()?)
}

pub fn group(runs: Vec<Run>) -> Vec<Experiment> {
    let mut runs: Vec<_> = runs.into_iter().map(|run| (recorded_ns(&run), run)).collect();
    runs.sort_by_key(|(span, _)| span.as_ref().map_or(i64::MAX, |span| span.start));
    let mut experiments = Vec::<Experiment>::new();
    for (span, run) in runs {
        let index =
            experiments.iter().rposition(|experiment| experiment.admits(&run, &span)).unwrap_or_else(|| {
                let (runs, nodes, truth, gaps) = Default::default();
                experiments.push(Experiment { runs, nodes, truth, gaps, recorded_ns: span.clone() });
                experiments.len() - 1
            });
        experiments[index].add(run, span);
    }
    for log in experiments.iter_mut().flat_map(|experiment| experiment.nodes.values_mut()) {
        log.changes.sort_by_key(|(utc_ns, _)| *utc_ns);
    }
    experiments
}

impl Experiment {
    fn admits(&self, run: &Run, span: &Option<Range<i64>>) -> bool {
        let (ours, theirs) = (&self.runs[0].run, &run.file.run);
        let same = |key| ours.settings.pointer(key) == theirs.settings.pointer(key);
        let spans = self.recorded_ns.as_ref().zip(span.as_ref());
        (ours.kind, theirs.kind) == (RunKind::Daemon, RunKind::Daemon)
            && same("/network/id")
            && same("/network/origin")
            && spans.is_none_or(|(ours, theirs)| theirs.start <= ours.end + LONGEST_PAUSE_NS)
    }

    fn add(&mut self, run: Run, span: Option<Range<i64>>) {
        if let (Some(ours), Some(theirs)) = (&mut self.recorded_ns, span) {
            ours.end = ours.end.max(theirs.end);
        }
        for (id, log) in run.nodes {
            let key = (id, log.name.clone());
            match self.nodes.get_mut(&key) {
                Some(earlier) => earlier.absorb(log),
                None => drop(self.nodes.insert(key, log)),
            }
        }
        self.runs.push(run.file);
        self.truth.extend(run.truth);
        self.gaps.extend(run.gaps);
    }

    /// From the first slot to the end, leaving out the moments in which hosts stop one after another.
    pub fn scored_ns(&self) -> Option<Range<i64>> {
        let (Range { start, end }, longest_shutdown_ns) = match self.truth.last() {
            Some(&(utc_ns, score)) => (utc_ns - score.elapsed_ns..utc_ns, STATUS_PERIOD_NS),
            None => (self.recorded_ns.clone()?, LONGEST_SHUTDOWN_NS),
        };
        let shutdown_ns = ((end - start) / 2).min(longest_shutdown_ns);
        let last_changes = self.nodes.values().filter_map(|log| log.changes.last());
        let ends = last_changes.map(|(utc_ns, change)| utc_ns - i64::from(matches!(change, Change::Stopped)));
        Some(start..ends.filter(|&utc_ns| utc_ns >= end - shutdown_ns).fold(end, i64::min))
    }
}
