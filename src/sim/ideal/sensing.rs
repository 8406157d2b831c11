//! What faultless radars tell the vehicles.

use crate::{
    config::choice,
    geometry::{Motion, Vec2},
    sim::map::Map,
};
use gsim_protocol::{Coverage, Frame, NodeId, Sector, SensedTrack, SensingReport, time::Span};
use std::collections::BTreeMap;

/// Under ideal sensing, the vehicles of a square this wide share one report.
const TILE_M: f64 = 50.0;

choice! {
    #[derive(Default)]
    pub enum Sensing {
        /// Every node knows where all its neighbours are.
        Ideal = "ideal",
        /// By the scenario's RSUs.
        #[default]
        Rsu = "rsu",
        None = "none",
    }
}

/// One instant. `vehicles` are those that listen, each with its index.
pub struct IdealScan<'a> {
    pub targets: &'a [Motion],
    pub vehicles: &'a [(usize, Vec2)],
    pub radio_range_m: f64,
}

impl IdealScan<'_> {
    /// Hands an RSU's report to each vehicle whose range it covers some of.
    pub fn by_rsu(
        &self,
        rsu: u32,
        centre_m: Vec2,
        range_m: f64,
        map: &Map,
        mut deliver: impl FnMut(usize, &Frame),
    ) {
        let frame = self.report(rsu, centre_m, range_m, |at_m| !map.is_blocked(centre_m, at_m));
        let served =
            self.vehicles.iter().filter(|(_, at_m)| at_m.distance(centre_m) <= range_m + self.radio_range_m);
        served.for_each(|&(vehicle, _)| deliver(vehicle, &frame));
    }

    /// Hands each vehicle a report that covers all of its range.
    pub fn everywhere(&self, mut deliver: impl FnMut(usize, &Frame)) {
        let mut frames = BTreeMap::new();
        for &(vehicle, position_m) in self.vehicles {
            let tile = [position_m.x, position_m.y].map(|metres| (metres / TILE_M).round() as i32);
            let centre_m = Vec2::from(tile.map(f64::from)) * TILE_M;
            let report = || self.report(0, centre_m, self.radio_range_m + TILE_M, |_| true);
            deliver(vehicle, frames.entry(tile).or_insert_with(report));
        }
    }

    fn report(&self, rsu: u32, centre_m: Vec2, range_m: f64, is_in_sight: impl Fn(Vec2) -> bool) -> Frame {
        let coverage = Coverage { sectors: vec![Sector::disc(centre_m, range_m)], window: None };
        let seen = self
            .targets
            .iter()
            .copied()
            .filter(|it| coverage.contains(it.position_m) && is_in_sight(it.position_m));
        let tracks = seen.map(|motion| SensedTrack { motion, sigma_m: 0.0 }).collect();
        let report =
            SensingReport { rsu_position_m: centre_m, measurement_age: Span::ZERO, coverage, tracks };
        Frame::sensing(NodeId(u32::MAX - rsu), 0, report)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::map::Building;

    #[test]
    fn an_rsu_reports_what_it_would_if_the_vehicle_behind_a_building_were_not_there() {
        let corners_m = [[40.0, -5.0], [50.0, -5.0], [45.0, 5.0]].map(Vec2::from).into();
        let town = Map::of_buildings(vec![Building { corners_m }]).unwrap();
        let both = [20.0, 80.0].map(|east_m| Motion::at_rest(Vec2::new(east_m, 0.0)));
        let report = |targets: &[Motion], map: &Map| {
            let (scan, mut heard) =
                (IdealScan { targets, vehicles: &[(0, Vec2::ZERO)], radio_range_m: 200.0 }, None);
            scan.by_rsu(0, Vec2::ZERO, 200.0, map, |_, frame| heard = Some(format!("{frame:?}")));
            heard.unwrap()
        };
        assert_eq!(report(&both, &town), report(&both[..1], &Map::default()));
        assert_ne!(report(&both, &town), report(&both, &Map::default()));
    }
}
