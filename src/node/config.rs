//! A node's config file.

mod idle;

use super::schedule::ScheduleConfig;
use crate::{
    config::{Hertz, Version, choice, require_within, telemetry::TelemetryConfig},
    geometry::RoadStrip,
    radio::{RadioConfig, antenna::AntennaConfig},
    sensing::RsuConfig,
    timing::{Origin, PositionConfig, PositionSource, TimeConfig},
};
use gsim_dsp::ModemConfig;
use gsim_protocol::{DiscoveryConfig, time::UtcTime};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const MAX_NAME_BYTES: usize = 64;
pub const MAX_ROADS: usize = 256;

choice! {
    #[derive(Default)]
    pub enum Role {
        #[default]
        Vehicle = "vehicle",
        Rsu = "rsu",
        /// A vehicle that never transmits.
        Listener = "listener",
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NodeConfig {
    pub version: Version,
    /// Unset is the host's name.
    pub name: Option<String>,
    /// Unset is a hash of the name and the device string.
    pub id: Option<u32>,
    pub role: Role,
    pub start_at: Option<UtcTime>,
    pub network: NetworkConfig,
    pub discovery: DiscoveryConfig,
    pub schedule: ScheduleConfig,
    pub modem: ModemSettings,
    pub radio: RadioConfig,
    pub antenna: AntennaConfig,
    pub time: TimeConfig,
    pub position: PositionConfig,
    pub rsu: RsuConfig,
    pub telemetry: TelemetryConfig,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NetworkConfig {
    pub id: u16,
    pub key_file: Option<PathBuf>,
    /// The zero of the plane in which all nodes state their positions.
    pub origin: Option<Origin>,
    pub roads: Vec<RoadStrip>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ModemSettings {
    pub sample_rate: Hertz,
    pub k: usize,
    pub max_carrier_offset: Hertz,
}

impl Default for ModemSettings {
    fn default() -> Self {
        let usual = ModemConfig::default();
        Self {
            sample_rate: Hertz(usual.sample_rate_hz),
            k: usual.subchannels,
            max_carrier_offset: Hertz(usual.max_carrier_offset_hz),
        }
    }
}

impl ModemSettings {
    pub fn config(&self) -> ModemConfig {
        ModemConfig {
            sample_rate_hz: self.sample_rate.0,
            subchannels: self.k,
            max_carrier_offset_hz: self.max_carrier_offset.0,
        }
    }
}

pub fn validate_name(name: &str) -> Result<(), String> {
    if name.trim().is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        return Err(format!(
            "name {name:.80?} must have 1 to {MAX_NAME_BYTES} bytes and no control characters"
        ));
    }
    if name.contains(char::REPLACEMENT_CHARACTER) {
        return Err(format!("name {name:?} is not UTF-8; save the file as UTF-8"));
    }
    Ok(())
}

impl NetworkConfig {
    pub fn validate(&self) -> Result<(), String> {
        self.origin.map_or(Ok(()), |origin| origin.validate("network.origin"))?;
        require_within("the number of network.roads", self.roads.len(), 0..=MAX_ROADS)?;
        self.roads.iter().try_for_each(|road| {
            require_within("a road's width_m", road.width_m, 0.1..=10_000.0)?;
            require_within(
                "a road's length in metres",
                road.from_m.distance(road.to_m),
                0.1..=Origin::REACH_M,
            )?;
            require_within("a road's distance from the origin", road.from_m.length(), 0.0..=Origin::REACH_M)
        })
    }
}

impl NodeConfig {
    /// Makes the paths that a file gives relative to `base`, the file's folder.
    pub fn resolve_paths(&mut self, base: &Path) {
        self.network.key_file = self.network.key_file.take().map(|path| base.join(path));
        self.antenna.resolve_paths(base);
        self.time.resolve_paths(base);
        self.position.resolve_paths(base);
        self.rsu.resolve_paths(base);
        self.telemetry.resolve_paths(base);
    }

    /// The frequency on the air, which a converter may move from the radio's.
    pub fn carrier_hz(&self) -> f64 {
        self.antenna.carrier_hz(self.radio.frequency)
    }

    /// Why this node never transmits, if so.
    pub fn transmit_ban(&self) -> Option<&'static str> {
        (self.role == Role::Listener).then_some("its role is listener").or(self.radio.transmit_ban())
    }

    pub fn validate(&self) -> Result<(), String> {
        self.name.as_deref().map_or(Ok(()), validate_name)?;
        self.network.validate()?;
        self.discovery.validate().map_err(|cause| cause.to_string())?;
        self.schedule.validate()?;
        self.radio.validate()?;
        self.antenna.validate()?;
        self.time.validate()?;
        self.position.validate()?;
        self.rsu.validate()?;
        self.telemetry.validate()?;
        let in_metres = self.position.source == PositionSource::Fixed && self.position.at_m.is_some();
        let refusal = if self.network.origin.is_none() && !in_metres {
            "a position in degrees needs network.origin: {lat: .., lon: ..}, a point near the site that all nodes share"
        } else if self.role == Role::Rsu && self.schedule.sensing_frames == 0 {
            "an RSU sends only in the sensing window; raise schedule.sensing_frames above 0"
        } else if self.role != Role::Rsu && self.rsu != RsuConfig::default() {
            "the rsu section has no effect in this role; set role: rsu or remove it"
        } else if self.role == Role::Listener && self.radio.transmit == Some(true) {
            "a listener never transmits; remove radio.transmit or choose another role"
        } else {
            return Ok(());
        };
        Err(refusal.into())
    }
}
