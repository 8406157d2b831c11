//! The closed forms of the GSIM-ND paper, lemmas 1 to 5. Equation numbers are the paper's.

mod progress;
mod road;
mod slot;

pub use progress::{Bounds, Theory};
pub use road::{BeamOccupancy, RoadModel};
pub use slot::Equations;

use crate::config::require_within;
use gsim_protocol::Algorithm;
use slot::Access;

/// The terms that depend on the road alone, worked out once for any number of schedules.
pub struct Neighbourhood {
    pub road: RoadModel,
    pub occupancy: BeamOccupancy,
}

#[derive(Clone, Copy, Debug)]
pub struct AlgorithmSettings {
    pub algorithm: Algorithm,
    pub subchannels: usize,
    pub hello_probability: f64,
}

impl Neighbourhood {
    pub fn new(road: RoadModel) -> Result<Self, String> {
        road.validate()?;
        Ok(Self { occupancy: road.beam_occupancy(), road })
    }

    pub fn theory(&self, schedule: AlgorithmSettings, equations: Equations) -> Result<Theory, String> {
        let AlgorithmSettings { algorithm, subchannels, hello_probability } = schedule;
        require_within("k", subchannels, 1..=8)?;
        require_within("the hello probability", hello_probability, 0.001..=0.999)?;
        let any_beam = 1.0 / self.road.beams as f64;
        let non_empty_beam = 1.0 / self.occupancy.non_empty_beams;
        let common = self.road.mean_common_neighbours();
        let (beam_chance, facing_chance, common_neighbours) = match algorithm.as_str() {
            "cra" => (any_beam, any_beam, 0.0),
            "sba" => (any_beam, 1.0, 0.0),
            "gossip" => (any_beam, any_beam, common),
            "gsim" => (non_empty_beam, non_empty_beam, common),
            other => {
                return Err(format!("the paper has no equations for {other}; measure it with `gsim study`"));
            }
        };
        let neighbours_in_beam = self.occupancy.neighbours_per_non_empty_beam;
        let access = Access {
            equations,
            subchannels,
            hello_probability,
            beam_chance,
            facing_chance,
            neighbours_in_beam,
        };
        Ok(Theory {
            reception: access.reception(),
            neighbours: self.road.whole_neighbours(),
            common_neighbours,
        })
    }
}

#[cfg(test)]
mod testing {
    #[track_caller]
    pub fn assert_close(computed: f64, expected: f64, relative_error: f64) {
        assert!(
            (computed - expected).abs() <= relative_error * expected.abs(),
            "{computed} is not {expected}"
        );
    }

    /// Every sequence of `length` values below `values`.
    pub fn tuples(values: usize, length: usize) -> impl Iterator<Item = Vec<usize>> {
        let digits =
            move |code: usize| (0..length).map(|place| code / values.pow(place as u32) % values).collect();
        (0..values.pow(length as u32)).map(digits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chances_and_curves_stay_sound_at_the_extremes() {
        for (nodes, beams) in [(2, 1), (2, 12), (50, 2), (1000, 1), (1000, 12), (10_000, 4)] {
            let neighbourhood =
                Neighbourhood::new(RoadModel { beams, ..RoadModel::of_paper(nodes) }).unwrap();
            for algorithm in [Algorithm::CRA, Algorithm::SBA, Algorithm::GOSSIP, Algorithm::GSIM] {
                for (subchannels, hello_probability) in [(1, 0.999), (3, 0.5), (8, 0.001), (8, 0.5)] {
                    let schedule = AlgorithmSettings { algorithm, subchannels, hello_probability };
                    let theory = neighbourhood.theory(schedule, Equations::Corrected).unwrap();
                    let case = format!("{nodes} nodes, {beams} beams, {schedule:?}");
                    assert!((0.0..=1.0 + 1e-9).contains(&theory.settled_chance()), "{case}");
                    let curve: Vec<f64> = theory.recall_by_slot().take(200).collect();
                    assert!(curve.is_sorted_by(|a, b| *a <= b + 1e-9) && curve[199] <= 1.0 + 1e-9, "{case}");
                }
            }
        }
    }
}
