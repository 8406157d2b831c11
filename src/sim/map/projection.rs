//! Between degrees and a network's metres: UTM on WGS 84, by Krüger's series to the third order.

use crate::geometry::Vec2;
use num_complex::Complex64;

const EQUATOR_RADIUS_M: f64 = 6_378_137.0;
/// The third flattening.
const N: f64 = 1.0 / (2.0 * 298.257_223_563 - 1.0);
/// The rectifying radius, times UTM's scale on the central meridian.
const SCALE_M: f64 = 0.9996 * EQUATOR_RADIUS_M / (1.0 + N) * (1.0 + N * N / 4.0);
const TO_GRID: [f64; 3] = [
    N / 2.0 - 2.0 * N * N / 3.0 + 5.0 * N * N * N / 16.0,
    13.0 * N * N / 48.0 - 3.0 * N * N * N / 5.0,
    61.0 * N * N * N / 240.0,
];
const FROM_GRID: [f64; 3] = [
    N / 2.0 - 2.0 * N * N / 3.0 + 37.0 * N * N * N / 96.0,
    N * N / 48.0 + N * N * N / 15.0,
    17.0 * N * N * N / 480.0,
];
const FROM_CONFORMAL_LATITUDE: [f64; 3] = [
    2.0 * N - 2.0 * N * N / 3.0 - 2.0 * N * N * N,
    7.0 * N * N / 3.0 - 8.0 * N * N * N / 5.0,
    56.0 * N * N * N / 15.0,
];

/// Points in degrees have the longitude as x.
#[derive(Clone, Copy, Debug)]
pub struct Utm {
    meridian_deg: f64,
    /// Where the network has the point at which that meridian meets the equator.
    zero_m: Vec2,
}

fn series(weights: [f64; 3], angle: Complex64) -> Complex64 {
    weights.into_iter().zip([2.0, 4.0, 6.0]).map(|(weight, order)| (angle * order).sin() * weight).sum()
}

impl Utm {
    /// From PROJ's parameters and SUMO's `netOffset`. `None` for any other projection.
    pub fn of_proj(parameters: &str, offset_m: Vec2) -> Option<Self> {
        let has = |wanted: &str| parameters.split_whitespace().any(|word| word == wanted);
        let zone = parameters.split_whitespace().find_map(|word| word.strip_prefix("+zone="))?;
        let zone: u8 = zone.parse().ok().filter(|zone| (1..=60).contains(zone) && has("+proj=utm"))?;
        let zero_m = Vec2::new(500_000.0, if has("+south") { 10_000_000.0 } else { 0.0 }) + offset_m;
        Some(Self { meridian_deg: f64::from(zone) * 6.0 - 183.0, zero_m })
    }

    pub fn to_metres(self, degrees: Vec2) -> Vec2 {
        let (sine, east_rad) = (degrees.y.to_radians().sin(), (degrees.x - self.meridian_deg).to_radians());
        let eccentricity = 2.0 * N.sqrt() / (1.0 + N);
        let tangent = (sine.atanh() - eccentricity * (eccentricity * sine).atanh()).sinh();
        let on_sphere =
            Complex64::new(tangent.atan2(east_rad.cos()), (east_rad.sin() / tangent.hypot(1.0)).atanh());
        let on_grid = on_sphere + series(TO_GRID, on_sphere);
        self.zero_m + Vec2::new(on_grid.im, on_grid.re) * SCALE_M
    }

    pub fn to_degrees(self, at_m: Vec2) -> Vec2 {
        let on_grid = Complex64::new(at_m.y - self.zero_m.y, at_m.x - self.zero_m.x) / SCALE_M;
        let on_sphere = on_grid - series(FROM_GRID, on_grid);
        let conformal_rad = (on_sphere.re.sin() / on_sphere.im.cosh()).asin();
        let latitude_rad = conformal_rad + series(FROM_CONFORMAL_LATITUDE, conformal_rad.into()).re;
        let east_rad = on_sphere.im.sinh().atan2(on_sphere.re.cos());
        Vec2::new(self.meridian_deg + east_rad.to_degrees(), latitude_rad.to_degrees())
    }
}
