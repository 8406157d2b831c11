//! Cuts a picture into frames that are each useful alone.
//!
//! Each frame holds every track of one window of the plane, and the coverage there.

use super::{picture::Picture, shadow};
use crate::geometry::Vec2;
use gsim_protocol::{
    Coverage, CoverageWindow, MAX_SECTORS_PER_FRAME, MAX_SHADOWS_PER_FRAME, MAX_TRACKS_PER_FRAME, Sector,
    SensedTrack, SensingReport,
    time::{Span, UtcTime},
};

/// Frames for the whole picture within `range_m`, in order along the road. None if none of it is covered.
pub fn reports(picture: &Picture, at_utc: UtcTime, rsu_position_m: Vec2, range_m: f64) -> Vec<SensingReport> {
    let elapsed = at_utc - picture.utc;
    let reach_m = Vec2::new(range_m, range_m);
    let whole = CoverageWindow { min_m: rsu_position_m - reach_m, max_m: rsu_position_m + reach_m };
    let mut tracks: Vec<_> = (picture.tracks.iter().map(|track| track.after(elapsed)))
        .map(|track| SensedTrack { motion: track.motion, sigma_m: track.sigma_m })
        .filter(|track| whole.contains(track.motion.position_m))
        .collect();
    let mut reports = Vec::new();
    split(whole, &mut tracks, &mut |window, tracks| {
        let sectors = sectors_in(window, &picture.sectors, rsu_position_m);
        // A frame without sectors would withdraw the other frames too.
        if !sectors.is_empty() {
            reports.push(SensingReport {
                rsu_position_m,
                measurement_age: (picture.age + elapsed).max(Span::ZERO),
                coverage: Coverage { sectors, window: Some(window) },
                tracks: tracks.to_vec(),
            });
        }
    });
    reports
}

/// Cuts across the longer side of the traffic, into as few windows as can hold the tracks.
fn split(
    window: CoverageWindow,
    tracks: &mut [SensedTrack],
    emit: &mut impl FnMut(CoverageWindow, &[SensedTrack]),
) {
    let frames = tracks.len().div_ceil(MAX_TRACKS_PER_FRAME);
    if frames <= 1 {
        return emit(window, tracks);
    }
    let extent_m = |coordinate: fn(Vec2) -> f64| {
        let values = tracks.iter().map(|track| coordinate(track.motion.position_m));
        values.clone().fold(f64::NEG_INFINITY, f64::max) - values.fold(f64::INFINITY, f64::min)
    };
    let runs_east = extent_m(|point| point.x) >= extent_m(|point| point.y);
    let along =
        |track: &SensedTrack| if runs_east { track.motion.position_m.x } else { track.motion.position_m.y };
    tracks.sort_by(|a, b| along(a).total_cmp(&along(b)));
    let (before, after) = tracks.split_at_mut(tracks.len() * (frames / 2) / frames);
    let cut_m = (along(&before[before.len() - 1]) + along(&after[0])) / 2.0;
    let at_cut =
        |corner: Vec2| if runs_east { Vec2::new(cut_m, corner.y) } else { Vec2::new(corner.x, cut_m) };
    split(CoverageWindow { max_m: at_cut(window.max_m), ..window }, before, emit);
    split(CoverageWindow { min_m: at_cut(window.min_m), ..window }, after, emit);
}

/// The sectors that reach into a window. What a frame has no room for is not claimed as covered.
fn sectors_in(window: CoverageWindow, all: &[Sector], rsu_position_m: Vec2) -> Vec<Sector> {
    let reaches = |sector: &&Sector| {
        let Vec2 { x, y } = sector.centre_m;
        let nearest_m =
            Vec2::new(x.max(window.min_m.x).min(window.max_m.x), y.max(window.min_m.y).min(window.max_m.y));
        nearest_m.distance(sector.centre_m) < sector.range_m
    };
    let mut sectors: Vec<_> = all.iter().filter(reaches).cloned().collect();
    sectors
        .sort_by(|a, b| a.centre_m.distance(rsu_position_m).total_cmp(&b.centre_m.distance(rsu_position_m)));
    sectors.truncate(MAX_SECTORS_PER_FRAME);
    while sectors.iter().map(|sector| sector.shadows.len()).sum::<usize>() > MAX_SHADOWS_PER_FRAME
        && let Some(busiest) = sectors.iter_mut().max_by_key(|sector| sector.shadows.len())
    {
        let fewer = busiest.shadows.len() - 1;
        busiest.shadows = shadow::simplified(std::mem::take(&mut busiest.shadows), fewer);
    }
    sectors
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{geometry::Motion, sensing::tracker::Estimate};
    use gsim_protocol::Shadow;

    fn traffic(count: u32, direction: Vec2) -> Picture {
        let estimate = |index| Estimate {
            motion: Motion {
                position_m: direction * (f64::from(index * 7 % count) - 150.0),
                velocity_mps: direction * 10.0,
            },
            sigma_m: 0.3,
            speed_sigma_mps: 0.4,
        };
        Picture {
            tracks: (0..count).map(estimate).collect(),
            sectors: vec![Sector::disc(Vec2::ZERO, 200.0)],
            ..Picture::default()
        }
    }

    #[test]
    fn each_frame_holds_all_the_tracks_of_its_coverage() {
        for direction in [Vec2::new(1.0, 0.0), Vec2::new(0.0, 1.0), Vec2::from_bearing(2.0)] {
            let picture = traffic(300, direction);
            let frames = reports(&picture, UtcTime::from_ns(1_000_000_000), Vec2::ZERO, 600.0);
            assert_eq!(frames.len(), 300 / MAX_TRACKS_PER_FRAME);
            for frame in frames {
                let predicted = picture.tracks.iter().map(|track| track.motion.after(Span::from_s(1)));
                let covered: Vec<_> =
                    predicted.filter(|motion| frame.coverage.contains(motion.position_m)).collect();
                assert_eq!((covered.len(), frame.measurement_age.ns), (frame.tracks.len(), 1_000_000_000));
                assert!(
                    frame.tracks.iter().all(|track| covered.contains(&track.motion) && track.sigma_m == 0.5)
                );
            }
        }
    }

    #[test]
    fn many_radars_and_shadows_fit_a_frame() {
        let shadows: Vec<_> = (0..8)
            .map(|index| Shadow { from_m: 50.0, bearing_rad: f64::from(index) * 0.7, width_rad: 0.1 })
            .collect();
        let sector = |x| Sector { shadows: shadows.clone(), ..Sector::disc(Vec2::new(x, 0.0), 200.0) };
        let picture = Picture {
            sectors: [900.0, 500.0, 40.0, 30.0, 20.0, 10.0].map(sector).into(),
            ..Picture::default()
        };
        let [frame] = &reports(&picture, UtcTime::default(), Vec2::ZERO, 600.0)[..] else {
            panic!("not one frame")
        };
        let sectors = &frame.coverage.sectors;
        assert_eq!(
            sectors.iter().map(|sector| sector.centre_m.x).collect::<Vec<_>>(),
            [10.0, 20.0, 30.0, 40.0]
        );
        assert_eq!(sectors.iter().map(|sector| sector.shadows.len()).sum::<usize>(), MAX_SHADOWS_PER_FRAME);
    }
}
