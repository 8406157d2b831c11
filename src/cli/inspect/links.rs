//! `gsim inspect links`.

use crate::{
    cli::{
        output::{print_json, print_line},
        scenario_flags::{Overrides, ScenarioFlags},
    },
    error::{Error, Result},
    geometry::Vec2,
    output_file::{self, Kind},
    plot::{Chart, Series},
    sim::{
        channel::LinkState,
        links::{TrueLink, USABLE_SNR_DB, true_links},
        world::World,
    },
};
use std::path::PathBuf;

/// More make a file that no browser shows.
const MOST_PLOTTED: usize = 100_000;
const PLOT_SIDE_PX: f64 = 1000.0;
const PLOT_MARGIN_M: f64 = 40.0;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioFlags,
    #[command(flatten)]
    overrides: Overrides,
    /// Draw the links on the map, into this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    args.plot.iter().try_for_each(|path| output_file::check(path, Kind::Plot))?;
    let mut scenario = args.scenario.load(&args.overrides, &[])?;
    args.overrides.apply(&mut scenario);
    let world = World::build(&scenario).map_err(|error| args.scenario.blame(error))?;
    world.warnings.log();
    let links = true_links(&world, 0);
    if let Some(path) = &args.plot {
        output_file::write(path, Kind::Plot, chart(&scenario.name, &world, &links)?.to_svg())?;
    }
    if links.is_empty() {
        tracing::warn!("no two vehicles are within discovery.range_m of each other at the start");
    }
    if json { links.iter().try_for_each(print_json) } else { print_table(&world, &links) }
}

fn print_table(world: &World, links: &[TrueLink]) -> Result<()> {
    let names = links.iter().flat_map(|link| [link.from, link.to]);
    let width = names.map(|name| name.chars().count()).fold("from".len(), usize::max);
    let print = |[from, to, distance, state, loss, shadowing, blockage, snr, usable]: [&str; 9]| {
        print_line(format_args!(
            "{from:width$}  {to:width$}  {distance:>6}  {state:5}  {loss:>12}  {shadowing:>9}  {blockage:>8}  \
             {snr:>8}  {usable}"
        ))
    };
    print(["from", "to", "metres", "state", "path loss dB", "shadowing", "blockage", "best SNR", "usable"])?;
    for link in links {
        let [distance, loss, shadowing, blockage] =
            [link.distance_m, link.path_loss_db, link.shadowing_db, link.blockage_db]
                .map(|it| format!("{it:.1}"));
        let snr = link.best_snr_db.map_or("-".into(), |snr_db| format!("{snr_db:.1}"));
        let usable = if link.usable { "yes" } else { "no" };
        print([
            link.from,
            link.to,
            &distance,
            link.state.as_str(),
            &loss,
            &shadowing,
            &blockage,
            &snr,
            usable,
        ])?;
    }
    let [clear, by_vehicle, by_building] = [LinkState::Los, LinkState::Nlosv, LinkState::Nlos]
        .map(|state| links.iter().filter(|link| link.state == state).count());
    print_line(format_args!(
        "\n{} directed pairs in range under air.model: {}. {clear} are in line of sight, {by_vehicle} behind a \
         vehicle and {by_building} behind a building. {} are usable, with {USABLE_SNR_DB} dB or more.",
        links.len(),
        world.air.model,
        links.iter().filter(|link| link.usable).count()
    ))
}

/// To scale, and cut to where the stations are.
fn chart(name: &str, world: &World, links: &[TrueLink]) -> Result<Chart> {
    const GREY: usize = 7;
    if links.len() > MOST_PLOTTED {
        return Err(Error::input(format!(
            "--plot draws up to {MOST_PLOTTED} links, and there are {}; take fewer vehicles or a shorter range",
            links.len()
        )));
    }
    let places = |of_rsus: bool| -> Vec<Vec2> {
        let present = world.stations.iter().filter(|it| it.is_rsu() == of_rsus && it.is_present(0));
        present.map(|station| station.trajectory.pose_at(0).motion.position_m).collect()
    };
    let (vehicles_m, rsus_m) = (places(false), places(true));
    let [x_m, y_m] = [|at: &Vec2| at.x, |at: &Vec2| at.y].map(|part: fn(&Vec2) -> f64| {
        let parts_m = || vehicles_m.iter().chain(&rsus_m).map(part);
        let [low_m, high_m] = [f64::min, f64::max].map(|pick| parts_m().reduce(pick).unwrap_or(0.0));
        low_m - PLOT_MARGIN_M..high_m + PLOT_MARGIN_M
    });
    let longest_m = (x_m.end - x_m.start).max(y_m.end - y_m.start);
    let widened = |span_m: std::ops::Range<f64>, least_share: f64| {
        let more_m = (least_share * longest_m - (span_m.end - span_m.start)).max(0.0) / 2.0;
        span_m.start - more_m..span_m.end + more_m
    };
    let (x_m, y_m) = (widened(x_m, 0.6), widened(y_m, 0.15));
    let [width_px, height_px] =
        [&x_m, &y_m].map(|it| ((it.end - it.start) / longest_m * PLOT_SIDE_PX) as u32);
    let point = |at: &Vec2| (at.x, at.y);
    let mut series = Vec::new();
    for corners_m in world.scene.map.buildings().iter().map(|building| &building.corners_m) {
        if corners_m.iter().any(|at| x_m.contains(&at.x) && y_m.contains(&at.y)) {
            let outline = corners_m.iter().chain(corners_m.first());
            series.push(
                Series::line("", outline.map(|at| (at.x.clamp(x_m.start, x_m.end), at.y))).colour(GREY),
            );
        }
    }
    for (label, colour, state) in [
        ("not usable", 1, None),
        ("usable, behind a building", 8, Some(LinkState::Nlos)),
        ("usable, behind a vehicle", 0, Some(LinkState::Nlosv)),
        ("usable, in line of sight", 2, Some(LinkState::Los)),
    ] {
        let drawn: Vec<_> = links.iter().filter(|link| link.usable.then_some(link.state) == state).collect();
        series.push(Series::line(format!("{label}: {}", drawn.len()), []).colour(colour));
        series.extend(
            drawn.iter().map(|link| Series::line("", link.ends_m.iter().map(point)).colour(colour).faint()),
        );
    }
    series.push(Series::points("vehicles", vehicles_m.iter().map(point)).colour(6));
    series.extend((!rsus_m.is_empty()).then(|| Series::points("RSUs", rsus_m.iter().map(point)).colour(4)));
    let chart =
        Chart::new(format!("{name}: links under air.model: {}", world.air.model), "east, m", "north, m");
    Ok(chart.x_range(x_m).y_range(y_m).size_px(width_px + 104, height_px + 100).with_all(series))
}
