//! Slot time and position from GNSS, PPS or the air.

mod clock;
mod config;
pub mod gnss;
mod position;
mod sampler;
#[cfg(test)]
mod tests;

pub use clock::{ClockState, ClockStatus, FrameTiming, Timebase};
pub use config::{PositionConfig, PositionSource, Reference, SecondsFrom, TimeConfig, TimeSource};
pub use position::{LocalFrame, Locator, Origin};

use crate::{error::Result, host::Host};
use std::sync::Arc;

const SECOND_NS: i64 = 1_000_000_000;
const MILLISECOND_NS: i64 = 1_000_000;

/// A radio's clock and sensors. A call may take milliseconds.
pub trait RadioClock: Send + Sync {
    fn has_hardware_time(&self) -> bool;

    fn now_ns(&self) -> Result<i64, String>;

    /// What the clock read at the last pulse.
    fn last_pps_ns(&self) -> Result<i64, String>;

    fn set_now(&self, time_ns: i64) -> Result<(), String>;

    /// Returns at once, and succeeds even if no pulse ever comes.
    fn set_at_next_pps(&self, time_ns: i64) -> Result<(), String>;

    /// Fails unless the radio reads back what was asked for.
    fn select_sources(&self, clock: &str, time: &str) -> Result<(), String>;

    /// `None` if the radio has no such sensor.
    fn sensor(&self, name: &str) -> Result<Option<String>, String>;
}

/// What the clock needs to know of the slot schedule.
#[derive(Clone, Copy)]
pub struct Grid {
    pub guard_ns: i64,
    pub sensing_period_ns: i64,
}

/// Opens the inputs of a node from validated settings. A receiver that serves both is opened once.
pub fn open(
    time: &TimeConfig,
    position: &PositionConfig,
    grid: Grid,
    frame: LocalFrame,
    host: Arc<dyn Host>,
) -> Result<(Timebase, Locator)> {
    let mut receivers = gnss::Receivers::new(host.clone());
    let timebase = Timebase::new(time, grid, &mut receivers, host.clone())?;
    Ok((timebase, Locator::new(position, frame, &mut receivers, host)?))
}
