//! Which table entries go into a frame.

use super::{
    Random,
    frame::GossipEntry,
    table::{Here, Table},
};
use crate::geometry::Vec2;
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

/// Who is likely to hear a frame: nodes along `beam`, which want those within `range_m` of them.
pub struct Audience {
    pub beam: usize,
    pub direction: Vec2,
    pub range_m: f64,
}

/// The entries that most of the audience wants and that have been on the air least.
pub fn for_audience(
    table: &mut Table,
    cap: usize,
    audience: &Audience,
    here: Here,
    random: &mut Random,
) -> Vec<GossipEntry> {
    let offsets_m = table.entries().iter().map(|it| it.motion_at(here.now_ns).position_m - here.position_m);
    let (mut listeners, mut distances_m) = (1.0, audience.range_m / 2.0);
    for (entry, offset_m) in table.entries().iter().zip(offsets_m.clone()) {
        if entry.in_range && usize::from(entry.beam) == audience.beam {
            listeners += 1.0;
            distances_m += offset_m.dot(audience.direction);
        }
    }
    let depth_m = (distances_m / listeners).max(1.0);
    let middle_m = audience.direction * depth_m;
    let mut ranked: Vec<(f32, u32)> = (0..)
        .zip(table.entries().iter().zip(offsets_m))
        .map(|(place, (entry, offset_m))| {
            let wanted =
                (0.5 + (audience.range_m - offset_m.distance(middle_m)) / (2.0 * depth_m)).clamp(0.01, 1.0);
            (wanted as f32 / (f32::from(entry.airings) + 0.5 + random.random::<f32>()), place)
        })
        .collect();
    if ranked.len() > cap {
        ranked.select_nth_unstable_by(cap, |a, b| b.0.total_cmp(&a.0));
        ranked.truncate(cap);
    }
    ranked
        .into_iter()
        .map(|(_, place)| {
            table.note_airing(place as usize);
            table.entries()[place as usize].as_gossip(here.now_ns)
        })
        .collect()
}
