//! A host in virtual time for unit tests.

use super::{Arrival, Background, Feed, Host, Port};
use parking_lot::Mutex;
use std::{collections::VecDeque, sync::Arc};

#[derive(Clone, Default)]
pub struct FakeHost(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    monotonic_ns: i64,
    utc_ahead_ns: i64,
    ports: Vec<(Port, VecDeque<Arrival>)>,
}

impl FakeHost {
    pub fn advance(&self, duration_ns: i64) {
        self.0.lock().monotonic_ns += duration_ns;
    }

    pub fn step_system_clock(&self, step_ns: i64) {
        self.0.lock().utc_ahead_ns += step_ns;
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
        self.deliver(port, Arrival::Data { bytes: bytes.into(), monotonic_ns: self.monotonic_ns() });
    }
}

impl Host for FakeHost {
    fn monotonic_ns(&self) -> i64 {
        self.0.lock().monotonic_ns
    }

    fn utc_ns(&self) -> i64 {
        let state = self.0.lock();
        state.monotonic_ns + state.utc_ahead_ns
    }

    fn sleep_ns(&self, duration_ns: i64) {
        self.advance(duration_ns);
    }

    fn open(&self, port: Port) -> Box<dyn Feed> {
        let ports = &mut self.0.lock().ports;
        ports.push((port, VecDeque::from([Arrival::Opened])));
        Box::new(FakeFeed { host: self.clone(), index: ports.len() - 1 })
    }

    fn repeat(&self, period_ns: i64, job: Box<dyn FnMut() + Send>) -> Box<dyn Background> {
        Box::new(InlineJob { host: self.clone(), period_ns, due_ns: i64::MIN, job })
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
    period_ns: i64,
    due_ns: i64,
    job: Box<dyn FnMut() + Send>,
}

impl Background for InlineJob {
    fn poll(&mut self) {
        let now_ns = self.host.monotonic_ns();
        if now_ns >= self.due_ns {
            self.due_ns = now_ns + self.period_ns;
            (self.job)();
        }
    }
}
