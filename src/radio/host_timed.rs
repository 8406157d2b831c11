//! Streams on a half-duplex radio without hardware time, such as a HackRF.
//!
//! One thread owns the direction: a write turns the radio to transmit and the next read turns it
//! back. Every call moves exactly one buffer, since SoapyHackRF 0.3.3 loses samples in longer ones.

use super::{
    RadioCounters, RadioError, RadioResult,
    config::HostTiming,
    control::DeviceControl,
    gains,
    streams::{Block, CLOCK_LEAK_DIVISOR, HostAhead, Streams},
};
use crate::{
    host::Host,
    time::{ClockTime, host_timed_local},
};
use gsim_dsp::resample::OffCentre;
use gsim_protocol::time::{RadioTime, Span};
use num_complex::Complex32;
use soapysdr::{Direction, ErrorCode, RxStream, TxStream};
use std::sync::Arc;

const MOST_REPORTS_PER_POLL: usize = 16;

pub struct HostTimed {
    control: Arc<DeviceControl>,
    host: Arc<dyn Host>,
    channel: usize,
    is_hackrf: bool,
    /// The direction whose amplifier setting the board holds.
    amplified: Option<Direction>,
    rx: RxStream<Complex32>,
    tx: Option<TxStream<Complex32>>,
    timing: HostTiming,
    buffer_time: Span,
    off_centre: Option<OffCentre>,
    device_samples: Vec<Complex32>,
    modem_samples: Vec<Complex32>,
    burst: Vec<Complex32>,
    last_end: Option<RadioTime>,
    /// Each start of transmission flags one underflow, from the empty pipeline.
    expected_underflows: u64,
}

impl HostTimed {
    pub fn open(
        control: &Arc<DeviceControl>,
        timing: &HostTiming,
        channel: usize,
        modem_rate_hz: f64,
        transmits: bool,
        host: Arc<dyn Host>,
    ) -> RadioResult<Self> {
        let rx = control.untimed(|device| Ok(device.rx_stream(&[channel])?))?;
        let mtu = rx.mtu()?;
        if mtu != timing.buffer_samples {
            return Err(RadioError::Refused(format!(
                "the device moves buffers of {mtu} samples; set radio.host_timing.buffer_samples to that"
            )));
        }
        Ok(Self {
            control: control.clone(),
            host,
            channel,
            is_hackrf: control.untimed(gains::is_hackrf)?,
            amplified: None,
            rx,
            tx: control
                .untimed(|device| Ok(transmits.then(|| device.tx_stream(&[channel])).transpose()?))?,
            timing: timing.clone(),
            buffer_time: timing.buffer_time(modem_rate_hz),
            off_centre: (timing.oversampling > 1).then(|| OffCentre::new(timing.oversampling)),
            device_samples: vec![Complex32::ZERO; mtu],
            modem_samples: Vec::new(),
            burst: Vec::new(),
            last_end: None,
            expected_underflows: 0,
        })
    }

    /// Call once the radio streams in `direction`.
    fn note_direction(&mut self, direction: Direction) -> RadioResult<()> {
        if self.amplified.replace(direction) == Some(direction) || !self.is_hackrf {
            return Ok(());
        }
        self.control.untimed(|device| gains::restore_amplifier(device, direction, self.channel))
    }

    fn pipeline(&self) -> Span {
        self.buffer_time * self.timing.buffers_in_flight as i64
    }

    fn local_now(&self) -> RadioTime {
        host_timed_local(self.host.monotonic())
    }

    /// A read may have to wait for a whole burst to leave and for both changes of direction.
    fn timeout_us(&self) -> i64 {
        2 * (self.pipeline() + self.buffer_time * 4 + self.timing.switch_time * 2).ns / 1000
    }

    fn poll_tx_status(&mut self, counters: &mut RadioCounters) {
        let Some(tx) = &mut self.tx else { return };
        let underflowed = |_: &usize| {
            tx.read_status(&mut 0, &mut 0, &mut 0, 0).is_err_and(|report| report.code == ErrorCode::Underflow)
        };
        let reported = (0..MOST_REPORTS_PER_POLL).take_while(underflowed).count() as u64;
        counters.underflows += reported.saturating_sub(self.expected_underflows);
        self.expected_underflows = self.expected_underflows.saturating_sub(reported);
    }

    /// Whole buffers, followed by enough zeros to push the burst through the pipeline.
    fn pad(&mut self, samples: &[Complex32]) {
        match &self.off_centre {
            Some(converter) => converter.up(samples, &mut self.burst),
            None => samples.clone_into(&mut self.burst),
        }
        // The driver scales to 8 bits without clipping.
        for sample in &mut self.burst {
            *sample = Complex32::new(sample.re.clamp(-1.0, 1.0), sample.im.clamp(-1.0, 1.0));
        }
        let buffers = self.burst.len().div_ceil(self.timing.buffer_samples) + self.timing.buffers_in_flight;
        self.burst.resize(buffers * self.timing.buffer_samples, Complex32::ZERO);
    }
}

impl Streams for HostTimed {
    fn start(&mut self) -> RadioResult<()> {
        self.rx.activate(None)?;
        self.note_direction(Direction::Rx)
    }

    fn stop(&mut self) -> RadioResult<()> {
        (self.last_end, self.amplified) = (None, None);
        Ok(self.rx.deactivate(None)?)
    }

    fn now(&self) -> RadioResult<RadioTime> {
        Ok(self.local_now())
    }

    fn host_ahead(&self) -> RadioResult<HostAhead> {
        Ok(HostAhead::ZERO)
    }

    fn receive(&mut self, counters: &mut RadioCounters) -> RadioResult<Option<Block>> {
        let timeout_us = self.timeout_us();
        let read = match self.rx.read(&mut [&mut self.device_samples], timeout_us) {
            Ok(read) => read,
            Err(error) if error.code == ErrorCode::Overflow => {
                counters.overflows += 1;
                self.last_end = None;
                return Ok(None);
            }
            Err(error) => return Err(super::stream_failure(error, counters)),
        };
        let length = self.buffer_time * read as i64 / self.timing.buffer_samples as i64;
        // A buffer never arrives early, so a late one is dated by counting from the one before.
        let counted = self.last_end.map(|end| end + length + length / CLOCK_LEAK_DIVISOR);
        let end = self.local_now().min(counted.unwrap_or(RadioTime::MAX));
        self.last_end = Some(end);
        self.note_direction(Direction::Rx)?;
        self.poll_tx_status(counters);
        match &mut self.off_centre {
            Some(converter) => converter.down(&self.device_samples[..read], &mut self.modem_samples),
            None => self.device_samples[..read].clone_into(&mut self.modem_samples),
        }
        let samples = self.modem_samples.len();
        Ok(Some(Block { start: end - length, end, samples, continuous: counted.is_some() }))
    }

    fn received(&self, _channel: usize) -> &[Complex32] {
        &self.modem_samples
    }

    /// Blocks until the radio has the burst, which then leaves within half a switch time of `at`.
    fn transmit(&mut self, at: RadioTime, channels: &[Vec<Complex32>]) -> RadioResult<Option<Span>> {
        self.pad(&channels[0]);
        let half_switch = self.timing.switch_time / 2;
        let write = at - self.pipeline() - half_switch;
        let margin = write - self.local_now();
        self.host.sleep(margin.max(Span::ZERO));
        let overslept = self.local_now() > write + half_switch;
        let timeout_us = self.timeout_us();
        let Some(tx) = self.tx.as_mut().filter(|_| margin >= Span::ZERO && !overslept) else {
            return Ok(None);
        };
        self.last_end = None;
        self.expected_underflows += 1;
        for buffer in self.burst.chunks(self.timing.buffer_samples) {
            if tx.write(&[buffer], None, false, timeout_us)? != buffer.len() {
                return Err(RadioError::Failed("the transmit stream took part of a buffer".into()));
            }
        }
        // The zeros that the driver sends first are still on their way out.
        self.note_direction(Direction::Tx)?;
        Ok(Some(margin))
    }
}
