//! What an RSU knows of the road at one instant, and how the knowledge of two RSUs joins.

use super::tracker::{Estimate, Nearby, assign};
use crate::geometry::Motion;
use gsim_protocol::{
    Sector,
    time::{Span, UtcTime, as_ns},
};
use serde::{Deserialize, Serialize};

/// Two radars see different faces of a vehicle, and their mounts are surveyed separately.
const DISAGREEMENT_M: f64 = 1.0;
const DISAGREEMENT_MPS: f64 = 1.0;
const SAME_VEHICLE_GATE: f64 = 16.0;
const WIDEST_SEARCH_M: f64 = 12.0;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Picture {
    #[serde(rename = "utc_ns", with = "as_ns")]
    pub utc: UtcTime,
    /// Of the oldest scan behind `sectors`, at `utc`.
    #[serde(rename = "age_ns", with = "as_ns")]
    pub age: Span,
    pub tracks: Vec<Estimate>,
    pub sectors: Vec<Sector>,
}

impl Picture {
    /// Adds a peer's picture. A vehicle that both track becomes one track.
    pub fn merge(&mut self, peer: &Self) {
        let elapsed = self.utc - peer.utc;
        let theirs: Vec<_> = peer.tracks.iter().map(|track| track.after(elapsed)).collect();
        let nearby = Nearby::new(self.tracks.iter().map(|track| track.motion.position_m));
        let candidates: Vec<Vec<_>> = theirs
            .iter()
            .map(|track| {
                let near = nearby.within(track.motion.position_m, WIDEST_SEARCH_M);
                let costs = near.map(|index| (index, disagreement(track, &self.tracks[index])));
                costs.filter(|(_, cost)| *cost < SAME_VEHICLE_GATE).collect()
            })
            .collect();
        let pairing = assign(&candidates, self.tracks.len(), SAME_VEHICLE_GATE);
        for (track, paired) in theirs.into_iter().zip(pairing) {
            match paired {
                Some(index) => self.tracks[index] = fused(self.tracks[index], track),
                None => self.tracks.push(track),
            }
        }
        if !peer.sectors.is_empty() {
            self.age = self.age.max(peer.age + elapsed);
        }
        self.sectors.extend_from_slice(&peer.sectors);
    }
}

fn disagreement(a: &Estimate, b: &Estimate) -> f64 {
    let position_variance = a.sigma_m.powi(2) + b.sigma_m.powi(2) + DISAGREEMENT_M.powi(2);
    let speed_variance = a.speed_sigma_mps.powi(2) + b.speed_sigma_mps.powi(2) + DISAGREEMENT_MPS.powi(2);
    a.motion.position_m.distance(b.motion.position_m).powi(2) / position_variance
        + a.motion.velocity_mps.distance(b.motion.velocity_mps).powi(2) / speed_variance
}

/// The errors of two tracks of one vehicle are not independent, so the result claims to be no
/// better than the better one.
fn fused(a: Estimate, b: Estimate) -> Estimate {
    let share_of_b = a.sigma_m.powi(2) / (a.sigma_m.powi(2) + b.sigma_m.powi(2)).max(f64::MIN_POSITIVE);
    let motion = Motion {
        position_m: a.motion.position_m + (b.motion.position_m - a.motion.position_m) * share_of_b,
        velocity_mps: a.motion.velocity_mps + (b.motion.velocity_mps - a.motion.velocity_mps) * share_of_b,
    };
    Estimate {
        motion,
        sigma_m: a.sigma_m.min(b.sigma_m),
        speed_sigma_mps: a.speed_sigma_mps.min(b.speed_sigma_mps),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Vec2;

    fn picture(utc_ns: i64, tracks: &[(f64, f64, f64)]) -> Picture {
        let estimate = |&(x, y, speed)| Estimate {
            motion: Motion { position_m: Vec2::new(x, y), velocity_mps: Vec2::new(speed, 0.0) },
            sigma_m: 0.5,
            speed_sigma_mps: 0.0,
        };
        let sectors = vec![Sector::disc(Vec2::ZERO, 200.0)];
        Picture {
            utc: UtcTime::from_ns(utc_ns),
            age: Span::ZERO,
            tracks: tracks.iter().map(estimate).collect(),
            sectors,
        }
    }

    #[test]
    fn duplicates_merge_and_neighbours_do_not() {
        let mut own = picture(500_000_000, &[(100.0, 0.0, 30.0), (100.0, 3.0, 30.0)]);
        own.merge(&picture(0, &[(86.0, 3.0, 30.0), (115.0, 1.0, -30.0), (86.0, 0.0, 30.0)]));
        assert_eq!(
            own.tracks,
            picture(0, &[(100.5, 0.0, 30.0), (100.5, 3.0, 30.0), (100.0, 1.0, -30.0)]).tracks
        );
        assert_eq!((own.sectors.len(), own.age.ns), (2, 500_000_000));
    }
}
