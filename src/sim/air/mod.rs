//! The simulated air, and the virtual time that its stations share.
//!
//! Time moves only when every station has paused. It then moves to the earliest time waited for
//! plus the look-ahead, so a run does not depend on how threads are scheduled.

mod audit;
pub mod link;
mod multipath;
mod propagation;
pub mod remote;
pub mod server;
pub mod wire;

pub use audit::Audit;

use super::{radar::Target, world::World};
use crate::geometry::Pose;
use link::{AirLink, LOOKAHEAD_NS, Listening, Pause};
use num_complex::Complex32;
use parking_lot::{Condvar, Mutex};
use propagation::{Mixer, Radiated};
use std::sync::Arc;

/// Several times what 4096 honest stations need. Past it the oldest emissions are forgotten.
const MOST_BYTES_ON_AIR: usize = 2 << 30;

pub struct Air {
    pub world: Arc<World>,
    state: Mutex<State>,
    wake_station: Vec<Condvar>,
    wake_conductor: Condvar,
}

#[derive(Clone, Copy, PartialEq)]
enum Seat {
    Vacant,
    Running,
    Paused { until_ns: i64, listens_from_ns: i64 },
}

struct State {
    seats: Vec<Seat>,
    running: usize,
    /// Every emission that begins before this is in `on_air`.
    sealed_ns: i64,
    /// Stations that wait for a later time stay paused.
    gate_ns: i64,
    submitted: Vec<Arc<Radiated>>,
    on_air: Arc<Vec<Arc<Radiated>>>,
    audit: Audit,
}

impl Air {
    pub fn new(world: Arc<World>, now_ns: i64) -> Arc<Self> {
        let stations = world.stations.len();
        let state = State {
            seats: vec![Seat::Vacant; stations],
            running: 0,
            sealed_ns: now_ns,
            gate_ns: now_ns,
            submitted: Vec::new(),
            on_air: Arc::default(),
            audit: Audit::default(),
        };
        let wake_station = (0..stations).map(|_| Condvar::new()).collect();
        Arc::new(Self { world, state: Mutex::new(state), wake_station, wake_conductor: Condvar::new() })
    }

    /// Seats a station, which holds time up until it pauses or its link is dropped.
    pub fn join(self: &Arc<Self>, station: usize) -> Result<LocalLink, String> {
        let mut state = self.state.lock();
        if state.seats[station] != Seat::Vacant {
            return Err(format!(
                "node {:?} is in use by another process",
                self.world.stations[station].spec.name
            ));
        }
        state.seats[station] = Seat::Running;
        state.running += 1;
        let (on_air, joined_ns) = (state.on_air.clone(), state.sealed_ns);
        Ok(LocalLink { air: self.clone(), station, joined_ns, on_air, mixer: Mixer::default() })
    }

    /// Returns when every station has done all that it does up to `time_ns`, and holds them there.
    pub fn run_until(&self, time_ns: i64) {
        let mut state = self.state.lock();
        state.gate_ns = time_ns;
        self.step(&mut state);
        self.wake_conductor.wait_while(&mut state, |state| state.running > 0);
        state.sealed_ns = state.sealed_ns.max(time_ns);
        state.publish();
    }

    /// Lets the stations run on with nobody holding them.
    pub fn run_freely(&self) {
        let mut state = self.state.lock();
        state.gate_ns = i64::MAX;
        self.step(&mut state);
    }

    pub fn is_empty(&self) -> bool {
        self.state.lock().seats.iter().all(|&seat| seat == Seat::Vacant)
    }

    pub fn audit(&self) -> Audit {
        self.state.lock().audit.clone()
    }

    fn step(&self, state: &mut State) {
        if state.running > 0 {
            return;
        }
        let Some(earliest_ns) =
            state.pauses().map(|(until_ns, _)| until_ns).min().filter(|&ns| ns <= state.gate_ns)
        else {
            self.wake_conductor.notify_all();
            return;
        };
        state.sealed_ns = state.sealed_ns.max(earliest_ns + LOOKAHEAD_NS);
        state.publish();
        for (seat, wake) in state.seats.iter_mut().zip(&self.wake_station) {
            if matches!(*seat, Seat::Paused { until_ns, .. } if until_ns <= state.sealed_ns) {
                *seat = Seat::Running;
                state.running += 1;
                wake.notify_one();
            }
        }
    }
}

impl State {
    fn pauses(&self) -> impl Iterator<Item = (i64, i64)> {
        self.seats.iter().filter_map(|seat| match *seat {
            Seat::Paused { until_ns, listens_from_ns } => Some((until_ns, listens_from_ns)),
            _ => None,
        })
    }

    fn publish(&mut self) {
        if self.submitted.is_empty() {
            return;
        }
        let wanted_from_ns = self.pauses().map(|(_, from_ns)| from_ns).fold(self.sealed_ns, i64::min);
        let mut on_air: Vec<_> = self.on_air.iter().cloned().chain(self.submitted.drain(..)).collect();
        on_air.retain(|radiated| radiated.audible_until_ns() >= wanted_from_ns as f64);
        // Sums of floats depend on their order, and the order of submission is the scheduler's.
        on_air.sort_by(|a, b| a.start_ns().total_cmp(&b.start_ns()).then(a.sender.cmp(&b.sender)));
        let mut bytes = 0;
        let too_old = on_air.iter().rposition(|radiated| {
            bytes += radiated.emission.bytes();
            bytes > MOST_BYTES_ON_AIR
        });
        on_air.drain(..too_old.map_or(0, |index| index + 1));
        self.on_air = Arc::new(on_air);
    }
}

/// A station's seat in an air of the same process.
pub struct LocalLink {
    air: Arc<Air>,
    station: usize,
    pub joined_ns: i64,
    on_air: Arc<Vec<Arc<Radiated>>>,
    mixer: Mixer,
}

impl AirLink for LocalLink {
    fn pause(&mut self, pause: Pause) -> Result<i64, String> {
        let (air, station) = (&*self.air, self.station);
        let radiated: Vec<_> = pause
            .emissions
            .into_iter()
            .filter_map(|emission| Radiated::new(&air.world, station, emission))
            .collect();
        // A station that sleeps for long would otherwise keep old samples alive.
        self.on_air = Arc::default();
        self.mixer.forget();
        let mut state = air.state.lock();
        for radiated in radiated {
            state.audit.record(&air.world, station, &radiated.emission);
            state.submitted.push(Arc::new(radiated));
        }
        state.seats[station] =
            Seat::Paused { until_ns: pause.until_ns, listens_from_ns: pause.listens_from_ns };
        state.running -= 1;
        air.step(&mut state);
        air.wake_station[station].wait_while(&mut state, |state| state.seats[station] != Seat::Running);
        self.on_air = state.on_air.clone();
        Ok(state.sealed_ns)
    }

    fn listen(&mut self, listening: &Listening, out: &mut [&mut [Complex32]]) -> Result<(), String> {
        self.mixer.mix(&self.air.world, self.station, &self.on_air, listening, out);
        Ok(())
    }

    fn pose(&mut self, time_ns: i64) -> Result<Pose, String> {
        Ok(self.air.world.stations[self.station].trajectory.pose_at(time_ns))
    }

    fn targets(&mut self, time_ns: i64) -> Result<Vec<Target>, String> {
        let radar_m = self.pose(time_ns)?.motion.position_m;
        Ok(self.air.world.scene.targets_seen_from(radar_m, time_ns))
    }
}

impl Drop for LocalLink {
    fn drop(&mut self) {
        let mut state = self.air.state.lock();
        state.seats[self.station] = Seat::Vacant;
        state.running -= 1;
        self.air.step(&mut state);
    }
}
