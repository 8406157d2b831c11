//! The part of a map that the live page and the report draw.

use super::Map;
use crate::{
    geometry::Vec2,
    telemetry::{DrawnLane, Town},
};

/// About 4 MB in a run's records.
pub(super) const MOST_POINTS: usize = 50_000;

impl Map {
    /// The lanes and buildings that are nearest to `middle_m`, to a decimetre. `None` for an empty map.
    pub fn picture(&self, middle_m: Vec2) -> Option<Town> {
        let lanes = self.network.iter().flat_map(|network| &network.lanes);
        let lanes = lanes.map(|lane| (&lane.points, Some(lane.width_m)));
        let mut shapes: Vec<_> = lanes
            .chain(self.buildings().iter().map(|building| (&building.corners_m, None)))
            .map(|shape| (shape.0.iter().map(|at_m| at_m.distance(middle_m)).fold(f64::MAX, f64::min), shape))
            .collect();
        shapes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut town, mut room) = (Town { is_whole: true, ..Town::default() }, MOST_POINTS);
        let round = |metres: f64| (metres * 10.0).round() / 10.0;
        for &(_, (points_m, width_m)) in &shapes {
            let Some(left) = room.checked_sub(points_m.len()) else {
                town.is_whole = false;
                continue;
            };
            room = left;
            let points_m = points_m.iter().map(|at_m| Vec2::new(round(at_m.x), round(at_m.y))).collect();
            match width_m {
                Some(width_m) => town.lanes.push(DrawnLane { width_m: round(width_m), points_m }),
                None => town.buildings_m.push(points_m),
            }
        }
        (!shapes.is_empty()).then_some(town)
    }
}
