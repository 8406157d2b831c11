//! The real computer: its clocks, and a thread for each port and background job.

use super::{Arrival, Background, Feed, Host, Port, connection::connect, raise_priority};
use crate::time::SECOND;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TryRecvError, bounded};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};
use rustix::time::{ClockId, clock_gettime};
use std::{
    io::{ErrorKind, Read},
    sync::Once,
    thread::{
        JoinHandle, {self},
    },
    time::{Duration, Instant},
};

/// With the largest datagram, a port's queue holds 32 MiB at most.
const QUEUE_ARRIVALS: usize = 512;
const LARGEST_ARRIVAL_BYTES: usize = 1 << 16;
const FIRST_RETRY: Duration = Duration::from_millis(100);
const SLOWEST_RETRY: Duration = Duration::from_secs(5);
const OVERFLOW_WARNING_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct SystemHost;

impl SystemHost {
    pub fn new() -> Self {
        Self
    }
}

fn read_clock_ns(clock: ClockId) -> i64 {
    let time = clock_gettime(clock);
    time.tv_sec * SECOND.ns + time.tv_nsec
}

fn duration_of(span: Span) -> Duration {
    Duration::from_nanos(span.ns.max(0).unsigned_abs())
}

impl Host for SystemHost {
    fn monotonic(&self) -> MonotonicTime {
        MonotonicTime::from_ns(read_clock_ns(ClockId::Monotonic))
    }

    fn utc(&self) -> UtcTime {
        UtcTime::from_ns(read_clock_ns(ClockId::Realtime))
    }

    fn sleep(&self, duration: Span) {
        thread::sleep(duration_of(duration));
    }

    fn open(&self, port: Port) -> Box<dyn Feed> {
        let (queue, arrivals) = bounded(QUEUE_ARRIVALS);
        let (wanted, closing) = bounded(0);
        let span = tracing::Span::current();
        // Not joined: a name look-up or a connect may take seconds, and must not delay shutdown.
        thread::spawn(move || span.in_scope(|| PortReader { port, queue, closing }.run()));
        Box::new(PortFeed { arrivals, _wanted: wanted })
    }

    fn repeat(&self, period: Span, mut job: Box<dyn FnMut() + Send>) -> Box<dyn Background> {
        JobThread::start(move || {
            let next_run = Instant::now() + duration_of(period);
            job();
            next_run
        })
    }

    fn on_call(&self, mut job: Box<dyn FnMut() -> Span + Send>) -> Box<dyn Background> {
        let first_run = Once::new();
        JobThread::start(move || {
            // The sample thread asks for the same, and tells the user if it is refused.
            first_run.call_once(|| drop(raise_priority()));
            let wait = job();
            Instant::now() + duration_of(wait)
        })
    }
}

struct JobThread(Option<(Sender<()>, JoinHandle<()>)>);

impl JobThread {
    /// `job` returns when to run it next.
    fn start(mut job: impl FnMut() -> Instant + Send + 'static) -> Box<Self> {
        let (calling, calls) = bounded(1);
        let span = tracing::Span::current();
        let thread = thread::spawn(move || {
            let _entered = span.enter();
            while calls.recv_deadline(job()) != Err(RecvTimeoutError::Disconnected) {}
        });
        Box::new(Self(Some((calling, thread))))
    }
}

impl Background for JobThread {
    fn poll(&mut self) {}

    fn wake(&mut self) {
        if let Some((calling, _)) = &self.0 {
            // A full channel holds a call already.
            let _ = calling.try_send(());
        }
    }
}

impl Drop for JobThread {
    /// Waits for the job, so that what it holds (a radio about to be reopened) is released.
    fn drop(&mut self) {
        if let Some((calling, thread)) = self.0.take() {
            drop(calling);
            // A panic in the job has been printed already.
            let _ = thread.join();
        }
    }
}

struct PortFeed {
    arrivals: Receiver<Arrival>,
    /// Dropping this ends the reader.
    _wanted: Sender<()>,
}

impl Feed for PortFeed {
    fn poll(&mut self) -> Option<Arrival> {
        self.arrivals.try_recv().ok()
    }
}

struct PortReader {
    port: Port,
    queue: Sender<Arrival>,
    closing: Receiver<()>,
}

impl PortReader {
    /// Keeps the port open. A failure that repeats is reported once.
    fn run(self) {
        let mut retry = FIRST_RETRY;
        let mut reported = None;
        loop {
            let began = Instant::now();
            let cause = match connect(&self.port) {
                Ok(connection) => {
                    reported = None;
                    self.announce(Arrival::Opened);
                    let cause = self.forward(connection);
                    if began.elapsed() > SLOWEST_RETRY {
                        retry = FIRST_RETRY;
                    }
                    cause
                }
                Err(cause) => format!("cannot open it: {cause}"),
            };
            if reported.as_ref() != Some(&cause) {
                self.announce(Arrival::Lost { cause: cause.clone() });
                reported = Some(cause);
            }
            if self.closing.recv_timeout(retry) != Err(RecvTimeoutError::Timeout) {
                return;
            }
            retry = (retry * 2).min(SLOWEST_RETRY);
        }
    }

    /// Unlike data, these are never dropped. Sending fails only when the feed is gone.
    fn announce(&self, arrival: Arrival) {
        let _ = self.queue.send(arrival);
    }

    /// Returns why the connection ended.
    fn forward(&self, mut connection: Box<dyn Read>) -> String {
        let mut buffer = vec![0; LARGEST_ARRIVAL_BYTES];
        let mut warned: Option<Instant> = None;
        while self.closing.try_recv() == Err(TryRecvError::Empty) {
            let length = match connection.read(&mut buffer) {
                Ok(0) => break,
                Ok(length) => length,
                Err(cause) => match cause.kind() {
                    ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted => continue,
                    _ => return cause.to_string(),
                },
            };
            let monotonic = SystemHost.monotonic();
            let arrival = Arrival::Data { bytes: buffer[..length].to_vec(), monotonic };
            let dropped = self.queue.try_send(arrival).is_err_and(|why| why.is_full());
            if dropped && warned.is_none_or(|at| at.elapsed() > OVERFLOW_WARNING_INTERVAL) {
                tracing::warn!("{} sends faster than it is read; dropping data", self.port);
                warned = Some(Instant::now());
            }
        }
        "it was closed".into()
    }
}
