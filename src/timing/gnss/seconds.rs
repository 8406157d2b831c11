//! Which second a pulse begins, judged by when the receiver's reports arrive.

use crate::timing::{MILLISECOND_NS, SECOND_NS};
use std::collections::VecDeque;

const SECONDS_KEPT: usize = 5;
/// A report may come this long before the instant it names, and so up to 0.95 s after it.
const EARLIEST_REPORT_NS: i64 = 50 * MILLISECOND_NS;
/// Receivers go on pulsing without a fix, so only pulses near a valid report are named.
const REPORT_LIFETIME_NS: i64 = 2500 * MILLISECOND_NS;

#[derive(Clone, Copy)]
struct Report {
    utc_ns: i64,
    arrived_ns: i64,
}

impl Report {
    /// UTC minus monotonic time, understated by the report's delay.
    fn offset_ns(self) -> i64 {
        self.utc_ns - self.arrived_ns
    }
}

#[derive(Default)]
pub struct SecondNamer {
    /// The promptest report of each recent second, oldest first.
    reports: VecDeque<Report>,
}

impl SecondNamer {
    pub fn note(&mut self, utc_ns: i64, arrived_ns: i64) {
        let report = Report { utc_ns, arrived_ns };
        self.reports.retain(|old| arrived_ns - old.arrived_ns < SECONDS_KEPT as i64 * SECOND_NS);
        match self.reports.back_mut() {
            Some(last) if last.utc_ns / SECOND_NS == utc_ns / SECOND_NS => {
                if report.offset_ns() > last.offset_ns() {
                    *last = report;
                }
            }
            _ => self.reports.push_back(report),
        }
        if self.reports.len() > SECONDS_KEPT {
            self.reports.pop_front();
        }
    }

    pub fn forget(&mut self) {
        self.reports.clear();
    }

    /// UTC of the pulse that came at `pulse_ns` on the monotonic clock.
    pub fn name(&self, pulse_ns: i64) -> Option<i64> {
        self.reports.back().filter(|last| (pulse_ns - last.arrived_ns).abs() < REPORT_LIFETIME_NS)?;
        let mut offsets_ns: Vec<i64> = self.reports.iter().map(|report| report.offset_ns()).collect();
        offsets_ns.sort_unstable();
        // The second promptest: neither late reports nor one with a wrong time can mislead it.
        let offset_ns = offsets_ns[offsets_ns.len() - if offsets_ns.len() > 2 { 2 } else { 1 }];
        Some((pulse_ns + offset_ns - EARLIEST_REPORT_NS).div_euclid(SECOND_NS) * SECOND_NS + SECOND_NS)
    }
}
