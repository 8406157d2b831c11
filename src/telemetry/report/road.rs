//! The map of where an experiment ended, with north up.

use super::{experiment::Experiment, markup::escape, replay::Replay};
use crate::{geometry::Vec2, node::Role, telemetry::Town};
use gsim_protocol::Sector;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

const WIDTH_PX: f64 = 1400.0;
const TALLEST_PX: f64 = 440.0;
const TALLEST_TOWN_PX: f64 = 800.0;
/// A town is shown at least this far round the stations.
const TOWN_MARGIN_M: f64 = 50.0;
const PADDING_PX: f64 = 50.0;
const MOST_MISSING_DRAWN: usize = 2000;
const MOST_NAMED: usize = 12;

struct View {
    centre_m: Vec2,
    px_per_m: f64,
    height_px: f64,
}

impl View {
    fn fitting(points_m: &[Vec2], tallest_px: f64) -> Self {
        let corner = |pick: fn(f64, f64) -> f64| {
            points_m
                .iter()
                .copied()
                .reduce(|a, b| Vec2::new(pick(a.x, b.x), pick(a.y, b.y)))
                .unwrap_or_default()
        };
        let (low, high) = (corner(f64::min), corner(f64::max));
        let size_m = Vec2::new((high.x - low.x).max(10.0), (high.y - low.y).max(1.0));
        let px_per_m =
            ((WIDTH_PX - 2.0 * PADDING_PX) / size_m.x).min((tallest_px - 2.0 * PADDING_PX) / size_m.y);
        Self { centre_m: (low + high) * 0.5, px_per_m, height_px: size_m.y * px_per_m + 2.0 * PADDING_PX }
    }

    fn pixel(&self, point_m: Vec2) -> String {
        let offset = (point_m - self.centre_m) * self.px_per_m;
        format!("{:.1} {:.1}", WIDTH_PX / 2.0 + offset.x, self.height_px / 2.0 - offset.y)
    }

    fn town(&self, town: &Town) -> String {
        let path = |points_m: &[Vec2]| {
            format!("M{}", points_m.iter().map(|&at_m| self.pixel(at_m)).collect::<Vec<_>>().join("L"))
        };
        let lanes = town.lanes.iter().map(|lane| {
            let width_px = (lane.width_m * self.px_per_m).max(1.0);
            format!("<path class=\"lane\" stroke-width=\"{width_px:.1}\" d=\"{}\"/>", path(&lane.points_m))
        });
        let buildings: String = town.buildings_m.iter().map(|corners_m| path(corners_m) + "Z").collect();
        lanes.collect::<String>() + &format!("<path class=\"building\" d=\"{buildings}\"/>")
    }

    fn sector(&self, sector: &Sector) -> String {
        let width_rad = sector.width_rad.min(TAU - 1e-3);
        let edge = |side: f64| {
            self.pixel(
                sector.centre_m + Vec2::from_bearing(sector.bearing_rad + side * width_rad) * sector.range_m,
            )
        };
        let (centre, radius) = (self.pixel(sector.centre_m), sector.range_m * self.px_per_m);
        let arc = format!("A{radius:.1} {radius:.1} 0 {} 1 {}", u8::from(width_rad > PI), edge(0.5));
        format!("<path class=\"coverage\" d=\"M{centre}L{}{arc}Z\"/>", edge(-0.5))
    }
}

pub fn map(experiment: &Experiment, replay: &Replay) -> String {
    let run = &experiment.runs[0].run;
    // Where there are lanes, `roads` are only one node's rough copy of some of them.
    let has_lanes = run.town.as_ref().is_some_and(|town| !town.lanes.is_empty());
    let roads = if has_lanes { &[][..] } else { &run.roads };
    let (margin_m, tallest_px) =
        if run.town.is_some() { (TOWN_MARGIN_M, TALLEST_TOWN_PX) } else { (0.0, TALLEST_PX) };
    let margin_m = Vec2::new(margin_m, margin_m);
    let places_m =
        replay.places.iter().flat_map(|place| [place.position_m - margin_m, place.position_m + margin_m]);
    let corners = roads.iter().flat_map(|road| {
        let across =
            Vec2::from_bearing((road.to_m - road.from_m).bearing_rad() + FRAC_PI_2) * (road.width_m / 2.0);
        [road.from_m + across, road.from_m - across, road.to_m + across, road.to_m - across]
    });
    let view = View::fitting(&places_m.chain(corners).collect::<Vec<_>>(), tallest_px);
    let line = |from_m, to_m| format!("M{}L{}", view.pixel(from_m), view.pixel(to_m));
    let mut svg = format!("<svg class=\"map\" viewBox=\"0 0 {WIDTH_PX} {:.0}\">", view.height_px);
    for road in roads {
        let (path, width_px) = (line(road.from_m, road.to_m), road.width_m * view.px_per_m);
        svg += &format!("<path class=\"road\" stroke-width=\"{width_px:.1}\" d=\"{path}\"/>");
    }
    svg.extend(run.town.iter().map(|town| view.town(town)));
    let rsus = experiment.nodes.values().filter_map(|log| log.lives.last()?.rsu.as_ref());
    svg.extend(rsus.flat_map(|rsu| &rsu.coverage).map(|sector| view.sector(sector)));
    let missing = replay.missing.iter().step_by(replay.missing.len().div_ceil(MOST_MISSING_DRAWN).max(1));
    let missing: String = missing.map(|&(from_m, to_m)| line(from_m, to_m)).collect();
    svg += &format!("<path class=\"missing\" d=\"{missing}\"/>");
    let radius_px = if replay.places.len() > 200 { 3 } else { 6 };
    for place in &replay.places {
        let name = escape(&place.name);
        let mut marker = match (place.role, place.converged) {
            (Role::Rsu, _) => "<path class=\"rsu\" d=\"M0 -8L8 0L0 8L-8 0Z\"/>".into(),
            (_, true) => format!("<circle class=\"converged\" r=\"{radius_px}\"/>"),
            (_, false) => format!("<circle r=\"{radius_px}\"/>"),
        };
        if place.role == Role::Rsu || replay.places.len() <= MOST_NAMED {
            marker += &format!("<text y=\"25\">{name}</text>");
        }
        let at = view.pixel(place.position_m);
        svg += &format!("<g transform=\"translate({at})\"><title>{name}</title>{marker}</g>");
    }
    let bar_m = 10f64.powf((300.0 / view.px_per_m).log10().floor());
    let bar_px = bar_m * view.px_per_m;
    svg + &format!(
        "<path class=\"scale\" d=\"M30 22v5h{bar_px:.1}v-5\"/><text x=\"{:.0}\" y=\"19\">{bar_m} m</text></svg>",
        30.0 + bar_px / 2.0
    )
}
