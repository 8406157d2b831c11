//! `gsim study`: slot-level Monte Carlo.

use super::output::{print_json, print_line};
use crate::{
    error::{Error, Result},
    logging,
    protocol::{Algorithm, ConvergenceRule, PlusFeature},
    study::{
        Conditions, Layout, Point, Sensing, Until,
        checkpoint::{Checkpoint, Saved},
        files,
        results::{PointResult, summarise},
        sweep::{Records, Shard, Sweep},
    },
    warnings::Warnings,
};
use indicatif::ProgressStyle;
use std::path::{Path, PathBuf};

/// Moving traffic never finishes, so it runs for five seconds unless told otherwise.
const MOVING_SLOTS: u32 = 2500;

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
    #[arg(long, value_name = "A,...", value_delimiter = ',', default_value = "gsim", help = crate::strategies::names_for_help())]
    algorithm: Vec<Algorithm>,
    /// Vehicles
    #[arg(long, value_name = "M,...", value_delimiter = ',', default_value = "150")]
    nodes: Vec<usize>,
    /// Sub-channels, for every algorithm
    #[arg(long, value_name = "K,...", value_delimiter = ',', default_value = "3")]
    k: Vec<usize>,
    /// Hello probability
    #[arg(long, value_name = "P,...", value_delimiter = ',', default_value = "0.5")]
    pt: Vec<f64>,
    /// Runs of each combination
    #[arg(long, value_name = "N", default_value_t = 21)]
    runs: usize,
    /// ideal, rsu or none
    #[arg(long, default_value = "rsu")]
    sensing: Sensing,
    /// Table entries that a node sends in a slot, or none for the whole table
    #[arg(long, value_name = "N|none", default_value = "32", value_parser = parse_cap)]
    gossip_cap: GossipCap,
    /// guarded, or literal for the paper's rules to the letter
    #[arg(long, value_name = "RULE", default_value = "guarded")]
    convergence: ConvergenceRule,
    /// Ideas of gsim-plus to leave out: common-axis, axis-weights, facing-crowd, crowd-matching,
    /// even-turns, free-feedback, hello-gossip, chosen-gossip
    #[arg(long, value_name = "IDEA,...", value_delimiter = ',')]
    without: Vec<PlusFeature>,
    /// road, or crossroads for two roads that cross in the middle
    #[arg(long, default_value = "road")]
    layout: Layout,
    /// Length of each road
    #[arg(long, value_name = "METRES", default_value_t = 1000.0)]
    road_length: f64,
    /// Turn the roads anticlockwise from east
    #[arg(long, value_name = "DEGREES", default_value_t = 0.0, allow_negative_numbers = true)]
    road_angle: f64,
    /// Make traffic drive both ways at this speed, and discovery continuous
    #[arg(long, value_name = "M/S", default_value_t = 0.0)]
    speed: f64,
    /// The most slots of a run [default: 20000, or 2500 with --speed]
    #[arg(long, value_name = "N")]
    max_slots: Option<u32>,
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

#[derive(Clone)]
struct GossipCap(Option<usize>);

fn parse_cap(text: &str) -> Result<GossipCap, &'static str> {
    if text.eq_ignore_ascii_case("none") {
        return Ok(GossipCap(None));
    }
    text.parse().map(|cap| GossipCap(Some(cap))).map_err(|_| "give a number of entries, or none")
}

impl Settings {
    fn into_sweep(self) -> Result<Sweep> {
        let lengths = [self.algorithm.len(), self.nodes.len(), self.k.len(), self.pt.len()];
        Sweep::validate_size(lengths.into_iter().fold(1, usize::saturating_mul), self.runs)
            .map_err(Error::Input)?;
        let mut points = Vec::new();
        for &algorithm in &self.algorithm {
            for &nodes in &self.nodes {
                for &k in &self.k {
                    points.extend(self.pt.iter().map(|&pt| Point { algorithm, nodes, k, pt }));
                }
            }
        }
        let (until, usual_slots) = if self.speed > 0.0 {
            (Until::SlotLimit, MOVING_SLOTS)
        } else {
            (Until::Converged, Conditions::default().max_slots)
        };
        let conditions = Conditions {
            sensing: self.sensing,
            gossip_cap: self.gossip_cap.0,
            convergence: self.convergence,
            without: self.without,
            layout: self.layout,
            road_length_m: self.road_length,
            road_angle_deg: self.road_angle,
            speed_mps: self.speed,
            until,
            max_slots: self.max_slots.unwrap_or(usual_slots),
            seed: self.seed,
        };
        let sweep = Sweep { conditions, points, runs: self.runs };
        sweep.validate().map_err(Error::Input)?;
        Ok(sweep)
    }
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let out = args.out.as_deref().or(args.merge.first().map(PathBuf::as_path));
    let (sweep, records) = if let (Some(out), false) = (out, args.merge.is_empty()) {
        merge(&args.merge, out).inspect(|(sweep, _)| sweep.warnings().log())?
    } else {
        let sweep = args.settings.into_sweep()?;
        sweep.warnings().log();
        let records = run_shard(&sweep, args.shard.unwrap_or(Shard::WHOLE), out)?;
        (sweep, records)
    };
    let results = summarise(&sweep, &records);
    let (mut warnings, mut of_results) = (sweep.warnings(), Warnings::default());
    of_results.extend(results.iter().filter_map(PointResult::warning));
    of_results.log();
    warnings.extend(of_results.iter());
    match (out, args.shard) {
        (Some(out), None) => files::write(out, &sweep, &records, &results)?,
        (Some(out), Some(_)) => {
            tracing::info!("once all shards are done, merge them with: gsim study --merge {}", out.display());
        }
        (None, _) => {}
    }
    if json {
        print_json(&warnings.beside(&files::as_json(&sweep, &results)))
    } else {
        print_table(&sweep, &results)
    }
}

fn run_shard(sweep: &Sweep, shard: Shard, out: Option<&Path>) -> Result<Records> {
    out.map(files::refuse_merged_results).transpose()?;
    let (checkpoint, saved) = out.map(|folder| Checkpoint::open(folder, sweep, shard)).transpose()?.unzip();
    let mut saved = saved.unwrap_or_default();
    let mut records: Records = sweep.jobs(shard).filter_map(|job| saved.remove_entry(&job)).collect();
    let jobs: Vec<_> = sweep.jobs(shard).filter(|job| !records.contains_key(job)).collect();
    if !records.is_empty() {
        tracing::info!("resuming: {} runs are done and {} remain", records.len(), jobs.len());
    }
    let style =
        ProgressStyle::with_template("{wide_bar} {pos}/{len} runs, {elapsed}").map_err(Error::runtime)?;
    let progress = logging::progress_bar(jobs.len() as u64).with_style(style);
    progress.tick();
    let fresh = sweep.run(jobs, |record| {
        progress.inc(1);
        checkpoint.as_ref().map_or(Ok(()), |checkpoint| checkpoint.append(record))
    });
    progress.finish_and_clear();
    records.append(&mut fresh?);
    Ok(records)
}

fn merge(folders: &[PathBuf], out: &Path) -> Result<(Sweep, Records)> {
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

fn print_table(sweep: &Sweep, results: &[PointResult]) -> Result<()> {
    let moving = sweep.conditions.moving();
    let shown =
        |value: Option<f64>, decimals: usize| value.map_or("-".into(), |it| format!("{it:.decimals$}"));
    let last_columns = if moving { "mean recall  mean precision" } else { "declared at  early stops" };
    print_line(format!(
        "algorithm   nodes  k     pt  runs  neighbours  slots to 99%     95% interval  {last_columns}"
    ))?;
    for it in results {
        let interval = format!("{} to {}", shown(it.slots_to_99_low, 0), shown(it.slots_to_99_high, 0));
        let last_columns = if moving {
            format!("{:>11}  {:>14}", shown(it.mean_recall, 4), shown(it.mean_precision, 4))
        } else {
            format!("{:>11}  {:>10.2}%", shown(it.slots_to_declare, 0), 100.0 * it.early_stop_share)
        };
        let limited = match it.runs_at_slot_limit {
            0 => String::new(),
            runs => format!("  ({runs} ended at --max-slots {})", sweep.conditions.max_slots),
        };
        let point = format!("{:<9} {:>7} {:>2} {:>6} {:>5}", it.algorithm, it.nodes, it.k, it.pt, it.runs);
        let slots = shown(it.slots_to_99, 0);
        print_line(format!(
            "{point} {:>11.1} {slots:>13} {interval:>16}  {last_columns}{limited}",
            it.mean_neighbors
        ))?;
    }
    Ok(())
}
