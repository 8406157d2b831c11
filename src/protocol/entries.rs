//! Table entries, and finding them by id.
//!
//! A study holds a table for each of thousands of nodes, far more than fits the cache. So the
//! index keeps two bytes an entry, and lookups can be announced to overlap their misses.

use super::{
    events::Events,
    frame::{GossipEntry, NodeId},
    outputs::DiscoveryEvent,
};
use crate::geometry::{Motion, Vec2};
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::{
    hash::BuildHasher,
    ops::{Deref, DerefMut},
};

pub const MAX_ENTRIES: usize = 1 << u16::BITS;

#[repr(C)]
pub struct Entry {
    pub spoke_ns: i64,
    /// At `spoke_ns`.
    position_m: Vec2,
    velocity_mps: [f32; 2],
    pub id: NodeId,
    identity: Identity,
    pub in_range: bool,
    /// Whether `Joined` was its last event.
    pub announced: bool,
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

    pub fn direct(&self) -> bool {
        self.identity != Identity::Hearsay
    }

    pub fn set_motion(&mut self, motion: Motion, age_ns: i64, now_ns: i64) {
        self.spoke_ns = now_ns - age_ns;
        self.position_m = motion.after(-age_ns).position_m;
        self.velocity_mps = [motion.velocity_mps.x as f32, motion.velocity_mps.y as f32];
    }

    /// An old nonce that comes back means two nodes; a new one means a restart.
    pub fn note_nonce(&mut self, heard: u16, events: &mut Events) {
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

#[derive(Default)]
pub struct Entries {
    list: Vec<Entry>,
    places: HashTable<u16>,
}

fn hash(id: NodeId) -> u64 {
    FxBuildHasher.hash_one(id)
}

impl Entries {
    pub fn place_of(&self, id: NodeId) -> Option<usize> {
        self.places.find(hash(id), |&place| self.list[usize::from(place)].id == id).map(|&place| place.into())
    }

    /// Draws the entries that `gossip` names into the cache.
    pub fn expect(&self, gossip: &[GossipEntry]) {
        const BATCH: usize = 32;
        for batch in gossip.chunks(BATCH) {
            let mut likely = [0; BATCH];
            for (place, entry) in likely.iter_mut().zip(batch) {
                *place = self.places.find(hash(entry.id), |_| true).map_or(0, |&place| place);
            }
            // No branch waits for these loads. They are an entry's two ends, as it can span two lines.
            let entries = likely.iter().filter_map(|&place| self.list.get(usize::from(place)));
            std::hint::black_box(entries.fold(0, |all, entry| all ^ entry.spoke_ns as u8 ^ entry.airings));
        }
    }

    /// The caller keeps the length within [`MAX_ENTRIES`].
    pub fn add(&mut self, id: NodeId) -> usize {
        let place = self.list.len();
        self.list.push(Entry::new(id));
        self.places.insert_unique(hash(id), place as u16, |&other| hash(self.list[usize::from(other)].id));
        place
    }

    /// The last entry moves into the gap.
    pub fn remove(&mut self, place: usize) -> Entry {
        let entry = self.list.swap_remove(place);
        if let Ok(found) = self.places.find_entry(hash(entry.id), |&other| usize::from(other) == place) {
            found.remove();
        }
        let last = self.list.len() as u16;
        if let Some(moved) = self.list.get(place)
            && let Some(pointer) = self.places.find_mut(hash(moved.id), |&other| other == last)
        {
            *pointer = place as u16;
        }
        entry
    }
}

impl Deref for Entries {
    type Target = [Entry];

    fn deref(&self) -> &[Entry] {
        &self.list
    }
}

impl DerefMut for Entries {
    fn deref_mut(&mut self) -> &mut [Entry] {
        &mut self.list
    }
}
