//! One run of one combination, at any fidelity.

use super::{conditions::Until, statistics::median_with_missing};
use crate::{
    error::{Error, Result},
    score::Progress,
    sim::{
        emulation::Emulation,
        fidelity::Fidelity,
        ideal::{IdealModel, IdealRun, Sensing},
        scenario::Scenario,
        scene::Scene,
    },
    warnings::Warnings,
};
use gsim_protocol::PlusFeature;
use serde::{Deserialize, Serialize};
use std::ops::ControlFlow;

/// The figures of one run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RunFigures {
    pub mean_neighbors: f64,
    pub slots: u32,
    pub slots_to_99: Option<u32>,
    pub hit_slot_limit: bool,
    /// When the median node declared convergence. Only `ideal` measures this and the next.
    pub slots_to_declare: Option<f64>,
    pub early_stop_share: Option<f64>,
    /// In a run of fixed length, after the first second.
    pub mean_recall: Option<f64>,
    pub mean_precision: Option<f64>,
    #[serde(default)]
    pub seconds_to_99: Option<f64>,
}

/// A finished run. Job `j` is run `j % runs` of point `j / runs`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RunRecord {
    pub job: usize,
    pub score: RunFigures,
    /// Recall after each of [`curve_slots`] that the run reached, then at its end.
    pub curve: Vec<f32>,
    /// Whether there was ever anything to find. Release 0.1.0 did not store it.
    #[serde(default)]
    pub had_pairs: Option<bool>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub outlasted_trace: bool,
}

/// Every slot at first, then steps of 5%, so that a long run is stored in a few hundred numbers.
pub fn curve_slots() -> impl Iterator<Item = u32> {
    std::iter::successors(Some(1u32), |slot| slot.checked_add((slot / 20).max(1)))
}

/// One combination, ready to run.
pub struct Case {
    pub scenario: Scenario,
    pub fidelity: Fidelity,
    pub sensing: Sensing,
    pub without: Vec<PlusFeature>,
    pub until: Until,
    pub max_slots: u32,
}

/// What building a case's first run shows.
pub struct Rehearsed {
    pub vehicles: usize,
    pub stands_still: bool,
    /// Two such runs at once would take each other's sockets.
    pub opens_sockets: bool,
    pub warnings: Warnings,
}

struct Played {
    progress: Progress,
    figures: RunFigures,
    outlasted_trace: bool,
}

fn not_built() -> Error {
    Error::input("the packets fidelity is not built yet; choose --fidelity ideal or --fidelity samples")
}

impl Case {
    /// Refuses what a run would refuse, before any is started.
    pub fn rehearse(&self) -> Result<Rehearsed> {
        let by_ns = self.scenario.duration.map_or(0, |duration| duration.ns);
        let of = |scene: &Scene, opens_sockets, warnings| Rehearsed {
            vehicles: scene.equipped_vehicles().filter(|vehicle| vehicle.entry_ns() <= by_ns).count(),
            stands_still: scene.stands_still(),
            opens_sockets,
            warnings,
        };
        match self.fidelity {
            Fidelity::Ideal => {
                let model = IdealModel::new(&self.scenario, self.sensing, &self.without)?;
                Ok(of(&model.scene, false, model.warnings()))
            }
            Fidelity::Packets => Err(not_built()),
            Fidelity::Samples => {
                let emulation = Emulation::new(&self.scenario)?;
                let mut warnings = emulation.warnings();
                if self.scenario.node.has("telemetry") {
                    warnings.add("node.telemetry has no effect: a study serves no page and keeps no records");
                }
                Ok(of(&emulation.world.scene, emulation.world.opens_sockets(), warnings))
            }
        }
    }

    /// Runs are numbered from 0. The same number gives the same record.
    pub fn run(&self, run: usize) -> Result<RunRecord> {
        let scenario = Scenario { run: self.scenario.run.wrapping_add(run as u64), ..self.scenario.clone() };
        let mut curve = RecallCurve::default();
        let Played { progress, figures, outlasted_trace } = match self.fidelity {
            Fidelity::Ideal => self.run_ideal(&scenario, &mut curve)?,
            Fidelity::Packets => return Err(not_built()),
            Fidelity::Samples => self.run_samples(&scenario, &mut curve)?,
        };
        let has_fixed_length = matches!(self.until, Until::Duration | Until::SlotLimit);
        let score = RunFigures {
            slots: progress.slots as u32,
            slots_to_99: progress.reached_goal.map(|(slots, _)| slots as u32),
            mean_recall: progress.settled_recall.value().filter(|_| has_fixed_length),
            mean_precision: progress.settled_precision.value().filter(|_| has_fixed_length),
            ..figures
        };
        curve.kept.push(curve.latest);
        Ok(RunRecord {
            job: 0,
            score,
            curve: curve.kept,
            had_pairs: Some(progress.had_pairs),
            outlasted_trace,
        })
    }

    fn is_over(&self, progress: &Progress, last_change_ns: i64, have_declared: impl Fn() -> bool) -> bool {
        let is_hopeless = progress.is_hopeless(last_change_ns);
        match self.until {
            Until::Converged => (progress.reached_goal.is_some() || is_hopeless) && have_declared(),
            Until::Recall(goal) => progress.tally.share_found() >= goal || is_hopeless,
            Until::Duration => {
                self.scenario.duration.is_none_or(|duration| progress.elapsed_ns >= duration.ns)
            }
            Until::SlotLimit => progress.slots == u64::from(self.max_slots),
        }
    }

    fn run_ideal(&self, scenario: &Scenario, curve: &mut RecallCurve) -> Result<Played> {
        let model = IdealModel::new(scenario, self.sensing, &self.without)?;
        let mut run = IdealRun::new(&model);
        let (mean_neighbors, mut is_over) = (run.mean_neighbours(), false);
        while !is_over && run.progress.slots < u64::from(self.max_slots) {
            run.play_slot();
            curve.add(&run.progress);
            is_over = self.is_over(&run.progress, model.scene.last_change_ns, || run.declarations_settled());
        }
        let figures = RunFigures {
            mean_neighbors,
            hit_slot_limit: !is_over,
            slots_to_declare: median_with_missing(run.declarations()),
            early_stop_share: Some(run.early_stop_share()),
            ..RunFigures::default()
        };
        let outlasted_trace = model.scene.is_past_trace(run.progress.elapsed_ns);
        Ok(Played { progress: run.progress, figures, outlasted_trace })
    }

    fn run_samples(&self, scenario: &Scenario, curve: &mut RecallCurve) -> Result<Played> {
        let mut emulation = Emulation::new(scenario)?;
        emulation.duration_ns.get_or_insert(i64::MAX);
        let (mut last, mut figures) = (Progress::default(), RunFigures::default());
        let world = &emulation.world;
        emulation.run_unobserved(|progress| {
            if progress.slots == 1 {
                let present =
                    world.stations.iter().filter(|it| !it.is_rsu() && it.is_present(progress.elapsed_ns));
                figures.mean_neighbors = progress.tally.true_pairs as f64 / present.count().max(1) as f64;
            }
            curve.add(progress);
            last = *progress;
            let is_over = self.is_over(progress, world.scene.last_change_ns, || true);
            figures.hit_slot_limit = !is_over && progress.slots == u64::from(self.max_slots);
            if is_over || figures.hit_slot_limit { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        figures.seconds_to_99 = last.reached_goal.map(|(_, elapsed_ns)| elapsed_ns as f64 / 1e9);
        Ok(Played { progress: last, figures, outlasted_trace: world.scene.is_past_trace(last.elapsed_ns) })
    }
}

#[derive(Default)]
struct RecallCurve {
    kept: Vec<f32>,
    /// It stands while there is nobody to find.
    latest: f32,
    next_slot: u64,
}

impl RecallCurve {
    fn add(&mut self, progress: &Progress) {
        if progress.tally.true_pairs > 0 {
            self.latest = progress.tally.recall() as f32;
        }
        if progress.slots >= self.next_slot {
            self.kept.push(self.latest);
            self.next_slot = curve_slots().nth(self.kept.len()).map_or(u64::MAX, u64::from);
        }
    }
}
