//! Bringing a trace's coordinates, be they degrees or a national grid, onto the local plane.

use super::{TraceFormat, bounds, records::Records};
use crate::{
    geometry::Vec2,
    sim::scenario::Coordinates,
    timing::{LocalFrame, Origin},
};
use serde::Serialize;

/// A round shift is easy to apply to an RSU's place by hand.
const SHIFT_STEP_M: f64 = 1000.0;
const ORIGIN_STEPS_PER_DEGREE: f64 = 1000.0;
const DEGREE_M: f64 = 111_000.0;
/// No road vehicle is faster.
pub const TOP_SPEED_MPS: f64 = 100.0;
const SAY_WHICH: &str = "set traffic.trace_coordinates to metres or degrees, as the trace has them";

/// What the scenario says of where the trace lies.
#[derive(Clone, Copy, Debug, Default)]
pub struct Siting {
    pub coordinates: Coordinates,
    pub origin: Option<Origin>,
    /// Serves a trace that is said to be in degrees, if it is within reach.
    pub usual_origin: Option<Origin>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "coordinates", rename_all = "lowercase")]
pub enum Placement {
    /// `shift_m` is added to the file's x and y. It is zero unless they are far from zero.
    Metres { shift_m: Vec2 },
    /// The file's x and y are longitude and latitude.
    Degrees { origin: Origin },
}

impl Placement {
    /// For a file in metres whose points lie between these corners.
    pub fn of_metres((low_m, high_m): (Vec2, Vec2), warnings: &mut Vec<String>) -> Self {
        if low_m.length().max(high_m.length()) <= Origin::REACH_M {
            return Self::Metres { shift_m: Vec2::ZERO };
        }
        let round = |metres: f64| (metres / SHIFT_STEP_M).floor() * SHIFT_STEP_M;
        let origin_m = Vec2::new(round(low_m.x), round(low_m.y));
        warnings.push(format!(
            "x and y are far from zero, as in UTM, so its point ({}, {}) is taken as the origin; \
         every position_m counts from there",
            origin_m.x, origin_m.y
        ));
        Self::Metres { shift_m: Vec2::ZERO - origin_m }
    }

    /// A round origin just south-west of a longitude and latitude.
    pub fn origin_below(corner: Vec2) -> Origin {
        let round = |degrees: f64| (degrees * ORIGIN_STEPS_PER_DEGREE).floor() / ORIGIN_STEPS_PER_DEGREE;
        Origin { lat: round(corner.y), lon: round(corner.x) }
    }

    /// Takes x and y as the file has them. `None` beyond [`Origin::REACH_M`].
    pub fn to_local(self, at: Vec2) -> Option<Vec2> {
        match self {
            Self::Metres { shift_m } => Some(at + shift_m).filter(|at_m| at_m.length() <= Origin::REACH_M),
            Self::Degrees { origin } => LocalFrame::new(origin).to_local(at.y, at.x),
        }
    }

    fn reaches(self, (low, high): (Vec2, Vec2)) -> bool {
        let corners = [low, high, Vec2::new(low.x, high.y), Vec2::new(high.x, low.y)];
        corners.iter().all(|&corner| self.to_local(corner).is_some())
    }
}

/// The vehicles' journeys, added up.
#[derive(Default)]
struct Travel {
    /// In the file's units.
    by_position: f64,
    by_speed_m: f64,
    seconds: f64,
}

impl Travel {
    fn of(records: &Records) -> Self {
        let mut travel = Self::default();
        for [from, to] in records.vehicles.iter().flat_map(|vehicle| vehicle.records.array_windows()) {
            let seconds = (to.time_ns - from.time_ns) as f64 * 1e-9;
            travel.by_position += from.at.distance(to.at);
            travel.by_speed_m += from.speed_mps.unwrap_or(0.0).abs() * seconds;
            travel.seconds += seconds;
        }
        travel
    }

    fn is_far_less_than_speeds_say(&self) -> bool {
        self.by_position < self.by_speed_m / 100.0
    }

    /// SUMO writes degrees under the same names as metres. Where no speed tells them apart, degrees
    /// taken as metres would put all the traffic in a square smaller than one car.
    fn suggests_degrees(&self, (low, high): (Vec2, Vec2)) -> bool {
        let size = (high.x - low.x).max(high.y - low.y);
        let is_tiny = 0.0 < size && size < 1.0 && self.by_position * DEGREE_M <= TOP_SPEED_MPS * self.seconds;
        self.is_far_less_than_speeds_say() || is_tiny
    }
}

/// Turns every record's place into local metres.
pub fn place(records: &mut Records, siting: Siting) -> Result<Placement, String> {
    let (corners, travel) = (bounds(records.all().map(|record| record.at)), Travel::of(records));
    let is_on_globe = [corners.0, corners.1].iter().all(|at| at.x.abs() <= 180.0 && at.y.abs() <= 90.0);
    let is_in_degrees = match siting.coordinates {
        Coordinates::Auto => {
            records.format != TraceFormat::Ngsim && is_on_globe && travel.suggests_degrees(corners)
        }
        Coordinates::Metres => false,
        Coordinates::Degrees if is_on_globe => true,
        Coordinates::Degrees => return Err(format!("x and y are no longitude and latitude; {SAY_WHICH}")),
    };
    let placement = if is_in_degrees {
        in_degrees(corners, siting, &mut records.warnings)
    } else if travel.is_far_less_than_speeds_say() {
        return Err(format!("positions change far less than the speeds say; {SAY_WHICH}"));
    } else {
        Placement::of_metres(corners, &mut records.warnings)
    };
    for record in records.vehicles.iter_mut().flat_map(|vehicle| &mut vehicle.records) {
        record.at = placement.to_local(record.at).ok_or_else(|| match placement {
            Placement::Degrees { .. } if siting.origin.is_some() => format!(
                "vehicles are over 100 km from node.network.origin; move it near them, remove it, or {SAY_WHICH}"
            ),
            Placement::Degrees { .. } => format!("taken as degrees, it spans over 100 km; {SAY_WHICH}"),
            Placement::Metres { .. } => {
                "it spans over 100 km; export a part of it, as with SUMO's --fcd-output.filter-shapes".into()
            }
        })?;
    }
    Ok(placement)
}

fn in_degrees(corners: (Vec2, Vec2), siting: Siting, warnings: &mut Vec<String>) -> Placement {
    let is_said = siting.coordinates == Coordinates::Degrees;
    let usual =
        siting.usual_origin.filter(|&origin| is_said && Placement::Degrees { origin }.reaches(corners));
    let origin = siting.origin.or(usual).unwrap_or(Placement::origin_below(corners.0));
    if !is_said || siting.origin.or(usual).is_none() {
        warnings.push(format!(
            "x and y are taken as longitude and latitude, with the origin at lat {}, lon {}; \
             traffic.trace_coordinates and node.network.origin say otherwise",
            origin.lat, origin.lon
        ));
    }
    Placement::Degrees { origin }
}
