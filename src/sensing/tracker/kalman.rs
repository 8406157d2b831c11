//! A Kalman filter for constant velocity in the plane.

use crate::geometry::{Motion, Vec2};
use std::{array, ops::Add};

/// A 2 by 2 covariance.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spread {
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Spread {
    pub fn round(variance: f64) -> Self {
        Self { xx: variance, xy: 0.0, yy: variance }
    }

    /// `axis` has length 1.
    pub fn aligned(axis: Vec2, along: f64, across: f64) -> Self {
        let excess = along - across;
        Self {
            xx: across + excess * axis.x * axis.x,
            xy: excess * axis.x * axis.y,
            yy: across + excess * axis.y * axis.y,
        }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { xx: self.xx * factor, xy: self.xy * factor, yy: self.yy * factor }
    }

    pub fn trace(self) -> f64 {
        self.xx + self.yy
    }

    pub fn determinant(self) -> f64 {
        self.xx * self.yy - self.xy * self.xy
    }

    pub fn along(self, axis: Vec2) -> f64 {
        self.xx * axis.x * axis.x + 2.0 * self.xy * axis.x * axis.y + self.yy * axis.y * axis.y
    }

    /// The squared Mahalanobis length of `offset`.
    pub fn surprise(self, offset: Vec2) -> f64 {
        self.along(Vec2::new(offset.y, -offset.x)) / self.determinant()
    }
}

impl Add for Spread {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { xx: self.xx + other.xx, xy: self.xy + other.xy, yy: self.yy + other.yy }
    }
}

/// The state is x, y and their rates.
#[derive(Clone, Debug)]
pub struct Filter {
    state: [f64; 4],
    covariance: [[f64; 4]; 4],
}

impl Filter {
    pub fn at_rest(position_m: Vec2, Spread { xx, xy, yy }: Spread, speed_sigma_mps: f64) -> Self {
        let speed = speed_sigma_mps.powi(2);
        Self {
            state: [position_m.x, position_m.y, 0.0, 0.0],
            covariance: [
                [xx, xy, 0.0, 0.0],
                [xy, yy, 0.0, 0.0],
                [0.0, 0.0, speed, 0.0],
                [0.0, 0.0, 0.0, speed],
            ],
        }
    }

    pub fn motion(&self) -> Motion {
        let [x, y, x_rate, y_rate] = self.state;
        Motion { position_m: Vec2::new(x, y), velocity_mps: Vec2::new(x_rate, y_rate) }
    }

    pub fn position_spread(&self) -> Spread {
        self.block(0)
    }

    pub fn velocity_spread(&self) -> Spread {
        self.block(2)
    }

    fn block(&self, at: usize) -> Spread {
        Spread {
            xx: self.covariance[at][at],
            xy: self.covariance[at][at + 1],
            yy: self.covariance[at + 1][at + 1],
        }
    }

    /// A step back in time, for a scan that another radar's overtook, adds no noise.
    pub fn predict(&mut self, step_s: f64, acceleration_mps2: f64) {
        let covariance = &mut self.covariance;
        for axis in 0..2 {
            self.state[axis] += step_s * self.state[axis + 2];
            covariance[axis] =
                array::from_fn(|column| covariance[axis][column] + step_s * covariance[axis + 2][column]);
            covariance.iter_mut().for_each(|row| row[axis] += step_s * row[axis + 2]);
        }
        let speed_noise = acceleration_mps2.powi(2) * step_s.max(0.0);
        for axis in 0..2 {
            covariance[axis][axis] += speed_noise * step_s * step_s / 3.0;
            covariance[axis][axis + 2] += speed_noise * step_s / 2.0;
            covariance[axis + 2][axis] += speed_noise * step_s / 2.0;
            covariance[axis + 2][axis + 2] += speed_noise;
        }
    }

    pub fn widen(&mut self, position_sigma_m: f64) {
        (0..2).for_each(|axis| self.covariance[axis][axis] += position_sigma_m.powi(2));
    }

    pub fn observe_position(&mut self, position_m: Vec2, noise: Spread) {
        // x, then the part of y whose noise is independent of x's.
        let slope = noise.xy / noise.xx;
        self.observe([1.0, 0.0, 0.0, 0.0], position_m.x, noise.xx);
        self.observe(
            [-slope, 1.0, 0.0, 0.0],
            position_m.y - slope * position_m.x,
            noise.yy - slope * noise.xy,
        );
    }

    pub fn observe_speed(&mut self, direction: Vec2, speed_mps: f64, variance: f64) {
        self.observe([0.0, 0.0, direction.x, direction.y], speed_mps, variance);
    }

    fn observe(&mut self, weights: [f64; 4], value: f64, variance: f64) {
        let weigh =
            |vector: [f64; 4]| weights.iter().zip(vector).map(|(weight, entry)| weight * entry).sum::<f64>();
        let cross = self.covariance.map(weigh);
        let (innovation, innovation_variance) = (value - weigh(self.state), weigh(cross) + variance);
        self.state = array::from_fn(|row| self.state[row] + cross[row] * innovation / innovation_variance);
        self.covariance = array::from_fn(|row| {
            array::from_fn(|column| {
                self.covariance[row][column] - cross[row] * cross[column] / innovation_variance
            })
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_equally_good_positions_average_whatever_their_shape() {
        let noise = Spread::aligned(Vec2::from_bearing(0.7), 9.0, 1.0);
        let mut filter = Filter::at_rest(Vec2::ZERO, noise, 1.0);
        filter.observe_position(Vec2::new(4.0, -2.0), noise);
        assert!(filter.motion().position_m.distance(Vec2::new(2.0, -1.0)) < 1e-9);
        assert!((filter.position_spread().along(Vec2::from_bearing(0.7)) - 4.5).abs() < 1e-9);
    }

    #[test]
    fn a_step_moves_the_state_and_widens_it() {
        let mut filter = Filter::at_rest(Vec2::ZERO, Spread::round(1.0), 2.0);
        filter.observe_speed(Vec2::new(1.0, 0.0), 10.0, 4.0);
        filter.predict(3.0, 1.0);
        assert_eq!(filter.motion().position_m, Vec2::new(15.0, 0.0));
        assert_eq!(
            (filter.position_spread().xx, filter.velocity_spread().xx),
            (1.0 + 9.0 * 2.0 + 9.0, 2.0 + 3.0)
        );
    }
}
