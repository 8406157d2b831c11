//! The simulations behind the figures, and the theory for the same cases.

use crate::{
    config::require_within,
    error::{Error, Result},
    score::RECALL_GOAL,
    sim::ideal::Sensing,
    study::{
        Request, Until,
        results::{PointResult, summarise},
        sweep::Shard,
        theory::{AlgorithmSettings, Equations, Neighbourhood, RoadModel, Theory},
    },
};
use gsim_protocol::Algorithm;
use rayon::prelude::*;
use serde::Serialize;
use std::{collections::BTreeMap, fmt};

pub const OVERLAY_K: usize = 3;
/// CRA on the densest road would take longer than all other runs together.
pub const SLOT_LIMIT: u32 = 30_000;
pub const HELLO_PROBABILITIES: [f64; 9] = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9];
pub const USUAL_HELLO_PROBABILITY: f64 = 0.5;
/// SBA's whole crowd faces the listener at once, so its best hello probability goes with 1/M.
const SBA_SENDERS_ON_ROAD: [f64; 3] = [4.0, 6.0, 9.0];
/// Roads with more vehicles than this vary less and cost more, and so get fewer runs.
const FULL_RUNS_UP_TO_NODES: f64 = 150.0;

/// One curve of the paper's comparisons.
#[derive(Clone, Copy, PartialEq)]
pub struct Contender {
    pub algorithm: Algorithm,
    pub k: usize,
}

pub const CRA: Contender = Contender { algorithm: Algorithm::CRA, k: 1 };
pub const SBA: Contender = Contender { algorithm: Algorithm::SBA, k: 1 };
pub const GOSSIP: Contender = Contender { algorithm: Algorithm::GOSSIP, k: 1 };
pub const CONTENDERS: [Contender; 6] = [CRA, SBA, GOSSIP, gsim(1), gsim(3), gsim(5)];

pub const fn gsim(k: usize) -> Contender {
    Contender { algorithm: Algorithm::GSIM, k }
}

impl fmt::Display for Contender {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.algorithm.as_str() {
            "cra" => formatter.write_str("CRA"),
            "sba" => formatter.write_str("SBA"),
            "gossip" => formatter.write_str("gossip"),
            _ => write!(formatter, "GSIM-ND, k = {}", self.k),
        }
    }
}

#[derive(Clone, Serialize)]
pub struct Plan {
    /// M in figures 6 to 11.
    pub nodes: usize,
    /// M in figures 12 to 14, rising.
    pub sweep: Vec<usize>,
    pub runs: usize,
    pub seed: u64,
}

pub struct Data<'a> {
    pub plan: &'a Plan,
    pub ideal: Vec<PointResult>,
    /// The overlay's case with real RSUs and a frame budget.
    pub limited: PointResult,
    pub neighbourhoods: BTreeMap<usize, Neighbourhood>,
}

impl Plan {
    pub fn validate(&self) -> Result<(), String> {
        require_within("--nodes", self.nodes, 10..=1000)?;
        require_within("--runs", self.runs, 1..=1000)?;
        self.sweep.iter().try_for_each(|&nodes| require_within("--sweep", nodes, 10..=2000))?;
        if !(2..=50).contains(&self.sweep.len()) || !self.sweep.is_sorted_by(|a, b| a < b) {
            return Err("--sweep needs 2 to 50 rising numbers of vehicles, such as 50,150,1000".into());
        }
        Ok(())
    }

    pub fn run_count(&self) -> usize {
        self.requests().iter().map(|request| request.combinations() * request.runs).sum()
    }

    /// The overlay's case.
    pub(super) fn limited_request(&self) -> Request {
        Request {
            nodes: vec![self.nodes],
            subchannels: vec![OVERLAY_K],
            runs: self.runs,
            until: Some(Until::Recall(0.999)),
            max_slots: Some(SLOT_LIMIT),
            seed: Some(self.seed),
            ..Request::default()
        }
    }

    fn densities(&self) -> impl Iterator<Item = usize> {
        self.sweep.iter().copied().chain((!self.sweep.contains(&self.nodes)).then_some(self.nodes))
    }

    /// One request a curve, since the number of runs differs. The limited case comes last.
    fn requests(&self) -> Vec<Request> {
        let mut requests = Vec::new();
        for (nodes, contender) in self.densities().flat_map(|nodes| CONTENDERS.map(|it| (nodes, it))) {
            let Contender { algorithm, k } = contender;
            let probabilities = match algorithm.as_str() {
                "sba" => SBA_SENDERS_ON_ROAD.map(|senders| senders / nodes as f64).to_vec(),
                "gsim" if nodes == self.nodes => HELLO_PROBABILITIES.to_vec(),
                _ => vec![USUAL_HELLO_PROBABILITY],
            };
            let mut request = Request {
                algorithms: vec![algorithm],
                nodes: vec![nodes],
                subchannels: vec![k],
                hello_probabilities: probabilities,
                sensing: Sensing::Ideal,
                gossip_cap: Some(usize::MAX),
                ..self.limited_request()
            };
            let mut share = (FULL_RUNS_UP_TO_NODES / nodes as f64).min(1.0).sqrt();
            if !algorithm.gossips() {
                (request.until, share) = (Some(Until::Recall(RECALL_GOAL)), share.powi(4));
            }
            requests.push(Request { runs: (self.runs as f64 * share).ceil() as usize, ..request });
        }
        requests.push(self.limited_request());
        requests
    }

    pub(super) fn measure(&self, run_done: impl Fn() + Sync) -> Result<Data<'_>> {
        let simulate = |request: &Request| {
            let study = request.plan()?;
            let records = study.run(study.sweep.jobs(Shard::WHOLE).collect(), |_| {
                run_done();
                Ok(())
            });
            Ok(summarise(&study.sweep, &records?))
        };
        let mut ideal =
            self.requests().par_iter().with_max_len(1).map(simulate).collect::<Result<Vec<_>>>()?.concat();
        let limited = ideal.pop().expect("the limited case is always planned");
        let neighbourhood =
            |nodes| Ok((nodes, Neighbourhood::new(RoadModel::of_paper(nodes)).map_err(Error::input)?));
        let neighbourhoods = self.densities().map(neighbourhood).collect::<Result<_>>()?;
        Ok(Data { plan: self, ideal, limited, neighbourhoods })
    }
}

impl Data<'_> {
    pub fn by_hello_probability(
        &self,
        contender: Contender,
        nodes: usize,
    ) -> impl Iterator<Item = &PointResult> {
        self.ideal
            .iter()
            .filter(move |it| (it.algorithm, it.k, it.nodes) == (contender.algorithm, contender.k, nodes))
    }

    pub fn fastest(&self, contender: Contender, nodes: usize) -> &PointResult {
        let slots = |result: &PointResult| result.slots_to_99.unwrap_or(f64::INFINITY);
        let fastest =
            self.by_hello_probability(contender, nodes).min_by(|a, b| slots(a).total_cmp(&slots(b)));
        fastest.expect("every contender is planned at every density")
    }

    /// SBA at its best hello probability, and the others at the paper's.
    pub fn simulated(&self, contender: Contender, nodes: usize) -> &PointResult {
        let usual = self.by_hello_probability(contender, nodes).find(|it| it.pt == USUAL_HELLO_PROBABILITY);
        usual.filter(|_| contender != SBA).unwrap_or_else(|| self.fastest(contender, nodes))
    }

    /// The equations as printed, at the hello probability of [`Self::simulated`].
    pub fn theory(&self, contender: Contender, nodes: usize) -> Result<Theory> {
        self.theory_with(contender, nodes, self.simulated(contender, nodes).pt, Equations::Printed)
    }

    pub fn theory_with(
        &self,
        contender: Contender,
        nodes: usize,
        pt: f64,
        equations: Equations,
    ) -> Result<Theory> {
        let schedule = AlgorithmSettings {
            algorithm: contender.algorithm,
            subchannels: contender.k,
            hello_probability: pt,
        };
        self.neighbourhoods[&nodes].theory(schedule, equations).map_err(Error::input)
    }
}

/// The slot at which the mean recall passes `recall`, between the slots that were kept.
pub fn slots_to_reach(result: &PointResult, recall: f64) -> Option<f64> {
    let curve = result.curve.iter().map(|point| (f64::from(point.slot), point.recall));
    let mut steps = std::iter::once((0.0, 0.0)).chain(curve.clone()).zip(curve);
    let (before, after) = steps.find(|(_, after)| after.1 >= recall)?;
    Some(before.0 + (after.0 - before.0) * (recall - before.1) / (after.1 - before.1))
}
