//! A node's seeded random numbers.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// A node's random numbers. A seed gives the same ones on every platform and in every release, so
/// a strategy that draws from nothing else repeats exactly.
#[derive(Clone, Debug)]
pub struct Random(pub(crate) Xoshiro256PlusPlus);

impl Random {
    pub(crate) fn for_node(seed: u64, id: crate::NodeId) -> Self {
        // Nodes that share a seed must not share a schedule, or they would never meet.
        let mixed = Xoshiro256PlusPlus::seed_from_u64(seed).random::<u64>() ^ u64::from(id.0);
        Self(Xoshiro256PlusPlus::seed_from_u64(mixed))
    }

    /// A whole number in `0..count`, or 0 if `count` is.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count.max(1))
    }

    /// A number in `0..1`.
    #[inline]
    pub fn fraction(&mut self) -> f64 {
        self.0.random()
    }

    /// True with this probability: always from 1 up, and never from 0 down or for NaN.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(if probability > 0.0 { probability.min(1.0) } else { 0.0 })
    }

    /// A whole number in `0..count`, in proportion to its weight. Evenly, if all weights are zero.
    pub fn weighted(&mut self, count: usize, weight: impl Fn(usize) -> f64) -> usize {
        pick_weighted(count, weight, self.fraction())
    }
}

/// The index at which the running share of the weights passes `draw`, which is in `0..1`.
pub fn pick_weighted(count: usize, weight: impl Fn(usize) -> f64, draw: f64) -> usize {
    let mut left = draw * (0..count).map(&weight).sum::<f64>();
    let passed = (0..count).find(|&index| {
        left -= weight(index);
        left < 0.0
    });
    passed.unwrap_or((draw * count as f64) as usize)
}
