//! One vehicle's discovery: the core that the daemon, the emulator and the study all run.

use super::{
    Random,
    config::{DiscoveryConfig, Idea},
    convergence::Convergence,
    events::Events,
    frame::{Beacon, Body, Frame, NodeId},
    gossip,
    outputs::{DiscoveryEvent, DiscoverySummary, HelloPlan, Neighbour, Outgoing},
    picture::{Picture, Sight},
    plus::Pacing,
    roads::RoadView,
    schedule::{Feedback, Knowledge, Turn},
    table::{Here, Table},
};
use crate::geometry::{Motion, RoadStrip};
use rand::{Rng, SeedableRng};

/// How often the table is searched for entries that have aged or moved.
const SWEEP_PERIOD_NS: i64 = 30_000_000;
/// Slots that may be planned ahead of the oldest feedback, beyond twice the lag.
const SPARE_TURNS: usize = 16;

pub struct Setting {
    pub id: NodeId,
    pub subchannels: usize,
    /// The mean length of a slot.
    pub slot_ns: i64,
    pub feedback_lag: u64,
    /// The configured map. It may be empty.
    pub roads: Vec<RoadStrip>,
    /// Also gives the nonce, so it must differ from one start of a node to the next.
    pub seed: u64,
}

pub struct Discovery {
    config: DiscoveryConfig,
    setting: Setting,
    random: Random,
    nonce: u16,
    pacing: Pacing,
    table: Table,
    picture: Picture,
    road: RoadView,
    convergence: Convergence,
    events: Events,
    /// Slots whose feedback is still to plan, at their number modulo the length.
    turns: Vec<(u64, Turn)>,
    slots_played: u64,
    latest_ns: i64,
    swept_ns: Option<i64>,
    /// When another node with this node's id was last heard.
    twin_heard_ns: Option<i64>,
}

impl Discovery {
    pub fn new(config: &DiscoveryConfig, mut setting: Setting) -> Self {
        // Nodes that share a seed must not share a schedule, or they would never meet.
        let mut random = Random::seed_from_u64(setting.seed);
        random = Random::seed_from_u64(random.random::<u64>() ^ u64::from(setting.id.0));
        Self {
            nonce: random.random(),
            pacing: Pacing::new(&mut random),
            random,
            table: Table::new(config, config.lifetime(setting.slot_ns, setting.subchannels)),
            picture: Picture::new(config, setting.slot_ns),
            road: RoadView::new(std::mem::take(&mut setting.roads), config.range_m, config.beams),
            convergence: Convergence::default(),
            events: Events::default(),
            turns: vec![
                Default::default();
                (2 * setting.feedback_lag as usize + SPARE_TURNS).next_power_of_two()
            ],
            slots_played: 0,
            latest_ns: 0,
            swept_ns: None,
            twin_heard_ns: None,
            config: config.clone(),
            setting,
        }
    }

    /// Lets entries and sensing age. The other calls do this too.
    pub fn advance(&mut self, now_ns: i64, own: Motion) {
        self.latest_ns = now_ns;
        // Calls for different slots interleave, so time runs back a little all the while.
        let due =
            -(SPARE_TURNS as i64 + self.setting.feedback_lag as i64) * self.setting.slot_ns..SWEEP_PERIOD_NS;
        if self.swept_ns.is_none_or(|swept_ns| !due.contains(&(now_ns - swept_ns))) {
            self.swept_ns = Some(now_ns);
            self.table.sweep(here(now_ns, own), &mut self.events);
            self.road.move_to(own.position_m);
            self.picture.refresh(here(now_ns, own), &self.road);
        }
    }

    pub fn plan_hello(&mut self, slot: u64, now_ns: i64, own: Motion) -> HelloPlan {
        self.advance(now_ns, own);
        if self.picture.changed() {
            self.picture.refresh(here(now_ns, own), &self.road);
        }
        let (config, table, subchannels) = (&self.config, &self.table, self.setting.subchannels);
        let sight = guiding_sight(config, &self.picture);
        let knowledge = Knowledge {
            config,
            subchannels,
            census: table.census(),
            sight,
            road: &self.road,
            slots_played: self.slots_played,
            has_converged: self.convergence.first_after_ns.is_some(),
        };
        self.convergence.judge(&knowledge, table.discoveries, now_ns, &mut self.events);
        let turn = knowledge.turn(slot, &mut self.pacing, &mut self.random);
        *self.turn_mut(slot) = (slot, turn);
        self.slots_played += 1;
        let send = turn.sends_hello.then(|| {
            let beacon = self.beacon(self.config.hello_entries(), now_ns, own);
            self.outgoing(slot, Body::Hello(beacon))
        });
        HelloPlan { beam: turn.beam, send }
    }

    /// The frame for the feedback sub-slot of `slot`, on that slot's beam. Without one, listen.
    pub fn plan_feedback(&mut self, slot: u64, now_ns: i64, own: Motion) -> Option<Outgoing> {
        let (planned_slot, turn) = *self.turn_mut(slot);
        if planned_slot != slot || turn.feedback != Feedback::Regardless {
            return None;
        }
        let beacon = self.beacon(self.config.feedback_entries(), now_ns, own);
        Some(self.outgoing(slot, Body::Feedback(beacon)))
    }

    /// `now_ns` is the start of the sub-slot in which the frame was heard.
    pub fn handle_frame(&mut self, frame: &Frame, now_ns: i64, own: Motion) {
        self.advance(now_ns, own);
        match &frame.body {
            Body::Sensing(report) => self.picture.hear(frame.sender, report, now_ns),
            Body::Hello(beacon) | Body::Feedback(beacon) if frame.sender == self.setting.id => {
                self.hear_own_id(beacon, now_ns);
            }
            Body::Feedback(beacon) => self.hear(frame.sender, beacon, here(now_ns, own)),
            Body::Hello(beacon) => {
                self.hear(frame.sender, beacon, here(now_ns, own));
                let (planned_slot, turn) = self.turn_mut(frame.slot);
                if *planned_slot == frame.slot && turn.feedback == Feedback::AfterHello {
                    turn.feedback = Feedback::Regardless;
                }
            }
        }
    }

    pub fn next_event(&mut self) -> Option<DiscoveryEvent> {
        self.events.pop()
    }

    /// The entries that are within range at `now_ns`.
    pub fn neighbours(&self, now_ns: i64, own: Motion) -> impl Iterator<Item = Neighbour> {
        self.table.neighbours(here(now_ns, own))
    }

    /// As of the last frame or sweep, and at no cost.
    pub fn neighbour_count(&self) -> usize {
        self.table.census().total()
    }

    pub fn summary(&self) -> DiscoverySummary {
        let (census, sight) = (self.table.census(), self.picture.sight());
        let knowledge = Knowledge {
            config: &self.config,
            subchannels: self.setting.subchannels,
            census,
            sight,
            road: &self.road,
            slots_played: self.slots_played,
            has_converged: self.convergence.first_after_ns.is_some(),
        };
        DiscoverySummary {
            direct: census.direct,
            gossip: census.gossip,
            expected: sight.map(|sight| sight.expected),
            sensing_complete: sight.is_some_and(Sight::complete),
            empty_beams: (0..self.config.beams).filter(|&beam| knowledge.is_empty(beam)).count(),
            sensing_age_ns: sight.map(|sight| (self.latest_ns - sight.newest_scan_ns).max(0)),
            sensed_tracks: sight.map_or(0, |sight| sight.merged_tracks),
            converged: self.convergence.converged,
            time_to_converge_ns: self.convergence.first_after_ns,
            refused_entries: self.table.refused,
        }
    }

    fn turn_mut(&mut self, slot: u64) -> &mut (u64, Turn) {
        let place = slot as usize & (self.turns.len() - 1);
        &mut self.turns[place]
    }

    fn hear(&mut self, sender: NodeId, beacon: &Beacon, here: Here) {
        self.table.hear_sender(sender, beacon, here, &mut self.events);
        if self.config.algorithm.gossips() {
            self.table.hear_gossip(&beacon.gossip, self.setting.id, here, &mut self.events);
        }
    }

    /// With the node's own nonce it is an echo. A twin is reported once for each visit.
    fn hear_own_id(&mut self, beacon: &Beacon, now_ns: i64) {
        let lifetime_ns = self.table.lifetime_ns();
        if beacon.nonce != self.nonce
            && self.twin_heard_ns.replace(now_ns).is_none_or(|heard_ns| now_ns - heard_ns > lifetime_ns)
        {
            self.events.push(DiscoveryEvent::DuplicateId { id: self.setting.id });
        }
    }

    fn beacon(&mut self, cap: usize, now_ns: i64, own: Motion) -> Beacon {
        let gossip = if cap > 0 && self.config.uses(Idea::ChosenGossip) {
            gossip::least_aired(
                &mut self.table,
                cap,
                self.config.range_m,
                here(now_ns, own),
                &mut self.random,
            )
        } else {
            gossip::at_random(&self.table, cap, now_ns, &mut self.random)
        };
        Beacon { nonce: self.nonce, motion: own, gossip }
    }

    fn outgoing(&mut self, slot: u64, body: Body) -> Outgoing {
        let subchannel = self.random.random_range(0..self.setting.subchannels);
        Outgoing { subchannel, frame: Frame { sender: self.setting.id, slot, body } }
    }
}

fn here(now_ns: i64, own: Motion) -> Here {
    Here { now_ns, position_m: own.position_m }
}

fn guiding_sight<'a>(config: &DiscoveryConfig, picture: &'a Picture) -> Option<&'a Sight> {
    picture.sight().filter(|_| config.algorithm.uses_sensing())
}
