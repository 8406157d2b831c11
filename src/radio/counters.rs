//! What went wrong with the radio, by kind.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RadioCounters {
    /// Dropped by the host or by the radio because their time had passed.
    pub late_bursts: u64,
    /// Sub-slots that were silenced because the array had not formed their beam in time.
    pub late_beams: u64,
    pub underflows: u64,
    pub overflows: u64,
    /// Sized from timestamps, so always 0 on a radio without hardware time.
    pub lost_samples: u64,
    /// Times that the receive stream stopped delivering.
    pub stalls: u64,
    /// Times that the radio was closed after a failure, stalls included.
    pub failures: u64,
    pub reopens: u64,
    /// The longest that the sample thread has been away from reading, on a radio with hardware time.
    pub longest_pause_ns: u64,
}
