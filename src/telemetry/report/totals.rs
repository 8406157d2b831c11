//! A status record's counters, which add up over restarts and over nodes.

use crate::{
    node::NodeCounters,
    telemetry::{histogram::Histogram, status::StatusView},
};
use gsim_protocol::FrameKind;
use std::collections::BTreeMap;

/// Only the counters that a report shows are summed.
#[derive(Default)]
pub struct Totals {
    pub counters: NodeCounters,
    pub snr_db: Histogram,
}

/// Saturating, since a damaged file can hold any number.
fn add(total: &mut u64, count: u64) {
    *total = total.saturating_add(count);
}

fn add_each(totals: &mut Vec<u64>, counts: &[u64]) {
    totals.resize(totals.len().max(counts.len()), 0);
    totals.iter_mut().zip(counts).for_each(|(total, &count)| add(total, count));
}

pub fn all_frames(by_kind: &BTreeMap<FrameKind, Vec<u64>>) -> u64 {
    by_kind.values().flatten().fold(0, |total, &count| total.saturating_add(count))
}

impl Totals {
    pub fn of<'a>(parts: impl IntoIterator<Item = &'a StatusView>) -> Self {
        let mut sum = Self::default();
        for part in parts {
            add_counters(&mut sum.counters, &part.counters);
            sum.snr_db.upper_bounds.clone_from(&part.snr_db.upper_bounds);
            add_each(&mut sum.snr_db.counts, &part.snr_db.counts);
        }
        sum
    }
}

fn add_counters(sum: &mut NodeCounters, other: &NodeCounters) {
    add(&mut sum.slots, other.slots);
    add(&mut sum.missed_subslots, other.missed_subslots);
    add(&mut sum.radio.late_bursts, other.radio.late_bursts);
    add(&mut sum.radio.overflows, other.radio.overflows);
    add_each(&mut sum.subslots_by_packets, &other.subslots_by_packets);
    for (totals, by_kind) in
        [(&mut sum.frames_sent, &other.frames_sent), (&mut sum.frames_received, &other.frames_received)]
    {
        by_kind.iter().for_each(|(kind, counts)| add_each(totals.entry(*kind).or_default(), counts));
    }
    other.drops.iter().for_each(|(stage, &count)| add(sum.drops.entry(stage.clone()).or_default(), count));
}
