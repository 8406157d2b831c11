//! The ground truth of a scenario at every fidelity: its roads, and who is where at any time.
//! Nodes never see it; the air and the scoring do.

mod town;

use super::{
    map::{Map, Site},
    radar::Target,
    road::{FIRST_RSU_M, RoadAxes},
    scenario::{MAX_STATIONS, Placed, Scenario},
    trace::{
        Body, Placement, Siting, Trace, TraceSummary, {self},
    },
    traffic,
    trajectory::Trajectory,
};
use crate::{
    error::{Error, Result},
    geometry::{Motion, Pose, RoadStrip, Vec2},
    time::SECOND_NS,
    timing::Origin,
    warnings::{Warnings, keys::IdleKeys},
};
use gsim_protocol::time::Span;
use std::{collections::BTreeSet, path::Path, sync::Arc};

/// Open country with nothing special about it.
const USUAL_ORIGIN: Origin = Origin { lat: 48.0, lon: 11.0 };
/// A trace gives the middles of lanes.
const VERGE_M: f64 = 3.0;
/// What a node's `network.roads` allows.
const WIDEST_ROAD_M: f64 = 10_000.0;
/// On the usual schedule a run without a duration has given up by then.
const OPEN_RUN: Span = Span::from_s(15);

#[derive(Clone)]
pub struct Participant {
    pub name: String,
    pub trajectory: Arc<Trajectory>,
    /// An RSU has no body for a radar to see.
    pub body: Option<Body>,
    pub has_radio: bool,
    /// Its entry under `vehicles` or `rsus`.
    pub listed: Option<Box<Placed>>,
}

impl Participant {
    /// When it starts to take part.
    pub fn entry_ns(&self) -> i64 {
        0.max(*self.trajectory.on_road_ns().start())
    }

    /// Where it does.
    pub fn start_m(&self) -> Vec2 {
        self.trajectory.pose_at(self.entry_ns()).motion.position_m
    }
}

/// What [`Scene::is_past_trace`] means for a result, and the remedy.
pub const PAST_TRACE: &str = "outlasted the trace, after whose end the vehicles only drive straight on; use a longer trace, an \
     earlier traffic.start or a duration";

pub struct Scene {
    /// Vehicles, then RSUs.
    pub participants: Vec<Participant>,
    /// Empty where the map has a network.
    pub roads: Vec<RoadStrip>,
    pub map: Arc<Map>,
    /// The scenario's, unless a trace or map in degrees brings its own.
    pub origin: Origin,
    pub trace: Option<TraceSummary>,
    /// After this time no new pair of neighbours can come about.
    pub last_change_ns: i64,
    has_moving_rsu: bool,
    /// Where the trace ends, in a run that no duration holds to it.
    open_trace_end_ns: Option<i64>,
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

impl Scene {
    pub fn new(scenario: &Scenario) -> Result<Self> {
        scenario.validate().map_err(Error::input)?;
        let node = scenario.node.clone().build().map_err(Error::input)?;
        let origin = node.network.origin;
        let siting = Siting {
            coordinates: scenario.traffic.trace_coordinates,
            origin,
            usual_origin: Some(origin.unwrap_or(USUAL_ORIGIN)),
        };
        let trace = scenario.traffic.trace.as_deref().map(|path| trace::load(path, siting)).transpose()?;
        let map = Map::load(&scenario.map, Site { of_trace: trace.as_ref().map(|it| it.placement), origin })?;
        let mut scene = Self {
            participants: Vec::new(),
            roads: if scenario.has_own_road() {
                scenario.road.unwrap_or_default().strips()
            } else {
                Vec::new()
            },
            map: map.clone(),
            origin: map.origin.or(origin).unwrap_or(USUAL_ORIGIN),
            trace: None,
            last_change_ns: if scenario.changes_for_ever() { i64::MAX } else { 0 },
            has_moving_rsu: scenario.has_moving_rsu(),
            open_trace_end_ns: None,
            warnings: Warnings::default(),
        };
        for (index, placed) in scenario.vehicles.iter().enumerate() {
            scene.add(format!("car-{}", index + 1), steady(placed), Some(Body::CAR), Some(placed));
        }
        for (trajectory, has_radio) in traffic::at_random(scenario, map.network.as_ref()) {
            let name = format!("car-{}", scene.participants.len() + 1);
            scene.add(name, trajectory, Some(Body::CAR), None).has_radio = has_radio;
        }
        if let Some((path, trace)) = scenario.traffic.trace.as_ref().zip(trace) {
            scene.add_trace(path, trace, scenario)?;
        }
        scene.add_rsus(scenario);
        scene.warnings.extend(&map.warnings);
        scene.warnings.extend(scene.map_warnings(scenario, &node));
        scene.check_names(scenario).map_err(Error::input)?;
        scene.warnings.extend(idle_traffic_keys(scenario).warnings(scenario.changed_keys()));
        Ok(scene)
    }

    pub fn equipped_vehicles(&self) -> impl Iterator<Item = &Participant> {
        self.participants.iter().filter(|participant| participant.has_radio && participant.body.is_some())
    }

    pub fn rsus(&self) -> impl Iterator<Item = &Participant> {
        self.participants.iter().filter(|participant| participant.body.is_none())
    }

    /// A warning if buildings stand in what radars of this reach report as covered.
    pub fn hidden_coverage(&self, range_m: f64, field_of_view_deg: f64) -> Option<String> {
        const RAYS: u32 = 360;
        let is_hindered = |rsu: &&Participant| {
            let (from_m, heading_rad) = (rsu.start_m(), rsu.trajectory.pose_at(0).heading_rad);
            (0..=RAYS).any(|ray| {
                let turn_rad = (f64::from(ray) / f64::from(RAYS) - 0.5) * field_of_view_deg.to_radians();
                self.map.is_blocked(from_m, from_m + Vec2::from_bearing(heading_rad + turn_rad) * range_m)
            })
        };
        let hindered = self.rsus().filter(is_hindered).count();
        (hindered > 0).then(|| {
            format!(
                "buildings hide ground that {hindered} of {} RSUs report as covered, so a vehicle may expect \
                 too few neighbours and declare convergence early",
                self.rsus().count()
            )
        })
    }

    /// No station moves, comes or goes.
    pub fn stands_still(&self) -> bool {
        self.last_change_ns == 0 && self.trace.is_none() && !self.has_moving_rsu
    }

    /// Whether a run with no duration has gone on past the end of its trace.
    pub fn is_past_trace(&self, elapsed_ns: i64) -> bool {
        self.open_trace_end_ns.is_some_and(|end_ns| elapsed_ns > end_ns)
    }

    /// Every vehicle on the road, with or without a radio. Its antenna is taken as its centre.
    pub fn targets(&self, time_ns: i64) -> Vec<Target> {
        let target = |(Participant { trajectory, body, .. }, id): (&Participant, u64)| {
            let Body { length_m, width_m, .. } = body.filter(|_| trajectory.is_on_road(time_ns))?;
            Some(Target { id, pose: trajectory.pose_at(time_ns), length_m, width_m })
        };
        self.participants.iter().zip(0..).filter_map(target).collect()
    }

    fn check_names(&self, scenario: &Scenario) -> Result<(), String> {
        let mut names = BTreeSet::new();
        let mut equipped = self.participants.iter().filter(|participant| participant.has_radio);
        if let Some(Participant { name, .. }) = equipped.find(|&participant| !names.insert(&participant.name))
        {
            return Err(format!("two nodes are named {name:?}; rename one"));
        }
        match scenario
            .faults
            .iter()
            .filter_map(|fault| fault.node.as_ref())
            .find(|node| !names.contains(node))
        {
            Some(node) => Err(format!("a fault names the node {node:?}, which the scenario does not have")),
            None => Ok(()),
        }
    }

    fn add(
        &mut self,
        name: String,
        trajectory: Trajectory,
        body: Option<Body>,
        listed: Option<&Placed>,
    ) -> &mut Participant {
        let name = listed.and_then(|placed| placed.name.clone()).unwrap_or(name);
        self.participants.push_mut(Participant {
            name,
            trajectory: Arc::new(trajectory),
            body,
            has_radio: true,
            listed: listed.cloned().map(Box::new),
        })
    }

    fn add_trace(&mut self, path: &Path, mut trace: Trace, scenario: &Scenario) -> Result<()> {
        let mut warnings = std::mem::take(&mut trace.warnings);
        let start_ns =
            start_ns(&trace, scenario, &mut warnings).map_err(|cause| Error::in_file(path, cause))?;
        if let Placement::Degrees { origin } = trace.placement {
            self.origin = origin;
        }
        let ((low_m, high_m), verge_m) = (trace.bounds_m(), Vec2::new(VERGE_M, VERGE_M));
        let around = strip(low_m - verge_m, high_m + verge_m);
        let needs_road = self.roads.is_empty() && self.map.network.is_none();
        if needs_road && around.width_m > WIDEST_ROAD_M {
            warnings.push(
                "it is too wide to be taken as one road, so no RSU is placed; list them under `rsus`".into(),
            );
        } else if needs_road {
            self.roads.push(around);
        }
        let length_ns = trace.last_ns - start_ns;
        // A second more is allowed, so that a trace of 300 steps of 0.1 s can run for 30 s.
        if let Some(duration) = scenario.duration.filter(|duration| duration.ns > length_ns + SECOND_NS) {
            let length = Span::from_ns(length_ns);
            return Err(Error::input(format!(
                "the duration is {duration}, but the trace lasts {length}; shorten the run"
            )));
        }
        self.last_change_ns = self.last_change_ns.max(length_ns);
        self.open_trace_end_ns = scenario.duration.is_none().then_some(length_ns);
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

    fn add_rsus(&mut self, scenario: &Scenario) {
        let name = |index: usize| format!("rsu-{}", index + 1);
        for (index, placed) in scenario.rsus.iter().flatten().enumerate() {
            self.add(name(index), steady(placed), None, Some(placed));
        }
        let roads = self.roads.iter().filter(|_| scenario.rsus.is_none()).map(RoadAxes::of);
        let along = |road: RoadAxes| {
            road.rsu_places_m(FIRST_RSU_M.min(road.length_m / 2.0), move |along_m| along_m < road.length_m)
        };
        let mut places_m: Vec<_> = roads.flat_map(along).collect();
        if let Some(network) = self.map.network.as_ref().filter(|_| scenario.rsus.is_none()) {
            let vehicles_m: Vec<_> = self.equipped_vehicles().map(Participant::start_m).collect();
            places_m = network.rsu_places_m(&vehicles_m, scenario.radar.range_m);
        }
        for (index, position_m) in places_m.into_iter().enumerate() {
            self.add(name(index), steady(&Placed::at(position_m)), None, None);
        }
    }
}

fn idle_traffic_keys(scenario: &Scenario) -> IdleKeys {
    let mut idle = IdleKeys::default();
    let (has_random, has_trace) = (scenario.has_random_traffic(), scenario.traffic.trace.is_some());
    idle.add_if(!has_random, "traffic.", &["speed_mps", "flow"], "no vehicle is placed at random");
    idle.add_if(
        scenario.map.network.is_some(),
        "traffic.",
        &["flow"],
        "vehicles follow the lanes of map.network",
    );
    idle.add_if(!has_trace, "traffic.", &["trace_coordinates", "start"], "there is no traffic.trace");
    idle
}
