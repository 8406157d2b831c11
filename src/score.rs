//! Recall and precision: the one scorer of every fidelity, and of reports.

use crate::{config::require_within, geometry::Vec2, time::SECOND_NS};
use gsim_protocol::NodeId;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

pub const RECALL_GOAL: f64 = 0.99;
/// The means leave out the first discovery.
const SETTLING_NS: i64 = SECOND_NS;

/// The `score:` section of a scenario.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ScoreConfig {
    /// A pair this near to the edge of the range, on either side, is neither right nor wrong.
    pub edge_tolerance_m: f64,
}

impl ScoreConfig {
    pub fn validate(&self, range_m: f64) -> Result<(), String> {
        require_within("score.edge_tolerance_m", self.edge_tolerance_m, 0.0..=range_m / 2.0)
    }

    /// Those who must be in the table of vehicle `own`, and those who are not judged.
    pub fn neighbours_and_edge(
        &self,
        positions: &Positions,
        own: usize,
        own_m: Vec2,
        range_m: f64,
    ) -> [Vec<usize>; 2] {
        let mut found = [Vec::new(), Vec::new()];
        for (other, at_m) in positions.around(own, own_m, range_m + self.edge_tolerance_m) {
            found[usize::from(at_m.distance(own_m) > range_m - self.edge_tolerance_m)].push(other);
        }
        found
    }
}

/// Where the vehicles that can be found are at one instant. Each is known by its caller's index.
pub struct Positions {
    west_to_east: Vec<(usize, Vec2)>,
}

impl Positions {
    pub fn new(vehicles: impl Iterator<Item = (usize, Vec2)>) -> Self {
        let mut west_to_east: Vec<_> = vehicles.collect();
        west_to_east.sort_by(|a, b| a.1.x.total_cmp(&b.1.x));
        Self { west_to_east }
    }

    /// The others within `range_m` of vehicle `own`, which is at `own_m`.
    pub fn around(&self, own: usize, own_m: Vec2, range_m: f64) -> impl Iterator<Item = (usize, Vec2)> {
        let first = self.west_to_east.partition_point(|(_, at_m)| at_m.x < own_m.x - range_m);
        let nearby = self.west_to_east[first..].iter().copied();
        nearby
            .take_while(move |(_, at_m)| at_m.x <= own_m.x + range_m)
            .filter(move |&(other, at_m)| other != own && at_m.distance(own_m) <= range_m)
    }
}

/// Counts of directed pairs at one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub true_pairs: u64,
    pub entries: u64,
    pub true_entries: u64,
}

/// Nothing to find counts as all found.
pub fn share(part: u64, whole: u64) -> f64 {
    if whole == 0 { 1.0 } else { part as f64 / whole as f64 }
}

impl Tally {
    /// Judges one node's table. Where neighbours share an id, its entry stands for one of them.
    pub fn add_table(
        &mut self,
        table: impl Iterator<Item = NodeId>,
        neighbours: impl Iterator<Item = NodeId>,
    ) {
        let neighbours: Vec<_> = neighbours.collect();
        self.true_pairs += neighbours.len() as u64;
        let neighbours = FxHashSet::from_iter(neighbours);
        for id in table {
            self.entries += 1;
            self.true_entries += u64::from(neighbours.contains(&id));
        }
    }

    pub fn recall(&self) -> f64 {
        share(self.true_entries, self.true_pairs)
    }

    pub fn precision(&self) -> f64 {
        share(self.true_entries, self.entries)
    }

    /// Recall, but 0 with no pairs, for whatever watches for a goal.
    pub fn share_found(&self) -> f64 {
        if self.true_pairs == 0 { 0.0 } else { self.recall() }
    }
}

/// The score of a run so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub slots: u64,
    pub elapsed_ns: i64,
    pub tally: Tally,
    /// The slots and the time that it took.
    pub reached_goal: Option<(u64, i64)>,
    /// Whether any slot had a pair of neighbours to find.
    pub had_pairs: bool,
    pub settled_recall: Mean,
    pub settled_precision: Mean,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Mean {
    count: u64,
    sum: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        (self.count, self.sum) = (self.count + 1, self.sum + value);
    }

    pub fn value(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

impl Progress {
    pub fn add_slot(&mut self, elapsed_ns: i64, tally: Tally) {
        self.slots += 1;
        self.move_to(elapsed_ns, tally);
        let (has_pairs, is_settled) = (tally.true_pairs > 0, elapsed_ns > SETTLING_NS);
        if tally.share_found() >= RECALL_GOAL {
            self.reached_goal.get_or_insert((self.slots, elapsed_ns));
        }
        if is_settled && has_pairs {
            self.settled_recall.add(tally.recall());
        }
        if is_settled && (has_pairs || tally.entries > 0) {
            self.settled_precision.add(tally.precision());
        }
    }

    /// The last tally stands, and counts towards no mean again.
    pub fn add_unscored_slot(&mut self, elapsed_ns: i64) {
        (self.slots, self.elapsed_ns) = (self.slots + 1, elapsed_ns);
    }

    /// Alone, for a run that ends within a slot.
    pub fn move_to(&mut self, elapsed_ns: i64, tally: Tally) {
        (self.elapsed_ns, self.tally) = (elapsed_ns, tally);
        self.had_pairs |= tally.true_pairs > 0;
    }

    /// Whether there is nobody to find, and after `last_change_ns` never will be.
    pub fn is_hopeless(&self, last_change_ns: i64) -> bool {
        self.tally.true_pairs == 0 && self.elapsed_ns >= last_change_ns
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_edge_of_the_range_counts_and_the_vehicle_itself_does_not() {
        let places = [[0.0, 0.0], [0.0, 0.0], [-10.0, 0.0], [6.0, 8.0], [8.0, 8.0], [10.1, 0.0]];
        let positions = Positions::new(places.into_iter().map(Vec2::from).enumerate());
        let found: Vec<_> = positions.around(0, Vec2::ZERO, 10.0).map(|(other, _)| other).collect();
        assert_eq!(found, [2, 1, 3]);
    }

    #[test]
    fn a_tolerance_reaches_to_both_sides_of_the_edge() {
        let positions =
            Positions::new([0.0, 8.0, 9.0, 12.0, 12.1].into_iter().map(|x| Vec2::new(x, 0.0)).enumerate());
        let split = |edge_tolerance_m| {
            ScoreConfig { edge_tolerance_m }.neighbours_and_edge(&positions, 0, Vec2::ZERO, 10.0)
        };
        assert_eq!(split(2.0), [vec![1], vec![2, 3]]);
        assert_eq!(split(0.0), [vec![1, 2], vec![]]);
    }

    #[test]
    fn an_entry_stands_for_one_of_two_neighbours_with_its_id() {
        let mut tally = Tally::default();
        tally.add_table([1, 9].into_iter().map(NodeId), [1, 1, 2].into_iter().map(NodeId));
        assert_eq!(tally, Tally { true_pairs: 3, entries: 2, true_entries: 1 });
    }
}
