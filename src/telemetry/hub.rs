//! The state that nodes write and that the server and the record writer read.

use super::{
    RunInfo, Score, Truth,
    entry::{Entry, FORMAT_VERSION, Header},
    followers::Followers,
    histogram::Histogram,
    records::Recorder,
    status::{NodeView, Snapshot, TableSize, TruthSummary},
};
use crate::{
    config::telemetry::RecordsConfig,
    node::{NodeIdentity, NodeStatus},
    protocol::{DiscoverySummary, NodeId},
};
use parking_lot::Mutex;
use std::{
    collections::{BTreeMap, VecDeque},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

const HISTORY_POINTS: usize = 256;
const SCORE_RECORD_INTERVAL_NS: i64 = 100_000_000;

pub struct Hub {
    pub run: RunInfo,
    pub records: RecordsConfig,
    pub recorder: OnceLock<Recorder>,
    pub followers: OnceLock<Followers>,
    pub truth: Mutex<TruthLog>,
    pub stalled_clients: AtomicU64,
    pub refused_clients: AtomicU64,
    nodes: Mutex<BTreeMap<(NodeId, String), Arc<Watched>>>,
}

/// One node, across its restarts.
pub struct Watched {
    pub identity: NodeIdentity,
    /// The name, with the id added if another node has that name.
    pub label: String,
    pub observers: AtomicUsize,
    pub latest: Mutex<Latest>,
}

pub struct Latest {
    snapshot: Arc<Snapshot>,
    published: Instant,
    pub history: VecDeque<TableSize>,
}

#[derive(Default)]
pub struct TruthLog {
    pub latest: Option<Truth>,
    /// Every slot at first, then ever more thinly, so that it never passes 3000 points.
    pub curve: Vec<Score>,
    reached_99: Option<Score>,
    recorded: Option<Score>,
}

impl Hub {
    pub fn new(run: RunInfo, records: RecordsConfig) -> Self {
        Self {
            run,
            records,
            recorder: OnceLock::new(),
            followers: OnceLock::new(),
            truth: Mutex::default(),
            stalled_clients: AtomicU64::new(0),
            refused_clients: AtomicU64::new(0),
            nodes: Mutex::default(),
        }
    }

    pub fn watch(&self, identity: NodeIdentity) -> Arc<Watched> {
        let mut nodes = self.nodes.lock();
        let name_is_taken = nodes.values().any(|node| node.label == identity.name);
        let node = nodes.entry((identity.id, identity.name.clone())).or_insert_with(|| {
            let label = if name_is_taken {
                format!("{} ({})", identity.name, identity.id)
            } else {
                identity.name.clone()
            };
            let snapshot = Snapshot {
                status: NodeStatus::default(),
                snr_db: Histogram::of_snr_db(),
                slot_margin_s: Histogram::of_margin_s(),
            };
            let latest =
                Latest { snapshot: snapshot.into(), published: Instant::now(), history: VecDeque::new() };
            Arc::new(Watched { identity, label, observers: AtomicUsize::new(0), latest: Mutex::new(latest) })
        });
        node.observers.fetch_add(1, Relaxed);
        Arc::clone(node)
    }

    /// By id.
    pub fn nodes(&self) -> Vec<Arc<Watched>> {
        self.nodes.lock().values().cloned().collect()
    }

    pub fn header(&self) -> Header {
        Header {
            version: FORMAT_VERSION,
            nodes: self.nodes().iter().map(|node| node.identity.clone()).collect(),
        }
    }

    /// Without the settings, which name files and hosts that a client has no need of.
    pub fn public_run(&self) -> RunInfo {
        RunInfo { settings: serde_json::Value::Null, ..self.run.clone() }
    }

    pub fn record_entry(&self, entry: Entry) {
        if let Some(recorder) = self.recorder.get() {
            recorder.entry(entry);
        }
    }
}

impl Watched {
    pub fn is_running(&self) -> bool {
        self.observers.load(Relaxed) > 0
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&self.latest.lock().snapshot)
    }

    pub fn view(&self, snapshot: &Snapshot) -> NodeView {
        let (identity, running) = (self.identity.clone(), self.is_running());
        NodeView { identity, running, utc_ns: snapshot.status.utc_ns, status: snapshot.view() }
    }

    /// By the wall clock.
    pub fn quiet_for(&self) -> Duration {
        self.latest.lock().published.elapsed()
    }
}

impl Latest {
    pub fn replace(&mut self, snapshot: Arc<Snapshot>) {
        let status = &snapshot.status;
        if let Some(DiscoverySummary { direct, gossip, expected, .. }) = status.discovery
            && status.counters.slots > 0
            && self.history.back().map(|last| (last.direct, last.gossip, last.expected))
                != Some((direct, gossip, expected))
        {
            if self.history.len() == HISTORY_POINTS {
                self.history.pop_front();
            }
            self.history.push_back(TableSize { utc_ns: status.utc_ns, direct, gossip, expected });
        }
        self.snapshot = snapshot;
        self.published = Instant::now();
    }
}

impl TruthLog {
    /// Says whether the score is worth recording.
    pub fn update(&mut self, truth: Truth) -> bool {
        let score = truth.score;
        self.latest = Some(truth);
        let first_at_99 = self.reached_99.is_none() && score.recall >= 0.99;
        if first_at_99 {
            self.reached_99 = Some(score);
        }
        let plotted =
            first_at_99 || self.curve.last().is_none_or(|last| score.slots > last.slots + last.slots / 64);
        if plotted {
            self.curve.push(score);
        }
        let overdue = |last: Score| score.elapsed_ns - last.elapsed_ns >= SCORE_RECORD_INTERVAL_NS;
        let worth_recording = plotted || self.recorded.is_none_or(overdue);
        if worth_recording {
            self.recorded = Some(score);
        }
        worth_recording
    }

    pub fn summary(&self) -> Option<TruthSummary> {
        Some(TruthSummary {
            score: self.latest.as_ref()?.score,
            slots_to_99: self.reached_99.map(|score| score.slots),
            time_to_99_ns: self.reached_99.map(|score| score.elapsed_ns),
        })
    }

    pub fn unrecorded(&self) -> Option<(i64, Score)> {
        let truth = self.latest.as_ref().filter(|truth| Some(truth.score) != self.recorded)?;
        Some((truth.utc_ns, truth.score))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curve_of_a_long_run_stays_small_and_keeps_the_slot_that_reached_99() {
        let mut log = TruthLog::default();
        for slots in 1..=1_000_000 {
            let recall = if slots >= 54_321 { 1.0 } else { 0.5 };
            let score = Score { slots, elapsed_ns: slots as i64 * 2_000_000, recall, precision: 1.0 };
            log.update(Truth { utc_ns: 0, score, vehicles: Vec::new() });
        }
        assert!(log.curve.len() < 1000);
        assert_eq!(log.curve[49].slots, 50);
        assert_eq!(log.curve.iter().find(|score| score.recall == 1.0).unwrap().slots, 54_321);
    }
}
