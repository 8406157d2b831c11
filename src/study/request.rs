//! From what was asked for to a scenario for each combination.

use super::{
    conditions::{Conditions, Point, Until},
    sweep::{Study, Sweep},
    trial::{Case, Rehearsed},
};
use crate::{
    config::require_within,
    error::{Error, Result},
    score::RECALL_GOAL,
    sim::{
        emulation::SLOT_LIMIT,
        fidelity::Fidelity,
        ideal::Sensing,
        road::{FIRST_RSU_M, RoadAxes, RoadLayout},
        scenario::{
            Flow, MAX_VEHICLES, Placed, Scenario,
            assignment::{Assignment, require_distinct},
            fingerprint::fingerprint,
        },
    },
    warnings::Warnings,
};
use gsim_protocol::{
    Algorithm, ConvergenceRule, DiscoveryConfig, DiscoveryMode, PlusFeature, StrategySetting, time::Span,
};
use rayon::prelude::*;

const PAPER_VEHICLES: usize = 150;
const MOST_SLOTS: u32 = 10_000_000;
/// Moving traffic on the paper's road never finishes, so it runs this long unless told otherwise.
const MOVING_SLOTS: u32 = 2500;
const MOVING_DURATION: Span = Span::from_s(5);

/// What is empty or unset here is left to the scenario.
#[derive(Clone, Default)]
pub struct Request {
    /// `None` is the paper's road.
    pub scenario: Option<Scenario>,
    pub fidelity: Fidelity,
    pub assignments: Vec<Assignment>,
    pub algorithms: Vec<Algorithm>,
    pub nodes: Vec<usize>,
    pub subchannels: Vec<usize>,
    pub hello_probabilities: Vec<f64>,
    pub runs: usize,
    pub sensing: Sensing,
    /// `usize::MAX` is the whole table.
    pub gossip_cap: Option<usize>,
    pub convergence: Option<ConvergenceRule>,
    pub without: Vec<PlusFeature>,
    pub layout: Option<RoadLayout>,
    pub road_length_m: Option<f64>,
    pub road_angle_deg: Option<f64>,
    pub speed_mps: Option<f64>,
    pub seed: Option<u64>,
    pub until: Option<Until>,
    pub max_slots: Option<u32>,
}

/// The lists that flags give come before those of `--set`.
const FLAG_LISTS: usize = 4;

struct Planned {
    case: Case,
    point: Point,
    values: Vec<serde_json::Value>,
    rehearsed: Rehearsed,
}

impl Request {
    pub fn plan(&self) -> Result<Study> {
        self.validate().map_err(Error::Input)?;
        let planned: Vec<_> =
            (0..self.combinations()).into_par_iter().map(|index| self.plan_one(index)).collect();
        let planned = planned.into_iter().collect::<Result<Vec<_>>>()?;
        let mut warnings = Warnings::default();
        warnings.extend(planned.iter().flat_map(|it| it.rehearsed.warnings.iter()));
        let mut endings: Vec<_> = planned.iter().map(|it| (it.case.until, it.case.max_slots)).collect();
        if endings.windows(2).all(|pair| pair[0] == pair[1]) {
            endings.clear();
        }
        let sweep = Sweep {
            endings,
            conditions: self.conditions(&planned[0].case)?,
            points: planned.iter().map(|it| it.point).collect(),
            runs: self.runs,
            fidelity: self.fidelity,
            keys: self.assignments.iter().map(|it| it.key.clone()).collect(),
            values: planned.iter().map(|it| it.values.clone()).collect(),
            fingerprint: fingerprint(planned.iter().map(|it| &it.case.scenario))?,
            warnings: warnings.iter().map(str::to_owned).collect(),
        };
        let runs_in_turn = planned.iter().any(|it| it.rehearsed.opens_sockets);
        Ok(Study { sweep, cases: planned.into_iter().map(|it| it.case).collect(), runs_in_turn })
    }

    fn list_lengths(&self) -> Vec<usize> {
        let of_flags: [usize; FLAG_LISTS] =
            [self.algorithms.len(), self.nodes.len(), self.subchannels.len(), self.hello_probabilities.len()];
        let of_keys = self.assignments.iter().map(|it| it.values.len());
        of_flags.into_iter().chain(of_keys).map(|length| length.max(1)).collect()
    }

    pub fn combinations(&self) -> usize {
        self.list_lengths().into_iter().fold(1, usize::saturating_mul)
    }

    /// A combination's place in each list. The last list changes fastest.
    fn choices(&self, mut combination: usize) -> Vec<usize> {
        let mut choices = self.list_lengths();
        for choice in choices.iter_mut().rev() {
            (combination, *choice) = (combination / *choice, combination % *choice);
        }
        choices
    }

    fn validate(&self) -> Result<(), String> {
        Sweep::validate_size(self.combinations(), self.runs)?;
        self.nodes.iter().try_for_each(|&nodes| require_within("--nodes", nodes, 1..=MAX_VEHICLES))?;
        self.subchannels.iter().try_for_each(|&k| require_within("--k", k, 1..=8))?;
        self.hello_probabilities.iter().try_for_each(|&pt| require_within("--pt", pt, 0.001..=0.999))?;
        require_within("--road-length", self.road_length_m.unwrap_or(1.0), 1.0..=1e6)?;
        require_within("--road-angle", self.road_angle_deg.unwrap_or(0.0), -360.0..=360.0)?;
        require_within("--speed", self.speed_mps.unwrap_or(0.0), 0.0..=80.0)?;
        require_within("--max-slots", self.max_slots.unwrap_or(1), 1..=MOST_SLOTS)?;
        let of_ideal = [
            (self.sensing == Sensing::Ideal, "--sensing ideal"),
            (self.gossip_cap == Some(usize::MAX), "--gossip-cap none"),
            (!self.without.is_empty(), "--without"),
        ];
        if let Some((_, flag)) =
            of_ideal.iter().find(|(is_given, _)| *is_given && self.fidelity != Fidelity::Ideal)
        {
            return Err(format!("no real node can do {flag}; leave it out, or use --fidelity ideal"));
        }
        let flags = [
            (!self.algorithms.is_empty(), "--algorithm", "node.discovery.algorithm"),
            (!self.nodes.is_empty(), "--nodes", "traffic.random"),
            (!self.nodes.is_empty(), "--nodes", "traffic.trace"),
            (!self.subchannels.is_empty(), "--k", "node.modem.k"),
            (!self.hello_probabilities.is_empty(), "--pt", "node.discovery.hello_probability"),
            (self.sensing != Sensing::Rsu, "--sensing", "rsus"),
            (self.gossip_cap.is_some(), "--gossip-cap", "node.discovery.gossip_cap"),
            (self.convergence.is_some(), "--convergence", "node.discovery.convergence"),
            (self.layout.is_some(), "--layout", "road.layout"),
            (self.road_length_m.is_some(), "--road-length", "road.length_m"),
            (self.road_angle_deg.is_some(), "--road-angle", "road.angle_deg"),
            (self.speed_mps.is_some(), "--speed", "traffic.speed_mps"),
            (self.seed.is_some(), "--seed", "seed"),
        ];
        require_distinct(&self.assignments, &flags)
    }

    /// The scenario of a combination, counted from 0.
    pub fn scenario_of(&self, combination: usize) -> Result<Scenario> {
        let choices = self.choices(combination);
        let mut scenario = self.scenario.clone().unwrap_or_else(|| {
            let mut paper_road = Scenario { name: "paper-road".into(), ..Scenario::default() };
            paper_road.traffic.flow = Flow::Through;
            paper_road
        });
        for (Assignment { key, values }, &choice) in self.assignments.iter().zip(&choices[FLAG_LISTS..]) {
            scenario = scenario.with(key, &values[choice]).map_err(Error::Input)?;
        }
        self.apply_flags(&mut scenario, &choices);
        scenario.validate().map_err(Error::Input)?;
        if self.scenario.is_none() {
            self.complete_paper_road(&mut scenario);
        }
        Ok(scenario)
    }

    fn apply_flags(&self, scenario: &mut Scenario, choices: &[usize]) {
        let Scenario { node, traffic, road, rsus, seed, .. } = scenario;
        let node_keys: [(&str, Option<serde_yaml::Value>); 5] = [
            ("discovery.algorithm", self.algorithms.get(choices[0]).map(|it| it.as_str().into())),
            ("modem.k", self.subchannels.get(choices[2]).map(|&k| (k as u64).into())),
            ("discovery.hello_probability", self.hello_probabilities.get(choices[3]).map(|&pt| pt.into())),
            ("discovery.gossip_cap", self.gossip_cap.map(|cap| (cap as u64).into())),
            ("discovery.convergence", self.convergence.map(|rule| rule.as_str().into())),
        ];
        for (key, value) in node_keys {
            value.into_iter().for_each(|value| node.set(key, value));
        }
        if let Some(&nodes) = self.nodes.get(choices[1]) {
            (traffic.random, traffic.trace) = (Some(nodes), None);
        }
        if self.layout.is_some() || self.road_length_m.is_some() || self.road_angle_deg.is_some() {
            let road = road.get_or_insert_default();
            road.layout = self.layout.unwrap_or(road.layout);
            road.length_m = self.road_length_m.unwrap_or(road.length_m);
            road.angle_deg = self.road_angle_deg.unwrap_or(road.angle_deg);
        }
        if self.sensing != Sensing::Rsu {
            *rsus = Some(Vec::new());
        }
        traffic.speed_mps = self.speed_mps.unwrap_or(traffic.speed_mps);
        *seed = self.seed.unwrap_or(*seed);
    }

    /// What follows from the other keys, and so comes after `--set`.
    fn complete_paper_road(&self, scenario: &mut Scenario) {
        if scenario.traffic.random.is_none()
            && (scenario.traffic.trace.is_some() || !scenario.vehicles.is_empty())
        {
            scenario.traffic.flow = Flow::default();
            return;
        }
        scenario.traffic.random.get_or_insert(PAPER_VEHICLES);
        if scenario.map.network.is_some() {
            scenario.traffic.flow = Flow::default();
        } else {
            let roads = scenario.road.unwrap_or_default().strips();
            let places_m = roads
                .iter()
                .map(RoadAxes::of)
                .flat_map(|road| road.rsu_places_m(FIRST_RSU_M, move |along_m| along_m <= road.length_m));
            scenario.rsus.get_or_insert_with(|| places_m.map(Placed::at).collect());
        }
        if scenario.traffic.speed_mps > 0.0 && self.fidelity != Fidelity::Ideal {
            scenario.duration.get_or_insert(MOVING_DURATION);
        }
        let stands_still =
            !scenario.changes_for_ever() && !scenario.has_moving_rsu() && scenario.traffic.trace.is_none();
        if stands_still && !scenario.node.has("discovery.mode") {
            scenario.node.set("discovery.mode", DiscoveryMode::OneShot.as_str());
        }
    }

    fn plan_one(&self, combination: usize) -> Result<Planned> {
        let choices = self.choices(combination);
        let chosen = self.assignments.iter().zip(&choices[FLAG_LISTS..]);
        let scenario = self.scenario_of(combination)?;
        let values =
            chosen.map(|(it, &choice)| serde_json::to_value(&it.values[choice]).map_err(Error::input));
        let node = scenario.node.clone().build().map_err(Error::Input)?;
        let (fidelity, sensing, without) = (self.fidelity, self.sensing, self.without.clone());
        let (until, max_slots) = (Until::Converged, 0);
        let mut case = Case { scenario: scenario.clone(), fidelity, sensing, without, until, max_slots };
        let ignored_flags = self.take_back_ignored_flags(&mut case.scenario, node.discovery.clone());
        let mut rehearsed = case.rehearse()?;
        let algorithm = node.discovery.algorithm;
        rehearsed
            .warnings
            .extend(ignored_flags.iter().map(|flag| format!("{flag} has no effect on {algorithm}")));
        case.scenario = scenario;
        let (until, usual_slots) = match (case.scenario.duration, &self.scenario) {
            (Some(_), _) => (Until::Duration, MOST_SLOTS),
            (None, None) if case.scenario.traffic.speed_mps > 0.0 => (Until::SlotLimit, MOVING_SLOTS),
            _ if fidelity == Fidelity::Ideal && rehearsed.stands_still => {
                (Until::Converged, SLOT_LIMIT as u32)
            }
            _ => (Until::Recall(RECALL_GOAL), SLOT_LIMIT as u32),
        };
        (case.until, case.max_slots) = (self.until.unwrap_or(until), self.max_slots.unwrap_or(usual_slots));
        let point = Point {
            algorithm,
            nodes: rehearsed.vehicles,
            k: node.modem.k,
            pt: node.discovery.hello_probability,
        };
        Ok(Planned { case, point, values: values.collect::<Result<_>>()?, rehearsed })
    }

    /// Returns the flags that the algorithm makes no use of, which are warned of by their own names.
    fn take_back_ignored_flags(
        &self,
        scenario: &mut Scenario,
        mut config: DiscoveryConfig,
    ) -> Vec<&'static str> {
        config.without = self.without.clone();
        let (ignored, usual) = (config.ignored_settings(), DiscoveryConfig::default());
        let mut flags = Vec::new();
        if !self.hello_probabilities.is_empty() && ignored.contains(&StrategySetting::HelloProbability) {
            scenario.node.set("discovery.hello_probability", usual.hello_probability);
            flags.push("--pt");
        }
        if self.gossip_cap.is_some() && ignored.contains(&StrategySetting::GossipCap) {
            scenario.node.set("discovery.gossip_cap", usual.gossip_cap as u64);
            flags.push("--gossip-cap");
        }
        flags.extend(ignored.contains(&StrategySetting::Without).then_some("--without"));
        flags.extend(
            (self.sensing != Sensing::Rsu && !config.algorithm.uses_sensing()).then_some("--sensing"),
        );
        flags
    }

    fn conditions(&self, Case { scenario, until, max_slots, .. }: &Case) -> Result<Conditions> {
        let discovery = scenario.node.clone().build().map_err(Error::Input)?.discovery;
        let road = scenario.road.unwrap_or_default();
        Ok(Conditions {
            sensing: self.sensing,
            gossip_cap: Some(discovery.gossip_cap).filter(|&cap| cap != usize::MAX),
            convergence: discovery.convergence,
            without: self.without.clone(),
            layout: road.layout,
            road_length_m: scenario.has_own_road().then_some(road.length_m),
            road_angle_deg: road.angle_deg,
            speed_mps: scenario.traffic.speed_mps,
            until: *until,
            max_slots: *max_slots,
            seed: scenario.seed,
            scenario: self.scenario.as_ref().map(|_| scenario.name.clone()),
        })
    }
}
