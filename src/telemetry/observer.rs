//! The part of telemetry that runs on a node's own thread. It never waits.

use super::{
    entry::{Entry, Event},
    histogram::Histogram,
    hub::Hub,
    records::SampleTaker,
    roster::Watched,
    status::Snapshot,
};
use crate::{
    geometry::Pose,
    node::{FrameSighting, NodeEvent, NodeIdentity, NodeStatus, Observer, Problem, SampleBlock},
};
use gsim_protocol::{
    DiscoveryEvent, NodeId,
    time::{Span, UtcTime},
};
use std::{
    collections::BTreeSet,
    sync::{Arc, atomic::Ordering::Relaxed},
};

/// A position is logged when the last one, carried on at its velocity, is this far out.
const POSITION_TOLERANCE_M: f64 = 0.5;

pub struct NodeObserver {
    hub: Arc<Hub>,
    node: Arc<Watched>,
    snr_db: Histogram,
    slot_margin_s: Histogram,
    announced: bool,
    /// Those that have joined and not left. The status lacks the few that are just out of range.
    joined: BTreeSet<NodeId>,
    newest: Option<Arc<Snapshot>>,
    recorded: Option<Arc<Snapshot>>,
    recorded_pose: Option<(UtcTime, Pose)>,
    table_requests_served: u64,
    samples: Option<SampleTaker>,
}

impl NodeObserver {
    pub fn new(hub: Arc<Hub>, identity: NodeIdentity) -> Self {
        let takes_samples = hub.recorder.as_deref().is_some() && hub.records.samples.covers_node(identity.id);
        Self {
            samples: takes_samples.then(|| SampleTaker::new(identity.id)),
            node: hub.roster.watch(identity),
            hub,
            snr_db: Histogram::of_snr_db(),
            slot_margin_s: Histogram::of_margin_s(),
            announced: false,
            joined: BTreeSet::new(),
            newest: None,
            recorded: None,
            recorded_pose: None,
            table_requests_served: 0,
        }
    }

    fn entry(&self, utc: UtcTime, event: Event) -> Entry {
        Entry { utc, node: Some(self.node.identity.id), event }
    }

    /// To the records and to whoever follows the event stream.
    fn emit(&self, utc: UtcTime, event: Event) {
        let entry = self.entry(utc, event);
        if let Some(followers) = self.hub.followers.get() {
            followers.send(&entry);
        }
        self.hub.record_entry(entry);
    }

    /// Waits for the node's first word, since only the node knows its time.
    fn announce(&mut self, utc: UtcTime) {
        if !std::mem::replace(&mut self.announced, true) {
            let NodeIdentity { name, role, .. } = self.node.identity.clone();
            self.emit(utc, Event::Started { name, role });
        }
    }

    fn record_status(&mut self, snapshot: &Arc<Snapshot>) {
        let status = &snapshot.status;
        self.hub.record_entry(self.entry(status.utc, Event::Status(Arc::clone(snapshot))));
        if let Some(table) = self.table_of(status) {
            self.hub.record_entry(self.entry(status.utc, table));
        }
        self.recorded = Some(Arc::clone(snapshot));
        self.recorded_pose = status.pose.map(|pose| (status.utc, pose));
    }

    fn record_if_due(&mut self, snapshot: &Arc<Snapshot>) {
        let now = &snapshot.status;
        let phase = |status: &NodeStatus| (status.on_grid, status.silent_because, status.counters.slots > 0);
        let is_due = self.recorded.as_ref().is_none_or(|last| {
            !(Span::ZERO..self.hub.records.status_interval).contains(&(now.utc - last.status.utc))
                || phase(now) != phase(&last.status)
                || !problems(now).eq(problems(&last.status))
        });
        if is_due {
            return self.record_status(snapshot);
        }
        let has_strayed = match (self.recorded_pose, now.pose) {
            (Some((recorded, then)), Some(pose)) => {
                let predicted_m = then.motion.after(now.utc - recorded).position_m;
                predicted_m.distance(pose.motion.position_m) > POSITION_TOLERANCE_M
            }
            (then, pose) => then.is_some() != pose.is_some(),
        };
        if has_strayed {
            self.hub.record_entry(self.entry(now.utc, Event::Position { pose: now.pose }));
            self.recorded_pose = now.pose.map(|pose| (now.utc, pose));
        }
    }

    /// From this thread, so that the table is in order with the joins and leaves around it.
    fn send_table_if_asked(&mut self, status: &NodeStatus) {
        let Some(followers) = self.hub.followers.get() else { return };
        let requests = followers.table_requests();
        if std::mem::replace(&mut self.table_requests_served, requests) != requests
            && let Some(table) = self.table_of(status)
        {
            followers.send(&self.entry(status.utc, table));
        }
    }

    fn table_of(&self, status: &NodeStatus) -> Option<Event> {
        status.discovery.is_some().then(|| Event::Table { ids: self.joined.iter().copied().collect() })
    }
}

fn problems(status: &NodeStatus) -> impl Iterator<Item = Problem> {
    status.problems.iter().map(|problem| problem.name)
}

impl Observer for NodeObserver {
    fn status(&mut self, status: &NodeStatus) {
        self.announce(status.utc);
        let snapshot = Arc::new(Snapshot {
            status: status.clone(),
            snr_db: self.snr_db.clone(),
            slot_margin_s: self.slot_margin_s.clone(),
        });
        // A reader has it only for a moment, and the next status is 20 ms away.
        if let Some(mut latest) = self.node.latest.try_lock() {
            latest.replace(Arc::clone(&snapshot));
        }
        self.send_table_if_asked(status);
        if self.hub.recorder.as_deref().is_some() {
            self.record_if_due(&snapshot);
        }
        self.newest = Some(snapshot);
    }

    fn event(&mut self, utc: UtcTime, event: &NodeEvent) {
        self.announce(utc);
        match event {
            NodeEvent::Discovery(DiscoveryEvent::Joined { neighbour, .. }) => {
                _ = self.joined.insert(*neighbour)
            }
            NodeEvent::Discovery(DiscoveryEvent::Left { neighbour, .. }) => _ = self.joined.remove(neighbour),
            _ => {}
        }
        self.emit(utc, event.into());
    }

    fn frame(&mut self, frame: &FrameSighting) {
        if let Some(reception) = frame.reception {
            self.snr_db.observe(reception.snr_db.into());
        }
        if let Some(recorder) = self.hub.recorder.as_deref().filter(|_| self.hub.records.frames) {
            recorder.frame(self.node.identity.id, frame);
        }
    }

    fn slot_margin(&mut self, margin: Span) {
        self.slot_margin_s.observe(margin.ns as f64 / 1e9);
    }

    fn samples(&mut self, block: &SampleBlock) {
        if let (Some(taker), Some(recorder)) = (&mut self.samples, self.hub.recorder.as_deref()) {
            taker.push(block, &self.hub.records.samples, recorder);
        }
    }
}

impl Drop for NodeObserver {
    fn drop(&mut self) {
        if let (Some(taker), Some(recorder)) = (&mut self.samples, self.hub.recorder.as_deref()) {
            taker.flush(recorder);
        }
        if let Some(snapshot) = self.newest.take() {
            if !self.recorded.as_ref().is_some_and(|recorded| Arc::ptr_eq(recorded, &snapshot)) {
                self.record_status(&snapshot);
            }
            self.emit(snapshot.status.utc, Event::Stopped);
            self.node.latest.lock().replace(snapshot);
        }
        self.node.observers.fetch_sub(1, Relaxed);
    }
}
