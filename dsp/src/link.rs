//! Packet error rates over a modelled link, with every sub-channel busy.

use crate::{
    ModemError, Receiver, ReceiverStats, Transmitter, Waveform,
    channel::{NoiseSource, Path, add_path, add_path_nearest, quantise},
};
use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::f64::consts::TAU;

/// Ties each sender's sample-clock error to its carrier offset: one crystal makes both.
const CARRIER_HZ: f64 = 5.9e9;
/// Senders start anywhere within this many samples: five symbols.
const ARRIVAL_SPREAD_SAMPLES: usize = 1440;
/// Room after the last packet for its echoes.
const TAIL_SAMPLES: usize = 256;
/// The delay and relative power of each echo: 2.5 dB less every 0.3 µs, 0.40 µs RMS.
const ECHOES: [(f64, f32); 6] =
    [(0.0, 1.0), (0.3e-6, 0.562), (0.6e-6, 0.316), (0.9e-6, 0.178), (1.2e-6, 0.1), (1.5e-6, 0.056)];
const RAYS_PER_ECHO: usize = 8;
/// 1 dB and 5° between I and Q, which puts the image 23 dB down.
const QUADRATURE_GAIN: f32 = 1.122;
const QUADRATURE_SKEW_RAD: f32 = 0.087;
/// The level of the whole band at a poor converter, and its DC offset, relative to full scale.
const CONVERTER_RMS: f32 = 0.1;
const CONVERTER_DC: Complex32 = Complex32::new(0.2, -0.1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fading {
    None,
    /// Rayleigh fading with no echo, so that a fade takes the whole sub-channel.
    Flat,
    /// Rayleigh fading on echoes of up to 1.5 µs.
    Vehicular,
}

/// A link from k senders to one receiver. Each packet has its own payload, arrival time and phase.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub payload_bytes: usize,
    /// Of the packets that are counted; the mean, under fading.
    pub es_n0_db: f64,
    /// Each sender's carrier is off by up to this much, and its sample clock to match.
    pub carrier_offset_hz: f64,
    /// If not 0, every other sub-channel is this much stronger and is not counted.
    pub neighbour_excess_db: f64,
    pub fading: Fading,
    /// The greatest Doppler shift of the fading.
    pub doppler_hz: f64,
    /// Adds a DC offset and IQ imbalance, and rounds to 8 bits.
    pub poor_converter: bool,
}

impl Default for Link {
    /// White noise, and carriers within a tenth of a subcarrier at 10 MS/s.
    fn default() -> Self {
        Self {
            payload_bytes: 32,
            es_n0_db: 15.0,
            carrier_offset_hz: 3.9e3,
            neighbour_excess_db: 0.0,
            fading: Fading::None,
            doppler_hz: 1500.0,
            poor_converter: false,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LinkOutcome {
    pub sent: u64,
    /// Missed or decoded wrongly.
    pub lost: u64,
    pub receiver: ReceiverStats,
}

impl LinkOutcome {
    pub fn error_rate(&self) -> f64 {
        self.lost as f64 / self.sent.max(1) as f64
    }
}

impl Link {
    /// Sends at least `packets` packets through the real transmitter and receiver.
    pub fn measure(&self, waveform: &Waveform, packets: u64, seed: u64) -> Result<LinkOutcome, ModemError> {
        let subchannels = waveform.config().subchannels;
        let (mut transmitter, mut receiver) = (Transmitter::new(waveform), Receiver::new(waveform));
        // Refuses a bad length before anything is sized by it.
        let mut packet = Vec::new();
        transmitter
            .modulate(0, &vec![0; self.payload_bytes.min(crate::MAX_PAYLOAD_BYTES + 1)], &mut packet)
            .map_err(|_| ModemError::PayloadLength(self.payload_bytes))?;
        let mut air = vec![Complex32::ZERO; packet.len() + ARRIVAL_SPREAD_SAMPLES + TAIL_SAMPLES];
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut noise = NoiseSource::new(random.random());
        let mut payloads = vec![vec![0; self.payload_bytes]; subchannels];
        let mut outcome = LinkOutcome::default();
        let mut round = 0;
        while outcome.sent < packets {
            noise.fill(&mut air, noise_rms(waveform, self.es_n0_db));
            let mut awaited = vec![false; subchannels];
            for (subchannel, payload) in payloads.iter_mut().enumerate() {
                random.fill(payload.as_mut_slice());
                transmitter.modulate(subchannel, payload, &mut packet)?;
                awaited[subchannel] = self.neighbour_excess_db == 0.0 || (subchannel + round) % 2 == 0;
                let excess_db = if awaited[subchannel] { 0.0 } else { self.neighbour_excess_db };
                self.propagate(waveform, &packet, excess_db, &mut random, &mut air);
            }
            if self.poor_converter {
                convert_poorly(&mut air);
            }
            outcome.sent += awaited.iter().filter(|&&counted| counted).count() as u64;
            let mut tick_off = |packet: &crate::Packet| {
                awaited[packet.subchannel] &= packet.payload != payloads[packet.subchannel];
            };
            receiver.push(&air, &mut tick_off);
            receiver.finish(&mut tick_off);
            outcome.lost += awaited.iter().filter(|&&missing| missing).count() as u64;
            round += 1;
        }
        outcome.receiver = receiver.stats().clone();
        Ok(outcome)
    }

    fn propagate(
        &self,
        waveform: &Waveform,
        packet: &[Complex32],
        gain_db: f64,
        random: &mut impl Rng,
        air: &mut [Complex32],
    ) {
        let sample_rate_hz = waveform.config().sample_rate_hz;
        let offset_hz = self.carrier_offset_hz * random.random_range(-1.0..=1.0);
        let direct = Path {
            first_source_index: -random.random_range(0.0..ARRIVAL_SPREAD_SAMPLES as f64),
            source_step: 1.0 + offset_hz / CARRIER_HZ,
            gain: Complex32::from_polar(
                10f32.powf(gain_db as f32 / 20.0),
                random.random_range(0.0..TAU) as f32,
            ),
            phase_step_rad: TAU * offset_hz / sample_rate_hz,
        };
        let echoes = match self.fading {
            Fading::None => return add_path(air, packet, &direct),
            Fading::Flat => &ECHOES[..1],
            Fading::Vehicular => &ECHOES[..],
        };
        let total_power: f32 = echoes.iter().map(|(_, power)| power).sum();
        let mut echo = vec![Complex32::ZERO; air.len()];
        for &(delay_s, power) in echoes {
            echo.fill(Complex32::ZERO);
            let first_source_index = direct.first_source_index - delay_s * sample_rate_hz;
            add_path(&mut echo, packet, &Path { first_source_index, ..direct });
            for _ in 0..RAYS_PER_ECHO {
                let gaussian = Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal));
                let gain = gaussian * (power / total_power / (2 * RAYS_PER_ECHO) as f32).sqrt();
                let phase_step_rad =
                    TAU * self.doppler_hz * random.random_range(0.0..TAU).cos() / sample_rate_hz;
                add_path_nearest(
                    air,
                    &echo,
                    &Path { first_source_index: 0.0, source_step: 1.0, gain, phase_step_rad },
                );
            }
        }
    }
}

/// The noise at which a packet, as it leaves the transmitter, has this Es/N0.
pub(crate) fn noise_rms(waveform: &Waveform, es_n0_db: f64) -> f32 {
    let in_band_noise = f64::from(waveform.mean_power()) * 10f64.powf(-es_n0_db / 10.0);
    (in_band_noise * waveform.config().sample_rate_hz / waveform.subchannel_bandwidth_hz()).sqrt() as f32
}

fn convert_poorly(samples: &mut [Complex32]) {
    let power = samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32;
    let (gain, (sine, cosine)) = (CONVERTER_RMS / power.sqrt(), QUADRATURE_SKEW_RAD.sin_cos());
    for sample in samples.iter_mut() {
        let skewed = Complex32::new(sample.re, QUADRATURE_GAIN * (sample.im * cosine + sample.re * sine));
        *sample = skewed * gain + CONVERTER_DC;
    }
    quantise(samples, 8);
}
