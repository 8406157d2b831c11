//! `gsim emulate` and `gsim demo`: many full nodes over the simulated air.

use super::{
    output::{print_json, print_line},
    scenario_flags::{Overrides, ScenarioFlags},
    signals::StopRequest,
    summary,
    watching::{
        Run, {self},
    },
};
use crate::{
    error::{Error, Result},
    logging,
    score::{Progress, RECALL_GOAL},
    sim::{emulation::Emulation, fidelity::Fidelity, pacing::Pacer, scenario::Scenario},
    telemetry::{Listen, RunKind, Score, Telemetry, Truth, report, unused_directory},
};
use gsim_protocol::time::{Span, UtcTime};
use indicatif::{ProgressBar, ProgressStyle};
use std::{
    io::IsTerminal,
    ops::ControlFlow,
    path::{Path, PathBuf},
};

const DEMO_SCENARIO: &str = include_str!("../../configs/scenarios/demo.yaml");
/// Slow enough to open the live page and watch.
const DEMO_PACE: f64 = 0.06;
const BAR_STEPS: u64 = 1000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioFlags,
    /// How closely the run follows a radio. Only samples is built so far
    #[arg(long, default_value = "samples")]
    fidelity: Fidelity,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub struct Common {
    #[command(flatten)]
    overrides: Overrides,
    /// Run no faster than this many simulated seconds a second, and serve the live page
    #[arg(long, value_name = "FACTOR", value_parser = parse_pace)]
    pace: Option<f64>,
    /// Run until interrupted, and serve the live page
    #[arg(long, conflicts_with = "duration")]
    keep_running: bool,
    /// Add each node's table and counters to the JSON
    #[arg(long, requires = "json")]
    per_node: bool,
    #[command(flatten)]
    watching: watching::Args,
}

pub fn parse_pace(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|pace| (1e-4..=1e4).contains(pace))
        .ok_or_else(|| "give a number from 0.0001 to 10000".into())
}

pub fn emulate(mut args: Args, json: bool) -> Result<()> {
    match args.fidelity {
        Fidelity::Ideal => {
            return Err(Error::input("the ideal fidelity has no radios to emulate; use gsim study"));
        }
        Fidelity::Packets => {
            return Err(Error::input("the packets fidelity is not built yet; use --fidelity samples"));
        }
        Fidelity::Samples => {}
    }
    let common = &mut args.common;
    let own_flags = [
        (common.keep_running, "--keep-running", "duration"),
        (common.watching.out.is_some(), "--out", "node.telemetry.records.directory"),
        (common.watching.listen.is_some(), "--listen", "node.telemetry.listen"),
    ];
    let mut scenario = args.scenario.load(&common.overrides, &own_flags)?;
    let asks_to_listen =
        scenario.node.clone().build().is_ok_and(|node| node.telemetry.listen != Listen::default());
    if common.pace.is_none() && !common.keep_running && !asks_to_listen {
        common.watching.listen.get_or_insert(Listen::Off);
    }
    let emulation = prepare(&mut scenario, common).map_err(|error| args.scenario.blame(error))?;
    perform(&scenario, &emulation, common, json).map(drop)
}

pub fn demo(mut common: Common, json: bool) -> Result<()> {
    let mut scenario = Scenario::parse(DEMO_SCENARIO, Path::new("")).map_err(Error::runtime)?;
    let emulation = prepare(&mut scenario, &common)?;
    if std::io::stderr().is_terminal() {
        common.pace.get_or_insert(DEMO_PACE);
    }
    if common.watching.out.is_none() {
        let in_temp = |_| unused_directory(&std::env::temp_dir().join("gsim-demo"));
        common.watching.out = Some(unused_directory(Path::new("gsim-demo")).or_else(in_temp)?);
    }
    let Some(records) = perform(&scenario, &emulation, &common, json)? else { return Ok(()) };
    let page = records.join("report.html");
    report::write(&[records], &page)?;
    logging::say(format_args!("Report with plots: {}", page.display()));
    Ok(())
}

fn prepare(scenario: &mut Scenario, common: &Common) -> Result<Emulation> {
    common.overrides.apply(scenario);
    if let Some(out) = &common.watching.out {
        scenario.node.set("telemetry.records.directory", out.to_string_lossy().as_ref());
    }
    scenario.duration = scenario.duration.filter(|_| !common.keep_running);
    let mut emulation = Emulation::new(scenario)?;
    if common.keep_running {
        emulation.duration_ns = Some(i64::MAX);
    }
    Ok(emulation)
}

/// Returns the folder of the records, if any were kept.
fn perform(
    scenario: &Scenario,
    emulation: &Emulation,
    common: &Common,
    json: bool,
) -> Result<Option<PathBuf>> {
    let (stop, setup) = (StopRequest::on_signal()?, emulation.world.setup());
    let mut warnings = emulation.warnings();
    warnings.log();
    let settings =
        serde_json::json!({ "scenario": scenario, "node": setup.config, "schedule": setup.schedule });
    let run = Run {
        kind: RunKind::Emulation,
        name: &scenario.name,
        seed: scenario.seed,
        setup,
        settings: &settings,
        warnings: &warnings,
        town: emulation.world.scene.picture(),
    };
    let telemetry = common.watching.start(setup.config.telemetry.clone(), run)?;
    let bar = logging::progress_bar(BAR_STEPS).with_message("starting the radios and locking their clocks");
    bar.set_style(ProgressStyle::with_template("{bar:24} {msg}").map_err(Error::runtime)?);
    let mut pacer = common.pace.map(Pacer::new);
    let outcome = emulation.run_until_stopped(
        &|identity| telemetry.observer(identity),
        || stop.is_made(),
        |progress| {
            show(progress, scenario.duration, &bar);
            publish(progress, emulation, &telemetry);
            if let Some(pacer) = &mut pacer {
                pacer.wait_for(progress.elapsed_ns, || stop.is_made());
            }
            if stop.is_made() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        },
    );
    bar.finish_and_clear();
    let recorded = telemetry.finish();
    let mut outcome = outcome?;
    for warning in outcome.warnings() {
        warnings.add_and_log(warning);
    }
    if !common.per_node {
        outcome.per_node.clear();
    }
    if json {
        print_json(&warnings.beside(&outcome))
    } else {
        print_line(summary::of_emulation(&outcome, setup))
    }?;
    recorded
}

fn show(progress: &Progress, duration: Option<Span>, bar: &ProgressBar) {
    let recall = progress.tally.share_found();
    let done =
        duration.map_or(recall / RECALL_GOAL, |duration| progress.elapsed_ns as f64 / duration.ns as f64);
    let before = bar.position();
    bar.set_position(before.max((done.min(1.0) * BAR_STEPS as f64) as u64));
    let elapsed_ms = progress.elapsed_ns / 1_000_000;
    let found = match progress.tally.true_pairs {
        0 => "no pairs of neighbours to find".into(),
        _ => format!("{:.1}% of neighbour pairs found", 100.0 * recall),
    };
    bar.set_message(format!("slot {}, {elapsed_ms} ms: {found}", progress.slots));
    // A log file cannot show a bar, so it gets a line at each fifth.
    if bar.is_hidden() && bar.position() * 5 / BAR_STEPS > before * 5 / BAR_STEPS {
        logging::say(bar.message());
    }
}

fn publish(progress: &Progress, emulation: &Emulation, telemetry: &Telemetry) {
    if telemetry.is_on() {
        let &Progress { slots, elapsed_ns, tally, .. } = progress;
        let score = Score {
            slots,
            elapsed: Span::from_ns(elapsed_ns),
            recall: tally.recall(),
            precision: tally.precision(),
            true_pairs: Some(tally.true_pairs),
        };
        let vehicles = emulation.world.scene.targets(elapsed_ns).iter().map(|target| target.pose).collect();
        telemetry.publish_truth(Truth {
            utc: UtcTime::from_ns(emulation.world.start_utc_ns + elapsed_ns),
            score,
            vehicles,
        });
    }
}
