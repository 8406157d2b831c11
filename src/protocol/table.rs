//! The neighbour table: who is where, and how long ago each last spoke.

use super::{
    beams::BeamGrid,
    config::{DiscoveryConfig, Lifetime, Mode},
    entries::{Entries, Entry, MAX_ENTRIES},
    events::Events,
    frame::{Beacon, GossipEntry, NodeId},
    outputs::{DiscoveryEvent, LeaveReason, Neighbour},
};
use crate::geometry::Vec2;

/// Continuous discovery remembers nodes out to this multiple of the range, so that one which
/// drives into range is a neighbour at once.
const MEMORY_REACH: f64 = 1.15;
/// `Left` waits until this multiple of the range, or position noise would make events flap.
pub const LEAVING_REACH: f64 = 1.01;

/// The node's own time and place.
#[derive(Clone, Copy)]
pub struct Here {
    pub now_ns: i64,
    pub position_m: Vec2,
}

/// Running totals over the entries within range.
pub struct Census {
    pub direct: usize,
    pub gossip: usize,
    pub per_beam: Vec<u32>,
}

impl Census {
    pub fn total(&self) -> usize {
        self.direct + self.gossip
    }

    fn count(&mut self, entry: &Entry, change: i8) {
        if entry.in_range {
            let total = if entry.direct() { &mut self.direct } else { &mut self.gossip };
            *total = total.wrapping_add_signed(change.into());
            let beam = &mut self.per_beam[usize::from(entry.beam)];
            *beam = beam.wrapping_add_signed(change.into());
        }
    }
}

pub struct Table {
    entries: Entries,
    census: Census,
    beams: BeamGrid,
    range_m: f64,
    memory_m: f64,
    lifetime: Lifetime,
    /// For the present number of entries.
    lifetime_ns: i64,
    max_entries: usize,
    /// Whether entries can expire or move by themselves. If not, a standing node need not sweep.
    unsettled: bool,
    swept_from_m: Vec2,
    /// Nodes that were already in range when first learnt of, as opposed to seen coming.
    pub discoveries: u64,
    pub refused: u64,
}

fn within(offset_m: Vec2, distance_m: f64) -> bool {
    offset_m.dot(offset_m) <= distance_m * distance_m
}

impl Table {
    pub fn new(config: &DiscoveryConfig, lifetime: Lifetime) -> Self {
        let continuous = config.mode == Mode::Continuous;
        Self {
            entries: Entries::default(),
            census: Census { direct: 0, gossip: 0, per_beam: vec![0; config.beams] },
            beams: BeamGrid::new(config.beams),
            range_m: config.range_m,
            memory_m: config.range_m * if continuous { MEMORY_REACH } else { LEAVING_REACH },
            lifetime,
            lifetime_ns: lifetime.least_ns,
            max_entries: config.max_entries.min(MAX_ENTRIES),
            unsettled: continuous,
            swept_from_m: Vec2::ZERO,
            discoveries: 0,
            refused: 0,
        }
    }

    pub fn census(&self) -> &Census {
        &self.census
    }

    pub fn lifetime_ns(&self) -> i64 {
        self.lifetime_ns
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn note_airing(&mut self, place: usize) {
        self.entries[place].airings = self.entries[place].airings.saturating_add(1);
    }

    pub fn neighbours(&self, here: Here) -> impl Iterator<Item = Neighbour> {
        self.entries.iter().filter_map(move |entry| {
            let GossipEntry { id, motion, age_ns } = entry.as_gossip(here.now_ns);
            (age_ns < self.lifetime_ns && within(motion.position_m - here.position_m, self.range_m))
                .then_some(Neighbour { id, motion, age_ns, direct: entry.direct() })
        })
    }

    pub fn hear_sender(&mut self, id: NodeId, beacon: &Beacon, here: Here, events: &mut Events) {
        let known = self.entries.place_of(id);
        let offset_m = beacon.motion.position_m - here.position_m;
        if known.is_none() && within(offset_m, self.memory_m) && self.entries.len() >= self.max_entries {
            self.displace_hearsay(events);
        }
        let Some(place) = known.or_else(|| self.admit(id, offset_m)) else { return };
        self.unsettled |= beacon.motion.velocity_mps != Vec2::ZERO || !within(offset_m, self.memory_m);
        let entry = &mut self.entries[place];
        self.census.count(entry, -1);
        entry.note_nonce(beacon.nonce, events);
        self.census.count(entry, 1);
        entry.set_motion(beacon.motion, 0, here.now_ns);
        self.locate(place, offset_m, events);
    }

    pub fn hear_gossip(&mut self, gossip: &[GossipEntry], own_id: NodeId, here: Here, events: &mut Events) {
        self.entries.expect(gossip);
        for entry in gossip.iter().filter(|entry| entry.id != own_id) {
            self.hear_of(entry, here, events);
        }
    }

    fn hear_of(&mut self, gossip: &GossipEntry, here: Here, events: &mut Events) {
        let offset_m = gossip.motion.position_m - here.position_m;
        if gossip.age_ns >= self.lifetime_ns || !within(offset_m, self.memory_m) {
            return;
        }
        let known = self.entries.place_of(gossip.id);
        let Some(place) = known.or_else(|| self.admit(gossip.id, offset_m)) else { return };
        self.unsettled |= gossip.motion.velocity_mps != Vec2::ZERO;
        self.note_airing(place);
        let entry = &mut self.entries[place];
        if here.now_ns - gossip.age_ns > entry.spoke_ns {
            entry.set_motion(gossip.motion, gossip.age_ns, here.now_ns);
            self.locate(place, offset_m, events);
        }
    }

    /// Follows every entry's predicted path, and drops those that are too old or too far.
    pub fn sweep(&mut self, here: Here, events: &mut Events) {
        if std::mem::replace(&mut self.swept_from_m, here.position_m) == here.position_m && !self.unsettled {
            return;
        }
        self.lifetime_ns = self.lifetime.least_ns + self.lifetime.per_entry_ns * self.entries.len() as i64;
        for place in (0..self.entries.len()).rev() {
            let entry = &mut self.entries[place];
            entry.airings -= entry.airings.div_ceil(4);
            let offset_m = entry.motion_at(here.now_ns).position_m - here.position_m;
            // After the clock steps back, entries from the future must go too.
            if (here.now_ns - entry.spoke_ns).abs() >= self.lifetime_ns {
                self.remove(place, LeaveReason::Expired, events);
            } else if within(offset_m, self.memory_m) {
                self.locate(place, offset_m, events);
            } else {
                self.remove(place, LeaveReason::OutOfRange, events);
            }
        }
    }

    fn admit(&mut self, id: NodeId, offset_m: Vec2) -> Option<usize> {
        if !within(offset_m, self.memory_m) {
            return None;
        }
        if self.entries.len() >= self.max_entries {
            self.refused += 1;
            return None;
        }
        self.discoveries += u64::from(within(offset_m, self.range_m));
        Some(self.entries.add(id))
    }

    fn displace_hearsay(&mut self, events: &mut Events) {
        let hearsay = self.entries.iter().enumerate().filter(|(_, entry)| !entry.direct());
        if let Some((place, _)) = hearsay.min_by_key(|(_, entry)| entry.spoke_ns) {
            self.remove(place, LeaveReason::Displaced, events);
        }
    }

    fn locate(&mut self, place: usize, offset_m: Vec2, events: &mut Events) {
        let entry = &mut self.entries[place];
        let in_range = within(offset_m, self.range_m);
        let beam = self.beams.containing_near(offset_m, entry.beam.into()) as u8;
        if (in_range, beam) != (entry.in_range, entry.beam) {
            self.census.count(entry, -1);
            (entry.in_range, entry.beam) = (in_range, beam);
            self.census.count(entry, 1);
        }
        if in_range && !entry.announced {
            entry.announced = true;
            events.push(DiscoveryEvent::Joined { neighbour: entry.id, direct: entry.direct() });
        } else if entry.announced && !within(offset_m, self.range_m * LEAVING_REACH) {
            entry.announced = false;
            events.push(DiscoveryEvent::Left { neighbour: entry.id, reason: LeaveReason::OutOfRange });
        }
    }

    fn remove(&mut self, place: usize, reason: LeaveReason, events: &mut Events) {
        let entry = self.entries.remove(place);
        self.census.count(&entry, -1);
        if entry.announced {
            events.push(DiscoveryEvent::Left { neighbour: entry.id, reason });
        }
    }
}
