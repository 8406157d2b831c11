//! Buildings, and whether one stands between two places. They are taken to be higher than any antenna.

use super::grid::Grid;
use crate::geometry::Vec2;

/// About a house and its garden.
const CELL_M: f64 = 32.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Building {
    /// The last corner joins the first.
    pub corners_m: Vec<Vec2>,
}

#[derive(Debug)]
pub struct Buildings {
    pub all: Vec<Building>,
    walls_m: Vec<[Vec2; 2]>,
    pub(super) index: Grid<u32>,
}

impl Default for Buildings {
    fn default() -> Self {
        Self { all: Vec::new(), walls_m: Vec::new(), index: Grid::new(CELL_M) }
    }
}

impl Buildings {
    pub fn new(all: Vec<Building>) -> Result<Self, String> {
        let mut buildings = Self::default();
        for Building { corners_m } in &all {
            for (&from_m, &to_m) in corners_m.iter().zip(corners_m.iter().cycle().skip(1)) {
                buildings.index.insert(from_m, to_m, buildings.walls_m.len() as u32)?;
                buildings.walls_m.push([from_m, to_m]);
            }
        }
        Ok(Self { all, ..buildings })
    }

    pub fn has_wall_between(&self, a_m: Vec2, b_m: Vec2) -> bool {
        // One order for both directions, so that rounding cannot make them differ.
        let line_m = if (a_m.x, a_m.y) <= (b_m.x, b_m.y) { [a_m, b_m] } else { [b_m, a_m] };
        let mut walls = self.index.along(line_m[0], line_m[1]).flatten();
        !self.index.is_empty() && walls.any(|&wall| cross(line_m, self.walls_m[wall as usize]))
    }
}

/// An end on the other line counts as on its right, so that no line slips through a corner.
pub(super) fn cross(first: [Vec2; 2], second: [Vec2; 2]) -> bool {
    let parts = |[from, to]: [Vec2; 2], ends: [Vec2; 2]| {
        let is_left = |at: Vec2| (to.x - from.x) * (at.y - from.y) > (to.y - from.y) * (at.x - from.x);
        is_left(ends[0]) != is_left(ends[1])
    };
    parts(first, second) && parts(second, first)
}
