//! What the nodes' observers and the server share.

use super::{entry::Entry, followers::Followers, records::Recorder, roster::Roster, truth::TruthLog};
use crate::config::telemetry::RecordsConfig;
use parking_lot::Mutex;
use std::sync::{Arc, OnceLock, atomic::AtomicU64};

pub struct Hub {
    pub roster: Arc<Roster>,
    pub records: RecordsConfig,
    pub recorder: Option<Arc<Recorder>>,
    /// Set by the server, on whose runtime they live.
    pub followers: OnceLock<Followers>,
    pub truth: Mutex<TruthLog>,
    pub stalled_clients: AtomicU64,
    pub refused_clients: AtomicU64,
}

impl Hub {
    pub fn new(roster: Arc<Roster>, records: RecordsConfig, recorder: Option<Arc<Recorder>>) -> Self {
        Self {
            roster,
            records,
            recorder,
            followers: OnceLock::new(),
            truth: Mutex::default(),
            stalled_clients: AtomicU64::new(0),
            refused_clients: AtomicU64::new(0),
        }
    }

    pub fn record_entry(&self, entry: Entry) {
        if let Some(recorder) = &self.recorder {
            recorder.entry(entry);
        }
    }
}
