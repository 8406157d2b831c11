//! Dates for a live receiver that states only the time of day, as GGA does.

use super::{DAY_NS, Epoch};
use crate::{host::Host, timing::SECOND_NS};
use chrono::DateTime;

/// How long the receiver has to state a date of its own.
const PATIENCE_NS: i64 = 4 * SECOND_NS;
/// A system clock that has the time of day this well is taken to have the day too.
const SYSTEM_CLOCK_TOLERANCE_NS: i64 = 300 * SECOND_NS;

#[derive(Default)]
pub struct Calendar {
    /// UTC minus monotonic time, by the radio's `gps_time`.
    radio_offset_ns: Option<i64>,
    undated_since_ns: Option<i64>,
    told_user: bool,
}

impl Calendar {
    pub fn note_gps_time(&mut self, utc_ns: i64, arrived_ns: i64) {
        self.radio_offset_ns = Some(utc_ns - arrived_ns);
    }

    /// Gives a date to an epoch that has a fix and lacks one, if one can be trusted.
    pub fn date(&mut self, epoch: &mut Epoch, host: &dyn Host) {
        if epoch.time.is_some() {
            self.undated_since_ns = None;
            return;
        }
        let Some(time_of_day_ns) = epoch.time_of_day_ns.filter(|time_ns| *time_ns < DAY_NS) else { return };
        let nearest_to =
            |utc_ns: i64| utc_ns + (time_of_day_ns - utc_ns + DAY_NS / 2).rem_euclid(DAY_NS) - DAY_NS / 2;
        let undated_ns = epoch.arrived_ns - *self.undated_since_ns.get_or_insert(epoch.arrived_ns);
        let utc_ns = match self.radio_offset_ns {
            Some(offset_ns) => nearest_to(epoch.arrived_ns + offset_ns),
            None if undated_ns < PATIENCE_NS => return,
            None => {
                let system_ns = host.utc_ns();
                if (nearest_to(system_ns) - system_ns).abs() > SYSTEM_CLOCK_TOLERANCE_NS {
                    return;
                }
                if !std::mem::replace(&mut self.told_user, true) {
                    tracing::warn!("GNSS: the receiver states no date (no RMC), so the system's is used");
                }
                nearest_to(system_ns)
            }
        };
        epoch.time = Some(DateTime::from_timestamp_nanos(utc_ns));
    }
}
