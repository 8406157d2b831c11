//! A node's strategy, with every value that it gives held to its bounds.

use super::{Feedback, FrameBudget, GossipChoice, Lifetimes, Strategy, Turn, gossip::Gossip};
use crate::{
    DiscoveryConfig, DiscoveryEvent, FrameKind, NodeParameters, NodeView, Random, events::EventQueue,
};
use serde::{Deserialize, Serialize};
use std::mem::{Discriminant, discriminant};

/// A wrong value from a strategy. Its text follows the strategy's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(tag = "decision", rename_all = "snake_case")]
#[non_exhaustive]
pub enum StrategyFault {
    /// A beam that the node does not have. The remainder is used.
    #[error(
        "chose beam {chosen}, but there are {count}, numbered from 0; such a beam is taken modulo {count}"
    )]
    #[non_exhaustive]
    Beam {
        /// What the strategy gave.
        chosen: u32,
        /// How many there are.
        count: u32,
    },
    /// A sub-channel that the node does not have. The remainder is used.
    #[error(
        "chose sub-channel {chosen}, but there are {count}, numbered from 0; such a sub-channel is taken modulo {count}"
    )]
    #[non_exhaustive]
    Subchannel {
        /// What the strategy gave.
        chosen: u32,
        /// How many there are.
        count: u32,
    },
    /// More gossip than the frame holds. The last entries are left out.
    #[error("chose {chosen} entries for a frame that holds {budget}; the last ones are left out")]
    #[non_exhaustive]
    Gossip {
        /// How many the strategy gave.
        chosen: u32,
        /// How many fit.
        budget: u32,
    },
    /// A [`FrameBudget`] over `gossip_cap`. A node cuts it, and a config is refused.
    #[error(
        "budgets {entries} entries a slot, but discovery.gossip_cap is {gossip_cap}; keep the budget within it"
    )]
    #[non_exhaustive]
    FrameBudget {
        /// In both frames together.
        entries: u32,
        /// The setting.
        gossip_cap: u32,
    },
    /// [`Feedback::AfterHello`] in slots that leave no time for it. The node listens.
    #[error("chose to answer a hello, but says that it answers none; such feedback is not sent")]
    Feedback,
    /// Entries that last no time. The lifetimes of `gossip` are used.
    #[error("gives entries a lifetime of 0 slots; the lifetimes of gossip are used")]
    Lifetime,
    /// A meeting time that is not a positive number. That of `gossip` is used.
    #[error("gave a meeting time that is not a positive number; that of gossip is used")]
    MeetingTime,
    /// A collision chance outside `0..1`. That of `gossip` is used.
    #[error("gave a collision chance that is not from 0 to under 1; that of gossip is used")]
    CollisionChance,
}

fn saturated(number: usize) -> u32 {
    number.try_into().unwrap_or(u32::MAX)
}

impl FrameBudget {
    pub(crate) fn excess(self, gossip_cap: usize) -> Option<StrategyFault> {
        let entries = self.hello_entries.saturating_add(self.feedback_entries);
        (entries > gossip_cap).then(|| StrategyFault::FrameBudget {
            entries: saturated(entries),
            gossip_cap: saturated(gossip_cap),
        })
    }
}

pub struct CheckedStrategy {
    strategy: Box<dyn Strategy>,
    pub gossips: bool,
    pub budget: FrameBudget,
    pub lifetimes: Lifetimes,
    answers_hellos: bool,
    /// Kept for its buffer.
    choice: GossipChoice,
    /// Each kind is told once, or a fault in every slot would push all other events out.
    told: Vec<Discriminant<StrategyFault>>,
}

impl CheckedStrategy {
    pub fn start(
        config: &DiscoveryConfig,
        node: &NodeParameters,
        random: &mut Random,
        events: &mut EventQueue,
    ) -> Self {
        let prototype = config.algorithm.strategy;
        let mut checked = Self {
            strategy: prototype.copy(),
            gossips: prototype.gossips(),
            budget: config.frame_budget(),
            lifetimes: prototype.lifetimes(config),
            answers_hellos: prototype.answers_hellos(config),
            choice: GossipChoice { kind: FrameKind::Hello, budget: 0, indices: Vec::new(), refused: 0 },
            told: Vec::new(),
        };
        checked.strategy.start(config, node, random);
        if let Some(fault) = prototype.frame_budget(config).excess(config.gossip_cap) {
            checked.tell(fault, events);
        }
        if checked.lifetimes.entry_slots == 0 {
            checked.tell(StrategyFault::Lifetime, events);
            checked.lifetimes = Gossip.lifetimes(config);
        }
        checked
    }

    pub fn turn(&mut self, view: &NodeView, random: &mut Random, events: &mut EventQueue) -> Turn {
        let mut turn = self.strategy.turn(view, random);
        if turn.beam >= view.beams() {
            self.tell(
                StrategyFault::Beam { chosen: saturated(turn.beam), count: saturated(view.beams()) },
                events,
            );
            turn.beam %= view.beams();
        }
        if !self.answers_hellos && turn.feedback == Feedback::AfterHello {
            self.tell(StrategyFault::Feedback, events);
            turn.feedback = Feedback::Never;
        }
        turn
    }

    pub fn subchannel(
        &mut self,
        view: &NodeView,
        kind: FrameKind,
        random: &mut Random,
        events: &mut EventQueue,
    ) -> usize {
        let (chosen, count) = (self.strategy.subchannel(view, kind, random), view.subchannels());
        if chosen < count {
            return chosen;
        }
        self.tell(StrategyFault::Subchannel { chosen: saturated(chosen), count: saturated(count) }, events);
        chosen % count
    }

    /// Places in the table.
    pub fn choose_gossip(
        &mut self,
        view: &NodeView,
        kind: FrameKind,
        random: &mut Random,
        events: &mut EventQueue,
    ) -> &[u16] {
        let budget =
            if kind == FrameKind::Hello { self.budget.hello_entries } else { self.budget.feedback_entries };
        if budget == 0 {
            return &[];
        }
        self.choice.indices.clear();
        (self.choice.kind, self.choice.budget, self.choice.refused) = (kind, budget, 0);
        self.strategy.choose_gossip(view, &mut self.choice, random);
        if self.choice.refused > 0 {
            let chosen = saturated(budget + self.choice.refused);
            self.tell(StrategyFault::Gossip { chosen, budget: saturated(budget) }, events);
        }
        &self.choice.indices
    }

    pub fn meeting_slots(&mut self, view: &NodeView, events: &mut EventQueue) -> f64 {
        let slots = self.strategy.meeting_slots(view);
        if slots > 0.0 && slots.is_finite() {
            return slots;
        }
        self.tell(StrategyFault::MeetingTime, events);
        Gossip.meeting_slots(view)
    }

    pub fn collision_chance(&mut self, view: &NodeView, events: &mut EventQueue) -> f64 {
        let chance = self.strategy.collision_chance(view);
        if (0.0..1.0).contains(&chance) {
            return chance;
        }
        self.tell(StrategyFault::CollisionChance, events);
        Gossip.collision_chance(view)
    }

    #[cold]
    fn tell(&mut self, fault: StrategyFault, events: &mut EventQueue) {
        if !self.told.contains(&discriminant(&fault)) {
            self.told.push(discriminant(&fault));
            events.push(DiscoveryEvent::StrategyFault { fault });
        }
    }
}
