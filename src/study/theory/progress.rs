//! Lemmas 2 and 3: gossip, and the number of neighbours known as the slots pass.

use super::slot::{Reception, binomial};
use crate::score::RECALL_GOAL;

/// States of the chain less likely than this are dropped, which keeps long curves cheap.
const NEGLIGIBLE: f64 = 1e-18;

#[derive(Clone, Debug)]
pub struct Theory {
    pub reception: Reception,
    /// N.
    pub neighbours: usize,
    /// N_I, or zero without gossip.
    pub common_neighbours: f64,
}

/// The bounds of equations 12 and 19, in slots.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub lower: f64,
    pub upper: f64,
}

impl Theory {
    /// P_gs(∞).
    pub fn settled_chance(&self) -> f64 {
        self.chances_given(1.0).iter().sum()
    }

    /// P_gs(t), equation 15, from t = 1.
    pub fn chance_by_slot(&self) -> impl Iterator<Item = f64> {
        self.known_to_sender().map(|known| self.chances_given(known).iter().sum())
    }

    /// Equations 12 and 19 as printed: the slots to find every one of `wanted` given neighbours.
    pub fn slots_to_find_given(&self, wanted: usize) -> Bounds {
        self.bounds(1..=wanted)
    }

    /// The same sums for any `wanted` of the N neighbours, which is what a recall curve measures.
    pub fn slots_to_find_any(&self, wanted: usize) -> Bounds {
        self.bounds(self.neighbours - wanted + 1..=self.neighbours)
    }

    /// Equation 21 over N, from t = 1. Equation 20's cases are one step of a Markov chain.
    pub fn recall_by_slot(&self) -> impl Iterator<Item = f64> {
        let (total, most) = (self.neighbours, self.reception.hello.len());
        let ways: Vec<f64> =
            (0..=total).flat_map(|left| (1..=most).map(move |new| binomial(left, new))).collect();
        let mut knowing = vec![0.0; total + 1];
        knowing[0] = 1.0;
        let (mut fewest, mut highest) = (0, 0);
        self.known_to_sender().map(move |known| {
            let chances = self.chances_given(known);
            let nothing = (1.0 - chances.iter().sum::<f64>()).max(f64::MIN_POSITIVE);
            // Downwards, so that what moves up in this slot is not moved again.
            for count in (fewest..=highest).rev() {
                let weights =
                    ways[(total - count) * most..].iter().zip(&chances).map(|(ways, chance)| ways * chance);
                let scale = knowing[count] / (weights.clone().sum::<f64>() + nothing);
                knowing[count + 1..]
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(state, weight)| *state += scale * weight);
                knowing[count] = scale * nothing;
            }
            let mut likely =
                (fewest..=total.min(highest + most)).filter(|&count| knowing[count] > NEGLIGIBLE);
            fewest = likely.next().unwrap_or(total);
            highest = likely.next_back().unwrap_or(fewest);
            (fewest..=highest).map(|count| count as f64 * knowing[count]).sum::<f64>() / total as f64
        })
    }

    /// The first slot after which equation 21 reaches 99% of N.
    pub fn slots_to_99(&self, slot_limit: usize) -> Option<usize> {
        self.recall_by_slot().take(slot_limit).position(|recall| recall >= RECALL_GOAL).map(|index| index + 1)
    }

    fn bounds(&self, undiscovered: impl Iterator<Item = usize>) -> Bounds {
        let harmonic: f64 = undiscovered.map(|left| 1.0 / left as f64).sum();
        Bounds { lower: harmonic / self.settled_chance(), upper: harmonic / self.reception.direct() }
    }

    /// A(n, t) / p_f(n). Equation 18 is an expected count, so it is capped to stay a probability.
    fn gossip_gain(&self, known: f64) -> f64 {
        (self.common_neighbours * known).min(1.0 / self.reception.feedback.iter().sum::<f64>())
    }

    /// p_gs(n, t), equation 14, when a sender knows each common neighbour with chance `known`.
    fn chances_given(&self, known: f64) -> Vec<f64> {
        let indirect = (1.0 - self.reception.direct()) * self.gossip_gain(known);
        let by_count = self.reception.hello.iter().zip(&self.reception.feedback);
        by_count.map(|(hello, feedback)| hello + feedback + indirect * feedback).collect()
    }

    /// D(t−1) + (1 − D(t−1)) I(t−1) from t = 1, by equations 16 and 17.
    fn known_to_sender(&self) -> impl Iterator<Item = f64> {
        let feedback: f64 = self.reception.feedback.iter().sum();
        std::iter::successors(Some(0.0), move |&known: &f64| {
            let missed = (1.0 - self.reception.direct()) * (1.0 - self.gossip_gain(known) * feedback);
            Some(1.0 - (1.0 - known) * missed)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::theory::testing::{assert_close, tuples};

    fn small_case() -> Theory {
        let reception = Reception { hello: vec![0.08, 0.02], feedback: vec![0.05, 0.01] };
        Theory { reception, neighbours: 4, common_neighbours: 3.0 }
    }

    /// A(n, t) for t = 1 to `slots`. The chance that a sender knows a neighbour is summed over
    /// every history, in which each earlier slot told it directly, by gossip, or not at all.
    fn enumerated_gossip(slots: usize) -> Vec<[f64; 2]> {
        let mut gossip: Vec<[f64; 2]> = Vec::new();
        for earlier in 0..slots {
            let chance = |(outcome, gossip): (&usize, &[f64; 2])| {
                [0.16, 0.84 * (gossip[0] + gossip[1]), 0.84 * (1.0 - gossip[0] - gossip[1])][*outcome]
            };
            let told = tuples(3, earlier).filter(|history| history.iter().any(|&outcome| outcome < 2));
            let known: f64 =
                told.map(|history| history.iter().zip(&gossip).map(chance).product::<f64>()).sum();
            gossip.push([3.0 * known * 0.05, 3.0 * known * 0.01]);
        }
        gossip
    }

    #[test]
    fn lemma_2_equals_the_sum_over_every_history() {
        let theory = small_case();
        for (computed, gossip) in theory.chance_by_slot().zip(enumerated_gossip(6)) {
            assert_close(computed, 0.16 + 0.84 * (gossip[0] + gossip[1]), 1e-12);
        }
        assert_close(theory.chance_by_slot().nth(500).unwrap(), theory.settled_chance(), 1e-12);
    }

    #[test]
    fn lemma_3_equals_the_sum_over_every_sequence_of_discovered_sets() {
        let gossip = enumerated_gossip(4);
        // Sets of the four neighbours are bit masks.
        let weight = |slot: usize, known: usize, found: usize| {
            let (one, two) = (0.13 + 0.84 * gossip[slot][0], 0.03 + 0.84 * gossip[slot][1]);
            if found & known == 0 {
                [1.0 - one - two, one, two, 0.0, 0.0][found.count_ones() as usize]
            } else {
                0.0
            }
        };
        for (slots, computed) in (1..=4).zip(small_case().recall_by_slot()) {
            let outcomes = tuples(16, slots).map(|sequence| {
                let (mut known, mut chance) = (0, 1.0);
                for (slot, &found) in sequence.iter().enumerate() {
                    chance *=
                        weight(slot, known, found) / (0..16).map(|set| weight(slot, known, set)).sum::<f64>();
                    known |= found;
                }
                chance * f64::from(known.count_ones()) / 4.0
            });
            assert_close(computed, outcomes.sum(), 1e-10);
        }
    }

    /// Expected slots until `wanted` of `among` neighbours are known, when a slot finds each one
    /// with chance `each` and never two: the sum over time of the chance of still waiting.
    fn enumerated_wait(among: u32, wanted: u32, each: f64) -> f64 {
        let (mut sets, mut wait) = (vec![0.0; 1 << among], 0.0);
        sets[0] = 1.0;
        for _ in 0..1000 {
            let mut next = vec![0.0; sets.len()];
            for (set, &chance) in sets.iter().enumerate().filter(|(set, _)| set.count_ones() < wanted) {
                wait += chance;
                next[set] += chance * (1.0 - f64::from(among) * each);
                (0..among).for_each(|who| next[set | 1 << who] += chance * each);
            }
            sets = next;
        }
        wait
    }

    #[test]
    fn the_bounds_are_waiting_times() {
        let theory = Theory { common_neighbours: 1.0, ..small_case() };
        let with_gossip = 0.16 + 0.84 * 0.06;
        assert_close(theory.slots_to_find_given(3).upper, enumerated_wait(3, 3, 0.16), 1e-9);
        assert_close(theory.slots_to_find_given(3).lower, enumerated_wait(3, 3, with_gossip), 1e-9);
        assert_close(theory.slots_to_find_any(3).upper, enumerated_wait(4, 3, 0.16), 1e-9);
    }
}
