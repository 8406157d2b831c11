//! The core, driven through its interface with explicit times.

mod convergence;
mod schedule;
mod sensing;
mod table;

use super::*;
use crate::geometry::{Motion, RoadStrip, Vec2};

const MS: i64 = 1_000_000;
const SLOT_NS: i64 = 2 * MS;
const OWN_ID: NodeId = NodeId(1);
/// The node under test stands in the middle of a road that runs east.
const OWN: Motion = Motion { position_m: Vec2::ZERO, velocity_mps: Vec2::ZERO };
const ROAD: RoadStrip =
    RoadStrip { from_m: Vec2::new(-1000.0, 0.0), to_m: Vec2::new(1000.0, 0.0), width_m: 60.0 };

fn setting(id: NodeId) -> Setting {
    Setting { id, subchannels: 3, slot_ns: SLOT_NS, feedback_lag: 2, roads: vec![ROAD], seed: 5 }
}

fn node(config: DiscoveryConfig) -> Discovery {
    Discovery::new(&config, setting(OWN_ID))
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
    let gossip =
        entries.into_iter().map(|(id, motion, age_ns)| GossipEntry { id: NodeId(id), motion, age_ns });
    let beacon = Beacon { nonce: 0, motion: at(380.0, 0.0), gossip: gossip.collect() };
    Frame { sender: NodeId(999), slot: 0, body: Body::Feedback(beacon) }
}

fn report(sector: Sector, tracks: &[Motion]) -> SensingReport {
    SensingReport {
        rsu_position_m: sector.centre_m,
        measurement_age_ns: 0,
        coverage: Coverage { sectors: vec![sector], window: None },
        tracks: tracks.iter().map(|&motion| SensedTrack { motion, sigma_m: 0.5 }).collect(),
    }
}

/// A report that covers all of the node's range.
fn sensing(tracks: &[Motion]) -> Frame {
    Frame::sensing(NodeId(100), 0, report(Sector::disc(Vec2::ZERO, 300.0), tracks))
}

fn plan(node: &mut Discovery, slot: u64) -> HelloPlan {
    node.plan_hello(slot, slot as i64 * SLOT_NS, OWN)
}

fn events(node: &mut Discovery) -> Vec<DiscoveryEvent> {
    std::iter::from_fn(|| node.next_event()).collect()
}

fn neighbour_ids(node: &Discovery, now_ns: i64) -> Vec<u32> {
    let mut ids: Vec<_> = node.neighbours(now_ns, OWN).map(|neighbour| neighbour.id.0).collect();
    ids.sort_unstable();
    ids
}

#[test]
fn settings_that_cannot_work_are_refused_by_key() {
    let usual = DiscoveryConfig::default;
    assert_eq!(usual().validate(), Ok(()));
    for (config, key) in [
        (DiscoveryConfig { beams: 0, ..usual() }, "discovery.beams"),
        (DiscoveryConfig { beams: 5, ..running(Algorithm::Sba) }, "opposite beams"),
        (DiscoveryConfig { range_m: f64::NAN, ..usual() }, "discovery.range_m"),
        (DiscoveryConfig { gossip_cap: 90, ..usual() }, "discovery.gossip_cap"),
        (DiscoveryConfig { lifetime: Some(Default::default()), ..usual() }, "discovery.lifetime"),
    ] {
        assert!(config.validate().unwrap_err().contains(key), "{key}");
    }
}
