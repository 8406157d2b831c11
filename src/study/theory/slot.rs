//! Lemma 1: what one slot delivers directly.

/// How to read equation 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Equations {
    /// C(k, n) / kⁿ, which counts each set of sub-channels in one order only.
    Printed,
    /// n! C(k, n) / kⁿ.
    Corrected,
}

impl Equations {
    /// The chance that `packets` packets take different sub-channels.
    fn no_collision(self, packets: usize, subchannels: usize) -> f64 {
        let orders = match self {
            Self::Printed => 1,
            Self::Corrected => (1..=packets).product(),
        };
        orders as f64 * binomial(subchannels, packets) / (subchannels as f64).powi(packets as i32)
    }
}

pub fn binomial(total: usize, chosen: usize) -> f64 {
    (0..chosen).map(|taken| total.saturating_sub(taken) as f64 / (taken + 1) as f64).product()
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub equations: Equations,
    pub subchannels: usize,
    pub hello_probability: f64,
    /// α: the chance that a node picks a given beam.
    pub beam_chance: f64,
    /// The chance that a neighbour in that beam points back: α too, unless all nodes scan together.
    pub facing_chance: f64,
    /// N_b.
    pub neighbours_in_beam: f64,
}

/// The chances of receiving from a given set of n neighbours, from n = 1.
#[derive(Clone, Debug)]
pub struct Reception {
    /// Equation 2.
    pub hello: Vec<f64>,
    /// Equation 3.
    pub feedback: Vec<f64>,
}

impl Reception {
    /// P_s, equation 5.
    pub fn direct(&self) -> f64 {
        self.hello.iter().chain(&self.feedback).sum()
    }
}

impl Access {
    pub fn reception(&self) -> Reception {
        let sends = self.beam_chance * self.hello_probability;
        let hello = self.receiving(self.beam_chance - sends, self.facing_chance * self.hello_probability);
        let answers = (hello.iter().sum::<f64>() / sends).min(1.0);
        Reception { feedback: self.receiving(sends, answers), hello }
    }

    /// Equations 2 and 3 share this form: `listens` is the receiver's part, and each neighbour in
    /// its beam sends towards it with chance `sends`.
    fn receiving(&self, listens: f64, sends: f64) -> Vec<f64> {
        let chance = |packets: usize| {
            if packets as f64 > self.neighbours_in_beam.ceil() {
                return 0.0;
            }
            let others = (self.neighbours_in_beam - packets as f64).max(0.0);
            let undisturbed = (1.0 - packets as f64 / self.subchannels as f64 * sends).powf(others);
            listens
                * sends.powi(packets as i32)
                * self.equations.no_collision(packets, self.subchannels)
                * undisturbed
        };
        (1..=self.subchannels).map(chance).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::theory::testing::{assert_close, tuples};

    #[test]
    fn equation_1_counts_ascending_choices_and_the_correction_all_distinct_ones() {
        for (packets, subchannels) in [(1, 1), (2, 3), (3, 3), (3, 5), (4, 8)] {
            let share = |keep: fn(&[usize]) -> bool| {
                let kept = tuples(subchannels, packets).filter(|choice| keep(choice)).count();
                kept as f64 / tuples(subchannels, packets).count() as f64
            };
            let ascending = share(|choice| choice.is_sorted_by(|a, b| a < b));
            let distinct = share(|choice| (1..choice.len()).all(|at| !choice[..at].contains(&choice[at])));
            assert_close(Equations::Printed.no_collision(packets, subchannels), ascending, 1e-12);
            assert_close(Equations::Corrected.no_collision(packets, subchannels), distinct, 1e-12);
        }
    }

    /// The chance that the first `wanted` of four neighbours are each alone on one of three
    /// sub-channels, over everything the four can do. The fourth choice is to stay silent.
    fn all_heard(wanted: usize, sends: f64) -> f64 {
        let alone = |acts: &[usize], who: usize| {
            acts[who] < 3 && acts.iter().filter(|&&act| act == acts[who]).count() == 1
        };
        let chance = |act: &usize| if *act < 3 { sends / 3.0 } else { 1.0 - sends };
        let heard = tuples(4, 4).filter(|acts| (0..wanted).all(|who| alone(acts, who)));
        heard.map(|acts| acts.iter().map(chance).product::<f64>()).sum()
    }

    #[test]
    fn corrected_lemma_1_equals_the_sum_over_everything_a_beam_can_do() {
        let access = Access {
            equations: Equations::Corrected,
            subchannels: 3,
            hello_probability: 0.4,
            beam_chance: 0.5,
            facing_chance: 0.5,
            neighbours_in_beam: 4.0,
        };
        let hello = [1, 2, 3].map(|wanted| 0.5 * 0.6 * all_heard(wanted, 0.5 * 0.4));
        let answers = hello.iter().sum::<f64>() / (0.5 * 0.4);
        let feedback = [1, 2, 3].map(|wanted| 0.5 * 0.4 * all_heard(wanted, answers));
        let reception = access.reception();
        for index in 0..3 {
            assert_close(reception.hello[index], hello[index], 1e-12);
            assert_close(reception.feedback[index], feedback[index], 1e-12);
        }
        assert_close(reception.direct(), hello.iter().chain(&feedback).sum(), 1e-12);
    }
}
