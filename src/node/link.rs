//! Frames to samples and back: the modem and the wire format together.

use super::Setup;
use gsim_dsp::{ModemError, Packet, Receiver, ReceiverStats, Transmitter};
use gsim_protocol::{
    Frame, Outgoing,
    wire::{Codec, WireError},
};
use num_complex::Complex32;
use std::ops::Range;

pub struct FrameLink {
    codec: Codec,
    transmitter: Transmitter,
    receiver: Receiver,
    sent_bytes: Vec<u8>,
    burst: Vec<Complex32>,
    decoded: DecodedPackets,
}

#[derive(Clone, Copy)]
pub struct Measured {
    pub subchannel: usize,
    /// Where the packet begins in the run of samples.
    pub sample: f64,
    pub snr_db: f32,
    pub power_dbfs: f32,
    pub cfo_hz: f32,
}

/// Packets kept from the receiver's callback, with their bytes in one buffer that is used again.
#[derive(Default)]
struct DecodedPackets {
    packets: Vec<(Measured, Range<usize>)>,
    bytes: Vec<u8>,
}

impl DecodedPackets {
    fn keep(&mut self, packet: &Packet) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(packet.payload);
        let &Packet { subchannel, snr_db, power_dbfs, cfo_hz, .. } = packet;
        let sample = packet.sample as f64 + f64::from(packet.timing_offset_samples);
        self.packets
            .push((Measured { subchannel, sample, snr_db, power_dbfs, cfo_hz }, start..self.bytes.len()));
    }

    fn clear(&mut self) {
        self.packets.clear();
        self.bytes.clear();
    }
}

impl FrameLink {
    pub fn new(setup: &Setup) -> Self {
        Self {
            codec: setup.codec(),
            transmitter: Transmitter::new(&setup.waveform),
            receiver: Receiver::new(&setup.waveform),
            sent_bytes: Vec::new(),
            burst: Vec::new(),
            decoded: DecodedPackets::default(),
        }
    }

    /// Returns the frame's bytes and its samples.
    pub fn modulate(&mut self, outgoing: &Outgoing) -> Result<(&[u8], &[Complex32]), ModemError> {
        self.codec.encode(&outgoing.frame, &mut self.sent_bytes);
        self.transmitter.modulate(outgoing.subchannel, &self.sent_bytes, &mut self.burst)?;
        Ok((&self.sent_bytes, &self.burst))
    }

    /// Gives the receiver more samples. After the `last` of a run it counts samples from 0 again.
    pub fn demodulate(&mut self, samples: &[Complex32], last: bool) {
        self.decoded.clear();
        self.receiver.push(samples, |packet| self.decoded.keep(packet));
        if last {
            self.receiver.finish(|packet| self.decoded.keep(packet));
        }
    }

    /// How many packets the latest samples completed.
    pub fn packets(&self) -> usize {
        self.decoded.packets.len()
    }

    pub fn packet(&self, index: usize) -> (Measured, &[u8], Result<Frame, WireError>) {
        let (packet, bytes) = &self.decoded.packets[index];
        let payload = &self.decoded.bytes[bytes.clone()];
        (*packet, payload, self.codec.decode(payload))
    }

    pub fn stats(&self) -> &ReceiverStats {
        self.receiver.stats()
    }
}
