//! Slow readings, taken away from the sample path.

use crate::host::{Background, Host};
use crossbeam_channel::{Receiver, bounded};
use gsim_protocol::time::Span;

const QUEUE_READINGS: usize = 8;

pub struct Sampler<T> {
    job: Box<dyn Background>,
    readings: Receiver<T>,
}

impl<T: Send + 'static> Sampler<T> {
    pub fn start(
        host: &dyn Host,
        period: Span,
        mut read: impl FnMut() -> Option<T> + Send + 'static,
    ) -> Self {
        let (queue, readings) = bounded(QUEUE_READINGS);
        let job = move || {
            if let Some(reading) = read() {
                // Nobody is polling if the queue is full, and another reading will follow.
                let _ = queue.try_send(reading);
            }
        };
        Self { job: host.repeat(period, Box::new(job)), readings }
    }

    /// The oldest reading not yet taken. Never blocks.
    pub fn take(&mut self) -> Option<T> {
        self.job.poll();
        self.readings.try_recv().ok()
    }
}
