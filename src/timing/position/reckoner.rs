//! A pose at any instant, from fixes that come now and then.

use crate::{
    config::choice,
    geometry::{Motion, Pose, Vec2},
    time::ClockTime,
    timing::gnss::Fix,
};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};

/// Below this speed a receiver's course is mostly noise.
const STANDING_BELOW_MPS: f64 = 1.0;
/// How long a stated velocity stands in for the reports that state none.
const VELOCITY_LIFETIME: Span = Span::from_ms(1500);
/// Over less than this, the noise of two positions swamps their difference.
const SHORTEST_BASELINE: Span = Span::from_ms(900);
/// A fix's own time is believed if it gives an age this close to the time since its arrival.
const CLOCKS_AGREE: Span = Span::from_s(3);
/// How long a sensor's heading goes before the course: two reports, at the slowest usual rate.
const SENSED_HEADING_LIFETIME: Span = Span::from_ms(2500);

choice! {
    /// What a node's heading rests on.
    #[derive(Default)]
    pub enum HeadingSource {
        /// `position.heading_deg`, since nothing has been measured.
        #[default]
        Assumed = "assumed",
        Sensor = "sensor",
        /// The direction of travel.
        Course = "course",
        /// The last of those two, which has since stopped.
        Held = "held",
    }
}

#[derive(Clone, Copy)]
pub struct TimedPosition {
    pub position_m: Vec2,
    pub utc: Option<UtcTime>,
    pub arrived: MonotonicTime,
}

pub struct Reckoner {
    max_age: Span,
    latest: Option<TimedPosition>,
    velocity_mps: Vec2,
    /// The sighting at which the velocity was last set.
    baseline: Option<TimedPosition>,
    velocity_was_stated: bool,
    heading_rad: f64,
    /// As of the latest fix.
    heading_source: HeadingSource,
    heading_sensed: Option<MonotonicTime>,
}

impl Reckoner {
    pub fn new(heading_rad: f64, max_age: Span) -> Self {
        let velocity_mps = Vec2::ZERO;
        Self {
            max_age,
            latest: None,
            velocity_mps,
            baseline: None,
            velocity_was_stated: false,
            heading_rad,
            heading_source: HeadingSource::Assumed,
            heading_sensed: None,
        }
    }

    pub fn handle(&mut self, sighting: TimedPosition, fix: &Fix) {
        if !self.has_fix(sighting.arrived) {
            (self.baseline, self.velocity_mps) = (None, Vec2::ZERO);
        }
        self.latest = Some(sighting);
        let stated_mps = match (fix.speed_mps, fix.course_deg) {
            (Some(speed), Some(course)) => Some(Vec2::from_bearing(course.to_radians()) * speed),
            (Some(speed), None) if speed < STANDING_BELOW_MPS => Some(Vec2::ZERO),
            _ => None,
        };
        if let Some(velocity_mps) = stated_mps.or_else(|| self.velocity_from_positions(sighting)) {
            self.velocity_mps = velocity_mps;
            self.velocity_was_stated = stated_mps.is_some();
            self.baseline = Some(sighting);
        }
        self.update_heading(fix.heading_deg, sighting.arrived);
    }

    fn update_heading(&mut self, sensed_deg: Option<f64>, arrived: MonotonicTime) {
        if let Some(heading_deg) = sensed_deg {
            (self.heading_rad, self.heading_sensed) =
                (heading_deg.rem_euclid(360.0).to_radians(), Some(arrived));
        }
        if self.heading_sensed.is_some_and(|sensed| arrived - sensed <= SENSED_HEADING_LIFETIME) {
            self.heading_source = HeadingSource::Sensor;
        } else if self.velocity_mps.length() >= STANDING_BELOW_MPS {
            (self.heading_rad, self.heading_source) =
                (self.velocity_mps.bearing_rad(), HeadingSource::Course);
        } else if self.heading_source != HeadingSource::Assumed {
            self.heading_source = HeadingSource::Held;
        }
    }

    pub fn heading_source(&self, monotonic: MonotonicTime) -> HeadingSource {
        let is_fresh =
            self.latest.is_some_and(|latest| monotonic - latest.arrived <= SENSED_HEADING_LIFETIME);
        if is_fresh || self.heading_source == HeadingSource::Assumed {
            self.heading_source
        } else {
            HeadingSource::Held
        }
    }

    fn velocity_from_positions(&mut self, sighting: TimedPosition) -> Option<Vec2> {
        let baseline = *self.baseline.get_or_insert(sighting);
        let elapsed = age(&baseline, sighting.utc, sighting.arrived);
        let needed = if self.velocity_was_stated { VELOCITY_LIFETIME } else { SHORTEST_BASELINE };
        (elapsed >= needed).then(|| (sighting.position_m - baseline.position_m) * (1e9 / elapsed.ns as f64))
    }

    pub fn has_fix(&self, monotonic: MonotonicTime) -> bool {
        self.latest.is_some_and(|latest| monotonic - latest.arrived <= self.max_age)
    }

    /// `monotonic` is the present, and `utc` near it.
    pub fn pose(&self, utc: UtcTime, monotonic: MonotonicTime) -> Option<Pose> {
        let latest = self.latest.filter(|_| self.has_fix(monotonic))?;
        let motion = Motion { position_m: latest.position_m, velocity_mps: self.velocity_mps };
        Some(Pose { motion: motion.after(age(&latest, Some(utc), monotonic)), heading_rad: self.heading_rad })
    }
}

/// By UTC, which leaves out the receiver's delay, unless its time is not ours (a replayed log).
fn age(sighting: &TimedPosition, utc: Option<UtcTime>, monotonic: MonotonicTime) -> Span {
    let since_arrival = monotonic - sighting.arrived;
    let by_utc = utc.zip(sighting.utc).map(|(now, then)| now.saturating_since(then));
    by_utc
        .filter(|age| since_arrival - CLOCKS_AGREE < *age && *age < since_arrival + CLOCKS_AGREE)
        .unwrap_or(since_arrival)
}
