//! `gsim paper`: the paper's figures and claims.

use super::output::{print_json, print_line};
use crate::{
    error::{Error, Result},
    logging,
    sim::{emulation::Emulation, scenario::Scenario},
    study::paper::{
        OVERLAY_K, Plan, {self},
    },
};
use gsim_protocol::Algorithm;
use indicatif::{ProgressBar, ProgressStyle};
use std::{ops::ControlFlow, path::PathBuf};

/// Sample-level runs go on past 99%, so that their curve shows where it levels off.
const EMULATED_UNTIL_RECALL: f64 = 0.999;
const EMULATED_SLOT_LIMIT: usize = 1000;

#[derive(clap::Args)]
pub struct Args {
    /// Write the figures, claims.md and results.json here, replacing those of an earlier run
    #[arg(long, value_name = "DIR", default_value = "gsim-paper")]
    out: PathBuf,
    /// Vehicles in figures 6 to 11 and the overlay
    #[arg(long, value_name = "M", default_value_t = 150)]
    nodes: usize,
    /// Vehicles in figures 12 to 14. The first is the claims' low density and the last their high one
    #[arg(long, value_name = "M,...", value_delimiter = ',', default_value = "50,100,150,300,600,1000")]
    sweep: Vec<usize>,
    /// Slot-level runs of each case. Roads of over 150 vehicles get fewer
    #[arg(long, value_name = "N", default_value_t = 21)]
    runs: usize,
    /// Sample-level runs for the overlay
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=100))]
    emulations: u32,
    /// The same seed gives the same figures
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

pub fn run(Args { out, nodes, sweep, runs, emulations, seed }: Args, json: bool) -> Result<()> {
    let plan = Plan { nodes, sweep, runs, seed };
    plan.validate().map_err(Error::input)?;
    paper::prepare(&out)?;
    let style =
        ProgressStyle::with_template("{wide_bar} {pos}/{len} {msg}, {elapsed}").map_err(Error::runtime)?;

    let bar =
        logging::progress_bar(emulations.into()).with_style(style.clone()).with_message("sample-level runs");
    let emulate =
        |run: u32| emulated_recall(nodes, seed.wrapping_add(run.into()), &bar).inspect(|_| bar.inc(1));
    let emulated = (0..emulations).map(emulate).collect::<Result<Vec<_>>>();
    bar.finish_and_clear();

    let bar =
        logging::progress_bar(plan.run_count() as u64).with_style(style).with_message("slot-level runs");
    let claims = paper::write(&plan, &emulated?, &out, || bar.inc(1));
    bar.finish_and_clear();
    if json {
        return print_json(&serde_json::json!({ "claims": claims? }));
    }
    for claim in claims? {
        print_line(format!("{:<12} {}\n{:<12}   {}", claim.verdict, claim.claim, "", claim.measured))?;
    }
    print_line(format!("\nFigures and claims.md are in {}", out.display()))
}

/// Recall after each slot of what `gsim emulate --nodes M --k 3 --seed N` runs.
fn emulated_recall(nodes: usize, seed: u64, bar: &ProgressBar) -> Result<Vec<f64>> {
    let mut scenario = Scenario { seed, ..Scenario::default() };
    scenario.traffic.random = Some(nodes);
    scenario.node.set("modem.k", OVERLAY_K as u64);
    scenario.node.set("discovery.algorithm", Algorithm::GSIM.as_str());
    let mut emulation = Emulation::new(&scenario)?;
    emulation.duration_ns = Some(i64::MAX);
    let mut recall = Vec::new();
    emulation.run_unobserved(|progress| {
        bar.tick();
        recall.push(progress.tally.recall());
        let done = progress.tally.recall() >= EMULATED_UNTIL_RECALL || recall.len() == EMULATED_SLOT_LIMIT;
        if done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok(recall)
}
