//! Measuring a digital array's channels against a reference radio at a known bearing.
//!
//! The reference sends beacons: a packet and then a tone. Comparing the tone across channels gives
//! the receive side. The array answers with a packet and a tone from each channel in turn, and the
//! reference returns what it measured in its next beacon, which gives the transmit side.

use super::{
    Setup,
    probe::{Probe, Probed},
};
use crate::{
    config::Version,
    error::{Error, Result},
    host::Host,
    radio::{
        MAX_CHANNELS, Radio, RadioResult, Timing,
        antenna::{Calibration, ChannelError, FrontEndKind},
    },
    time::ClockTime,
    timing::{LockSensor, RadioSources},
};
use gsim_protocol::time::{RadioTime, Span};
use num_complex::Complex32;
use std::{f64::consts::TAU, sync::Arc};

/// Each payload opens with one of these, whose digit is the version of the exchange.
const BEACON: &[u8] = b"gsim-beacon1";
const SOUNDING: &[u8] = b"gsim-answer1";
const TONE_SAMPLES: usize = 512;
/// Left out at both ends of a tone, for errors in timing.
const TONE_EDGE_SAMPLES: usize = 64;
const TONE_TURNS_PER_SAMPLE: f64 = 0.125;
const TONE_AMPLITUDE: f32 = 0.25;
const EXCHANGES: usize = 8;
/// Half of a beacon's period, on top of the radio's lead.
const PAUSE: Span = Span::from_ms(10);
const LOCK_PATIENCE: Span = Span::from_s(10);
/// Above this the measurements disagree too much to be of the array.
const WORST_SPREAD: f32 = 0.25;

/// Appends a tone from `sender` and silence from the other channels.
fn append_tone(burst: &mut [Vec<Complex32>], sender: usize) {
    for (channel, samples) in burst.iter_mut().enumerate() {
        let amplitude = if channel == sender { TONE_AMPLITUDE } else { 0.0 };
        let turns = |index: usize| (index as f64 * TONE_TURNS_PER_SAMPLE).fract();
        samples.extend(
            (0..TONE_SAMPLES).map(|index| Complex32::from_polar(amplitude, (TAU * turns(index)) as f32)),
        );
    }
}

struct Exchange<'a> {
    setup: &'a Setup,
    probe: Probe,
}

impl<'a> Exchange<'a> {
    fn start(setup: &'a Setup, host: &Arc<dyn Host>) -> Result<Self> {
        if setup.config.radio.timing != Timing::Hardware {
            return Err(Error::input("calibration needs radios with hardware time at both ends"));
        }
        let request = setup.radio_request();
        let radio = Radio::open(&request, host)?;
        radio.remarks.iter().for_each(|remark| tracing::warn!("{remark}"));
        let deadline = host.monotonic() + LOCK_PATIENCE;
        while request.sources.is_some_and(RadioSources::need_lock)
            && !LockSensor::REFERENCE.is_locked(&*radio.clock())
        {
            if host.monotonic() > deadline {
                return Err(Error::runtime(LockSensor::REFERENCE.objection));
            }
            host.sleep(PAUSE);
        }
        Ok(Self { setup, probe: Probe::start(setup, radio)? })
    }

    fn tones_start(&self, packet: &Probed) -> usize {
        packet.sample + self.setup.waveform.packet_samples(packet.payload.len())
    }

    /// The oldest packet, once the most tones that can follow it have come.
    fn next_packet(&mut self) -> Option<Probed> {
        let needed = self.tones_start(self.probe.packets.front()?) + 2 * MAX_CHANNELS * TONE_SAMPLES;
        (self.probe.samples_read() >= needed).then(|| self.probe.packets.pop_front())?
    }

    /// The complex amplitude of a packet's tone number `tone` on one channel.
    fn tone(&self, packet: &Probed, channel: usize, tone: usize) -> Option<Complex32> {
        let first = tone * TONE_SAMPLES + TONE_EDGE_SAMPLES;
        let samples = self.probe.samples(
            channel,
            self.tones_start(packet) + first,
            TONE_SAMPLES - 2 * TONE_EDGE_SAMPLES,
        )?;
        let turns_per_sample =
            TONE_TURNS_PER_SAMPLE + f64::from(packet.cfo_hz) / self.setup.config.modem.sample_rate.0;
        let unturned = |(sample, index): (&Complex32, usize)| {
            sample * Complex32::cis(-(TAU * (turns_per_sample * index as f64).fract()) as f32)
        };
        Some(samples.iter().zip(first..).map(unturned).sum())
    }

    /// The first channel sounds before and after each other one, which cancels the carrier's drift.
    fn measure_sounding(&self, packet: &Probed) -> Option<Vec<Complex32>> {
        let &[channels] = packet.payload.strip_prefix(SOUNDING)? else { return None };
        let relative = |channel: usize| {
            let [before, own, after] = [2, 1, 0].map(|back| self.tone(packet, 0, 2 * channel - back));
            Some(own? / (before? * (after? / before?).sqrt()))
        };
        (1..usize::from(channels).min(MAX_CHANNELS)).map(relative).collect()
    }

    fn measure_beacon(&self, packet: &Probed) -> Option<Vec<Complex32>> {
        let first = self.tone(packet, 0, 0)?;
        (1..self.setup.antenna.channels())
            .map(|channel| Some(self.tone(packet, channel, 0)? / first))
            .collect()
    }

    fn send(&mut self, payload: &[u8], tones: impl Iterator<Item = usize>) -> RadioResult<()> {
        let mut burst = self.probe.burst(payload)?;
        tones.for_each(|sender| append_tone(&mut burst, sender));
        let streams = &mut self.probe.radio.streams;
        streams.transmit(streams.now()? + self.setup.config.radio.lead + PAUSE / 2, &burst).map(drop)
    }
}

/// Acts as the reference until told to stop. Returns how many soundings it measured.
pub fn serve_as_reference(
    setup: &Setup,
    host: &Arc<dyn Host>,
    mut should_stop: impl FnMut() -> bool,
) -> Result<u64> {
    if let Some(reason) = setup.transmit_ban() {
        return Err(Error::input(format!("the reference has to transmit, but {reason}")));
    }
    let mut exchange = Exchange::start(setup, host)?;
    let (mut payload, mut measured, mut due) = (BEACON.to_vec(), 0, RadioTime::MIN);
    while !should_stop() {
        let now = exchange.probe.listen()?;
        if let Some(factors) = exchange.next_packet().and_then(|packet| exchange.measure_sounding(&packet)) {
            payload.truncate(BEACON.len());
            payload
                .extend(factors.iter().flat_map(|factor| [factor.re, factor.im]).flat_map(f32::to_le_bytes));
            measured += 1;
        }
        if now >= due {
            due = now + (setup.config.radio.lead + PAUSE) * 2;
            exchange.send(&payload, [0].into_iter())?;
            payload.truncate(BEACON.len());
        }
    }
    Ok(measured)
}

/// `bearing_rad` is the reference's, clockwise from the array's forward axis.
pub fn measure(setup: &Setup, host: &Arc<dyn Host>, bearing_rad: f64, patience: Span) -> Result<Calibration> {
    let channels = setup.antenna.channels();
    if setup.config.antenna.front_end != FrontEndKind::Digital || channels < 2 {
        return Err(Error::input(
            "only `antenna.front_end: digital` with two or more elements has channels to calibrate",
        ));
    }
    let transmits = setup.transmit_ban().is_none();
    let mut exchange = Exchange::start(setup, host)?;
    let (mut rx, mut tx) = (Vec::new(), Vec::new());
    let deadline = exchange.probe.listen()? + patience;
    while rx.len() < EXCHANGES || (transmits && tx.len() < EXCHANGES) {
        if exchange.probe.listen()? > deadline {
            return Err(Error::runtime(match rx.len() < EXCHANGES {
                true => {
                    "the reference is not heard; run `gsim calibrate --reference` on another radio with the same modem and frequency"
                }
                false => {
                    "the reference does not hear this array; raise radio.tx_gain_db here or radio.rx_gain_db there"
                }
            }));
        }
        let Some(packet) = exchange.next_packet() else { continue };
        let Some(report) = packet.payload.strip_prefix(BEACON) else { continue };
        rx.extend(exchange.measure_beacon(&packet));
        if report.len() == 8 * (channels - 1) {
            let pairs = report.as_chunks::<4>().0.as_chunks::<2>().0;
            tx.push(
                pairs
                    .iter()
                    .map(|&[re, im]| Complex32::new(f32::from_le_bytes(re), f32::from_le_bytes(im)))
                    .collect(),
            );
        }
        if transmits {
            let tones = (0..2 * channels - 1).map(|tone| if tone % 2 == 1 { tone.div_ceil(2) } else { 0 });
            exchange.send(&[SOUNDING, &[channels as u8]].concat(), tones)?;
        }
    }
    let frequency = setup.config.radio.frequency;
    let tx = if transmits { channel_errors(setup, bearing_rad, &tx)? } else { Vec::new() };
    let calibration =
        Calibration { version: Version, frequency, rx: channel_errors(setup, bearing_rad, &rx)?, tx };
    calibration.validate(channels, frequency.0).map_err(|cause| {
        Error::runtime(format!("{cause}; is every element connected and facing the reference?"))
    })?;
    Ok(calibration)
}

/// Each measurement lists channel 1 onwards relative to channel 0. The geometry's part is divided out.
fn channel_errors(
    setup: &Setup,
    bearing_rad: f64,
    measurements: &[Vec<Complex32>],
) -> Result<Vec<ChannelError>> {
    let elements = &setup.antenna.array.elements;
    let error = |channel: usize| {
        let factors = || measurements.iter().map(|factors| factors[channel - 1]);
        let mean = factors().sum::<Complex32>() / measurements.len() as f32;
        let spread = (factors().map(|factor| (factor / mean - 1.0).norm_sqr()).sum::<f32>()
            / measurements.len() as f32)
            .sqrt();
        if spread > WORST_SPREAD || spread.is_nan() {
            return Err(Error::runtime(format!(
                "channel {channel} gives no steady phase; bring the reference closer and keep all still"
            )));
        }
        let geometry = elements[channel].response(bearing_rad) / elements[0].response(bearing_rad);
        Ok(ChannelError::from_factor(mean / Complex32::new(geometry.re as f32, geometry.im as f32)))
    };
    std::iter::once(Ok(ChannelError::from_factor(Complex32::ONE)))
        .chain((1..elements.len()).map(error))
        .collect()
}
