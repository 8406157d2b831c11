//! A scenario file: who is on the road, with what equipment, and what goes wrong.

pub mod assignment;
pub mod fingerprint;

use super::{
    channel::ChannelModel,
    faults::{Fault, FaultKind},
    hardware::Hardware,
    layer::Layer,
    map::MapConfig,
    personality::BoardKind,
    radar::RadarModelConfig,
    road::Road,
    seeds::derive_seed,
};
use crate::{
    config::{Span, UtcTime, Version, choice, require_within, text, yaml},
    error::{Error, Result},
    geometry::Vec2,
    node::NodeConfig,
    score::ScoreConfig,
    timing::Origin,
    warnings::keys,
};
use serde::{Deserialize, Serialize};
use serde_yaml::Value;
use std::path::{Path, PathBuf};

/// Each station is a thread.
pub const MAX_STATIONS: usize = 4096;
/// At the ideal fidelity, where a node is only its table.
pub const MAX_VEHICLES: usize = 100_000;
const USUAL_VEHICLES: usize = 50;
const MAX_FAULTS: usize = 256;
const FILE_LIMIT_BYTES: u64 = 1 << 20;
/// Keys that tell a scenario from a node's config.
pub const OWN_KEYS: [&str; 16] = [
    "seed",
    "run",
    "duration",
    "start_utc",
    "road",
    "map",
    "traffic",
    "vehicles",
    "rsus",
    "hardware",
    "air",
    "radar",
    "node",
    "rsu_node",
    "faults",
    "score",
];

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scenario {
    pub version: Version,
    pub name: String,
    pub seed: u64,
    /// Which of the seed's independent runs this is. A study counts on from it.
    pub run: u64,
    /// Unset runs until recall reaches 0.99.
    pub duration: Option<Span>,
    pub start_utc: UtcTime,
    pub road: Option<Road>,
    pub map: MapConfig,
    pub traffic: Traffic,
    pub vehicles: Vec<Placed>,
    /// Unset puts one every 600 m along the road, or at junctions of the network.
    pub rsus: Option<Vec<Placed>>,
    pub hardware: Layer<Hardware>,
    pub air: AirConfig,
    pub radar: RadarModelConfig,
    pub node: Layer<NodeConfig>,
    pub rsu_node: Layer<NodeConfig>,
    pub faults: Vec<Fault>,
    pub score: ScoreConfig,
}

choice! {
    /// What random traffic does at the road's ends.
    #[derive(Default)]
    pub enum Flow {
        /// Each vehicle has a speed of its own, and turns back.
        #[default]
        Turning = "turning",
        /// All have one speed. A vehicle vanishes, and a new one enters at the other end.
        Through = "through",
    }
}

choice! {
    #[derive(Default)]
    pub enum Coordinates {
        #[default]
        Auto = "auto",
        Metres = "metres",
        Degrees = "degrees",
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Traffic {
    /// Unset is 50 if the scenario has no other vehicles.
    pub random: Option<usize>,
    pub without_radio: usize,
    pub speed_mps: f64,
    pub flow: Flow,
    pub trace: Option<PathBuf>,
    pub trace_coordinates: Coordinates,
    /// On the trace's own clock.
    pub start: Option<Span>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Placed {
    #[serde(default)]
    pub name: Option<String>,
    pub position_m: Vec2,
    #[serde(default)]
    pub velocity_mps: Vec2,
    /// Of a station that stands. One that moves heads where it goes.
    #[serde(default)]
    pub heading_deg: f64,
    #[serde(default)]
    pub turn_deg_per_s: f64,
    #[serde(default)]
    pub hardware: Layer<Hardware>,
    #[serde(default)]
    pub node: Layer<NodeConfig>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AirConfig {
    pub model: ChannelModel,
    pub path_loss_exponent: f64,
    /// Sets the transmit power of stations that are given no gain.
    pub snr_at_range_db: f64,
    pub extra_noise_db: f64,
    /// Of every vehicle. Unset is each one's roof.
    pub antenna_height_m: Option<f64>,
    pub rsu_antenna_height_m: f64,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            version: Version,
            name: "scenario".into(),
            seed: 1,
            run: 0,
            duration: None,
            // 2026-01-01
            start_utc: UtcTime { ns: Span::from_s(1_767_225_600).ns },
            road: None,
            map: MapConfig::default(),
            traffic: Traffic::default(),
            vehicles: Vec::new(),
            rsus: None,
            hardware: Layer::default(),
            air: AirConfig::default(),
            radar: RadarModelConfig::default(),
            node: Layer::default(),
            rsu_node: Layer::default(),
            faults: Vec::new(),
            score: ScoreConfig::default(),
        }
    }
}

impl Default for AirConfig {
    fn default() -> Self {
        Self {
            model: ChannelModel::FreeSpace,
            path_loss_exponent: 2.0,
            snr_at_range_db: 13.0,
            extra_noise_db: 0.0,
            antenna_height_m: None,
            rsu_antenna_height_m: 5.0,
        }
    }
}

impl Placed {
    pub fn at(position_m: Vec2) -> Self {
        let (hardware, node) = Default::default();
        Self {
            name: None,
            position_m,
            velocity_mps: Vec2::ZERO,
            heading_deg: 0.0,
            turn_deg_per_s: 0.0,
            hardware,
            node,
        }
    }

    fn validate(&self) -> Result<(), String> {
        require_within("the length of position_m", self.position_m.length(), 0.0..=Origin::REACH_M)?;
        require_within("the length of velocity_mps", self.velocity_mps.length(), 0.0..=100.0)?;
        require_within("heading_deg", self.heading_deg, -360.0..=360.0)?;
        require_within("turn_deg_per_s", self.turn_deg_per_s, -360.0..=360.0)
    }
}

impl Scenario {
    pub fn load(path: &Path) -> Result<Self> {
        let folder = path.parent().unwrap_or(path);
        Self::parse(&text::read(path, FILE_LIMIT_BYTES)?, folder).map_err(|cause| Error::in_file(path, cause))
    }

    /// Paths in `text` are relative to `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self, String> {
        let (mut scenario, written): (Self, Value) = (yaml::parse(text)?, yaml::parse(text)?);
        let resolve = |config: &mut NodeConfig| config.resolve_paths(folder);
        scenario.hardware.settle(&written["hardware"], |_| {})?;
        scenario.node.settle(&written["node"], resolve)?;
        scenario.rsu_node.settle(&written["rsu_node"], resolve)?;
        for (key, list) in [("vehicles", Some(&mut scenario.vehicles)), ("rsus", scenario.rsus.as_mut())] {
            for (index, placed) in list.into_iter().flatten().enumerate() {
                placed.hardware.settle(&written[key][index]["hardware"], |_| {})?;
                placed.node.settle(&written[key][index]["node"], resolve)?;
            }
        }
        let files = [&mut scenario.traffic.trace, &mut scenario.map.network, &mut scenario.map.buildings];
        files.into_iter().flatten().for_each(|path| *path = folder.join(&*path));
        Ok(scenario)
    }

    /// One radio with nobody to hear, a little way from the origin.
    pub fn lone(board: BoardKind) -> Self {
        let placed = Placed::at(Vec2::new(10.0, 10.0));
        Self {
            vehicles: vec![placed],
            hardware: Layer::default().with("board", board.as_str()),
            ..Self::default()
        }
    }

    /// Run 0 has the seed itself.
    pub fn run_seed(&self) -> u64 {
        if self.run == 0 { self.seed } else { derive_seed([self.seed, self.run, 0, 0]) }
    }

    /// Those with a radio.
    pub fn random_vehicles(&self) -> usize {
        let has_others = self.traffic.trace.is_some() || !self.vehicles.is_empty();
        self.traffic.random.unwrap_or(if has_others { 0 } else { USUAL_VEHICLES })
    }

    pub fn has_random_traffic(&self) -> bool {
        self.random_vehicles() + self.traffic.without_radio > 0
    }

    /// Otherwise its roads are a network or the box round a trace, or it has none.
    pub fn has_own_road(&self) -> bool {
        self.map.network.is_none() && (self.road.is_some() || self.has_random_traffic())
    }

    /// Whether who is whose neighbour can change at any time, leaving a trace aside.
    pub fn changes_for_ever(&self) -> bool {
        self.traffic.speed_mps > 0.0 && self.has_random_traffic()
            || self.vehicles.iter().any(|placed| placed.velocity_mps != Vec2::ZERO)
            || self.faults.iter().any(|fault| fault.kind == FaultKind::PowerOff)
    }

    /// It changes what is sensed, though not who is whose neighbour.
    pub fn has_moving_rsu(&self) -> bool {
        self.rsus.iter().flatten().any(|placed| placed.velocity_mps != Vec2::ZERO)
    }

    /// Each listed station, with its key.
    pub fn listed(&self) -> impl Iterator<Item = (String, &Placed)> {
        let lists =
            [("vehicles", self.vehicles.as_slice()), ("rsus", self.rsus.as_deref().unwrap_or_default())];
        lists.into_iter().flat_map(|(key, list)| {
            list.iter().enumerate().map(move |(index, placed)| (format!("{key}[{index}]"), placed))
        })
    }

    /// Those of `start_utc`, `traffic`, `air` and `radar` that differ from their defaults.
    pub fn changed_keys(&self) -> Vec<(String, Value)> {
        let (traffic, air, radar) = (self.traffic.clone(), self.air.clone(), self.radar.clone());
        keys::changed(
            &Self { start_utc: self.start_utc, traffic, air, radar, ..Self::default() },
            &Self::default(),
        )
    }

    /// For an air that serves separate daemons.
    pub fn power_off_warning(&self) -> Option<String> {
        let index = self.faults.iter().position(|fault| fault.kind == FaultKind::PowerOff)?;
        Some(format!(
            "faults[{index}] has no effect: the air cannot power a daemon off; stop the daemon instead"
        ))
    }

    pub fn validate(&self) -> Result<(), String> {
        crate::node::validate_name(&self.name)?;
        require_within(
            "duration",
            self.duration.unwrap_or(Span::from_s(1)),
            Span::from_ms(1)..=Span::from_s(30 * 86_400),
        )?;
        if self.road.is_some() && self.map.network.is_some() {
            return Err(
                "road and map.network (--network) both lay the roads; remove one, as with --set road=null"
                    .into(),
            );
        }
        let road = self.road.unwrap_or_default();
        require_within("road.length_m", road.length_m, 1.0..=1e6)?;
        require_within("road.angle_deg", road.angle_deg, -360.0..=360.0)?;
        require_within("road.width_m", road.width_m, 1.0..=1000.0)?;
        require_within(
            "the number of vehicles (traffic.random)",
            self.traffic.random.unwrap_or(0),
            0..=MAX_VEHICLES,
        )?;
        require_within("traffic.without_radio", self.traffic.without_radio, 0..=MAX_VEHICLES)?;
        require_within("traffic.speed_mps", self.traffic.speed_mps, 0.0..=80.0)?;
        require_within("air.path_loss_exponent", self.air.path_loss_exponent, 1.5..=6.0)?;
        require_within("air.snr_at_range_db", self.air.snr_at_range_db, -30.0..=60.0)?;
        require_within("air.extra_noise_db", self.air.extra_noise_db, -30.0..=100.0)?;
        require_within("air.antenna_height_m", self.air.antenna_height_m.unwrap_or(1.0), 0.1..=50.0)?;
        require_within("air.rsu_antenna_height_m", self.air.rsu_antenna_height_m, 0.1..=50.0)?;
        require_within("the number of faults", self.faults.len(), 0..=MAX_FAULTS)?;
        self.radar.validate()?;
        for (key, placed) in self.listed() {
            placed.validate().map_err(|cause| format!("{key}: {cause}"))?;
        }
        self.faults.iter().try_for_each(Fault::validate)
    }
}
