//! Many runs of many points, in parallel, in shards if wanted.

use super::{
    conditions::{Conditions, Point, Until},
    trial::{Case, RunRecord},
};
use crate::{config::require_within, error::Result, sim::fidelity::Fidelity, warnings::Warnings};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::{collections::BTreeMap, str::FromStr};

const MAX_JOBS: usize = 200_000;

/// A study as its checkpoint describes it: enough to tell it from another, and to sum up its runs.
/// Release 0.1.0 wrote only the first three fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sweep {
    pub conditions: Conditions,
    pub points: Vec<Point>,
    /// For each point.
    pub runs: usize,
    #[serde(default)]
    pub fidelity: Fidelity,
    /// Those of `--set`, in the order given.
    #[serde(default)]
    pub keys: Vec<String>,
    /// For each point, the value of each key.
    #[serde(default)]
    pub values: Vec<Vec<Value>>,
    /// For each point, when its runs end and their most slots. Empty if all are as in `conditions`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub endings: Vec<(Until, u32)>,
    /// Of every point's scenario, and the files that it reads.
    #[serde(default)]
    pub fingerprint: String,
    /// What planning found, so that merged results say it too.
    #[serde(default)]
    pub warnings: Vec<String>,
}

/// A sweep that can be run.
pub struct Study {
    pub sweep: Sweep,
    /// One for each point.
    pub(super) cases: Vec<Case>,
    pub(super) runs_in_turn: bool,
}

pub type RunRecords = BTreeMap<usize, RunRecord>;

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

    /// For one that was read from a file.
    pub fn validate(&self) -> Result<(), String> {
        let has_all =
            self.values.len() == self.points.len() || self.values.is_empty() && self.keys.is_empty();
        if !has_all || self.values.iter().any(|values| values.len() != self.keys.len()) {
            return Err("its swept keys and their values do not match; move it away".into());
        }
        Self::validate_size(self.points.len(), self.runs)
    }

    /// Why the runs of the two cannot be mixed, if so. Warnings name paths, which differ between hosts.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        let settings = |it: &Self| (it.conditions.clone(), it.points.clone(), it.runs, it.fidelity);
        if settings(self) != settings(other)
            || (&self.keys, &self.values, &self.endings) != (&other.keys, &other.values, &other.endings)
        {
            return Some("it belongs to a study with other settings");
        }
        (self.fingerprint != other.fingerprint).then_some(
            "it belongs to a study with other settings, or the scenario or a file that it reads has changed",
        )
    }

    pub fn warnings(&self) -> Warnings {
        let mut warnings = Warnings::default();
        warnings.extend(&self.warnings);
        warnings
    }

    pub fn ending(&self, point: usize) -> (Until, u32) {
        self.endings.get(point).copied().unwrap_or((self.conditions.until, self.conditions.max_slots))
    }

    pub fn job_count(&self) -> usize {
        self.points.len() * self.runs
    }

    /// Shards take jobs in turn, so that each gets its share of the slow points.
    pub fn jobs(&self, shard: Shard) -> impl Iterator<Item = usize> {
        (shard.index - 1..self.job_count()).step_by(shard.count)
    }
}

impl Study {
    /// Runs `jobs` on all cores, and stops at the first error, also from `finished`.
    pub fn run(
        &self,
        jobs: Vec<usize>,
        finished: impl Fn(&RunRecord) -> Result<()> + Sync,
    ) -> Result<RunRecords> {
        let run_one = |job: usize| {
            let record = RunRecord { job, ..self.cases[job / self.sweep.runs].run(job % self.sweep.runs)? };
            finished(&record).map(|()| (job, record))
        };
        if self.runs_in_turn {
            return jobs.into_iter().map(run_one).collect();
        }
        jobs.into_par_iter().with_max_len(1).map(run_one).collect()
    }
}
