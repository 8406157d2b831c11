//! What the two ways of timing a radio have in common.

use super::{RadioCounters, RadioResult};
use crate::time::ClockOffset;
use gsim_protocol::time::{MonotonicTime, RadioTime, Span};
use num_complex::Complex32;

pub const MAX_CHANNELS: usize = 16;
/// The host's clock may run this much faster than the radio's: 1 part in 5000.
pub const CLOCK_LEAK_DIVISOR: i64 = 5000;

/// How far the host's monotonic clock is ahead of the local one.
pub type HostAhead = ClockOffset<RadioTime, MonotonicTime>;

/// One read, on the local clock: the radio's own, or the host's if it has none.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub start: RadioTime,
    pub end: RadioTime,
    pub samples: usize,
    /// No sample is missing between the previous block and this one.
    pub continuous: bool,
}

pub trait Streams: Send {
    fn start(&mut self) -> RadioResult<()>;

    fn stop(&mut self) -> RadioResult<()>;

    /// The local time now. Cheap while the streams run.
    fn now(&self) -> RadioResult<RadioTime>;

    /// Cheap while the streams run.
    fn host_ahead(&self) -> RadioResult<HostAhead>;

    /// `None` after an overflow.
    fn receive(&mut self, counters: &mut RadioCounters) -> RadioResult<Option<Block>>;

    /// The samples of the last block, at the modem's rate.
    fn received(&self, channel: usize) -> &[Complex32];

    /// Returns the time that was left to spare, or `None` if the burst was dropped as late.
    fn transmit(&mut self, at: RadioTime, channels: &[Vec<Complex32>]) -> RadioResult<Option<Span>>;
}

pub fn duration_of(samples: usize, rate_hz: f64) -> Span {
    Span::from_ns((samples as f64 * 1e9 / rate_hz).round() as i64)
}
