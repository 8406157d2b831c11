//! Many full nodes over one air, a thread each, scored after every slot.

mod rehearsal;
mod tables;

pub use rehearsal::rehearse;

use super::{
    air::Air,
    faults::FaultKind,
    host::SimulatedHost,
    outcome::{Outcome, StationHistory},
    rig::Rig,
    scenario::Scenario,
    world::{Station, WARM_UP_NS, World},
};
use crate::{
    error::{Error, Result},
    host::Host,
    node::{Node, NodeIdentity, Observer, Setup, Unobserved},
    score::Progress,
    timing::TimeSource,
    warnings::Warnings,
};
use gsim_protocol::time::{Span, UtcTime};
use rand::Rng;
use std::{
    ops::ControlFlow,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};
use tables::ReportedTables;

/// A run without a duration gives up after this many slots.
pub const SLOT_LIMIT: u64 = 20_000;
const POWER_ON_SPREAD_NS: i64 = 2_000_000_000;
/// After a slot's end and a guard more, every node has had its last samples.
const REPORTING_NS: i64 = 1_000_000;
/// A request to stop is seen this often, however long a slot is.
const LONGEST_STEP_NS: i64 = 50_000_000;
/// A run finishes its last slot only if that ends within this time after the duration.
const LONGEST_OVERRUN_NS: i64 = 1_000_000_000;

/// Keeps the device strings of emulations in one process apart.
static EMULATIONS: AtomicU64 = AtomicU64::new(0);

pub struct Emulation {
    pub world: Arc<World>,
    seed: u64,
    /// `None` runs until recall reaches its goal.
    pub duration_ns: Option<i64>,
}

/// What the threads of all stations share.
struct StationThreads<'a> {
    tables: ReportedTables,
    observer_for: &'a (dyn Fn(NodeIdentity) -> Box<dyn Observer> + Sync),
    /// Set only while every node is held, or by a node that has failed.
    over: AtomicBool,
}

/// Seats a station in an air of this process, and gives it the device string that finds it there.
pub fn install(air: &Arc<Air>, station: usize, address: &str) -> Result<(Arc<Setup>, SimulatedHost)> {
    let mut setup = Setup::clone(&air.world.stations[station].setup);
    setup.config.radio.device = air.world.stations[station].device(address);
    let rig = Rig::seat(air, station, &setup.config.radio.device).map_err(Error::runtime)?;
    Ok((Arc::new(setup), SimulatedHost::new(rig)))
}

pub fn unused_address() -> String {
    format!("this-process-{}", EMULATIONS.fetch_add(1, Relaxed))
}

impl Emulation {
    pub fn new(scenario: &Scenario) -> Result<Self> {
        let world = Arc::new(World::build(scenario)?);
        world.stations.iter().try_for_each(require_time_source)?;
        Ok(Self { world, seed: scenario.seed, duration_ns: scenario.duration.map(|duration| duration.ns) })
    }

    pub fn run_unobserved(&self, after_slot: impl FnMut(&Progress) -> ControlFlow<()>) -> Result<Outcome> {
        self.run(&|_| Box::new(Unobserved), after_slot)
    }

    /// Virtual time stands still during `after_slot`.
    pub fn run(
        &self,
        observer_for: &(dyn Fn(NodeIdentity) -> Box<dyn Observer> + Sync),
        after_slot: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Outcome> {
        self.run_until_stopped(observer_for, || false, after_slot)
    }

    pub fn run_until_stopped(
        &self,
        observer_for: &(dyn Fn(NodeIdentity) -> Box<dyn Observer> + Sync),
        should_stop: impl Fn() -> bool,
        after_slot: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Outcome> {
        let (world, address) = (&*self.world, unused_address());
        let air = Air::new(self.world.clone(), -WARM_UP_NS);
        let shared =
            StationThreads { tables: ReportedTables::new(world), observer_for, over: AtomicBool::new(false) };
        let installed = (0..world.stations.len())
            .map(|station| install(&air, station, &address))
            .collect::<Result<Vec<_>>>()?;
        std::thread::scope(|scope| {
            let spawn = |(index, (setup, host))| {
                let (shared, station) = (&shared, &world.stations[index]);
                std::thread::Builder::new()
                    .spawn_scoped(scope, move || shared.run_station(index, station, setup, host))
            };
            let threads: std::io::Result<Vec<_>> = installed.into_iter().enumerate().map(spawn).collect();
            let progress = if threads.is_ok() {
                self.advance_and_score(&air, &shared, should_stop, after_slot)
            } else {
                Progress::default()
            };
            shared.over.store(true, Relaxed);
            let audit = air.audit();
            air.run_freely();
            let threads = threads
                .map_err(|cause| Error::runtime(format!("cannot start a thread for every node: {cause}")))?;
            let histories = threads
                .into_iter()
                .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            Ok(Outcome::new(world, self.seed, &progress, histories.collect::<Result<_>>()?, audit))
        })
    }

    fn advance_and_score(
        &self,
        air: &Air,
        shared: &StationThreads,
        should_stop: impl Fn() -> bool,
        mut after_slot: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Progress {
        let (world, schedule) = (&*self.world, &self.world.setup().schedule);
        let (mut progress, mut now_ns) = (Progress::default(), -WARM_UP_NS);
        for (slot, end_ns) in slot_ends(world) {
            let cut_ns = self.cut_before(end_ns);
            let due_ns = cut_ns.unwrap_or(end_ns + schedule.guard.ns + REPORTING_NS);
            while now_ns < due_ns && !should_stop() && !shared.over.load(Relaxed) {
                now_ns = due_ns.min(now_ns + LONGEST_STEP_NS);
                air.run_until(now_ns);
            }
            if cut_ns.is_some() || now_ns < due_ns {
                let elapsed_ns = now_ns.clamp(progress.elapsed_ns, end_ns);
                progress.move_to(elapsed_ns, shared.tables.tally(world, slot.saturating_sub(1), elapsed_ns));
                break;
            }
            progress.add_slot(end_ns, shared.tables.tally(world, slot, end_ns));
            let finished = match self.duration_ns {
                Some(duration_ns) => end_ns >= duration_ns,
                None => {
                    let is_hopeless = progress.is_hopeless(world.scene.last_change_ns);
                    progress.reached_goal.is_some() || is_hopeless || progress.slots == SLOT_LIMIT
                }
            };
            if after_slot(&progress).is_break() || finished {
                break;
            }
        }
        progress
    }

    /// The duration, if a slot that ends at `end_ns` would overrun it by too much.
    fn cut_before(&self, end_ns: i64) -> Option<i64> {
        self.duration_ns.filter(|&duration_ns| end_ns - LONGEST_OVERRUN_NS > duration_ns)
    }

    /// The world's, and those that hold only where one process runs all the nodes.
    pub fn warnings(&self) -> Warnings {
        let (world, mut warnings) = (&*self.world, self.world.warnings.clone());
        if let Some((_, end_ns)) = slot_ends(world).next()
            && let Some(duration_ns) = self.cut_before(end_ns)
        {
            warnings.add(format!(
                "duration is {}, but the first slot ends at {}, so no slot is run; lengthen it or shorten schedule.guard \
                 and schedule.slot",
                Span::from_ns(duration_ns),
                Span::from_ns(end_ns)
            ));
        }
        let used = &world.setup().config.telemetry;
        if let Some(other) = world.stations.iter().find(|other| other.config().telemetry != *used) {
            warnings.add(format!(
                "the telemetry of {} has no effect: an emulation uses that of {}; set it under `node`, for all",
                other.spec.name, world.stations[0].spec.name
            ));
        }
        warnings
    }
}

/// A real board without a GPSDO only fails to lock, for which its node would wait through the whole run.
fn require_time_source(station: &Station) -> Result<()> {
    if station.config().time.source == TimeSource::Gpsdo && !station.spec.hardware.gpsdo {
        return Err(Error::input(format!(
            "{}: this radio has no GPSDO; set time.source to external-pps, air or free-running",
            station.spec.name
        )));
    }
    Ok(())
}

/// Each slot's number and the simulated time of its end.
fn slot_ends(world: &World) -> impl Iterator<Item = (u64, i64)> {
    let schedule = &world.setup().schedule;
    let subslots = (schedule.first_index_from(UtcTime::from_ns(world.start_utc_ns))..)
        .map(|index| schedule.subslot(index));
    subslots
        .filter_map(|subslot| Some((schedule.slot_ended_by(&subslot)?, subslot.end.ns - world.start_utc_ns)))
}

impl StationThreads<'_> {
    fn run_station(
        &self,
        index: usize,
        station: &Station,
        setup: Arc<Setup>,
        host: SimulatedHost,
    ) -> Result<StationHistory> {
        let _span = tracing::error_span!("node", name = station.spec.name).entered();
        let (spec, leaves_ns) = (&station.spec, *station.trajectory.on_road_ns().end());
        let mut history = StationHistory::default();
        let mut wakes_ns =
            station.entry_ns() - WARM_UP_NS + spec.random("power", 0).random_range(0..POWER_ON_SPREAD_NS);
        while wakes_ns <= leaves_ns && !self.over.load(Relaxed) {
            let now_ns = host.true_time_ns();
            wakes_ns =
                wakes_ns.max(spec.faults.active_until_ns(FaultKind::PowerOff, now_ns).unwrap_or(now_ns));
            if now_ns < wakes_ns {
                host.sleep(Span::from_ns((wakes_ns - now_ns).min(WARM_UP_NS)));
                continue;
            }
            let should_stop = || {
                let time_ns = host.true_time_ns();
                self.over.load(Relaxed)
                    || time_ns > leaves_ns
                    || spec.faults.touching(FaultKind::PowerOff, now_ns, time_ns).is_some()
            };
            let observer = self.tables.tap(index, (self.observer_for)(setup.identity.clone()));
            let seed = spec.random("protocol", history.starts()).random();
            let life = Node::new(setup.clone(), seed, Arc::new(host.clone()), observer)
                .and_then(|node| node.run(should_stop));
            history.add_life(
                life.inspect_err(|_| self.over.store(true, Relaxed))
                    .map_err(|error| error.about(&spec.name))?,
            );
            wakes_ns = host.true_time_ns();
        }
        Ok(history)
    }
}
