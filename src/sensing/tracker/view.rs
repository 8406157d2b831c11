//! A radar's place in the world, and its detections there.

use super::kalman::Spread;
use crate::{
    geometry::Vec2,
    sensing::{RadarConfig, formats::Scan},
};
use gsim_protocol::Sector;

/// Noise can put a return of a vehicle that is just in range this far beyond it.
const RIM_M: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Return {
    pub position_m: Vec2,
    pub noise: Spread,
    pub doppler: Option<Doppler>,
    pub length_m: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Doppler {
    /// Away from the radar.
    pub direction: Vec2,
    pub direction_variance: f64,
    pub speed_mps: f64,
    pub speed_variance: f64,
}

/// What the radar would see on an empty road.
pub fn field_of(radar: &RadarConfig, rsu_position_m: Vec2) -> Sector {
    Sector {
        bearing_rad: radar.heading_deg.rem_euclid(360.0).to_radians(),
        width_rad: radar.field_of_view_deg.to_radians(),
        ..Sector::disc(rsu_position_m + radar.offset_m, radar.range_m)
    }
}

/// Detections outside the field are left out, so that narrowing it masks a footpath or a car park.
pub fn returns_of(scan: &Scan, radar: &RadarConfig, field: &Sector) -> Vec<Return> {
    let ahead = Vec2::from_bearing(field.bearing_rad);
    let right = Vec2::new(ahead.y, -ahead.x);
    let accepted = Sector { range_m: field.range_m + RIM_M, ..field.clone() };
    let returns = scan.detections.iter().map(|detection| {
        let own_axes_m = radar.format.right_and_ahead_m(detection);
        let offset_m = right * own_axes_m.x + ahead * own_axes_m.y;
        let range_m = offset_m.length();
        let direction = if range_m > 1e-3 { offset_m * range_m.recip() } else { ahead };
        let along = radar.noise_m.powi(2);
        // Past the farthest real radar, as in a recording in map coordinates, the noise stops growing.
        let across = along + (range_m.min(1000.0) * radar.angle_noise_deg.to_radians()).powi(2);
        let doppler = detection.speed.map(|speed_mps| Doppler {
            direction,
            direction_variance: across / (across + range_m * range_m),
            speed_mps,
            speed_variance: radar.speed_noise_mps.powi(2),
        });
        let noise = Spread::aligned(direction, along, across);
        Return { position_m: field.centre_m + offset_m, noise, doppler, length_m: detection.length }
    });
    returns.filter(|found| accepted.contains(found.position_m)).collect()
}
