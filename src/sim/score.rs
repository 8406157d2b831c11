//! Comparing the nodes' tables with the ground truth, slot by slot.

use super::world::World;
use crate::{
    geometry::Vec2,
    node::{FrameSighting, NodeEvent, NodeStatus, Observer, Role, SampleBlock},
    protocol::NodeId,
};
use parking_lot::Mutex;
use std::{collections::VecDeque, sync::Arc};

/// A node is never this many slots ahead of the scoring unless its clock is wrong.
const MOST_TABLES_WAITING: usize = 64;

/// One node's tables that have not been scored, oldest first, each sorted.
type Tables = Arc<Mutex<VecDeque<(u64, Vec<NodeId>)>>>;

/// Counts of directed pairs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub true_pairs: u64,
    pub entries: u64,
    pub true_entries: u64,
}

fn share(part: u64, whole: u64) -> f64 {
    if whole == 0 { 1.0 } else { part as f64 / whole as f64 }
}

impl Tally {
    pub fn recall(&self) -> f64 {
        share(self.true_entries, self.true_pairs)
    }

    /// Recall, but 0 with no pairs, for whatever watches for a goal.
    pub fn share_found(&self) -> f64 {
        if self.true_pairs == 0 { 0.0 } else { self.recall() }
    }

    pub fn precision(&self) -> f64 {
        share(self.true_entries, self.entries)
    }
}

pub struct Scorer {
    waiting: Vec<Tables>,
}

impl Scorer {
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
        let present = || {
            world
                .stations
                .iter()
                .zip(&self.waiting)
                .filter(|(station, _)| !station.is_rsu() && station.is_present(time_ns))
        };
        let position_m =
            |station: &super::world::Station| station.trajectory.pose_at(time_ns).motion.position_m;
        let speakers = present()
            .map(|(station, _)| station)
            .filter(|station| station.setup.config.role == Role::Vehicle);
        let mut findable: Vec<(NodeId, Vec2)> =
            speakers.map(|station| (station.setup.identity.id, position_m(station))).collect();
        findable.sort_by(|a, b| a.1.x.total_cmp(&b.1.x));
        let mut tally = Tally::default();
        for (station, tables) in present() {
            let mut tables = tables.lock();
            while tables.get(1).is_some_and(|(reported, _)| *reported <= slot) {
                tables.pop_front();
            }
            let table =
                tables.front().filter(|(reported, _)| *reported <= slot).map_or(&[][..], |(_, table)| table);
            let (own_m, range_m) = (position_m(station), station.setup.config.discovery.range_m);
            let nearby = findable[findable.partition_point(|(_, at_m)| at_m.x < own_m.x - range_m)..].iter();
            for (id, at_m) in nearby.take_while(|(_, at_m)| at_m.x <= own_m.x + range_m) {
                if *id != station.setup.identity.id && at_m.distance(own_m) <= range_m {
                    tally.true_pairs += 1;
                    tally.true_entries += u64::from(table.binary_search(id).is_ok());
                }
            }
            tally.entries += table.len() as u64;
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

    fn event(&mut self, utc_ns: i64, event: &NodeEvent) {
        self.inner.event(utc_ns, event);
    }

    fn frame(&mut self, frame: &FrameSighting) {
        self.inner.frame(frame);
    }

    fn slot_margin(&mut self, margin_ns: i64) {
        self.inner.slot_margin(margin_ns);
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
