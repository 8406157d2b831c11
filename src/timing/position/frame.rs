//! WGS84 to the local plane and back.

use crate::{config::require_within, geometry::Vec2};
use map_3d::Ellipsoid;
use serde::{Deserialize, Serialize};

const EARTH_RADIUS_M: f64 = 6_371_000.0;

/// A point on the WGS84 ellipsoid, in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Origin {
    pub lat: f64,
    pub lon: f64,
}

impl Origin {
    /// How far the plane serves. At this distance its north is a degree off in middle latitudes.
    pub const REACH_M: f64 = 100_000.0;

    pub fn validate(&self, key: &str) -> Result<(), String> {
        require_within(&format!("{key}.lat"), self.lat, -90.0..=90.0)?;
        require_within(&format!("{key}.lon"), self.lon, -180.0..=180.0)
    }
}

/// The plane that touches the ellipsoid at the origin. Heights are ignored.
#[derive(Clone, Copy, Debug)]
pub struct LocalFrame {
    lat_rad: f64,
    lon_rad: f64,
}

impl LocalFrame {
    pub fn new(origin: Origin) -> Self {
        Self { lat_rad: origin.lat.to_radians(), lon_rad: origin.lon.to_radians() }
    }

    /// `None` beyond [`Origin::REACH_M`].
    pub fn to_local(self, lat: f64, lon: f64) -> Option<Vec2> {
        let (lat, lon) = (lat.to_radians(), lon.to_radians());
        let (east, north, up) =
            map_3d::geodetic2enu(lat, lon, 0.0, self.lat_rad, self.lon_rad, 0.0, Ellipsoid::WGS84);
        (east.hypot(north).hypot(up) <= Origin::REACH_M).then_some(Vec2::new(east, north))
    }

    /// Latitude and longitude in degrees.
    pub fn to_wgs84(self, point_m: Vec2) -> (f64, f64) {
        let up = -point_m.dot(point_m) / (2.0 * EARTH_RADIUS_M);
        let (lat, lon, _) =
            map_3d::enu2geodetic(point_m.x, point_m.y, up, self.lat_rad, self.lon_rad, 0.0, Ellipsoid::WGS84);
        (lat.to_degrees(), lon.to_degrees())
    }
}
