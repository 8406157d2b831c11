//! All that a strategy may draw on: the node's settings and what it has received.

use crate::{
    DiscoveryConfig, NodeId, NodeParameters, SensedView,
    entries::TableEntry,
    geometry::{Motion, RoadStrip},
    roads::RoadView,
    sensed::SensingStore,
    table::Table,
    time::{Span, UtcTime},
};

/// The part of a node that its strategy can read.
pub struct NodeState {
    pub config: DiscoveryConfig,
    pub parameters: NodeParameters,
    pub table: Table,
    pub sensing: SensingStore,
    pub road: RoadView,
    pub uses_sensing: bool,
    pub slots_played: u64,
    pub has_converged: bool,
}

impl NodeState {
    pub fn view(&self, slot: u64, now: UtcTime, motion: Motion) -> NodeView<'_> {
        NodeView { state: self, sensed: self.sensing.view().filter(|_| self.uses_sensing), slot, now, motion }
    }

    /// A neighbour in the table overrules a radar that calls its beam empty.
    #[inline]
    pub fn is_beam_empty(&self, sensed: Option<&SensedView>, beam: usize) -> bool {
        sensed.and_then(|sensed| sensed.beams.get(beam)).is_some_and(|seen| seen.empty())
            && self.table.counts().per_beam[beam] == 0
    }
}

/// What one node knows as it plans a sub-slot. It holds no ground truth.
///
/// A beam that the node does not have holds no neighbours and no road.
#[derive(Clone, Copy)]
pub struct NodeView<'a> {
    state: &'a NodeState,
    sensed: Option<&'a SensedView>,
    slot: u64,
    now: UtcTime,
    motion: Motion,
}

impl<'a> NodeView<'a> {
    /// The node's own id.
    #[inline]
    pub fn id(&self) -> NodeId {
        self.state.parameters.id
    }

    /// The node's settings.
    #[inline]
    pub fn config(&self) -> &'a DiscoveryConfig {
        &self.state.config
    }

    /// How many beams there are to choose from.
    #[inline]
    pub fn beams(&self) -> usize {
        self.state.config.beams
    }

    /// How many sub-channels there are to choose from.
    #[inline]
    pub fn subchannels(&self) -> usize {
        self.state.parameters.subchannels
    }

    /// The slot's number, which is the same for all nodes. It need not start at 0, and may skip.
    #[inline]
    pub fn slot(&self) -> u64 {
        self.slot
    }

    /// The start of the sub-slot.
    #[inline]
    pub fn now(&self) -> UtcTime {
        self.now
    }

    /// The node's own position and velocity.
    #[inline]
    pub fn motion(&self) -> Motion {
        self.motion
    }

    /// The slots for which this node has taken a [`Turn`](crate::Turn) so far.
    #[inline]
    pub fn slots_played(&self) -> u64 {
        self.state.slots_played
    }

    /// Whether the node has ever declared convergence in an earlier turn.
    #[inline]
    pub fn has_converged(&self) -> bool {
        self.state.has_converged
    }

    /// The table's entries that are within range.
    #[inline]
    pub fn neighbour_count(&self) -> usize {
        self.state.table.counts().total()
    }

    /// The table's entries that are within range and lie in `beam`.
    #[inline]
    pub fn neighbours_in(&self, beam: usize) -> usize {
        self.state.table.counts().per_beam.get(beam).map_or(0, |&count| count as usize)
    }

    /// The whole table, with nodes just out of range. The order may change between sub-slots.
    #[inline]
    pub fn entries(&self) -> impl ExactSizeIterator<Item = EntryView<'a>> + use<'a> {
        let now = self.now;
        self.state.table.entries().iter().enumerate().map(move |(index, entry)| EntryView {
            entry,
            index,
            now,
        })
    }

    /// The entry at this place in [`entries`](Self::entries).
    #[inline]
    pub fn entry(&self, index: usize) -> Option<EntryView<'a>> {
        self.state.table.entries().get(index).map(|entry| EntryView { entry, index, now: self.now })
    }

    /// What roadside radars show. `None` without fresh reports, and unless the strategy
    /// [uses sensing](crate::Strategy::uses_sensing).
    #[inline]
    pub fn sensed(&self) -> Option<&'a SensedView> {
        self.sensed
    }

    /// Whether [sensing](Self::sensed) covers the road in `beam`, and neither it nor the table has
    /// anyone there.
    #[inline]
    pub fn is_beam_empty(&self, beam: usize) -> bool {
        self.state.is_beam_empty(self.sensed, beam)
    }

    /// The configured map. It may be empty.
    #[inline]
    pub fn roads(&self) -> &'a [RoadStrip] {
        self.state.road.roads()
    }

    /// The share of the road within range that lies in `beam`. Off the map, all beams share alike.
    #[inline]
    pub fn road_share(&self, beam: usize) -> f64 {
        self.state.road.share(beam)
    }
}

/// One entry of a node's table.
#[derive(Clone, Copy)]
pub struct EntryView<'a> {
    entry: &'a TableEntry,
    pub(crate) index: usize,
    now: UtcTime,
}

impl EntryView<'_> {
    /// Whose entry it is.
    #[inline]
    pub fn id(&self) -> NodeId {
        self.entry.id
    }

    /// Its position and velocity, predicted to the start of the sub-slot.
    #[inline]
    pub fn motion(&self) -> Motion {
        self.entry.motion_at(self.now)
    }

    /// Time since that node last spoke, as far as this one knows.
    #[inline]
    pub fn age(&self) -> Span {
        self.entry.age_at(self.now)
    }

    /// Whether this node has heard it, not only heard of it.
    #[inline]
    pub fn direct(&self) -> bool {
        self.entry.direct()
    }

    /// Whether it is within range, and so a neighbour.
    #[inline]
    pub fn in_range(&self) -> bool {
        self.entry.in_range
    }

    /// The beam that its position lies in.
    #[inline]
    pub fn beam(&self) -> usize {
        self.entry.beam.into()
    }

    /// How often gossip has named it lately, sent or heard. The count fades as the table is swept.
    #[inline]
    pub fn mentions(&self) -> u32 {
        self.entry.mentions.into()
    }
}
