//! Replays the logged tables and positions, and scores the one against the other.

use super::{
    experiment::Experiment,
    node_log::{NodeChange, NodeLog},
};
use crate::{
    geometry::{Motion, Vec2},
    node::Role,
    score::{Positions, Tally},
};
use gsim_protocol::{
    LEAVING_REACH, NodeId,
    time::{Span, UtcTime},
};
use std::collections::BTreeSet;

const INSTANTS: i32 = 200;
const FINEST_STEP_NS: f64 = 1e6;

/// The state of every vehicle's table at one instant.
#[derive(Clone, Copy, Default)]
pub struct TimedTally {
    pub elapsed: Span,
    pub vehicles: usize,
    pub converged: usize,
    /// Entries for nodes without records or without a fix cannot be judged, and are left out.
    pub tally: Tally,
}

#[derive(Default)]
pub struct Replay {
    pub start: UtcTime,
    pub tallies: Vec<TimedTally>,
    /// Each running node at the end.
    pub places: Vec<FinalPosition>,
    /// The ends of the pairs that are missing at the end.
    pub missing: Vec<(Vec2, Vec2)>,
    pub ids_without_records: BTreeSet<NodeId>,
}

pub struct FinalPosition {
    pub name: String,
    pub role: Role,
    pub position_m: Vec2,
    pub converged: bool,
}

impl TimedTally {
    pub fn recall(&self) -> Option<f64> {
        (self.tally.true_pairs > 0).then(|| self.tally.recall())
    }

    pub fn precision(&self) -> Option<f64> {
        (self.tally.entries > 0).then(|| self.tally.precision())
    }
}

struct Player<'a> {
    id: NodeId,
    log: &'a NodeLog,
    played: usize,
    /// When it was last heard of, unless it has stopped since.
    running: Option<UtcTime>,
    motion: Option<(UtcTime, Motion)>,
    table: BTreeSet<NodeId>,
    converged: bool,
}

impl Player<'_> {
    fn play_until(&mut self, now: UtcTime) {
        for &(utc, ref change) in self.log.changes[self.played..].iter().take_while(|(at, _)| *at <= now) {
            self.played += 1;
            self.running = self.running.and(Some(utc));
            match change {
                NodeChange::Began => {
                    (self.running, self.table, self.converged) = (Some(utc), BTreeSet::new(), false)
                }
                NodeChange::Stopped => self.running = None,
                NodeChange::Moved(pose) => self.motion = pose.map(|pose| (utc, pose.motion)),
                NodeChange::Table(ids) => self.table = ids.iter().copied().collect(),
                NodeChange::Joined(id) => drop(self.table.insert(*id)),
                NodeChange::Left(id) => drop(self.table.remove(id)),
                NodeChange::Converged(converged) => self.converged = *converged,
            }
        }
    }

    /// A node that was killed wrote no last word, so silence counts as stopping.
    fn is_running(&self, now: UtcTime, patience: Span) -> bool {
        self.running.is_some_and(|heard| now - heard <= patience)
    }

    fn position_m(&self, now: UtcTime) -> Option<Vec2> {
        self.motion.map(|(then, motion)| motion.after(now - then).position_m)
    }
}

/// Evenly spaced, and also geometrically, since the first discovery can be a tiny part of a run.
fn instants(duration: Span) -> BTreeSet<Span> {
    let growth = (duration.ns as f64 / FINEST_STEP_NS).max(1.0).powf(1.0 / f64::from(INSTANTS));
    let at = |step| {
        [
            duration / i64::from(INSTANTS) * i64::from(step),
            Span::from_ns((FINEST_STEP_NS * growth.powi(step)) as i64),
        ]
    };
    (0..INSTANTS).flat_map(at).filter(|&elapsed| elapsed < duration).chain([duration]).collect()
}

pub fn replay(experiment: &Experiment) -> Replay {
    let Some(span) = experiment.scored() else { return Replay::default() };
    let range_m = experiment.runs[0].run.range_m;
    let intervals = experiment.runs.iter().map(|run| run.status_interval);
    let patience = Span::from_ns(intervals.max().unwrap_or_default().ns.saturating_add(500_000_000));
    let recorded: BTreeSet<_> = experiment.nodes.keys().map(|(id, _)| *id).collect();
    let player = |((id, _), log): (&(NodeId, String), _)| {
        let (played, running, motion, table, converged) = Default::default();
        Player { id: *id, log, played, running, motion, table, converged }
    };
    let mut players: Vec<_> = experiment.nodes.iter().map(player).collect();
    let mut result = Replay { start: span.start, ..Replay::default() };
    for elapsed in instants(span.end - span.start) {
        let now = span.start + elapsed;
        players.iter_mut().for_each(|player| player.play_until(now));
        let running = || players.iter().filter(|player| player.is_running(now, patience));
        let placed = || running().filter_map(|player| Some((player, player.position_m(now)?)));
        let vehicles: Vec<_> = placed().filter(|(player, _)| player.log.role == Role::Vehicle).collect();
        let without_fix: BTreeSet<_> =
            running().filter(|each| each.motion.is_none()).map(|each| each.id).collect();
        let positions = Positions::new(vehicles.iter().map(|&(_, at_m)| at_m).enumerate());
        let mut timed = TimedTally { elapsed, vehicles: vehicles.len(), ..TimedTally::default() };
        for (index, &(player, here_m)) in vehicles.iter().enumerate() {
            timed.converged += usize::from(player.converged);
            result.ids_without_records.extend(player.table.difference(&recorded));
            let id_of = |&(other, _): &(usize, Vec2)| vehicles[other].0.id;
            let (neighbours, leaving): (Vec<_>, Vec<_>) = positions
                .around(index, here_m, range_m * LEAVING_REACH)
                .partition(|(_, there_m)| here_m.distance(*there_m) <= range_m);
            // The node has dropped these too, but holds back the event in case they return.
            let leaving: BTreeSet<_> = leaving.iter().map(id_of).collect();
            let is_judged =
                |id: &NodeId| recorded.contains(id) && !without_fix.contains(id) && !leaving.contains(id);
            timed
                .tally
                .add_table(player.table.iter().copied().filter(is_judged), neighbours.iter().map(id_of));
            let missing =
                neighbours.iter().filter(|other| now == span.end && !player.table.contains(&id_of(other)));
            result.missing.extend(missing.map(|&(_, there_m)| (here_m, there_m)));
        }
        result.tallies.push(timed);
        if now == span.end {
            result.places.extend(placed().map(|(player, position_m)| FinalPosition {
                name: player.log.name.clone(),
                role: player.log.role,
                position_m,
                converged: player.converged,
            }));
        }
    }
    result
}
