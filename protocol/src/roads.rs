//! Where the configured roads lie within a node's beams.

use crate::geometry::{RoadStrip, Vec2};
use std::{f64::consts::TAU, ops::Range};

/// Rays lie at most this far apart, and along both edges of every beam.
const RAY_SPACING_RAD: f64 = TAU / 72.0;
/// A GNSS fix can fall this far beside the road, and a survey holds for as far.
const SLACK_M: f64 = 5.0;

/// The part of a ray from the node that runs over a road.
pub struct Stretch {
    pub direction: Vec2,
    pub distance_m: Range<f64>,
}

/// The configured map, as seen from where the node last was.
pub struct RoadView {
    roads: Vec<RoadStrip>,
    range_m: f64,
    surveyed_from_m: Option<Vec2>,
    /// A map that lacks the node's own road says nothing about where its neighbours are.
    applies: bool,
    shares: Vec<f64>,
}

impl RoadView {
    pub fn new(roads: Vec<RoadStrip>, range_m: f64, beams: usize) -> Self {
        Self { roads, range_m, surveyed_from_m: None, applies: false, shares: vec![0.0; beams] }
    }

    pub fn move_to(&mut self, position_m: Vec2) {
        if self.surveyed_from_m.is_some_and(|from_m| from_m.distance(position_m) < SLACK_M) {
            return;
        }
        self.surveyed_from_m = Some(position_m);
        self.applies = on_road(&self.roads, position_m);
        let area = |beam| {
            let stretches = self.stretches(beam, position_m);
            stretches.map(|it| it.distance_m.end.powi(2) - it.distance_m.start.powi(2)).sum::<f64>()
        };
        let areas: Vec<f64> = (0..self.shares.len()).map(area).collect();
        let total = areas.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        self.shares = areas.into_iter().map(|area| area / total).collect();
    }

    /// The share of the road within range that lies in `beam`.
    #[inline]
    pub fn share(&self, beam: usize) -> f64 {
        self.shares.get(beam).copied().unwrap_or_default()
    }

    pub fn roads(&self) -> &[RoadStrip] {
        &self.roads
    }

    /// Samples the road in a beam. With no map, vehicles can be anywhere.
    pub fn stretches(&self, beam: usize, from_m: Vec2) -> impl Iterator<Item = Stretch> {
        let roads = if self.applies { &self.roads[..] } else { &[] };
        stretches_in_beam(roads, from_m, self.range_m, beam, self.shares.len())
    }
}

fn stretches_in_beam(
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

fn on_road(roads: &[RoadStrip], position_m: Vec2) -> bool {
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
