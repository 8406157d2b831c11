//! A USRP's sample streams: stamped reads, timed bursts and their late and underflow reports.

use super::{Read, Report, Step, StreamFault, StreamStep, Write, analogue::Analogue, clock::Clock};
use crate::sim::{
    air::link::{AirLink, DEVICE_LATENCY_NS, Emission, Sampling},
    faults::FaultKind,
};
use num_complex::Complex32;
use soapysdr::{Direction, ErrorCode};
use std::collections::VecDeque;

const TX_BUFFER_SAMPLES: usize = 1 << 18;
const MOST_REPORTS: usize = 1000;

fn sampling(direction: Direction, start_ns: f64, clock: &Clock, analogue: &Analogue) -> Sampling {
    let carrier_hz = analogue.sampling(direction, start_ns, clock.carrier_error()).carrier_hz;
    Sampling { carrier_hz, ..analogue.sampling(direction, start_ns, clock.rate_error(start_ns)) }
}

#[derive(Default)]
pub enum Receiver {
    #[default]
    Stopped,
    StartedLate,
    Running {
        next_ns: f64,
        buffer_ns: i64,
    },
}

impl Receiver {
    pub fn start(&mut self, now_ns: i64, at_ns: Option<f64>, buffer_ns: i64) {
        let earliest_ns = (now_ns + DEVICE_LATENCY_NS) as f64;
        let next_ns = at_ns.unwrap_or(earliest_ns);
        *self = if next_ns < earliest_ns { Self::StartedLate } else { Self::Running { next_ns, buffer_ns } };
    }

    pub fn listens_from_ns(&self, until_ns: i64) -> i64 {
        let Self::Running { next_ns, buffer_ns } = *self else { return until_ns };
        (next_ns as i64).clamp(until_ns - buffer_ns, until_ns)
    }

    pub fn read(
        &mut self,
        now_ns: i64,
        clock: &Clock,
        analogue: &mut Analogue,
        air: &mut dyn AirLink,
        out: &mut [&mut [Complex32]],
    ) -> StreamStep<Read> {
        let (next_ns, buffer_ns) = match self {
            Self::Stopped => return Ok(Step::RetryAt(i64::MAX)),
            Self::StartedLate => {
                *self = Self::Stopped;
                return Err(StreamFault::Code(ErrorCode::StreamError));
            }
            Self::Running { next_ns, buffer_ns } => (next_ns, *buffer_ns),
        };
        let faults = &analogue.spec.faults;
        if let Some(end_ns) = faults.active_until_ns(FaultKind::Stall, now_ns) {
            return Ok(Step::RetryAt(end_ns));
        }
        let sampling = sampling(Direction::Rx, *next_ns, clock, analogue);
        let length = out[0].len().min(analogue.personality.mtu);
        let end_ns = sampling.time_ns(length).ceil() as i64;
        if end_ns > now_ns {
            return Ok(Step::RetryAt(end_ns));
        }
        let scheduled_ns =
            faults.touching(FaultKind::Overflow, next_ns.ceil() as i64, end_ns).map(|(_, end_ns)| end_ns);
        if let Some(resume_ns) = scheduled_ns.or((now_ns - buffer_ns > *next_ns as i64).then_some(now_ns)) {
            *next_ns = sampling.time_ns(sampling.samples_before(resume_ns as f64, usize::MAX));
            return Err(StreamFault::Code(ErrorCode::Overflow));
        }
        analogue.receive(air, sampling, out, length)?;
        *next_ns = sampling.time_ns(length);
        Ok(Step::Done((length, Some(clock.read_ns(sampling.start_ns)))))
    }
}

struct Queued {
    sampling: Sampling,
    channels: Vec<Vec<Complex32>>,
    radiated: usize,
    opens_burst: bool,
}

impl Queued {
    fn end_ns(&self) -> f64 {
        self.sampling.time_ns(self.channels[0].len())
    }
}

#[derive(Default)]
pub struct Transmitter {
    queue: VecDeque<Queued>,
    /// When the samples of a burst that has not been ended run out.
    open_until_ns: Option<f64>,
    /// In time order. `None` is the end of a burst.
    reports: VecDeque<(f64, Option<ErrorCode>)>,
}

impl Transmitter {
    fn report(&mut self, time_ns: f64, fault: Option<ErrorCode>) {
        if self.reports.len() < MOST_REPORTS {
            self.reports.insert(
                self.reports.partition_point(|(earlier_ns, _)| *earlier_ns <= time_ns),
                (time_ns, fault),
            );
        }
    }

    fn notice_underflow(&mut self, now_ns: i64) {
        if let Some(dry_ns) =
            self.open_until_ns.take_if(|dry_ns| *dry_ns < (now_ns + DEVICE_LATENCY_NS) as f64)
        {
            self.report(dry_ns, Some(ErrorCode::Underflow));
        }
    }

    pub fn write(
        &mut self,
        now_ns: i64,
        clock: &Clock,
        analogue: &Analogue,
        write: &Write,
    ) -> StreamStep<usize> {
        let faults = &analogue.spec.faults;
        if let Some(end_ns) = faults.active_until_ns(FaultKind::Stall, now_ns) {
            return Ok(Step::RetryAt(end_ns));
        }
        if self.queue.iter().map(|queued| queued.channels[0].len()).sum::<usize>() >= TX_BUFFER_SAMPLES {
            return Ok(Step::RetryAt(self.queue[0].end_ns() as i64));
        }
        self.notice_underflow(now_ns);
        let offered = write.channels[0].len();
        let length = offered.min(analogue.personality.mtu);
        let earliest_ns =
            self.queue.back().map_or(f64::MIN, Queued::end_ns).max((now_ns + DEVICE_LATENCY_NS) as f64);
        let period_ns = analogue.sampling(Direction::Tx, 0.0, 0.0).period_ns;
        let stamped_ns = write
            .at_ns
            .map(|at_ns| clock.time_of_ns(at_ns) + analogue.personality.tx_delay_samples * period_ns);
        // Inside a burst the FPGA does not look at stamps. Outside one, no stamp means at once.
        let continues_ns = self.open_until_ns.take();
        let start_ns = continues_ns.or(stamped_ns).unwrap_or(earliest_ns);
        let held_up = stamped_ns.is_some() && faults.is_active(FaultKind::LateBurst, now_ns);
        if continues_ns.is_none() && (held_up || start_ns < earliest_ns - period_ns / 2.0) {
            self.report((now_ns + DEVICE_LATENCY_NS) as f64, Some(ErrorCode::TimeError));
            return Ok(Step::Done(length));
        }
        let sampling = sampling(Direction::Tx, start_ns, clock, analogue);
        if length > 0 {
            let channels = write.channels.iter().map(|samples| samples[..length].to_vec()).collect();
            self.queue.push_back(Queued {
                sampling,
                channels,
                radiated: 0,
                opens_burst: continues_ns.is_none(),
            });
        }
        match write.ends_burst && length == offered {
            true => self.report(sampling.time_ns(length), None),
            false => self.open_until_ns = Some(sampling.time_ns(length)),
        }
        if length == 0 { Err(StreamFault::Code(ErrorCode::Timeout)) } else { Ok(Step::Done(length)) }
    }

    pub fn status(&mut self, now_ns: i64, clock: &Clock) -> Step<Report> {
        self.notice_underflow(now_ns);
        if let Some((time_ns, fault)) = self.reports.pop_front_if(|(time_ns, _)| *time_ns <= now_ns as f64) {
            return Step::Done(Report { fault, time_ns: Some(clock.read_ns(time_ns)) });
        }
        let next_ns = self.reports.front().map(|(time_ns, _)| *time_ns).or(self.open_until_ns);
        Step::RetryAt(next_ns.map_or(i64::MAX, |time_ns| time_ns.ceil() as i64))
    }

    pub fn radiate(&mut self, until_ns: i64, analogue: &Analogue) -> Vec<Emission> {
        let mut emissions = Vec::new();
        while let Some(queued) = self.queue.front_mut() {
            let length = queued.channels[0].len();
            let end = queued
                .sampling
                .samples_before((until_ns + DEVICE_LATENCY_NS) as f64, length)
                .max(queued.radiated);
            let parts: Vec<_> =
                queued.channels.iter().map(|samples| &samples[queued.radiated..end]).collect();
            let opens_burst = queued.opens_burst && queued.radiated == 0;
            analogue.radiate(
                queued.sampling.starting_at(queued.radiated),
                &parts,
                opens_burst,
                &mut emissions,
            );
            queued.radiated = end;
            if end < length {
                break;
            }
            self.queue.pop_front();
        }
        emissions
    }
}
