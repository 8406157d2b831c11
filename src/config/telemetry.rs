//! The `telemetry:` section. It is here because a node's config holds it, and telemetry lies above the node.

use crate::config::{choice::Parsed, require_within};
use gsim_protocol::{NodeId, time::Span};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::{
    fmt,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    str::FromStr,
};

pub const DEFAULT_PORT: u16 = 9184;
const MOST_LISTED: usize = 1000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TelemetryConfig {
    pub listen: Listen,
    pub records: RecordsConfig,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listen {
    Off,
    On(SocketAddr),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RecordsConfig {
    /// Nothing is recorded without one.
    pub directory: Option<PathBuf>,
    /// For each of events, frames and samples.
    pub max_megabytes: u64,
    pub status_interval: Span,
    pub frames: bool,
    pub samples: SamplesConfig,
}

/// Slots are counted from the first that the node listens in.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SamplesConfig {
    pub slots: Vec<u64>,
    pub every: Option<u64>,
    /// Every node when empty.
    pub nodes: Vec<NodeId>,
}

impl Default for RecordsConfig {
    fn default() -> Self {
        Self {
            directory: None,
            max_megabytes: 256,
            status_interval: Span::from_s(1),
            frames: true,
            samples: SamplesConfig::default(),
        }
    }
}

impl TelemetryConfig {
    pub fn validate(&self) -> Result<(), String> {
        let RecordsConfig { max_megabytes, status_interval, samples, .. } = &self.records;
        require_within("telemetry.records.max_megabytes", *max_megabytes, 1..=1_000_000)?;
        let intervals = Span::from_ms(20)..=Span::from_s(60);
        require_within("telemetry.records.status_interval", *status_interval, intervals)?;
        require_within("telemetry.records.samples.every", samples.every.unwrap_or(1), 1..=1_000_000_000)?;
        if samples.slots.len().max(samples.nodes.len()) > MOST_LISTED {
            return Err(format!(
                "telemetry.records.samples lists over {MOST_LISTED} slots or nodes; list fewer"
            ));
        }
        Ok(())
    }

    pub fn resolve_paths(&mut self, base: &Path) {
        if let Some(directory) = &mut self.records.directory {
            *directory = base.join(&*directory);
        }
    }
}

impl SamplesConfig {
    pub fn covers_node(&self, id: NodeId) -> bool {
        (self.every.is_some() || !self.slots.is_empty())
            && (self.nodes.is_empty() || self.nodes.contains(&id))
    }

    pub fn covers_slot(&self, count: u64) -> bool {
        self.every.is_some_and(|every| count.is_multiple_of(every)) || self.slots.contains(&count)
    }
}

impl Default for Listen {
    fn default() -> Self {
        Self::On((Ipv4Addr::LOCALHOST, DEFAULT_PORT).into())
    }
}

impl FromStr for Listen {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let word = text.trim().to_lowercase().replace("localhost", "127.0.0.1");
        if matches!(word.as_str(), "off" | "no" | "false") {
            return Ok(Self::Off);
        }
        word.parse()
            .or_else(|_| word.parse::<u16>().map(|port| (Ipv4Addr::LOCALHOST, port).into()))
            .or_else(|_| word.parse::<IpAddr>().map(|host| (host, DEFAULT_PORT).into()))
            .map(Self::On)
            .map_err(|_| format!("{text:?} is not an address; write it like 127.0.0.1:9184, 9184 or off"))
    }
}

impl fmt::Display for Listen {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Off => formatter.pad("off"),
            Self::On(address) => address.fmt(formatter),
        }
    }
}

impl Serialize for Listen {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Listen {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // As text, so that YAML's `false` and a bare port arrive as they were written.
        deserializer.deserialize_str(Parsed::new("an address such as 127.0.0.1:9184, or off"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listen(value: &str) -> Result<String, serde_yaml::Error> {
        serde_yaml::from_str::<TelemetryConfig>(&format!("listen: {value}"))
            .map(|config| config.listen.to_string())
    }

    #[test]
    fn an_address_stays_on_loopback_unless_it_names_another_host() {
        for value in ["9184", "localhost", "LocalHost:9184", "127.0.0.1"] {
            assert_eq!(listen(value).unwrap(), "127.0.0.1:9184", "{value}");
        }
        assert_eq!(listen("0.0.0.0:80").unwrap(), "0.0.0.0:80");
        assert_eq!(listen("'[::1]:0'").unwrap(), "[::1]:0");
    }

    #[test]
    fn off_has_several_spellings_and_nonsense_is_refused() {
        for value in ["off", "OFF", "false", "no"] {
            assert_eq!(listen(value).unwrap(), "off");
        }
        assert!(listen("70000").unwrap_err().to_string().contains("write it like"));
    }
}
