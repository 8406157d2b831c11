//! Collecting the tables of nodes that run on their own threads, and scoring them slot by slot.

use crate::{
    node::{FrameSighting, NodeEvent, NodeStatus, Observer, Role, SampleBlock},
    score::{Positions, Tally},
    sim::world::World,
};
use gsim_protocol::{
    NodeId,
    time::{Span, UtcTime},
};
use parking_lot::Mutex;
use std::{collections::VecDeque, sync::Arc};

/// A node is never this many slots ahead of the scoring unless its clock is wrong.
const MOST_TABLES_WAITING: usize = 64;

/// One node's tables that have not been scored, oldest first, each sorted.
type Tables = Arc<Mutex<VecDeque<(u64, Vec<NodeId>)>>>;

pub struct ReportedTables {
    waiting: Vec<Tables>,
}

impl ReportedTables {
    pub fn new(world: &World) -> Self {
        Self { waiting: world.stations.iter().map(|_| Tables::default()).collect() }
    }

    /// For one life of a node, which starts with an empty table.
    pub fn tap(&self, station: usize, inner: Box<dyn Observer>) -> Box<dyn Observer> {
        self.waiting[station].lock().clear();
        Box::new(Tap { tables: self.waiting[station].clone(), inner })
    }

    /// A node that has not reported this slot is judged by its last table.
    pub fn tally(&self, world: &World, slot: u64, time_ns: i64) -> Tally {
        let stations = &world.stations;
        let present: Vec<_> = (stations.iter().enumerate())
            .filter(|(_, station)| !station.is_rsu() && station.is_present(time_ns))
            .map(|(index, station)| (index, station.trajectory.pose_at(time_ns).motion.position_m))
            .collect();
        let speakers =
            present.iter().copied().filter(|&(index, _)| stations[index].config().role == Role::Vehicle);
        let (findable, mut tally) = (Positions::new(speakers), Tally::default());
        for (index, own_m) in present {
            let mut tables = self.waiting[index].lock();
            while tables.get(1).is_some_and(|(reported, _)| *reported <= slot) {
                tables.pop_front();
            }
            let table =
                tables.front().filter(|(reported, _)| *reported <= slot).map_or(&[][..], |(_, table)| table);
            let range_m = stations[index].config().discovery.range_m;
            let [neighbours, at_edge] = world.score.neighbours_and_edge(&findable, index, own_m, range_m);
            let id_of = |&other: &usize| stations[other].setup.identity.id;
            let is_judged = |id: &NodeId| at_edge.iter().all(|other| id_of(other) != *id);
            tally.add_table(table.iter().copied().filter(is_judged), neighbours.iter().map(id_of));
        }
        tally
    }
}

struct Tap {
    tables: Tables,
    inner: Box<dyn Observer>,
}

impl Observer for Tap {
    fn status(&mut self, status: &NodeStatus) {
        self.inner.status(status);
    }

    fn event(&mut self, utc: UtcTime, event: &NodeEvent) {
        self.inner.event(utc, event);
    }

    fn frame(&mut self, frame: &FrameSighting) {
        self.inner.frame(frame);
    }

    fn slot_margin(&mut self, margin: Span) {
        self.inner.slot_margin(margin);
    }

    fn samples(&mut self, block: &SampleBlock) {
        self.inner.samples(block);
    }

    fn slot_ended(&mut self, slot: u64, neighbours: &mut dyn Iterator<Item = NodeId>) {
        let mut table: Vec<_> = neighbours.collect();
        table.sort_unstable();
        self.inner.slot_ended(slot, &mut table.iter().copied());
        let mut tables = self.tables.lock();
        if tables.len() == MOST_TABLES_WAITING {
            tables.pop_front();
        }
        tables.push_back((slot, table));
    }
}
