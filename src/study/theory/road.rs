//! Lemmas 4 and 5: how many neighbours a vehicle has, and how they fall into its beams.

use crate::config::require_within;
use std::f64::consts::TAU;

const ACROSS_STEPS: usize = 48;
const BEARING_STEPS: usize = 2880;
const CHORD_STEPS: usize = 4000;
/// The cost of lemmas 3 and 4 grows with the number of neighbours.
const MOST_NEIGHBOURS: f64 = 10_000.0;

/// Vehicles placed uniformly on a straight road that runs east.
#[derive(Clone, Copy, Debug)]
pub struct RoadModel {
    pub nodes: usize,
    pub length_m: f64,
    pub width_m: f64,
    pub range_m: f64,
    pub beams: usize,
}

/// Lemma 4.
#[derive(Clone, Debug)]
pub struct BeamOccupancy {
    /// E_q: the expected number of beams that hold exactly q neighbours, from q = 0.
    pub beams_holding: Vec<f64>,
    /// B − E_0.
    pub non_empty_beams: f64,
    /// Equation 23.
    pub neighbours_per_non_empty_beam: f64,
}

impl RoadModel {
    /// Table II.
    pub fn of_paper(nodes: usize) -> Self {
        Self { nodes, length_m: 1000.0, width_m: 60.0, range_m: 200.0, beams: 12 }
    }

    pub fn validate(&self) -> Result<(), String> {
        require_within("nodes", self.nodes, 2..=1_000_000)?;
        require_within("beams", self.beams, 1..=360)?;
        require_within("road length", self.length_m, 1.0..=1e6)?;
        require_within("range", self.range_m, 1.0..=1e5)?;
        require_within("road width", self.width_m, 0.1..=self.range_m)
            .map_err(|cause| format!("{cause}: the paper assumes a road no wider than the range"))?;
        let neighbours = self.mean_neighbours();
        if !(0.5..=MOST_NEIGHBOURS).contains(&neighbours) {
            return Err(format!(
                "a vehicle has {neighbours:.2} neighbours on this road, and the equations are evaluated for \
                 0.5 to {MOST_NEIGHBOURS}; change the number of nodes or the road length"
            ));
        }
        Ok(())
    }

    /// Equation 28, which takes the road to be endless.
    pub fn mean_neighbours(&self) -> f64 {
        self.nodes as f64 / self.length_m * self.mean_over_pairs(|reach_m| 2.0 * reach_m)
    }

    /// Equation 29. Its integrand is two half chords less the distance along the road, which is
    /// uniform up to a half chord: 2 − ½ half chords, where equation 28 has 2.
    pub fn mean_common_neighbours(&self) -> f64 {
        0.75 * self.mean_neighbours()
    }

    /// The exact mean on a road with ends, on which a vehicle is not its own neighbour.
    pub fn mean_neighbours_with_ends(&self) -> f64 {
        let within = |reach_m: f64| 1.0 - (1.0 - (reach_m / self.length_m).min(1.0)).powi(2);
        (self.nodes - 1) as f64 * self.mean_over_pairs(within)
    }

    /// N wherever the paper needs a whole number.
    pub fn whole_neighbours(&self) -> usize {
        self.mean_neighbours().round() as usize
    }

    pub fn beam_occupancy(&self) -> BeamOccupancy {
        let neighbours = self.whole_neighbours();
        let mut beams_holding = vec![0.0; neighbours + 1];
        for across in midpoints(ACROSS_STEPS) {
            let here = expected_beams_holding(neighbours, &self.beam_shares(across * self.width_m));
            beams_holding.iter_mut().zip(here).for_each(|(sum, beams)| *sum += beams / ACROSS_STEPS as f64);
        }
        let non_empty_beams = (self.beams as f64 - beams_holding[0]).max(1.0);
        let neighbours_per_non_empty_beam = neighbours as f64 / non_empty_beams;
        BeamOccupancy { beams_holding, non_empty_beams, neighbours_per_non_empty_beam }
    }

    /// Averages a function of how far along the road the range reaches, over the distance across
    /// it between two vehicles. That distance has a triangular density.
    fn mean_over_pairs(&self, of_reach: impl Fn(f64) -> f64) -> f64 {
        let reach_m = |gap: f64| (self.range_m.powi(2) - (gap * self.width_m).powi(2)).sqrt();
        let terms = midpoints(CHORD_STEPS).map(|gap| 2.0 * (1.0 - gap) * of_reach(reach_m(gap)));
        terms.sum::<f64>() / CHORD_STEPS as f64
    }

    /// Each beam's share of the road in range, for a vehicle `y_m` north of the southern edge.
    fn beam_shares(&self, y_m: f64) -> Vec<f64> {
        let area = |beam: usize| -> f64 {
            let radius_m = |part: f64| {
                let north = (TAU * (beam as f64 + part) / self.beams as f64).cos();
                (if north > 0.0 { self.width_m - y_m } else { y_m } / north.abs()).min(self.range_m)
            };
            midpoints(BEARING_STEPS.div_ceil(self.beams)).map(|part| radius_m(part).powi(2)).sum()
        };
        let areas: Vec<f64> = (0..self.beams).map(area).collect();
        let total: f64 = areas.iter().sum();
        areas.iter().map(|area| area / total).collect()
    }
}

fn midpoints(steps: usize) -> impl Iterator<Item = f64> {
    (0..steps).map(move |step| (step as f64 + 0.5) / steps as f64)
}

/// E_q. Equations 24 to 27 count whole placements, but an expectation adds over beams, and each
/// beam's count is binomial. Logarithms keep C(N, q) from overflowing.
fn expected_beams_holding(neighbours: usize, shares: &[f64]) -> Vec<f64> {
    let mut ln_ways = 0.0;
    let beams_holding = |inside: usize| {
        let outside = neighbours - inside;
        if inside > 0 {
            ln_ways += ((outside + 1) as f64 / inside as f64).ln();
        }
        let ln_power = |base: f64, power: usize| if power == 0 { 0.0 } else { power as f64 * base.ln() };
        shares
            .iter()
            .map(|&share| (ln_ways + ln_power(share, inside) + ln_power(1.0 - share, outside)).exp())
            .sum()
    };
    (0..=neighbours).map(beams_holding).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        geometry::{Vec2, beam_containing},
        study::theory::testing::{assert_close, tuples},
    };
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    /// A point of the endless road within range of `centre`.
    fn neighbour_of(centre: Vec2, random: &mut impl Rng) -> Vec2 {
        let candidate = || Vec2::new(random.random_range(-200.0..200.0), random.random_range(0.0..60.0));
        std::iter::repeat_with(candidate).find(|point| point.distance(centre) <= 200.0).unwrap()
    }

    #[test]
    fn equation_29_equals_its_fourfold_integral() {
        let road = RoadModel { width_m: 150.0, ..RoadModel::of_paper(150) };
        let (density, steps) = (150.0 / (1000.0 * 150.0), 24);
        let half_chord = |gap: f64| (200f64.powi(2) - gap * gap).sqrt();
        let cells = tuples(steps, 4).map(|cell| {
            let [s1, s2, along, x] =
                [0, 1, 2, 3].map(|axis| (cell[axis] as f64 + 0.5) / steps as f64 * 150.0);
            let s3 = along / 150.0 * half_chord(s2 - s1);
            density * 150.0 * (half_chord(x - s2) + half_chord(x - s1) - s3)
        });
        assert_close(road.mean_common_neighbours(), cells.sum::<f64>() / (steps as f64).powi(4), 1e-3);
    }

    #[test]
    fn the_mean_on_a_road_with_ends_matches_sampling() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for length_m in [150.0, 1000.0] {
            let mut point = || Vec2::new(random.random_range(0.0..length_m), random.random_range(0.0..60.0));
            let near = (0..200_000).filter(|_| point().distance(point()) <= 200.0).count();
            let road = RoadModel { length_m, ..RoadModel::of_paper(150) };
            assert_close(road.mean_neighbours_with_ends(), 149.0 * near as f64 / 200_000.0, 0.01);
        }
    }

    #[test]
    fn q_beams_equal_the_sum_over_every_placement() {
        let (shares, neighbours) = ([0.5, 0.3, 0.15, 0.05], 6);
        let mut enumerated = [0.0; 7];
        for placement in tuples(shares.len(), neighbours) {
            let chance: f64 = placement.iter().map(|&beam| shares[beam]).product();
            for beam in 0..shares.len() {
                enumerated[placement.iter().filter(|&&other| other == beam).count()] += chance;
            }
        }
        for (computed, enumerated) in expected_beams_holding(neighbours, &shares).into_iter().zip(enumerated)
        {
            assert_close(computed, enumerated, 1e-12);
        }
    }

    #[test]
    fn q_beams_on_the_road_match_sampling() {
        let (road, trials) = (RoadModel::of_paper(50), 20_000);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
        let mut sampled = [0.0; 21];
        for _ in 0..trials {
            let own = Vec2::new(0.0, random.random_range(0.0..60.0));
            let mut counts = [0; 12];
            for _ in 0..road.whole_neighbours() {
                counts[beam_containing((neighbour_of(own, &mut random) - own).bearing_rad(), 12)] += 1;
            }
            counts.iter().for_each(|&count| sampled[count] += 1.0 / f64::from(trials));
        }
        for (&computed, sampled) in road.beam_occupancy().beams_holding.iter().zip(sampled).take(7) {
            assert_close(computed, sampled, 0.03);
        }
    }

    #[test]
    fn beams_and_neighbours_add_up_on_crowded_roads() {
        for road in [
            RoadModel::of_paper(1000),
            RoadModel::of_paper(20_000),
            RoadModel { beams: 1, ..RoadModel::of_paper(50) },
        ] {
            let holding = road.beam_occupancy().beams_holding;
            let neighbours = holding.iter().enumerate().map(|(q, beams)| q as f64 * beams).sum();
            assert_close(holding.iter().sum(), road.beams as f64, 1e-9);
            assert_close(neighbours, road.whole_neighbours() as f64, 1e-9);
        }
    }
}
