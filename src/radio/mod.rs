//! SoapySDR devices and beam front ends.

pub mod antenna;
mod config;
mod control;
mod counters;
mod crash;
mod driver_log;
mod error;
mod gains;
mod gpio;
mod hardware_timed;
mod host_timed;
mod modules;
mod opening;
mod streams;
mod tuning;

pub use config::{HostTiming, RadioConfig, SIMULATED_DRIVER, Timing, device_argument};
pub use counters::RadioCounters;
pub use crash::{DriverCrash, survive_driver};
pub use driver_log::route_driver_logs;
pub use error::{RadioError, RadioResult};
pub use gains::HACKRF_AMPLIFIER;
#[cfg(test)]
pub use gpio::GpioPins;
pub use hardware_timed::READ_PERIOD;
pub use modules::installed_drivers;
pub use streams::{Block, HostAhead, MAX_CHANNELS, Streams, duration_of};

use crate::{
    host::Host,
    timing::{RadioClock, RadioSources},
};
use antenna::{Antenna, FrontEnd, Look};
use control::DeviceControl;
use gsim_protocol::time::{RadioTime, Span};
use num_complex::Complex32;
use soapysdr::{Device, Direction, ErrorCode};
use std::{ops::Range, sync::Arc};
use tuning::Tuning;

/// An open, tuned radio behind its front end: one stream of samples each way, in a chosen direction.
pub struct Radio {
    /// First, so that its thread has ended before the streams close.
    pub front_end: FrontEnd,
    pub streams: Box<dyn Streams>,
    control: Arc<DeviceControl>,
    pub hardware: String,
    /// Where the device does not quite do what the config says.
    pub remarks: Vec<String>,
    weights: Vec<Complex32>,
    combined: Vec<Complex32>,
    weighted: Vec<Vec<Complex32>>,
}

pub struct RadioRequest<'a> {
    pub config: &'a RadioConfig,
    pub antenna: &'a Antenna,
    pub modem_rate_hz: f64,
    /// `None` leaves the radio on its own oscillator.
    pub sources: Option<RadioSources>,
    pub slot: Span,
    pub guard: Span,
    /// Without it no transmit stream is opened and no transmit setting is touched.
    pub transmits: bool,
}

impl Radio {
    pub fn open(request: &RadioRequest, host: &Arc<dyn Host>) -> RadioResult<Self> {
        let &RadioRequest { config, antenna, modem_rate_hz, .. } = request;
        let transmits = request.transmits && config.transmit_ban().is_none();
        let device = opening::open_device(&config.device)?;
        require_timing(&device, config, modem_rate_hz)?;
        let hardware = device.hardware_key()?;
        let control = Arc::new(DeviceControl::new(device, host.clone())?);
        let channels: Vec<usize> = (config.first_channel..).take(antenna.channels()).collect();
        // Receive goes last: a HackRF that starts from idle keeps the last shared setting it was given.
        let directions: &[Direction] =
            if transmits { &[Direction::Tx, Direction::Rx] } else { &[Direction::Rx] };
        let tuning = Tuning { control: &control, config, channels: &channels, directions, modem_rate_hz };
        tuning.before_streams(request.sources.filter(|_| config.timing == Timing::Hardware))?;
        let streams: Box<dyn Streams> = match config.timing {
            Timing::Hardware => Box::new(hardware_timed::HardwareTimed::open(
                &control,
                config,
                &channels,
                modem_rate_hz,
                transmits,
                host.clone(),
            )?),
            Timing::Host => Box::new(host_timed::HostTimed::open(
                &control,
                &config.host_timing,
                config.first_channel,
                modem_rate_hz,
                transmits,
                host.clone(),
            )?),
        };
        let (remarks, settling) = tuning.after_streams()?;
        host.sleep(settling);
        Ok(Self {
            front_end: FrontEnd::open(request, &hardware, &control, host)?,
            streams,
            control,
            hardware,
            remarks,
            weights: Vec::new(),
            combined: Vec::new(),
            weighted: vec![Vec::new(); channels.len()],
        })
    }

    pub fn clock(&self) -> Arc<dyn RadioClock> {
        self.control.clone()
    }

    /// Passes on the beams that were asked for, and learns which have been set. Never blocks.
    pub fn steer(&mut self) -> RadioResult<()> {
        let FrontEnd::Steered(steering) = &mut self.front_end else { return Ok(()) };
        steering.poll(self.streams.host_ahead()?)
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
    pub fn transmit(&mut self, at: RadioTime, look: Look, burst: &[Complex32]) -> RadioResult<Option<Span>> {
        self.front_end.channel_weights(look, Direction::Tx, &mut self.weights);
        for (samples, weight) in self.weighted.iter_mut().zip(&self.weights) {
            samples.clear();
            samples.extend(burst.iter().map(|sample| sample * weight));
        }
        self.streams.transmit(at, &self.weighted)
    }
}

fn require_timing(device: &Device, config: &RadioConfig, modem_rate_hz: f64) -> RadioResult<()> {
    match (config.timing, device.has_hardware_time(None)?) {
        (Timing::Hardware, false) => {
            let timing = HostTiming { oversampling: 1, ..config.host_timing.clone() };
            let guard = Span::from_ms((timing.least_guard(modem_rate_hz).ns as f64 / 1e6).ceil() as i64);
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
