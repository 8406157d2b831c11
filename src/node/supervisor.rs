//! Runs the engine on a radio, and opens the radio again when it fails.

use super::{NodeStatus, Observer, Setup, engine::Engine};
use crate::{
    error::Result,
    host::Host,
    radio::{Radio, RadioError, RadioResult},
    time::ClockTime,
    timing::TimeSource,
};
use gsim_protocol::time::{MonotonicTime, Span};
use std::sync::Arc;

const IDLE_POLL: Span = Span::from_ms(20);
/// Streams start this long before `start_at`, which covers a timed start and a HackRF's first buffer.
const STREAM_AHEAD: Span = Span::from_ms(100);
const SHORTEST_BACK_OFF: Span = Span::from_ms(100);
/// Short, since opening a USRP and setting its clock take most of the 15 s that a return may take.
const LONGEST_BACK_OFF: Span = Span::from_s(2);
/// A radio that has worked for this long starts from the shortest wait again.
const STEADY: Span = Span::from_s(10);

pub struct Node {
    engine: Engine,
    radio: Option<Radio>,
    streaming: bool,
    back_off: Span,
    /// When the radio was opened, or when to try next.
    opens_at: MonotonicTime,
    /// Why the radio is closed, once it has been open. A cause that repeats is logged once.
    failure: Option<String>,
}

impl Node {
    /// `seed` must differ at each start, so that neighbours recognise a restart.
    pub fn new(
        setup: Arc<Setup>,
        seed: u64,
        host: Arc<dyn Host>,
        observer: Box<dyn Observer>,
    ) -> Result<Self> {
        if let Some(reason) = setup.transmit_ban() {
            tracing::warn!("this node only listens: {reason}");
        }
        let engine = Engine::new(setup, seed, host, observer)?;
        Ok(Self {
            engine,
            radio: None,
            streaming: false,
            back_off: SHORTEST_BACK_OFF,
            opens_at: MonotonicTime::MIN,
            failure: None,
        })
    }

    /// For a process that takes over from one whose driver crashed, after `failures` in all.
    pub fn resume(&mut self, failures: u64, cause: &str) {
        let counters = &mut self.engine.status.counters.radio;
        (counters.failures, counters.reopens) = (failures, failures.saturating_sub(1));
        self.engine.status.utc = self.engine.host.utc();
        self.engine.radio_lost(&RadioError::Failed(cause.into()));
        self.failure = Some(cause.into());
        self.opens_at = self.engine.host.monotonic() + LONGEST_BACK_OFF;
    }

    /// `run` does this itself. Calling it first makes a missing radio an error instead of a wait.
    pub fn open_radio(&mut self) -> RadioResult<()> {
        let engine = &mut self.engine;
        let radio = Radio::open(&engine.setup.radio_request(), &engine.host)?;
        engine.timebase.attach(radio.clock())?;
        engine.locator.attach(radio.clock())?;
        tracing::info!("opened the {}", radio.hardware);
        radio.remarks.iter().for_each(|remark| tracing::warn!("{remark}"));
        engine.radio_opened(&radio.hardware);
        let counters = &mut engine.status.counters.radio;
        counters.reopens += u64::from(counters.failures > 0);
        self.opens_at = engine.host.monotonic();
        (self.radio, self.failure) = (Some(radio), None);
        Ok(())
    }

    /// Asks `should_stop` after every read, and at least every 20 ms while there are none.
    pub fn run(mut self, mut should_stop: impl FnMut() -> bool) -> Result<NodeStatus> {
        let mut outcome = Ok(());
        while outcome.is_ok() && !should_stop() {
            outcome = match self.turn() {
                // The config has been good once, so a later refusal is the radio's and may pass.
                Err(refusal @ RadioError::Refused(_)) if self.radio.is_none() && self.failure.is_none() => {
                    Err(refusal)
                }
                Err(error) => {
                    self.back_off(&error);
                    Ok(())
                }
                Ok(()) => Ok(()),
            };
        }
        self.engine.show_status();
        self.close_radio();
        Ok(outcome.map(|()| self.engine.status)?)
    }

    fn turn(&mut self) -> RadioResult<()> {
        let engine = &mut self.engine;
        let Some(radio) = &mut self.radio else {
            engine.poll_inputs(None);
            if engine.host.monotonic() >= self.opens_at {
                return self.open_radio();
            }
            engine.host.sleep(IDLE_POLL);
            return Ok(());
        };
        let local = radio.streams.now()?;
        engine.poll_inputs(Some(local));
        let config = &engine.setup.config;
        let has_use_for_samples = match engine.timebase.to_utc(local) {
            Some(utc) => config.start_at.is_none_or(|start| utc >= start - STREAM_AHEAD),
            None => config.time.source == TimeSource::Air,
        };
        let should_stream = engine.timebase.may_stream() && has_use_for_samples;
        if std::mem::replace(&mut self.streaming, should_stream) != should_stream {
            engine.leave_grid();
            radio.front_end.reset();
            if should_stream { radio.streams.start()? } else { radio.streams.stop()? }
        }
        if !self.streaming {
            engine.host.sleep(IDLE_POLL);
            return Ok(());
        }
        let Some(block) = radio.streams.receive(&mut engine.status.counters.radio)? else { return Ok(()) };
        engine.follow_beams(radio)?;
        engine.receive(radio, &block);
        engine.plan(radio)
    }

    fn close_radio(&mut self) {
        self.engine.timebase.detach();
        self.engine.locator.detach();
        self.engine.leave_grid();
        (self.radio, self.streaming) = (None, false);
    }

    fn back_off(&mut self, error: &RadioError) {
        let (now, cause) = (self.engine.host.monotonic(), error.to_string());
        if self.radio.is_some() {
            self.engine.status.counters.radio.failures += 1;
            self.engine.radio_lost(error);
            if now - self.opens_at > STEADY {
                self.back_off = SHORTEST_BACK_OFF;
            }
        }
        self.close_radio();
        if self.failure.as_ref() != Some(&cause) {
            tracing::warn!("{cause}; opening the radio again until it works");
        }
        self.failure = Some(cause);
        self.opens_at = now + self.back_off;
        self.back_off = (self.back_off * 2).min(LONGEST_BACK_OFF);
    }
}
