//! Which second a pulse begins, judged by when the receiver's reports arrive.

use crate::time::{ClockOffset, SECOND, whole_second};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};
use std::collections::VecDeque;

const SECONDS_KEPT: usize = 5;
/// A report may come this long before the instant it names, and so up to 0.95 s after it.
const EARLIEST_REPORT: Span = Span::from_ms(50);
/// Receivers go on pulsing without a fix, so only pulses near a valid report are named.
const REPORT_LIFETIME: Span = Span::from_ms(2500);

#[derive(Clone, Copy)]
struct TimeReport {
    utc: UtcTime,
    arrived: MonotonicTime,
}

impl TimeReport {
    /// Understated by the report's delay.
    fn offset(self) -> ClockOffset<MonotonicTime, UtcTime> {
        ClockOffset::between(self.arrived, self.utc)
    }
}

#[derive(Default)]
pub struct SecondEstimator {
    /// The promptest report of each recent second, oldest first.
    reports: VecDeque<TimeReport>,
}

impl SecondEstimator {
    pub fn note(&mut self, utc: UtcTime, arrived: MonotonicTime) {
        let report = TimeReport { utc, arrived };
        self.reports.retain(|old| arrived - old.arrived < SECOND * SECONDS_KEPT as i64);
        match self.reports.back_mut() {
            Some(last) if whole_second(last.utc) == whole_second(utc) => {
                if report.offset() > last.offset() {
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

    /// UTC of the pulse that came at `pulse`.
    pub fn name(&self, pulse: MonotonicTime) -> Option<UtcTime> {
        self.reports.back().filter(|last| (pulse - last.arrived).abs() < REPORT_LIFETIME)?;
        let mut offsets: Vec<_> = self.reports.iter().map(|report| report.offset()).collect();
        offsets.sort_unstable();
        // The second promptest: neither late reports nor one with a wrong time can mislead it.
        let offset = offsets[offsets.len() - if offsets.len() > 2 { 2 } else { 1 }];
        Some(whole_second(offset.convert(pulse) - EARLIEST_REPORT) + SECOND)
    }
}
