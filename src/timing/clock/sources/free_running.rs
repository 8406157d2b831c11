//! Being the reference: the system clock is copied once, and the local clock then runs untouched.

use super::{ClockSource, Mark, SystemOffset};
use crate::{
    host::Host,
    time::{ClockOffset, ClockTime, host_timed_local, radio_set_to},
    timing::{AttachError, RadioClock},
};
use gsim_protocol::time::{RadioTime, Span, UtcTime};
use std::sync::Arc;

const MARK_PERIOD: Span = Span::from_ms(150);

pub struct FreeRunning {
    host: Arc<dyn Host>,
    /// True by definition.
    to_utc: Option<ClockOffset<RadioTime, UtcTime>>,
    marked: RadioTime,
}

impl FreeRunning {
    pub fn new(host: Arc<dyn Host>) -> Self {
        Self { host, to_utc: None, marked: RadioTime::MIN }
    }
}

impl ClockSource for FreeRunning {
    fn attach(&mut self, radio: Arc<dyn RadioClock>) -> Result<(), AttachError> {
        if radio.has_hardware_time() {
            radio.set_now(radio_set_to(self.host.utc())).map_err(AttachError::RadioFailed)?;
            self.to_utc = Some(ClockOffset::ZERO);
        } else {
            // The monotonic clock outlives a reopened radio, so the followers' grid can too.
            let SystemOffset { monotonic, to_utc, .. } = SystemOffset::read(&*self.host);
            self.to_utc
                .get_or_insert(ClockOffset::between(host_timed_local(monotonic), to_utc.convert(monotonic)));
        }
        Ok(())
    }

    fn poll(&mut self, local_now: RadioTime) -> Option<Mark> {
        if local_now.abs_diff(self.marked) < MARK_PERIOD {
            return None;
        }
        self.marked = local_now;
        let utc = self.to_utc?.checked_convert(local_now)?;
        Some(Mark { local: local_now, utc, jitter_ns: 1.0, bias_ns: 0.0 })
    }
}
