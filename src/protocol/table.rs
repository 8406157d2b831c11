//! The neighbour table: who is where, and how long ago each last spoke.

use super::{
    beams::BeamGrid,
    config::{DiscoveryConfig, Mode},
    events::Events,
    frame::{Beacon, GossipEntry, NodeId},
    outputs::{DiscoveryEvent, LeaveReason, Neighbour},
};
use crate::geometry::{Motion, Vec2};
use rustc_hash::FxHashMap;

/// Continuous discovery remembers nodes out to this multiple of the range, so that one which
/// drives into range is a neighbour at once.
const MEMORY_REACH: f64 = 1.15;
/// `Left` waits until this multiple of the range, or position noise would make events flap.
const LEAVING_REACH: f64 = 1.01;

/// The node's own time and place.
#[derive(Clone, Copy)]
pub struct Here {
    pub now_ns: i64,
    pub position_m: Vec2,
}

pub struct Entry {
    pub id: NodeId,
    spoke_ns: i64,
    /// At `spoke_ns`.
    position_m: Vec2,
    velocity_mps: [f32; 2],
    identity: Identity,
    pub in_range: bool,
    announced: bool,
    pub beam: u8,
    /// How often gossip has named it lately, sent or heard.
    pub airings: u8,
}

/// What the nonces of frames heard directly say about an id.
#[derive(Clone, Copy, PartialEq)]
enum Identity {
    Hearsay,
    Single { nonce: u16 },
    Restarted { nonce: u16, earlier: u16 },
    Duplicate,
}

impl Entry {
    fn new(id: NodeId) -> Self {
        Self {
            id,
            spoke_ns: i64::MIN,
            position_m: Vec2::ZERO,
            velocity_mps: [0.0; 2],
            identity: Identity::Hearsay,
            in_range: false,
            announced: false,
            beam: 0,
            airings: 0,
        }
    }

    pub fn motion_at(&self, now_ns: i64) -> Motion {
        let velocity_mps = Vec2::from(self.velocity_mps.map(f64::from));
        Motion { position_m: self.position_m, velocity_mps }.after(now_ns - self.spoke_ns)
    }

    pub fn as_gossip(&self, now_ns: i64) -> GossipEntry {
        GossipEntry { id: self.id, motion: self.motion_at(now_ns), age_ns: (now_ns - self.spoke_ns).max(0) }
    }

    fn direct(&self) -> bool {
        self.identity != Identity::Hearsay
    }

    fn set_motion(&mut self, motion: Motion, age_ns: i64, now_ns: i64) {
        self.spoke_ns = now_ns - age_ns;
        self.position_m = motion.after(-age_ns).position_m;
        self.velocity_mps = [motion.velocity_mps.x as f32, motion.velocity_mps.y as f32];
    }

    /// An old nonce that comes back means two nodes; a new one means a restart.
    fn note_nonce(&mut self, heard: u16, events: &mut Events) {
        self.identity = match self.identity {
            Identity::Hearsay => Identity::Single { nonce: heard },
            Identity::Restarted { earlier, .. } if earlier == heard => {
                events.push(DiscoveryEvent::DuplicateId { id: self.id });
                Identity::Duplicate
            }
            Identity::Single { nonce } | Identity::Restarted { nonce, .. } if nonce != heard => {
                events.push(DiscoveryEvent::Restarted { neighbour: self.id });
                Identity::Restarted { nonce: heard, earlier: nonce }
            }
            unchanged => unchanged,
        };
    }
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
    entries: Vec<Entry>,
    places: FxHashMap<NodeId, u32>,
    census: Census,
    beams: BeamGrid,
    range_m: f64,
    memory_m: f64,
    lifetime_ns: i64,
    max_entries: usize,
    /// Nodes that were already in range when first learnt of, as opposed to seen coming.
    pub discoveries: u64,
    pub refused: u64,
}

fn within(offset_m: Vec2, distance_m: f64) -> bool {
    offset_m.dot(offset_m) <= distance_m * distance_m
}

impl Table {
    pub fn new(config: &DiscoveryConfig, slot_ns: i64) -> Self {
        let continuous = config.mode == Mode::Continuous;
        Self {
            entries: Vec::new(),
            places: FxHashMap::default(),
            census: Census { direct: 0, gossip: 0, per_beam: vec![0; config.beams] },
            beams: BeamGrid::new(config.beams),
            range_m: config.range_m,
            memory_m: config.range_m * if continuous { MEMORY_REACH } else { LEAVING_REACH },
            lifetime_ns: if continuous { config.lifetime_ns(slot_ns) } else { i64::MAX },
            max_entries: config.max_entries,
            discoveries: 0,
            refused: 0,
        }
    }

    pub fn census(&self) -> &Census {
        &self.census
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
        let known = self.places.get(&id).map(|&place| place as usize);
        let offset_m = beacon.motion.position_m - here.position_m;
        if known.is_none() && within(offset_m, self.memory_m) && self.entries.len() >= self.max_entries {
            self.displace_hearsay(events);
        }
        let Some(place) = known.or_else(|| self.admit(id, offset_m)) else { return };
        let entry = &mut self.entries[place];
        self.census.count(entry, -1);
        entry.note_nonce(beacon.nonce, events);
        self.census.count(entry, 1);
        entry.set_motion(beacon.motion, 0, here.now_ns);
        self.locate(place, offset_m, events);
    }

    pub fn hear_gossip(&mut self, gossip: &GossipEntry, here: Here, events: &mut Events) {
        let offset_m = gossip.motion.position_m - here.position_m;
        if gossip.age_ns >= self.lifetime_ns || !within(offset_m, self.memory_m) {
            return;
        }
        let known = self.places.get(&gossip.id).map(|&place| place as usize);
        let Some(place) = known.or_else(|| self.admit(gossip.id, offset_m)) else { return };
        self.note_airing(place);
        let entry = &mut self.entries[place];
        if here.now_ns - gossip.age_ns > entry.spoke_ns {
            entry.set_motion(gossip.motion, gossip.age_ns, here.now_ns);
            self.locate(place, offset_m, events);
        }
    }

    /// Follows every entry's predicted path, and drops those that are too old or too far.
    pub fn sweep(&mut self, here: Here, events: &mut Events) {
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
        self.places.insert(id, self.entries.len() as u32);
        self.entries.push(Entry::new(id));
        Some(self.entries.len() - 1)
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
        let entry = self.entries.swap_remove(place);
        self.places.remove(&entry.id);
        if let Some(moved) = self.entries.get(place) {
            self.places.insert(moved.id, place as u32);
        }
        self.census.count(&entry, -1);
        if entry.announced {
            events.push(DiscoveryEvent::Left { neighbour: entry.id, reason });
        }
    }
}
