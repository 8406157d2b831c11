//! The road that a vehicle hides from a radar.

use crate::geometry::Vec2;
use gsim_protocol::Shadow;
use std::f64::consts::{PI, TAU};

const CAR_HEIGHT_M: f64 = 1.5;
const LORRY_HEIGHT_M: f64 = 3.8;
const SHORTEST_LORRY_M: f64 = 7.5;
/// Half of a wide vehicle, and a little for the error of its track.
const HALF_WIDTH_M: f64 = 1.5;

/// Radars measure no height, so it is told from the length.
pub fn vehicle_height_m(length_m: f64) -> f64 {
    if length_m < SHORTEST_LORRY_M { CAR_HEIGHT_M } else { LORRY_HEIGHT_M }
}

/// `offset_m` leads from the radar to the vehicle. `axis` is along its body, if that is known.
pub fn cast_by(offset_m: Vec2, axis: Option<Vec2>, length_m: f64, radar_height_m: f64) -> Option<Shadow> {
    // From above a car's roof, the roofs of the cars behind it are in view.
    if vehicle_height_m(length_m) <= CAR_HEIGHT_M && radar_height_m > CAR_HEIGHT_M {
        return None;
    }
    let (distance_m, bearing_rad) = (offset_m.length(), offset_m.bearing_rad());
    let axis = axis.unwrap_or(Vec2::from_bearing(bearing_rad + PI / 2.0));
    let (along, across) = (axis * (length_m / 2.0), Vec2::new(axis.y, -axis.x) * HALF_WIDTH_M);
    let (left_rad, right_rad) = [along + across, along - across, across - along, Vec2::ZERO - along - across]
        .map(|corner| ((offset_m + corner).bearing_rad() - bearing_rad + PI).rem_euclid(TAU) - PI)
        .into_iter()
        .fold((0.0, 0.0), |(left, right), turn| (turn.min(left), turn.max(right)));
    Some(spanning(bearing_rad + left_rad, bearing_rad + right_rad, distance_m + HALF_WIDTH_M))
}

fn spanning(left_rad: f64, right_rad: f64, from_m: f64) -> Shadow {
    let bearing_rad = ((left_rad + right_rad) / 2.0).rem_euclid(TAU);
    Shadow { from_m, bearing_rad, width_rad: (right_rad - left_rad).min(TAU) }
}

/// At most `most` wedges (one or more) that hide all that `shadows` hide. The widest gaps stay open.
pub fn simplified(mut shadows: Vec<Shadow>, most: usize) -> Vec<Shadow> {
    if shadows.len() <= most {
        return shadows;
    }
    let left = |shadow: &Shadow| shadow.bearing_rad - shadow.width_rad / 2.0;
    let right = |shadow: &Shadow| shadow.bearing_rad + shadow.width_rad / 2.0;
    shadows.sort_by(|a, b| left(a).total_cmp(&left(b)));
    let mut reached_rad = f64::NEG_INFINITY;
    let mut gaps = Vec::new();
    for (index, shadow) in shadows.iter().enumerate() {
        gaps.push((left(shadow) - reached_rad, index));
        reached_rad = reached_rad.max(right(shadow));
    }
    gaps.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut cuts: Vec<_> = gaps.iter().take(most).map(|&(_, index)| index).chain([shadows.len()]).collect();
    cuts.sort_unstable();
    cuts.windows(2)
        .map(|cut| {
            let group = &shadows[cut[0]..cut[1]];
            let from_m = group.iter().map(|shadow| shadow.from_m).fold(f64::INFINITY, f64::min);
            spanning(left(&group[0]), group.iter().map(right).fold(f64::NEG_INFINITY, f64::max), from_m)
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use gsim_protocol::Sector;

    fn sector(shadows: Vec<Shadow>) -> Sector {
        Sector { shadows, ..Sector::disc(Vec2::ZERO, 200.0) }
    }

    #[test]
    fn a_lorry_hides_the_road_behind_it_and_a_car_only_from_a_low_mount() {
        let (offset_m, east) = (Vec2::new(0.0, 20.0), Some(Vec2::new(1.0, 0.0)));
        let view = sector(Vec::from_iter(cast_by(offset_m, east, 12.0, 6.0)));
        let covered = [(0.0, 20.0), (-10.0, 40.0), (10.0, 40.0), (15.0, 40.0)]
            .map(|(x, y)| view.contains(Vec2::new(x, y)));
        assert_eq!(covered, [true, false, false, true]);
        assert!(cast_by(offset_m, east, 4.5, 6.0).is_none() && cast_by(offset_m, east, 4.5, 1.0).is_some());
    }

    #[test]
    fn fewer_shadows_never_uncover_a_place() {
        let place = |index: u32| Vec2::from_bearing(f64::from(index) * 2.4) * f64::from(20 + index % 170);
        let shadows: Vec<_> =
            (0..30).filter_map(|index| cast_by(place(index * 5), None, 12.0, 6.0)).collect();
        for most in [1, 3, 8] {
            let (exact, rough) = (sector(shadows.clone()), sector(simplified(shadows.clone(), most)));
            assert_eq!(rough.shadows.len(), most);
            assert!((0..5000).map(place).all(|point| exact.contains(point) || !rough.contains(point)));
        }
    }
}
