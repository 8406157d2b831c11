//! Vehicles in the way of a link, and what they cost.

use crate::{
    geometry::Vec2,
    sim::{road::to_the_left, trace::Body, trajectory::Trajectory},
};
use parking_lot::Mutex;
use std::{collections::VecDeque, sync::Arc};

/// All links ask about the same few instants.
const SNAPSHOTS_KEPT: usize = 8;

/// Of 3GPP TR 37.885, for a blocker that reaches the line. `normal` is the link's own unit normal draw.
pub fn loss_db(blocker_m: f64, antennas_m: [f64; 2], distance_m: f64, normal: f64) -> f64 {
    let are_below = antennas_m.iter().all(|&antenna_m| antenna_m < blocker_m);
    let (mean_db, deviation_db) = if are_below { (9.0, 4.5) } else { (5.0, 4.0) };
    (mean_db + (15.0 * distance_m.log10() - 41.0).max(0.0) + deviation_db * normal).max(0.0)
}

/// A vehicle as a box.
struct Outline {
    centre_m: Vec2,
    forward: Vec2,
    body: Body,
}

impl Outline {
    /// The shares of the way at which a line enters and leaves it.
    fn crossing(&self, from_m: Vec2, way_m: Vec2) -> Option<[f64; 2]> {
        let (mut enters, mut leaves) = (f64::MIN, f64::MAX);
        for (axis, size_m) in
            [(to_the_left(self.forward), self.body.width_m), (self.forward, self.body.length_m)]
        {
            let (centre_m, step_m) = ((self.centre_m - from_m).dot(axis), way_m.dot(axis));
            // A line along the axis gives infinities, of one sign if it misses.
            let (one, other) = ((centre_m - size_m / 2.0) / step_m, (centre_m + size_m / 2.0) / step_m);
            (enters, leaves) = (enters.max(one.min(other)), leaves.min(one.max(other)));
            if enters >= leaves {
                return None;
            }
        }
        Some([enters, leaves])
    }
}

/// The vehicles at one instant, in order along the axis on which they spread most.
struct Snapshot {
    time_ns: i64,
    axis: Vec2,
    outlines: Vec<Outline>,
}

pub struct Blockers {
    vehicles: Vec<(Arc<Trajectory>, Body)>,
    /// From the centre to a corner of the largest.
    reach_m: f64,
    snapshots: Mutex<VecDeque<Arc<Snapshot>>>,
}

impl Blockers {
    pub fn new(vehicles: Vec<(Arc<Trajectory>, Body)>) -> Self {
        let reach_m =
            vehicles.iter().map(|(_, body)| body.length_m.hypot(body.width_m) / 2.0).fold(0.0, f64::max);
        Self { vehicles, reach_m, snapshots: Mutex::default() }
    }

    /// The height of the tallest vehicle whose roof reaches the line between two antennas. One that
    /// an antenna stands in does not count: it is the antenna's own, or overlaps that.
    pub fn tallest_between_m(&self, places_m: [Vec2; 2], heights_m: [f64; 2], time_ns: i64) -> Option<f64> {
        let Snapshot { axis, outlines, .. } = &*self.snapshot(time_ns);
        let [one_m, other_m] = places_m.map(|place_m| place_m.dot(*axis));
        let before = |along_m: f64| outlines.partition_point(|outline| outline.centre_m.dot(*axis) < along_m);
        let near = before(one_m.min(other_m) - self.reach_m)..before(one_m.max(other_m) + self.reach_m);
        let line_height_m = |share: f64| heights_m[0] + (heights_m[1] - heights_m[0]) * share;
        let blocking_m = |outline: &Outline| {
            let [enters, leaves] = outline.crossing(places_m[0], places_m[1] - places_m[0])?;
            let reaches = outline.body.height_m >= line_height_m(enters).min(line_height_m(leaves));
            (enters > 0.0 && leaves < 1.0 && reaches).then_some(outline.body.height_m)
        };
        outlines[near].iter().filter_map(blocking_m).reduce(f64::max)
    }

    fn snapshot(&self, time_ns: i64) -> Arc<Snapshot> {
        let mut snapshots = self.snapshots.lock();
        if let Some(snapshot) = snapshots.iter().find(|snapshot| snapshot.time_ns == time_ns) {
            return snapshot.clone();
        }
        let outline = |(trajectory, body): &(Arc<Trajectory>, Body)| {
            let pose = trajectory.is_on_road(time_ns).then(|| trajectory.pose_at(time_ns))?;
            let (centre_m, forward) = (pose.motion.position_m, Vec2::from_bearing(pose.heading_rad));
            Some(Outline { centre_m, forward, body: *body })
        };
        let mut outlines: Vec<_> = self.vehicles.iter().filter_map(outline).collect();
        let spread_m = |axis: Vec2| {
            let along_m = outlines.iter().map(|outline| outline.centre_m.dot(axis));
            along_m.clone().fold(f64::MIN, f64::max) - along_m.fold(f64::MAX, f64::min)
        };
        let (east, north) = (Vec2::new(1.0, 0.0), Vec2::new(0.0, 1.0));
        let axis = if spread_m(east) >= spread_m(north) { east } else { north };
        outlines.sort_by(|a, b| a.centre_m.dot(axis).total_cmp(&b.centre_m.dot(axis)));
        let snapshot = Arc::new(Snapshot { time_ns, axis, outlines });
        snapshots.truncate(SNAPSHOTS_KEPT - 1);
        snapshots.push_front(snapshot.clone());
        snapshot
    }
}
