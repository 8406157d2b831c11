//! `gsim study`: many runs of many combinations.

use super::output::{print_json, print_line};
use crate::{
    error::{Error, Result},
    logging,
    sim::{
        fidelity::Fidelity,
        ideal::Sensing,
        road::RoadLayout,
        scenario::{Scenario, assignment::Assignment},
    },
    study::{
        Request, Until, caveats,
        checkpoint::{Checkpoint, Saved},
        files,
        results::{PointResult, summarise, value_text},
        sweep::{RunRecords, Shard, Study, Sweep},
    },
};
use gsim_protocol::{Algorithm, ConvergenceRule, PlusFeature};
use indicatif::ProgressStyle;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
    /// Write CSV, JSON and SVG here. The same command resumes from what it finds here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Do only part I of N, counted from 1
    #[arg(long, value_name = "I/N", requires = "out")]
    shard: Option<Shard>,
    /// Run nothing; merge the shards in these folders into --out, by default the first
    #[arg(long, value_name = "DIR", num_args = 1.., conflicts_with_all = ["Settings", "shard"])]
    merge: Vec<PathBuf>,
}

#[derive(clap::Args)]
struct Settings {
    /// A scenario's YAML file. By default the paper's road. The defaults below are that road's
    scenario: Option<PathBuf>,
    /// ideal: sectors and slots, with no channel. samples: whole nodes over the simulated air
    /// [default: ideal, but a scenario needs a choice]
    #[arg(long)]
    fidelity: Option<Fidelity>,
    /// Sweep any key of the scenario, such as air.snr_at_range_db=6,10,14. Several multiply
    #[arg(long, value_name = "KEY=A,...")]
    set: Vec<Assignment>,
    #[arg(long, value_name = "A,...", value_delimiter = ',', help = crate::strategies::names_for_help() + " [default: gsim]")]
    algorithm: Vec<Algorithm>,
    /// Vehicles [default: 150]
    #[arg(long, value_name = "M,...", value_delimiter = ',')]
    nodes: Vec<usize>,
    /// Sub-channels, for every algorithm [default: 3]
    #[arg(long, value_name = "K,...", value_delimiter = ',')]
    k: Vec<usize>,
    /// Hello probability [default: 0.5]
    #[arg(long, value_name = "P,...", value_delimiter = ',')]
    pt: Vec<f64>,
    /// Runs of each combination
    #[arg(long, value_name = "N", default_value_t = 21)]
    runs: usize,
    /// ideal, rsu or none
    #[arg(long, default_value = "rsu")]
    sensing: Sensing,
    /// Table entries that a node sends in a slot, or none for the whole table [default: 32]
    #[arg(long, value_name = "N|none", value_parser = parse_cap)]
    gossip_cap: Option<usize>,
    /// guarded, or literal for the paper's rules to the letter [default: guarded]
    #[arg(long, value_name = "RULE")]
    convergence: Option<ConvergenceRule>,
    /// Ideas of gsim-plus to leave out: common-axis, axis-weights, facing-crowd, crowd-matching,
    /// even-turns, free-feedback, hello-gossip, chosen-gossip
    #[arg(long, value_name = "IDEA,...", value_delimiter = ',')]
    without: Vec<PlusFeature>,
    /// road, or crossroads for two roads that cross in the middle [default: road]
    #[arg(long)]
    layout: Option<RoadLayout>,
    /// Length of each road [default: 1000]
    #[arg(long, value_name = "METRES")]
    road_length: Option<f64>,
    /// Turn the roads anticlockwise from east
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true)]
    road_angle: Option<f64>,
    /// Make traffic drive both ways at this speed, and discovery continuous
    #[arg(long, value_name = "M/S")]
    speed: Option<f64>,
    /// The most slots of a run [default: 20000, or 2500 with --speed, or all of a scenario's duration]
    #[arg(long, value_name = "N")]
    max_slots: Option<u32>,
    /// The same seed gives the same results [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

fn parse_cap(text: &str) -> Result<usize, &'static str> {
    if text.eq_ignore_ascii_case("none") {
        return Ok(usize::MAX);
    }
    text.parse().map_err(|_| "give a number of entries, or none")
}

impl Args {
    /// Whole nodes log as they start, which would bury the result.
    pub fn starts_nodes(&self) -> bool {
        self.settings.fidelity == Some(Fidelity::Samples)
    }
}

impl Settings {
    fn plan(self) -> Result<Study> {
        let scenario = self.scenario.as_deref().map(Scenario::load).transpose()?;
        if scenario.is_some() && self.fidelity.is_none() {
            return Err(Error::input(
                "choose how to run the scenario: --fidelity ideal (sectors and slots, with no channel) or \
                 --fidelity samples (whole nodes over the simulated air); packets is not built yet",
            ));
        }
        let request = Request {
            scenario,
            fidelity: self.fidelity.unwrap_or_default(),
            assignments: self.set,
            algorithms: self.algorithm,
            nodes: self.nodes,
            subchannels: self.k,
            hello_probabilities: self.pt,
            runs: self.runs,
            sensing: self.sensing,
            gossip_cap: self.gossip_cap,
            convergence: self.convergence,
            without: self.without,
            layout: self.layout,
            road_length_m: self.road_length,
            road_angle_deg: self.road_angle,
            speed_mps: self.speed,
            seed: self.seed,
            until: None,
            max_slots: self.max_slots,
        };
        request.plan().map_err(|error| match &self.scenario {
            Some(path) => error.about(path.display()),
            None => error,
        })
    }
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let out = args.out.as_deref().or(args.merge.first().map(PathBuf::as_path));
    let (sweep, records) = if let (Some(out), false) = (out, args.merge.is_empty()) {
        merge(&args.merge, out).inspect(|(sweep, _)| sweep.warnings().log())?
    } else {
        let study = args.settings.plan()?;
        study.sweep.warnings().log();
        let records = run_shard(&study, args.shard.unwrap_or(Shard::WHOLE), out)?;
        (study.sweep, records)
    };
    let results = summarise(&sweep, &records);
    caveats::find(&sweep, &records, &results).log();
    match (out, args.shard) {
        (Some(out), None) => files::write(out, &sweep, &records, &results)?,
        (Some(out), Some(_)) => {
            logging::say(format_args!(
                "once all shards are done, merge them with: gsim study --merge {}",
                out.display()
            ));
        }
        (None, _) => {}
    }
    if json { print_json(&files::as_json(&sweep, &records, &results)) } else { print_table(&sweep, &results) }
}

fn run_shard(study: &Study, shard: Shard, out: Option<&Path>) -> Result<RunRecords> {
    let sweep = &study.sweep;
    out.map(files::refuse_merged_results).transpose()?;
    let (checkpoint, saved) = out.map(|folder| Checkpoint::open(folder, sweep, shard)).transpose()?.unzip();
    let mut saved = saved.unwrap_or_default();
    let mut records: RunRecords = sweep.jobs(shard).filter_map(|job| saved.remove_entry(&job)).collect();
    let jobs: Vec<_> = sweep.jobs(shard).filter(|job| !records.contains_key(job)).collect();
    if !records.is_empty() {
        logging::say(format_args!("resuming: {} runs are done and {} remain", records.len(), jobs.len()));
    }
    let style =
        ProgressStyle::with_template("{wide_bar} {pos}/{len} runs, {elapsed}").map_err(Error::runtime)?;
    let progress = logging::progress_bar(jobs.len() as u64).with_style(style);
    progress.tick();
    let fresh = study.run(jobs, |record| {
        progress.inc(1);
        checkpoint.as_ref().map_or(Ok(()), |checkpoint| checkpoint.append(record))
    });
    progress.finish_and_clear();
    records.append(&mut fresh?);
    Ok(records)
}

fn merge(folders: &[PathBuf], out: &Path) -> Result<(Sweep, RunRecords)> {
    let mut saved = Saved::default();
    folders.iter().try_for_each(|folder| saved.add_folder(folder))?;
    let Some(sweep) = saved.sweep.clone() else {
        return Err(Error::in_file(&folders[0], "it holds no shards; give the --out folder of a study"));
    };
    if out.is_dir() {
        // Refuses to write over the results of a different study.
        saved.add_folder(out)?;
    }
    if saved.records.len() < sweep.job_count() {
        return Err(Error::input(format!(
            "the shards hold {} of the study's {} runs; run the missing or interrupted shards, then merge again",
            saved.records.len(),
            sweep.job_count()
        )));
    }
    Ok((sweep, saved.records))
}

type Column<'a> = (&'a str, Box<dyn Fn(&PointResult) -> String + 'a>);

fn column<'a>(heading: &'a str, cell: impl Fn(&PointResult) -> String + 'a) -> Column<'a> {
    (heading, Box::new(cell))
}

fn shown(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".into(), |it| format!("{it:.decimals$}"))
}

fn columns<'a>(sweep: &'a Sweep, results: &[PointResult]) -> Vec<Column<'a>> {
    let interval = |low, high, decimals| format!("{} to {}", shown(low, decimals), shown(high, decimals));
    let mut columns = vec![
        column("nodes", |it| it.nodes.to_string()),
        column("k", |it| it.k.to_string()),
        column("pt", |it| it.pt.to_string()),
    ];
    for (index, key) in sweep.keys.iter().enumerate() {
        columns.push(column(key, move |it| value_text(&it.values[index]).replace(char::is_control, " ")));
    }
    columns.extend([
        column("runs", |it| it.runs.to_string()),
        column("neighbours", |it| format!("{:.1}", it.mean_neighbors)),
        column("slots to 99%", |it| shown(it.slots_to_99, 0)),
        column("95% interval", move |it| interval(it.slots_to_99_low, it.slots_to_99_high, 0)),
    ]);
    if sweep.fidelity != Fidelity::Ideal {
        columns.extend([
            column("seconds to 99%", |it| shown(it.seconds_to_99, 3)),
            column("95% interval", move |it| interval(it.seconds_to_99_low, it.seconds_to_99_high, 3)),
        ]);
    }
    let awaits_declarations = |it: &PointResult| it.until == Until::Converged;
    if results.iter().any(awaits_declarations) {
        columns.extend([
            column("declared at", move |it| {
                shown(it.slots_to_declare.filter(|_| awaits_declarations(it)), 0)
            }),
            column("early stops", move |it| {
                let share = it.early_stop_share.filter(|_| awaits_declarations(it));
                share.map_or("-".into(), |share| format!("{:.2}%", 100.0 * share))
            }),
        ]);
    }
    if results.iter().any(|it| matches!(it.until, Until::Duration | Until::SlotLimit)) {
        columns.extend([
            column("mean recall", |it| shown(it.mean_recall, 4)),
            column("mean precision", |it| shown(it.mean_precision, 4)),
        ]);
    }
    columns
}

fn print_table(sweep: &Sweep, results: &[PointResult]) -> Result<()> {
    let names = results.iter().map(|it| it.algorithm.as_str());
    let name_width = names.clone().map(str::len).fold("algorithm".len(), usize::max);
    let mut lines: Vec<_> =
        ["algorithm"].into_iter().chain(names).map(|name| format!("{name:<name_width$}")).collect();
    for (heading, cell) in columns(sweep, results) {
        let cells: Vec<_> = [heading.to_owned()].into_iter().chain(results.iter().map(cell)).collect();
        let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        lines.iter_mut().zip(cells).for_each(|(line, cell)| *line += &format!("  {cell:>width$}"));
    }
    for (line, it) in lines[1..].iter_mut().zip(results).filter(|(_, it)| it.runs_at_slot_limit > 0) {
        *line += &format!("  ({} ended at --max-slots {})", it.runs_at_slot_limit, it.max_slots);
    }
    print_line(format!("{}\nFidelity: {}", lines.join("\n"), sweep.fidelity))
}
