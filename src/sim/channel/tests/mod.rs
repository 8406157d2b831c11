//! The models against their sources' figures, and the statistics of what is drawn.

mod fading;
mod large_scale;

use super::*;
use crate::{
    geometry::{Motion, Pose},
    sim::trace::Body,
};
use ChannelModel::{Highway, Urban};
use LinkState::{Los, Nlos, Nlosv};

const CARRIER_HZ: f64 = 5.9e9;

/// Heading east.
fn moving([x, y]: [f64; 2], east_mps: f64) -> Arc<Trajectory> {
    let motion = Motion { position_m: Vec2::new(x, y), velocity_mps: Vec2::new(east_mps, 0.0) };
    let start = Pose { motion, heading_rad: 90f64.to_radians() };
    Arc::new(Trajectory::Steady { start, turn_rad_per_s: 0.0 })
}

fn terminal(seed: u64, place_m: [f64; 2], east_mps: f64, height_m: f64) -> Terminal {
    Terminal { seed, trajectory: moving(place_m, east_mps), height_m }
}

fn channel(model: ChannelModel, vehicles: Vec<(Arc<Trajectory>, Body)>) -> Channel {
    let air = AirConfig { model, ..AirConfig::default() };
    Channel { air, map: Arc::default(), blockers: Blockers::new(vehicles), top_speed_mps: 0.0 }
}

/// With a building over x and y from 0 to 10.
fn with_building(channel: Channel) -> Channel {
    let corners_m = [[0.0, 0.0], [10.0, 0.0], [10.0, 10.0], [0.0, 10.0]].map(Vec2::from).to_vec();
    let map = Map::of_buildings(vec![crate::sim::map::Building { corners_m }]).unwrap();
    Channel { map: Arc::new(map), ..channel }
}

/// In which a link along y = 5, from a negative x to one over 10, has this state.
fn channel_in(model: ChannelModel, state: LinkState) -> Channel {
    match state {
        Los => channel(model, Vec::new()),
        Nlosv => channel(model, vec![(moving([5.0, 5.0], 0.0), Body::TRUCK)]),
        Nlos => with_building(channel(model, Vec::new())),
    }
}

fn mean_and_deviation(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let values: Vec<_> = values.collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt())
}

#[track_caller]
fn assert_near(found: f64, expected: f64, within: f64) {
    assert!((found - expected).abs() <= within, "{found} is not within {within} of {expected}");
}
