//! Fixed-point fields, big-endian. Writing saturates; reading checks the length.

use super::WireError;
use crate::{
    geometry::{Motion, Vec2},
    time::Span,
};
use std::f64::consts::TAU;

const CENTIMETRE: f64 = 0.01;
pub const DECIMETRE: f64 = 0.1;
const COARSE_SPEED_MPS: f64 = 0.5;
const STEPS_PER_TURN: f64 = 36_000.0;
/// An age code rises by this much when the age doubles.
const AGE_CODES_PER_OCTAVE: f64 = 10.0;
const AGE_UNIT_NS: f64 = 1e6;

fn age_of_code(code: u8) -> i64 {
    (((f64::from(code) / AGE_CODES_PER_OCTAVE).exp2() - 1.0) * AGE_UNIT_NS) as i64
}

/// Rounds up, so that passing an entry on can never make it younger.
fn code_of_age(age_ns: i64) -> u8 {
    let below = ((age_ns.max(0) as f64 / AGE_UNIT_NS + 1.0).log2() * AGE_CODES_PER_OCTAVE) as u8;
    if age_of_code(below) >= age_ns { below } else { below.saturating_add(1) }
}

pub struct FieldWriter<'a>(pub &'a mut Vec<u8>);

impl FieldWriter<'_> {
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    pub fn u8(&mut self, value: u8) {
        self.0.push(value);
    }

    pub fn u16(&mut self, value: u16) {
        self.bytes(&value.to_be_bytes());
    }

    pub fn i16(&mut self, value: f64, step: f64) {
        self.bytes(&((value / step).round() as i16).to_be_bytes());
    }

    /// Returns the position as a receiver will read it, which offsets must start from.
    pub fn position(&mut self, position_m: Vec2) -> Vec2 {
        let [x, y] = [position_m.x, position_m.y].map(|metres| (metres / CENTIMETRE).round() as i32);
        self.bytes(&x.to_be_bytes());
        self.bytes(&y.to_be_bytes());
        Vec2::new(x.into(), y.into()) * CENTIMETRE
    }

    pub fn velocity(&mut self, velocity_mps: Vec2) {
        self.i16(velocity_mps.x, CENTIMETRE);
        self.i16(velocity_mps.y, CENTIMETRE);
    }

    pub fn offset(&mut self, offset_m: Vec2) {
        self.i16(offset_m.x, DECIMETRE);
        self.i16(offset_m.y, DECIMETRE);
    }

    pub fn relative_motion(&mut self, motion: Motion, origin_m: Vec2) {
        self.offset(motion.position_m - origin_m);
        for speed_mps in [motion.velocity_mps.x, motion.velocity_mps.y] {
            self.bytes(&((speed_mps / COARSE_SPEED_MPS).round() as i8).to_be_bytes());
        }
    }

    pub fn wedge(&mut self, distance_m: f64, bearing_rad: f64, width_rad: f64) {
        self.u16((distance_m / DECIMETRE).round() as u16);
        for angle_rad in [bearing_rad.rem_euclid(TAU), width_rad.min(TAU)] {
            self.u16((angle_rad / TAU * STEPS_PER_TURN).round() as u16);
        }
    }

    pub fn age(&mut self, age: Span) {
        self.u8(code_of_age(age.ns));
    }
}

pub struct FieldReader<'a>(pub &'a [u8]);

impl FieldReader<'_> {
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], WireError> {
        let (head, rest) = self.0.split_first_chunk().ok_or(WireError::Malformed)?;
        self.0 = rest;
        Ok(*head)
    }

    pub fn u8(&mut self) -> Result<u8, WireError> {
        self.array().map(u8::from_be_bytes)
    }

    pub fn u16(&mut self) -> Result<u16, WireError> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn i16(&mut self) -> Result<i16, WireError> {
        self.array().map(i16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, WireError> {
        self.array().map(u32::from_be_bytes)
    }

    /// A count of at most `limit`, then that many items.
    pub fn list<T>(
        &mut self,
        limit: usize,
        mut item: impl FnMut(&mut Self) -> Result<T, WireError>,
    ) -> Result<Vec<T>, WireError> {
        let count = usize::from(self.u8()?);
        if count > limit {
            return Err(WireError::Malformed);
        }
        let mut items = Vec::with_capacity(count);
        for _ in 0..count {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn position(&mut self) -> Result<Vec2, WireError> {
        let [x, y] = [self.array()?, self.array()?].map(i32::from_be_bytes);
        Ok(Vec2::new(x.into(), y.into()) * CENTIMETRE)
    }

    pub fn velocity(&mut self) -> Result<Vec2, WireError> {
        Ok(Vec2::new(self.i16()?.into(), self.i16()?.into()) * CENTIMETRE)
    }

    pub fn offset(&mut self) -> Result<Vec2, WireError> {
        Ok(Vec2::new(self.i16()?.into(), self.i16()?.into()) * DECIMETRE)
    }

    pub fn relative_motion(&mut self, origin_m: Vec2) -> Result<Motion, WireError> {
        let position_m = origin_m + self.offset()?;
        let [x, y] = self.array()?.map(u8::cast_signed);
        Ok(Motion { position_m, velocity_mps: Vec2::new(x.into(), y.into()) * COARSE_SPEED_MPS })
    }

    /// Distance, bearing and width.
    pub fn wedge(&mut self) -> Result<(f64, f64, f64), WireError> {
        let radians = |steps| f64::from(steps) / STEPS_PER_TURN * TAU;
        Ok((f64::from(self.u16()?) * DECIMETRE, radians(self.u16()?), radians(self.u16()?)))
    }

    pub fn age(&mut self) -> Result<Span, WireError> {
        self.u8().map(age_of_code).map(Span::from_ns)
    }
}
