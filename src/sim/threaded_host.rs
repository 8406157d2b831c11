//! The real computer under a simulated radio, on which blocking a thread has its real cost.

use super::rig::Rig;
use crate::host::{Background, Feed, Host, Port, SystemHost};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};
use std::{sync::Arc, thread};

pub struct ThreadedHost(pub Arc<Rig>);

impl Host for ThreadedHost {
    fn monotonic(&self) -> MonotonicTime {
        SystemHost.monotonic()
    }

    fn utc(&self) -> UtcTime {
        SystemHost.utc()
    }

    fn sleep(&self, duration: Span) {
        SystemHost.sleep(duration);
        // The radio's clock would otherwise stand still while no samples are read.
        if thread::current().name() == Some("samples") {
            let mut rig = self.0.lock();
            let until_ns = rig.now_ns() + duration.ns;
            // The radio's next call reports an air that has gone.
            rig.advance_to(until_ns).ok();
        }
    }

    fn open(&self, port: Port) -> Box<dyn Feed> {
        SystemHost.open(port)
    }

    fn repeat(&self, period: Span, job: Box<dyn FnMut() + Send>) -> Box<dyn Background> {
        SystemHost.repeat(period, job)
    }

    fn on_call(&self, job: Box<dyn FnMut() -> Span + Send>) -> Box<dyn Background> {
        SystemHost.on_call(job)
    }
}
