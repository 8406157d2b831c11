//! Table entries, and finding them by id.
//!
//! A study holds a table for each of thousands of nodes, far more than fits the cache. So the
//! index keeps two bytes an entry, and lookups can be announced to overlap their misses.

use super::{
    events::EventQueue,
    frame::{GossipEntry, NodeId},
    outputs::DiscoveryEvent,
};
use crate::{
    geometry::{Motion, Vec2},
    time::{Span, UtcTime},
};
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::{
    hash::BuildHasher,
    ops::{Deref, DerefMut},
};

pub const MAX_ENTRIES: usize = 1 << u16::BITS;

#[repr(C)]
pub struct TableEntry {
    pub spoke: UtcTime,
    /// At `spoke`.
    position_m: Vec2,
    velocity_mps: [f32; 2],
    pub id: NodeId,
    nonces: NonceHistory,
    pub in_range: bool,
    /// Whether `Joined` was its last event.
    pub announced: bool,
    pub beam: u8,
    /// How often gossip has named it lately, sent or heard.
    pub mentions: u8,
}

/// What the nonces of frames heard directly say about an id.
#[derive(Clone, Copy, PartialEq)]
enum NonceHistory {
    Hearsay,
    Single { nonce: u16 },
    Restarted { nonce: u16, earlier: u16 },
    Duplicate,
}

impl TableEntry {
    fn new(id: NodeId) -> Self {
        Self {
            id,
            spoke: UtcTime::from_ns(i64::MIN),
            position_m: Vec2::ZERO,
            velocity_mps: [0.0; 2],
            nonces: NonceHistory::Hearsay,
            in_range: false,
            announced: false,
            beam: 0,
            mentions: 0,
        }
    }

    #[inline]
    pub fn motion_at(&self, now: UtcTime) -> Motion {
        let velocity_mps = Vec2::from(self.velocity_mps.map(f64::from));
        Motion { position_m: self.position_m, velocity_mps }.after(now - self.spoke)
    }

    #[inline]
    pub fn age_at(&self, now: UtcTime) -> Span {
        (now - self.spoke).max(Span::ZERO)
    }

    #[inline]
    pub fn as_gossip(&self, now: UtcTime) -> GossipEntry {
        GossipEntry { id: self.id, motion: self.motion_at(now), age: self.age_at(now) }
    }

    #[inline]
    pub fn direct(&self) -> bool {
        self.nonces != NonceHistory::Hearsay
    }

    pub fn set_motion(&mut self, motion: Motion, age: Span, now: UtcTime) {
        self.spoke = now - age;
        self.position_m = motion.after(-age).position_m;
        self.velocity_mps = [motion.velocity_mps.x as f32, motion.velocity_mps.y as f32];
    }

    /// An old nonce that comes back means two nodes; a new one means a restart.
    pub fn note_nonce(&mut self, heard: u16, events: &mut EventQueue) {
        self.nonces = match self.nonces {
            NonceHistory::Hearsay => NonceHistory::Single { nonce: heard },
            NonceHistory::Restarted { earlier, .. } if earlier == heard => {
                events.push(DiscoveryEvent::DuplicateId { id: self.id });
                NonceHistory::Duplicate
            }
            NonceHistory::Single { nonce } | NonceHistory::Restarted { nonce, .. } if nonce != heard => {
                events.push(DiscoveryEvent::Restarted { neighbour: self.id });
                NonceHistory::Restarted { nonce: heard, earlier: nonce }
            }
            unchanged => unchanged,
        };
    }
}

#[derive(Default)]
pub struct Entries {
    list: Vec<TableEntry>,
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
            std::hint::black_box(entries.fold(0, |all, entry| all ^ entry.spoke.ns as u8 ^ entry.mentions));
        }
    }

    /// The caller keeps the length within [`MAX_ENTRIES`].
    pub fn add(&mut self, id: NodeId) -> usize {
        let place = self.list.len();
        self.list.push(TableEntry::new(id));
        self.places.insert_unique(hash(id), place as u16, |&other| hash(self.list[usize::from(other)].id));
        place
    }

    /// The last entry moves into the gap.
    pub fn remove(&mut self, place: usize) -> TableEntry {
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
    type Target = [TableEntry];

    #[inline]
    fn deref(&self) -> &[TableEntry] {
        &self.list
    }
}

impl DerefMut for Entries {
    fn deref_mut(&mut self) -> &mut [TableEntry] {
        &mut self.list
    }
}
