//! A network as the straight strips that a node's `network.roads` holds.

use super::{distance_to_segment_m, grid::Grid, sumo::Lane};
use crate::{
    geometry::{RoadStrip, Vec2},
    node::MAX_ROADS,
    timing::Origin,
};
use std::collections::HashMap;

/// A curve is cut into chords that stay this near it, and they are widened by as much.
const TOLERANCE_M: f64 = 2.0;
/// Keeps the work linear in a road's points.
const MOST_POINTS_OF_CHORD: usize = 64;
/// The innermost lanes of an undivided road are at most this far apart.
const OPPOSITE_LANE_M: f64 = 4.0;
const CELL_M: f64 = 128.0;

#[derive(Debug)]
pub struct RoadMap {
    strips: Vec<RoadStrip>,
    index: Grid<u32>,
}

/// The roads round a place.
pub struct Excerpt {
    pub strips: Vec<RoadStrip>,
    /// No road is missing within this distance of the place.
    pub whole_within_m: f64,
}

fn chords(points_m: &[Vec2]) -> Vec<[Vec2; 2]> {
    let (mut chords, mut rest) = (Vec::new(), points_m);
    while rest.len() > 1 {
        let fits = |&end: &usize| {
            rest[1..end].iter().all(|&at_m| distance_to_segment_m(at_m, rest[0], rest[end]) <= TOLERANCE_M)
        };
        let end = (2..rest.len().min(MOST_POINTS_OF_CHORD)).take_while(fits).last().unwrap_or(1);
        chords.push([rest[0], rest[end]]);
        rest = &rest[end..];
    }
    chords
}

fn runs_against(one: &Lane, other: &Lane) -> bool {
    let mut pairs = one.points.iter().zip(other.points.iter().rev());
    one.points.len() == other.points.len() && pairs.all(|(a, b)| a.distance(*b) <= OPPOSITE_LANE_M)
}

impl RoadMap {
    /// Takes each edge's lanes, from right to left, and the middles of the junctions at its ends.
    pub fn new<'a>(edges: impl Iterator<Item = (&'a [Lane], [Option<Vec2>; 2])>) -> Result<Self, String> {
        let mut map = Self { strips: Vec::new(), index: Grid::new(CELL_M) };
        let mut laid: HashMap<_, (&Lane, f64)> = HashMap::new();
        for (lanes, [start_m, end_m]) in edges {
            let (line, width_m) =
                (&lanes[lanes.len() - 1], lanes.iter().map(|lane| lane.width_m).sum::<f64>());
            let [start, end] =
                [start_m, end_m].map(|end| end.map(|at_m| [at_m.x.to_bits(), at_m.y.to_bits()]));
            // A strip lies along the innermost lane, and is wide enough for the other direction too.
            if laid
                .get(&[end, start])
                .is_some_and(|&(other, its_m)| its_m >= width_m && runs_against(line, other))
            {
                continue;
            }
            laid.insert([start, end], (line, width_m));
            let points_m: Vec<_> =
                start_m.into_iter().chain(line.points.iter().copied()).chain(end_m).collect();
            let width_m = (2.0 * (width_m + TOLERANCE_M) + line.width_m).min(1000.0);
            for [from_m, to_m] in chords(&points_m) {
                if (0.1..=Origin::REACH_M).contains(&from_m.distance(to_m)) {
                    map.index.insert(from_m, to_m, map.strips.len() as u32)?;
                    map.strips.push(RoadStrip { from_m, to_m, width_m });
                }
            }
        }
        Ok(map)
    }

    /// The strips within `radius_m`, or the nearest of them if a node's config cannot hold them all.
    pub fn around(&self, at_m: Vec2, radius_m: f64) -> Excerpt {
        let mut indices: Vec<_> = self.index.around(at_m, radius_m).flatten().copied().collect();
        indices.sort_unstable();
        indices.dedup();
        let strips = indices.into_iter().map(|index| self.strips[index as usize]);
        let mut near: Vec<_> =
            strips.map(|it| (distance_to_segment_m(at_m, it.from_m, it.to_m), it)).collect();
        near.retain(|&(distance_m, _)| distance_m <= radius_m);
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        let whole_within_m = match near.get(MAX_ROADS) {
            Some(&(distance_m, _)) => distance_m,
            None if near.len() == self.strips.len() => f64::INFINITY,
            None => radius_m,
        };
        Excerpt { strips: near.into_iter().take(MAX_ROADS).map(|(_, strip)| strip).collect(), whole_within_m }
    }
}
