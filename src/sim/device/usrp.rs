//! The B210 and the X310 behind SoapyUHD: time, sources, sensors and GPIO.

use super::{
    Board, BoardKind, Control, Read, Report, Step, StreamStep, Write,
    analogue::Analogue,
    clock::{Clock, ReferenceInput},
    done,
    gpio::{Gpio, require_bank},
    parsed,
    usrp_streams::{Receiver, Transmitter},
};
use crate::{
    sim::{
        air::link::{AirLink, Emission},
        faults::FaultKind,
        gnss,
    },
    time::SECOND_NS,
};
use num_complex::Complex32;
use soapysdr::Direction;

/// From a pulse to the GPSDO's sentences about it.
const REPORT_DELAY_NS: i64 = 200_000_000;
const UNKNOWN_PPS_PATIENCE_NS: i64 = 1_100_000_000;
/// A B210's USB buffers, unless the device argument `num_recv_frames` gives their number.
const USUAL_RECEIVE_FRAMES: usize = 16;
const MOST_RECEIVE_FRAMES: usize = 1 << 16;
/// The air keeps every emission for as long as any receiver may ask for it.
const MOST_RECEIVE_BUFFER_NS: i64 = SECOND_NS;
const X310_RECEIVE_BUFFER_NS: i64 = 50_000_000;

pub struct Usrp {
    analogue: Analogue,
    clock: Clock,
    gpio: Gpio,
    command_ns: Option<i64>,
    /// "UNKNOWN_PPS" has waited for its first edge.
    awaited_edge: bool,
    receive_frames: usize,
    receiver: Receiver,
    transmitter: Transmitter,
}

fn offered_source(name: &str, offered: &str) -> Result<ReferenceInput, String> {
    if offered.split(' ').any(|offered| offered == name) {
        name.parse().map_err(|cause: gsim_protocol::ParseError| cause.to_string())
    } else {
        Err(format!("there is no source {name:?}"))
    }
}

impl Usrp {
    pub fn new(mut analogue: Analogue, now_ns: i64) -> Self {
        Self {
            clock: Clock::new(analogue.spec.clone(), now_ns, &mut analogue.random),
            gpio: Gpio::new(&analogue),
            analogue,
            command_ns: None,
            awaited_edge: false,
            receive_frames: USUAL_RECEIVE_FRAMES,
            receiver: Receiver::default(),
            transmitter: Transmitter::default(),
        }
    }

    fn has_gpsdo(&self) -> bool {
        self.analogue.spec.hardware.gpsdo
    }

    fn is_b210(&self) -> bool {
        self.analogue.spec.hardware.board == BoardKind::B210
    }

    /// An X310 lists a GPSDO whether it has one or not.
    fn clock_sources(&self) -> &'static str {
        if self.has_gpsdo() || !self.is_b210() { "internal external gpsdo" } else { "internal external" }
    }

    fn time_sources(&self) -> String {
        format!("{}{}", if self.is_b210() { "none " } else { "" }, self.clock_sources())
    }

    /// How long the host may leave samples unread.
    fn receive_buffer_ns(&self) -> i64 {
        let chains = &self.analogue.chains;
        let samples =
            self.receive_frames * self.analogue.personality.mtu / chains.streamed(Direction::Rx).len().max(1);
        let frames_ns = (samples as f64 * 1e9 / chains.leading(Direction::Rx).rate_hz) as i64;
        if self.is_b210() { frames_ns.min(MOST_RECEIVE_BUFFER_NS) } else { X310_RECEIVE_BUFFER_NS }
    }

    fn locks_to(&self, reference: ReferenceInput, now_ns: i64) -> bool {
        let is_absent = self.analogue.spec.faults.is_active(FaultKind::NoReference, now_ns)
            || reference == ReferenceInput::Gpsdo && !self.has_gpsdo();
        reference == ReferenceInput::Internal || !is_absent
    }

    fn set_clock_source(&mut self, now_ns: i64, name: &str) -> Result<(), String> {
        let reference = offered_source(name, self.clock_sources())?;
        // An X310 resets its clock chip for every choice but to stay on its own crystal.
        if !self.is_b210() && [reference, self.clock.reference()] != [ReferenceInput::Internal; 2] {
            if !self.locks_to(reference, now_ns) {
                return Err(format!("the reference clock PLL failed to lock to the {reference} source"));
            }
            self.analogue.relock();
        }
        self.clock.set_reference(now_ns, reference);
        Ok(())
    }

    fn time(&self, now_ns: i64, what: &str) -> Step<String> {
        // To a B210 a read is a command: it takes the command time, and waits its turn. An X310 answers at once.
        let timed_ns = self.command_ns.map_or(f64::MIN, |command_ns| self.clock.time_of_ns(command_ns));
        let read_ns =
            if self.is_b210() { timed_ns.max(self.gpio.held_until_ns).ceil() as i64 } else { now_ns };
        match what {
            _ if read_ns > now_ns => Step::RetryAt(read_ns),
            "PPS" => Step::Done(self.clock.at_last_pulse_ns.to_string()),
            _ => Step::Done(self.clock.read_ns(now_ns as f64).to_string()),
        }
    }

    fn set_time(&mut self, now_ns: i64, what: &str, reading_ns: i64) -> Result<Step<String>, String> {
        match what {
            "CMD" => self.command_ns = Some(reading_ns).filter(|&reading_ns| reading_ns != 0),
            "PPS" => self.clock.at_next_pulse_ns = Some(reading_ns),
            "UNKNOWN_PPS" if std::mem::take(&mut self.awaited_edge) => {
                self.clock.at_next_pulse_ns = Some(reading_ns);
                return Ok(Step::DoneAt(now_ns + SECOND_NS + 1000, String::new()));
            }
            "UNKNOWN_PPS" => {
                let edge_ns = self
                    .clock
                    .next_edge_ns(now_ns, UNKNOWN_PPS_PATIENCE_NS)
                    .ok_or("the board is not getting a PPS signal")?;
                self.awaited_edge = true;
                return Ok(Step::RetryAt(edge_ns.ceil() as i64));
            }
            // Any other string, a typo too, sets the clock at once.
            _ => self.clock.set(now_ns as f64, reading_ns),
        }
        done("")
    }

    fn sensor(&self, now_ns: i64, name: &str, air: &mut dyn AirLink) -> Result<Step<String>, String> {
        let spec = &*self.analogue.spec;
        let reported_ns = (now_ns - REPORT_DELAY_NS).div_euclid(SECOND_NS) * SECOND_NS;
        let mut sentences = || air.pose(reported_ns).map(|pose| gnss::sentences(spec, reported_ns, pose));
        match name {
            "ref_locked" => done(self.locks_to(self.clock.reference(), now_ns)),
            "gps_locked" if self.has_gpsdo() => done(!spec.faults.is_active(FaultKind::GpsLoss, now_ns)),
            // UHD takes the date from RMC too.
            "gps_gprmc" | "gps_time" if spec.faults.is_active(FaultKind::NoRmc, now_ns) => {
                Err("gps ctrl: No GPRMC message found".into())
            }
            "gps_servo" if self.has_gpsdo() => done("not simulated"),
            "gps_gprmc" if self.has_gpsdo() => done(&sentences()?[0]),
            "gps_gpgga" if self.has_gpsdo() => done(&sentences()?[1]),
            "gps_time" if self.has_gpsdo() => {
                let next_ns = reported_ns + SECOND_NS;
                Ok(Step::DoneAt(
                    next_ns + REPORT_DELAY_NS,
                    ((spec.start_utc_ns + next_ns) / SECOND_NS).to_string(),
                ))
            }
            _ => Err(format!("there is no sensor {name:?}")),
        }
    }
}

impl Board for Usrp {
    fn analogue(&mut self) -> &mut Analogue {
        &mut self.analogue
    }

    fn control(
        &mut self,
        now_ns: i64,
        air: &mut dyn AirLink,
        control: &Control,
    ) -> Result<Step<String>, String> {
        let &Control { call, direction, channel, name, value } = control;
        self.clock.catch_up(now_ns);
        if let Some(reply) = self.analogue.control(control)? {
            match call {
                // A B210's channels share their synthesiser, so tuning moves no phase between them.
                "set_frequency" if !self.is_b210() => {
                    self.analogue.retune(direction, channel, self.command_ns.is_some());
                }
                "close_stream" if direction == Direction::Rx => self.receiver = Receiver::default(),
                _ => {}
            }
            return done(reply);
        }
        match call {
            "full_duplex" => return done(true),
            "clock_sources" => return done(self.clock_sources()),
            "time_sources" => return done(self.time_sources()),
            "clock_source" => return done(self.clock.reference()),
            "time_source" => return done(self.clock.pulses),
            "has_time" => return done(matches!(name, "" | "PPS")),
            "time" => return Ok(self.time(now_ns, name)),
            "set_time" => return self.set_time(now_ns, name, parsed(value)?),
            "sensors" if self.has_gpsdo() => {
                return done("gps_gpgga gps_gprmc gps_time gps_locked gps_servo ref_locked");
            }
            "sensors" => return done("ref_locked"),
            "sensor" => return self.sensor(now_ns, name, air),
            "gpio_banks" => return done(self.analogue.personality.gpio_banks),
            "read_gpio" => return require_bank(name, &self.analogue).and_then(|()| done(self.gpio.pins())),
            "write_gpio" => {
                if let Some(room_ns) =
                    self.gpio.full_until_ns(now_ns, self.analogue.personality.command_queue_depth)
                {
                    return Ok(Step::RetryAt(room_ns));
                }
                let command_ns = self.command_ns.map(|command_ns| self.clock.time_of_ns(command_ns));
                self.gpio.write(now_ns, command_ns, (name, value), &mut self.analogue)?;
            }
            "set_clock_source" => self.set_clock_source(now_ns, name)?,
            "set_time_source" => self.clock.pulses = offered_source(name, &self.time_sources())?,
            "set_receive_frames" => {
                self.receive_frames = parsed::<usize>(value)?.clamp(1, MOST_RECEIVE_FRAMES)
            }
            "activate" | "deactivate" if direction == Direction::Tx => {}
            "activate" if value.is_empty() && self.analogue.chains.streamed(direction).len() > 1 => {
                return Err("several receive channels must start at a future time".into());
            }
            "activate" if value.is_empty() => self.receiver.start(now_ns, None, self.receive_buffer_ns()),
            "activate" => self.receiver.start(
                now_ns,
                Some(self.clock.time_of_ns(parsed(value)?)),
                self.receive_buffer_ns(),
            ),
            "deactivate" => self.receiver = Receiver::default(),
            _ => return Err(format!("there is no call {call:?}")),
        }
        done("")
    }

    fn read(&mut self, now_ns: i64, air: &mut dyn AirLink, out: &mut [&mut [Complex32]]) -> StreamStep<Read> {
        self.clock.catch_up(now_ns);
        self.receiver.read(now_ns, &self.clock, &mut self.analogue, air, out)
    }

    fn write(&mut self, now_ns: i64, write: &Write) -> StreamStep<usize> {
        self.clock.catch_up(now_ns);
        self.transmitter.write(now_ns, &self.clock, &self.analogue, write)
    }

    fn status(&mut self, now_ns: i64) -> Step<Report> {
        self.transmitter.status(now_ns, &self.clock)
    }

    fn radiate(&mut self, until_ns: i64) -> Vec<Emission> {
        let emissions = self.transmitter.radiate(until_ns, &self.analogue);
        self.analogue.forget_beams_before(self.listens_from_ns(until_ns) as f64);
        emissions
    }

    fn listens_from_ns(&self, until_ns: i64) -> i64 {
        self.receiver.listens_from_ns(until_ns)
    }
}
