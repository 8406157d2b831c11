//! Scripted nodes for tests.

use super::{Listen, RunInfo, RunKind, Telemetry, TelemetryConfig};
use crate::{
    geometry::{Motion, Pose, Vec2},
    node::{NodeEvent, NodeIdentity, NodeStatus, Observer, Role},
};
use gsim_protocol::{
    DiscoveryEvent, DiscoverySummary, Neighbour, NodeId,
    time::{Span, UtcTime},
};
use std::path::Path;

pub const START: UtcTime = UtcTime::from_ns(1_800_000_000_000_000_000);

pub fn run_info(kind: RunKind, name: &str) -> RunInfo {
    RunInfo {
        kind,
        name: name.into(),
        seed: 1,
        algorithm: "gsim".into(),
        k: 3,
        beams: 12,
        range_m: 200.0,
        sample_rate_hz: 1e7,
        frequency_hz: 5.9e9,
        roads: Vec::new(),
        town: None,
        settings: serde_json::json!({ "name": name }),
        warnings: Vec::new(),
    }
}

pub fn recording_in(directory: &Path) -> TelemetryConfig {
    let mut config = TelemetryConfig { listen: Listen::Off, ..TelemetryConfig::default() };
    config.records.directory = Some(directory.into());
    config
}

pub struct ScriptedVehicle {
    pub observer: Box<dyn Observer>,
    pub status: NodeStatus,
}

impl ScriptedVehicle {
    pub fn new(telemetry: &Telemetry, id: u32, name: &str, east_m: f64) -> Self {
        let identity = NodeIdentity { name: name.into(), id: NodeId(id), role: Role::Vehicle };
        let status = NodeStatus {
            utc: START,
            on_grid: true,
            pose: Some(Pose { motion: Motion::at_rest(Vec2::new(east_m, 0.0)), heading_rad: 0.0 }),
            discovery: Some(DiscoverySummary::default()),
            ..NodeStatus::default()
        };
        let mut observer = telemetry.observer(identity);
        observer.event(START, &NodeEvent::RadioOpened { hardware: "script".into() });
        Self { observer, status }
    }

    pub fn run_for_ms(&mut self, duration_ms: i64) -> &mut Self {
        for _ in 0..duration_ms / 20 {
            self.status.utc += Span::from_ms(20);
            self.status.counters.slots += 10;
            self.status.pose.iter_mut().for_each(|pose| pose.motion = pose.motion.after(Span::from_ms(20)));
            self.observer.status(&self.status);
        }
        self
    }

    pub fn learn(&mut self, id: u32) -> &mut Self {
        let neighbour = NodeId(id);
        let mut entry = Neighbour::default();
        (entry.id, entry.direct) = (neighbour, true);
        self.status.neighbours.push(entry);
        let joined = serde_json::json!({"event": "joined", "neighbour": neighbour, "direct": true});
        let joined: DiscoveryEvent = serde_json::from_value(joined).unwrap();
        self.observer.event(self.status.utc, &NodeEvent::Discovery(joined));
        self
    }
}
