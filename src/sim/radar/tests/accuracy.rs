//! Broadcast tracks against the truth. `--nocapture` prints the shares.

use super::*;
use crate::sim::trace::{self, Body};
use std::{collections::BTreeMap, path::Path};

const SCANS_IN_HALF_A_SECOND: u32 = 5;

/// The vehicles of each step of the SUMO trace, which gives front bumpers.
fn highway() -> Vec<Vec<Target>> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("configs/traces/highway_1km.fcd.xml.gz");
    let trace = trace::load(&path, trace::Siting::default()).unwrap();
    let mut steps = vec![Vec::new(); ((trace.last_ns - trace.first_ns) / SCAN_NS) as usize + 1];
    for (id, vehicle) in (0..).zip(&trace.vehicles) {
        let body = if vehicle.body == Body::TRUCK { lorry } else { car }(id, 0.0, 0.0, 0.0);
        for waypoint in &vehicle.waypoints {
            let mut pose = waypoint.pose;
            pose.motion.position_m =
                pose.motion.position_m - Vec2::from_bearing(pose.heading_rad) * (body.length_m / 2.0);
            steps[((waypoint.time_ns - trace.first_ns) / SCAN_NS) as usize].push(Target { pose, ..body });
        }
    }
    steps
}

/// The share of vehicles tracked, of those in coverage for half a second, and the share of false tracks.
///
/// Without occlusion, coverage is the radar's whole range, whatever the RSU announces.
fn shares(model: &RadarModelConfig, steps: &[Vec<Target>], sites_m: &[Vec2]) -> (f64, f64) {
    let (mut due, mut tracked, mut tracks, mut true_tracks) = (0, 0, 0, 0);
    for (seed, &position_m) in (1..).zip(sites_m) {
        let mut site = Site::new(model, position_m, seed);
        let mut scans_covered = BTreeMap::new();
        for targets in steps {
            let heard = site.scan(targets);
            tracks += heard.tracks().len();
            for (target, track) in targets.iter().zip(heard.tracks_of(targets)) {
                let place_m = target.pose.motion.position_m;
                let covered = if model.occlusion {
                    heard.covers(place_m)
                } else {
                    place_m.distance(position_m) <= model.range_m
                };
                let scans = scans_covered.entry(target.id).or_insert(0);
                *scans = if covered { *scans + 1 } else { 0 };
                let is_due = *scans > SCANS_IN_HALF_A_SECOND;
                due += usize::from(is_due);
                tracked += usize::from(is_due && track.is_some());
                true_tracks += usize::from(track.is_some());
            }
        }
    }
    let shares = (tracked as f64 / due as f64, 1.0 - true_tracks as f64 / tracks as f64);
    println!(
        "{} returns, occlusion {}: {:.2}% of {due} tracked, {:.2}% of {tracks} false",
        model.returns_per_vehicle,
        model.occlusion,
        shares.0 * 100.0,
        shares.1 * 100.0
    );
    shares
}

#[test]
fn highway_traffic_is_tracked_with_few_false_tracks() {
    let (steps, usual) = (highway(), RadarModelConfig::default());
    assert_eq!((usual.detection_probability, usual.noise_m, usual.false_returns), (0.9, 0.5, 5.0));
    for (returns_per_vehicle, occlusion) in [(1.0, false), (1.0, true), (3.0, false), (3.0, true)] {
        let model = RadarModelConfig { returns_per_vehicle, occlusion, ..usual.clone() };
        let (tracked, false_share) =
            shares(&model, &steps, &[200.0, 500.0, 800.0].map(|x| Vec2::new(x, -12.0)));
        assert!(tracked >= 0.98 && false_share < 0.02);
    }
}

/// Placed at random, some cars overlap or touch, and those share a track.
#[test]
fn vehicles_that_never_move_are_tracked() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut place = |id| car(id, random.random_range(0.0..1000.0), random.random_range(0.0..60.0), 0.0);
    let steps = vec![(0..150).map(&mut place).collect(); 30];
    let sites_m = [200.0, 400.0, 600.0, 800.0].map(|x| Vec2::new(x, 0.0));
    let (tracked, false_share) = shares(&RadarModelConfig::default(), &steps, &sites_m);
    assert!(tracked >= 0.92 && false_share < 0.02);
}
