//! One run: every vehicle's protocol core, slot by slot, scored against the truth.

use super::{
    conditions::{Conditions, Point, SLOT_NS, Until},
    scene::{Scene, derive_seed},
    sectors::Sectors,
    statistics::{mean, median_with_missing},
};
use crate::protocol::{Discovery, DiscoveryConfig, DiscoveryEvent, NodeParameters, Outgoing};
use gsim_protocol::time::{Span, UtcTime};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

pub const TARGET_RECALL: f64 = 0.99;
/// A node that declares convergence knowing less than this share has stopped early.
const EARLY_BELOW: f64 = 0.95;
const SENSING_PERIOD_SLOTS: u32 = 50;
/// In moving traffic, sectors are surveyed and tables scored this often.
const SURVEY_PERIOD_SLOTS: u32 = 5;
const WARM_UP_SLOTS: u32 = (1_000_000_000 / SLOT_NS) as u32;

/// The figures of one run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub mean_neighbors: f64,
    pub slots: u32,
    pub slots_to_99: Option<u32>,
    pub hit_slot_limit: bool,
    /// When the median node declared convergence.
    pub slots_to_declare: Option<f64>,
    pub early_stop_share: f64,
    /// In moving traffic, after the first second.
    pub mean_recall: Option<f64>,
    pub mean_precision: Option<f64>,
}

impl Score {
    /// Whether there was anything to find: at the start, or when moving traffic was scored.
    pub fn had_pairs(&self, conditions: &Conditions) -> bool {
        let found_later = self.slots_to_99.is_some() || self.mean_recall.is_some();
        self.mean_neighbors > 0.0 || conditions.moving() && found_later
    }
}

pub struct Outcome {
    pub score: Score,
    /// After each slot. Times `mean_neighbors`, it is the mean number of neighbours found.
    pub recall: Vec<f64>,
}

struct Trial<'a> {
    conditions: &'a Conditions,
    config: DiscoveryConfig,
    subchannels: usize,
    run: usize,
    scene: Scene,
    sectors: Sectors,
    nodes: Vec<Discovery>,
    beams: Vec<u8>,
    sent: Vec<Option<Outgoing>>,
    declared_at: Vec<Option<f64>>,
    stopped_early: usize,
}

/// Runs are numbered from 0. The same arguments give the same outcome.
pub fn run(conditions: &Conditions, point: Point, run: usize) -> Outcome {
    let mut trial = Trial::new(conditions, point, run);
    let pairs = trial.true_pairs();
    let mut score = Score { mean_neighbors: pairs as f64 / point.nodes as f64, ..Score::default() };
    let (mut recalls, mut warm_scores) = (Vec::new(), Vec::new());
    let (mut recall, mut finished) = (0.0, false);
    let is_hopeless = pairs == 0 && !conditions.moving();
    while !finished && score.slots < conditions.max_slots {
        let slot = score.slots;
        trial.play(slot);
        if !conditions.moving() && pairs > 0 {
            recall = share(trial.nodes.iter().map(Discovery::neighbour_count).sum(), pairs);
        } else if slot.is_multiple_of(SURVEY_PERIOD_SLOTS) && trial.true_pairs() > 0 {
            let (latest, precision) = trial.recall_and_precision(slot);
            warm_scores.extend((slot >= WARM_UP_SLOTS).then_some((latest, precision)));
            recall = latest;
        }
        recalls.push(recall);
        score.slots += 1;
        if recall >= TARGET_RECALL {
            score.slots_to_99.get_or_insert(score.slots);
        }
        finished = match conditions.until {
            Until::Converged => (score.slots_to_99.is_some() || is_hopeless) && trial.declarations_settled(),
            Until::Recall(target) => recall >= target || is_hopeless,
            Until::SlotLimit => score.slots == conditions.max_slots,
        };
    }
    score.hit_slot_limit = !finished;
    score.slots_to_declare = median_with_missing(trial.declared_at.iter().copied());
    score.early_stop_share = trial.stopped_early as f64 / point.nodes as f64;
    score.mean_recall = mean(warm_scores.iter().map(|scores| scores.0));
    score.mean_precision = mean(warm_scores.iter().map(|scores| scores.1));
    Outcome { score, recall: recalls }
}

/// Nothing to find counts as all found.
fn share(part: usize, whole: usize) -> f64 {
    if whole == 0 { 1.0 } else { part as f64 / whole as f64 }
}

impl<'a> Trial<'a> {
    fn new(conditions: &'a Conditions, point: Point, run: usize) -> Self {
        let config = conditions.discovery_config(point);
        let scene = Scene::new(conditions, point.nodes, run);
        let mut trial = Self {
            sectors: Sectors::new(&scene.vehicles, config.beams, point.k),
            conditions,
            config,
            subchannels: point.k,
            run,
            scene,
            nodes: Vec::new(),
            beams: vec![0; point.nodes],
            sent: vec![None; point.nodes],
            declared_at: vec![None; point.nodes],
            stopped_early: 0,
        };
        trial.nodes = (0..point.nodes).map(|place| trial.start_node(place)).collect();
        trial
    }

    fn start_node(&self, place: usize) -> Discovery {
        let id = self.scene.vehicles[place].id;
        let seed = derive_seed([self.conditions.seed, self.beams.len() as u64, self.run as u64, id.0.into()]);
        let mut node = NodeParameters::new(id, self.subchannels, Span::from_ns(SLOT_NS), seed);
        node.roads = self.scene.roads.clone();
        Discovery::new(&self.config, node)
    }

    fn true_pairs(&self) -> usize {
        (0..self.nodes.len()).map(|node| self.sectors.neighbour_count(node)).sum()
    }

    /// Half have declared, and the rest know enough that none of them can stop early any more.
    fn declarations_settled(&self) -> bool {
        let mut undeclared = (0..self.nodes.len()).filter(|&node| self.declared_at[node].is_none());
        let known =
            |node: usize| share(self.nodes[node].neighbour_count(), self.sectors.neighbour_count(node));
        2 * undeclared.clone().count() < self.nodes.len() && undeclared.all(|node| known(node) >= EARLY_BELOW)
    }

    fn move_traffic(&mut self, slot: u32) {
        let entered = self.scene.drive(SLOT_NS);
        if !entered.is_empty() || slot.is_multiple_of(SURVEY_PERIOD_SLOTS) {
            self.sectors.survey(&self.scene.vehicles);
        }
        for place in entered {
            self.nodes[place] = self.start_node(place);
        }
    }

    fn play(&mut self, slot: u32) {
        let moving = self.conditions.moving();
        if moving && slot > 0 {
            self.move_traffic(slot);
        }
        let now = UtcTime::from_ns(i64::from(slot) * SLOT_NS);
        // Schedules that follow the slot number must not start every run alike.
        let number = (derive_seed([self.conditions.seed, 0, self.run as u64, 0]) >> 24) + u64::from(slot);
        let Self { nodes, scene, sectors, beams, sent, .. } = self;
        let own = |node: usize| scene.vehicles[node].motion;
        let sensing_due = slot == 0 || moving && slot.is_multiple_of(SENSING_PERIOD_SLOTS);
        if sensing_due && self.config.algorithm.uses_sensing() {
            scene.sense(self.conditions.sensing, |node, frame| {
                nodes[node].handle_frame(frame, now, own(node))
            });
        }
        for (node, discovery) in nodes.iter_mut().enumerate() {
            let plan = discovery.plan_hello(number, now, own(node));
            (beams[node], sent[node]) = (plan.beam as u8, plan.send);
            while let Some(event) = discovery.next_event() {
                crate::strategies::warn_of_fault(self.config.algorithm, &event);
                if let (DiscoveryEvent::Converged { neighbours, .. }, None) = (event, self.declared_at[node])
                {
                    self.declared_at[node] = Some(slot.into());
                    let known = share(neighbours as usize, sectors.neighbour_count(node));
                    self.stopped_early += usize::from(known < EARLY_BELOW);
                }
            }
        }
        sectors.carry(beams, sent, |node, packet| nodes[node].handle_frame(&packet.frame, now, own(node)));
        for (node, discovery) in nodes.iter_mut().enumerate() {
            sent[node] = discovery.plan_feedback(number, now, own(node));
        }
        sectors.carry(beams, sent, |node, packet| nodes[node].handle_frame(&packet.frame, now, own(node)));
    }

    /// Standing vehicles report exact positions, so only moving ones can be in a table wrongly.
    fn recall_and_precision(&self, slot: u32) -> (f64, f64) {
        let (mut listed, mut right) = (0, 0);
        let mut truth = FxHashSet::default();
        for (node, discovery) in self.nodes.iter().enumerate() {
            truth.clear();
            truth.extend(self.sectors.neighbours(node).map(|other| self.scene.vehicles[other].id));
            for neighbour in discovery
                .neighbours(UtcTime::from_ns(i64::from(slot) * SLOT_NS), self.scene.vehicles[node].motion)
            {
                listed += 1;
                right += usize::from(truth.contains(&neighbour.id));
            }
        }
        (share(right, self.true_pairs()), share(right, listed))
    }
}
