//! Which table entries go into a frame.

use super::{
    Random,
    entries::Entry,
    frame::GossipEntry,
    table::{Here, Table},
};
use rand::Rng;

/// All neighbours if they fit, or else a random choice of them.
pub fn at_random(table: &Table, cap: usize, now_ns: i64, random: &mut Random) -> Vec<GossipEntry> {
    let entries = table.entries();
    let mut chosen = Vec::with_capacity(cap.min(table.census().total()));
    if chosen.capacity() == 0 {
        return chosen;
    }
    // A stride coprime to the length visits each entry once, at no cost for those not reached.
    let mut stride = 1;
    if table.census().total() > cap {
        stride = random.random_range(1..entries.len());
        while greatest_common_divisor(stride, entries.len()) != 1 {
            stride += 1;
        }
    }
    let mut place = random.random_range(0..entries.len());
    for _ in 0..entries.len() {
        if entries[place].in_range {
            chosen.push(entries[place].as_gossip(now_ns));
            if chosen.len() == cap {
                break;
            }
        }
        place += stride;
        place -= if place >= entries.len() { entries.len() } else { 0 };
    }
    chosen
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

/// An entry this many ranges away is of use to few listeners, and waits twice as long.
const USEFUL_REACH: f64 = 1.2;
/// Keeps neighbours that have heard the same frames from sending the same entries.
const AIRINGS_JITTER: f32 = 1.0;

/// The entries that have been on the air least, and of those the ones most listeners want.
pub fn least_aired(
    table: &mut Table,
    cap: usize,
    range_m: f64,
    here: Here,
    random: &mut Random,
) -> Vec<GossipEntry> {
    let reach_m2 = (USEFUL_REACH * range_m).powi(2);
    let cost = |(place, entry): (usize, &Entry)| {
        let offset_m = entry.motion_at(here.now_ns).position_m - here.position_m;
        let remoteness = 1.0 + (offset_m.dot(offset_m) / reach_m2).powi(2) as f32;
        let cost = remoteness * (f32::from(entry.airings) + AIRINGS_JITTER * random.random::<f32>());
        // The bits of positive floats sort as the floats do.
        u64::from(cost.to_bits()) << 32 | place as u64
    };
    let mut ranked: Vec<u64> = table.entries().iter().enumerate().map(cost).collect();
    if ranked.len() > cap {
        ranked.select_nth_unstable(cap);
        ranked.truncate(cap);
        ranked.sort_unstable();
    }
    let send = |rank: u64| {
        let place = rank as u32 as usize;
        table.note_airing(place);
        table.entries()[place].as_gossip(here.now_ns)
    };
    ranked.into_iter().map(send).collect()
}
