//! One vehicle: its motion, its body, and which returns can be its own.

use super::{
    kalman::{Filter, Spread},
    view::{Doppler, Return},
};
use crate::{
    geometry::{Motion, Vec2},
    sensing::config::TrackerConfig,
    time::ClockTime,
};
use gsim_protocol::time::MonotonicTime;

/// Squared Mahalanobis distance that one true return in about 3000 exceeds.
pub const GATE: f64 = 16.0;
/// Tighter, because a spare return may be the first sign of a vehicle in the next lane.
const BODY_GATE: f64 = 8.0;
const SAME_BODY_GATE: f64 = 6.0;
/// Charged for a return that is in a vehicle's stretch of lane but beyond its known length.
const LANE_SURPRISE: f64 = 2.5;

const NEW_SPEED_SIGMA_MPS: f64 = 15.0;
const MANOEUVRE_SIGMA_M: f64 = 1.0;
const CAR_LENGTH_M: f64 = 4.5;
const LONGEST_BODY_M: f64 = 20.0;
/// Of returns across a body, and all round a car whose heading is not known.
const ACROSS_VARIANCE_M2: f64 = 0.35;
const ROUND_VARIANCE_M2: f64 = 1.2;
/// The length is a running mean that starts as this many returns of a car, and forgets beyond that many.
const BODY_EVIDENCE: (f64, f64) = (6.0, 90.0);
/// Drivers keep a longer gap than this, so returns within it along the lane are one vehicle's.
const HEADWAY_S: f64 = 0.4;
const WIDEST_SEARCH_M: f64 = 60.0;
const SLOWEST_WITH_HEADING_MPS: f64 = 3.0;
const FASTEST_STOPPING_MPS: f64 = 2.0;
const FEWEST_MISSES_TO_END: u32 = 3;

#[derive(Clone, Debug)]
pub struct Track {
    /// Given at confirmation.
    pub id: Option<u64>,
    pub hits: u32,
    pub last_hit: MonotonicTime,
    pub last_radar: usize,
    /// Scans since the last hit that should have seen it.
    pub misses: u32,
    filter: Filter,
    /// Along the body. Learnt from motion, and kept at a standstill.
    axis: Option<Vec2>,
    has_driven: bool,
    /// Stopped, and no longer reported by the radar.
    held: bool,
    along_variance_m2: f64,
    body_evidence: f64,
}

impl Track {
    pub fn new(returns: &[Return], whole_objects: bool, radar: usize, time: MonotonicTime) -> Self {
        let body = Spread::round(if whole_objects { 0.0 } else { ROUND_VARIANCE_M2 });
        let (centre_m, noise) = centroid(returns, body);
        let mut track = Self {
            id: None,
            hits: 0,
            last_hit: time,
            last_radar: radar,
            misses: 0,
            filter: Filter::at_rest(centre_m, noise, NEW_SPEED_SIGMA_MPS),
            axis: None,
            has_driven: false,
            held: false,
            along_variance_m2: CAR_LENGTH_M.powi(2) / 12.0,
            body_evidence: BODY_EVIDENCE.0,
        };
        track.finish_hit(returns, radar, time);
        track
    }

    pub fn motion(&self) -> Motion {
        self.filter.motion()
    }

    pub fn sigma_m(&self) -> f64 {
        (self.filter.position_spread().trace() / 2.0).sqrt()
    }

    pub fn speed_sigma_mps(&self) -> f64 {
        if self.held { 0.0 } else { (self.filter.velocity_spread().trace() / 2.0).sqrt() }
    }

    pub fn axis(&self) -> Option<Vec2> {
        self.axis
    }

    /// Returns spread evenly over a length have a variance of its square over 12.
    pub fn length_m(&self) -> f64 {
        (12.0 * self.along_variance_m2).sqrt()
    }

    pub fn predict(&mut self, step_s: f64, config: &TrackerConfig) {
        if !self.held {
            self.filter.predict(step_s, config.acceleration_mps2);
        }
    }

    /// This track, if the vehicle has just swerved or braked harder than the filter expects.
    pub fn after_manoeuvre(&self) -> Self {
        let mut track = self.clone();
        track.filter.widen(MANOEUVRE_SIGMA_M);
        track
    }

    fn body(&self, whole_objects: bool) -> Spread {
        match self.axis {
            _ if whole_objects => Spread::default(),
            Some(axis) => Spread::aligned(axis, self.along_variance_m2, ACROSS_VARIANCE_M2),
            None => Spread::round(ROUND_VARIANCE_M2),
        }
    }

    fn headway_m(&self) -> f64 {
        (self.motion().velocity_mps.length() * HEADWAY_S).min(LONGEST_BODY_M / 2.0)
    }

    /// No return farther away can be this vehicle's.
    pub fn reach_m(&self, noise_m2: f64) -> f64 {
        let variance = (self.filter.position_spread() + self.body(false)).trace() + noise_m2;
        ((GATE * variance).sqrt() + self.headway_m()).min(WIDEST_SEARCH_M)
    }

    /// Twice the negative log likelihood of the return, but for a constant; `None` outside the gate.
    pub fn cost(&self, found: &Return, whole_objects: bool) -> Option<f64> {
        let spread = self.filter.position_spread() + self.body(whole_objects) + found.noise;
        self.gated_cost(found, spread, spread.surprise(found.position_m - self.motion().position_m), GATE)
    }

    /// The cost of a return as one more from this body.
    pub fn spare_cost(&self, found: &Return) -> Option<f64> {
        let spread = self.filter.position_spread() + self.body(false) + found.noise;
        self.gated_cost(found, spread, self.body_surprise(found.position_m, spread), BODY_GATE)
    }

    fn gated_cost(&self, found: &Return, spread: Spread, surprise: f64, gate: f64) -> Option<f64> {
        let (speed_surprise, speed_variance) = self.speed_fit(found);
        (surprise < gate && speed_surprise < GATE)
            .then(|| surprise + speed_surprise + (spread.determinant() * speed_variance).ln())
    }

    /// A lorry is longer than it seems at first, so its own stretch of lane may be its body.
    fn body_surprise(&self, position_m: Vec2, spread: Spread) -> f64 {
        let offset_m = position_m - self.motion().position_m;
        let surprise = spread.surprise(offset_m);
        match self.axis.filter(|axis| axis.dot(offset_m).abs() < self.headway_m()) {
            Some(axis) => surprise.min(spread.surprise(offset_m - axis * axis.dot(offset_m)) + LANE_SURPRISE),
            None => surprise,
        }
    }

    fn speed_fit(&self, found: &Return) -> (f64, f64) {
        found.doppler.map_or((0.0, 1.0), |doppler| {
            let variance = self.filter.velocity_spread().along(doppler.direction) + self.speed_noise(doppler);
            (
                (doppler.speed_mps - self.motion().velocity_mps.dot(doppler.direction)).powi(2) / variance,
                variance,
            )
        })
    }

    /// An error in a return's direction turns some of the speed across it into radial speed.
    fn speed_noise(&self, doppler: Doppler) -> f64 {
        let across = Vec2::new(doppler.direction.y, -doppler.direction.x);
        let square =
            self.motion().velocity_mps.dot(across).powi(2) + self.filter.velocity_spread().along(across);
        doppler.speed_variance + doppler.direction_variance * square
    }

    /// Whether `other` is a second track of this vehicle.
    pub fn is_same_vehicle(&self, other: &Self, whole_objects: bool) -> bool {
        let (mine, theirs) = (self.motion(), other.motion());
        let velocity_spread = self.filter.velocity_spread() + other.filter.velocity_spread();
        if velocity_spread.surprise(theirs.velocity_mps - mine.velocity_mps) > GATE {
            return false;
        }
        if !whole_objects {
            let spread = self.filter.position_spread() + self.body(false);
            return self.body_surprise(theirs.position_m, spread) < SAME_BODY_GATE;
        }
        let spread = self.filter.position_spread() + other.filter.position_spread();
        let seen_apart = (self.last_hit, self.last_radar) == (other.last_hit, other.last_radar);
        !seen_apart && spread.surprise(theirs.position_m - mine.position_m) < SAME_BODY_GATE
    }

    pub fn hit(&mut self, returns: &[Return], whole_objects: bool, radar: usize, time: MonotonicTime) {
        let (centre_m, noise) = centroid(returns, self.body(whole_objects));
        self.filter.observe_position(centre_m, noise);
        if let Some(axis) = self.axis.filter(|_| !whole_objects) {
            for found in returns {
                let along_m = axis.dot(found.position_m - self.motion().position_m);
                self.body_evidence = (self.body_evidence + 1.0).min(BODY_EVIDENCE.1);
                let change = along_m.powi(2) - found.noise.along(axis) - self.along_variance_m2;
                self.along_variance_m2 += change / self.body_evidence;
            }
        }
        self.finish_hit(returns, radar, time);
    }

    fn finish_hit(&mut self, returns: &[Return], radar: usize, time: MonotonicTime) {
        for found in returns {
            if let Some(doppler) = found.doppler {
                self.filter.observe_speed(doppler.direction, doppler.speed_mps, self.speed_noise(doppler));
            }
            if let Some(length_m) = found.length_m {
                self.along_variance_m2 = length_m.powi(2) / 12.0;
            }
        }
        self.along_variance_m2 =
            self.along_variance_m2.clamp(ROUND_VARIANCE_M2, LONGEST_BODY_M.powi(2) / 12.0);

        let velocity_mps = self.motion().velocity_mps;
        let speed_mps = velocity_mps.length();
        let sigmas = speed_mps / self.filter.velocity_spread().trace().sqrt();
        if speed_mps > SLOWEST_WITH_HEADING_MPS && sigmas > 1.5 {
            self.axis = Some(velocity_mps * speed_mps.recip());
            self.has_driven |= sigmas > 5.0;
        } else if !self.has_driven {
            self.axis = None;
        }
        self.hits = self.hits.saturating_add(1);
        (self.last_hit, self.last_radar, self.misses, self.held) = (time, radar, 0, false);
    }

    /// Call after a scan without a hit. Returns whether the track goes on.
    pub fn outlasts_miss(&mut self, time: MonotonicTime, config: &TrackerConfig) -> bool {
        let unseen = time.saturating_since(self.last_hit);
        let missed = self.misses >= FEWEST_MISSES_TO_END;
        if self.id.is_none() {
            return !missed && unseen <= config.hidden_coast;
        }
        if !self.held && unseen <= if missed { config.coast } else { config.hidden_coast } {
            return true;
        }
        let Motion { position_m, velocity_mps } = self.motion();
        if !self.held && self.has_driven && velocity_mps.length() < FASTEST_STOPPING_MPS {
            self.filter = Filter::at_rest(position_m, self.filter.position_spread(), FASTEST_STOPPING_MPS);
            self.held = true;
        }
        self.held && unseen <= config.stopped_hold
    }
}

/// The middle of some returns from one body, and its covariance.
fn centroid(returns: &[Return], body: Spread) -> (Vec2, Spread) {
    let share = 1.0 / returns.len() as f64;
    let sum_m = returns.iter().fold(Vec2::ZERO, |sum, found| sum + found.position_m);
    (sum_m * share, (body + returns[0].noise).scaled(share))
}
