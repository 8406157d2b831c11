//! The flags that choose and change the scenario of one run.

use crate::{
    error::{Error, Result},
    sim::scenario::{
        Scenario,
        assignment::{Assignment, require_distinct},
    },
};
use gsim_protocol::{Algorithm, time::Span};
use std::path::PathBuf;

/// Whether a flag is given, its name, and the key that it sets.
type Flag<'a> = (bool, &'a str, &'a str);

#[derive(clap::Args)]
pub struct ScenarioFlags {
    /// A scenario's YAML file. By default the paper's road
    scenario: Option<PathBuf>,
    /// Put this many vehicles on the road at random
    #[arg(long, value_name = "M", conflicts_with = "trace", value_parser = clap::value_parser!(u32).range(1..))]
    nodes: Option<u32>,
    /// Take the vehicles from a trace: SUMO floating-car data (XML or CSV), ns-2 or NGSIM, plain or gzipped
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Where to begin, on the trace's clock. By default its first step or, with no duration, where its traffic has built up
    #[arg(long, value_name = "SECONDS")]
    start: Option<Span>,
    /// Take the roads from a SUMO network (.net.xml), plain or gzipped. With no trace, random vehicles stand on its lanes
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
    /// Take the buildings from SUMO polygons (.poly.xml), plain or gzipped
    #[arg(long, value_name = "FILE")]
    buildings: Option<PathBuf>,
    /// Change any key of the scenario, such as node.discovery.beams=24. It can be given many times
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Assignment>,
}

// Those that the demo takes too.
#[derive(clap::Args)]
pub struct Overrides {
    /// Sub-channels, and so packets heard at once: 1 to 8
    #[arg(long, value_name = "K")]
    k: Option<u32>,
    #[arg(long, value_name = "A", help = crate::strategies::names_for_help())]
    algorithm: Option<Algorithm>,
    /// Simulated time to run for. By default until 99% of neighbour pairs are known
    #[arg(long, value_name = "SECONDS")]
    duration: Option<Span>,
    /// The same seed gives the same run
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl ScenarioFlags {
    /// `overrides` and `other_flags` are not applied, but `--set` may not name their keys.
    pub fn load(&self, overrides: &Overrides, other_flags: &[Flag]) -> Result<Scenario> {
        let scenario = match &self.scenario {
            Some(path) => Scenario::load(path)?,
            None => Scenario {
                name: match (&self.trace, &self.network) {
                    (Some(_), _) => "trace",
                    (None, Some(_)) => "network",
                    (None, None) => "paper-road",
                }
                .into(),
                ..Scenario::default()
            },
        };
        let mut scenario = self.assign(scenario, overrides, other_flags).map_err(Error::Input)?;
        if let Some(nodes) = self.nodes {
            (scenario.traffic.random, scenario.traffic.trace) = (Some(nodes as usize), None);
        }
        if self.trace.is_some() {
            (scenario.traffic.random, scenario.traffic.trace) = (None, self.trace.clone());
        }
        scenario.traffic.start = self.start.or(scenario.traffic.start);
        scenario.map.network = self.network.clone().or(scenario.map.network);
        scenario.map.buildings = self.buildings.clone().or(scenario.map.buildings);
        Ok(scenario)
    }

    /// Names the scenario's file, if there is one.
    pub fn blame(&self, error: Error) -> Error {
        match &self.scenario {
            Some(path) => error.about(path.display()),
            None => error,
        }
    }

    fn assign(
        &self,
        mut scenario: Scenario,
        overrides: &Overrides,
        other_flags: &[Flag],
    ) -> Result<Scenario, String> {
        let replaces_traffic = self.nodes.is_some() || self.trace.is_some();
        let flags = [
            (replaces_traffic, "--nodes or --trace", "traffic.random"),
            (replaces_traffic, "--nodes or --trace", "traffic.trace"),
            (self.start.is_some(), "--start", "traffic.start"),
            (self.network.is_some(), "--network", "map.network"),
            (self.buildings.is_some(), "--buildings", "map.buildings"),
            (overrides.k.is_some(), "--k", "node.modem.k"),
            (overrides.algorithm.is_some(), "--algorithm", "node.discovery.algorithm"),
            (overrides.duration.is_some(), "--duration", "duration"),
            (overrides.seed.is_some(), "--seed", "seed"),
        ];
        require_distinct(&self.set, &[&flags, other_flags].concat())?;
        for Assignment { key, values } in &self.set {
            let [value] = values.as_slice() else {
                return Err(format!(
                    "--set {key} has {} values, and an emulation is one run; sweep them with gsim study, or write \
                     a list in brackets",
                    values.len()
                ));
            };
            scenario = scenario.with(key, value)?;
        }
        Ok(scenario)
    }
}

impl Overrides {
    pub fn apply(&self, scenario: &mut Scenario) {
        if let Some(k) = self.k {
            scenario.node.set("modem.k", k);
        }
        if let Some(algorithm) = self.algorithm {
            scenario.node.set("discovery.algorithm", algorithm.as_str());
        }
        scenario.seed = self.seed.unwrap_or(scenario.seed);
        scenario.duration = self.duration.or(scenario.duration);
    }
}
