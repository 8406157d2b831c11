//! A random vehicle's way along a network's lanes.

use super::Network;
use crate::geometry::{Motion, Pose, Vec2};
use rand::{Rng, seq::IndexedRandom};

/// Bounds the memory of a vehicle. In a town this is a few kilometres.
const MOST_POINTS: usize = 256;

#[derive(Clone, Debug)]
pub struct Route {
    /// Each with the way to it from the first. There are at least two, and no leg has length 0.
    points_m: Vec<(f64, Vec2)>,
    /// Where the vehicle is at time 0.
    start_m: f64,
    /// The last point is also the one that lies this far along. Otherwise the vehicle turns back there.
    loops_to_m: Option<f64>,
    speed_mps: f64,
}

impl Route {
    fn length_m(&self) -> f64 {
        self.points_m.last().map_or(0.0, |&(along_m, _)| along_m)
    }

    fn add(&mut self, at_m: Vec2) {
        match self.points_m.last() {
            None => self.points_m.push((0.0, at_m)),
            Some(&(along_m, last_m)) if along_m + last_m.distance(at_m) > along_m => {
                self.points_m.push((along_m + last_m.distance(at_m), at_m));
            }
            Some(_) => {}
        }
    }

    /// Before the route begins, the vehicle comes in a straight line.
    pub fn pose_at(&self, time_ns: i64) -> Pose {
        let (driven_m, length_m) = (self.start_m + self.speed_mps * time_ns as f64 * 1e-9, self.length_m());
        let (along_m, sense) = match self.loops_to_m {
            _ if driven_m <= length_m => (driven_m, 1.0),
            Some(from_m) => (from_m + (driven_m - from_m) % (length_m - from_m), 1.0),
            None if driven_m % (2.0 * length_m) <= length_m => (driven_m % (2.0 * length_m), 1.0),
            None => (2.0 * length_m - driven_m % (2.0 * length_m), -1.0),
        };
        let next =
            self.points_m.partition_point(|&(at_m, _)| at_m <= along_m).clamp(1, self.points_m.len() - 1);
        let ((from_along_m, from_m), (_, to_m)) = (self.points_m[next - 1], self.points_m[next]);
        let direction = (to_m - from_m) * from_m.distance(to_m).recip();
        let motion = Motion {
            position_m: from_m + direction * (along_m - from_along_m),
            velocity_mps: direction * (sense * self.speed_mps),
        };
        Pose { motion, heading_rad: (direction * sense).bearing_rad() }
    }
}

impl Network {
    /// It starts anywhere on the lanes with equal chance, and takes random turns until it meets its own way.
    pub fn random_route(&self, speed_mps: f64, random: &mut impl Rng) -> Route {
        let lengths_m = &self.summed_lengths_m;
        let drawn_m = random.random_range(0.0..lengths_m[lengths_m.len() - 1]);
        let mut lane = lengths_m.partition_point(|&sum_m| sum_m <= drawn_m);
        let mut route = Route { points_m: Vec::new(), start_m: 0.0, loops_to_m: None, speed_mps };
        self.lanes[lane].points.iter().for_each(|&at_m| route.add(at_m));
        route.start_m = route.length_m() - (lengths_m[lane] - drawn_m);
        if route.points_m.len() > MOST_POINTS {
            let next = route.points_m.partition_point(|&(along_m, _)| along_m <= route.start_m);
            let first = next.saturating_sub(MOST_POINTS / 2).min(route.points_m.len() - MOST_POINTS);
            let (from_m, kept) = (route.points_m[first].0, &route.points_m[first..first + MOST_POINTS]);
            route.points_m = kept.iter().map(|&(along_m, at_m)| (along_m - from_m, at_m)).collect();
            route.start_m -= from_m;
        }
        let mut entered_m = vec![(lane, 0.0)];
        while speed_mps > 0.0 && route.points_m.len().max(entered_m.len()) < MOST_POINTS {
            let ways_on = &self.lanes[lane].ways_on;
            let ahead: Vec<_> = ways_on.iter().filter(|&&(_, is_u_turn)| !is_u_turn).collect();
            let Some(&(next, _)) = ahead.choose(random).copied().or(ways_on.first()) else { break };
            lane = next;
            route.add(self.lanes[lane].points[0]);
            if let Some(&(_, along_m)) = entered_m.iter().find(|&&(earlier, _)| earlier == lane) {
                route.loops_to_m = Some(along_m).filter(|&along_m| along_m < route.length_m());
                return route;
            }
            entered_m.push((lane, route.length_m()));
            self.lanes[lane].points.iter().take(MOST_POINTS).for_each(|&at_m| route.add(at_m));
        }
        route
    }
}
