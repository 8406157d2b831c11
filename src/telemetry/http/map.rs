//! Everything that the live page draws, in one answer that stays small at a thousand nodes.

use crate::telemetry::{hub::Hub, records::Recorder, roster::Watched, status::Snapshot};
use gsim_protocol::{FrameKind, NodeId};
use serde_json::{Value, json};
use std::{collections::BTreeMap, sync::Arc};

const MOST_LINKS: usize = 6000;

pub fn map_of(hub: &Hub) -> Value {
    let nodes: Vec<_> = hub.roster.nodes().into_iter().map(|node| (node.snapshot(), node)).collect();
    let mut frames_received = BTreeMap::<FrameKind, Vec<u64>>::new();
    let mut subslots_by_packets = Vec::new();
    for counters in nodes.iter().map(|(snapshot, _)| &snapshot.status.counters) {
        for (kind, counts) in &counters.frames_received {
            add_to(frames_received.entry(*kind).or_default(), counts);
        }
        add_to(&mut subslots_by_packets, &counters.subslots_by_packets);
    }
    let (truth, curve, vehicles) = {
        let log = hub.truth.lock();
        (log.summary(), log.curve.clone(), log.latest.as_ref().map(|truth| truth.vehicles.clone()))
    };
    json!({
        "run": hub.roster.public_run(),
        "truth": truth,
        "curve": curve,
        "vehicles": vehicles.unwrap_or_default(),
        "nodes": nodes.iter().map(|(snapshot, node)| marker_of(node, snapshot)).collect::<Vec<_>>(),
        "links": links_of(&nodes),
        "frames_received": frames_received,
        "subslots_by_packets": subslots_by_packets,
        "records": hub.recorder.as_deref().map(Recorder::health),
    })
}

fn add_to(totals: &mut Vec<u64>, counts: &[u64]) {
    totals.resize(totals.len().max(counts.len()), 0);
    totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
}

fn marker_of(node: &Watched, snapshot: &Snapshot) -> Value {
    let status = &snapshot.status;
    json!({
        "id": node.identity.id,
        "name": node.identity.name,
        "role": node.identity.role,
        "running": node.is_running(),
        "pose": status.pose,
        "beam": status.beam,
        "converged": status.discovery.as_ref().is_some_and(|discovery| discovery.converged),
        "problems": status.problems,
        "coverage": status.rsu.as_ref().map_or(&[][..], |rsu| &rsu.coverage),
    })
}

/// Table entries as `(owner, neighbour, direct)`. Thinned by a hash, so that the same ones stay in view.
fn links_of(nodes: &[(Arc<Snapshot>, Arc<Watched>)]) -> Vec<(NodeId, NodeId, bool)> {
    let links = || {
        nodes.iter().filter(|(_, node)| node.is_running()).flat_map(|(snapshot, node)| {
            snapshot.status.neighbours.iter().map(|entry| (node.identity.id, entry.id, entry.direct))
        })
    };
    let one_in = links().count().div_ceil(MOST_LINKS).next_power_of_two() as u32;
    let hash = |a: NodeId, b: NodeId| (a.0.wrapping_mul(0x9e37_79b1) ^ b.0).wrapping_mul(0x85eb_ca6b) >> 12;
    links().filter(|&(a, b, _)| hash(a, b).is_multiple_of(one_in)).take(MOST_LINKS).collect()
}
