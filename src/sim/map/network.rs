//! A road network on the local plane, and where its RSUs stand.

use super::{
    road_map::RoadMap,
    sumo::{Lane, NetworkFile},
};
use crate::{geometry::Vec2, score::Positions, sim::road::RSU_SPACING_M};
use std::{
    cmp::Reverse,
    collections::{BTreeSet, HashMap},
};

const MOST_RSUS: usize = 64;
/// Where this many roads meet, a junction is more than a bend or a change in the lanes.
const CROSSING_ROADS: usize = 3;

#[derive(Debug)]
struct Junction {
    at_m: Vec2,
    roads: usize,
}

#[derive(Debug)]
pub struct Network {
    pub(super) lanes: Vec<Lane>,
    /// The length of each lane and all before it, leaving out those inside junctions. The last is not 0.
    pub(super) summed_lengths_m: Vec<f64>,
    pub road_map: RoadMap,
    junctions: Vec<Junction>,
}

impl Network {
    /// `file` has been placed.
    pub(super) fn new(NetworkFile { mut lanes, edges, junctions, .. }: NetworkFile) -> Result<Self, String> {
        let by_id: HashMap<_, _> = junctions.iter().enumerate().map(|(index, (id, _))| (id, index)).collect();
        let (mut joined, mut roads) = (vec![BTreeSet::new(); junctions.len()], Vec::new());
        for edge in &edges {
            let ends = edge.ends.each_ref().map(|id| by_id.get(id.as_ref()?).copied());
            if let [Some(from), Some(to)] = ends {
                joined[from].insert(to);
                joined[to].insert(from);
            }
            roads.push((edge.lanes.clone(), ends.map(|end| Some(junctions[end?].1))));
            // Where its lane ends, a vehicle changes to one that goes on.
            let ways_on =
                lanes[edge.lanes.clone()].iter().map(|lane| &lane.ways_on).find(|it| !it.is_empty());
            let ways_on = ways_on.cloned().unwrap_or_default();
            for lane in lanes[edge.lanes.clone()].iter_mut().filter(|lane| lane.ways_on.is_empty()) {
                lane.ways_on.extend(ways_on.first());
            }
        }
        let mut total_m = 0.0;
        let add = |lane: &Lane| {
            let legs = lane.points.array_windows().filter(|_| !lane.is_internal);
            total_m += legs.map(|[from, to]| from.distance(*to)).sum::<f64>();
            total_m
        };
        let summed_lengths_m = lanes.iter().map(add).collect();
        if total_m < 1.0 {
            return Err("its lanes are under 1 m long in all; are x and y in metres?".into());
        }
        let road_map = RoadMap::new(roads.into_iter().map(|(range, ends_m)| (&lanes[range], ends_m)))?;
        let junctions = junctions.iter().zip(joined).filter(|(_, others)| !others.is_empty());
        let junctions =
            junctions.map(|(&(_, at_m), others)| Junction { at_m, roads: others.len() }).collect();
        Ok(Self { lanes, summed_lengths_m, road_map, junctions })
    }

    /// The middles of junctions with a vehicle within `range_m`: crossings first, and of those the busiest.
    pub fn rsu_places_m(&self, vehicles_m: &[Vec2], range_m: f64) -> Vec<Vec2> {
        let vehicles = Positions::new(vehicles_m.iter().copied().enumerate());
        let ranked = self.junctions.iter().filter_map(|&Junction { at_m, roads }| {
            let near = vehicles.around(usize::MAX, at_m, range_m).count();
            (near > 0).then_some((Reverse((roads >= CROSSING_ROADS, near, roads)), at_m))
        });
        let (mut ranked, mut places_m): (Vec<_>, Vec<Vec2>) = (ranked.collect(), Vec::new());
        ranked.sort_by_key(|&(rank, _)| rank);
        for (_, at_m) in ranked {
            if places_m.len() < MOST_RSUS
                && places_m.iter().all(|other| other.distance(at_m) >= RSU_SPACING_M)
            {
                places_m.push(at_m);
            }
        }
        places_m
    }
}
