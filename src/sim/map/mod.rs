//! A town's buildings, in the scene's metres.

mod buildings;
mod grid;

pub use buildings::Building;

use crate::geometry::Vec2;
use buildings::Buildings;

#[derive(Debug, Default)]
pub struct Map {
    buildings: Buildings,
}

impl Map {
    pub fn of_buildings(buildings: Vec<Building>) -> Result<Self, String> {
        Ok(Self { buildings: Buildings::new(buildings)? })
    }

    pub fn buildings(&self) -> &[Building] {
        &self.buildings.all
    }

    /// Whether a wall stands on the straight line. The cost grows with the line, and not with the map.
    pub fn is_blocked(&self, a_m: Vec2, b_m: Vec2) -> bool {
        self.buildings.has_wall_between(a_m, b_m)
    }
}
