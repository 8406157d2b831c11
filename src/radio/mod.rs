//! SoapySDR devices and beam front ends.

pub mod antenna;
mod clock;
mod config;
mod counters;
mod error;
mod gpio;
mod hardware_timed;
mod host_timed;
mod modules;
mod streams;
mod tuning;

pub use config::{HostTiming, RadioConfig, SIMULATED_DRIVER, Timing, device_argument};
pub use counters::RadioCounters;
pub use error::{RadioError, RadioResult};
#[cfg(test)]
pub use gpio::Gpio;
pub use hardware_timed::READ_NS;
pub use modules::installed_drivers;
pub use streams::{Block, MAX_CHANNELS, Streams, duration_ns};

use crate::{config::Span, host::Host, timing::RadioClock};
use antenna::{Antenna, FrontEnd, Look};
use num_complex::Complex32;
use soapysdr::{Device, Direction, ErrorCode};
use std::{ops::Range, sync::Arc};

/// An open, tuned radio behind its front end: one stream of samples each way, in a chosen direction.
pub struct Radio {
    pub streams: Box<dyn Streams>,
    pub front_end: Box<dyn FrontEnd>,
    clock: Arc<clock::SoapyClock>,
    pub hardware: String,
    weights: Vec<Complex32>,
    combined: Vec<Complex32>,
    weighted: Vec<Vec<Complex32>>,
}

pub struct RadioRequest<'a> {
    pub config: &'a RadioConfig,
    pub antenna: &'a Antenna,
    pub modem_rate_hz: f64,
    /// Without it no transmit stream is opened and no transmit setting is touched.
    pub transmits: bool,
}

impl Radio {
    pub fn open(request: &RadioRequest, host: &Arc<dyn Host>) -> RadioResult<Self> {
        let &RadioRequest { config, antenna, modem_rate_hz, .. } = request;
        let transmits = request.transmits && config.transmit_ban().is_none();
        let device = Device::new(config.device.as_str()).map_err(|error| {
            RadioError::Failed(format!(
                "cannot open {:?}: {}; `gsim doctor` looks for the cause",
                config.device, error.message
            ))
        })?;
        require_timing(&device, config, modem_rate_hz)?;
        let channels: Vec<usize> = (config.first_channel..).take(antenna.channels()).collect();
        // Receive goes last: a HackRF that starts from idle keeps the last shared setting it was given.
        let directions: &[Direction] =
            if transmits { &[Direction::Tx, Direction::Rx] } else { &[Direction::Rx] };
        host.sleep_ns(
            tuning::Tuning { device: &device, config, channels: &channels, modem_rate_hz }
                .apply(directions)?,
        );
        let streams: Box<dyn Streams> = match config.timing {
            Timing::Hardware => Box::new(hardware_timed::HardwareTimed::open(
                &device,
                config,
                &channels,
                modem_rate_hz,
                transmits,
                host.clone(),
            )?),
            Timing::Host => Box::new(host_timed::HostTimed::open(
                &device,
                &config.host_timing,
                config.first_channel,
                modem_rate_hz,
                transmits,
                host.clone(),
            )?),
        };
        Ok(Self {
            streams,
            front_end: antenna.open(&device, &config.device)?,
            hardware: device.hardware_key()?,
            clock: Arc::new(clock::SoapyClock::new(device)?),
            weights: Vec::new(),
            combined: Vec::new(),
            weighted: vec![Vec::new(); channels.len()],
        })
    }

    pub fn clock(&self) -> Arc<dyn RadioClock> {
        self.clock.clone()
    }

    /// Part of the last block, as heard in the direction `look`.
    pub fn heard(&mut self, look: Look, part: Range<usize>) -> &[Complex32] {
        if self.weighted.len() == 1 {
            return &self.streams.received(0)[part];
        }
        self.front_end.channel_weights(look, Direction::Rx, &mut self.weights);
        self.combined.resize(part.len(), Complex32::ZERO);
        let channels = (0..).map(|channel| &self.streams.received(channel)[part.clone()]);
        let weighted = channels.take(self.weights.len()).zip(self.weights.iter().copied());
        gsim_dsp::array::combine(weighted, &mut self.combined);
        &self.combined
    }

    /// Returns the time that was left to spare, or `None` if the burst was dropped as late.
    pub fn transmit(&mut self, at_ns: i64, look: Look, burst: &[Complex32]) -> RadioResult<Option<i64>> {
        self.front_end.channel_weights(look, Direction::Tx, &mut self.weights);
        for (samples, weight) in self.weighted.iter_mut().zip(&self.weights) {
            samples.clear();
            samples.extend(burst.iter().map(|sample| sample * weight));
        }
        self.streams.transmit(at_ns, &self.weighted)
    }
}

impl Drop for Radio {
    fn drop(&mut self) {
        self.clock.release();
    }
}

fn require_timing(device: &Device, config: &RadioConfig, modem_rate_hz: f64) -> RadioResult<()> {
    match (config.timing, device.has_hardware_time(None)?) {
        (Timing::Hardware, false) => {
            let timing = HostTiming { oversampling: 1, ..config.host_timing.clone() };
            let guard = Span::from_ms((timing.least_guard_ns(modem_rate_hz) as f64 / 1e6).ceil() as i64);
            Err(RadioError::Refused(format!(
                "the device has no hardware time, so it cannot keep this schedule; at this sample rate set \
                 radio.timing: host, radio.host_timing.oversampling: 1, and on every node schedule.guard: {guard} or more"
            )))
        }
        (Timing::Host, true) => {
            Err(RadioError::Refused("the device has hardware time; set radio.timing: hardware".into()))
        }
        _ => Ok(()),
    }
}

fn stream_failure(error: soapysdr::Error, counters: &mut RadioCounters) -> RadioError {
    if error.code != ErrorCode::Timeout {
        return error.into();
    }
    counters.stalls += 1;
    RadioError::Failed("the receive stream stalled".into())
}
