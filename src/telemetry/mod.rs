//! Watching nodes: metrics, the JSON API, the live page, records and reports.
//!
//! A node's thread only swaps a pointer and fills bounded queues. One thread serves HTTP and another
//! writes records, so neither a client nor a disk can delay a slot.

mod entry;
#[cfg(test)]
mod fixtures;
mod followers;
mod histogram;
mod http;
mod hub;
mod metrics;
mod observer;
mod records;
pub mod report;
mod roster;
pub mod status;
#[cfg(test)]
mod tests;
mod truth;

pub use crate::config::telemetry::{Listen, TelemetryConfig};
pub use http::Client;
pub use records::unused_directory;

use crate::{
    config::choice,
    error::Result,
    geometry::{Pose, RoadStrip, Vec2},
    node::{NodeIdentity, Observer, Unobserved},
};
use entry::{Entry, Event};
use gsim_protocol::time::{Span, UtcTime, as_ns};
use hub::Hub;
use roster::Roster;
use serde::{Deserialize, Serialize};
use std::{net::SocketAddr, path::PathBuf, sync::Arc};

const GSIM_VERSION: &str = env!("CARGO_PKG_VERSION");

choice! {
    pub enum RunKind { Daemon = "daemon", Emulation = "emulation" }
}

/// What stays the same throughout a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunInfo {
    pub kind: RunKind,
    /// The daemon's or the scenario's name.
    pub name: String,
    pub seed: u64,
    pub algorithm: String,
    pub k: usize,
    pub beams: usize,
    pub range_m: f64,
    pub sample_rate_hz: f64,
    pub frequency_hz: f64,
    pub roads: Vec<RoadStrip>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub town: Option<Town>,
    /// The resolved config or scenario. It goes into the records, so it must hold no key.
    #[serde(default, skip_serializing_if = "serde_json::Value::is_null")]
    pub settings: serde_json::Value,
    /// What the user was told at the start. Like the settings, they go into the records alone.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// A scenario's map, as it is drawn.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Town {
    pub lanes: Vec<DrawnLane>,
    /// The corners of each.
    pub buildings_m: Vec<Vec<Vec2>>,
    /// Otherwise the map's farther parts are left out.
    pub is_whole: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DrawnLane {
    pub width_m: f64,
    pub points_m: Vec<Vec2>,
}

/// An emulation's score against ground truth.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Score {
    /// Since discovery began.
    pub slots: u64,
    #[serde(rename = "elapsed_ns", with = "as_ns")]
    pub elapsed: Span,
    /// 1 with nothing to count, as is precision.
    pub recall: f64,
    pub precision: f64,
    /// `None` in the records of release 0.1.0.
    #[serde(default)]
    pub true_pairs: Option<u64>,
}

impl Score {
    /// `None` with no pairs.
    pub fn counted_recall(&self) -> Option<f64> {
        (self.true_pairs != Some(0)).then_some(self.recall)
    }

    /// `None` with neither pairs nor entries.
    pub fn counted_precision(&self) -> Option<f64> {
        (self.true_pairs != Some(0) || self.precision < 1.0).then_some(self.precision)
    }

    pub fn reaches_goal(&self) -> bool {
        self.counted_recall().is_some_and(|recall| recall >= crate::score::RECALL_GOAL)
    }
}

#[derive(Clone, Debug)]
pub struct Truth {
    pub utc: UtcTime,
    pub score: Score,
    /// With or without a radio.
    pub vehicles: Vec<Pose>,
}

pub struct Telemetry {
    hub: Arc<Hub>,
    server: Option<http::Server>,
    writer: Option<records::Writer>,
}

impl Telemetry {
    pub fn start(config: &TelemetryConfig, run: RunInfo) -> Result<Self> {
        // Binding comes first, so that a refused start leaves no empty run behind.
        let listener = http::bind(config.listen, run.kind)?;
        let roster = Arc::new(Roster::new(run));
        let directory = config.records.directory.as_deref();
        let writer = directory
            .map(|directory| records::Writer::start(directory, &config.records, &roster))
            .transpose()?;
        let recorder = writer.as_ref().map(|writer| Arc::clone(&writer.recorder));
        let hub = Arc::new(Hub::new(roster, config.records.clone(), recorder));
        let server = listener.map(|listener| http::Server::start(listener, &hub)).transpose()?;
        Ok(Self { hub, server, writer })
    }

    pub fn address(&self) -> Option<SocketAddr> {
        self.server.as_ref().map(http::Server::address)
    }

    /// Whether anything is served or recorded.
    pub fn is_on(&self) -> bool {
        self.server.is_some() || self.writer.is_some()
    }

    /// The node counts as running until its observer is dropped. A restarted node asks again.
    pub fn observer(&self, identity: NodeIdentity) -> Box<dyn Observer> {
        if !self.is_on() {
            return Box::new(Unobserved);
        }
        Box::new(observer::NodeObserver::new(Arc::clone(&self.hub), identity))
    }

    /// Can be called after every slot.
    pub fn publish_truth(&self, truth: Truth) {
        let entry = Entry { utc: truth.utc, node: None, event: Event::Truth(truth.score) };
        if self.hub.truth.lock().update(truth) {
            self.hub.record_entry(entry);
        }
    }

    /// Records the end of the nodes whose threads will never come back to do it.
    pub fn abandon_nodes(&self, cause: &str) {
        for node in self.hub.roster.nodes().iter().filter(|node| node.is_running()) {
            let snapshot = node.snapshot();
            let utc = snapshot.status.utc;
            let ending = [Event::Status(snapshot), Event::RadioLost { cause: cause.into() }, Event::Stopped];
            // A node that never showed a status has no time, and nothing to end.
            for event in ending.into_iter().filter(|_| utc != UtcTime::default()) {
                self.hub.record_entry(Entry { utc, node: Some(node.identity.id), event });
            }
        }
    }

    /// Stops serving and flushes the records, whose directory it returns. Drop the observers first.
    pub fn finish(self) -> Result<Option<PathBuf>> {
        let last_score = self.hub.truth.lock().unrecorded();
        if let Some((utc, score)) = last_score {
            self.hub.record_entry(Entry { utc, node: None, event: Event::Truth(score) });
        }
        drop(self.server);
        self.writer.map(records::Writer::finish).transpose()
    }
}
