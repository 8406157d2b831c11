//! Where the configured roads lie within a node's beams.

use crate::geometry::{RoadStrip, Vec2};
use std::{f64::consts::TAU, ops::Range};

/// Rays lie at most this far apart, and along both edges of every beam.
const RAY_SPACING_RAD: f64 = TAU / 72.0;

/// The part of a ray from the node that runs over a road.
pub struct Stretch {
    pub direction: Vec2,
    pub distance_m: Range<f64>,
}

/// Samples the road in a beam. With no map, vehicles can be anywhere.
pub fn stretches_in_beam(
    roads: &[RoadStrip],
    from_m: Vec2,
    range_m: f64,
    beam: usize,
    beams: usize,
) -> impl Iterator<Item = Stretch> {
    let width_rad = TAU / beams as f64;
    let gaps = (width_rad / RAY_SPACING_RAD).round().max(1.0) as usize;
    (0..=gaps).flat_map(move |ray| {
        let direction = Vec2::from_bearing((beam as f64 + ray as f64 / gaps as f64) * width_rad);
        let anywhere = roads.is_empty().then_some(0.0..range_m);
        let on_roads = roads.iter().filter_map(move |road| clip(road, from_m, direction, range_m));
        anywhere.into_iter().chain(on_roads).map(move |distance_m| Stretch { direction, distance_m })
    })
}

pub fn on_road(roads: &[RoadStrip], position_m: Vec2) -> bool {
    // A GNSS fix can fall a little beside the road that the vehicle is on.
    const SLACK_M: f64 = 5.0;
    let directions = [0.0, 0.25, 0.5, 0.75].map(|turn| Vec2::from_bearing(turn * TAU));
    roads.iter().any(|road| directions.iter().any(|&to| clip(road, position_m, to, SLACK_M).is_some()))
}

fn clip(road: &RoadStrip, from_m: Vec2, direction: Vec2, range_m: f64) -> Option<Range<f64>> {
    let length_m = road.from_m.distance(road.to_m);
    if length_m == 0.0 {
        return None;
    }
    let along = (road.to_m - road.from_m) * length_m.recip();
    let across = Vec2::new(along.y, -along.x);
    let (mut near_m, mut far_m) = (0.0, range_m);
    for (axis, low_m, high_m) in [(along, 0.0, length_m), (across, -road.width_m / 2.0, road.width_m / 2.0)] {
        let (start_m, rate) = ((from_m - road.from_m).dot(axis), direction.dot(axis));
        let (first_m, second_m) = ((low_m - start_m) / rate, (high_m - start_m) / rate);
        near_m = first_m.min(second_m).max(near_m);
        far_m = first_m.max(second_m).min(far_m);
    }
    (near_m < far_m).then_some(near_m..far_m)
}
