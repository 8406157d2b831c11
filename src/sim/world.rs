//! The ground truth of a scenario. Nodes never see it; the air and the scoring do.

mod idle;

use super::{
    aperture::Aperture,
    equipment::{self, Place},
    faults::{Fault, FaultKind, Faults},
    radar::{RadarModelConfig, Target},
    scenario::{AirConfig, Hardware, MAX_STATIONS, Scenario},
    trace::{Body, TraceSummary},
    traffic::{Layout, Participant},
    trajectory::Trajectory,
};
use crate::{
    config::{Hertz, Span, UtcTime, require_within},
    error::{Error, Result},
    node::{NodeConfig, Role, Setup},
    radio::antenna::{AntennaConfig, FrontEndKind},
    timing::Origin,
    warnings::Warnings,
};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

const SECOND_NS: i64 = 1_000_000_000;
/// Stations power on between this long and 6 s before they are needed, which is time enough to lock.
pub const WARM_UP_NS: i64 = 8 * SECOND_NS;

/// What a station's simulated equipment has to know, in whichever process it runs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StationSpec {
    pub name: String,
    pub seed: u64,
    pub start_utc_ns: i64,
    pub origin: Origin,
    pub hardware: Hardware,
    pub host_clock_offset_ns: i64,
    pub frequency: Hertz,
    pub antenna: AntennaConfig,
    pub extra_noise_db: f64,
    pub radar: RadarModelConfig,
    pub faults: Faults,
}

fn stream(seed: u64, purpose: &str, index: u64) -> Xoshiro256PlusPlus {
    let hash = blake3::Hasher::new()
        .update(&seed.to_le_bytes())
        .update(&index.to_le_bytes())
        .update(purpose.as_bytes())
        .finalize();
    Xoshiro256PlusPlus::from_seed(hash.into())
}

impl StationSpec {
    /// Each use has its own stream, so that no draw depends on the order of the others.
    pub fn random(&self, purpose: &str, index: u64) -> Xoshiro256PlusPlus {
        stream(self.seed, purpose, index)
    }

    /// As a share of the nominal frequency.
    pub fn crystal_error(&self) -> f64 {
        let tolerance_ppm = self.hardware.board.personality().oscillator_ppm;
        self.hardware
            .oscillator_ppm
            .unwrap_or_else(|| self.random("crystal", 0).random_range(-tolerance_ppm..=tolerance_ppm))
            * 1e-6
    }

    /// For one that came over a socket, with the air's time.
    pub fn validate(&self, now_ns: i64) -> Result<(), String> {
        const DECADE_NS: i64 = 3650 * 86_400 * SECOND_NS;
        require_within("the air's time", now_ns, -DECADE_NS..=DECADE_NS)?;
        require_within("the air's start", self.start_utc_ns, 5 * DECADE_NS..=14 * DECADE_NS)?;
        require_within("the host clock's offset", self.host_clock_offset_ns, -DECADE_NS..=DECADE_NS)?;
        self.hardware.validate()?;
        self.antenna.validate()?;
        self.radar.validate()?;
        self.faults.0.iter().try_for_each(Fault::validate)
    }
}

pub struct Station {
    pub spec: Arc<StationSpec>,
    pub setup: Arc<Setup>,
    pub trajectory: Arc<Trajectory>,
    pub aperture: Arc<Aperture>,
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
    /// Simulated time is zero here, on a whole second that begins a sensing period.
    pub start_utc_ns: i64,
    pub trace_length_ns: Option<i64>,
    pub warnings: Warnings,
    pub trace: Option<TraceSummary>,
    bodies: Vec<(Arc<Trajectory>, Body)>,
}

impl World {
    pub fn build(scenario: &Scenario) -> Result<Self> {
        scenario.validate().map_err(Error::input)?;
        let origin = equipment::origin(scenario).map_err(Error::input)?;
        let layout = Layout::new(scenario, origin)?;
        let equipped: Vec<_> =
            layout.participants.iter().filter(|participant| participant.has_radio).collect();
        check_cast(scenario, &equipped, layout.trace_length_ns).map_err(Error::input)?;
        let mut world = Self {
            stations: Vec::new(),
            air: scenario.air.clone(),
            start_utc_ns: 0,
            trace_length_ns: layout.trace_length_ns,
            warnings: layout.warnings.clone(),
            trace: layout.trace,
            bodies: layout
                .participants
                .iter()
                .filter_map(|one| Some((one.trajectory.clone(), one.body?)))
                .collect(),
        };
        let vehicles = equipped.iter().filter(|participant| participant.body.is_some()).count();
        let listed: Vec<_> = equipped.iter().map(|participant| participant.listed).collect();
        let place = |(number, participant): (usize, _)| Place {
            number,
            rsu_number: number.checked_sub(vehicles),
            origin: layout.origin,
            road: layout.road,
            participant,
        };
        let places: Vec<_> = equipped.into_iter().enumerate().map(place).collect();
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
        require_distinct_ids(&world.stations).map_err(Error::input)?;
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
        let added_tx_gain_db = equipment::tune(&mut setup, scenario, hardware.board.personality());
        match previous {
            None => {
                self.start_utc_ns = aligned_start_ns(scenario.start_utc.ns, setup.schedule.sensing_period_ns)
            }
            Some(previous) if previous.setup.schedule != setup.schedule => {
                return Err(format!(
                    "its schedule differs from that of {}; set modem, schedule and discovery under `node`, for all",
                    previous.spec.name
                ));
            }
            Some(_) => {}
        }
        setup
            .config
            .start_at
            .get_or_insert(UtcTime { ns: self.start_utc_ns + 0.max(*trajectory.on_road_ns().start()) });
        let seed = stream(scenario.seed, name, 0).random();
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
            extra_noise_db: scenario.air.extra_noise_db,
            radar: scenario.radar.clone(),
            faults: Faults(scenario.faults.iter().filter(|fault| fault.strikes(name)).cloned().collect()),
        };
        let same_antenna = |station: &&Station| {
            station.setup.antenna.array == setup.antenna.array
                && station.spec.antenna.mount_deg == spec.antenna.mount_deg
        };
        let aperture = previous
            .filter(same_antenna)
            .map_or_else(|| Arc::new(Aperture::new(&setup.antenna)), |station| station.aperture.clone());
        self.stations.push(Station {
            spec: Arc::new(spec),
            setup: Arc::new(setup),
            trajectory: trajectory.clone(),
            aperture,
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

    /// Every vehicle on the road, with or without a radio. Its antenna is taken as its centre.
    pub fn targets(&self, time_ns: i64) -> Vec<Target> {
        let on_road =
            self.bodies.iter().zip(0..).filter(|((trajectory, _), _)| trajectory.is_on_road(time_ns));
        on_road
            .map(|((trajectory, body), id)| Target {
                id,
                pose: trajectory.pose_at(time_ns),
                length_m: body.length_m,
                width_m: body.width_m,
            })
            .collect()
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

fn check_cast(
    scenario: &Scenario,
    equipped: &[&Participant],
    trace_length_ns: Option<i64>,
) -> Result<(), String> {
    require_within("the number of vehicles and RSUs with a radio", equipped.len(), 1..=MAX_STATIONS)?;
    let mut names = BTreeSet::new();
    for Participant { name, .. } in equipped {
        if !names.insert(name) {
            return Err(format!("two nodes are named {name:?}; rename one"));
        }
        if name.contains([',', '=']) || name.trim() != name {
            return Err(format!(
                "the name {name:?} goes into a device string, so it cannot hold `,` or `=` or end in a space"
            ));
        }
    }
    if let Some(node) =
        scenario.faults.iter().filter_map(|fault| fault.node.as_ref()).find(|node| !names.contains(node))
    {
        return Err(format!("a fault names the node {node:?}, which the scenario does not have"));
    }
    match scenario.duration.zip(trace_length_ns) {
        // A second more is allowed, so that a trace of 300 steps of 0.1 s can run for 30 s.
        Some((duration, length_ns)) if duration.ns > length_ns + SECOND_NS => Err(format!(
            "the duration is {duration}, but the trace lasts {}; shorten the run",
            Span::from_ns(length_ns)
        )),
        _ => Ok(()),
    }
}
