//! What faultless radars tell the vehicles.

use crate::{
    config::choice,
    geometry::{Motion, Vec2},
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
    pub fn by_rsu(&self, rsu: u32, centre_m: Vec2, range_m: f64, mut deliver: impl FnMut(usize, &Frame)) {
        let frame = self.report(rsu, centre_m, range_m);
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
            let report = || self.report(0, centre_m, self.radio_range_m + TILE_M);
            deliver(vehicle, frames.entry(tile).or_insert_with(report));
        }
    }

    fn report(&self, rsu: u32, centre_m: Vec2, range_m: f64) -> Frame {
        let coverage = Coverage { sectors: vec![Sector::disc(centre_m, range_m)], window: None };
        let seen = self.targets.iter().copied().filter(|it| coverage.contains(it.position_m));
        let tracks = seen.map(|motion| SensedTrack { motion, sigma_m: 0.0 }).collect();
        let report =
            SensingReport { rsu_position_m: centre_m, measurement_age: Span::ZERO, coverage, tracks };
        Frame::sensing(NodeId(u32::MAX - rsu), 0, report)
    }
}
