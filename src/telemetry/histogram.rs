//! Histograms that are plain values, so that a snapshot carries them without locks.

use serde::{Deserialize, Serialize};
use std::borrow::Cow;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Histogram {
    pub upper_bounds: Cow<'static, [f64]>,
    /// One for each bound, then one for everything above. Not cumulative.
    pub counts: Vec<u64>,
    pub sum: f64,
}

impl Histogram {
    pub fn of_snr_db() -> Self {
        Self::new(&[0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0])
    }

    /// From late, through a USRP's milliseconds, to a HackRF's tenths of a second.
    pub fn of_margin_s() -> Self {
        Self::new(&[0.0, 0.00025, 0.0005, 0.001, 0.002, 0.003, 0.004, 0.008, 0.032, 0.128, 0.512])
    }

    fn new(upper_bounds: &'static [f64]) -> Self {
        Self { upper_bounds: upper_bounds.into(), counts: vec![0; upper_bounds.len() + 1], sum: 0.0 }
    }

    pub fn observe(&mut self, value: f64) {
        if value.is_finite() {
            self.counts[self.upper_bounds.partition_point(|&bound| bound < value)] += 1;
            self.sum += value;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_on_a_bound_counts_below_it_and_nan_not_at_all() {
        let mut histogram = Histogram::of_snr_db();
        [-3.0, 5.0, 5.5, 99.0, f64::NAN].into_iter().for_each(|value| histogram.observe(value));
        assert_eq!((histogram.counts, histogram.sum), (vec![1, 1, 1, 0, 0, 0, 0, 0, 1], 106.5));
    }
}
