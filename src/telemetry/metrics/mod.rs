//! `/metrics`, made from the nodes' latest snapshots at each scrape.

mod families;

use super::{GSIM_VERSION, hub::Hub, status::Snapshot};
use crate::{
    node::{NodeCounters, Problem},
    sensing::RsuStatus,
    timing::{ClockState, ClockStatus},
};
use families::Families;
use gsim_protocol::{DiscoverySummary, time::Span};
use std::sync::atomic::Ordering::Relaxed;

pub fn text_of(hub: &Hub) -> String {
    let mut out = Families::default();
    add_process(&mut out, hub);
    for node in hub.roster.nodes() {
        out.node = Some(node.label.clone());
        out.gauge("gsim_node_info", "A node's id and role.")
            .with(&[("id", &node.identity.id), ("role", &node.identity.role)], true);
        out.gauge("gsim_node_running", "0 for an emulated node that is switched off.").set(node.is_running());
        if node.is_running() {
            add_node(&mut out, &node.snapshot());
        }
    }
    out.into_text()
}

fn seconds(span: Span) -> f64 {
    span.ns as f64 / 1e9
}

fn add_process(out: &mut Families, hub: &Hub) {
    out.gauge("gsim_build_info", "The version of gsim.").with(&[("version", &GSIM_VERSION)], true);
    out.counter("gsim_http_clients_dropped_total", "HTTP clients cut off or turned away.")
        .with(&[("cause", &"stalled")], hub.stalled_clients.load(Relaxed))
        .with(&[("cause", &"too_many")], hub.refused_clients.load(Relaxed));
    if let Some(records) = hub.recorder.as_deref().map(|recorder| recorder.health()) {
        out.counter("gsim_records_written_bytes_total", "Bytes of records written.")
            .set(records.written_bytes);
        out.counter("gsim_records_lost_total", "Records lost to a full or slow disk.").set(records.lost);
    }
    let score = hub.truth.lock().summary().map(|truth| truth.score);
    if let Some(recall) = score.and_then(|score| score.counted_recall()) {
        out.gauge("gsim_recall_ratio", "True neighbour pairs that are in the tables.").set(recall);
    }
    if let Some(precision) = score.and_then(|score| score.counted_precision()) {
        out.gauge("gsim_precision_ratio", "Table entries that are true neighbours.").set(precision);
    }
}

fn add_node(out: &mut Families, snapshot: &Snapshot) {
    let status = &snapshot.status;
    out.gauge("gsim_on_grid", "1 while the radio's samples are on the slot grid.").set(status.on_grid);
    out.gauge("gsim_silent", "1 while the node may not transmit.").set(status.silent_because.is_some());
    out.gauge("gsim_position_fix", "1 while the node knows where it is.").set(status.pose.is_some());
    for name in Problem::ALL {
        out.gauge("gsim_problem", "1 while the node has this problem.")
            .with(&[("problem", name)], status.problems.iter().any(|problem| problem.name == *name));
    }
    out.histogram("gsim_snr_decibels", "Signal-to-noise ratio of decoded packets.", &snapshot.snr_db);
    let help = "Time from handing a burst to the radio to its start.";
    out.histogram("gsim_slot_margin_seconds", help, &snapshot.slot_margin_s);
    add_counters(out, &status.counters);
    add_clock(out, &status.clock);
    if let Some(discovery) = &status.discovery {
        add_discovery(out, discovery);
    }
    if let Some(rsu) = &status.rsu {
        add_rsu(out, rsu);
    }
}

fn add_counters(out: &mut Families, counters: &NodeCounters) {
    out.counter("gsim_slots_total", "Slots taken part in.").set(counters.slots);
    out.counter("gsim_missed_subslots_total", "Sub-slots that began before the node had planned them.")
        .set(counters.missed_subslots);
    for (name, help, by_kind) in [
        ("gsim_frames_sent_total", "Frames handed to the radio.", &counters.frames_sent),
        ("gsim_frames_received_total", "Frames decoded and accepted.", &counters.frames_received),
    ] {
        for (kind, counts) in by_kind {
            out.counter(name, help).indexed(&[("kind", kind)], "subchannel", counts);
        }
    }
    out.counter("gsim_subslots_total", "Sub-slots listened to, by the number of packets decoded.").indexed(
        &[],
        "packets",
        &counters.subslots_by_packets,
    );
    for (stage, &count) in &counters.drops {
        out.counter("gsim_receive_drops_total", "Packets given up, by receive stage.")
            .with(&[("stage", stage)], count);
    }
    out.counter("gsim_beam_slots_total", "Slots spent on each beam.").indexed(
        &[],
        "beam",
        &counters.beam_use,
    );
    let radio = &counters.radio;
    for (name, help, count) in [
        ("gsim_radio_late_bursts_total", "Bursts dropped because their time had passed.", radio.late_bursts),
        ("gsim_radio_late_beams_total", "Sub-slots silenced because their beam was late.", radio.late_beams),
        ("gsim_radio_underflows_total", "Times that the radio ran out of samples to send.", radio.underflows),
        ("gsim_radio_overflows_total", "Times that the host read too slowly.", radio.overflows),
        (
            "gsim_radio_lost_samples_total",
            "Received samples that never reached the host.",
            radio.lost_samples,
        ),
        ("gsim_radio_stalls_total", "Times that the receive stream stopped.", radio.stalls),
        ("gsim_radio_failures_total", "Times that the radio was closed after a failure.", radio.failures),
        ("gsim_radio_reopens_total", "Times that the radio was opened again.", radio.reopens),
    ] {
        out.counter(name, help).set(count);
    }
    out.gauge(
        "gsim_radio_longest_pause_seconds",
        "The longest that the sample thread was away from reading.",
    )
    .set(radio.longest_pause_ns as f64 / 1e9);
}

fn add_clock(out: &mut Families, clock: &ClockStatus) {
    for state in ClockState::ALL {
        out.gauge("gsim_clock_state", "1 for the state that the slot clock is in.")
            .with(&[("state", state)], clock.state == *state);
    }
    out.gauge("gsim_clock_error_seconds", "Estimated bound on the error of slot edges.")
        .set(clock.error_ns.map(|ns| ns / 1e9));
    out.gauge("gsim_clock_drift_ratio", "How fast the local clock runs against its reference.")
        .set(clock.drift_ppm / 1e6);
    out.counter("gsim_clock_steps_total", "Jumps of the slot clock.").set(clock.steps);
    out.counter("gsim_clock_strays_total", "Pulses, frames or readings refused as strays.").set(clock.strays);
}

fn add_discovery(out: &mut Families, discovery: &DiscoverySummary) {
    out.gauge("gsim_neighbours", "Neighbours in the table, heard directly or known by gossip.")
        .with(&[("source", &"direct")], discovery.direct)
        .with(&[("source", &"gossip")], discovery.gossip);
    out.gauge("gsim_expected_neighbours", "Vehicles in range according to fresh sensing.")
        .set(discovery.expected);
    out.gauge("gsim_converged", "1 while the node holds its table to be complete.").set(discovery.converged);
    out.gauge("gsim_convergence_seconds", "Time from the first slot to the first convergence.")
        .set(discovery.time_to_converge.map(seconds));
    out.gauge("gsim_sensing_age_seconds", "Time since the newest radar scan that the node knows of.")
        .set(discovery.sensing_age.map(seconds));
    out.gauge("gsim_sensed_tracks", "Tracks in the fresh sensing frames that the node has decoded.")
        .set(discovery.sensed_tracks);
    out.counter("gsim_table_refusals_total", "Mentions of nodes that a full table could not take.")
        .set(discovery.refused_entries);
}

fn add_rsu(out: &mut Families, rsu: &RsuStatus) {
    out.gauge("gsim_rsu_tracks", "Confirmed tracks, those of peers included.").set(rsu.tracks);
    out.gauge("gsim_rsu_peers", "Other RSUs whose tracks are in use.").set(rsu.peers);
    out.counter("gsim_backhaul_refusals_total", "Backhaul connections refused.").set(rsu.backhaul_refusals);
    for radar in &rsu.radars {
        let labels: families::Labels = &[("radar", &radar.name)];
        out.gauge("gsim_radar_silent", "1 while a radar delivers no scans.").with(labels, radar.silent);
        out.counter("gsim_radar_scans_total", "Scans read.").with(labels, radar.scans);
        out.counter("gsim_radar_detections_total", "Detections read.").with(labels, radar.detections);
        out.counter("gsim_radar_dropped_total", "Scans that were damaged or came too fast.")
            .with(labels, radar.dropped);
    }
}
