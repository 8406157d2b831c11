//! Faults that a scenario schedules.

use crate::config::{Span, choice, require_within};
use serde::{Deserialize, Serialize};

choice! {
    pub enum FaultKind {
        Overflow = "overflow",
        LateBurst = "late-burst",
        Stall = "stall",
        Unplug = "unplug",
        GpsLoss = "gps-loss",
        NoPps = "no-pps",
        NoReference = "no-reference",
        NoRmc = "no-rmc",
        ClockDrift = "clock-drift",
        HostClockStep = "host-clock-step",
        RadarSilent = "radar-silent",
        PowerOff = "power-off",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fault {
    pub kind: FaultKind,
    /// Unset is every node.
    #[serde(default)]
    pub node: Option<String>,
    pub at: Span,
    /// Unset is for ever.
    #[serde(default)]
    pub duration: Option<Span>,
    #[serde(default)]
    pub every: Option<Span>,
    /// Of `clock-drift`.
    #[serde(default)]
    pub ppm: f64,
    /// Of `host-clock-step`.
    #[serde(default)]
    pub step: Span,
}

/// Later than any run, and small enough to add to.
const FOR_EVER_NS: i64 = i64::MAX / 4;

impl Fault {
    pub fn validate(&self) -> Result<(), String> {
        require_within("faults.duration", self.duration_ns(), 1..=FOR_EVER_NS)
            .map_err(|_| "faults.duration must be above 0")?;
        require_within("faults.ppm", self.ppm, -1000.0..=1000.0)?;
        if self.every.is_some_and(|every| every.ns <= self.duration_ns()) {
            return Err("a fault with `every` needs a `duration` that is shorter".into());
        }
        if (self.kind == FaultKind::ClockDrift) != (self.ppm != 0.0) {
            return Err("`ppm` and `kind: clock-drift` go together in a fault; set both or neither".into());
        }
        if (self.kind == FaultKind::HostClockStep) != (self.step.ns != 0) {
            return Err(
                "`step` and `kind: host-clock-step` go together in a fault; set both or neither".into()
            );
        }
        Ok(())
    }

    pub fn strikes(&self, station: &str) -> bool {
        self.node.as_ref().is_none_or(|node| node == station)
    }

    fn duration_ns(&self) -> i64 {
        self.duration.map_or(FOR_EVER_NS, |duration| duration.ns)
    }

    /// How many times it has begun before its latest beginning up to `time_ns`, and that beginning.
    fn latest(&self, time_ns: i64) -> Option<(i64, i64)> {
        let elapsed_ns = Some(time_ns - self.at.ns).filter(|&elapsed_ns| elapsed_ns >= 0)?;
        Some(
            self.every
                .map_or((0, self.at.ns), |every| (elapsed_ns / every.ns, time_ns - elapsed_ns % every.ns)),
        )
    }

    pub fn is_active(&self, time_ns: i64) -> bool {
        self.latest(time_ns).is_some_and(|(_, began_ns)| time_ns < began_ns + self.duration_ns())
    }

    /// For how long it has been active in all.
    pub fn total_ns(&self, time_ns: i64) -> i64 {
        let total =
            |(earlier, began_ns)| earlier * self.duration_ns() + self.duration_ns().min(time_ns - began_ns);
        self.latest(time_ns).map_or(0, total)
    }
}

/// The faults of one node.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Faults(pub Vec<Fault>);

impl Faults {
    pub fn of_kind(&self, kind: FaultKind) -> impl Iterator<Item = &Fault> {
        self.0.iter().filter(move |fault| fault.kind == kind)
    }

    /// The beginning and end of the latest such fault that touches `from_ns..=to_ns`.
    pub fn touching(&self, kind: FaultKind, from_ns: i64, to_ns: i64) -> Option<(i64, i64)> {
        let span = |fault: &Fault| {
            fault.latest(to_ns).map(|(_, began_ns)| (began_ns, began_ns + fault.duration_ns()))
        };
        self.of_kind(kind)
            .filter_map(span)
            .filter(|&(_, end_ns)| end_ns > from_ns)
            .max_by_key(|&(_, end_ns)| end_ns)
    }

    pub fn active_until_ns(&self, kind: FaultKind, time_ns: i64) -> Option<i64> {
        self.touching(kind, time_ns, time_ns).map(|(_, end_ns)| end_ns)
    }

    pub fn is_active(&self, kind: FaultKind, time_ns: i64) -> bool {
        self.active_until_ns(kind, time_ns).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::yaml;

    #[test]
    fn a_repeating_fault_is_active_in_each_period() {
        let faults: Faults = yaml::parse("[{kind: stall, at: 10ns, duration: 2ns, every: 5ns}]").unwrap();
        let active: Vec<i64> =
            (0..21).filter(|&time_ns| faults.is_active(FaultKind::Stall, time_ns)).collect();
        assert_eq!(active, [10, 11, 15, 16, 20]);
        assert_eq!(faults.0[0].total_ns(21), 5);
        assert_eq!(faults.touching(FaultKind::Stall, 12, 14), None);
        assert_eq!(faults.touching(FaultKind::Stall, 12, 19), Some((15, 17)));
    }
}
