//! What a node needs from the computer it runs on: clocks, ports and background work.
//!
//! The simulator implements [`Host`] in virtual time, so node code is the same on both.

mod connection;
mod console;
#[cfg(test)]
pub mod fake;
mod priority;
mod system;
#[cfg(test)]
pub mod tests;

pub use priority::raise_priority;
pub use system::SystemHost;

use gsim_protocol::time::{MonotonicTime, Span, UtcTime};
use std::{fmt, path::PathBuf};

pub trait Host: Send + Sync {
    /// Never steps. Its zero is arbitrary.
    fn monotonic(&self) -> MonotonicTime;

    /// The system clock. It can step.
    fn utc(&self) -> UtcTime;

    fn sleep(&self, duration: Span);

    /// Never fails or blocks: a port that is missing or lost is reported and tried again.
    fn open(&self, port: Port) -> Box<dyn Feed>;

    /// Repeats a job that may block, away from the sample path, until the handle is dropped.
    fn repeat(&self, period: Span, job: Box<dyn FnMut() + Send>) -> Box<dyn Background>;

    /// Runs an urgent job that may block, until the handle is dropped: when it is woken, and after the
    /// time that it last returned. A host without threads of its own runs it at every poll.
    fn on_call(&self, job: Box<dyn FnMut() -> Span + Send>) -> Box<dyn Background> {
        Box::new(AtEveryPoll(job))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Port {
    Serial {
        path: PathBuf,
        baud: u32,
    },
    /// `greeting` is sent after each connect.
    Tcp {
        address: String,
        greeting: Vec<u8>,
    },
    /// One arrival a datagram.
    Udp {
        bind: String,
    },
    /// A Linux PPS source. One arrival a pulse, as sysfs prints it: `SECONDS.NANOSECONDS#SEQUENCE`.
    Pps {
        path: PathBuf,
    },
    /// A SocketCAN interface. One arrival a frame, as Linux's `struct can_frame`.
    Can {
        interface: String,
    },
    /// A radar's serial command port. `commands` are sent after each open; a refusal loses the port.
    Console {
        path: PathBuf,
        baud: u32,
        commands: Vec<String>,
    },
}

impl fmt::Display for Port {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Serial { path, .. } => write!(formatter, "serial port {}", path.display()),
            Self::Tcp { address, .. } => write!(formatter, "TCP server {address}"),
            Self::Udp { bind } => write!(formatter, "UDP port {bind}"),
            Self::Pps { path } => write!(formatter, "PPS source {}", path.display()),
            Self::Can { interface } => write!(formatter, "CAN interface {interface}"),
            Self::Console { path, .. } => write!(formatter, "command port {}", path.display()),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Arrival {
    Opened,
    Data { bytes: Vec<u8>, monotonic: MonotonicTime },
    Lost { cause: String },
}

pub trait Feed: Send {
    /// The oldest arrival not yet taken. Never blocks.
    fn poll(&mut self) -> Option<Arrival>;
}

pub trait Background: Send {
    /// Call often. A host without threads of its own runs the job here when it is due.
    fn poll(&mut self);

    /// There is new work for a job on call.
    fn wake(&mut self) {
        self.poll();
    }
}

struct AtEveryPoll(Box<dyn FnMut() -> Span + Send>);

impl Background for AtEveryPoll {
    fn poll(&mut self) {
        (self.0)();
    }
}
