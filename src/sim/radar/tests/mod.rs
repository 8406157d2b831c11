//! The simulated radar, and a whole RSU fed by it in virtual time.

mod accuracy;
mod model;
mod roadside;

use super::*;
use crate::{
    geometry::Motion,
    host::{Host, Port, fake::FakeHost},
    sensing::Rsu,
};
use gsim_protocol::{SensedTrack, SensingReport, time::Span};
use std::{f64::consts::FRAC_PI_2, sync::Arc};

const SCAN_NS: i64 = 100_000_000;

fn pose(x: f64, y: f64, east_mps: f64) -> Pose {
    let motion = Motion { position_m: Vec2::new(x, y), velocity_mps: Vec2::new(east_mps, 0.0) };
    Pose { motion, heading_rad: FRAC_PI_2 }
}

fn car(id: u64, x: f64, y: f64, east_mps: f64) -> Target {
    Target { id, pose: pose(x, y, east_mps), length_m: 4.5, width_m: 1.8 }
}

fn lorry(id: u64, x: f64, y: f64, east_mps: f64) -> Target {
    Target { length_m: 12.0, width_m: 2.4, ..car(id, x, y, east_mps) }
}

/// An RSU and a model for each of its radars.
struct Site {
    host: FakeHost,
    rsu: Rsu,
    position_m: Vec2,
    radars: Vec<(Port, RadarModel)>,
}

impl Site {
    fn new(model: &RadarModelConfig, position_m: Vec2, seed: u64) -> Self {
        Self::with_settings(model, &model.rsu_config(0.0), position_m, seed)
    }

    fn with_settings(model: &RadarModelConfig, config: &RsuConfig, position_m: Vec2, seed: u64) -> Self {
        let host = FakeHost::default();
        let rsu = Rsu::new(config, Default::default(), Arc::new(host.clone())).unwrap();
        let radars = (seed..).zip(&config.radars).zip(host.opened_ports()).map(|((seed, radar), port)| {
            let mount = Pose {
                motion: Motion::at_rest(position_m + radar.offset_m),
                heading_rad: radar.heading_deg.to_radians(),
            };
            (port, RadarModel::new(model, mount, seed))
        });
        Self { radars: radars.collect(), host, rsu, position_m }
    }

    /// Lets one scan period pass, and gives all that the RSU would then broadcast.
    fn scan(&mut self, targets: &[Target]) -> Broadcast {
        self.host.advance(Span::from_ns(SCAN_NS));
        for (port, radar) in &mut self.radars {
            radar.scan(targets).into_iter().for_each(|datagram| self.host.send(port, datagram));
        }
        self.rsu.poll(self.host.utc(), self.position_m);
        Broadcast(self.rsu.reports(self.host.utc(), usize::MAX))
    }

    /// Moves the targets on at their velocities before each scan.
    fn watch(&mut self, targets: &mut [Target], scans: usize) -> Broadcast {
        let mut step = || {
            targets
                .iter_mut()
                .for_each(|target| target.pose.motion = target.pose.motion.after(Span::from_ns(SCAN_NS)));
            self.scan(targets)
        };
        (0..scans).map(|_| step()).last().unwrap()
    }
}

struct Broadcast(Vec<SensingReport>);

impl Broadcast {
    fn tracks(&self) -> Vec<SensedTrack> {
        self.0.iter().flat_map(|report| report.tracks.clone()).collect()
    }

    fn covers(&self, point_m: Vec2) -> bool {
        self.0.iter().any(|report| report.coverage.contains(point_m))
    }

    /// For each target, its own track: one that lies on its body, give or take a metre.
    fn tracks_of(&self, targets: &[Target]) -> Vec<Option<SensedTrack>> {
        let tracks = self.tracks();
        let on_body = |target: &Target| {
            let offsets = tracks.iter().map(|track| track.motion.position_m - target.pose.motion.position_m);
            let fits = |offset: &Vec2| {
                offset.x.abs() < target.length_m / 2.0 + 1.0 && offset.y.abs() < target.width_m / 2.0 + 1.0
            };
            offsets
                .enumerate()
                .filter(|(_, offset)| fits(offset))
                .map(|(index, offset)| (index, offset.length()))
                .collect()
        };
        let candidates: Vec<_> = targets.iter().map(on_body).collect();
        let pairing = crate::sensing::tracker::assign(&candidates, tracks.len(), 100.0);
        pairing.into_iter().map(|index| Some(tracks[index?])).collect()
    }

    fn tracks_exactly(&self, targets: &[Target]) -> bool {
        self.tracks().len() == targets.len() && self.tracks_of(targets).iter().all(Option::is_some)
    }
}
