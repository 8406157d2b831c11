//! Where a vehicle truly is. Simulated time counts from the start of discovery.

use crate::geometry::{Motion, Pose, Vec2};
use std::{
    f64::consts::{PI, TAU},
    ops::RangeInclusive,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    pub time_ns: i64,
    pub pose: Pose,
    /// The vehicle was off the road since the waypoint before.
    pub after_gap: bool,
}

#[derive(Clone, Debug)]
pub enum Trajectory {
    /// Constant speed, on a line or a circle. The turn is clockwise.
    Steady { start: Pose, turn_rad_per_s: f64 },
    /// Along the x axis, turning back at 0 and at `length_m`.
    Shuttling { start: Motion, length_m: f64 },
    /// Straight lines between one or more waypoints, continued past both ends and into gaps.
    Traced { waypoints: Vec<Waypoint>, on_road_ns: RangeInclusive<i64> },
}

impl Trajectory {
    /// From its first entry to its last exit, with any gaps.
    pub fn on_road_ns(&self) -> RangeInclusive<i64> {
        match self {
            Self::Steady { .. } | Self::Shuttling { .. } => i64::MIN..=i64::MAX,
            Self::Traced { on_road_ns, .. } => on_road_ns.clone(),
        }
    }

    pub fn is_on_road(&self, time_ns: i64) -> bool {
        let Self::Traced { waypoints, on_road_ns } = self else { return true };
        let next = waypoints.get(waypoints.partition_point(|waypoint| waypoint.time_ns < time_ns));
        on_road_ns.contains(&time_ns) && !next.is_some_and(|next| next.after_gap && next.time_ns > time_ns)
    }

    pub fn pose_at(&self, time_ns: i64) -> Pose {
        match self {
            Self::Steady { start, turn_rad_per_s } => steady(*start, *turn_rad_per_s, time_ns),
            Self::Shuttling { start, length_m } => shuttling(*start, *length_m, time_ns),
            Self::Traced { waypoints, .. } => traced(waypoints, time_ns),
        }
    }
}

fn steady(start: Pose, turn_rad_per_s: f64, time_ns: i64) -> Pose {
    if turn_rad_per_s == 0.0 {
        return Pose { motion: start.motion.after(time_ns), ..start };
    }
    let turned_rad = turn_rad_per_s * time_ns as f64 * 1e-9;
    let (speed_mps, course_rad) =
        (start.motion.velocity_mps.length(), start.motion.velocity_mps.bearing_rad());
    let chord_m = 2.0 * speed_mps / turn_rad_per_s * (turned_rad / 2.0).sin();
    let motion = Motion {
        position_m: start.motion.position_m + Vec2::from_bearing(course_rad + turned_rad / 2.0) * chord_m,
        velocity_mps: Vec2::from_bearing(course_rad + turned_rad) * speed_mps,
    };
    Pose { motion, heading_rad: (start.heading_rad + turned_rad).rem_euclid(TAU) }
}

fn shuttling(start: Motion, length_m: f64, time_ns: i64) -> Pose {
    let mut motion = start.after(time_ns);
    let along_m = motion.position_m.x.rem_euclid(2.0 * length_m);
    motion.position_m.x = along_m.min(2.0 * length_m - along_m);
    if along_m > length_m {
        motion.velocity_mps.x = -motion.velocity_mps.x;
    }
    Pose { motion, heading_rad: motion.velocity_mps.bearing_rad() }
}

fn traced(waypoints: &[Waypoint], time_ns: i64) -> Pose {
    let next = waypoints.partition_point(|waypoint| waypoint.time_ns <= time_ns);
    let from = waypoints[next.saturating_sub(1)];
    let Some(to) = waypoints.get(next).filter(|_| next > 0) else {
        return steady(from.pose, 0.0, time_ns - from.time_ns);
    };
    let (leg_ns, elapsed_ns) = ((to.time_ns - from.time_ns) as f64, time_ns - from.time_ns);
    if to.after_gap {
        // Its GNSS receiver must know the new place by the time that it is back.
        let nearer = if elapsed_ns < to.time_ns - time_ns { &from } else { to };
        return steady(nearer.pose, 0.0, time_ns - nearer.time_ns);
    }
    // Velocity follows from the positions, so that Doppler and carrier phase agree.
    let velocity_mps = (to.pose.motion.position_m - from.pose.motion.position_m) * (1e9 / leg_ns);
    let turn_rad = (to.pose.heading_rad - from.pose.heading_rad + PI).rem_euclid(TAU) - PI;
    Pose {
        motion: Motion { velocity_mps, ..from.pose.motion }.after(elapsed_ns),
        heading_rad: (from.pose.heading_rad + turn_rad * elapsed_ns as f64 / leg_ns).rem_euclid(TAU),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quarter_turn_to_the_right_ends_heading_east() {
        let start = Pose {
            motion: Motion { position_m: Vec2::ZERO, velocity_mps: Vec2::new(0.0, PI) },
            heading_rad: 0.0,
        };
        let end = Trajectory::Steady { start, turn_rad_per_s: PI / 2.0 }.pose_at(1_000_000_000);
        assert!(end.motion.position_m.distance(Vec2::new(2.0, 2.0)) < 1e-9);
        assert!(end.motion.velocity_mps.distance(Vec2::new(PI, 0.0)) < 1e-9);
        assert!((end.heading_rad - PI / 2.0).abs() < 1e-9);
    }
}
