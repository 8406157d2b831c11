//! Being the reference: the system clock is copied once, and the local clock then runs untouched.

use super::{Mark, Source, SystemOffset};
use crate::{
    host::Host,
    timing::{MILLISECOND_NS, RadioClock},
};
use std::sync::Arc;

const MARK_PERIOD_NS: i64 = 150 * MILLISECOND_NS;

pub struct FreeRunning {
    host: Arc<dyn Host>,
    /// UTC minus local time, by definition.
    ahead_ns: Option<i64>,
    marked_ns: i64,
}

impl FreeRunning {
    pub fn new(host: Arc<dyn Host>) -> Self {
        Self { host, ahead_ns: None, marked_ns: i64::MIN }
    }
}

impl Source for FreeRunning {
    fn attach(&mut self, radio: Arc<dyn RadioClock>) -> Result<(), String> {
        if radio.has_hardware_time() {
            radio.set_now(self.host.utc_ns())?;
            self.ahead_ns = Some(0);
        } else {
            // The monotonic clock outlives a reopened radio, so the followers' grid can too.
            self.ahead_ns.get_or_insert(SystemOffset::read(&*self.host).ahead_ns);
        }
        Ok(())
    }

    fn poll(&mut self, local_now_ns: i64) -> Option<Mark> {
        if local_now_ns.abs_diff(self.marked_ns) < MARK_PERIOD_NS as u64 {
            return None;
        }
        self.marked_ns = local_now_ns;
        let utc_ns = local_now_ns.checked_add(self.ahead_ns?)?;
        Some(Mark { local_ns: local_now_ns, utc_ns, jitter_ns: 1.0, bias_ns: 0.0 })
    }
}
