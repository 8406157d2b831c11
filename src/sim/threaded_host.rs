//! The real computer under a simulated radio, on which blocking a thread has its real cost.

use super::rig::Rig;
use crate::host::{Background, Feed, Host, Port, SystemHost};
use std::{sync::Arc, thread};

pub struct ThreadedHost(pub Arc<Rig>);

impl Host for ThreadedHost {
    fn monotonic_ns(&self) -> i64 {
        SystemHost.monotonic_ns()
    }

    fn utc_ns(&self) -> i64 {
        SystemHost.utc_ns()
    }

    fn sleep_ns(&self, duration_ns: i64) {
        SystemHost.sleep_ns(duration_ns);
        // The radio's clock would otherwise stand still while no samples are read.
        if thread::current().name() == Some("samples") {
            let mut rig = self.0.lock();
            let until_ns = rig.now_ns() + duration_ns;
            // The radio's next call reports an air that has gone.
            rig.advance_to(until_ns).ok();
        }
    }

    fn open(&self, port: Port) -> Box<dyn Feed> {
        SystemHost.open(port)
    }

    fn repeat(&self, period_ns: i64, job: Box<dyn FnMut() + Send>) -> Box<dyn Background> {
        SystemHost.repeat(period_ns, job)
    }

    fn on_call(&self, job: Box<dyn FnMut() -> i64 + Send>) -> Box<dyn Background> {
        SystemHost.on_call(job)
    }
}
