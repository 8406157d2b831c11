//! The local plane: x is east and y is north, in metres.
//!
//! Bearings and headings are clockwise from north, as in NMEA and SUMO.

use crate::time::Span;
use serde::{Deserialize, Serialize};
use std::{
    f64::consts::TAU,
    ops::{Add, Mul, Sub},
};

/// A position in metres or a velocity in metres a second. Written as `[x, y]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
pub struct Vec2 {
    /// East.
    pub x: f64,
    /// North.
    pub y: f64,
}

impl Vec2 {
    /// The origin, or standing still.
    pub const ZERO: Self = Self::new(0.0, 0.0);

    /// From its parts east and north.
    #[inline]
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The vector of length 1 with this bearing.
    #[inline]
    pub fn from_bearing(bearing_rad: f64) -> Self {
        Self::new(bearing_rad.sin(), bearing_rad.cos())
    }

    /// In `0..TAU`.
    #[inline]
    pub fn bearing_rad(self) -> f64 {
        self.x.atan2(self.y).rem_euclid(TAU)
    }

    /// The scalar product.
    #[inline]
    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    /// Its magnitude.
    #[inline]
    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    /// The distance between two positions.
    #[inline]
    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    /// Whether neither part is infinite or NaN.
    #[inline]
    pub fn is_finite(self) -> bool {
        self.x.is_finite() && self.y.is_finite()
    }
}

impl From<[f64; 2]> for Vec2 {
    #[inline]
    fn from([x, y]: [f64; 2]) -> Self {
        Self::new(x, y)
    }
}

impl From<Vec2> for [f64; 2] {
    #[inline]
    fn from(vector: Vec2) -> Self {
        [vector.x, vector.y]
    }
}

impl Add for Vec2 {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Vec2 {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Vec2 {
    type Output = Self;
    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

/// Where something is, and how it moves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Motion {
    /// Its position.
    pub position_m: Vec2,
    /// Its velocity.
    pub velocity_mps: Vec2,
}

impl Motion {
    /// Standing at a position.
    #[inline]
    pub fn at_rest(position_m: Vec2) -> Self {
        Self { position_m, velocity_mps: Vec2::ZERO }
    }

    /// Where constant velocity leads after `elapsed`.
    #[inline]
    pub fn after(self, elapsed: Span) -> Self {
        Self { position_m: self.position_m + self.velocity_mps * elapsed.seconds(), ..self }
    }
}

/// A straight piece of road, given by its centre line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RoadStrip {
    /// One end.
    pub from_m: Vec2,
    /// The other end.
    pub to_m: Vec2,
    /// From edge to edge.
    pub width_m: f64,
}

/// The bearing at the centre of a beam. Beam `b` covers `b..b + 1` beam widths from north.
#[inline]
pub fn beam_bearing_rad(beam: usize, beams: usize) -> f64 {
    (beam as f64 + 0.5) * TAU / beams as f64
}

/// Which of `beams` beams a bearing falls in.
#[inline]
pub fn beam_containing(bearing_rad: f64, beams: usize) -> usize {
    (bearing_rad.rem_euclid(TAU) / TAU * beams as f64) as usize % beams
}
