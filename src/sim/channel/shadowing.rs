//! Log-normal shadowing, as a random field over the vector between a link's ends.
//!
//! A sum of plane waves has the standard's exponential correlation without its recursion, whose
//! values would depend on when they were asked for.

use super::LinkState;
use crate::geometry::Vec2;
use rand::Rng;
use std::f64::consts::TAU;

const WAVES: usize = 24;
/// The spectrum's last hundredth is ripple within centimetres.
const SPECTRUM_KEPT: f64 = 0.99;

pub fn loss_db(state: LinkState, apart_m: Vec2, mut random: impl Rng) -> f64 {
    let (deviation_db, decorrelation_m) = match state {
        LinkState::Los => (3.0, 10.0),
        LinkState::Nlosv => (3.0, 13.0),
        LinkState::Nlos => (4.0, 13.0),
    };
    let wave = |index: usize| {
        // In a plane, exp(-r / d) has the share 1 - 1 / sqrt(1 + (k d)²) of its spectrum below k.
        let share = ((index as f64 + random.random::<f64>()) / WAVES as f64).min(SPECTRUM_KEPT);
        let rad_per_m = ((1.0 - share).powi(-2) - 1.0).sqrt() / decorrelation_m;
        let along_m = Vec2::from_bearing(TAU * random.random::<f64>()).dot(apart_m);
        (rad_per_m * along_m + TAU * random.random::<f64>()).cos()
    };
    deviation_db * (2.0 / WAVES as f64).sqrt() * (0..WAVES).map(wave).sum::<f64>()
}
