//! Holding virtual time back to the wall clock.

use std::time::{Duration, Instant};

/// Sleeps are this short so that a request to stop is seen soon.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

pub struct Pacer {
    /// Virtual seconds for each second of the wall clock.
    factor: f64,
    anchor: Option<(Instant, i64)>,
}

impl Pacer {
    pub fn new(factor: f64) -> Self {
        Self { factor, anchor: None }
    }

    /// Returns when the wall clock has caught up with `time_ns`. The first call sets the two equal.
    pub fn wait_for(&mut self, time_ns: i64, should_stop: impl Fn() -> bool) {
        let (started, started_ns) = *self.anchor.get_or_insert_with(|| (Instant::now(), time_ns));
        let due = Duration::from_secs_f64((time_ns - started_ns).max(0) as f64 * 1e-9 / self.factor);
        while let Some(left) = due.checked_sub(started.elapsed()).filter(|_| !should_stop()) {
            std::thread::sleep(left.min(LONGEST_SLEEP));
        }
    }
}
