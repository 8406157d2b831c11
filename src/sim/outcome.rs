//! The result of an emulation.

use super::{air::Audit, fidelity::Fidelity, scene::PAST_TRACE, trace::TraceSummary, world::World};
use crate::{
    node::{NodeCounters, NodeIdentity, NodeStatus},
    score::Progress,
    timing::{ClockStatus, HeadingSource},
};
use gsim_protocol::{Algorithm, DiscoverySummary, FrameKind, NodeId};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Debug, Serialize)]
pub struct Outcome {
    pub fidelity: Fidelity,
    /// Vehicles with a radio that were on the road at some time in the run.
    pub nodes: usize,
    pub rsus: usize,
    pub k: usize,
    pub algorithm: Algorithm,
    pub seed: u64,
    pub slots: u64,
    pub seconds: f64,
    pub slots_to_99: Option<u64>,
    pub seconds_to_99: Option<f64>,
    pub edge_tolerance_m: f64,
    pub true_pairs: u64,
    pub recall: f64,
    pub precision: f64,
    pub mean_recall: Option<f64>,
    pub mean_precision: Option<f64>,
    pub converged_nodes: usize,
    pub max_packets_in_subslot: usize,
    pub sensing_frames_received: u64,
    /// Sent by every station, and received by vehicles.
    pub frames_sent: BTreeMap<FrameKind, u64>,
    pub frames_received: BTreeMap<FrameKind, u64>,
    pub air: Audit,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<TraceSummary>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub per_node: Vec<NodeOutcome>,
    #[serde(skip)]
    had_pairs: bool,
    #[serde(skip)]
    outlasted_trace: bool,
}

/// The node's state at the end, and its counters since it last started.
#[derive(Debug, Serialize)]
pub struct NodeOutcome {
    #[serde(flatten)]
    pub identity: NodeIdentity,
    pub starts: u64,
    pub on_grid: bool,
    pub heading_source: HeadingSource,
    pub neighbours: Vec<NodeId>,
    pub discovery: Option<DiscoverySummary>,
    pub clock: ClockStatus,
    pub counters: NodeCounters,
}

/// All the lives of one station.
#[derive(Default)]
pub struct StationHistory {
    starts: u64,
    last: NodeStatus,
    sent: BTreeMap<FrameKind, u64>,
    received: BTreeMap<FrameKind, u64>,
    most_packets: usize,
}

fn add(totals: &mut BTreeMap<FrameKind, u64>, counts: impl IntoIterator<Item = (FrameKind, u64)>) {
    counts.into_iter().for_each(|(kind, count)| *totals.entry(kind).or_default() += count);
}

impl StationHistory {
    pub fn starts(&self) -> u64 {
        self.starts
    }

    pub fn add_life(&mut self, status: NodeStatus) {
        let counters = &status.counters;
        for (totals, counts) in
            [(&mut self.sent, &counters.frames_sent), (&mut self.received, &counters.frames_received)]
        {
            add(totals, counts.iter().map(|(kind, by_subchannel)| (*kind, by_subchannel.iter().sum())));
        }
        self.most_packets = self
            .most_packets
            .max(counters.subslots_by_packets.iter().rposition(|&count| count > 0).unwrap_or(0));
        self.starts += 1;
        self.last = status;
    }
}

impl Outcome {
    pub fn warnings(&self) -> impl Iterator<Item = String> + use<> {
        let of_trace = self.outlasted_trace.then(|| format!("the run {PAST_TRACE}"));
        self.no_pairs_warning().map(str::to_owned).into_iter().chain(of_trace)
    }

    fn no_pairs_warning(&self) -> Option<&'static str> {
        (self.true_pairs == 0).then_some(match self.had_pairs {
            true => "there were no neighbour pairs at the end of the run, so its last recall counts nothing",
            false => {
                "there were no neighbour pairs, so recall counts nothing and no goal was reached; two vehicles \
                 with radios must be within discovery.range_m"
            }
        })
    }

    pub fn new(
        world: &World,
        seed: u64,
        progress: &Progress,
        histories: Vec<StationHistory>,
        air: Audit,
    ) -> Self {
        let config = &world.setup().config;
        let mut outcome = Self {
            fidelity: Fidelity::Samples,
            nodes: 0,
            rsus: 0,
            k: config.modem.k,
            algorithm: config.discovery.algorithm,
            seed,
            slots: progress.slots,
            seconds: progress.elapsed_ns as f64 / 1e9,
            slots_to_99: progress.reached_goal.map(|(slots, _)| slots),
            seconds_to_99: progress.reached_goal.map(|(_, elapsed_ns)| elapsed_ns as f64 / 1e9),
            edge_tolerance_m: world.score.edge_tolerance_m,
            true_pairs: progress.tally.true_pairs,
            recall: progress.tally.recall(),
            precision: progress.tally.precision(),
            mean_recall: progress.settled_recall.value(),
            mean_precision: progress.settled_precision.value(),
            converged_nodes: 0,
            max_packets_in_subslot: 0,
            sensing_frames_received: 0,
            frames_sent: BTreeMap::new(),
            frames_received: BTreeMap::new(),
            air,
            trace: world.scene.trace,
            per_node: Vec::new(),
            had_pairs: progress.had_pairs,
            outlasted_trace: world.scene.is_past_trace(progress.elapsed_ns),
        };
        for (station, history) in world
            .stations
            .iter()
            .zip(histories)
            .filter(|(station, _)| station.entry_ns() <= progress.elapsed_ns)
        {
            let NodeStatus { on_grid, heading_source, neighbours, discovery, clock, counters, .. } =
                history.last;
            add(&mut outcome.frames_sent, history.sent);
            if station.is_rsu() {
                outcome.rsus += 1;
            } else {
                outcome.nodes += 1;
                outcome.converged_nodes +=
                    usize::from(discovery.as_ref().is_some_and(|summary| summary.converged));
                outcome.max_packets_in_subslot = outcome.max_packets_in_subslot.max(history.most_packets);
                add(&mut outcome.frames_received, history.received);
            }
            let (identity, neighbours) =
                (station.setup.identity.clone(), neighbours.iter().map(|neighbour| neighbour.id).collect());
            outcome.per_node.push(NodeOutcome {
                identity,
                starts: history.starts,
                on_grid,
                heading_source,
                neighbours,
                discovery,
                clock,
                counters,
            });
        }
        outcome.sensing_frames_received =
            outcome.frames_received.get(&FrameKind::Sensing).copied().unwrap_or(0);
        outcome
    }
}
