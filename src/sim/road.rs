//! Straight roads: where a scenario lays them, and places on them.

use crate::{
    config::choice,
    geometry::{RoadStrip, Vec2},
};
use serde::{Deserialize, Serialize};

/// The paper's RSUs stand at 200 m and 800 m.
pub const FIRST_RSU_M: f64 = 200.0;
pub const RSU_SPACING_M: f64 = 600.0;

choice! {
    pub enum RoadLayout { Road = "road", Crossroads = "crossroads" }
}

/// The `road:` section of a scenario. Unturned, it lies east and north of the origin.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Road {
    pub length_m: f64,
    pub width_m: f64,
    pub layout: RoadLayout,
    /// About its middle, anticlockwise from east.
    pub angle_deg: f64,
}

impl Default for Road {
    /// The paper's.
    fn default() -> Self {
        Self { length_m: 1000.0, width_m: 60.0, layout: RoadLayout::Road, angle_deg: 0.0 }
    }
}

impl Road {
    pub fn strips(&self) -> Vec<RoadStrip> {
        let middle_m = Vec2::new(self.length_m, self.width_m) * 0.5;
        let strip = |turn_deg: &f64| {
            let (sine, cosine) = (self.angle_deg + turn_deg).to_radians().sin_cos();
            let half_m = Vec2::new(cosine, sine) * (self.length_m / 2.0);
            RoadStrip { from_m: middle_m - half_m, to_m: middle_m + half_m, width_m: self.width_m }
        };
        let turns_deg: &[f64] = if self.layout == RoadLayout::Crossroads { &[0.0, 90.0] } else { &[0.0] };
        turns_deg.iter().map(strip).collect()
    }
}

/// A strip's own coordinates: along it, and across it from its right-hand edge.
#[derive(Clone, Copy, Debug)]
pub struct RoadAxes {
    corner_m: Vec2,
    /// From its start to its end.
    pub span_m: Vec2,
    /// Of length 1.
    pub direction: Vec2,
    pub length_m: f64,
}

pub fn to_the_left(direction: Vec2) -> Vec2 {
    Vec2::new(-direction.y, direction.x)
}

impl RoadAxes {
    pub fn of(strip: &RoadStrip) -> Self {
        let (span_m, length_m) = (strip.to_m - strip.from_m, strip.from_m.distance(strip.to_m));
        let direction = Vec2::new(span_m.x / length_m, span_m.y / length_m);
        Self {
            corner_m: strip.from_m - to_the_left(direction) * (strip.width_m / 2.0),
            span_m,
            direction,
            length_m,
        }
    }

    pub fn point_m(&self, along_m: f64, across_m: f64) -> Vec2 {
        self.corner_m + self.direction * along_m + to_the_left(self.direction) * across_m
    }

    pub fn along_m(&self, point_m: Vec2) -> f64 {
        (point_m - self.corner_m).dot(self.direction)
    }

    /// On the right-hand edge from `first_m` on, as long as `is_on_road` holds for the way along it.
    pub fn rsu_places_m(self, first_m: f64, is_on_road: impl Fn(f64) -> bool) -> impl Iterator<Item = Vec2> {
        (0..)
            .map(move |index| first_m + f64::from(index) * RSU_SPACING_M)
            .take_while(move |&along_m| is_on_road(along_m))
            .map(move |along_m| self.point_m(along_m, 0.0))
    }
}
