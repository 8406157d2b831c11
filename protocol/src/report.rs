//! What a roadside unit broadcasts: tracks, and the area in which they are all the tracks.

use crate::{
    geometry::{Motion, Vec2},
    time::Span,
};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// The most tracks that one sensing frame carries.
pub const MAX_TRACKS_PER_FRAME: usize = 60;
/// The most sectors that one sensing frame carries.
pub const MAX_SECTORS_PER_FRAME: usize = 4;
/// The most shadows that one sensing frame carries, over all its sectors.
pub const MAX_SHADOWS_PER_FRAME: usize = 8;

/// What a roadside unit says in one frame.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SensingReport {
    /// Where the unit stands.
    pub rsu_position_m: Vec2,
    /// Time from the oldest scan behind this report to the start of its sub-slot.
    pub measurement_age: Span,
    /// The area in which `tracks` are all the tracks.
    pub coverage: Coverage,
    /// Predicted to the start of the sub-slot.
    pub tracks: Vec<SensedTrack>,
}

/// Something that a radar follows. It has no identity.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SensedTrack {
    /// Its position and velocity.
    pub motion: Motion,
    /// Standard deviation of the position along each axis.
    pub sigma_m: f64,
}

/// The union of `sectors`, cut to `window`. Windows split a crowded road over several frames.
///
/// A report without sectors withdraws everything that its RSU has said.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coverage {
    /// What the unit's radars see.
    pub sectors: Vec<Sector>,
    /// The part that this frame speaks for. `None` is all of it.
    pub window: Option<CoverageWindow>,
}

/// What one radar sees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sector {
    /// Where the radar stands.
    pub centre_m: Vec2,
    /// How far it sees.
    pub range_m: f64,
    /// The bearing of the middle of the field of view.
    pub bearing_rad: f64,
    /// The whole field of view; `TAU` for a disc.
    pub width_rad: f64,
    /// The parts that it cannot see.
    pub shadows: Vec<Shadow>,
}

/// A wedge of a sector that is hidden from `from_m` outwards, as behind a lorry.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shadow {
    /// The distance from the radar at which it starts.
    pub from_m: f64,
    /// The bearing of its middle.
    pub bearing_rad: f64,
    /// Its whole width.
    pub width_rad: f64,
}

/// An upright box that holds its south and west edges. Edges may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CoverageWindow {
    /// The south-west corner.
    pub min_m: Vec2,
    /// The north-east corner.
    pub max_m: Vec2,
}

impl Coverage {
    /// Whether a vehicle at this point would be among the tracks.
    pub fn contains(&self, point_m: Vec2) -> bool {
        self.window.is_none_or(|window| window.contains(point_m))
            && self.sectors.iter().any(|sector| sector.contains(point_m))
    }
}

impl Sector {
    /// A radar that sees all round, with no shadows.
    pub fn disc(centre_m: Vec2, range_m: f64) -> Self {
        Self { centre_m, range_m, bearing_rad: 0.0, width_rad: TAU, shadows: Vec::new() }
    }

    /// Whether the radar sees this point.
    pub fn contains(&self, point_m: Vec2) -> bool {
        let offset = point_m - self.centre_m;
        let distance_m = offset.length();
        if distance_m > self.range_m {
            return false;
        }
        if self.width_rad >= TAU && self.shadows.is_empty() {
            return true;
        }
        let bearing_rad = offset.bearing_rad();
        let within = |middle_rad: f64, width_rad: f64| {
            (bearing_rad - middle_rad + width_rad / 2.0).rem_euclid(TAU) <= width_rad
        };
        within(self.bearing_rad, self.width_rad)
            && !self.shadows.iter().any(|it| distance_m >= it.from_m && within(it.bearing_rad, it.width_rad))
    }
}

impl CoverageWindow {
    /// The whole plane.
    pub const EVERYWHERE: Self = Self {
        min_m: Vec2::new(f64::NEG_INFINITY, f64::NEG_INFINITY),
        max_m: Vec2::new(f64::INFINITY, f64::INFINITY),
    };

    /// Whether this point is inside.
    #[inline]
    pub fn contains(&self, point_m: Vec2) -> bool {
        (self.min_m.x..self.max_m.x).contains(&point_m.x) && (self.min_m.y..self.max_m.y).contains(&point_m.y)
    }
}
