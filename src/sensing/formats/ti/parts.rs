//! The lists of points and tracks in a frame's parts, which TI calls TLVs.

use super::layout::{TiLayout, word};
use crate::{
    geometry::Vec2,
    sensing::formats::{Detection, MAX_DETECTIONS_PER_SCAN},
};

const POINT_BYTES: usize = 16;
/// The scales that come before a list of points in whole numbers.
const UNITS_BYTES: usize = 20;
pub const TRACK_BYTES: usize = 112;
/// Of the earlier tracker, which sends no covariance and puts z last.
const SHORT_TRACK_BYTES: usize = 40;
const BAD_LENGTH: &str = "a list of points or tracks has a length that no known demo sends";

pub enum Content {
    Points(Vec<Detection>),
    Tracks(Vec<Detection>),
    Other,
}

pub fn read(layout: TiLayout, kind: u32, payload: &[u8]) -> Result<Content, &'static str> {
    use TiLayout::*;
    match (layout, kind) {
        (Standard, 1) => records(payload, POINT_BYTES, cartesian_point).map(Content::Points),
        (Standard, 1000) | (AreaScanner, 1) | (TrafficMonitoring, 6) => {
            records(payload, POINT_BYTES, |bytes| spherical_point(floats(bytes))).map(Content::Points)
        }
        (Standard, 1020) | (PeopleCounting, 6) => compressed_spherical_points(payload).map(Content::Points),
        (Standard, 301) => compressed_cartesian_points(payload).map(Content::Points),
        (Standard, 1010 | 308) => records(payload, TRACK_BYTES, track).map(Content::Tracks),
        (AreaScanner, 10) | (PeopleCounting | TrafficMonitoring, 7) => {
            tracks_of_either_size(payload).map(Content::Tracks)
        }
        _ => Ok(Content::Other),
    }
}

fn records(
    payload: &[u8],
    size: usize,
    read: impl Fn(&[u8]) -> Detection,
) -> Result<Vec<Detection>, &'static str> {
    if !payload.len().is_multiple_of(size) || payload.len() / size > MAX_DETECTIONS_PER_SCAN {
        return Err(BAD_LENGTH);
    }
    let detections: Vec<_> = payload.chunks_exact(size).map(read).collect();
    if detections.iter().all(Detection::is_plausible) {
        Ok(detections)
    } else {
        Err("a number is out of range")
    }
}

fn floats<const N: usize>(bytes: &[u8]) -> [f64; N] {
    std::array::from_fn(|index| f32::from_bits(word(bytes, 4 * index)).into())
}

fn cartesian_point(bytes: &[u8]) -> Detection {
    let [x, y, _z, speed] = floats(bytes);
    Detection { x, y, speed: Some(speed), length: None }
}

fn spherical_point([range_m, azimuth_rad, elevation_rad, speed]: [f64; 4]) -> Detection {
    let Vec2 { x, y } = Vec2::from_bearing(azimuth_rad) * (range_m * elevation_rad.cos());
    Detection { x, y, speed: Some(speed), length: None }
}

fn compressed_spherical_points(payload: &[u8]) -> Result<Vec<Detection>, &'static str> {
    let (units, points) = payload.split_at_checked(UNITS_BYTES).ok_or(BAD_LENGTH)?;
    let [elevation_rad, azimuth_rad, speed_mps, range_m] = floats(units);
    records(points, 8, |point| {
        spherical_point([
            range_m * f64::from(u16::from_le_bytes([point[4], point[5]])),
            azimuth_rad * f64::from(point[1].cast_signed()),
            elevation_rad * f64::from(point[0].cast_signed()),
            speed_mps * f64::from(i16::from_le_bytes([point[2], point[3]])),
        ])
    })
}

fn compressed_cartesian_points(payload: &[u8]) -> Result<Vec<Detection>, &'static str> {
    let (units, points) = payload.split_at_checked(UNITS_BYTES).ok_or(BAD_LENGTH)?;
    let [unit_m, unit_mps] = floats(units);
    records(points, 10, |point| {
        let [x, y, _z, speed] = std::array::from_fn(|index| {
            f64::from(i16::from_le_bytes([point[2 * index], point[2 * index + 1]]))
        });
        Detection { x: x * unit_m, y: y * unit_m, speed: Some(speed * unit_mps), length: None }
    })
}

/// Which size a lab sends depends on its release. Where both divide the list, the ids tell: each
/// track begins with a small one, and the bits of a float make a large one.
fn tracks_of_either_size(payload: &[u8]) -> Result<Vec<Detection>, &'static str> {
    let fits = |size| {
        payload.len().is_multiple_of(size) && payload.chunks_exact(size).all(|track| word(track, 0) < 1 << 24)
    };
    if fits(TRACK_BYTES) {
        records(payload, TRACK_BYTES, track)
    } else if fits(SHORT_TRACK_BYTES) {
        records(payload, SHORT_TRACK_BYTES, short_track)
    } else {
        Err(BAD_LENGTH)
    }
}

fn track(bytes: &[u8]) -> Detection {
    let [_id, x, y, _z, x_speed, y_speed] = floats(bytes);
    Detection::moving(Vec2::new(x, y), Vec2::new(x_speed, y_speed))
}

fn short_track(bytes: &[u8]) -> Detection {
    let [_id, x, y, x_speed, y_speed] = floats(bytes);
    Detection::moving(Vec2::new(x, y), Vec2::new(x_speed, y_speed))
}
