//! A source that leaves the radio's pulse input unused, on a radio with an external 10 MHz reference.

use super::{ClockSource, FrameTiming, Mark};
use crate::{
    host::Host,
    timing::{AttachError, LockSensor, RadioClock, sampler::Sampler},
};
use gsim_protocol::time::{RadioTime, Span};
use std::sync::Arc;

const WATCH_PERIOD: Span = Span::from_ms(200);

/// Passes no mark on while the radio is not locked, since its carrier and clock may then be far off.
pub struct Referenced {
    source: Box<dyn ClockSource>,
    host: Arc<dyn Host>,
    lock: Option<Sampler<bool>>,
    is_locked: bool,
}

impl Referenced {
    pub fn new(source: Box<dyn ClockSource>, host: Arc<dyn Host>) -> Self {
        Self { source, host, lock: None, is_locked: false }
    }
}

impl ClockSource for Referenced {
    fn attach(&mut self, radio: Arc<dyn RadioClock>) -> Result<(), AttachError> {
        self.source.attach(radio.clone())?;
        let read = move || Some(LockSensor::REFERENCE.is_locked(&*radio));
        self.lock = Some(Sampler::start(&*self.host, WATCH_PERIOD, read));
        Ok(())
    }

    fn detach(&mut self) {
        (self.lock, self.is_locked) = (None, false);
        self.source.detach();
    }

    fn poll(&mut self, local_now: RadioTime) -> Option<Mark> {
        self.is_locked = self.lock.as_mut().and_then(Sampler::take).unwrap_or(self.is_locked);
        self.source.poll(local_now).filter(|_| self.is_locked)
    }

    fn observe_frame(&mut self, frame: &FrameTiming) -> Option<Mark> {
        self.source.observe_frame(frame).filter(|_| self.is_locked)
    }

    fn patience(&self) -> Span {
        self.source.patience()
    }

    fn problem(&self) -> Option<&'static str> {
        (!self.is_locked).then_some(LockSensor::REFERENCE.objection).or(self.source.problem())
    }
}
