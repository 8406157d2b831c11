//! Sorting runs into experiments: an emulation alone, or the daemons that were on the air together.

use super::{
    node_log::{NodeChange, NodeLog, STATUS_PERIOD},
    read::{RecordedRun, is_on_simulated_air},
};
use crate::telemetry::{RunKind, Score, records::RunFile};
use gsim_protocol::{
    NodeId,
    time::{Span, UtcTime},
};
use std::{collections::BTreeMap, ops::Range, rc::Rc};

/// Daemons whose runs are further apart than this belong to different experiments.
const LONGEST_PAUSE: Span = Span::from_s(60);
/// Hosts that stop this close to the last one stop because the experiment is over.
const LONGEST_SHUTDOWN: Span = Span::from_s(5);
/// A node's start is known only to a status period, and its last events can lie a little ahead.
const OVERLAP_TOLERANCE: Span = Span::from_ns(5 * STATUS_PERIOD.ns);

#[derive(Default)]
pub struct Experiment {
    /// Never empty.
    pub runs: Vec<Rc<RunFile>>,
    /// With the name, since two hosts can be given one id by mistake. A namesake gets a number.
    pub nodes: BTreeMap<(NodeId, String), NodeLog>,
    pub truth: Vec<(UtcTime, Score)>,
    pub gaps: Vec<String>,
    spans: Vec<OnAir>,
}

/// When a run was on the air.
struct OnAir {
    file: Rc<RunFile>,
    utc: Range<UtcTime>,
    system_time: Option<Range<UtcTime>>,
}

impl OnAir {
    fn of(run: &RecordedRun) -> Option<Self> {
        let times = || run.nodes.values().flat_map(|log| &log.changes).map(|(utc, _)| *utc);
        // Real hosts share the slot clock, while their system clocks can be anywhere.
        let system_time = run.system_time.clone().filter(|_| is_on_simulated_air(&run.file));
        Some(Self { file: Rc::clone(&run.file), utc: times().min()?..times().max()?, system_time })
    }

    /// It began after `other` had ended, and yet at an earlier time.
    fn went_back_from(&self, other: &Self) -> bool {
        let by_system_clock = self.system_time.as_ref().zip(other.system_time.as_ref());
        let came_later = Rc::ptr_eq(&self.file, &other.file)
            || by_system_clock.is_some_and(|(ours, theirs)| ours.start > theirs.end);
        came_later && self.utc.start + OVERLAP_TOLERANCE < other.utc.end
    }
}

/// Takes the parts of each run.
pub fn group(runs: Vec<Vec<RecordedRun>>) -> Vec<Experiment> {
    let parts = runs.into_iter().flat_map(|parts| parts.into_iter().enumerate());
    let mut parts: Vec<_> = parts.map(|(number, run)| (number, OnAir::of(&run), run)).collect();
    parts.sort_by_key(|(number, span, _)| match span {
        Some(OnAir { system_time: Some(system_time), .. }) => (0, system_time.start),
        Some(span) => (*number, span.utc.start),
        None => (usize::MAX, UtcTime::default()),
    });
    let mut experiments = Vec::<Experiment>::new();
    for (_, span, run) in parts {
        let latest = experiments.iter().rposition(|experiment| experiment.is_network_of(&run));
        let index = latest.filter(|&index| span.as_ref().is_none_or(|span| experiments[index].admits(span)));
        let index = index.unwrap_or_else(|| {
            experiments.push(Experiment::default());
            experiments.len() - 1
        });
        experiments[index].add(run, span);
    }
    for log in experiments.iter_mut().flat_map(|experiment| experiment.nodes.values_mut()) {
        log.changes.sort_by_key(|(utc, _)| *utc);
    }
    experiments
}

fn overlap(one: &NodeLog, other: &NodeLog) -> bool {
    let begins_before_end = |log: &NodeLog, of: &NodeLog| {
        let ends = log.changes.first().zip(of.changes.last());
        ends.is_some_and(|((first, _), (last, _))| *first + OVERLAP_TOLERANCE < *last)
    };
    begins_before_end(one, other) && begins_before_end(other, one)
}

impl Experiment {
    fn is_network_of(&self, run: &RecordedRun) -> bool {
        let (ours, theirs) = (&self.runs[0].run, &run.file.run);
        let same = |key| ours.settings.pointer(key) == theirs.settings.pointer(key);
        (ours.kind, theirs.kind) == (RunKind::Daemon, RunKind::Daemon)
            && is_on_simulated_air(&self.runs[0]) == is_on_simulated_air(&run.file)
            && same("/network/id")
            && same("/network/origin")
    }

    fn admits(&self, span: &OnAir) -> bool {
        self.recorded().is_none_or(|ours| span.utc.start <= ours.end + LONGEST_PAUSE)
            && !self.spans.iter().any(|earlier| span.went_back_from(earlier))
    }

    fn recorded(&self) -> Option<Range<UtcTime>> {
        let spans = || self.spans.iter().map(|span| &span.utc);
        Some(spans().map(|span| span.start).min()?..spans().map(|span| span.end).max()?)
    }

    fn add(&mut self, run: RecordedRun, span: Option<OnAir>) {
        self.spans.extend(span);
        run.nodes.into_iter().for_each(|(id, log)| self.add_node(id, log));
        if !self.runs.iter().any(|file| Rc::ptr_eq(file, &run.file)) {
            self.runs.push(run.file);
        }
        self.truth.extend(run.truth);
        self.gaps.extend(run.gaps);
    }

    /// A node that restarts is the same node. Two that run at once are two, whatever their names.
    fn add_node(&mut self, id: NodeId, mut log: NodeLog) {
        let with_id = self.nodes.range((id, String::new())..).take_while(|((other, _), _)| *other == id);
        let rival = with_id
            .map(|(_, other)| other)
            .find(|other| overlap(other, &log))
            .map(|other| other.name.clone());
        let (name, mut number) = (log.name.clone(), 1);
        while self.nodes.get(&(id, log.name.clone())).is_some_and(|namesake| overlap(namesake, &log)) {
            number += 1;
            log.name = format!("{name} ({number})");
        }
        if let Some(rival) = rival {
            self.gaps.push(format!(
                "{rival} and {} share id {id} at the same time, so the scores are unsound; give each its own id",
                log.name
            ));
        }
        match self.nodes.get_mut(&(id, log.name.clone())) {
            Some(earlier) => earlier.absorb(log),
            None => drop(self.nodes.insert((id, log.name.clone()), log)),
        }
    }

    /// From the first slot to the end, leaving out the moments in which hosts stop one after another.
    pub fn scored(&self) -> Option<Range<UtcTime>> {
        let (Range { start, end }, longest_shutdown) = match self.truth.last() {
            Some(&(utc, score)) => (utc - score.elapsed..utc, STATUS_PERIOD),
            None => (self.recorded()?, LONGEST_SHUTDOWN),
        };
        let shutdown = ((end - start) / 2).min(longest_shutdown);
        let last_changes = self.nodes.values().filter_map(|log| log.changes.last());
        let ends = last_changes
            .map(|(utc, change)| *utc - Span::from_ns(matches!(change, NodeChange::Stopped).into()));
        Some(start..ends.filter(|&utc| utc >= end - shutdown).fold(end, UtcTime::min))
    }
}
