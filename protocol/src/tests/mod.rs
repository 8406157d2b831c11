//! The core, driven through its interface with explicit times.

mod convergence;
mod schedule;
mod sensing;
mod strategy;
mod table;

use super::*;
use crate::{
    geometry::{Motion, RoadStrip, Vec2},
    time::{Span, UtcTime},
};

const SLOT: Span = Span::from_ms(2);
const OWN_ID: NodeId = NodeId(1);
/// The node under test stands in the middle of a road that runs east.
const OWN: Motion = Motion { position_m: Vec2::ZERO, velocity_mps: Vec2::ZERO };
const ROAD: RoadStrip =
    RoadStrip { from_m: Vec2::new(-1000.0, 0.0), to_m: Vec2::new(1000.0, 0.0), width_m: 60.0 };

fn ms(ms: i64) -> UtcTime {
    UtcTime::default() + Span::from_ms(ms)
}

fn slot_start(slot: u64) -> UtcTime {
    UtcTime::default() + SLOT * slot as i64
}

fn parameters(id: NodeId) -> NodeParameters {
    NodeParameters { id, subchannels: 3, slot: SLOT, feedback_lag: 2, roads: vec![ROAD], seed: 5 }
}

fn node(config: DiscoveryConfig) -> Discovery {
    Discovery::new(&config, parameters(OWN_ID))
}

fn running(algorithm: Algorithm) -> DiscoveryConfig {
    DiscoveryConfig { algorithm, ..Default::default() }
}

fn at(x: f64, y: f64) -> Motion {
    Motion::at_rest(Vec2::new(x, y))
}

fn hello(sender: u32, slot: u64, nonce: u16, motion: Motion) -> Frame {
    Frame { sender: NodeId(sender), slot, body: Body::Hello(Beacon { nonce, motion, gossip: Vec::new() }) }
}

/// Feedback from a sender too far away to be a neighbour itself.
fn hearsay(entries: impl IntoIterator<Item = (u32, Motion, i64)>) -> Frame {
    let gossip = entries.into_iter().map(|(id, motion, age_ms)| GossipEntry {
        id: NodeId(id),
        motion,
        age: Span::from_ms(age_ms),
    });
    let beacon = Beacon { nonce: 0, motion: at(380.0, 0.0), gossip: gossip.collect() };
    Frame { sender: NodeId(999), slot: 0, body: Body::Feedback(beacon) }
}

fn report(sector: Sector, tracks: &[Motion]) -> SensingReport {
    SensingReport {
        rsu_position_m: sector.centre_m,
        measurement_age: Span::ZERO,
        coverage: Coverage { sectors: vec![sector], window: None },
        tracks: tracks.iter().map(|&motion| SensedTrack { motion, sigma_m: 0.5 }).collect(),
    }
}

/// A report that covers all of the node's range.
fn sensing(tracks: &[Motion]) -> Frame {
    Frame::sensing(NodeId(100), 0, report(Sector::disc(Vec2::ZERO, 300.0), tracks))
}

fn plan(node: &mut Discovery, slot: u64) -> HelloPlan {
    node.plan_hello(slot, slot_start(slot), OWN)
}

fn events(node: &mut Discovery) -> Vec<DiscoveryEvent> {
    std::iter::from_fn(|| node.next_event()).collect()
}

fn neighbour_ids(node: &Discovery, now: UtcTime) -> Vec<u32> {
    let mut ids: Vec<_> = node.neighbours(now, OWN).map(|neighbour| neighbour.id.0).collect();
    ids.sort_unstable();
    ids
}

#[test]
fn settings_that_cannot_work_are_refused_by_key() {
    let usual = DiscoveryConfig::default;
    assert_eq!(usual().validate(), Ok(()));
    for (config, key) in [
        (DiscoveryConfig { beams: 0, ..usual() }, "discovery.beams"),
        (DiscoveryConfig { beams: 5, ..running(Algorithm::SBA) }, "opposite beams"),
        (DiscoveryConfig { range_m: f64::NAN, ..usual() }, "discovery.range_m"),
        (DiscoveryConfig { position_error_m: -1.0, ..usual() }, "discovery.position_error_m"),
        (DiscoveryConfig { gossip_cap: 90, ..usual() }, "discovery.gossip_cap"),
        (DiscoveryConfig { lifetime: Some(Default::default()), ..usual() }, "discovery.lifetime"),
    ] {
        assert!(config.validate().unwrap_err().to_string().contains(key), "{key}");
    }
}

#[test]
fn times_in_json_are_whole_nanoseconds() {
    use serde_json::{from_value, json, to_value};
    let event = DiscoveryEvent::Converged { by: ConvergedBy::Idle, neighbours: 2, after: SLOT };
    let written = json!({"event": "converged", "by": "idle", "neighbours": 2, "after_ns": 2_000_000});
    assert_eq!((to_value(event).unwrap(), from_value(written.clone()).unwrap()), (written, event));
    assert_eq!(to_value(Neighbour { age: SLOT, ..Default::default() }).unwrap()["age_ns"], 2_000_000);
    let summary = to_value(DiscoverySummary { sensing_age: Some(SLOT), ..Default::default() }).unwrap();
    assert_eq!(
        (&summary["sensing_age_ns"], summary.get("time_to_converge_ns")),
        (&json!(2_000_000), Some(&json!(null)))
    );
}
