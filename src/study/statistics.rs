//! Means and medians with 95% confidence intervals.
//!
//! A missing value is a run that hit its slot limit. It ranks above every other, so it moves a
//! median without being dropped, and a quantile that falls on it is missing too.

const NORMAL_97_5: f64 = 1.96;

pub fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
    (count > 0.0).then(|| sum / count)
}

/// Half the width of the interval around the mean, by the normal approximation.
pub fn mean_margin(values: &[f64]) -> Option<f64> {
    let centre = mean(values.iter().copied())?;
    let spread = mean(values.iter().map(|value| (value - centre).powi(2)))?;
    (values.len() > 1).then(|| NORMAL_97_5 * (spread / (values.len() - 1) as f64).sqrt())
}

fn ranked(values: impl Iterator<Item = Option<f64>>) -> Vec<f64> {
    let mut ranked: Vec<f64> = values.map(|value| value.unwrap_or(f64::INFINITY)).collect();
    ranked.sort_by(f64::total_cmp);
    ranked
}

fn present(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

pub fn median_with_missing(values: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    let ranked = ranked(values);
    present((ranked.get(ranked.len() / 2)? + ranked[(ranked.len() - 1) / 2]) / 2.0)
}

/// The order statistics that hold the true median with at least 95% confidence, whatever the
/// distribution. Under six values there are none.
pub fn median_interval(values: impl Iterator<Item = Option<f64>>) -> [Option<f64>; 2] {
    let ranked = ranked(values);
    let count = ranked.len();
    let (mut log_chance, mut tail) = (count as f64 * 0.5f64.ln(), 0.0);
    let outside = (0..count).take_while(|&below| {
        tail += log_chance.exp();
        log_chance += ((count - below) as f64 / (below + 1) as f64).ln();
        tail <= 0.025
    });
    outside.last().map_or([None; 2], |rank| [ranked[rank], ranked[count - 1 - rank]].map(present))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_value_counts_as_the_largest() {
        assert_eq!(median_with_missing([Some(1.0), None, Some(3.0)].into_iter()), Some(3.0));
        assert_eq!(median_with_missing([Some(1.0), Some(2.0), Some(3.0), None].into_iter()), Some(2.5));
        assert_eq!(median_with_missing([Some(1.0), None].into_iter()), None);
        assert_eq!(median_with_missing([].into_iter()), None);
    }

    #[test]
    fn intervals_use_the_ranks_of_the_binomial_tables() {
        let ranks = |count: u32| median_interval((1..=count).map(|rank| Some(rank.into())));
        assert_eq!(ranks(5), [None, None]);
        assert_eq!(ranks(6), [Some(1.0), Some(6.0)]);
        assert_eq!(ranks(21), [Some(6.0), Some(16.0)]);
        assert_eq!(ranks(100), [Some(40.0), Some(61.0)]);
    }

    #[test]
    fn the_margin_of_a_mean_is_two_standard_errors() {
        assert_eq!(mean_margin(&[1.0, 3.0]), Some(NORMAL_97_5));
        assert_eq!(mean_margin(&[1.0]), None);
    }
}
