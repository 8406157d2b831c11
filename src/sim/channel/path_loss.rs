//! Median loss by distance and carrier.

use super::{ChannelModel, LinkState};
use crate::geometry::SPEED_OF_LIGHT_MPS;
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

const OXYGEN_FROM_GHZ: f64 = 52.0;
/// At each whole gigahertz, after 3GPP TR 38.901.
const OXYGEN_DB_PER_KM: [f64; 17] =
    [0.0, 1.0, 2.2, 4.0, 6.6, 9.7, 12.6, 14.6, 15.0, 14.6, 14.3, 10.5, 6.8, 3.9, 1.9, 1.0, 0.0];
/// The value that Veins uses for a road.
const GROUND_PERMITTIVITY: f64 = 1.02;

pub fn free_space_db(exponent: f64, distance_m: f64, carrier_hz: f64) -> f64 {
    let wavelength_m = SPEED_OF_LIGHT_MPS / carrier_hz;
    20.0 * (4.0 * PI / wavelength_m).log10() + 10.0 * exponent * distance_m.log10()
}

/// Of 3GPP TR 37.885, with oxygen. It has no buildings on a highway, so those take the town's law.
pub fn median_db(model: ChannelModel, state: LinkState, distance_m: f64, carrier_hz: f64) -> f64 {
    let (base_db, by_distance_db, by_carrier_db) = match (model, state) {
        (_, LinkState::Nlos) => (36.85, 30.0, 18.9),
        (ChannelModel::Urban, _) => (38.77, 16.7, 18.2),
        _ => (32.4, 20.0, 20.0),
    };
    base_db
        + by_distance_db * distance_m.log10()
        + by_carrier_db * (carrier_hz / 1e9).log10()
        + oxygen_db(distance_m, carrier_hz)
}

pub fn oxygen_db(distance_m: f64, carrier_hz: f64) -> f64 {
    let place = (carrier_hz / 1e9 - OXYGEN_FROM_GHZ).max(0.0);
    let at = |index: usize| OXYGEN_DB_PER_KM.get(index).copied().unwrap_or(0.0);
    let (below, above) = (at(place as usize), at(place as usize + 1));
    (below + (above - below) * place.fract()) * distance_m / 1000.0
}

/// The direct ray and the one that the ground reflects.
pub fn two_ray_db(ground_m: f64, [first_m, second_m]: [f64; 2], carrier_hz: f64) -> f64 {
    let (direct_m, reflected_m) = (ground_m.hypot(first_m - second_m), ground_m.hypot(first_m + second_m));
    let (sine, cosine) = ((first_m + second_m) / reflected_m, ground_m / reflected_m);
    let root = (GROUND_PERMITTIVITY - cosine * cosine).sqrt();
    let lag_rad = TAU * (direct_m - reflected_m) * carrier_hz / SPEED_OF_LIGHT_MPS;
    let field = Complex64::cis(lag_rad) * ((sine - root) / (sine + root)) + 1.0;
    free_space_db(2.0, ground_m, carrier_hz) - 10.0 * field.norm_sqr().log10()
}
