//! A host in virtual time for unit tests.

use super::{Arrival, Background, Feed, Host, Port};
use crate::time::{ClockOffset, ClockTime};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};
use parking_lot::Mutex;
use std::{collections::VecDeque, sync::Arc};

#[derive(Clone, Default)]
pub struct FakeHost(Arc<Mutex<FakeHostState>>);

#[derive(Default)]
struct FakeHostState {
    monotonic: MonotonicTime,
    system_ahead: Span,
    ports: Vec<(Port, VecDeque<Arrival>)>,
}

impl FakeHost {
    pub fn advance(&self, duration: Span) {
        self.0.lock().monotonic += duration;
    }

    pub fn step_system_clock(&self, step: Span) {
        self.0.lock().system_ahead += step;
    }

    pub fn opened_ports(&self) -> Vec<Port> {
        self.0.lock().ports.iter().map(|(port, _)| port.clone()).collect()
    }

    /// Does nothing unless the port is open.
    pub fn deliver(&self, port: &Port, arrival: Arrival) {
        if let Some((_, queue)) = self.0.lock().ports.iter_mut().find(|(open, _)| open == port) {
            queue.push_back(arrival);
        }
    }

    pub fn send(&self, port: &Port, bytes: impl Into<Vec<u8>>) {
        self.deliver(port, Arrival::Data { bytes: bytes.into(), monotonic: self.monotonic() });
    }
}

impl Host for FakeHost {
    fn monotonic(&self) -> MonotonicTime {
        self.0.lock().monotonic
    }

    fn utc(&self) -> UtcTime {
        let state = self.0.lock();
        ClockOffset::new(state.system_ahead).convert(state.monotonic)
    }

    fn sleep(&self, duration: Span) {
        self.advance(duration);
    }

    fn open(&self, port: Port) -> Box<dyn Feed> {
        let ports = &mut self.0.lock().ports;
        ports.push((port, VecDeque::from([Arrival::Opened])));
        Box::new(FakeFeed { host: self.clone(), index: ports.len() - 1 })
    }

    fn repeat(&self, period: Span, job: Box<dyn FnMut() + Send>) -> Box<dyn Background> {
        Box::new(InlineJob { host: self.clone(), period, due: MonotonicTime::MIN, job })
    }
}

struct FakeFeed {
    host: FakeHost,
    index: usize,
}

impl Feed for FakeFeed {
    fn poll(&mut self) -> Option<Arrival> {
        self.host.0.lock().ports[self.index].1.pop_front()
    }
}

struct InlineJob {
    host: FakeHost,
    period: Span,
    due: MonotonicTime,
    job: Box<dyn FnMut() + Send>,
}

impl Background for InlineJob {
    fn poll(&mut self) {
        let now = self.host.monotonic();
        if now >= self.due {
            self.due = now + self.period;
            (self.job)();
        }
    }
}
