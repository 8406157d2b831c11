//! Recorded traffic: SUMO floating-car data as XML or CSV, ns-2 mobility and NGSIM, plain or gzipped.
//!
//! A reader gathers [`Records`] as the file has them. They are then placed on the local plane, and
//! become the waypoints of a [`Trace`].

mod body;
mod decimal;
mod foreign;
mod ns2;
mod placement;
mod records;
mod sumo_xml;
mod table;
#[cfg(test)]
mod tests;
mod waypoints;

pub use body::Body;
pub(crate) use foreign::refuse_by_magic;
pub use placement::{Placement, Siting};
pub use records::number;

use super::{
    traffic_file::{MAX_ITEM_BYTES, gunzipped, limited_text, unreadable},
    trajectory::{Trajectory, Waypoint},
};
use crate::{
    config::{choice, text},
    error::{Error, Result},
    geometry::Vec2,
};
use records::Records;
use serde::Serialize;
use std::{
    io::{BufReader, Read},
    path::Path,
};

const MAX_TEXT_BYTES: u64 = 1 << 29;
/// A trace starts empty if its first step holds less than this share of its most vehicles, or no pair.
const EMPTY_SHARE: f64 = 0.25;
const BUILT_UP_SHARE: f64 = 0.9;

choice! {
    pub enum TraceFormat { SumoXml = "sumo-xml", SumoCsv = "sumo-csv", Ns2 = "ns-2", Ngsim = "ngsim" }
}

/// Times are on the trace's own clock.
#[derive(Debug)]
pub struct Trace {
    pub format: TraceFormat,
    /// In order of first appearance. There is at least one.
    pub vehicles: Vec<TracedVehicle>,
    pub first_ns: i64,
    pub last_ns: i64,
    pub placement: Placement,
    /// What was assumed or left out in reading it.
    pub warnings: Vec<String>,
}

#[derive(Debug)]
pub struct TracedVehicle {
    pub id: String,
    pub body: Body,
    /// There is at least one.
    pub waypoints: Vec<Waypoint>,
}

/// How a run uses its trace.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct TraceSummary {
    pub format: TraceFormat,
    /// Where the run begins, and where the trace ends, on the trace's clock.
    pub start_s: f64,
    pub end_s: f64,
    /// A map in the trace's coordinates is placed in the same way.
    #[serde(flatten)]
    pub placement: Placement,
}

pub fn load(path: &Path, siting: Siting) -> Result<Trace> {
    read(text::open(path)?, siting).map_err(|cause| Error::in_file(path, cause))
}

pub fn read(source: impl Read, siting: Siting) -> Result<Trace, String> {
    let mut records = gather(source)?.sorted()?;
    let placement = placement::place(&mut records, siting)?;
    waypoints::connect(records, placement)
}

fn gather(source: impl Read) -> Result<Records, String> {
    let (head, bytes) = gunzipped(source)?;
    foreign::refuse_by_magic(&head)?;
    let (head, source) =
        limited_text(bytes, MAX_TEXT_BYTES, "the text is over 512 MiB; export a shorter time")?;
    let source = BufReader::new(source);
    let head = String::from_utf8_lossy(&head);
    if head.trim_start().starts_with('<') {
        sumo_xml::read(source)
    } else if head.contains("$node_(") {
        ns2::read(source)
    } else if let Some(layout) = table::Layout::recognise(&head) {
        table::read(source, &layout)
    } else {
        Err(foreign::refusal_of_text(&head))
    }
}

/// The south-western and north-eastern corners of the box round `points`.
pub fn bounds(points: impl Iterator<Item = Vec2>) -> (Vec2, Vec2) {
    points.fold((Vec2::new(f64::MAX, f64::MAX), Vec2::new(f64::MIN, f64::MIN)), |(low, high), at| {
        (Vec2::new(low.x.min(at.x), low.y.min(at.y)), Vec2::new(high.x.max(at.x), high.y.max(at.y)))
    })
}

impl Trace {
    pub fn bounds_m(&self) -> (Vec2, Vec2) {
        let waypoints = self.vehicles.iter().flat_map(|vehicle| &vehicle.waypoints);
        bounds(waypoints.map(|waypoint| waypoint.pose.motion.position_m))
    }

    /// When traffic has built up, if the trace starts empty.
    pub fn built_up_ns(&self) -> Option<i64> {
        let stays =
            self.vehicles.iter().flat_map(|vehicle| vehicle.waypoints.chunk_by(|_, next| !next.after_gap));
        let mut changes: Vec<_> =
            stays.flat_map(|stay| [(stay[0].time_ns, 1), (stay[stay.len() - 1].time_ns + 1, -1)]).collect();
        changes.sort_unstable();
        let counts = || {
            changes.chunk_by(|a, b| a.0 == b.0).scan(0, |count, together| {
                *count += together.iter().map(|(_, change)| change).sum::<i32>();
                Some((together[0].0, f64::from(*count)))
            })
        };
        let most = counts().map(|(_, count)| count).fold(0.0, f64::max);
        let at_first =
            counts().next().filter(|&(time_ns, _)| time_ns == self.first_ns).map_or(0.0, |at| at.1);
        let (time_ns, _) = counts().find(|&(_, count)| count >= BUILT_UP_SHARE * most)?;
        (at_first < (EMPTY_SHARE * most).max(2.0) && time_ns > self.first_ns).then_some(time_ns)
    }

    /// The vehicles that are on the road at `start_ns` or later, with time counted from there.
    /// One of the first or last step is taken to be on the road before or after it too.
    pub fn into_trajectories(self, start_ns: i64) -> impl Iterator<Item = (String, Body, Trajectory)> {
        self.vehicles.into_iter().filter_map(move |TracedVehicle { id, body, mut waypoints }| {
            let ahead = waypoints.iter().position(|waypoint| waypoint.time_ns >= start_ns)?;
            waypoints
                .drain(..waypoints[..=ahead].iter().rposition(|waypoint| waypoint.after_gap).unwrap_or(0));
            waypoints[0].after_gap = false;
            let (from_ns, to_ns) = (waypoints[0].time_ns, waypoints[waypoints.len() - 1].time_ns);
            let from_ns = if from_ns > self.first_ns { from_ns - start_ns } else { i64::MIN };
            let to_ns = if to_ns < self.last_ns { to_ns - start_ns } else { i64::MAX };
            waypoints.iter_mut().for_each(|waypoint| waypoint.time_ns -= start_ns);
            Some((id, body, Trajectory::Traced { waypoints, on_road_ns: from_ns..=to_ns }))
        })
    }
}
