//! The `rsu:` section of a node's config.

use super::formats::RadarFormat;
use crate::{
    config::{Span, require_within},
    geometry::Vec2,
};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

pub const MAX_RADARS: usize = 8;
pub const MAX_PEERS: usize = 16;
pub const MAX_RANGE_M: f64 = 1000.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RsuConfig {
    pub radars: Vec<RadarConfig>,
    pub tracker: TrackerConfig,
    pub backhaul: BackhaulConfig,
    /// The road farther east, west, north or south than this is left out of broadcasts.
    pub broadcast_range_m: f64,
}

impl Default for RsuConfig {
    fn default() -> Self {
        Self {
            radars: Vec::new(),
            tracker: TrackerConfig::default(),
            backhaul: BackhaulConfig::default(),
            broadcast_range_m: 600.0,
        }
    }
}

impl RsuConfig {
    pub fn validate(&self) -> Result<(), String> {
        require_within("the number of rsu.radars", self.radars.len(), 0..=MAX_RADARS)?;
        for (index, radar) in self.radars.iter().enumerate() {
            radar.validate().map_err(|cause| format!("rsu.radars[{index}]: {cause}"))?;
            let name = self.radar_name(index);
            if (0..index).any(|earlier| self.radar_name(earlier) == name) {
                return Err(format!("two of rsu.radars are named {name:?}; rename one"));
            }
        }
        require_within("rsu.broadcast_range_m", self.broadcast_range_m, 1.0..=2000.0)?;
        self.tracker.validate()?;
        self.backhaul.validate()
    }

    pub fn resolve_paths(&mut self, base: &Path) {
        for radar in &mut self.radars {
            for path in [&mut radar.cfg_file, &mut radar.replay, &mut radar.port, &mut radar.command_port] {
                *path = path.take().map(|path| base.join(path));
            }
        }
    }

    pub fn radar_name(&self, index: usize) -> String {
        self.radars[index].name.clone().unwrap_or_else(|| format!("radar{index}"))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RadarConfig {
    pub name: Option<String>,
    pub format: RadarFormat,

    /// UDP address for `json`.
    pub listen: Option<String>,
    /// Serial data port for `ti`.
    pub port: Option<PathBuf>,
    pub baud: u32,
    pub command_port: Option<PathBuf>,
    pub cfg_file: Option<PathBuf>,
    /// SocketCAN interface for `ars408`.
    pub interface: Option<String>,
    pub sensor_id: u8,
    /// A recording in any format, in place of a live radar.
    pub replay: Option<PathBuf>,
    pub repeat: bool,
    /// For a recording that holds no times.
    pub scan_period: Span,

    /// East and north of the RSU.
    pub offset_m: Vec2,
    pub heading_deg: f64,
    pub height_m: f64,
    pub range_m: f64,
    pub field_of_view_deg: f64,

    pub noise_m: f64,
    pub angle_noise_deg: f64,
    pub speed_noise_mps: f64,
    pub whole_objects: bool,
    pub latency: Span,
    pub silent_after: Span,
}

impl Default for RadarConfig {
    fn default() -> Self {
        Self {
            name: None,
            format: RadarFormat::Json,
            listen: None,
            port: None,
            baud: 921_600,
            command_port: None,
            cfg_file: None,
            interface: None,
            sensor_id: 0,
            replay: None,
            repeat: false,
            scan_period: Span::from_ms(100),
            offset_m: Vec2::ZERO,
            heading_deg: 0.0,
            height_m: 6.0,
            range_m: 200.0,
            field_of_view_deg: 360.0,
            noise_m: 0.5,
            angle_noise_deg: 0.1,
            speed_noise_mps: 0.3,
            whole_objects: false,
            latency: Span::default(),
            silent_after: Span::from_ms(500),
        }
    }
}

impl RadarConfig {
    fn validate(&self) -> Result<(), String> {
        self.validate_source()?;
        if self.name.as_ref().is_some_and(|name| !(1..=64).contains(&name.len())) {
            return Err("a name has 1 to 64 characters".into());
        }
        if matches!(self.format, RadarFormat::Ti | RadarFormat::Ars408) && self.field_of_view_deg > 180.0 {
            return Err("this radar cannot see behind itself; set field_of_view_deg and range_m to what it \
                        really covers"
                .into());
        }
        require_within("baud", self.baud, 9600..=12_000_000)?;
        require_within("sensor_id", self.sensor_id, 0..=7)?;
        require_within("scan_period", self.scan_period, Span::from_ms(5)..=Span::from_s(2))?;
        require_within("the length of offset_m", self.offset_m.length(), 0.0..=1000.0)?;
        require_within("heading_deg", self.heading_deg, -360.0..=360.0)?;
        require_within("height_m", self.height_m, 0.0..=100.0)?;
        require_within("range_m", self.range_m, 1.0..=MAX_RANGE_M)?;
        require_within("field_of_view_deg", self.field_of_view_deg, 1.0..=360.0)?;
        require_within("noise_m", self.noise_m, 0.01..=10.0)?;
        require_within("angle_noise_deg", self.angle_noise_deg, 0.0..=10.0)?;
        require_within("speed_noise_mps", self.speed_noise_mps, 0.01..=1000.0)?;
        require_within("latency", self.latency, Span::default()..=Span::from_ms(500))?;
        require_within("silent_after", self.silent_after, Span::from_ms(10)..=Span::from_s(10))
    }

    fn validate_source(&self) -> Result<(), String> {
        let live = [
            ("listen", self.listen.is_some(), RadarFormat::Json),
            ("port", self.port.is_some(), RadarFormat::Ti),
            ("interface", self.interface.is_some(), RadarFormat::Ars408),
        ];
        let mut chosen = live.iter().filter(|(_, set, _)| *set);
        if chosen.clone().count() + usize::from(self.replay.is_some()) != 1 {
            return Err("set exactly one of listen (json), port (ti), interface (ars408) and replay".into());
        }
        if let Some((key, _, format)) = chosen.find(|(.., format)| *format != self.format) {
            return Err(format!(
                "{key} is for format {format}, and the format is {}; change one",
                self.format
            ));
        }
        if self.command_port.is_some() != self.cfg_file.is_some()
            || (self.cfg_file.is_some() && self.port.is_none())
        {
            return Err(
                "command_port and cfg_file go together, and with port; set all three or only port".into()
            );
        }
        match &self.listen {
            Some(address) if !address.starts_with("sim:") => require_address("listen", address),
            _ => Ok(()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TrackerConfig {
    /// Standard deviation of a vehicle's change of velocity in a second.
    pub acceleration_mps2: f64,
    pub confirm_hits: u32,
    /// How long a track lasts that a radar should see and does not.
    pub coast: Span,
    /// The same behind a taller vehicle.
    pub hidden_coast: Span,
    /// The same for a vehicle that was seen to stop: many radars leave out what does not move.
    pub stopped_hold: Span,
}

impl Default for TrackerConfig {
    fn default() -> Self {
        Self {
            acceleration_mps2: 1.0,
            confirm_hits: 3,
            coast: Span::from_ms(450),
            hidden_coast: Span::from_s(2),
            stopped_hold: Span::from_s(120),
        }
    }
}

impl TrackerConfig {
    fn validate(&self) -> Result<(), String> {
        require_within("rsu.tracker.acceleration_mps2", self.acceleration_mps2, 0.01..=20.0)?;
        require_within("rsu.tracker.confirm_hits", self.confirm_hits, 1..=20)?;
        require_within("rsu.tracker.coast", self.coast, Span::default()..=Span::from_s(10))?;
        require_within("rsu.tracker.hidden_coast", self.hidden_coast, self.coast..=Span::from_s(30))?;
        require_within("rsu.tracker.stopped_hold", self.stopped_hold, Span::default()..=Span::from_s(3600))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BackhaulConfig {
    pub listen: Option<String>,
    /// RSUs to call. A connection carries both directions, so only one of a pair need call.
    pub peers: Vec<String>,
}

impl BackhaulConfig {
    fn validate(&self) -> Result<(), String> {
        require_within("the number of rsu.backhaul.peers", self.peers.len(), 0..=MAX_PEERS)?;
        self.listen.iter().try_for_each(|address| require_address("rsu.backhaul.listen", address))?;
        self.peers.iter().try_for_each(|address| require_address("rsu.backhaul.peers", address))
    }
}

fn require_address(key: &str, address: &str) -> Result<(), String> {
    match address.rsplit_once(':') {
        Some((host, port)) if !host.is_empty() && port.parse::<u16>().is_ok() => Ok(()),
        _ => Err(format!("{key} has {address:?}; write a host and a port, like 127.0.0.1:9185")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_that_cannot_work_are_explained() {
        for (text, cause) in [
            ("radars: [{}]", "exactly one"),
            ("radars: [{listen: 'a:1', replay: b}]", "exactly one"),
            ("radars: [{port: /dev/ttyUSB1}]", "port is for format ti"),
            ("radars: [{format: ars408, interface: can0}]", "cannot see behind"),
            ("radars: [{format: ti, port: a, cfg_file: b}]", "go together"),
            ("radars: [{listen: '9000'}]", "a host and a port"),
            ("radars: [{replay: a}, {replay: b, name: radar0}]", "rename one"),
            ("radars: [{replay: a}, {replay: b, range_m: .nan}]", "rsu.radars[1]: range_m"),
            ("backhaul: {peers: [rsu2]}", "a host and a port"),
        ] {
            let config: RsuConfig = serde_yaml::from_str(text).unwrap();
            assert!(config.validate().unwrap_err().contains(cause), "{text}");
        }
    }
}
