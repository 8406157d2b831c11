//! Dates for a live receiver that states only the time of day, as GGA does.

use super::{DAY, Epoch, within_half_day};
use crate::{
    host::Host,
    time::{ClockOffset, ClockTime},
};
use chrono::DateTime;
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};

/// How long the receiver has to state a date of its own.
const PATIENCE: Span = Span::from_s(4);
/// A system clock that has the time of day this well is taken to have the day too.
const SYSTEM_CLOCK_TOLERANCE: Span = Span::from_s(300);

#[derive(Default)]
pub struct Calendar {
    /// By the radio's `gps_time`.
    radio_offset: Option<ClockOffset<MonotonicTime, UtcTime>>,
    undated_since: Option<MonotonicTime>,
    told_user: bool,
}

impl Calendar {
    pub fn note_gps_time(&mut self, utc: UtcTime, arrived: MonotonicTime) {
        self.radio_offset = Some(ClockOffset::between(arrived, utc));
    }

    /// Gives a date to an epoch that has a fix and lacks one, if one can be trusted.
    pub fn date(&mut self, epoch: &mut Epoch, host: &dyn Host) {
        if epoch.time.is_some() {
            self.undated_since = None;
            return;
        }
        let Some(time_of_day) = epoch.time_of_day.filter(|time| *time < DAY) else { return };
        let nearest_to = |utc: UtcTime| utc + within_half_day(time_of_day - utc.since_zero());
        let undated = epoch.arrived - *self.undated_since.get_or_insert(epoch.arrived);
        let utc = match self.radio_offset {
            Some(offset) => nearest_to(offset.convert(epoch.arrived)),
            None if undated < PATIENCE => return,
            None => {
                let system = host.utc();
                if (nearest_to(system) - system).abs() > SYSTEM_CLOCK_TOLERANCE {
                    return;
                }
                if !std::mem::replace(&mut self.told_user, true) {
                    tracing::warn!("GNSS: the receiver states no date (no RMC), so the system's is used");
                }
                nearest_to(system)
            }
        };
        epoch.time = Some(DateTime::from_timestamp_nanos(utc.ns));
    }
}
