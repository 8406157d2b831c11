//! A scene with a whole node at each of its stations, for the fidelities that have radios.

mod idle;

use super::{
    aperture::Aperture,
    channel::{Channel, Terminal},
    equipment::{
        Place, {self},
    },
    faults::{FaultKind, Faults},
    scenario::{AirConfig, MAX_STATIONS, Scenario},
    scene::{Participant, Scene},
    seeds::stream,
    spec::StationSpec,
    trajectory::Trajectory,
};
use crate::{
    config::require_within,
    error::{Error, Result},
    node::{NodeConfig, Role, Setup},
    radio::antenna::FrontEndKind,
    score::ScoreConfig,
    time::SECOND_NS,
    warnings::Warnings,
};
use gsim_protocol::time::UtcTime;
use rand::Rng;
use std::{collections::BTreeMap, sync::Arc};

const LONGEST_ROAD_M: f64 = 50_000.0;
/// Stations power on between this long and 6 s before they are needed, which is time enough to lock.
pub const WARM_UP_NS: i64 = 8 * SECOND_NS;

pub struct Station {
    pub spec: Arc<StationSpec>,
    pub setup: Arc<Setup>,
    pub trajectory: Arc<Trajectory>,
    pub aperture: Arc<Aperture>,
    pub terminal: Terminal,
    /// Of an amplifier or attenuator after the board, which gives `air.snr_at_range_db` where the
    /// board's own gain cannot. `None` if the station sends nothing or has a gain of its own.
    pub added_tx_gain_db: Option<f64>,
}

impl Station {
    pub fn config(&self) -> &NodeConfig {
        &self.setup.config
    }

    pub fn added_tx_amplitude(&self) -> f32 {
        self.added_tx_gain_db.map_or(1.0, |gain_db| 10f32.powf(gain_db as f32 / 20.0))
    }

    /// How far a converter moves the radio's frequency.
    pub fn converter_hz(&self) -> f64 {
        self.config().carrier_hz() - self.config().radio.frequency.0
    }

    pub fn is_present(&self, time_ns: i64) -> bool {
        self.trajectory.is_on_road(time_ns) && !self.spec.faults.is_active(FaultKind::PowerOff, time_ns)
    }

    pub fn is_rsu(&self) -> bool {
        self.setup.config.role == Role::Rsu
    }

    /// When it starts to take part.
    pub fn entry_ns(&self) -> i64 {
        0.max(*self.trajectory.on_road_ns().start())
    }

    /// The device string that opens this station's radio in the air at `address`.
    pub fn device(&self, address: &str) -> String {
        let config = &self.setup.config;
        let is_external = config.antenna.front_end == FrontEndKind::External;
        let sockets = config.antenna.external.socket.iter().filter(|_| is_external);
        let array = sockets.map(|path| format!(",array_socket={}", path.display()));
        format!("{},air={address},node={}{}", config.radio.device, self.spec.name, array.collect::<String>())
    }
}

pub struct World {
    /// Vehicles, then RSUs. There is at least one.
    pub stations: Vec<Station>,
    pub air: AirConfig,
    pub channel: Channel,
    /// Simulated time is zero here, on a whole second that begins a sensing period.
    pub start_utc_ns: i64,
    pub warnings: Warnings,
    pub scene: Scene,
    pub score: ScoreConfig,
}

impl World {
    pub fn build(scenario: &Scenario) -> Result<Self> {
        let scene = Scene::new(scenario)?;
        let equipped = equipped(scenario, &scene).map_err(Error::input)?;
        let range_m = scenario.node.clone().build().map_err(Error::input)?.discovery.range_m;
        let roads: Vec<_> = equipped.iter().map(|it| scene.road_map_of(&it.trajectory, range_m)).collect();
        let origin = scene.origin;
        let (air, warnings) = (scenario.air.clone(), scene.warnings.clone());
        let channel = Channel::new(&air, &scene);
        let mut world = Self {
            stations: Vec::new(),
            air,
            channel,
            start_utc_ns: 0,
            warnings,
            scene,
            score: scenario.score,
        };
        let vehicles = equipped.iter().filter(|participant| participant.body.is_some()).count();
        let place = |(number, participant): (usize, _)| Place {
            number,
            rsu_number: number.checked_sub(vehicles),
            origin,
            roads: &roads[number],
            participant,
        };
        let places: Vec<_> = equipped.iter().enumerate().map(place).collect();
        let lengthened = equipment::slot_for_b210_codebooks(scenario, &places).map(|slot| {
            world.warnings.add(format!(
                "slots are lengthened to {slot}, the least for a B210's codebook; set schedule.slot"
            ));
            Scenario {
                node: scenario.node.clone().with("schedule.slot", slot.to_string()),
                ..scenario.clone()
            }
        });
        for place in &places {
            world
                .add_station(lengthened.as_ref().unwrap_or(scenario), place)
                .map_err(|cause| Error::input(format!("{}: {cause}", place.participant.name)))?;
        }
        if scenario.map.buildings.is_some() && !scenario.air.model.has_obstacles() {
            world.warnings.add(format!(
                "with air.model: {}, map.buildings hide vehicles from radars but do not block the radio; \
                 choose urban for that",
                scenario.air.model
            ));
        }
        if world.stations.iter().any(idle::has_simulated_radar) {
            let radar = &scenario.radar;
            world.warnings.extend(world.scene.hidden_coverage(radar.range_m, radar.field_of_view_deg));
        }
        require_distinct_ids(&world.stations).map_err(Error::input)?;
        let listed: Vec<_> = equipped.iter().map(|participant| participant.listed.as_deref()).collect();
        world.warnings.extend(idle::warnings(scenario, &world.stations, &listed).iter());
        Ok(world)
    }

    fn add_station(&mut self, scenario: &Scenario, place: &Place) -> Result<(), String> {
        let Participant { name, trajectory, .. } = place.participant;
        let hardware = equipment::hardware(scenario, place.participant)?;
        let config = equipment::config(scenario, hardware.board, place)?;
        let previous = self.stations.last();
        let mut setup =
            Setup::new(config, previous.map(|station| &*station.setup)).map_err(|error| error.to_string())?;
        scenario.air.model.require_carrier(setup.config.carrier_hz())?;
        if place.rsu_number.is_none() {
            self.score.validate(setup.config.discovery.range_m)?;
        }
        let added_tx_gain_db = equipment::tune(&mut setup, scenario, hardware.board.personality());
        match previous {
            None => {
                self.start_utc_ns = aligned_start_ns(scenario.start_utc.ns, setup.schedule.sensing_period.ns)
            }
            Some(previous) if previous.setup.schedule != setup.schedule => {
                return Err(format!(
                    "its schedule differs from that of {}; set modem, schedule and discovery under `node`, for all",
                    previous.spec.name
                ));
            }
            Some(_) => {}
        }
        setup.config.start_at.get_or_insert(UtcTime { ns: self.start_utc_ns + place.participant.entry_ns() });
        let seed = stream(scenario.run_seed(), name, 0).random();
        let error_ns = hardware.host_clock_error.ns;
        let spec = StationSpec {
            name: name.clone(),
            seed,
            start_utc_ns: self.start_utc_ns,
            origin: place.origin,
            hardware,
            host_clock_offset_ns: stream(seed, "host clock", 0).random_range(-error_ns..=error_ns),
            frequency: setup.config.radio.frequency,
            antenna: setup.antenna.config.clone(),
            measured_beams: setup.antenna.measured_beams(),
            extra_noise_db: scenario.air.extra_noise_db,
            radar: scenario.radar.clone(),
            faults: Faults(scenario.faults.iter().filter(|fault| fault.strikes(name)).cloned().collect()),
        };
        let aperture = previous
            .filter(|station| station.setup.antenna.radiates_like(&setup.antenna))
            .map_or_else(|| Arc::new(Aperture::new(&setup.antenna)), |station| station.aperture.clone());
        self.stations.push(Station {
            spec: Arc::new(spec),
            setup: Arc::new(setup),
            trajectory: trajectory.clone(),
            aperture,
            terminal: Terminal::of(place.participant, seed, &scenario.air),
            added_tx_gain_db,
        });
        Ok(())
    }

    /// The first station's. All stations share its schedule.
    pub fn setup(&self) -> &Setup {
        &self.stations[0].setup
    }

    pub fn station_named(&self, name: &str) -> Result<usize, String> {
        self.stations.iter().position(|station| station.spec.name == name).ok_or_else(|| {
            let some: Vec<_> =
                self.stations.iter().take(8).map(|station| station.spec.name.as_str()).collect();
            format!("the scenario has no node {name:.64?}; its first nodes are {}", some.join(", "))
        })
    }

    /// Whether a station serves an array's socket or the backhaul.
    pub fn opens_sockets(&self) -> bool {
        let mut configs = self.stations.iter().map(Station::config);
        configs
            .any(|it| it.antenna.front_end == FrontEndKind::External || it.rsu.backhaul != Default::default())
    }
}

fn aligned_start_ns(earliest_ns: i64, period_ns: i64) -> i64 {
    // Periods are whole milliseconds, so one of the first thousand begins on a second.
    let first_ns = (earliest_ns + period_ns - 1) / period_ns * period_ns;
    (0..1000)
        .map(|periods| first_ns + periods * period_ns)
        .find(|start_ns| start_ns % SECOND_NS == 0)
        .unwrap_or(first_ns)
}

fn require_distinct_ids(stations: &[Station]) -> Result<(), String> {
    let mut names = BTreeMap::new();
    for Station { spec, setup, .. } in stations {
        let id = setup.identity.id.0;
        if let Some(first) = names.insert(id, &spec.name) {
            return Err(format!(
                "{first:?} and {:?} both have the id {id}, so they cannot be told apart; give each its own \
                 node.id, or none to number the stations from 1",
                spec.name
            ));
        }
    }
    Ok(())
}

/// Those that get a station. In through traffic each lap's vehicle has its own.
fn equipped(scenario: &Scenario, scene: &Scene) -> Result<Vec<Participant>, String> {
    require_within("road.length_m", scenario.road.unwrap_or_default().length_m, 1.0..=LONGEST_ROAD_M)?;
    require_within("the number of vehicles (traffic.random)", scenario.random_vehicles(), 0..=MAX_STATIONS)?;
    require_within("traffic.without_radio", scenario.traffic.without_radio, 0..=MAX_STATIONS)?;
    let mut equipped = Vec::new();
    for participant in scene.participants.iter().filter(|participant| participant.has_radio) {
        let name = &participant.name;
        if name.contains([',', '=']) || name.trim() != name {
            return Err(format!(
                "the name {name:?} goes into a device string, so it cannot hold `,` or `=` or end in a space"
            ));
        }
        let Some(laps) = participant.trajectory.laps() else {
            equipped.push(participant.clone());
            continue;
        };
        let duration = scenario.duration.ok_or(
            "traffic.flow is through, so new vehicles enter for ever and each is a station; give a duration",
        )?;
        let in_run = laps.take_while(|lap| *lap.on_road_ns().start() < duration.ns);
        for (lap, trajectory) in in_run.take((MAX_STATIONS + 1).saturating_sub(equipped.len())).enumerate() {
            let name = if lap == 0 { name.clone() } else { format!("{name}-lap-{}", lap + 1) };
            equipped.push(Participant { name, trajectory: Arc::new(trajectory), ..participant.clone() });
        }
    }
    require_within("the number of vehicles and RSUs with a radio", equipped.len(), 1..=MAX_STATIONS)?;
    Ok(equipped)
}
