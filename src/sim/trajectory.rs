//! Where a vehicle truly is. Simulated time counts from the start of discovery.

use super::{map::Route, road::RoadAxes};
use crate::geometry::{Motion, Pose, Vec2};
use gsim_protocol::time::Span;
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
    /// Along a road, turning back at its ends.
    Shuttling { start: Motion, road: RoadAxes },
    /// Along a road, and from its end straight to its other end, as another vehicle.
    Lapping { start: Pose, road: RoadAxes },
    /// Along the lanes of a network.
    Routed(Route),
    /// Straight lines between one or more waypoints, continued past both ends and into gaps.
    Traced { waypoints: Vec<Waypoint>, on_road_ns: RangeInclusive<i64> },
}

impl Trajectory {
    /// From its first entry to its last exit, with any gaps.
    pub fn on_road_ns(&self) -> RangeInclusive<i64> {
        match self {
            Self::Steady { .. } | Self::Shuttling { .. } | Self::Lapping { .. } | Self::Routed(_) => {
                i64::MIN..=i64::MAX
            }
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
            Self::Shuttling { start, road } => shuttling(*start, road, time_ns),
            Self::Lapping { start, road } => {
                Pose { motion: back_on_road(start.motion.after(Span::from_ns(time_ns)), road).0, ..*start }
            }
            Self::Routed(route) => route.pose_at(time_ns),
            Self::Traced { waypoints, .. } => traced(waypoints, time_ns),
        }
    }

    /// The motion at `time_ns` from that of `step_ns` before, and whether it has lapped since. In
    /// through traffic, steps add up with a rounding that seeded results rest on.
    pub fn step(&self, before: Motion, step_ns: i64, time_ns: i64) -> (Motion, bool) {
        match self {
            Self::Lapping { road, .. } => back_on_road(before.after(Span::from_ns(step_ns)), road),
            _ => (self.pose_at(time_ns).motion, false),
        }
    }

    /// The way of each vehicle that a lapping one stands for, without end. `None` for any other.
    pub fn laps(&self) -> Option<impl Iterator<Item = Self>> {
        let &Self::Lapping { start, road } = self else { return None };
        let (along_m, speed_mps) =
            (road.along_m(start.motion.position_m), start.motion.velocity_mps.dot(road.direction));
        let ahead_m = if speed_mps > 0.0 { road.length_m - along_m } else { along_m };
        let exit_ns = move |lap: i64| ((ahead_m + lap as f64 * road.length_m) / speed_mps.abs() * 1e9) as i64;
        Some((0..).map(move |lap| {
            let mut pose = start;
            pose.motion.position_m = pose.motion.position_m - road.span_m * (lap as f64 * speed_mps.signum());
            let entry_ns = if lap == 0 { i64::MIN } else { exit_ns(lap - 1).saturating_add(1) };
            let waypoints = vec![Waypoint { time_ns: 0, pose, after_gap: false }];
            Self::Traced { waypoints, on_road_ns: entry_ns..=exit_ns(lap) }
        }))
    }
}

fn steady(start: Pose, turn_rad_per_s: f64, time_ns: i64) -> Pose {
    if turn_rad_per_s == 0.0 {
        return Pose { motion: start.motion.after(Span::from_ns(time_ns)), ..start };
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

fn shuttling(start: Motion, road: &RoadAxes, time_ns: i64) -> Pose {
    let mut motion = start.after(Span::from_ns(time_ns));
    let driven_m = road.along_m(motion.position_m);
    let round_m = driven_m.rem_euclid(2.0 * road.length_m);
    let along_m = round_m.min(2.0 * road.length_m - round_m);
    motion.position_m = motion.position_m - road.direction * driven_m + road.direction * along_m;
    if round_m > road.length_m {
        motion.velocity_mps = motion.velocity_mps * -1.0;
    }
    Pose { motion, heading_rad: motion.velocity_mps.bearing_rad() }
}

/// And whether it was off it.
fn back_on_road(motion: Motion, road: &RoadAxes) -> (Motion, bool) {
    let laps = (road.along_m(motion.position_m) / road.length_m).floor();
    (Motion { position_m: motion.position_m - road.span_m * laps, ..motion }, laps != 0.0)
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
        motion: Motion { velocity_mps, ..from.pose.motion }.after(Span::from_ns(elapsed_ns)),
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

    #[test]
    fn one_lap_s_vehicle_is_on_the_road_at_a_time_and_where_the_lapping_one_is() {
        let strips =
            crate::sim::road::Road { length_m: 100.0, angle_deg: 30.0, ..Default::default() }.strips();
        let road = RoadAxes::of(&strips[0]);
        for speed_mps in [30.0, -30.0] {
            let motion =
                Motion { position_m: road.point_m(20.0, 5.0), velocity_mps: road.direction * speed_mps };
            let lapping = Trajectory::Lapping { start: Pose { motion, heading_rad: 0.0 }, road };
            for time_ns in (0..10).map(|second| second * 1_100_000_000) {
                let on_road: Vec<_> =
                    lapping.laps().unwrap().take(9).filter(|lap| lap.is_on_road(time_ns)).collect();
                let [at_m, expected_m] =
                    [&on_road[0], &lapping].map(|it| it.pose_at(time_ns).motion.position_m);
                assert!(on_road.len() == 1 && at_m.distance(expected_m) < 1e-9);
                assert!((0.0..100.0).contains(&road.along_m(at_m)));
            }
        }
    }
}
