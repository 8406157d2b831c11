//! Between a board's converters and the air: gains, channel errors, noise and the beam in force.

use super::{
    BoardKind, Control, Personality,
    chains::{Chains, side},
    gains::HACKRF_AMPLIFIER,
    impairments::Impairments,
};
use crate::{
    radio::antenna::FrontEndKind,
    sim::{
        air::link::{AirLink, Emission, Feeding, Listening, Sampling},
        personality::HACKRF_AMPLIFIER_TRUE_DB,
        spec::StationSpec,
    },
};
use gsim_dsp::channel::{NoiseSource, quantise};
use num_complex::Complex32;
use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;
use soapysdr::Direction;
use std::{cell::RefCell, collections::VecDeque, f32::consts::TAU, ops::Range, sync::Arc};

const CHANNEL_GAIN_SPREAD_DB: f32 = 1.5;
/// More than the changes of beam within the longest receive buffer.
const MOST_BEAM_CHANGES: usize = 4096;

pub struct Analogue {
    pub spec: Arc<StationSpec>,
    pub personality: &'static Personality,
    pub chains: Chains,
    pub random: Xoshiro256PlusPlus,
    /// A HackRF has one tuner. It holds the values of this direction.
    pub shared_from: Option<Direction>,
    /// Whether a HackRF's one amplifier is really on, whatever its driver reports.
    pub is_amplified: bool,
    /// Transmit, then receive.
    channel_errors: [Vec<Complex32>; 2],
    /// Likewise. Empty unless the scenario asks for them.
    impairments: RefCell<[Vec<Impairments>; 2]>,
    /// The antenna's weights from each time on. The first entry reaches back for ever.
    beams: VecDeque<(f64, Feeding)>,
    /// Of the antenna, without its omni element.
    ports: usize,
    noise: NoiseSource,
    feedings: Vec<Feeding>,
}

fn amplitude(level_db: f64) -> f32 {
    10f64.powf(level_db / 20.0) as f32
}

/// A digital array's element, or the omni element that follows the last one.
fn only_element(element: usize, elements: usize) -> Feeding {
    (0..=elements).map(|index| if index == element { Complex32::ONE } else { Complex32::ZERO }).collect()
}

impl Analogue {
    pub fn new(spec: Arc<StationSpec>, opening: u64) -> Self {
        let personality = spec.hardware.board.personality();
        let channels = spec.antenna.channels().clamp(personality.channels[0], personality.channels[1]);
        let ports = spec.entries().ports();
        let mut random = spec.random("opening", opening);
        let errors =
            |direction| (0..channels).map(|channel| board_error(&spec, direction, channel)).collect();
        let impaired = if spec.hardware.impairments { channels } else { 0 };
        let impairments = |direction| {
            let random = |channel: usize| spec.random("impairments", (2 * channel + side(direction)) as u64);
            (0..impaired).map(|channel| Impairments::new(personality.image_db, random(channel))).collect()
        };
        Self {
            impairments: RefCell::new([impairments(Direction::Tx), impairments(Direction::Rx)]),
            personality,
            chains: Chains::new(spec.hardware.board, channels),
            noise: NoiseSource::new(random.random()),
            random,
            shared_from: None,
            is_amplified: false,
            channel_errors: [errors(Direction::Tx), errors(Direction::Rx)],
            beams: [(f64::MIN, only_element(ports, ports))].into(),
            ports,
            feedings: Vec::new(),
            spec,
        }
    }

    /// `None` for a call that belongs to the board's digital side.
    pub fn control(&mut self, control: &Control) -> Result<Option<String>, String> {
        if control.call == "hardware_info" {
            return Ok(Some(format!("simulated=true, board={}", self.spec.hardware.board)));
        }
        self.chains.control(control)
    }

    /// A synthesiser locks at any phase, unless a timed command restarts it with the others.
    pub fn retune(&mut self, direction: Direction, channel: usize, repeatably: bool) {
        let turn = if repeatably { 0.0 } else { self.random.random_range(0.0..TAU) };
        self.channel_errors[side(direction)][channel] =
            board_error(&self.spec, direction, channel) * Complex32::cis(turn);
    }

    /// Every synthesiser that had been tuned locks again, as after a change of reference.
    pub fn relock(&mut self) {
        for direction in [Direction::Tx, Direction::Rx] {
            for channel in 0..self.chains.count() {
                if self.chains.chain(direction, channel).is_tuned {
                    self.retune(direction, channel, false);
                }
            }
        }
    }

    /// Gives an analogue array new element weights, or the omni pattern. It is deaf while it settles.
    pub fn steer(&mut self, at_ns: f64, weights: Option<Vec<Complex32>>) {
        let mut feeding = weights.unwrap_or_else(|| only_element(self.ports, self.ports));
        feeding.resize(self.ports + 1, Complex32::ZERO);
        while self.beams.pop_back_if(|(from_ns, _)| *from_ns >= at_ns).is_some() {}
        self.beams.push_back((at_ns, vec![Complex32::ZERO; self.ports + 1]));
        self.beams.push_back((at_ns + self.spec.antenna.settling.ns as f64, feeding));
        self.beams.drain(..self.beams.len().saturating_sub(MOST_BEAM_CHANGES));
    }

    pub fn forget_beams_before(&mut self, time_ns: f64) {
        self.beams.drain(..self.beam_at(time_ns));
    }

    fn beam_at(&self, time_ns: f64) -> usize {
        self.beams.partition_point(|(from_ns, _)| *from_ns <= time_ns).saturating_sub(1)
    }

    /// The beam in force at sample `first`, and the samples up to `length` for which it holds.
    fn stretch(&self, sampling: Sampling, first: usize, length: usize) -> (usize, Range<usize>) {
        let beam = self.beam_at(sampling.time_ns(first));
        let next_change =
            self.beams.get(beam + 1).map(|(from_ns, _)| sampling.samples_before(*from_ns, length));
        (beam, first..next_change.unwrap_or(length).max(first + 1))
    }

    fn gain_db(&self, direction: Direction, channel: usize) -> f64 {
        let elements =
            self.personality.gains(direction).iter().zip(&self.chains.chain(direction, channel).gains_db);
        let taken_db = elements.map(|(element, wanted_db)| match element.name {
            HACKRF_AMPLIFIER => f64::from(self.is_amplified) * HACKRF_AMPLIFIER_TRUE_DB,
            _ => (wanted_db.clamp(0.0, element.max_db) / element.step_db).floor() * element.step_db,
        });
        taken_db.sum()
    }

    /// From the root of milliwatts at the connector to full scale, or the reverse for transmit.
    fn scale(&self, direction: Direction, channel: usize) -> Complex32 {
        let base_db = match direction {
            Direction::Rx => -self.personality.rx_full_scale_dbm,
            Direction::Tx => {
                self.personality.tx_full_scale_dbm(self.chains.chain(direction, channel).frequency_hz)
            }
        };
        self.channel_errors[side(direction)][channel] * amplitude(base_db + self.gain_db(direction, channel))
    }

    fn feeding(&self, direction: Direction, channel: usize, beam: usize) -> Feeding {
        let mut feeding = match self.spec.antenna.front_end {
            FrontEndKind::Digital => only_element(channel, self.ports),
            _ => self.beams[beam].1.clone(),
        };
        let scale = self.scale(direction, channel);
        feeding.iter_mut().for_each(|weight| *weight *= scale);
        feeding
    }

    /// `error` is the oscillator's, as a share of its nominal frequency.
    pub fn sampling(&self, direction: Direction, start_ns: f64, error: f64) -> Sampling {
        let chain = self.chains.leading(self.shared_from.unwrap_or(direction));
        Sampling {
            start_ns,
            period_ns: 1e9 / chain.rate_hz / (1.0 + error),
            carrier_hz: chain.frequency_hz * (1.0 + error),
        }
    }

    fn as_sent(&self, channel: usize, sampling: Sampling, samples: &[Complex32]) -> Vec<Complex32> {
        let mut samples = samples.to_vec();
        if let Some(impairments) = self.impairments.borrow_mut()[side(Direction::Tx)].get_mut(channel) {
            // The amplifier's limit is full scale at the most gain.
            let headroom_db =
                self.personality.most_gain_db(Direction::Tx) - self.gain_db(Direction::Tx, channel);
            impairments.transmit(
                &mut samples,
                sampling.period_ns,
                sampling.carrier_hz,
                amplitude(headroom_db),
            );
        }
        samples
    }

    pub fn radiate(
        &self,
        sampling: Sampling,
        channels: &[&[Complex32]],
        opens_burst: bool,
        out: &mut Vec<Emission>,
    ) {
        let (length, mut first) = (channels[0].len(), 0);
        while first < length {
            let (beam, part) = self.stretch(sampling, first, length);
            let fed = self.chains.streamed(Direction::Tx).iter().zip(channels);
            let channels: Vec<_> = fed
                .map(|(&channel, samples)| {
                    (
                        self.feeding(Direction::Tx, channel, beam),
                        self.as_sent(channel, sampling, &samples[part.clone()]),
                    )
                })
                .collect();
            if !channels.is_empty() {
                out.push(Emission {
                    sampling: sampling.starting_at(first),
                    channels,
                    opens_burst: opens_burst && first == 0,
                });
            }
            first = part.end;
        }
    }

    /// Fills the first `length` samples of each channel.
    pub fn receive(
        &mut self,
        air: &mut dyn AirLink,
        sampling: Sampling,
        out: &mut [&mut [Complex32]],
        length: usize,
    ) -> Result<(), String> {
        let noise_dbm = self.personality.noise_dbm(1e9 / sampling.period_ns) + self.spec.extra_noise_db;
        let mut noise_rms = 0.0;
        for (&channel, samples) in self.chains.streamed(Direction::Rx).iter().zip(&mut *out) {
            noise_rms = amplitude(noise_dbm) * self.scale(Direction::Rx, channel).norm();
            self.noise.fill(&mut samples[..length], noise_rms);
        }
        let mut first = 0;
        while first < length {
            let (beam, part) = self.stretch(sampling, first, length);
            let mut feedings = std::mem::take(&mut self.feedings);
            feedings.clear();
            feedings.extend(
                self.chains
                    .streamed(Direction::Rx)
                    .iter()
                    .map(|&channel| self.feeding(Direction::Rx, channel, beam)),
            );
            let listening = Listening {
                sampling: sampling.starting_at(first),
                feedings: &feedings,
                noise_power: noise_rms * noise_rms,
            };
            let mut parts: Vec<_> = out.iter_mut().map(|samples| &mut samples[part.clone()]).collect();
            air.listen(&listening, &mut parts)?;
            (self.feedings, first) = (feedings, part.end);
        }
        for (&channel, samples) in self.chains.streamed(Direction::Rx).iter().zip(&mut *out) {
            if let Some(impairments) = self.impairments.get_mut()[side(Direction::Rx)].get_mut(channel) {
                impairments.receive(&mut samples[..length], sampling.period_ns, sampling.carrier_hz);
            }
        }
        for samples in out {
            if self.spec.hardware.board == BoardKind::HackRf {
                samples[..length].iter_mut().for_each(|sample| *sample += self.personality.dc_offset);
            }
            quantise(&mut samples[..length], self.personality.sample_bits);
        }
        Ok(())
    }
}

/// What a channel's own parts and cables do. It is the same at every opening.
fn board_error(spec: &StationSpec, direction: Direction, channel: usize) -> Complex32 {
    let mut random = spec.random("channel", (2 * channel + side(direction)) as u64);
    let gain_db =
        if channel == 0 { 0.0 } else { random.random_range(-CHANNEL_GAIN_SPREAD_DB..CHANNEL_GAIN_SPREAD_DB) };
    Complex32::from_polar(amplitude(gain_db.into()), random.random_range(0.0..TAU))
}
