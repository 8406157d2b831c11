//! The vehicles that a scenario puts on its roads at random.

use super::{
    map::Network,
    road::{Road, RoadAxes, to_the_left},
    scenario::{Flow, Scenario},
    seeds::{derive_seed, stream},
    trajectory::Trajectory,
};
use crate::geometry::{Motion, Pose, Vec2};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::{f64::consts::PI, ops::Range};

/// Of `traffic.speed_mps`, where each vehicle has a speed of its own.
const SPEED_SHARES: Range<f64> = 0.8..1.2;

/// Each vehicle's way, and whether it has a radio. The roads take the vehicles in turn.
/// Seeded results rest on the order of the draws, and on the rounding of what follows from them.
pub fn at_random(scenario: &Scenario, network: Option<&Network>) -> Vec<(Trajectory, bool)> {
    let (road, count) =
        (scenario.road.unwrap_or_default(), scenario.random_vehicles() + scenario.traffic.without_radio);
    match (network, scenario.traffic.flow) {
        (Some(network), _) => on_lanes(scenario, network, count),
        (None, Flow::Turning) => turning(scenario, road, count),
        (None, Flow::Through) => through(scenario, road, count),
    }
}

fn on_lanes(scenario: &Scenario, network: &Network, count: usize) -> Vec<(Trajectory, bool)> {
    let vehicle = |index: usize| {
        let mut random = stream(scenario.run_seed(), "route", index as u64);
        let speed_mps = scenario.traffic.speed_mps * random.random_range(SPEED_SHARES);
        let route = network.random_route(speed_mps, &mut random);
        (unless_standing(route.pose_at(0), Trajectory::Routed(route)), index < scenario.random_vehicles())
    };
    (0..count).map(vehicle).collect()
}

/// Traffic keeps to the right.
fn start(position_m: Vec2, direction: Vec2, is_on_right: bool, speed_mps: f64) -> Pose {
    let (speed_mps, turned_rad) = if is_on_right { (speed_mps, 0.0) } else { (-speed_mps, PI) };
    let motion = Motion { position_m, velocity_mps: direction * speed_mps };
    Pose { motion, heading_rad: direction.bearing_rad() - turned_rad }
}

fn unless_standing(start: Pose, moving: Trajectory) -> Trajectory {
    if start.motion.velocity_mps == Vec2::ZERO {
        Trajectory::Steady { start, turn_rad_per_s: 0.0 }
    } else {
        moving
    }
}

fn turning(scenario: &Scenario, road: Road, count: usize) -> Vec<(Trajectory, bool)> {
    let (strips, mut random) = (road.strips(), Xoshiro256PlusPlus::seed_from_u64(scenario.run_seed()));
    let vehicle = |index: usize| {
        let axes = RoadAxes::of(&strips[index % strips.len()]);
        let (along_m, across_m) =
            (random.random_range(0.0..road.length_m), random.random_range(0.0..road.width_m));
        let speed_mps = scenario.traffic.speed_mps * random.random_range(SPEED_SHARES);
        let start =
            start(axes.point_m(along_m, across_m), axes.direction, across_m < road.width_m / 2.0, speed_mps);
        let moving = Trajectory::Shuttling { start: start.motion, road: axes };
        (unless_standing(start, moving), index < scenario.random_vehicles())
    };
    (0..count).map(vehicle).collect()
}

/// In order along each road.
fn through(scenario: &Scenario, road: Road, count: usize) -> Vec<(Trajectory, bool)> {
    let (strips, equipped) = (road.strips(), scenario.random_vehicles());
    let seed = derive_seed([scenario.seed, equipped as u64, scenario.run, u64::MAX]);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let draw = |index: usize| {
        (index % strips.len(), random.random::<f64>(), random.random::<f64>() - 0.5, index < equipped)
    };
    let mut draws: Vec<_> = (0..count).map(draw).collect();
    draws.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let vehicle = |(strip, along_share, left_share, has_radio): (usize, f64, f64, bool)| {
        let axes = RoadAxes::of(&strips[strip]);
        let direction = axes.span_m * axes.length_m.recip();
        let position_m = strips[strip].from_m
            + direction * (along_share * road.length_m)
            + to_the_left(direction) * (left_share * road.width_m);
        let start = start(position_m, direction, left_share < 0.0, scenario.traffic.speed_mps);
        (unless_standing(start, Trajectory::Lapping { start, road: axes }), has_radio)
    };
    draws.into_iter().map(vehicle).collect()
}
