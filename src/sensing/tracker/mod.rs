//! Turns the scans of several radars into one set of tracks.

mod assignment;
mod cluster;
mod kalman;
mod nearby;
mod track;
mod view;

pub use assignment::assign;
pub use nearby::Nearby;

use super::{
    config::{RadarConfig, RsuConfig, TrackerConfig},
    formats::Scan,
    shadow,
};
use crate::{
    geometry::{Motion, Vec2},
    time::ClockTime,
};
use cluster::{cluster_by_distance, take_clusters};
use gsim_protocol::{
    MAX_SHADOWS_PER_FRAME, Sector,
    time::{MonotonicTime, Span},
};
use serde::{Deserialize, Serialize};
use track::Track;
use view::Return;

/// Unconfirmed ones included.
pub const MAX_TRACKS: usize = 4096;
/// After a longer gap in a recording, a prediction says nothing about which vehicle is which.
const LONGEST_GAP_S: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    #[serde(flatten)]
    pub motion: Motion,
    pub sigma_m: f64,
    pub speed_sigma_mps: f64,
}

impl Estimate {
    pub fn after(self, elapsed: Span) -> Self {
        let drift_m = self.speed_sigma_mps * elapsed.ns as f64 * 1e-9;
        Self { motion: self.motion.after(elapsed), sigma_m: self.sigma_m.hypot(drift_m), ..self }
    }
}

struct RadarCoverage {
    field: Sector,
    /// The field with its shadows.
    view: Sector,
    /// Scans since the radar started, or since a vehicle last found no room for its track.
    scans: u32,
    last_scan: MonotonicTime,
    period_s: f64,
}

/// The order in which tracks choose returns.
#[derive(Clone, Copy)]
enum Round {
    /// First, so that clutter cannot take their returns.
    Confirmed,
    Tentative,
    /// Confirmed tracks that found nothing, with a wider gate.
    Manoeuvring,
}

pub struct Tracker {
    config: TrackerConfig,
    radars: Vec<RadarConfig>,
    watches: Vec<Option<RadarCoverage>>,
    /// Oldest first.
    tracks: Vec<Track>,
    time: MonotonicTime,
    next_id: u64,
}

impl Tracker {
    pub fn new(config: &RsuConfig) -> Self {
        let watches = config.radars.iter().map(|_| None).collect();
        Self {
            config: config.tracker,
            radars: config.radars.clone(),
            watches,
            tracks: Vec::new(),
            time: MonotonicTime::default(),
            next_id: 1,
        }
    }

    pub fn update(&mut self, radar: usize, scan: &Scan, time: MonotonicTime, rsu_position_m: Vec2) {
        let step_s = time.saturating_since(self.time).seconds();
        self.time = time;
        if step_s.abs() > LONGEST_GAP_S {
            self.tracks.clear();
        }
        self.tracks.iter_mut().for_each(|track| track.predict(step_s, &self.config));

        let field = view::field_of(&self.radars[radar], rsu_position_m);
        let whole_objects = scan.whole_objects || self.radars[radar].whole_objects;
        let mut spare = view::returns_of(scan, &self.radars[radar], &field);
        let hit = self.associate(radar, &mut spare, whole_objects);
        self.watch(radar, field);
        self.end_missed_tracks(radar, &hit);
        self.start_tracks(radar, &spare, whole_objects);
        self.merge_duplicates(whole_objects);
        for track in self
            .tracks
            .iter_mut()
            .filter(|track| track.id.is_none() && track.hits >= self.config.confirm_hits)
        {
            track.id = Some(self.next_id);
            self.next_id += 1;
        }
    }

    /// A radar has gone silent: its coverage ends, with the tracks that only it could see.
    pub fn withdraw(&mut self, radar: usize) {
        self.watches[radar] = None;
        self.tracks.retain(|track| in_any_field(&self.watches, track));
    }

    /// The confirmed tracks and their ids.
    pub fn estimates(&self, at: MonotonicTime) -> impl Iterator<Item = (u64, Estimate)> {
        self.tracks.iter().filter_map(move |track| {
            let estimate = Estimate {
                motion: track.motion(),
                sigma_m: track.sigma_m(),
                speed_sigma_mps: track.speed_sigma_mps(),
            };
            Some((track.id?, estimate.after(at.saturating_since(self.time))))
        })
    }

    /// Where every vehicle has had time to get a track, and when each radar last looked there.
    pub fn coverage(&self) -> impl Iterator<Item = (Sector, MonotonicTime)> {
        let confirmed = self.tracks.iter().filter(|track| track.id.is_some() && track.axis().is_some());
        let fastest_mps = confirmed.map(|track| track.motion().velocity_mps.length()).fold(0.0, f64::max);
        let scans_to_confirm = self.config.confirm_hits;
        self.watches.iter().flatten().filter(move |watch| watch.scans >= 2 * scans_to_confirm).map(
            move |watch| {
                let unconfirmed_m = fastest_mps * watch.period_s * f64::from(scans_to_confirm);
                let range_m = (watch.view.range_m - unconfirmed_m).max(0.0);
                (Sector { range_m, ..watch.view.clone() }, watch.last_scan)
            },
        )
    }

    /// Updates tracks with returns out of `spare`, and tells which tracks got some.
    fn associate(&mut self, radar: usize, spare: &mut Vec<Return>, whole_objects: bool) -> Vec<bool> {
        let mut hit = vec![false; self.tracks.len()];
        for round in [Round::Confirmed, Round::Tentative, Round::Manoeuvring] {
            let entrant = |(index, track): (usize, &Track)| match (round, track.id) {
                (Round::Confirmed, Some(_)) | (Round::Tentative, None) => Some((index, track.clone())),
                (Round::Manoeuvring, Some(_)) if !hit[index] => Some((index, track.after_manoeuvre())),
                _ => None,
            };
            let (indices, tracks): (Vec<_>, Vec<_>) =
                self.tracks.iter().enumerate().filter_map(entrant).unzip();
            let clusters = take_clusters(&tracks, spare, whole_objects);
            for ((index, mut track), cluster) in indices.into_iter().zip(tracks).zip(clusters) {
                if !cluster.is_empty() {
                    track.hit(&cluster, whole_objects, radar, self.time);
                    (self.tracks[index], hit[index]) = (track, true);
                }
            }
        }
        hit
    }

    fn watch(&mut self, radar: usize, field: Sector) {
        let shadows = self.tracks.iter().filter(|track| track.id.is_some()).filter_map(|track| {
            let offset_m = track.motion().position_m - field.centre_m;
            shadow::cast_by(offset_m, track.axis(), track.length_m(), self.radars[radar].height_m)
        });
        let shadows = shadows.filter(|shadow| shadow.from_m < field.range_m).collect();
        let view = Sector { shadows: shadow::simplified(shadows, MAX_SHADOWS_PER_FRAME), ..field.clone() };
        let (scans, period_s) = self.watches[radar].as_ref().map_or((0, 0.0), |last| {
            (last.scans, self.time.saturating_since(last.last_scan).max(Span::ZERO).seconds())
        });
        self.watches[radar] = Some(RadarCoverage {
            field,
            view,
            scans: scans.saturating_add(1),
            last_scan: self.time,
            period_s,
        });
    }

    fn end_missed_tracks(&mut self, radar: usize, hit: &[bool]) {
        let mut hit = hit.iter();
        self.tracks.retain_mut(|track| {
            if hit.next() == Some(&true) {
                return true;
            }
            let position_m = track.motion().position_m;
            // A radar that never found the vehicle may be blind to it, so only its last finder counts.
            let is_finder = track.last_radar == radar || self.watches[track.last_radar].is_none();
            let in_view = self.watches[radar].as_ref().is_some_and(|watch| watch.view.contains(position_m));
            track.misses = track.misses.saturating_add((is_finder && in_view).into());
            (!is_finder || in_any_field(&self.watches, track)) && track.outlasts_miss(self.time, &self.config)
        });
    }

    fn start_tracks(&mut self, radar: usize, spare: &[Return], whole_objects: bool) {
        for cluster in cluster_by_distance(spare, whole_objects) {
            if self.tracks.len() >= MAX_TRACKS {
                self.watches[radar].iter_mut().for_each(|watch| watch.scans = 0);
                return;
            }
            self.tracks.push(Track::new(&cluster, whole_objects, radar, self.time));
        }
    }

    /// Of two tracks of one vehicle, the one with more hits stays.
    fn merge_duplicates(&mut self, whole_objects: bool) {
        let nearby = Nearby::new(self.tracks.iter().map(|track| track.motion().position_m));
        let rank = |index: usize| (self.tracks[index].hits, std::cmp::Reverse(index));
        let mut keep = vec![true; self.tracks.len()];
        for (index, track) in self.tracks.iter().enumerate().filter(|(_, track)| track.hits > 1) {
            for other in nearby.within(track.motion().position_m, track.reach_m(0.0)) {
                if keep[index]
                    && rank(other) < rank(index)
                    && track.is_same_vehicle(&self.tracks[other], whole_objects)
                {
                    keep[other] = false;
                }
            }
        }
        let mut keep = keep.into_iter();
        self.tracks.retain(|_| keep.next() == Some(true));
    }
}

fn in_any_field(watches: &[Option<RadarCoverage>], track: &Track) -> bool {
    watches.iter().flatten().any(|watch| watch.field.contains(track.motion().position_m))
}
