//! Putting a scenario's vehicles and RSUs on the road.

use super::{
    scenario::{MAX_STATIONS, Placed, Road, Scenario},
    trace::{self, Body, Placement, Siting, Trace, TraceSummary},
    trajectory::Trajectory,
};
use crate::{
    config::Span,
    error::{Error, Result},
    geometry::{Motion, Pose, RoadStrip, Vec2},
    timing::Origin,
    warnings::Warnings,
};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::{f64::consts::FRAC_PI_2, path::Path, sync::Arc};

const USUAL_VEHICLES: usize = 50;
/// The paper's RSUs stand at 200 m and 800 m.
const FIRST_RSU_M: f64 = 200.0;
const RSU_SPACING_M: f64 = 600.0;
/// A trace gives the middles of lanes.
const VERGE_M: f64 = 3.0;
/// What a node's `network.roads` allows.
const WIDEST_ROAD_M: f64 = 10_000.0;
/// On the usual schedule a run without a duration has given up by then.
const OPEN_RUN: Span = Span::from_s(15);

pub struct Participant<'a> {
    pub name: String,
    pub trajectory: Arc<Trajectory>,
    /// An RSU has no body for a radar to see.
    pub body: Option<Body>,
    pub has_radio: bool,
    pub listed: Option<&'a Placed>,
}

pub struct Layout<'a> {
    /// Vehicles, then RSUs.
    pub participants: Vec<Participant<'a>>,
    pub road: Option<RoadStrip>,
    /// The scenario's, unless a trace in degrees brings its own.
    pub origin: Origin,
    pub trace: Option<TraceSummary>,
    /// From the start of the run.
    pub trace_length_ns: Option<i64>,
    pub warnings: Warnings,
}

fn strip(south_west_m: Vec2, north_east_m: Vec2) -> RoadStrip {
    let middle_m = (south_west_m.y + north_east_m.y) / 2.0;
    let width_m = north_east_m.y - south_west_m.y;
    RoadStrip {
        from_m: Vec2::new(south_west_m.x, middle_m),
        to_m: Vec2::new(north_east_m.x, middle_m),
        width_m,
    }
}

fn steady(placed: &Placed) -> Trajectory {
    let moves = placed.velocity_mps != Vec2::ZERO;
    let heading_rad = if moves { placed.velocity_mps.bearing_rad() } else { placed.heading_deg.to_radians() };
    let motion = Motion { position_m: placed.position_m, velocity_mps: placed.velocity_mps };
    Trajectory::Steady {
        start: Pose { motion, heading_rad },
        turn_rad_per_s: placed.turn_deg_per_s.to_radians(),
    }
}

/// The southern half of the road goes east.
fn at_random(road: Road, speed_mps: f64, random: &mut impl Rng) -> Trajectory {
    let position_m =
        Vec2::new(random.random_range(0.0..road.length_m), random.random_range(0.0..road.width_m));
    let eastwards = if position_m.y < road.width_m / 2.0 { 1.0 } else { -1.0 };
    let velocity_mps = Vec2::new(eastwards * speed_mps * random.random_range(0.8..1.2), 0.0);
    let motion = Motion { position_m, velocity_mps };
    match speed_mps {
        0.0 => Trajectory::Steady {
            start: Pose { motion, heading_rad: eastwards * FRAC_PI_2 },
            turn_rad_per_s: 0.0,
        },
        _ => Trajectory::Shuttling { start: motion, length_m: road.length_m },
    }
}

fn seconds(time_ns: i64) -> f64 {
    time_ns as f64 / 1e9
}

/// Where on the trace's clock the run begins.
fn start_ns(trace: &Trace, scenario: &Scenario, warnings: &mut Vec<String>) -> Result<i64, String> {
    let (first_s, last_s) = (seconds(trace.first_ns), seconds(trace.last_ns));
    if let Some(start) = scenario.traffic.start {
        if !(trace.first_ns..=trace.last_ns).contains(&start.ns) {
            return Err(format!(
                "traffic.start (--start) is {} s, but the trace's clock runs from {first_s} to {last_s} s",
                seconds(start.ns)
            ));
        }
        return Ok(start.ns);
    }
    let Some(built_up_ns) = trace.built_up_ns() else { return Ok(trace.first_ns) };
    let built_up_s = seconds(built_up_ns);
    if scenario.duration.is_some() {
        warnings.push(format!("it starts empty; --start {built_up_s} begins where its traffic has built up"));
        return Ok(trace.first_ns);
    }
    warnings.push(format!(
        "it starts empty, so the run begins at {built_up_s} s, where its traffic has built up; \
         --start chooses another time"
    ));
    Ok(built_up_ns)
}

impl<'a> Layout<'a> {
    pub fn new(scenario: &'a Scenario, origin: Origin) -> Result<Self> {
        let traffic = &scenario.traffic;
        let (participants, warnings) = Default::default();
        let mut layout =
            Self { participants, road: None, origin, trace: None, trace_length_ns: None, warnings };
        for (index, placed) in scenario.vehicles.iter().enumerate() {
            layout.add(format!("car-{}", index + 1), steady(placed), Some(Body::CAR), Some(placed));
        }
        let has_others = traffic.trace.is_some() || !scenario.vehicles.is_empty();
        let equipped = traffic.random.unwrap_or(if has_others { 0 } else { USUAL_VEHICLES });
        let road = scenario.road.unwrap_or_default();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(scenario.seed);
        for index in 0..equipped + traffic.without_radio {
            let name = format!("car-{}", layout.participants.len() + 1);
            layout
                .add(name, at_random(road, traffic.speed_mps, &mut random), Some(Body::CAR), None)
                .has_radio = index < equipped;
        }
        if scenario.road.is_some() || equipped + traffic.without_radio > 0 {
            layout.road = Some(strip(Vec2::ZERO, Vec2::new(road.length_m, road.width_m)));
        }
        if let Some(path) = &traffic.trace {
            layout.add_trace(path, scenario)?;
        }
        layout.add_rsus(scenario);
        Ok(layout)
    }

    fn add(
        &mut self,
        name: String,
        trajectory: Trajectory,
        body: Option<Body>,
        listed: Option<&'a Placed>,
    ) -> &mut Participant<'a> {
        let name = listed.and_then(|placed| placed.name.clone()).unwrap_or(name);
        self.participants.push_mut(Participant {
            name,
            trajectory: Arc::new(trajectory),
            body,
            has_radio: true,
            listed,
        })
    }

    fn add_trace(&mut self, path: &Path, scenario: &Scenario) -> Result<()> {
        let siting = Siting {
            coordinates: scenario.traffic.trace_coordinates,
            origin: scenario.node.clone().build().map_err(Error::input)?.network.origin,
            usual_origin: Some(self.origin),
        };
        let mut trace = trace::load(path, siting)?;
        let mut warnings = std::mem::take(&mut trace.warnings);
        let start_ns =
            start_ns(&trace, scenario, &mut warnings).map_err(|cause| Error::in_file(path, cause))?;
        if let Placement::Degrees { origin } = trace.placement {
            self.origin = origin;
        }
        let ((low_m, high_m), verge_m) = (trace.bounds_m(), Vec2::new(VERGE_M, VERGE_M));
        let around = strip(low_m - verge_m, high_m + verge_m);
        if self.road.is_none() && around.width_m > WIDEST_ROAD_M {
            warnings.push(
                "it is too wide to be taken as one road, so no RSU is placed; list them under `rsus`".into(),
            );
        } else {
            self.road.get_or_insert(around);
        }
        self.trace_length_ns = Some(trace.last_ns - start_ns);
        self.trace = Some(TraceSummary {
            format: trace.format,
            start_s: seconds(start_ns),
            end_s: seconds(trace.last_ns),
            placement: trace.placement,
        });
        let mut vehicles: Vec<_> = trace.into_trajectories(start_ns).collect();
        let mut end_ns = scenario.duration.map_or(i64::MAX, |duration| duration.ns);
        if scenario.duration.is_none() && self.participants.len() + vehicles.len() > MAX_STATIONS {
            end_ns = OPEN_RUN.ns;
            warnings.push(format!(
                "it has over {MAX_STATIONS} vehicles, so those that enter after {OPEN_RUN} of the run are left out; \
                 give a duration to choose"
            ));
        }
        vehicles.retain(|(_, _, trajectory)| *trajectory.on_road_ns().start() < end_ns);
        if vehicles.is_empty() && self.participants.is_empty() {
            let remedy = warnings.pop_if(|_| scenario.traffic.start.is_none());
            let remedy = remedy.unwrap_or_else(|| "choose another --start".into());
            return Err(Error::in_file(path, format!("no vehicle is on the road during the run: {remedy}")));
        }
        for (name, body, trajectory) in vehicles {
            self.add(name, trajectory, Some(body), None);
        }
        self.warnings.extend(warnings.iter().map(|warning| format!("{}: {warning}", path.display())));
        Ok(())
    }

    fn add_rsus(&mut self, scenario: &'a Scenario) {
        let name = |index: usize| format!("rsu-{}", index + 1);
        for (index, placed) in scenario.rsus.iter().flatten().enumerate() {
            self.add(name(index), steady(placed), None, Some(placed));
        }
        let Some(road) = self.road.filter(|_| scenario.rsus.is_none()) else { return };
        let length_m = road.to_m.x - road.from_m.x;
        let places_m = (0..).map(|index| FIRST_RSU_M.min(length_m / 2.0) + f64::from(index) * RSU_SPACING_M);
        for (index, along_m) in places_m.take_while(|&along_m| along_m < length_m).enumerate() {
            let position_m = road.from_m + Vec2::new(along_m, -road.width_m / 2.0);
            self.add(name(index), steady(&Placed::at(position_m)), None, None);
        }
    }
}
