//! From records to waypoints: where a vehicle was off the road, and the headings and speeds left out.

use super::{
    Placement, Trace, TracedVehicle,
    placement::TOP_SPEED_MPS,
    records::{Record, Records, TraceSampling},
};
use crate::{
    geometry::{Motion, Pose, Vec2},
    sim::trajectory::Waypoint,
};
use std::f64::consts::FRAC_PI_2;

/// SUMO changes lanes, and enters parking places, within one step.
const SIDESTEP_M: f64 = 15.0;
/// Between two records a vehicle may have been this much faster than at either.
const SPEED_MARGIN: f64 = 1.5;
const ACCELERATION_MPS2: f64 = 2.5;
/// A heading is taken over this distance, so that the jitter of a vehicle that stands does not turn it.
const HEADING_BASE_M: f64 = 1.0;

struct Gaps<'a> {
    sampling: TraceSampling,
    steps_ns: &'a [i64],
    usual_step_ns: i64,
    /// A file whose speeds are all zero says nothing by them.
    has_speeds: bool,
    absences: usize,
    teleports: usize,
}

fn median_step_ns(times_ns: &[i64]) -> i64 {
    let mut lengths_ns: Vec<_> = times_ns.array_windows().map(|[from_ns, to_ns]| to_ns - from_ns).collect();
    lengths_ns.sort_unstable();
    lengths_ns.get(lengths_ns.len().saturating_sub(1) / 2).copied().unwrap_or(0)
}

impl<'a> Gaps<'a> {
    fn new(records: &Records, steps_ns: &'a [i64]) -> Self {
        Self {
            sampling: records.sampling,
            steps_ns,
            usual_step_ns: median_step_ns(steps_ns),
            has_speeds: records
                .all()
                .any(|record| record.speed_mps.is_some_and(|speed_mps| speed_mps != 0.0)),
            absences: 0,
            teleports: 0,
        }
    }

    fn is_absent(&self, from: &Record, to: &Record) -> bool {
        let next_step = self.steps_ns.partition_point(|&step_ns| step_ns <= from.time_ns);
        let misses_step = self.steps_ns[next_step] < to.time_ns;
        let is_long = to.time_ns - from.time_ns > self.usual_step_ns * 3 / 2;
        match self.sampling {
            TraceSampling::EveryStep => misses_step,
            TraceSampling::OccupiedSteps => misses_step || is_long,
            TraceSampling::OwnSteps => is_long,
            TraceSampling::Changes => false,
        }
    }

    fn is_teleported(&self, from: &Record, to: &Record) -> bool {
        let seconds = (to.time_ns - from.time_ns) as f64 * 1e-9;
        let most_mps = match from.speed_mps.zip(to.speed_mps).filter(|_| self.has_speeds) {
            Some((from_mps, to_mps)) => {
                let stated_mps = SPEED_MARGIN * from_mps.abs().max(to_mps.abs());
                (stated_mps + ACCELERATION_MPS2 * seconds).min(stated_mps.max(TOP_SPEED_MPS))
            }
            None => TOP_SPEED_MPS,
        };
        to.jumped || from.at.distance(to.at) > most_mps * seconds + SIDESTEP_M
    }

    fn lies_between(&mut self, from: &Record, to: &Record) -> bool {
        let is_absent = self.is_absent(from, to);
        let is_teleported = !is_absent && self.is_teleported(from, to);
        self.absences += usize::from(is_absent);
        self.teleports += usize::from(is_teleported);
        is_absent || is_teleported
    }
}

/// `records` are sorted and placed.
pub fn connect(mut records: Records, placement: Placement) -> Result<Trace, String> {
    let steps_ns = std::mem::take(&mut records.steps_ns);
    let mut gaps = Gaps::new(&records, &steps_ns);
    let (first_ns, last_ns) = (steps_ns[0], steps_ns[steps_ns.len() - 1]);
    let (mut vehicles, mut stays, mut instants) = (Vec::new(), 0, 0);
    for vehicle in records.vehicles {
        if records.sampling == TraceSampling::OwnSteps {
            let times_ns: Vec<_> = vehicle.records.iter().map(|record| record.time_ns).collect();
            gaps.usual_step_ns = median_step_ns(&times_ns);
        }
        let mut waypoints = Vec::with_capacity(vehicle.records.len());
        for stay in vehicle.records.chunk_by(|from, to| !gaps.lies_between(from, to)) {
            add_stay(stay, &mut waypoints);
            stays += 1;
            // A vehicle of the first or last step drives on beyond it.
            instants +=
                usize::from(matches!(stay, [only] if first_ns < only.time_ns && only.time_ns < last_ns));
        }
        vehicles.push(TracedVehicle { id: vehicle.id, body: vehicle.body, waypoints });
    }
    let (mut warnings, Gaps { absences, teleports, .. }) = (records.warnings, gaps);
    if 2 * instants > stays {
        return Err(format!(
            "{instants} of the vehicles' {stays} stays on the road hold one record, and so last no time \
             ({teleports} teleports, {absences} gaps); give each vehicle one id and records at even steps, with \
             time in seconds, x and y in metres and speed in m/s"
        ));
    }
    if absences + teleports > 0 {
        warnings.push(format!(
            "vehicles are off the road while they are teleported ({teleports} in the whole trace) \
             or missing from steps ({absences})"
        ));
    }
    Ok(Trace { format: records.format, vehicles, first_ns, last_ns, placement, warnings })
}

/// `stay` is an unbroken time on the road.
fn add_stay(stay: &[Record], waypoints: &mut Vec<Waypoint>) {
    let before_rad = waypoints.last().map(|last| last.pose.heading_rad);
    for (index, (record, course_rad)) in stay.iter().zip(courses_rad(stay, before_rad)).enumerate() {
        let heading_rad = record.heading_rad.unwrap_or(course_rad);
        let velocity_mps = match (record.speed_mps, &stay[index.min(stay.len().saturating_sub(2))..]) {
            (Some(speed_mps), _) => Vec2::from_bearing(heading_rad) * speed_mps,
            (None, [from, to, ..]) => (to.at - from.at) * (1e9 / (to.time_ns - from.time_ns) as f64),
            (None, _) => Vec2::ZERO,
        };
        waypoints.push(Waypoint {
            time_ns: record.time_ns,
            pose: Pose { motion: Motion { position_m: record.at, velocity_mps }, heading_rad },
            after_gap: index == 0 && before_rad.is_some(),
        });
    }
}

/// The way that the vehicle goes next, at each record. One that never moves points east.
fn courses_rad(stay: &[Record], before_rad: Option<f64>) -> Vec<f64> {
    let mut courses_rad = Vec::with_capacity(stay.len());
    for (index, record) in stay.iter().enumerate() {
        let moved_m = record.at - stay[courses_rad.len()].at;
        if moved_m.length() >= HEADING_BASE_M {
            courses_rad.resize(index, moved_m.bearing_rad());
        }
    }
    let last_rad = courses_rad.last().copied().or(before_rad).unwrap_or(FRAC_PI_2);
    courses_rad.resize(stay.len(), last_rad);
    courses_rad
}
