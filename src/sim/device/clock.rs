//! A USRP's clock: an oscillator, a counter, and the pulses that latch it.

use crate::{
    config::choice,
    sim::{faults::FaultKind, spec::StationSpec},
    time::SECOND_NS,
};
use rand::Rng;
use rand_distr::StandardNormal;
use std::{f64::consts::TAU, sync::Arc};

/// A crystal's frequency follows the temperature round it.
const WANDER: f64 = 0.02e-6;
const WANDER_PERIOD_NS: f64 = 300e9;
/// The pulse is sampled on the 10 MHz edge.
const PULSE_SAMPLING_NS: f64 = 100.0;

choice! {
    pub enum ReferenceInput { None = "none", Internal = "internal", External = "external", Gpsdo = "gpsdo" }
}

/// When a GNSS receiver's pulse for `second` really comes, if it does.
pub fn pulse_ns(spec: &StationSpec, second: i64) -> Option<f64> {
    let missing = [FaultKind::GpsLoss, FaultKind::NoPps]
        .iter()
        .any(|&kind| spec.faults.is_active(kind, second * SECOND_NS));
    (!missing).then(|| jittered_ns(spec, second))
}

fn jittered_ns(spec: &StationSpec, second: i64) -> f64 {
    let deviation: f64 = spec.random("pulse", second as u64).sample(StandardNormal);
    (second * SECOND_NS) as f64 + deviation * spec.hardware.pps_jitter.ns as f64
}

pub struct Clock {
    spec: Arc<StationSpec>,
    reference: ReferenceInput,
    pub pulses: ReferenceInput,
    crystal_error: f64,
    wander_phase_rad: f64,
    pulse_delay_ns: f64,
    opened_ns: i64,
    /// The counter read `anchor_reading_ns` when the oscillator had run for `anchor_run_ns`.
    anchor_run_ns: f64,
    anchor_reading_ns: i64,
    next_second: i64,
    pub at_next_pulse_ns: Option<i64>,
    pub at_last_pulse_ns: i64,
}

impl Clock {
    pub fn new(spec: Arc<StationSpec>, now_ns: i64, random: &mut impl Rng) -> Self {
        let mut clock = Self {
            reference: ReferenceInput::Internal,
            pulses: ReferenceInput::Internal,
            crystal_error: spec.crystal_error(),
            wander_phase_rad: spec.random("wander", 0).random_range(0.0..TAU),
            pulse_delay_ns: random.random_range(0.0..PULSE_SAMPLING_NS),
            opened_ns: now_ns,
            anchor_run_ns: 0.0,
            anchor_reading_ns: 0,
            next_second: now_ns.div_euclid(SECOND_NS),
            at_next_pulse_ns: None,
            at_last_pulse_ns: 0,
            spec,
        };
        clock.set(now_ns as f64, 0);
        clock
    }

    /// How far the oscillator has run ahead of true time.
    fn gained_ns(&self, time_ns: f64) -> f64 {
        let faults = &self.spec.faults;
        let drifted = faults
            .of_kind(FaultKind::ClockDrift)
            .map(|fault| fault.total_ns(time_ns as i64) as f64 * fault.ppm * 1e-6);
        let own_ns = match self.reference {
            ReferenceInput::External => 0.0,
            ReferenceInput::Gpsdo => {
                let unlocked_ns: i64 =
                    faults.of_kind(FaultKind::GpsLoss).map(|fault| fault.total_ns(time_ns as i64)).sum();
                unlocked_ns as f64 * self.holdover_error()
            }
            ReferenceInput::Internal | ReferenceInput::None => {
                let wander_ns = WANDER * WANDER_PERIOD_NS / TAU
                    * (TAU * time_ns / WANDER_PERIOD_NS + self.wander_phase_rad).sin();
                time_ns * self.crystal_error + wander_ns
            }
        };
        let free_ns: i64 = match self.reference {
            ReferenceInput::Internal => 0,
            _ => faults.of_kind(FaultKind::NoReference).map(|fault| fault.total_ns(time_ns as i64)).sum(),
        };
        own_ns + drifted.sum::<f64>() + free_ns as f64 * self.crystal_error
    }

    fn holdover_error(&self) -> f64 {
        (self.spec.hardware.holdover_ppm * 1e-6).copysign(self.crystal_error)
    }

    /// The steady part of the frequency error, which the carrier follows.
    pub fn carrier_error(&self) -> f64 {
        if self.reference == ReferenceInput::Internal { self.crystal_error } else { 0.0 }
    }

    pub fn rate_error(&self, time_ns: f64) -> f64 {
        const OVER_NS: f64 = 200_000.0;
        (self.gained_ns(time_ns + OVER_NS) - self.gained_ns(time_ns)) / OVER_NS
    }

    pub fn read_ns(&self, time_ns: f64) -> i64 {
        self.anchor_reading_ns
            .saturating_add((time_ns + self.gained_ns(time_ns) - self.anchor_run_ns).round() as i64)
    }

    pub fn time_of_ns(&self, reading_ns: i64) -> f64 {
        let run_ns = self.anchor_run_ns + reading_ns.saturating_sub(self.anchor_reading_ns) as f64;
        (0..4).fold(run_ns, |time_ns, _| run_ns - self.gained_ns(time_ns.clamp(-1e18, 1e18)))
    }

    pub fn set(&mut self, time_ns: f64, reading_ns: i64) {
        (self.anchor_run_ns, self.anchor_reading_ns) = (time_ns + self.gained_ns(time_ns), reading_ns);
    }

    pub fn reference(&self) -> ReferenceInput {
        self.reference
    }

    pub fn set_reference(&mut self, now_ns: i64, reference: ReferenceInput) {
        let reading_ns = self.read_ns(now_ns as f64);
        self.reference = reference;
        self.set(now_ns as f64, reading_ns);
    }

    fn edge_ns(&self, second: i64) -> Option<f64> {
        let (spec, nominal_ns) = (&*self.spec, second * SECOND_NS);
        let edge_ns = match self.pulses {
            ReferenceInput::None => None,
            ReferenceInput::Internal => Some((nominal_ns + self.opened_ns.rem_euclid(SECOND_NS)) as f64),
            ReferenceInput::External => pulse_ns(spec, second),
            // A GPSDO without satellites goes on pulsing from its own oscillator.
            ReferenceInput::Gpsdo => (!spec.faults.is_active(FaultKind::NoPps, nominal_ns)).then(|| {
                let loss = spec.faults.touching(FaultKind::GpsLoss, nominal_ns, nominal_ns);
                jittered_ns(spec, second)
                    - loss.map_or(0, |(began_ns, _)| nominal_ns - began_ns) as f64 * self.holdover_error()
            }),
        };
        edge_ns.map(|edge_ns| edge_ns + self.pulse_delay_ns)
    }

    /// The first edge within `within_ns` after `now_ns`.
    pub fn next_edge_ns(&self, now_ns: i64, within_ns: i64) -> Option<f64> {
        let edges = (self.next_second..self.next_second + 3).filter_map(|second| self.edge_ns(second));
        edges
            .into_iter()
            .find(|&edge_ns| edge_ns > now_ns as f64)
            .filter(|&edge_ns| edge_ns <= (now_ns + within_ns) as f64)
    }

    /// Acts on every edge up to `now_ns`.
    pub fn catch_up(&mut self, now_ns: i64) {
        // No edge comes more than a millisecond early, so most calls end here.
        while self.next_second * SECOND_NS - 1_000_000 <= now_ns {
            match self.edge_ns(self.next_second) {
                Some(edge_ns) if edge_ns > now_ns as f64 => return,
                Some(edge_ns) if edge_ns > self.opened_ns as f64 => {
                    if let Some(reading_ns) = self.at_next_pulse_ns.take() {
                        self.set(edge_ns, reading_ns);
                    }
                    self.at_last_pulse_ns = self.read_ns(edge_ns);
                }
                _ => {}
            }
            self.next_second += 1;
        }
    }
}
