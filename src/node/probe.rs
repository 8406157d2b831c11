//! A radio used outside the slot grid, for measurements: raw packets and the samples behind them.

use super::Setup;
use crate::{
    radio::{Radio, RadioCounters, RadioError, RadioResult, antenna::Look, duration_of},
    time::ClockTime,
};
use gsim_dsp::{Packet, Receiver, Transmitter};
use gsim_protocol::time::{RadioTime, Span};
use num_complex::Complex32;
use std::collections::VecDeque;

/// Several times the longest burst that is measured.
const HISTORY_SAMPLES: usize = 1 << 17;
const MOST_WAITING_PACKETS: usize = 64;

pub struct Probed {
    pub payload: Vec<u8>,
    /// Counted from the start of the present run of samples.
    pub sample: usize,
    pub local: RadioTime,
    pub snr_db: f32,
    pub cfo_hz: f32,
}

pub struct Probe {
    pub radio: Radio,
    pub counters: RadioCounters,
    pub packets: VecDeque<Probed>,
    receiver: Receiver,
    transmitter: Transmitter,
    rate_hz: f64,
    run_start: RadioTime,
    history: Vec<Vec<Complex32>>,
    forgotten_samples: usize,
}

impl Probe {
    pub fn start(setup: &Setup, mut radio: Radio) -> RadioResult<Self> {
        let now = radio.streams.now()?;
        radio.front_end.point(now, RadioTime::MAX, Look::Omni);
        radio.streams.start()?;
        Ok(Self {
            radio,
            counters: RadioCounters::default(),
            packets: VecDeque::new(),
            receiver: Receiver::new(&setup.waveform),
            transmitter: Transmitter::new(&setup.waveform),
            rate_hz: setup.config.modem.sample_rate.0,
            run_start: RadioTime::default(),
            history: vec![Vec::new(); setup.antenna.channels()],
            forgotten_samples: 0,
        })
    }

    /// Reads one block and decodes its first channel. Returns the local time after it.
    pub fn listen(&mut self) -> RadioResult<RadioTime> {
        if let Some(block) = self.radio.streams.receive(&mut self.counters)? {
            if !block.continuous {
                self.receiver.finish(|_| {});
                self.packets.clear();
                self.history.iter_mut().for_each(Vec::clear);
                (self.run_start, self.forgotten_samples) = (block.start, 0);
            }
            let surplus = if self.history[0].len() > 2 * HISTORY_SAMPLES { HISTORY_SAMPLES } else { 0 };
            self.forgotten_samples += surplus;
            for (channel, history) in self.history.iter_mut().enumerate() {
                history.drain(..surplus);
                history.extend_from_slice(self.radio.streams.received(channel));
            }
            self.receiver.push(
                self.radio.streams.received(0),
                |&Packet { sample, payload, snr_db, cfo_hz, .. }| {
                    let local = self.run_start + duration_of(sample as usize, self.rate_hz);
                    self.packets.push_back(Probed {
                        payload: payload.to_vec(),
                        sample: sample as usize,
                        local,
                        snr_db,
                        cfo_hz,
                    });
                },
            );
            self.packets.drain(..self.packets.len().saturating_sub(MOST_WAITING_PACKETS));
        }
        self.radio.steer()?;
        self.radio.streams.now()
    }

    pub fn listen_for(&mut self, length: Span) -> RadioResult<()> {
        let until = self.listen()? + length;
        while self.listen()? < until {}
        Ok(())
    }

    pub fn samples_read(&self) -> usize {
        self.forgotten_samples + self.history[0].len()
    }

    /// `None` once the samples are forgotten, or before they have come.
    pub fn samples(&self, channel: usize, first: usize, length: usize) -> Option<&[Complex32]> {
        self.history[channel].get(first.checked_sub(self.forgotten_samples)?..)?.get(..length)
    }

    /// A burst with a packet on the first sub-channel of the first channel, and zeros on the others.
    pub fn burst(&mut self, payload: &[u8]) -> RadioResult<Vec<Vec<Complex32>>> {
        let mut packet = Vec::new();
        self.transmitter
            .modulate(0, payload, &mut packet)
            .map_err(|cause| RadioError::Refused(cause.to_string()))?;
        let mut channels = vec![vec![Complex32::ZERO; packet.len()]; self.history.len()];
        channels[0] = packet;
        Ok(channels)
    }
}
