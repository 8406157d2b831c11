//! Putting a scenario's vehicles and RSUs on the road.

use super::{
    scenario::{Coordinates, Placed, Road, Scenario},
    trace,
    trajectory::Trajectory,
};
use crate::{
    error::{Error, Result},
    geometry::{Motion, Pose, RoadStrip, Vec2},
    timing::{LocalFrame, Origin},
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
const CAR_M: [f64; 2] = [4.5, 1.8];
const TRUCK_M: [f64; 2] = [12.0, 2.5];

pub struct Participant<'a> {
    pub name: String,
    pub trajectory: Arc<Trajectory>,
    /// Length and width. An RSU has no body for a radar to see.
    pub body_m: Option<[f64; 2]>,
    pub has_radio: bool,
    pub listed: Option<&'a Placed>,
}

#[derive(Default)]
pub struct Layout<'a> {
    /// Vehicles, then RSUs.
    pub participants: Vec<Participant<'a>>,
    pub road: Option<RoadStrip>,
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

impl<'a> Layout<'a> {
    pub fn new(scenario: &'a Scenario, origin: Origin) -> Result<Self> {
        let traffic = &scenario.traffic;
        let mut layout = Self::default();
        for (index, placed) in scenario.vehicles.iter().enumerate() {
            layout.add(format!("car-{}", index + 1), steady(placed), Some(CAR_M), Some(placed));
        }
        let has_others = traffic.trace.is_some() || !scenario.vehicles.is_empty();
        let equipped = traffic.random.unwrap_or(if has_others { 0 } else { USUAL_VEHICLES });
        let road = scenario.road.unwrap_or_default();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(scenario.seed);
        for index in 0..equipped + traffic.without_radio {
            let name = format!("car-{}", layout.participants.len() + 1);
            layout.add(name, at_random(road, traffic.speed_mps, &mut random), Some(CAR_M), None).has_radio =
                index < equipped;
        }
        if scenario.road.is_some() || equipped + traffic.without_radio > 0 {
            layout.road = Some(strip(Vec2::ZERO, Vec2::new(road.length_m, road.width_m)));
        }
        if let Some(path) = &traffic.trace {
            layout.add_trace(path, scenario, origin)?;
        }
        layout.add_rsus(scenario);
        Ok(layout)
    }

    fn add(
        &mut self,
        name: String,
        trajectory: Trajectory,
        body_m: Option<[f64; 2]>,
        listed: Option<&'a Placed>,
    ) -> &mut Participant<'a> {
        let name = listed.and_then(|placed| placed.name.clone()).unwrap_or(name);
        self.participants.push_mut(Participant {
            name,
            trajectory: Arc::new(trajectory),
            body_m,
            has_radio: true,
            listed,
        })
    }

    fn add_trace(&mut self, path: &Path, scenario: &Scenario, origin: Origin) -> Result<()> {
        let frame = LocalFrame::new(origin);
        let from_degrees = |lon, lat| frame.to_local(lat, lon).unwrap_or(Vec2::new(f64::MAX, 0.0));
        let trace = match scenario.traffic.trace_coordinates {
            Coordinates::Metres => trace::load(path, &Vec2::new)?,
            Coordinates::Degrees => trace::load(path, &from_degrees)?,
        };
        let (mut low_m, mut high_m) = (Vec2::new(f64::MAX, f64::MAX), Vec2::new(f64::MIN, f64::MIN));
        let (mut by_position_m, mut by_speed_m) = (0.0, 0.0);
        for vehicle in &trace.vehicles {
            for at_m in vehicle.waypoints.iter().map(|waypoint| waypoint.pose.motion.position_m) {
                low_m = Vec2::new(low_m.x.min(at_m.x), low_m.y.min(at_m.y));
                high_m = Vec2::new(high_m.x.max(at_m.x), high_m.y.max(at_m.y));
            }
            for [from, to] in vehicle.waypoints.array_windows() {
                by_position_m += from.pose.motion.position_m.distance(to.pose.motion.position_m);
                by_speed_m +=
                    from.pose.motion.velocity_mps.length() * (to.time_ns - from.time_ns) as f64 * 1e-9;
            }
        }
        let coordinates_hint = "set traffic.trace_coordinates to metres or degrees as the trace has them, and for degrees node.network.origin";
        if low_m.length().max(high_m.length()) > Origin::REACH_M {
            return Err(Error::in_file(
                path,
                format!("vehicles are over 100 km from the origin; {coordinates_hint}"),
            ));
        }
        if by_position_m < by_speed_m / 100.0 {
            return Err(Error::in_file(
                path,
                format!("positions change far less than the speeds say; {coordinates_hint}"),
            ));
        }
        let verge_m = Vec2::new(VERGE_M, VERGE_M);
        self.road.get_or_insert(strip(low_m - verge_m, high_m + verge_m));
        self.trace_length_ns = Some(trace.length_ns);
        let end_ns = scenario.duration.map_or(i64::MAX, |duration| duration.ns);
        for vehicle in trace.vehicles.into_iter().filter(|vehicle| vehicle.waypoints[0].time_ns < end_ns) {
            let (name, body_m) = (vehicle.id.clone(), if vehicle.is_truck { TRUCK_M } else { CAR_M });
            self.add(name, vehicle.into_trajectory(trace.length_ns), Some(body_m), None);
        }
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
