//! The neighbour table: who is where, and how long ago each last spoke.

use super::{
    beams::BeamGrid,
    config::{DiscoveryConfig, DiscoveryMode, NodeParameters},
    entries::{Entries, MAX_ENTRIES, TableEntry},
    events::EventQueue,
    frame::{Beacon, GossipEntry, NodeId},
    outputs::{DiscoveryEvent, LeaveReason, Neighbour},
};
use crate::{
    Lifetimes,
    geometry::Vec2,
    time::{Span, UtcTime},
};

/// Continuous discovery remembers nodes out to this multiple of the range, so that one which
/// drives into range is a neighbour at once.
const MEMORY_REACH: f64 = 1.15;
/// `Left` waits until this multiple of the range, or position noise would make events flap.
#[doc(hidden)]
pub const LEAVING_REACH: f64 = 1.01;

/// The node's own time and place.
#[derive(Clone, Copy)]
pub struct Viewpoint {
    pub now: UtcTime,
    pub position_m: Vec2,
}

/// Running totals over the entries within range.
pub struct NeighbourCounts {
    pub direct: usize,
    pub gossip: usize,
    pub per_beam: Vec<u32>,
}

impl NeighbourCounts {
    #[inline]
    pub fn total(&self) -> usize {
        self.direct + self.gossip
    }

    fn count(&mut self, entry: &TableEntry, change: i8) {
        if entry.in_range {
            let total = if entry.direct() { &mut self.direct } else { &mut self.gossip };
            *total = total.wrapping_add_signed(change.into());
            let beam = &mut self.per_beam[usize::from(entry.beam)];
            *beam = beam.wrapping_add_signed(change.into());
        }
    }
}

/// How long an entry outlives its node's last frame.
#[derive(Clone, Copy)]
struct LifetimeRule {
    least: Span,
    per_entry: Span,
}

impl LifetimeRule {
    fn new(config: &DiscoveryConfig, node: &NodeParameters, lifetimes: Lifetimes) -> Self {
        if let Some(least) = (config.mode == DiscoveryMode::OneShot).then_some(Span::MAX).or(config.lifetime)
        {
            return Self { least, per_entry: Span::ZERO };
        }
        let slots = |count: u32| Span::from_ns(node.slot.ns.saturating_mul(count.into()));
        let frameful = config.gossip_cap.clamp(1, MAX_ENTRIES) * node.subchannels;
        Self {
            least: slots(lifetimes.entry_slots),
            per_entry: slots(lifetimes.entry_slots_per_frameful) / frameful as i64,
        }
    }

    fn for_entries(self, entries: usize) -> Span {
        Span::from_ns(self.least.ns.saturating_add(self.per_entry.ns.saturating_mul(entries as i64)))
    }
}

pub struct Table {
    entries: Entries,
    counts: NeighbourCounts,
    beams: BeamGrid,
    range_m: f64,
    memory_m: f64,
    lifetime_rule: LifetimeRule,
    /// For the present number of entries.
    lifetime: Span,
    max_entries: usize,
    /// Whether entries can expire or move by themselves. If not, a standing node need not sweep.
    unsettled: bool,
    swept_from_m: Vec2,
    /// Nodes that were already in range when first learnt of, as opposed to seen coming.
    pub discoveries: u64,
    pub refused: u64,
}

#[inline]
fn within(offset_m: Vec2, distance_m: f64) -> bool {
    offset_m.dot(offset_m) <= distance_m * distance_m
}

impl Table {
    pub fn new(config: &DiscoveryConfig, node: &NodeParameters, lifetimes: Lifetimes) -> Self {
        let lifetime_rule = LifetimeRule::new(config, node, lifetimes);
        let continuous = config.mode == DiscoveryMode::Continuous;
        Self {
            entries: Entries::default(),
            counts: NeighbourCounts { direct: 0, gossip: 0, per_beam: vec![0; config.beams] },
            beams: BeamGrid::new(config.beams),
            range_m: config.range_m,
            memory_m: config.range_m * if continuous { MEMORY_REACH } else { LEAVING_REACH },
            lifetime_rule,
            lifetime: lifetime_rule.least,
            max_entries: config.max_entries.min(MAX_ENTRIES),
            unsettled: continuous,
            swept_from_m: Vec2::ZERO,
            discoveries: 0,
            refused: 0,
        }
    }

    #[inline]
    pub fn counts(&self) -> &NeighbourCounts {
        &self.counts
    }

    pub fn lifetime(&self) -> Span {
        self.lifetime
    }

    #[inline]
    pub fn entries(&self) -> &[TableEntry] {
        &self.entries
    }

    /// The entry as gossip that this node sends.
    pub fn pass_on(&mut self, place: usize, now: UtcTime) -> GossipEntry {
        self.note_mention(place);
        self.entries[place].as_gossip(now)
    }

    fn note_mention(&mut self, place: usize) {
        self.entries[place].mentions = self.entries[place].mentions.saturating_add(1);
    }

    #[inline]
    pub fn neighbours(&self, here: Viewpoint) -> impl Iterator<Item = Neighbour> {
        self.entries.iter().filter_map(move |entry| {
            let GossipEntry { id, motion, age } = entry.as_gossip(here.now);
            (age < self.lifetime && within(motion.position_m - here.position_m, self.range_m))
                .then_some(Neighbour { id, motion, age, direct: entry.direct() })
        })
    }

    pub fn hear_sender(&mut self, id: NodeId, beacon: &Beacon, here: Viewpoint, events: &mut EventQueue) {
        let known = self.entries.place_of(id);
        let offset_m = beacon.motion.position_m - here.position_m;
        if known.is_none() && within(offset_m, self.memory_m) && self.entries.len() >= self.max_entries {
            self.displace_hearsay(events);
        }
        let Some(place) = known.or_else(|| self.admit(id, offset_m)) else { return };
        self.unsettled |= beacon.motion.velocity_mps != Vec2::ZERO || !within(offset_m, self.memory_m);
        let entry = &mut self.entries[place];
        self.counts.count(entry, -1);
        entry.note_nonce(beacon.nonce, events);
        self.counts.count(entry, 1);
        entry.set_motion(beacon.motion, Span::ZERO, here.now);
        self.locate(place, offset_m, events);
    }

    pub fn hear_gossip(
        &mut self,
        gossip: &[GossipEntry],
        own_id: NodeId,
        here: Viewpoint,
        events: &mut EventQueue,
    ) {
        self.entries.expect(gossip);
        for entry in gossip.iter().filter(|entry| entry.id != own_id) {
            self.hear_of(entry, here, events);
        }
    }

    fn hear_of(&mut self, gossip: &GossipEntry, here: Viewpoint, events: &mut EventQueue) {
        let offset_m = gossip.motion.position_m - here.position_m;
        if gossip.age >= self.lifetime || !within(offset_m, self.memory_m) {
            return;
        }
        let known = self.entries.place_of(gossip.id);
        let Some(place) = known.or_else(|| self.admit(gossip.id, offset_m)) else { return };
        self.unsettled |= gossip.motion.velocity_mps != Vec2::ZERO;
        self.note_mention(place);
        let entry = &mut self.entries[place];
        if here.now - gossip.age > entry.spoke {
            entry.set_motion(gossip.motion, gossip.age, here.now);
            self.locate(place, offset_m, events);
        }
    }

    /// Follows every entry's predicted path, and drops those that are too old or too far.
    pub fn sweep(&mut self, here: Viewpoint, events: &mut EventQueue) {
        if std::mem::replace(&mut self.swept_from_m, here.position_m) == here.position_m && !self.unsettled {
            return;
        }
        self.lifetime = self.lifetime_rule.for_entries(self.entries.len());
        for place in (0..self.entries.len()).rev() {
            let entry = &mut self.entries[place];
            entry.mentions -= entry.mentions.div_ceil(4);
            let offset_m = entry.motion_at(here.now).position_m - here.position_m;
            // After the clock steps back, entries from the future must go too.
            if (here.now - entry.spoke).abs() >= self.lifetime {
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

    fn displace_hearsay(&mut self, events: &mut EventQueue) {
        let hearsay = self.entries.iter().enumerate().filter(|(_, entry)| !entry.direct());
        if let Some((place, _)) = hearsay.min_by_key(|(_, entry)| entry.spoke) {
            self.remove(place, LeaveReason::Displaced, events);
        }
    }

    fn locate(&mut self, place: usize, offset_m: Vec2, events: &mut EventQueue) {
        let entry = &mut self.entries[place];
        let in_range = within(offset_m, self.range_m);
        let beam = self.beams.containing_near(offset_m, entry.beam.into()) as u8;
        if (in_range, beam) != (entry.in_range, entry.beam) {
            self.counts.count(entry, -1);
            (entry.in_range, entry.beam) = (in_range, beam);
            self.counts.count(entry, 1);
        }
        if in_range && !entry.announced {
            entry.announced = true;
            events.push(DiscoveryEvent::Joined { neighbour: entry.id, direct: entry.direct() });
        } else if entry.announced && !within(offset_m, self.range_m * LEAVING_REACH) {
            entry.announced = false;
            events.push(DiscoveryEvent::Left { neighbour: entry.id, reason: LeaveReason::OutOfRange });
        }
    }

    fn remove(&mut self, place: usize, reason: LeaveReason, events: &mut EventQueue) {
        let entry = self.entries.remove(place);
        self.counts.count(&entry, -1);
        if entry.announced {
            events.push(DiscoveryEvent::Left { neighbour: entry.id, reason });
        }
    }
}
