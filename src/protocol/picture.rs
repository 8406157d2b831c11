//! A vehicle's picture of the road, merged from the reports of roadside units.
//!
//! It guides the search. It holds no identities, so it cannot put any into the table.

use super::{
    beams::BeamGrid,
    config::DiscoveryConfig,
    frame::NodeId,
    report::{SensingReport, Window},
    roads::RoadView,
    table::Here,
};
use crate::geometry::Vec2;
use std::sync::Arc;

const MAX_REPORTS: usize = 64;
/// Radar finds the middle of a lorry, and GNSS its antenna.
const OWN_TRACK_GATE_M: f64 = 8.0;
/// The picture is drawn again once anything in it may have moved this far.
const REDRAW_DISTANCE_M: f64 = 1.0;
/// Coverage is tested at points this share of the range apart.
const COVERAGE_STEP: f64 = 0.1;

struct Heard {
    rsu: NodeId,
    at_ns: i64,
    report: Arc<SensingReport>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BeamSight {
    pub tracks: u32,
    /// All the road in the beam is covered.
    pub covered: bool,
    /// A track is in the beam, or close enough that it may be.
    pub occupied: bool,
}

impl BeamSight {
    pub fn empty(self) -> bool {
        self.covered && !self.occupied
    }
}

/// The picture as seen from the node.
#[derive(Debug)]
pub struct Sight {
    pub beams: Vec<BeamSight>,
    /// Tracks within range, without the node's own.
    pub expected: usize,
    pub merged_tracks: usize,
    pub found_own_track: bool,
    pub newest_scan_ns: i64,
    drawn_at: (i64, Vec2),
    fastest_track_mps: f64,
}

impl Sight {
    pub fn complete(&self) -> bool {
        self.beams.iter().all(|beam| beam.covered)
    }

    fn outdated(&self, here: Here) -> bool {
        let (then_ns, position_m) = self.drawn_at;
        let tracks_moved_m = self.fastest_track_mps * (here.now_ns - then_ns).abs() as f64 * 1e-9;
        tracks_moved_m + position_m.distance(here.position_m) > REDRAW_DISTANCE_M
    }
}

pub struct Picture {
    /// Oldest first.
    heard: Vec<Heard>,
    changed: bool,
    sight: Option<Sight>,
    beams: BeamGrid,
    range_m: f64,
    lifetime_ns: i64,
}

impl Picture {
    pub fn new(config: &DiscoveryConfig, slot_ns: i64) -> Self {
        Self {
            heard: Vec::new(),
            changed: false,
            sight: None,
            beams: BeamGrid::new(config.beams),
            range_m: config.range_m,
            lifetime_ns: config.sensing_lifetime_ns(slot_ns),
        }
    }

    /// `None` without fresh reports.
    pub fn sight(&self) -> Option<&Sight> {
        self.sight.as_ref()
    }

    pub fn changed(&self) -> bool {
        self.changed
    }

    pub fn hear(&mut self, rsu: NodeId, report: &Arc<SensingReport>, now_ns: i64) {
        let withdrawn = report.coverage.sectors.is_empty();
        let window = report.coverage.window;
        self.heard.retain(|old| old.rsu != rsu || !(withdrawn || old.report.coverage.window == window));
        if !withdrawn {
            if self.heard.len() == MAX_REPORTS {
                self.heard.remove(0);
            }
            self.heard.push(Heard { rsu, at_ns: now_ns, report: Arc::clone(report) });
        }
        self.changed = true;
    }

    pub fn refresh(&mut self, here: Here, road: &RoadView) {
        let before = self.heard.len();
        self.heard
            .retain(|old| (here.now_ns - old.at_ns).abs() + old.report.measurement_age_ns < self.lifetime_ns);
        let moved = self.sight.as_ref().is_some_and(|sight| sight.outdated(here));
        if self.changed || moved || self.heard.len() != before {
            self.changed = false;
            self.sight = self.draw(here, road);
        }
    }

    /// Whether a later report speaks for this point of report `index`. An RSU's later word stands
    /// for its whole window, so coverage that it has lost is not kept alive.
    fn superseded(&self, index: usize, point_at: impl Fn(i64) -> Vec2) -> bool {
        self.heard[index + 1..].iter().any(|later| {
            let (coverage, point_m) = (&later.report.coverage, point_at(later.at_ns));
            if later.rsu == self.heard[index].rsu {
                coverage.window.unwrap_or(Window::EVERYWHERE).contains(point_m)
            } else {
                coverage.contains(point_m)
            }
        })
    }

    fn covers(&self, point_m: Vec2) -> bool {
        self.heard.iter().enumerate().rev().any(|(index, heard)| {
            heard.report.coverage.contains(point_m) && !self.superseded(index, |_| point_m)
        })
    }

    fn covers_beam(&self, beam: usize, from_m: Vec2, road: &RoadView) -> bool {
        road.stretches(beam, from_m).all(|stretch| {
            let length_m = stretch.distance_m.end - stretch.distance_m.start;
            let points = (length_m / (self.range_m * COVERAGE_STEP)).ceil();
            (0..points as usize).rev().all(|point| {
                let distance_m = stretch.distance_m.start + length_m * (point as f64 + 0.5) / points;
                self.covers(from_m + stretch.direction * distance_m)
            })
        })
    }

    fn draw(&self, here: Here, road: &RoadView) -> Option<Sight> {
        let newest_scan_ns = self.heard.iter().map(|it| it.at_ns - it.report.measurement_age_ns).max()?;
        let mut sight = Sight {
            beams: vec![BeamSight::default(); self.beams.count()],
            expected: 0,
            merged_tracks: 0,
            found_own_track: false,
            newest_scan_ns,
            drawn_at: (here.now_ns, here.position_m),
            fastest_track_mps: 0.0,
        };
        let mut nearby = self.merge_tracks(here, &mut sight);
        let nearest =
            nearby.iter().enumerate().min_by(|(_, a), (_, b)| a.distance_m.total_cmp(&b.distance_m));
        if let Some((place, track)) = nearest
            && track.distance_m <= OWN_TRACK_GATE_M + track.doubt_m
            && self.covers(here.position_m)
        {
            nearby.swap_remove(place);
            sight.found_own_track = true;
        }
        for track in nearby {
            self.place(&track, &mut sight.beams);
        }
        for (beam, seen) in sight.beams.iter_mut().enumerate() {
            seen.covered = self.covers_beam(beam, here.position_m, road);
            sight.expected += seen.tracks as usize;
        }
        Some(sight)
    }

    fn merge_tracks(&self, here: Here, sight: &mut Sight) -> Vec<NearbyTrack> {
        let mut nearby = Vec::new();
        for (index, heard) in self.heard.iter().enumerate() {
            for track in &heard.report.tracks {
                let position_at = |time_ns: i64| track.motion.after(time_ns - heard.at_ns).position_m;
                if self.superseded(index, position_at) {
                    continue;
                }
                sight.merged_tracks += 1;
                sight.fastest_track_mps = sight.fastest_track_mps.max(track.motion.velocity_mps.length());
                let offset_m = position_at(here.now_ns) - here.position_m;
                let (distance_m, doubt_m) = (offset_m.length(), 2.0 * track.sigma_m);
                if distance_m <= self.range_m + doubt_m {
                    nearby.push(NearbyTrack { offset_m, distance_m, doubt_m });
                }
            }
        }
        nearby
    }

    fn place(&self, track: &NearbyTrack, beams: &mut [BeamSight]) {
        if track.distance_m < track.doubt_m {
            beams.iter_mut().for_each(|beam| beam.occupied = true);
        }
        let beam = self.beams.containing(track.offset_m);
        beams[beam].tracks += u32::from(track.distance_m <= self.range_m);
        beams[beam].occupied = true;
        if track.doubt_m > 0.0 && track.distance_m > 0.0 {
            let aside_m = Vec2::new(track.offset_m.y, -track.offset_m.x) * (track.doubt_m / track.distance_m);
            for offset_m in [track.offset_m + aside_m, track.offset_m - aside_m] {
                beams[self.beams.containing_near(offset_m, beam)].occupied = true;
            }
        }
    }
}

struct NearbyTrack {
    offset_m: Vec2,
    distance_m: f64,
    doubt_m: f64,
}
