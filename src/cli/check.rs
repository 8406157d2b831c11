//! `gsim check`: validates a config or scenario and shows what follows from it.

use super::output::{print_json, print_line};
use crate::{
    config::{Hertz, yaml},
    error::{Error, Result},
    node::{NodeConfig, Schedule, Setup},
    output_file::{
        Kind, {self},
    },
    plot::{Chart, Series},
    radio::{
        Timing,
        antenna::{FrontEndKind, PatternReport},
    },
    sim::{
        emulation::{Emulation, rehearse},
        scenario::{OWN_KEYS, Scenario},
    },
    warnings::Warnings,
};
use serde::Serialize;
use std::path::{Path, PathBuf};

const PLOT_DEPTH_DB: f64 = 35.0;
/// Two boards, each off by its crystal's tolerance.
const HACKRF_PAIR_PPM: f64 = 40.0;

#[derive(clap::Args)]
pub struct Args {
    /// A node's config or a scenario
    file: PathBuf,
    /// Draw the antenna's beams into this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

#[derive(Serialize)]
struct Derived<'a> {
    timing: &'a Schedule,
    occupied_bandwidth_hz: f64,
    subchannel_bandwidth_hz: f64,
    carrier_offset_tolerance_ppm: f64,
    transmits: bool,
    pattern: Option<PatternReport>,
    blind_deg: Vec<[f64; 2]>,
    notes: Vec<String>,
    /// Of a scenario.
    #[serde(skip_serializing_if = "Option::is_none")]
    nodes: Option<Vec<&'a str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    first_node: Option<&'a NodeConfig>,
}

#[derive(Serialize)]
struct Checked<'a, S> {
    #[serde(flatten)]
    settings: &'a S,
    derived: Derived<'a>,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    if !yaml::top_level_keys(&args.file)?.iter().any(|key| OWN_KEYS.contains(&key.as_str())) {
        let setup = Setup::load(&args.file)?;
        return show(&setup.config, Derived::of(&setup), &setup.warnings(), args.plot.as_deref(), json);
    }
    let scenario = Scenario::load(&args.file)?;
    let emulation = Emulation::new(&scenario)
        .and_then(|emulation| rehearse(&emulation.world).map(|_| emulation))
        .map_err(|error| error.about(args.file.display()))?;
    let world = &emulation.world;
    let nodes = Some(world.stations.iter().map(|station| station.spec.name.as_str()).collect());
    let first_node = Some(&world.setup().config);
    show(
        &scenario,
        Derived { nodes, first_node, ..Derived::of(world.setup()) },
        &emulation.warnings(),
        args.plot.as_deref(),
        json,
    )
}

fn show(
    settings: &impl Serialize,
    derived: Derived,
    warnings: &Warnings,
    plot: Option<&Path>,
    json: bool,
) -> Result<()> {
    warnings.log();
    if let Some(path) = plot {
        draw(
            derived.pattern.as_ref().ok_or_else(|| Error::input("an omni antenna has no beams to plot"))?,
            path,
        )?;
    }
    if json {
        return print_json(&warnings.beside(&Checked { settings, derived }));
    }
    // The explanation is in comments, so that the whole output is a valid file again.
    let comments: String = derived.lines().iter().map(|line| format!("\n# {line}")).collect();
    print_line(serde_yaml::to_string(settings).map_err(Error::runtime)? + &comments)
}

fn draw(pattern: &PatternReport, path: &Path) -> Result<()> {
    let floor_dbi = pattern.peak_gain_dbi - PLOT_DEPTH_DB;
    let series = |curve: Vec<(f64, f64)>| {
        Series::line("", curve.into_iter().map(|(bearing, gain)| (bearing, gain.max(floor_dbi))))
    };
    let chart = Chart::new("Gain of each beam", "Bearing from the vehicle's nose (degrees)", "Gain (dBi)");
    let svg = chart.x_range(0.0..360.0).with_all(pattern.curves().map(series)).to_svg();
    output_file::write(path, Kind::Plot, svg)
}

impl<'a> Derived<'a> {
    fn of(setup: &'a Setup) -> Self {
        let config = &setup.config;
        let tolerance_ppm = config.modem.max_carrier_offset.0 / config.radio.frequency.0 * 1e6;
        let mut notes: Vec<_> = setup
            .transmit_ban()
            .map(|reason| format!("This node sends nothing: {reason}."))
            .into_iter()
            .collect();
        if config.radio.timing == Timing::Host && tolerance_ppm < HACKRF_PAIR_PPM {
            let needed = Hertz((config.radio.frequency.0 * HACKRF_PAIR_PPM * 1e-9).ceil() * 1e3);
            notes.push(format!(
                "Two HackRF crystals can differ by 40 ppm, which needs modem.max_carrier_offset: {needed}. \
                 If the modem refuses that, lower radio.frequency or modem.k, or share a 10 MHz reference."
            ));
        }
        if config.antenna.front_end == FrontEndKind::Digital
            && setup.antenna.calibration.as_ref().is_none_or(|found| found.tx.is_empty())
        {
            notes.push(
                "The array is not calibrated both ways, so its beams will point wrong; run `gsim calibrate`."
                    .into(),
            );
        }
        if config.network.roads.is_empty() && config.discovery.algorithm.uses_sensing() {
            notes.push(
                "network.roads is empty, so a beam counts as empty only where radar covers all of it.".into(),
            );
        }
        Self {
            timing: &setup.schedule,
            occupied_bandwidth_hz: setup.waveform.occupied_bandwidth_hz(),
            subchannel_bandwidth_hz: setup.waveform.subchannel_bandwidth_hz(),
            carrier_offset_tolerance_ppm: tolerance_ppm,
            transmits: setup.transmit_ban().is_none(),
            pattern: PatternReport::of(&setup.antenna, config.discovery.beams),
            blind_deg: setup.antenna.blind_spans_deg(),
            notes,
            nodes: None,
            first_node: None,
        }
    }

    fn lines(&self) -> Vec<String> {
        let timing = self.timing;
        let mut lines: Vec<_> = self
            .nodes
            .iter()
            .map(|names| format!("Nodes:    {}; the rest is of the first", names.len()))
            .collect();
        lines.extend([
            format!(
                "Slot:     {} = hello {} + gap {} + feedback {}",
                timing.slot, timing.hello, timing.gap, timing.feedback
            ),
            format!(
                "Feedback: {} slots after its hello, which leaves {} to answer",
                timing.feedback_lag,
                timing.turnaround()
            ),
            format!(
                "Period:   {} = {} sensing sub-slots of {} + {} slots",
                timing.sensing_period,
                timing.sensing_subslots,
                timing.sensing_subslot,
                timing.slots_per_period
            ),
            format!(
                "Signal:   {:.2} MHz wide, {:.2} MHz a sub-channel; carriers may differ by {:.1} ppm",
                self.occupied_bandwidth_hz / 1e6,
                self.subchannel_bandwidth_hz / 1e6,
                self.carrier_offset_tolerance_ppm
            ),
        ]);
        lines.extend(self.pattern.iter().flat_map(pattern_lines));
        lines.extend(self.blind_deg.iter().map(|[from, to]| format!("Blind bearings:     {from}° to {to}°")));
        lines.extend(self.notes.iter().map(|note| format!("Note:     {note}")));
        lines
    }
}

fn pattern_lines(pattern: &PatternReport) -> [String; 3] {
    let list = |items: Vec<String>| if items.is_empty() { "none".into() } else { items.join(", ") };
    let [narrowest, widest] = pattern.beamwidth_deg;
    let side_lobes = pattern
        .side_lobe_db
        .map_or("no side lobes".into(), |level_db| format!("side lobes up to {level_db:.1} dB"));
    let mirrors =
        pattern.mirror_lobes.iter().map(|lobe| format!("beam {} at {:.0}°", lobe.beam, lobe.bearing_deg));
    let uncovered = pattern.uncovered_deg.iter().map(|[from, to]| format!("{from:.0}° to {to:.0}°"));
    [
        format!(
            "Beams:    {:.1} dBi, {narrowest:.0}° to {widest:.0}° wide, {side_lobes}",
            pattern.peak_gain_dbi
        ),
        format!("Mirror lobes:       {}", list(mirrors.collect())),
        format!("Uncovered bearings: {}", list(uncovered.collect())),
    ]
}
