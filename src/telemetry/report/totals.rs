//! A status record's counters, which add up over restarts and over nodes.

use serde::Deserialize;
use std::collections::BTreeMap;

#[derive(Default, Deserialize)]
pub struct Totals {
    pub counters: Counters,
    pub snr_db: Counts,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Counters {
    pub slots: u64,
    pub missed_subslots: u64,
    pub frames_sent: BTreeMap<String, Vec<u64>>,
    pub frames_received: BTreeMap<String, Vec<u64>>,
    pub subslots_by_packets: Vec<u64>,
    pub drops: BTreeMap<String, u64>,
    pub radio: Radio,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Radio {
    pub late_bursts: u64,
    pub overflows: u64,
}

#[derive(Default, Deserialize)]
pub struct Counts {
    pub upper_bounds: Vec<f64>,
    pub counts: Vec<u64>,
}

/// Saturating, since a damaged file can hold any number.
fn add(total: &mut u64, count: u64) {
    *total = total.saturating_add(count);
}

fn add_each(totals: &mut Vec<u64>, counts: &[u64]) {
    totals.resize(totals.len().max(counts.len()), 0);
    totals.iter_mut().zip(counts).for_each(|(total, &count)| add(total, count));
}

pub fn all_frames(by_kind: &BTreeMap<String, Vec<u64>>) -> u64 {
    by_kind.values().flatten().fold(0, |total, &count| total.saturating_add(count))
}

impl Totals {
    pub fn of<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut sum = Self::default();
        for part in parts {
            sum.counters.add(&part.counters);
            sum.snr_db.upper_bounds.clone_from(&part.snr_db.upper_bounds);
            add_each(&mut sum.snr_db.counts, &part.snr_db.counts);
        }
        sum
    }
}

impl Counters {
    fn add(&mut self, other: &Self) {
        add(&mut self.slots, other.slots);
        add(&mut self.missed_subslots, other.missed_subslots);
        add(&mut self.radio.late_bursts, other.radio.late_bursts);
        add(&mut self.radio.overflows, other.radio.overflows);
        add_each(&mut self.subslots_by_packets, &other.subslots_by_packets);
        for (totals, by_kind) in
            [(&mut self.frames_sent, &other.frames_sent), (&mut self.frames_received, &other.frames_received)]
        {
            by_kind
                .iter()
                .for_each(|(kind, counts)| add_each(totals.entry(kind.clone()).or_default(), counts));
        }
        other
            .drops
            .iter()
            .for_each(|(stage, &count)| add(self.drops.entry(stage.clone()).or_default(), count));
    }
}
