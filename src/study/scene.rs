//! The roads of a run, its vehicles, and what radar sees of them.

use super::conditions::{Conditions, Layout, RANGE_M, ROAD_WIDTH_M, Sensing};
use crate::{
    geometry::{Motion, RoadStrip, Vec2},
    protocol::{Coverage, Frame, NodeId, Sector, SensedTrack, SensingReport},
};
use gsim_protocol::time::Span;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::collections::BTreeMap;

const FIRST_RSU_M: f64 = 200.0;
const RSU_SPACING_M: f64 = 600.0;
/// Under ideal sensing, the vehicles of a square this wide share one report.
const TILE_M: f64 = 50.0;

pub struct Vehicle {
    pub id: NodeId,
    pub motion: Motion,
    road: usize,
}

pub struct Scene {
    pub roads: Vec<RoadStrip>,
    pub vehicles: Vec<Vehicle>,
    next_id: u32,
}

fn along(road: &RoadStrip) -> Vec2 {
    (road.to_m - road.from_m) * road.from_m.distance(road.to_m).recip()
}

/// `left_m` is measured from the centre line.
fn point_on(road: &RoadStrip, along_m: f64, left_m: f64) -> Vec2 {
    let along = along(road);
    road.from_m + along * along_m + Vec2::new(-along.y, along.x) * left_m
}

/// One seed for each use, such as a run's placement or a node's schedule.
pub fn derive_seed(parts: [u64; 4]) -> u64 {
    parts.into_iter().fold(0, |seed, part| Xoshiro256PlusPlus::seed_from_u64(seed ^ part).random())
}

impl Scene {
    /// Every algorithm meets the same placement in run number `run`.
    pub fn new(conditions: &Conditions, nodes: usize, run: usize) -> Self {
        let length_m = conditions.road_length_m;
        let middle_m = Vec2::new(length_m, ROAD_WIDTH_M) * 0.5;
        let turns_deg: &[f64] = if conditions.layout == Layout::Crossroads { &[0.0, 90.0] } else { &[0.0] };
        let road = |turn_deg: &f64| {
            let (sine, cosine) = (conditions.road_angle_deg + turn_deg).to_radians().sin_cos();
            let half_m = Vec2::new(cosine, sine) * (length_m / 2.0);
            RoadStrip { from_m: middle_m - half_m, to_m: middle_m + half_m, width_m: ROAD_WIDTH_M }
        };
        let roads: Vec<_> = turns_deg.iter().map(road).collect();
        let seed = derive_seed([conditions.seed, nodes as u64, run as u64, u64::MAX]);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut places: Vec<_> = (0..nodes)
            .map(|index| (index % roads.len(), random.random::<f64>(), random.random::<f64>() - 0.5))
            .collect();
        // Neighbours on the road become neighbours in memory, which keeps long roads in the cache.
        places.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let vehicles = (0..).zip(places).map(|(id, (road, along_share, left_share))| {
            let position_m = point_on(&roads[road], along_share * length_m, left_share * ROAD_WIDTH_M);
            let velocity_mps = along(&roads[road]) * -conditions.speed_mps.copysign(left_share);
            Vehicle { id: NodeId(id), motion: Motion { position_m, velocity_mps }, road }
        });
        Self { vehicles: vehicles.collect(), roads, next_id: nodes as u32 }
    }

    /// A vehicle that reaches the end of its road vanishes, and a new one enters at the other
    /// end. Returns the places of the new ones.
    pub fn drive(&mut self, elapsed_ns: i64) -> Vec<usize> {
        let mut entered = Vec::new();
        for (place, vehicle) in self.vehicles.iter_mut().enumerate() {
            vehicle.motion = vehicle.motion.after(Span::from_ns(elapsed_ns));
            let road = &self.roads[vehicle.road];
            let along_m = (vehicle.motion.position_m - road.from_m).dot(along(road));
            let laps = (along_m / road.from_m.distance(road.to_m)).floor();
            if laps != 0.0 {
                vehicle.motion.position_m = vehicle.motion.position_m - (road.to_m - road.from_m) * laps;
                vehicle.id = NodeId(self.next_id);
                self.next_id += 1;
                entered.push(place);
            }
        }
        entered
    }

    pub fn rsu_positions_m(&self) -> Vec<Vec2> {
        let on_roads = self.roads.iter().flat_map(|road| {
            (0..)
                .map(|index| FIRST_RSU_M + f64::from(index) * RSU_SPACING_M)
                .take_while(move |&along_m| along_m <= road.from_m.distance(road.to_m))
                .map(move |along_m| point_on(road, along_m, -ROAD_WIDTH_M / 2.0))
        });
        on_roads.collect()
    }

    /// Hands each vehicle, by its place, every report that covers some of its range.
    pub fn sense(&self, sensing: Sensing, mut deliver: impl FnMut(usize, &Frame)) {
        let positions_m = || self.vehicles.iter().map(|vehicle| vehicle.motion.position_m).enumerate();
        match sensing {
            Sensing::None => {}
            Sensing::Rsu => {
                for (rsu, centre_m) in (0..).zip(self.rsu_positions_m()) {
                    let frame = self.report(rsu, centre_m, RANGE_M);
                    let served = positions_m().filter(|(_, at_m)| at_m.distance(centre_m) <= 2.0 * RANGE_M);
                    served.for_each(|(place, _)| deliver(place, &frame));
                }
            }
            Sensing::Ideal => {
                let mut frames = BTreeMap::new();
                for (place, position_m) in positions_m() {
                    let tile = [position_m.x, position_m.y].map(|metres| (metres / TILE_M).round() as i32);
                    let centre_m = Vec2::from(tile.map(f64::from)) * TILE_M;
                    let report = || self.report(0, centre_m, RANGE_M + TILE_M);
                    deliver(place, frames.entry(tile).or_insert_with(report));
                }
            }
        }
    }

    fn report(&self, rsu: u32, centre_m: Vec2, range_m: f64) -> Frame {
        let coverage = Coverage { sectors: vec![Sector::disc(centre_m, range_m)], window: None };
        let seen = self.vehicles.iter().filter(|vehicle| coverage.contains(vehicle.motion.position_m));
        let tracks = seen.map(|vehicle| SensedTrack { motion: vehicle.motion, sigma_m: 0.0 }).collect();
        let report =
            SensingReport { rsu_position_m: centre_m, measurement_age: Span::ZERO, coverage, tracks };
        Frame::sensing(NodeId(u32::MAX - rsu), 0, report)
    }
}
