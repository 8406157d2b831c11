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
const DRIVING_MPS: f64 = 0.5;
/// Longitudes crowd by this much at 88° north. Metres with times in milliseconds would seem to by 111.
const MOST_DEGREE_STRETCH: f64 = 30.0;
/// Two cars hardly fit in a square of this side.
const LEAST_TRAFFIC_M: f64 = 5.0;
const UNITS: &str = "write time in seconds (not milliseconds), speed in m/s, and x and y unrounded";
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

/// The way from one record of a vehicle to its next, in the file's units.
struct Step {
    from: Vec2,
    by: Vec2,
    seconds: f64,
    stated_mps: f64,
}

impl Step {
    fn moves(&self) -> bool {
        self.by != Vec2::ZERO
    }

    fn speed_if_degrees_mps(&self) -> f64 {
        Vec2::new(self.by.x * self.from.y.to_radians().cos(), self.by.y).length() * DEGREE_M / self.seconds
    }
}

fn steps(records: &Records) -> impl Iterator<Item = Step> {
    records.vehicles.iter().flat_map(|vehicle| vehicle.records.array_windows()).map(|[from, to]| Step {
        from: from.at,
        by: to.at - from.at,
        seconds: (to.time_ns - from.time_ns) as f64 * 1e-9,
        stated_mps: from.speed_mps.unwrap_or(0.0).abs(),
    })
}

/// Steps are judged by their median, since one teleport outweighs all the driving in a sum.
fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// How far places change for each metre that the speeds say. `None` if no speed says that a vehicle drives.
fn units_per_stated_metre(records: &Records) -> Option<f64> {
    let driven = || steps(records).filter(|step| step.stated_mps >= DRIVING_MPS);
    // Rounded places stand still in some steps.
    let ratios = driven().filter(Step::moves).map(|step| step.by.length() / (step.stated_mps * step.seconds));
    median(ratios).or(driven().next().map(|_| 0.0))
}

fn size((low, high): (Vec2, Vec2)) -> f64 {
    (high.x - low.x).max(high.y - low.y)
}

/// SUMO writes degrees under the same names as metres. Where no speed tells them apart, degrees taken
/// as metres would have vehicles creep a millimetre a second, or stand in a square smaller than one car.
fn suggests_degrees(records: &Records, corners: (Vec2, Vec2)) -> bool {
    if let Some(units) = units_per_stated_metre(records) {
        return units * DEGREE_M < MOST_DEGREE_STRETCH;
    }
    let is_drivable = |speed_mps: f64| speed_mps <= TOP_SPEED_MPS;
    let is_tiny = 0.0 < size(corners) && size(corners) < 1.0;
    median(steps(records).filter(Step::moves).map(|step| step.speed_if_degrees_mps()))
        .is_some_and(is_drivable)
        || is_tiny && median(steps(records).map(|step| step.speed_if_degrees_mps())).is_none_or(is_drivable)
}

/// `records` are in metres.
fn compare_with_speeds(records: &mut Records) -> Result<(), String> {
    match units_per_stated_metre(records) {
        Some(..0.01) => return Err(format!("positions change far less than the speeds say; {UNITS}")),
        Some(ratio) if records.format == TraceFormat::SumoCsv && !(0.5..2.0).contains(&ratio) => {
            records
                .warnings
                .push(format!("positions change {ratio:.2} times as fast as the speeds say; {UNITS}"));
        }
        _ => {}
    }
    Ok(())
}

/// Turns every record's place into local metres.
pub fn place(records: &mut Records, siting: Siting) -> Result<Placement, String> {
    let corners = bounds(records.all().map(|record| record.at));
    let is_on_globe = [corners.0, corners.1].iter().all(|at| at.x.abs() <= 180.0 && at.y.abs() <= 90.0);
    let is_in_degrees = match siting.coordinates {
        Coordinates::Auto => {
            records.format != TraceFormat::Ngsim && is_on_globe && suggests_degrees(records, corners)
        }
        Coordinates::Metres => false,
        Coordinates::Degrees if is_on_globe => true,
        Coordinates::Degrees => return Err(format!("x and y are no longitude and latitude; {SAY_WHICH}")),
    };
    let placement = if is_in_degrees {
        in_degrees(corners, siting, &mut records.warnings)
    } else {
        if records.vehicles.len() > 1 && size(corners) < LEAST_TRAFFIC_M {
            records.warnings.push(format!(
                "taken as metres, all traffic fits within {LEAST_TRAFFIC_M} m; if x and y are longitude and \
                 latitude, set traffic.trace_coordinates to degrees"
            ));
        }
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
    let moves_as_degrees = |units: f64| 0.0 < units && units * DEGREE_M < MOST_DEGREE_STRETCH;
    if siting.coordinates == Coordinates::Metres
        && is_on_globe
        && units_per_stated_metre(records).is_some_and(moves_as_degrees)
    {
        return Err(
            "x and y change as degrees would at these speeds; set traffic.trace_coordinates to degrees"
                .into(),
        );
    }
    compare_with_speeds(records)?;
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
