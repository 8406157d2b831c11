//! A Kalman filter for the offset and drift of the local clock.

use crate::time::ClockTime;
use gsim_protocol::time::{RadioTime, Span, UtcTime};

/// What is assumed of an oscillator before it is measured, as a standard deviation.
const UNKNOWN_DRIFT_PPB: f64 = 50_000.0;
/// A mark further than this many standard deviations from the prediction is a stray.
const GATE_SIGMAS: f64 = 6.0;
const ERROR_SIGMAS: f64 = 3.0;
/// The frequency's random walk in a second, as a share of its holdover bound.
const WANDER_SHARE: f64 = 0.1;
const MARKS_TO_SETTLE: u32 = 3;
const SPAN_TO_SETTLE: Span = Span::from_ms(250);

/// One instant, read on the local clock and on the reference.
#[derive(Clone, Copy, Debug)]
pub struct Mark<Local = RadioTime> {
    pub local: Local,
    pub utc: UtcTime,
    /// The standard deviation of the error that averages out.
    pub jitter_ns: f64,
    /// A bound on the error that does not.
    pub bias_ns: f64,
}

/// A straight line between local time and UTC. Floats hold only small differences.
#[derive(Clone, Copy, Debug)]
pub struct Mapping {
    pub local: RadioTime,
    pub utc: UtcTime,
    /// What UTC gains on the local clock, in nanoseconds a second.
    pub gain_ppb: f64,
}

impl Mapping {
    pub fn to_utc(self, local: RadioTime) -> Option<UtcTime> {
        let elapsed = local.checked_since(self.local)?;
        let gained_ns = elapsed.ns as f64 * self.gain_ppb * 1e-9;
        self.utc.checked_add(elapsed)?.checked_add(Span::from_ns(gained_ns.round() as i64))
    }

    pub fn to_local(self, utc: UtcTime) -> Option<RadioTime> {
        let elapsed = utc.checked_since(self.utc)?;
        let gained_ns = elapsed.ns as f64 * self.gain_ppb / (1e9 + self.gain_ppb);
        self.local.checked_add(elapsed)?.checked_sub(Span::from_ns(gained_ns.round() as i64))
    }

    /// How far `utc` lies ahead of this line at `local`.
    pub fn residual_ns(self, local: RadioTime, utc: UtcTime) -> f64 {
        self.to_utc(local).map_or(f64::MAX, |predicted| utc.saturating_since(predicted).ns as f64)
    }
}

/// Of phase (ns) and frequency (ppb).
#[derive(Clone, Copy)]
struct Covariance {
    phase: f64,
    cross: f64,
    frequency: f64,
}

impl Covariance {
    fn after(self, elapsed_s: f64, wander_ppb: f64) -> Self {
        let walk = wander_ppb.powi(2) * elapsed_s.abs();
        Self {
            phase: self.phase + elapsed_s * (2.0 * self.cross + elapsed_s * (self.frequency + walk / 3.0)),
            cross: self.cross + elapsed_s * (self.frequency + walk / 2.0),
            frequency: self.frequency + walk,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Fit {
    /// Anchored at the last mark accepted.
    pub mapping: Mapping,
    covariance: Covariance,
    holdover_ppb: f64,
    bias_ns: f64,
    first_local: RadioTime,
    marks: u32,
}

impl Fit {
    pub fn new(mark: &Mark, holdover_ppb: f64) -> Self {
        Self {
            mapping: Mapping { local: mark.local, utc: mark.utc, gain_ppb: 0.0 },
            covariance: Covariance {
                phase: mark.jitter_ns.powi(2),
                cross: 0.0,
                frequency: UNKNOWN_DRIFT_PPB.powi(2),
            },
            holdover_ppb,
            bias_ns: mark.bias_ns,
            first_local: mark.local,
            marks: 1,
        }
    }

    /// Takes the mark in, unless it is a stray.
    pub fn accept(&mut self, mark: &Mark) -> bool {
        let Some(predicted) = self.mapping.to_utc(mark.local) else { return false };
        let residual_ns = mark.utc.saturating_since(predicted).ns as f64;
        let elapsed_s = self.age_s(mark.local);
        let prior = self.covariance.after(elapsed_s, self.holdover_ppb * WANDER_SHARE);
        let variance = prior.phase + mark.jitter_ns.powi(2);
        if residual_ns.abs() > GATE_SIGMAS * variance.sqrt() + self.holdover_ppb * elapsed_s.abs() {
            return false;
        }
        let (phase_gain, frequency_gain) = (prior.phase / variance, prior.cross / variance);
        self.mapping = Mapping {
            local: mark.local,
            utc: predicted.saturating_add(Span::from_ns((phase_gain * residual_ns).round() as i64)),
            gain_ppb: self.mapping.gain_ppb + frequency_gain * residual_ns,
        };
        self.covariance = Covariance {
            phase: prior.phase * (1.0 - phase_gain),
            cross: prior.cross * (1.0 - phase_gain),
            frequency: prior.frequency - frequency_gain * prior.cross,
        };
        self.bias_ns = mark.bias_ns;
        self.marks = self.marks.saturating_add(1);
        true
    }

    /// Whether enough marks agree for the line to be used.
    pub fn is_settled(&self) -> bool {
        self.marks >= MARKS_TO_SETTLE
            && self.mapping.local.saturating_since(self.first_local) >= SPAN_TO_SETTLE
    }

    pub fn age_s(&self, local: RadioTime) -> f64 {
        local.saturating_since(self.mapping.local).seconds()
    }

    pub fn error_ns(&self, local: RadioTime) -> f64 {
        let age_s = self.age_s(local).abs();
        self.bias_ns
            + ERROR_SIGMAS * self.covariance.after(age_s, 0.0).phase.sqrt()
            + self.holdover_ppb * age_s
    }
}
