//! Slot time and position from GNSS, PPS or the air.

mod clock;
mod config;
pub mod gnss;
mod position;
mod radio_clock;
mod sampler;
#[cfg(test)]
mod tests;

pub use clock::{ClockState, ClockStatus, FrameTiming, Timebase};
pub use config::{PositionConfig, PositionSource, Reference, SecondsFrom, TimeConfig, TimeSource};
pub use position::{HeadingSource, LocalFrame, Locator, Origin};
pub use radio_clock::{AttachError, ClockReading, LockSensor, NO_GPSDO, RadioClock, RadioSources};

use crate::{error::Result, host::Host};
use gsim_protocol::time::Span;
use std::sync::Arc;

/// What the clock needs to know of the slot schedule.
#[derive(Clone, Copy)]
pub struct Grid {
    pub guard: Span,
    pub sensing_period: Span,
}

/// Opens the inputs of a node from validated settings. A receiver that serves both is opened once.
pub fn open(
    time: &TimeConfig,
    position: &PositionConfig,
    grid: Grid,
    frame: LocalFrame,
    host: Arc<dyn Host>,
) -> Result<(Timebase, Locator)> {
    let mut receivers = gnss::GnssReceivers::new(host.clone());
    let timebase = Timebase::new(time, grid, &mut receivers, host.clone())?;
    Ok((timebase, Locator::new(position, frame, &mut receivers, host)?))
}
