//! The status as JSON: what the server and the records write, and what `gsim status` and reports read.
//!
//! Keys are only ever added. Each new one needs a default, since older daemons and records lack it.

use super::{RunInfo, Score, histogram::Histogram};
use crate::{
    geometry::Pose,
    node::{Diagnosis, NodeCounters, NodeIdentity, NodeStatus},
    sensing::RsuStatus,
    timing::{ClockState, ClockStatus},
};
use gsim_protocol::{
    DiscoverySummary, Neighbour,
    time::{Span, UtcTime, as_ns},
};
use serde::{Deserialize, Serialize};

/// `/api/v1/status`.
#[derive(Serialize, Deserialize)]
pub struct RunView {
    pub version: u32,
    pub gsim_version: String,
    pub run: RunInfo,
    pub ready: bool,
    pub truth: Option<TruthSummary>,
    pub records: Option<RecordsHealth>,
    pub nodes: Vec<NodeListing>,
}

#[derive(Serialize, Deserialize)]
pub struct TruthSummary {
    #[serde(flatten)]
    pub score: Score,
    pub slots_to_99: Option<u64>,
    #[serde(rename = "time_to_99_ns", with = "as_ns", default)]
    pub time_to_99: Option<Span>,
}

#[derive(Serialize, Deserialize)]
pub struct RecordsHealth {
    pub directory: String,
    pub written_bytes: u64,
    pub lost: u64,
    /// Why the latest write failed.
    pub error: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct NodeListing {
    #[serde(flatten)]
    pub identity: NodeIdentity,
    pub running: bool,
    #[serde(rename = "utc_ns", with = "as_ns")]
    pub utc: UtcTime,
    #[serde(flatten)]
    pub status: StatusView,
}

/// `/api/v1/nodes/ID`.
#[derive(Serialize, Deserialize)]
pub struct NodeDetail {
    #[serde(flatten)]
    pub node: NodeListing,
    pub neighbours: Vec<Neighbour>,
    pub history: Vec<TableSize>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct TableSize {
    #[serde(rename = "utc_ns", with = "as_ns")]
    pub utc: UtcTime,
    pub direct: usize,
    pub gossip: usize,
    pub expected: Option<usize>,
}

/// A node's state in the API and in the records. The table is left out, for its size.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct StatusView {
    pub on_grid: bool,
    pub silent_because: Option<String>,
    pub problems: Vec<Diagnosis<String>>,
    pub slot: Option<u64>,
    pub beam: Option<usize>,
    pub pose: Option<Pose>,
    /// Text, since a later release may know more sources.
    pub heading_source: Option<String>,
    pub clock: ClockView,
    pub discovery: Option<DiscoverySummary>,
    pub rsu: Option<RsuStatus>,
    pub counters: NodeCounters,
    pub snr_db: Histogram,
    pub slot_margin_s: Histogram,
}

/// A [`ClockStatus`] that owns its text.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ClockView {
    pub state: ClockState,
    pub error_ns: Option<f64>,
    pub drift_ppm: f64,
    pub steps: u64,
    pub strays: u64,
    pub problem: Option<String>,
}

/// What a node's thread publishes. Whoever reads it pays for the view.
pub struct Snapshot {
    pub status: NodeStatus,
    pub snr_db: Histogram,
    pub slot_margin_s: Histogram,
}

impl Snapshot {
    pub fn view(&self) -> StatusView {
        let status = &self.status;
        let ClockStatus { state, error_ns, drift_ppm, steps, strays, problem } = status.clock;
        let as_text = |problem: &Diagnosis| Diagnosis {
            name: problem.name.to_string(),
            message: problem.message.clone(),
        };
        StatusView {
            on_grid: status.on_grid,
            silent_because: status.silent_because.map(String::from),
            problems: status.problems.iter().map(as_text).collect(),
            slot: status.slot,
            beam: status.beam,
            pose: status.pose,
            heading_source: status.pose.map(|_| status.heading_source.to_string()),
            clock: ClockView {
                state,
                error_ns,
                drift_ppm,
                steps,
                strays,
                problem: problem.map(String::from),
            },
            discovery: status.discovery.clone(),
            rsu: status.rsu.clone(),
            counters: status.counters.clone(),
            snr_db: self.snr_db.clone(),
            slot_margin_s: self.slot_margin_s.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::{Value, json};

    fn assert_holds(whole: &Value, part: &Value) {
        match part {
            Value::Object(keys) => keys.iter().for_each(|(key, value)| assert_holds(&whole[key], value)),
            Value::Array(items) => {
                items.iter().enumerate().for_each(|(index, item)| assert_holds(&whole[index], item))
            }
            _ => assert_eq!(whole, part),
        }
    }

    #[test]
    fn the_statuses_of_the_first_release_are_read_and_written_back_in_full() {
        for line in include_str!("../../tests/fixtures/records/status-0.1.0.jsonl").lines() {
            let mut released: Value = serde_json::from_str(line).unwrap();
            let status = StatusView::deserialize(&released).unwrap();
            assert!(status.counters.slots > 0);
            released.as_object_mut().unwrap().retain(|key, _| !["utc_ns", "node", "event"].contains(&&**key));
            assert_holds(&json!(status), &released);
        }
    }
}
