//! The HackRF One behind SoapyHackRF: no time, whole buffers, a transmit pipeline, half duplex.

use super::{
    Board, Control, Read, Report, Step, StreamFault, StreamStep, Write, analogue::Analogue, done,
    gains::HACKRF_AMPLIFIER,
};
use crate::sim::{
    air::link::{AirLink, DEVICE_LATENCY_NS, Emission, Sampling},
    faults::FaultKind,
};
use num_complex::Complex32;
use rand::Rng;
use soapysdr::{Direction, ErrorCode};
use std::{collections::VecDeque, ops::Range};

const RING_BUFFERS: usize = 15;
const TRANSFERS_IN_FLIGHT: usize = 4;
/// The board neither hears nor sends for this long when it changes direction.
const SWITCH_NS: Range<i64> = 10_000_000..45_000_000;
const USB_DELAY_NS: Range<i64> = 100_000..1_500_000;

enum Mode {
    Idle,
    Receiving { next_ns: f64, usb_delay_ns: i64 },
    Transmitting(Pipeline),
}

struct Pipeline {
    /// Of the first transfer, which like the next three is all zeros.
    sampling: Sampling,
    filling: Vec<Complex32>,
    ring: VecDeque<Vec<Complex32>>,
    completed: usize,
    /// Each transfer that holds a signal, as the index of its next sample and the samples from there.
    in_flight: VecDeque<(usize, Vec<Complex32>)>,
}

pub struct HackRf {
    analogue: Analogue,
    crystal_error: f64,
    mode: Mode,
    received: Vec<Complex32>,
    handed_over: usize,
    underflowed: bool,
    /// What the driver believes of the amplifier.
    believes_amplified: bool,
}

/// The driver scales by 127 and keeps 8 bits, so a sample past full scale wraps round.
fn eight_bits(sample: &Complex32) -> Complex32 {
    let wrap = |value: f32| f32::from((value * 127.0) as i32 as i8) / 127.0;
    Complex32::new(wrap(sample.re), wrap(sample.im))
}

impl Pipeline {
    fn next_completion_ns(&self, buffer_samples: usize) -> i64 {
        self.sampling.time_ns((self.completed + 1) * buffer_samples).ceil() as i64
    }

    /// Each completed transfer is refilled from the ring. Returns whether one found it empty.
    fn catch_up(&mut self, now_ns: i64, buffer_samples: usize) -> bool {
        let mut starved = false;
        while self.next_completion_ns(buffer_samples) <= now_ns {
            let first = (self.completed + TRANSFERS_IN_FLIGHT) * buffer_samples;
            self.completed += 1;
            let Some(buffer) = self.ring.pop_front() else {
                starved = true;
                continue;
            };
            let is_signal = |sample: &Complex32| *sample != Complex32::ZERO;
            if let Some((from, to)) =
                buffer.iter().position(is_signal).zip(buffer.iter().rposition(is_signal))
            {
                self.in_flight.push_back((first + from, buffer[from..=to].to_vec()));
            }
        }
        starved
    }
}

impl HackRf {
    pub fn new(analogue: Analogue) -> Self {
        let crystal_error = analogue.spec.crystal_error();
        Self {
            analogue,
            crystal_error,
            mode: Mode::Idle,
            received: Vec::new(),
            handed_over: 0,
            underflowed: false,
            believes_amplified: false,
        }
    }

    fn buffer_samples(&self) -> usize {
        self.analogue.personality.mtu
    }

    fn catch_up(&mut self, now_ns: i64) {
        let buffer_samples = self.buffer_samples();
        if let Mode::Transmitting(pipeline) = &mut self.mode {
            self.underflowed |= pipeline.catch_up(now_ns, buffer_samples);
        }
    }

    fn wants_amplifier(&self, direction: Direction) -> bool {
        let gains_db = &self.analogue.chains.chain(direction, 0).gains_db;
        let mut elements = self.analogue.personality.gains(direction).iter().zip(gains_db);
        elements.any(|(element, &gain_db)| element.name == HACKRF_AMPLIFIER && gain_db > 0.0)
    }

    /// Whatever is in flight or unread is lost.
    fn turn(&mut self, now_ns: i64, direction: Direction) {
        // Only a direct switch restores the direction's own frequency, rate and amplifier.
        if !matches!(self.mode, Mode::Idle) {
            self.analogue.shared_from = Some(direction);
            // The stop has cleared the amplifier, and the driver sends its state only if that changes.
            let wanted = self.wants_amplifier(direction);
            self.analogue.is_amplified = !std::mem::replace(&mut self.believes_amplified, wanted) && wanted;
        }
        let start_ns = (now_ns + self.analogue.random.random_range(SWITCH_NS)) as f64;
        self.handed_over = self.received.len();
        self.underflowed |= direction == Direction::Tx;
        self.mode = match direction {
            Direction::Rx => Mode::Receiving { next_ns: start_ns, usb_delay_ns: USB_DELAY_NS.start },
            Direction::Tx => Mode::Transmitting(Pipeline {
                sampling: self.analogue.sampling(direction, start_ns, self.crystal_error),
                filling: Vec::new(),
                ring: VecDeque::new(),
                completed: 0,
                in_flight: VecDeque::new(),
            }),
        };
    }

    fn direction(&self) -> Option<Direction> {
        match self.mode {
            Mode::Idle => None,
            Mode::Receiving { .. } => Some(Direction::Rx),
            Mode::Transmitting(_) => Some(Direction::Tx),
        }
    }

    fn ring_ns(&self) -> i64 {
        self.analogue.sampling(Direction::Rx, 0.0, 0.0).time_ns(RING_BUFFERS * self.buffer_samples()) as i64
    }

    /// Fills `received`, or says when to try again.
    fn take_buffer(&mut self, now_ns: i64, air: &mut dyn AirLink) -> Result<Option<i64>, StreamFault> {
        let (length, ring_ns) = (self.buffer_samples(), self.ring_ns());
        let (next_ns, usb_delay_ns) = match &mut self.mode {
            Mode::Receiving { next_ns, usb_delay_ns } => (next_ns, usb_delay_ns),
            Mode::Transmitting(pipeline) if !pipeline.ring.is_empty() => {
                return Ok(Some(pipeline.next_completion_ns(length)));
            }
            _ => {
                self.turn(now_ns, Direction::Rx);
                return Ok(Some(now_ns));
            }
        };
        let sampling = self.analogue.sampling(Direction::Rx, *next_ns, self.crystal_error);
        let end_ns = sampling.time_ns(length).ceil() as i64;
        if end_ns + *usb_delay_ns > now_ns {
            return Ok(Some(end_ns + *usb_delay_ns));
        }
        let scheduled = self.analogue.spec.faults.touching(FaultKind::Overflow, *next_ns as i64, end_ns);
        if let Some(resume_ns) =
            scheduled.map(|(_, end_ns)| end_ns).or((now_ns - ring_ns > *next_ns as i64).then_some(now_ns))
        {
            *next_ns = resume_ns as f64;
            return Err(StreamFault::Code(ErrorCode::Overflow));
        }
        (*next_ns, *usb_delay_ns) =
            (sampling.time_ns(length), self.analogue.random.random_range(USB_DELAY_NS));
        self.received.resize(length, Complex32::ZERO);
        self.analogue.receive(air, sampling, &mut [&mut self.received], length)?;
        self.handed_over = 0;
        Ok(None)
    }

    fn stalled_until_ns(&self, now_ns: i64) -> Option<i64> {
        self.analogue.spec.faults.active_until_ns(FaultKind::Stall, now_ns)
    }
}

impl Board for HackRf {
    fn analogue(&mut self) -> &mut Analogue {
        &mut self.analogue
    }

    fn control(
        &mut self,
        now_ns: i64,
        _air: &mut dyn AirLink,
        control: &Control,
    ) -> Result<Step<String>, String> {
        self.catch_up(now_ns);
        let is_own_direction = self.direction() == Some(control.direction);
        match control.call {
            "set_frequency" | "set_rate" => self.analogue.shared_from = Some(control.direction),
            "activate" if !is_own_direction => self.turn(now_ns, control.direction),
            "deactivate" | "close_stream" if is_own_direction => {
                (self.mode, self.analogue.is_amplified) = (Mode::Idle, false);
            }
            "full_duplex" | "has_time" => return done(false),
            "time" | "read_gpio" => return done(0),
            _ => {}
        }
        // SoapySDR lets a call that the driver lacks succeed and do nothing.
        let reply = self.analogue.control(control)?.unwrap_or_default();
        if control.call == "set_gain" && matches!(control.name, "" | HACKRF_AMPLIFIER) {
            self.believes_amplified = self.wants_amplifier(control.direction);
            // By name, it reaches the board only while that direction streams.
            if control.name.is_empty() || is_own_direction {
                self.analogue.is_amplified = self.believes_amplified;
            }
        }
        done(reply)
    }

    fn read(&mut self, now_ns: i64, air: &mut dyn AirLink, out: &mut [&mut [Complex32]]) -> StreamStep<Read> {
        self.catch_up(now_ns);
        if let Some(end_ns) = self.stalled_until_ns(now_ns) {
            return Ok(Step::RetryAt(end_ns));
        }
        if self.handed_over == self.received.len()
            && let Some(retry_ns) = self.take_buffer(now_ns, air)?
        {
            return Ok(Step::RetryAt(retry_ns));
        }
        let length = out[0].len().min(self.received.len() - self.handed_over);
        out[0][..length].copy_from_slice(&self.received[self.handed_over..][..length]);
        self.handed_over += length;
        Ok(Step::Done((length, None)))
    }

    /// The timestamp and the end of a burst are accepted and ignored.
    fn write(&mut self, now_ns: i64, write: &Write) -> StreamStep<usize> {
        self.catch_up(now_ns);
        if let Some(end_ns) = self.stalled_until_ns(now_ns) {
            return Ok(Step::RetryAt(end_ns));
        }
        let buffer_samples = self.buffer_samples();
        let Mode::Transmitting(pipeline) = &mut self.mode else {
            self.turn(now_ns, Direction::Tx);
            return Ok(Step::RetryAt(now_ns));
        };
        if pipeline.ring.len() == RING_BUFFERS {
            return Ok(Step::RetryAt(pipeline.next_completion_ns(buffer_samples)));
        }
        let length = write.channels[0].len().min(buffer_samples - pipeline.filling.len());
        pipeline.filling.extend(write.channels[0][..length].iter().map(eight_bits));
        if pipeline.filling.len() == buffer_samples {
            pipeline.ring.push_back(std::mem::take(&mut pipeline.filling));
        }
        Ok(Step::Done(length))
    }

    fn status(&mut self, now_ns: i64) -> Step<Report> {
        self.catch_up(now_ns);
        match std::mem::take(&mut self.underflowed) {
            true => Step::Done(Report { fault: Some(ErrorCode::Underflow), time_ns: None }),
            false => Step::RetryAt(i64::MAX),
        }
    }

    fn radiate(&mut self, until_ns: i64) -> Vec<Emission> {
        self.catch_up(until_ns);
        let mut emissions = Vec::new();
        if let Mode::Transmitting(pipeline) = &mut self.mode {
            for (first, samples) in &mut pipeline.in_flight {
                let sampling = pipeline.sampling.starting_at(*first);
                let length = sampling.samples_before((until_ns + DEVICE_LATENCY_NS) as f64, samples.len());
                self.analogue.radiate(sampling, &[&samples[..length]], false, &mut emissions);
                samples.drain(..length);
                *first += length;
            }
            pipeline.in_flight.retain(|(_, samples)| !samples.is_empty());
        }
        self.analogue.forget_beams_before(self.listens_from_ns(until_ns) as f64);
        emissions
    }

    fn listens_from_ns(&self, until_ns: i64) -> i64 {
        let Mode::Receiving { next_ns, .. } = self.mode else { return until_ns };
        (next_ns as i64).clamp(until_ns - self.ring_ns(), until_ns)
    }
}
