//! What a strategy hands back.

use crate::{EntryView, FrameKind};

/// A node's part in one slot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Turn {
    /// The beam for both sub-slots.
    pub beam: usize,
    /// Whether it sends in the hello sub-slot. If not, it listens.
    pub sends_hello: bool,
    /// Whether it sends in the feedback sub-slot. If not, it listens.
    pub feedback: Feedback,
}

impl Turn {
    /// The paper's roles: a node sends a hello and listens for feedback, or listens and answers.
    #[inline]
    pub fn new(beam: usize, sends_hello: bool) -> Self {
        Self { beam, sends_hello, feedback: if sends_hello { Feedback::Never } else { Feedback::AfterHello } }
    }

    /// The same with another rule for the feedback.
    #[inline]
    #[must_use]
    pub fn with_feedback(self, feedback: Feedback) -> Self {
        Self { feedback, ..self }
    }
}

/// When a node sends in a slot's feedback sub-slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feedback {
    /// It listens.
    #[default]
    Never,
    /// Only if it heard a hello in that slot.
    AfterHello,
    /// Whatever it heard.
    Always,
}

/// The most table entries in each of a slot's frames. Together they must fit `gossip_cap`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameBudget {
    /// In a hello.
    pub hello_entries: usize,
    /// In feedback.
    pub feedback_entries: usize,
}

impl FrameBudget {
    /// From its two parts.
    pub const fn new(hello_entries: usize, feedback_entries: usize) -> Self {
        Self { hello_entries, feedback_entries }
    }
}

/// How long a node believes what it has heard, in slots.
///
/// An entry should last several times as long as the algorithm needs to refresh the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lifetimes {
    /// How long an entry outlives its node's last frame, in an empty table. At least 1.
    pub entry_slots: u32,
    /// Added for every `gossip_cap` × k entries, as a fuller table takes longer to refresh.
    pub entry_slots_per_frameful: u32,
    /// How long a sensing report is believed. It is never under 500 ms.
    pub sensing_slots: u32,
}

impl Lifetimes {
    /// Sensing gets 300 slots: the several windows that an RSU needs to cover a crowded road.
    pub const fn new(entry_slots: u32, entry_slots_per_frameful: u32) -> Self {
        Self { entry_slots, entry_slots_per_frameful, sensing_slots: 300 }
    }
}

/// The gossip of one frame, as a strategy chooses it.
pub struct GossipChoice {
    pub(super) kind: FrameKind,
    pub(super) budget: usize,
    pub(super) indices: Vec<u16>,
    pub(super) refused: usize,
}

impl GossipChoice {
    /// Which frame it is for.
    #[inline]
    pub fn kind(&self) -> FrameKind {
        self.kind
    }

    /// How many more entries fit.
    #[inline]
    pub fn room(&self) -> usize {
        self.budget - self.indices.len()
    }

    /// Puts an entry in the frame. With no [`room`](Self::room) it is left out, which is a fault.
    #[inline]
    pub fn add(&mut self, entry: EntryView) {
        if self.room() == 0 {
            self.refused += 1;
        } else {
            self.indices.push(entry.index as u16);
        }
    }
}
