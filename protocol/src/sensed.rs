//! A vehicle's picture of the road, merged from the reports of roadside units.
//!
//! It guides the search. It holds no identities, so it cannot put any into the table.

use super::{
    beams::BeamGrid,
    config::DiscoveryConfig,
    frame::NodeId,
    report::{CoverageWindow, SensingReport},
    roads::RoadView,
    table::Viewpoint,
};
use crate::{
    Lifetimes,
    geometry::Vec2,
    time::{Span, UtcTime},
};
use std::{f64::consts::TAU, sync::Arc};

const MAX_REPORTS: usize = 64;
const LEAST_LIFETIME: Span = Span::from_ms(500);
/// Radar finds the middle of a lorry, and GNSS its antenna.
const SAME_VEHICLE_GATE_M: f64 = 8.0;
/// A track may be this many standard deviations from where it seems to be.
pub const DOUBT_SIGMAS: f64 = 2.0;
/// Faster vehicles are told apart by their speeds and their paths.
const STANDING_MPS: f64 = 2.0;
/// Standing cars within 4 m share a track. With this many tracks within twice that of one of
/// them, they are about as dense as a radar can show.
const JAM_TRACKS: usize = 4;
const JAM_RADIUS_M: f64 = 8.0;
/// The picture is drawn again once anything in it may have moved this far.
const REDRAW_DISTANCE_M: f64 = 1.0;
/// Coverage is tested at points this share of the range apart.
const COVERAGE_STEP: f64 = 0.1;

struct HeardReport {
    rsu: NodeId,
    at: UtcTime,
    report: Arc<SensingReport>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SensedBeam {
    pub tracks: u32,
    /// All the road in the beam is covered.
    pub covered: bool,
    /// A track is in the beam, or close enough that it may be.
    pub occupied: bool,
}

impl SensedBeam {
    #[inline]
    pub fn empty(self) -> bool {
        self.covered && !self.occupied
    }
}

/// What roadside radars show, as seen from one node. Tracks have no identities.
#[derive(Debug)]
pub struct SensedView {
    pub(crate) beams: Vec<SensedBeam>,
    expected: usize,
    /// All that may be within range, without the node's own.
    pub(crate) tracks: Vec<NearbyTrack>,
    jammed: bool,
    pub(crate) merged_tracks: usize,
    pub(crate) found_own_track: bool,
    pub(crate) newest_scan: UtcTime,
    drawn_at: (UtcTime, Vec2),
    fastest_track_mps: f64,
}

impl SensedView {
    /// Tracks within range, without the node's own.
    #[inline]
    pub fn expected(&self) -> usize {
        self.expected
    }

    /// Those of the [`expected`](Self::expected) tracks that lie in `beam`.
    #[inline]
    pub fn tracks_in(&self, beam: usize) -> usize {
        self.beams.get(beam).map_or(0, |seen| seen.tracks as usize)
    }

    /// Whether the radars cover all the road within range. They can still undercount a jam.
    pub fn complete(&self) -> bool {
        self.beams.iter().all(|beam| beam.covered)
    }

    /// Whether the tracks can be everybody, for a node that knows of `neighbours`.
    pub(crate) fn shows_everybody(&self, neighbours: usize) -> bool {
        self.complete() && !self.jammed && neighbours <= self.tracks.len()
    }

    fn outdated(&self, here: Viewpoint) -> bool {
        let (then, position_m) = self.drawn_at;
        let tracks_moved_m = self.fastest_track_mps * (here.now - then).abs().ns as f64 * 1e-9;
        tracks_moved_m + position_m.distance(here.position_m) > REDRAW_DISTANCE_M
    }
}

pub struct SensingStore {
    /// Oldest first.
    heard: Vec<HeardReport>,
    changed: bool,
    view: Option<SensedView>,
    beams: BeamGrid,
    range_m: f64,
    position_error_m: f64,
    lifetime: Span,
}

impl SensingStore {
    pub fn new(config: &DiscoveryConfig, slot: Span, lifetimes: Lifetimes) -> Self {
        let usual = Span::from_ns(slot.ns.saturating_mul(lifetimes.sensing_slots.into())).max(LEAST_LIFETIME);
        Self {
            heard: Vec::new(),
            changed: false,
            view: None,
            beams: BeamGrid::new(config.beams),
            range_m: config.range_m,
            position_error_m: config.position_error_m,
            lifetime: config.sensing_lifetime.unwrap_or(usual),
        }
    }

    /// `None` without fresh reports.
    pub fn view(&self) -> Option<&SensedView> {
        self.view.as_ref()
    }

    pub fn changed(&self) -> bool {
        self.changed
    }

    pub fn hear(&mut self, rsu: NodeId, report: &Arc<SensingReport>, now: UtcTime) {
        let withdrawn = report.coverage.sectors.is_empty();
        let window = report.coverage.window;
        self.heard.retain(|old| old.rsu != rsu || !(withdrawn || old.report.coverage.window == window));
        if !withdrawn {
            if self.heard.len() == MAX_REPORTS {
                self.heard.remove(0);
            }
            self.heard.push(HeardReport { rsu, at: now, report: Arc::clone(report) });
        }
        self.changed = true;
    }

    pub fn refresh(&mut self, here: Viewpoint, road: &RoadView) {
        let before = self.heard.len();
        self.heard.retain(|old| (here.now - old.at).abs() + old.report.measurement_age < self.lifetime);
        let moved = self.view.as_ref().is_some_and(|view| view.outdated(here));
        if self.changed || moved || self.heard.len() != before {
            self.changed = false;
            self.view = self.draw(here, road);
        }
    }

    /// Whether a later report speaks for this point of report `index`. An RSU's later word stands
    /// for its whole window, so coverage that it has lost is not kept alive.
    fn superseded(&self, index: usize, point_at: impl Fn(UtcTime) -> Vec2) -> bool {
        self.heard[index + 1..].iter().any(|later| {
            let (coverage, point_m) = (&later.report.coverage, point_at(later.at));
            if later.rsu == self.heard[index].rsu {
                coverage.window.unwrap_or(CoverageWindow::EVERYWHERE).contains(point_m)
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

    fn draw(&self, here: Viewpoint, road: &RoadView) -> Option<SensedView> {
        let newest_scan = self.heard.iter().map(|it| it.at - it.report.measurement_age).max()?;
        let mut view = SensedView {
            beams: vec![SensedBeam::default(); self.beams.count()],
            expected: 0,
            tracks: Vec::new(),
            jammed: false,
            merged_tracks: 0,
            found_own_track: false,
            newest_scan,
            drawn_at: (here.now, here.position_m),
            fastest_track_mps: 0.0,
        };
        let mut nearby = self.merge_tracks(here, &mut view);
        view.jammed = holds_jam(&nearby);
        let nearest =
            nearby.iter().enumerate().min_by(|(_, a), (_, b)| a.distance_m.total_cmp(&b.distance_m));
        if let Some((place, track)) = nearest
            && track.distance_m <= track.gate_m()
            && self.covers(here.position_m)
        {
            nearby.swap_remove(place);
            view.found_own_track = true;
        }
        for track in &nearby {
            self.place(track, &mut view.beams);
        }
        view.tracks = nearby;
        for (beam, seen) in view.beams.iter_mut().enumerate() {
            seen.covered = self.covers_beam(beam, here.position_m, road);
            view.expected += seen.tracks as usize;
        }
        Some(view)
    }

    fn merge_tracks(&self, here: Viewpoint, view: &mut SensedView) -> Vec<NearbyTrack> {
        let mut nearby = Vec::new();
        for (index, heard) in self.heard.iter().enumerate() {
            for track in &heard.report.tracks {
                let position_at = |time: UtcTime| track.motion.after(time - heard.at).position_m;
                if self.superseded(index, position_at) {
                    continue;
                }
                view.merged_tracks += 1;
                let speed_mps = track.motion.velocity_mps.length();
                view.fastest_track_mps = view.fastest_track_mps.max(speed_mps);
                let offset_m = position_at(here.now) - here.position_m;
                let distance_m = offset_m.length();
                let doubt_m = DOUBT_SIGMAS * Vec2::new(track.sigma_m, self.position_error_m).length();
                if distance_m <= self.range_m + doubt_m {
                    // A radar that states no error separates any two vehicles.
                    let may_be_shared = speed_mps < STANDING_MPS && track.sigma_m > 0.0;
                    nearby.push(NearbyTrack { offset_m, distance_m, doubt_m, may_be_shared });
                }
            }
        }
        nearby
    }

    fn place(&self, track: &NearbyTrack, beams: &mut [SensedBeam]) {
        if track.distance_m < track.doubt_m {
            beams.iter_mut().for_each(|beam| beam.occupied = true);
        }
        let beam = self.beams.containing(track.offset_m);
        beams[beam].tracks += u32::from(track.distance_m <= self.range_m);
        beams[beam].occupied = true;
        if self.position_error_m > 0.0 {
            // Metres of doubt can span many beams.
            let aside_rad = (track.doubt_m / track.distance_m).min(1.0).asin();
            let (bearing_rad, count) = (track.offset_m.bearing_rad(), beams.len() as i64);
            let [first, last] = [-aside_rad, aside_rad]
                .map(|turn| ((bearing_rad + turn) / TAU * count as f64).floor() as i64);
            (first..=last).for_each(|beam| beams[beam.rem_euclid(count) as usize].occupied = true);
        } else if track.doubt_m > 0.0 && track.distance_m > 0.0 {
            let aside_m = Vec2::new(track.offset_m.y, -track.offset_m.x) * (track.doubt_m / track.distance_m);
            for offset_m in [track.offset_m + aside_m, track.offset_m - aside_m] {
                beams[self.beams.containing_near(offset_m, beam)].occupied = true;
            }
        }
    }
}

#[derive(Debug)]
pub struct NearbyTrack {
    pub offset_m: Vec2,
    pub distance_m: f64,
    /// From the radar's error and the nodes' own.
    pub doubt_m: f64,
    may_be_shared: bool,
}

impl NearbyTrack {
    /// How far from the track its vehicle may say that it is.
    pub fn gate_m(&self) -> f64 {
        SAME_VEHICLE_GATE_M + self.doubt_m
    }
}

fn holds_jam(tracks: &[NearbyTrack]) -> bool {
    let mut standing: Vec<_> = tracks.iter().filter(|it| it.may_be_shared).map(|it| it.offset_m).collect();
    standing.sort_by(|a, b| a.x.total_cmp(&b.x));
    standing.iter().any(|&centre_m| {
        let first = standing.partition_point(|other| other.x < centre_m.x - JAM_RADIUS_M);
        let strip = standing[first..].iter().take_while(|other| other.x <= centre_m.x + JAM_RADIUS_M);
        strip.filter(|other| other.distance(centre_m) <= JAM_RADIUS_M).nth(JAM_TRACKS - 1).is_some()
    })
}
