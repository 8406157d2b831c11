//! The local plane: x is east and y is north, in metres.
//!
//! Bearings and headings are clockwise from north, as in NMEA and SUMO.

use serde::{Deserialize, Serialize};
use std::{
    f64::consts::TAU,
    ops::{Add, Mul, Sub},
};

pub const SPEED_OF_LIGHT_MPS: f64 = 299_792_458.0;

/// A position in metres or a velocity in metres a second. Written as `[x, y]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
pub struct Vec2 {
    pub x: f64,
    pub y: f64,
}

impl Vec2 {
    pub const ZERO: Self = Self::new(0.0, 0.0);

    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    pub fn from_bearing(bearing_rad: f64) -> Self {
        Self::new(bearing_rad.sin(), bearing_rad.cos())
    }

    /// In `0..TAU`.
    pub fn bearing_rad(self) -> f64 {
        self.x.atan2(self.y).rem_euclid(TAU)
    }

    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    pub fn is_finite(self) -> bool {
        self.x.is_finite() && self.y.is_finite()
    }
}

impl From<[f64; 2]> for Vec2 {
    fn from([x, y]: [f64; 2]) -> Self {
        Self::new(x, y)
    }
}

impl From<Vec2> for [f64; 2] {
    fn from(vector: Vec2) -> Self {
        [vector.x, vector.y]
    }
}

impl Add for Vec2 {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Vec2 {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Vec2 {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Motion {
    pub position_m: Vec2,
    pub velocity_mps: Vec2,
}

impl Motion {
    pub fn at_rest(position_m: Vec2) -> Self {
        Self { position_m, velocity_mps: Vec2::ZERO }
    }

    /// Where constant velocity leads after `elapsed_ns`.
    pub fn after(self, elapsed_ns: i64) -> Self {
        Self { position_m: self.position_m + self.velocity_mps * (elapsed_ns as f64 * 1e-9), ..self }
    }
}

/// A vehicle's motion and the way its nose, and so its antenna array, points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pose {
    pub motion: Motion,
    pub heading_rad: f64,
}

/// A straight piece of road, given by its centre line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RoadStrip {
    pub from_m: Vec2,
    pub to_m: Vec2,
    pub width_m: f64,
}

/// The bearing at the centre of a beam. Beam `b` covers `b..b + 1` beam widths from north.
pub fn beam_bearing_rad(beam: usize, beams: usize) -> f64 {
    (beam as f64 + 0.5) * TAU / beams as f64
}

pub fn beam_containing(bearing_rad: f64, beams: usize) -> usize {
    (bearing_rad.rem_euclid(TAU) / TAU * beams as f64) as usize % beams
}
