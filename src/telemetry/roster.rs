//! A run and its nodes, each with the state that it published last.

use super::{
    RunInfo,
    entry::{FORMAT_VERSION, RecordHeader},
    histogram::Histogram,
    status::{NodeListing, Snapshot, TableSize},
};
use crate::node::{NodeIdentity, NodeStatus};
use gsim_protocol::{DiscoverySummary, NodeId};
use parking_lot::Mutex;
use std::{
    collections::{BTreeMap, VecDeque},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

const HISTORY_POINTS: usize = 256;

pub struct Roster {
    pub run: RunInfo,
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

impl Roster {
    pub fn new(run: RunInfo) -> Self {
        Self { run, nodes: Mutex::default() }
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

    pub fn header(&self) -> RecordHeader {
        RecordHeader {
            version: FORMAT_VERSION,
            nodes: self.nodes().iter().map(|node| node.identity.clone()).collect(),
        }
    }

    /// Without the settings, which name files and hosts that a client has no need of.
    pub fn public_run(&self) -> RunInfo {
        let RunInfo { name, algorithm, roads, .. } = &self.run;
        let (name, algorithm, roads) = (name.clone(), algorithm.clone(), roads.clone());
        RunInfo {
            name,
            algorithm,
            roads,
            town: None,
            warnings: Vec::new(),
            settings: serde_json::Value::Null,
            ..self.run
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

    pub fn view(&self, snapshot: &Snapshot) -> NodeListing {
        let (identity, running) = (self.identity.clone(), self.is_running());
        NodeListing { identity, running, utc: snapshot.status.utc, status: snapshot.view() }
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
            self.history.push_back(TableSize { utc: status.utc, direct, gossip, expected });
        }
        self.snapshot = snapshot;
        self.published = Instant::now();
    }
}
