//! A stretch of air to put packets on and listen to.

use gsim_dsp::{
    ModemConfig, Packet, Receiver, ReceiverStats, Transmitter, Waveform,
    channel::{NoiseSource, Path, add_path},
};
use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::f64::consts::TAU;

pub const KS: [usize; 4] = [1, 3, 5, 8];

pub fn waveform(subchannels: usize) -> Waveform {
    Waveform::new(ModemConfig { subchannels, ..ModemConfig::default() }).unwrap()
}

#[derive(Clone, Copy, Default)]
pub struct Sender {
    pub subchannel: usize,
    pub start: f64,
    pub gain_db: f32,
    pub offset_hz: f64,
}

/// A packet that outlives the receiver's callback.
#[derive(Clone, Debug, PartialEq)]
pub struct Heard {
    pub subchannel: usize,
    pub payload: Vec<u8>,
    pub start: f64,
    pub snr_db: f32,
    pub power_dbfs: f32,
    pub cfo_hz: f32,
}

pub struct Air {
    pub waveform: Waveform,
    pub samples: Vec<Complex32>,
    pub random: Xoshiro256PlusPlus,
}

impl Air {
    /// Noise that gives a sender of 0 dB gain this Es/N0.
    pub fn new(waveform: &Waveform, length: usize, es_n0_db: f32, seed: u64) -> Self {
        let widening = (waveform.config().sample_rate_hz / waveform.subchannel_bandwidth_hz()) as f32;
        let mut samples = vec![Complex32::ZERO; length];
        NoiseSource::new(seed)
            .fill(&mut samples, (waveform.mean_power() * widening * 10f32.powf(-es_n0_db / 10.0)).sqrt());
        Self { waveform: waveform.clone(), samples, random: Xoshiro256PlusPlus::seed_from_u64(seed) }
    }

    /// Sends a random payload at a random phase, and returns it.
    pub fn send(&mut self, sender: Sender, payload_bytes: usize) -> Vec<u8> {
        let payload: Vec<u8> = (0..payload_bytes).map(|_| self.random.random()).collect();
        let mut packet = Vec::new();
        Transmitter::new(&self.waveform).modulate(sender.subchannel, &payload, &mut packet).unwrap();
        let path = Path {
            first_source_index: -sender.start,
            source_step: 1.0,
            gain: Complex32::from_polar(
                10f32.powf(sender.gain_db / 20.0),
                self.random.random_range(0.0..TAU) as f32,
            ),
            phase_step_rad: TAU * sender.offset_hz / self.waveform.config().sample_rate_hz,
        };
        add_path(&mut self.samples, &packet, &path);
        payload
    }

    pub fn hear_in_reads(&self, mut next_length: impl FnMut() -> usize) -> (Vec<Heard>, ReceiverStats) {
        let (mut receiver, mut heard) = (Receiver::new(&self.waveform), Vec::new());
        let mut keep = |packet: &Packet| {
            let &Packet { subchannel, snr_db, power_dbfs, cfo_hz, .. } = packet;
            let start = packet.sample as f64 + f64::from(packet.timing_offset_samples);
            heard.push(Heard {
                subchannel,
                payload: packet.payload.to_vec(),
                start,
                snr_db,
                power_dbfs,
                cfo_hz,
            });
        };
        let mut rest = self.samples.as_slice();
        while !rest.is_empty() {
            receiver.push(rest.split_off(..next_length().min(rest.len())).unwrap(), &mut keep);
        }
        receiver.finish(&mut keep);
        let stats = receiver.stats().clone();
        assert_eq!(stats.detections, stats.decoded + stats.drops().map(|(_, count)| count).sum::<u64>());
        (heard, stats)
    }

    pub fn hear(&self) -> (Vec<Heard>, ReceiverStats) {
        self.hear_in_reads(|| usize::MAX)
    }

    pub fn payloads(&self) -> Vec<Vec<u8>> {
        self.hear().0.into_iter().map(|heard| heard.payload).collect()
    }
}
