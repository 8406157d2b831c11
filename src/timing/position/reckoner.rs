//! A pose at any instant, from fixes that come now and then.

use crate::{
    geometry::{Motion, Pose, Vec2},
    timing::{MILLISECOND_NS, SECOND_NS, gnss::Fix},
};

/// Below this speed a receiver's course is mostly noise.
const STANDING_BELOW_MPS: f64 = 1.0;
/// How long a stated velocity stands in for the reports that state none.
const VELOCITY_LIFETIME_NS: i64 = 1500 * MILLISECOND_NS;
/// Over less than this, the noise of two positions swamps their difference.
const SHORTEST_BASELINE_NS: i64 = 900 * MILLISECOND_NS;
/// A fix's own time is believed if it gives an age this close to the time since its arrival.
const CLOCKS_AGREE_NS: i64 = 3 * SECOND_NS;

#[derive(Clone, Copy)]
pub struct Sighting {
    pub position_m: Vec2,
    pub utc_ns: Option<i64>,
    pub arrived_ns: i64,
}

pub struct Reckoner {
    max_age_ns: i64,
    latest: Option<Sighting>,
    velocity_mps: Vec2,
    /// The sighting at which the velocity was last set.
    baseline: Option<Sighting>,
    velocity_was_stated: bool,
    heading_rad: f64,
}

impl Reckoner {
    pub fn new(heading_rad: f64, max_age_ns: i64) -> Self {
        let velocity_mps = Vec2::ZERO;
        Self {
            max_age_ns,
            latest: None,
            velocity_mps,
            baseline: None,
            velocity_was_stated: false,
            heading_rad,
        }
    }

    pub fn handle(&mut self, sighting: Sighting, fix: &Fix) {
        if !self.has_fix(sighting.arrived_ns) {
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
            if velocity_mps.length() >= STANDING_BELOW_MPS {
                self.heading_rad = velocity_mps.bearing_rad();
            }
        }
    }

    fn velocity_from_positions(&mut self, sighting: Sighting) -> Option<Vec2> {
        let baseline = *self.baseline.get_or_insert(sighting);
        let elapsed_ns = age_ns(&baseline, sighting.utc_ns, sighting.arrived_ns);
        let needed_ns = if self.velocity_was_stated { VELOCITY_LIFETIME_NS } else { SHORTEST_BASELINE_NS };
        (elapsed_ns >= needed_ns)
            .then(|| (sighting.position_m - baseline.position_m) * (1e9 / elapsed_ns as f64))
    }

    pub fn has_fix(&self, monotonic_ns: i64) -> bool {
        self.latest.is_some_and(|latest| monotonic_ns - latest.arrived_ns <= self.max_age_ns)
    }

    /// `monotonic_ns` is the present, and `utc_ns` near it.
    pub fn pose(&self, utc_ns: i64, monotonic_ns: i64) -> Option<Pose> {
        let latest = self.latest.filter(|_| self.has_fix(monotonic_ns))?;
        let motion = Motion { position_m: latest.position_m, velocity_mps: self.velocity_mps };
        Some(Pose {
            motion: motion.after(age_ns(&latest, Some(utc_ns), monotonic_ns)),
            heading_rad: self.heading_rad,
        })
    }
}

/// By UTC, which leaves out the receiver's delay, unless its time is not ours (a replayed log).
fn age_ns(sighting: &Sighting, utc_ns: Option<i64>, monotonic_ns: i64) -> i64 {
    let since_arrival_ns = monotonic_ns - sighting.arrived_ns;
    let by_utc_ns = utc_ns.zip(sighting.utc_ns).map(|(now, then)| now.saturating_sub(then));
    by_utc_ns
        .filter(|age| age.abs_diff(since_arrival_ns) < CLOCKS_AGREE_NS as u64)
        .unwrap_or(since_arrival_ns)
}
