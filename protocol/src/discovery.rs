//! One vehicle's discovery: the core that the daemon, the emulator and the study all run.

use crate::{
    Beacon, Body, DiscoveryConfig, DiscoveryEvent, DiscoverySummary, Feedback, Frame, FrameKind, HelloPlan,
    Neighbour, NodeId, NodeParameters, Outgoing, Random, SensedView,
    convergence::Convergence,
    events::EventQueue,
    geometry::Motion,
    roads::RoadView,
    sensed::SensingStore,
    strategy::CheckedStrategy,
    table::{Table, Viewpoint},
    time::{Span, UtcTime},
    view::NodeState,
};
use rand::Rng;

/// How often the table is searched for entries that have aged or moved.
const SWEEP_PERIOD: Span = Span::from_ms(30);
/// Slots that may be planned ahead of the oldest feedback, beyond twice the lag.
const SPARE_TURNS: usize = 16;

/// One vehicle's table, sensing, convergence and strategy.
///
/// Every call takes the time and the node's `own` motion at that time. Calls for different slots
/// may interleave, as they do on a radio that plans ahead of what it has heard.
pub struct Discovery {
    state: NodeState,
    strategy: CheckedStrategy,
    random: Random,
    nonce: u16,
    convergence: Convergence,
    events: EventQueue,
    /// Slots whose feedback is still to plan, at their number modulo the length.
    feedback: Vec<(u64, Feedback)>,
    latest: UtcTime,
    swept: Option<UtcTime>,
    /// When another node with this node's id was last heard.
    twin_heard: Option<UtcTime>,
}

impl Discovery {
    /// A node that knows nobody yet.
    ///
    /// # Panics
    ///
    /// Unless there are 1 to [`MAX_BEAMS`](crate::MAX_BEAMS) beams, which
    /// [`DiscoveryConfig::validate`] sees to, and at least one sub-channel.
    pub fn new(config: &DiscoveryConfig, mut node: NodeParameters) -> Self {
        assert!((1..=crate::MAX_BEAMS).contains(&config.beams), "the config has not been validated");
        assert!(node.subchannels > 0, "a node needs a sub-channel");
        let (mut random, mut events) = (Random::for_node(node.seed, node.id), EventQueue::default());
        let nonce = random.0.random();
        let strategy = CheckedStrategy::start(config, &node, &mut random, &mut events);
        let turns = (2 * node.feedback_lag as usize + SPARE_TURNS).next_power_of_two();
        Self {
            state: NodeState {
                table: Table::new(config, &node, strategy.lifetimes),
                sensing: SensingStore::new(config, node.slot, strategy.lifetimes),
                road: RoadView::new(std::mem::take(&mut node.roads), config.range_m, config.beams),
                uses_sensing: config.algorithm.uses_sensing(),
                slots_played: 0,
                has_converged: false,
                config: config.clone(),
                parameters: node,
            },
            strategy,
            random,
            nonce,
            convergence: Convergence::default(),
            events,
            feedback: vec![Default::default(); turns],
            latest: UtcTime::default(),
            swept: None,
            twin_heard: None,
        }
    }

    /// Lets entries and sensing age. [`plan_hello`](Self::plan_hello) and
    /// [`handle_frame`](Self::handle_frame) do this too.
    pub fn advance(&mut self, now: UtcTime, own: Motion) {
        self.latest = now;
        let NodeState { parameters, table, road, sensing, .. } = &mut self.state;
        // Calls for different slots interleave, so time runs back a little all the while.
        let recent = -parameters.slot * (SPARE_TURNS as i64 + parameters.feedback_lag as i64)..SWEEP_PERIOD;
        if self.swept.is_none_or(|swept| !recent.contains(&(now - swept))) {
            self.swept = Some(now);
            table.sweep(here(now, own), &mut self.events);
            road.move_to(own.position_m);
            sensing.refresh(here(now, own), road);
        }
    }

    /// The beam for `slot`, and the frame for its hello sub-slot, which starts at `now`.
    pub fn plan_hello(&mut self, slot: u64, now: UtcTime, own: Motion) -> HelloPlan {
        self.advance(now, own);
        if self.state.sensing.changed() {
            self.state.sensing.refresh(here(now, own), &self.state.road);
        }
        let view = self.state.view(slot, now, own);
        self.convergence.judge(&view, self.state.table.discoveries, &mut self.strategy, &mut self.events);
        let turn = self.strategy.turn(&view, &mut self.random, &mut self.events);
        *self.feedback_mut(slot) = (slot, turn.feedback);
        self.state.slots_played += 1;
        self.state.has_converged = self.convergence.first_after.is_some();
        HelloPlan {
            beam: turn.beam,
            send: turn.sends_hello.then(|| self.outgoing(FrameKind::Hello, slot, now, own)),
        }
    }

    /// The frame for the feedback sub-slot of `slot`, on that slot's beam. Without one, listen.
    #[inline]
    pub fn plan_feedback(&mut self, slot: u64, now: UtcTime, own: Motion) -> Option<Outgoing> {
        (*self.feedback_mut(slot) == (slot, Feedback::Always))
            .then(|| self.outgoing(FrameKind::Feedback, slot, now, own))
    }

    /// Takes in a frame. `now` is the start of the sub-slot in which it was heard.
    pub fn handle_frame(&mut self, frame: &Frame, now: UtcTime, own: Motion) {
        self.advance(now, own);
        match &frame.body {
            Body::Sensing(report) => self.state.sensing.hear(frame.sender, report, now),
            Body::Hello(beacon) | Body::Feedback(beacon) if frame.sender == self.state.parameters.id => {
                self.hear_own_id(beacon, now);
            }
            Body::Feedback(beacon) => self.hear(frame.sender, beacon, here(now, own)),
            Body::Hello(beacon) => {
                self.hear(frame.sender, beacon, here(now, own));
                let planned = self.feedback_mut(frame.slot);
                if *planned == (frame.slot, Feedback::AfterHello) {
                    planned.1 = Feedback::Always;
                }
            }
        }
    }

    /// The oldest event not yet taken. The latest 4096 are kept.
    #[inline]
    pub fn next_event(&mut self) -> Option<DiscoveryEvent> {
        self.events.pop()
    }

    /// The entries that are within range at `now`.
    #[inline]
    pub fn neighbours(&self, now: UtcTime, own: Motion) -> impl Iterator<Item = Neighbour> {
        self.state.table.neighbours(here(now, own))
    }

    /// How many neighbours there were at the last frame or sweep. It costs nothing.
    #[inline]
    pub fn neighbour_count(&self) -> usize {
        self.state.table.counts().total()
    }

    /// The node's state in figures. It shows sensing whether or not the strategy uses it.
    pub fn summary(&self) -> DiscoverySummary {
        let state = &self.state;
        let (counts, sensed) = (state.table.counts(), state.sensing.view());
        DiscoverySummary {
            direct: counts.direct,
            gossip: counts.gossip,
            expected: sensed.map(SensedView::expected),
            sensing_complete: sensed.is_some_and(|sensed| sensed.shows_everybody(counts.total())),
            empty_beams: (0..state.config.beams).filter(|&beam| state.is_beam_empty(sensed, beam)).count(),
            sensing_age: sensed.map(|sensed| (self.latest - sensed.newest_scan).max(Span::ZERO)),
            sensed_tracks: sensed.map_or(0, |sensed| sensed.merged_tracks),
            converged: self.convergence.converged,
            time_to_converge: self.convergence.first_after,
            refused_entries: state.table.refused,
        }
    }

    #[inline]
    fn feedback_mut(&mut self, slot: u64) -> &mut (u64, Feedback) {
        let place = slot as usize & (self.feedback.len() - 1);
        &mut self.feedback[place]
    }

    fn hear(&mut self, sender: NodeId, beacon: &Beacon, here: Viewpoint) {
        self.state.table.hear_sender(sender, beacon, here, &mut self.events);
        if self.strategy.gossips {
            self.state.table.hear_gossip(&beacon.gossip, self.state.parameters.id, here, &mut self.events);
        }
    }

    /// With the node's own nonce it is an echo. A twin is reported once for each visit.
    fn hear_own_id(&mut self, beacon: &Beacon, now: UtcTime) {
        let lifetime = self.state.table.lifetime();
        if beacon.nonce != self.nonce
            && self.twin_heard.replace(now).is_none_or(|heard| now - heard > lifetime)
        {
            self.events.push(DiscoveryEvent::DuplicateId { id: self.state.parameters.id });
        }
    }

    fn outgoing(&mut self, kind: FrameKind, slot: u64, now: UtcTime, own: Motion) -> Outgoing {
        let Self { state, strategy, random, events, .. } = self;
        let chosen = strategy.choose_gossip(&state.view(slot, now, own), kind, random, events);
        let gossip = chosen.iter().map(|&place| state.table.pass_on(place.into(), now)).collect();
        let subchannel = strategy.subchannel(&state.view(slot, now, own), kind, random, events);
        let beacon = Beacon { nonce: self.nonce, motion: own, gossip };
        let body = if kind == FrameKind::Hello { Body::Hello(beacon) } else { Body::Feedback(beacon) };
        Outgoing { subchannel, frame: Frame { sender: state.parameters.id, slot, body } }
    }
}

#[inline]
fn here(now: UtcTime, own: Motion) -> Viewpoint {
    Viewpoint { now, position_m: own.position_m }
}
