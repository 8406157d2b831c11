//! Many runs of many points, in parallel, in shards if wanted.

use super::{
    conditions::{Conditions, Point},
    trial::{self, Score},
};
use crate::{config::require_within, error::Result, warnings::Warnings};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, str::FromStr};

const MAX_JOBS: usize = 200_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sweep {
    pub conditions: Conditions,
    pub points: Vec<Point>,
    /// For each point.
    pub runs: usize,
}

/// A finished run. Job `j` is run `j % runs` of point `j / runs`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub job: usize,
    pub score: Score,
    /// Recall after each of [`curve_slots`] that the run reached, then at its end.
    pub curve: Vec<f32>,
}

pub type Records = BTreeMap<usize, Record>;

/// Every slot at first, then steps of 5%, so that a long run is stored in a few hundred numbers.
pub fn curve_slots() -> impl Iterator<Item = u32> {
    std::iter::successors(Some(1u32), |slot| slot.checked_add((slot / 20).max(1)))
}

/// Part `index` of `count`, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 1, count: 1 };
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(i, n)| i.trim().parse().ok().zip(n.trim().parse().ok()));
        match numbers {
            Some((index, count)) if (1..=count).contains(&index) => Ok(Self { index, count }),
            _ => Err("write a shard as I/N, with I from 1 to N".into()),
        }
    }
}

impl Sweep {
    pub fn validate_size(points: usize, runs: usize) -> Result<(), String> {
        require_within("--runs", runs, 1..=MAX_JOBS)?;
        if points.saturating_mul(runs) > MAX_JOBS {
            return Err(format!(
                "{points} combinations of {runs} runs are over the limit of {MAX_JOBS} runs; split the study"
            ));
        }
        Ok(())
    }

    pub fn validate(&self) -> Result<(), String> {
        Self::validate_size(self.points.len(), self.runs)?;
        self.points.iter().try_for_each(|&point| self.conditions.validate(point))
    }

    /// Of the flags that an algorithm of the sweep ignores.
    pub fn warnings(&self) -> Warnings {
        let mut warnings = Warnings::default();
        for &point in &self.points {
            let flags = self.conditions.ignored_flags(point).into_iter();
            warnings.extend(flags.map(|flag| format!("{flag} has no effect on {}", point.algorithm)));
        }
        warnings
    }

    pub fn job_count(&self) -> usize {
        self.points.len() * self.runs
    }

    /// Shards take jobs in turn, so that each gets its share of the slow points.
    pub fn jobs(&self, shard: Shard) -> impl Iterator<Item = usize> {
        (shard.index - 1..self.job_count()).step_by(shard.count)
    }

    /// Runs `jobs` on all cores, and stops at the first error from `finished`.
    pub fn run(&self, jobs: Vec<usize>, finished: impl Fn(&Record) -> Result<()> + Sync) -> Result<Records> {
        let run_one = |job| {
            let outcome = trial::run(&self.conditions, self.points[job / self.runs], job % self.runs);
            let reached = curve_slots().map_while(|slot| outcome.recall.get(slot as usize - 1));
            let curve = reached.chain(outcome.recall.last()).map(|&recall| recall as f32).collect();
            let record = Record { job, score: outcome.score, curve };
            finished(&record).map(|()| (job, record))
        };
        jobs.into_par_iter().with_max_len(1).map(run_one).collect()
    }
}
