//! What a scene's map gives its nodes, radars and picture, and what the user is told about it.

use super::{OPEN_RUN, Participant, Scene};
use crate::{
    geometry::{RoadStrip, Vec2},
    node::NodeConfig,
    sim::{radar::Target, scenario::Scenario, trajectory::Trajectory},
    telemetry::Town,
};

/// Beyond its radio's range, a vehicle is given the roads this far from where it starts.
const MOVING_REACH_M: f64 = 1000.0;
const STANDING_REACH_M: f64 = 50.0;
/// Bounds the search, since a node's config is checked later.
const LONGEST_RANGE_M: f64 = 10_000.0;
/// A vehicle that is farther from every lane is not on the network.
const BESIDE_ROAD_M: f64 = 25.0;
/// The warnings rest on this many vehicles at most, and on as many places on the way of each.
const SAMPLES: usize = 64;

fn road_map_radius_m(trajectory: &Trajectory, range_m: f64) -> f64 {
    let stands =
        matches!(trajectory, Trajectory::Steady { start, .. } if start.motion.velocity_mps == Vec2::ZERO);
    range_m.clamp(0.0, LONGEST_RANGE_M) + if stands { STANDING_REACH_M } else { MOVING_REACH_M }
}

impl Scene {
    /// A node's `network.roads`, unless the scenario gives them. They depend on where it starts, and not on its route.
    pub fn road_map_of(&self, trajectory: &Trajectory, range_m: f64) -> Vec<RoadStrip> {
        let Some(network) = &self.map.network else { return self.roads.clone() };
        let start_m = trajectory.pose_at(0.max(*trajectory.on_road_ns().start())).motion.position_m;
        network.road_map.around(start_m, road_map_radius_m(trajectory, range_m)).strips
    }

    /// The targets that no building hides from a radar.
    pub fn targets_seen_from(&self, radar_m: Vec2, time_ns: i64) -> Vec<Target> {
        let mut targets = self.targets(time_ns);
        targets.retain(|target| !self.map.is_blocked(radar_m, target.pose.motion.position_m));
        targets
    }

    pub fn picture(&self) -> Option<Town> {
        let sum_m = self.participants.iter().map(Participant::start_m).fold(Vec2::ZERO, |sum, at| sum + at);
        self.map.picture(sum_m * (self.participants.len().max(1) as f64).recip())
    }

    pub(super) fn map_warnings(&self, scenario: &Scenario, node: &NodeConfig) -> Vec<String> {
        let (range_m, mut warnings) = (node.discovery.range_m.clamp(0.0, LONGEST_RANGE_M), Vec::new());
        let step = self.equipped_vehicles().count().div_ceil(SAMPLES).max(1);
        let vehicles = || self.equipped_vehicles().step_by(step);
        if scenario.map.buildings.is_some()
            && !vehicles().any(|it| self.map.has_building_near(it.start_m(), range_m))
        {
            warnings.push(
                "no building of map.buildings is near the vehicles; are both in one coordinate system?"
                    .into(),
            );
        }
        let Some(network) = &self.map.network else { return warnings };
        if vehicles().all(|it| network.road_map.around(it.start_m(), BESIDE_ROAD_M).strips.is_empty()) {
            warnings.push(
                "the vehicles are not on the roads of map.network; are both in one coordinate system?".into(),
            );
        }
        let leaves_its_map = |vehicle: &Participant| {
            let (Participant { trajectory, .. }, start_m, entry_ns) =
                (vehicle, vehicle.start_m(), vehicle.entry_ns());
            let excerpt = network.road_map.around(start_m, road_map_radius_m(trajectory, range_m));
            let step_ns = (scenario.duration.unwrap_or(OPEN_RUN).ns - entry_ns).max(0) / SAMPLES as i64;
            let times_ns = (0..=SAMPLES as i64).map(|step| entry_ns + step * step_ns);
            times_ns.filter(|&time_ns| trajectory.is_on_road(time_ns)).any(|time_ns| {
                trajectory.pose_at(time_ns).motion.position_m.distance(start_m) + range_m
                    > excerpt.whole_within_m
            })
        };
        if node.network.roads.is_empty()
            && node.discovery.algorithm.uses_sensing()
            && vehicles().any(leaves_its_map)
        {
            warnings.push(
                "a node holds only the roads of map.network round its start, and some nodes' range passes the edge \
                 of those, where a beam can wrongly count as empty; shorten the run or discovery.range_m"
                    .into(),
            );
        }
        warnings
    }
}
