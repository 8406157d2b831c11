//! Which returns are one vehicle's.
//!
//! Lanes are closer together than a lorry is long, so distance alone cannot cluster returns.
//! The tracks guide it: each takes one return by optimal assignment, spare returns join the body
//! that they fit best, and only what is left is clustered by distance to start new tracks.

use super::{
    Nearby, assign,
    track::{self, Track},
    view::Return,
};

const MAX_CANDIDATES: usize = 12;
/// Above the cost of nearly any return inside a gate.
const MISS_COST: f64 = 2.0 * track::GATE;
/// A track that was missed is assigned a neighbour's return; a body that fits this much better takes it back.
const FIRST_RETURN_BONUS: f64 = 3.0;
const CLUSTER_RADIUS_M: f64 = 3.5;
const CLUSTER_SPEED_SIGMAS: f64 = 5.0;

/// Moves returns out of `spare`, to a cluster for each track.
pub fn take_clusters(tracks: &[Track], spare: &mut Vec<Return>, whole_objects: bool) -> Vec<Vec<Return>> {
    let nearby = Nearby::new(spare.iter().map(|found| found.position_m));
    let noise_m2 = spare.iter().map(|found| found.noise.trace()).fold(0.0, f64::max);
    let in_reach = |track: &Track| nearby.within(track.motion().position_m, track.reach_m(noise_m2));
    let candidates: Vec<_> = tracks
        .iter()
        .map(|track| {
            let cost = |index: usize| Some((index, track.cost(&spare[index], whole_objects)?));
            let mut gated: Vec<_> = in_reach(track).filter_map(cost).collect();
            gated.sort_by(|a, b| a.1.total_cmp(&b.1));
            gated.truncate(MAX_CANDIDATES);
            gated
        })
        .collect();

    let mut owners: Vec<Option<(usize, f64)>> = vec![None; spare.len()];
    for (row, index) in assign(&candidates, spare.len(), MISS_COST).into_iter().enumerate() {
        if let Some(&(index, cost)) = candidates[row].iter().find(|pair| Some(pair.0) == index) {
            owners[index] = Some((row, cost - FIRST_RETURN_BONUS));
        }
    }
    for (row, track) in tracks.iter().enumerate().filter(|_| !whole_objects) {
        for index in in_reach(track) {
            let better = |cost: &f64| owners[index].is_none_or(|(_, best)| *cost < best);
            if let Some(cost) = track.spare_cost(&spare[index]).filter(better) {
                owners[index] = Some((row, cost));
            }
        }
    }

    let mut clusters = vec![Vec::new(); tracks.len()];
    for (found, owner) in std::mem::take(spare).into_iter().zip(owners) {
        owner.map_or(&mut *spare, |(row, _)| &mut clusters[row]).push(found);
    }
    clusters
}

pub fn cluster_by_distance(returns: &[Return], whole_objects: bool) -> Vec<Vec<Return>> {
    let nearby = Nearby::new(returns.iter().map(|found| found.position_m));
    let mut taken = vec![false; returns.len()];
    let mut clusters = Vec::new();
    for (index, seed) in returns.iter().enumerate() {
        if std::mem::replace(&mut taken[index], true) {
            continue;
        }
        let mut cluster = vec![*seed];
        for other in nearby.within(seed.position_m, CLUSTER_RADIUS_M).filter(|_| !whole_objects) {
            let same_speed = seed.doppler.zip(returns[other].doppler).is_none_or(|(a, b)| {
                (a.speed_mps - b.speed_mps).abs() < CLUSTER_SPEED_SIGMAS * a.speed_variance.sqrt()
            });
            if same_speed && !std::mem::replace(&mut taken[other], true) {
                cluster.push(returns[other]);
            }
        }
        clusters.push(cluster);
    }
    clusters
}
