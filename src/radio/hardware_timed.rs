//! Streams on a radio with hardware time, such as a USRP: stamped reads and timed bursts.

use super::{
    RadioConfig, RadioCounters, RadioError, RadioResult,
    control::DeviceControl,
    streams::{Block, CLOCK_LEAK_DIVISOR, HostAhead, MAX_CHANNELS, Streams, duration_of},
};
use crate::host::Host;
use gsim_protocol::time::{MonotonicTime, RadioTime, Span};
use num_complex::Complex32;
use soapysdr::{ErrorCode, RxStream, TxStream};
use std::sync::Arc;

/// The node reacts to samples and to the passing of time in steps of this length.
pub const READ_PERIOD: Span = Span::from_us(200);
/// Several channels must start at a future time.
const START_LEAD: Span = Span::from_ms(50);
const STALL_TIMEOUT_US: i64 = 250_000;
const MOST_OVERFLOWS_IN_A_ROW: u32 = 20;
/// A USRP reports each late packet. Reports closer together than this are of one burst.
const SAME_BURST: Span = Span::from_us(50);
const MOST_REPORTS_PER_POLL: usize = 64;

pub struct HardwareTimed {
    control: Arc<DeviceControl>,
    host: Arc<dyn Host>,
    rx: RxStream<Complex32>,
    tx: Option<(TxStream<Complex32>, usize)>,
    rate_hz: f64,
    tx_delay: Span,
    buffers: Vec<Vec<Complex32>>,
    last: Option<Block>,
    /// The least that the host's clock has been ahead of a block's end. Any more is backlog.
    host_ahead: Option<HostAhead>,
    /// When the last read returned.
    read_ended: Option<MonotonicTime>,
    overflows_in_a_row: u32,
    last_late_report: Option<RadioTime>,
}

impl HardwareTimed {
    pub fn open(
        control: &Arc<DeviceControl>,
        config: &RadioConfig,
        channels: &[usize],
        rate_hz: f64,
        transmits: bool,
        host: Arc<dyn Host>,
    ) -> RadioResult<Self> {
        let read_samples = (rate_hz * READ_PERIOD.ns as f64 / 1e9) as usize;
        let open_tx = || {
            control.untimed(|device| {
                let mut stream = device.tx_stream(channels)?;
                stream.activate(None)?;
                let mtu = stream.mtu()?.max(1);
                Ok((stream, mtu))
            })
        };
        Ok(Self {
            rx: control.untimed(|device| Ok(device.rx_stream(channels)?))?,
            tx: transmits.then(open_tx).transpose()?,
            control: control.clone(),
            host,
            rate_hz,
            tx_delay: config.tx_delay,
            buffers: vec![vec![Complex32::ZERO; read_samples]; channels.len()],
            last: None,
            host_ahead: None,
            read_ended: None,
            overflows_in_a_row: 0,
            last_late_report: None,
        })
    }

    fn poll_tx_status(&mut self, counters: &mut RadioCounters) -> RadioResult<()> {
        let Some((tx, _)) = &mut self.tx else { return Ok(()) };
        for _ in 0..MOST_REPORTS_PER_POLL {
            let mut time_ns = 0;
            let Err(report) = tx.read_status(&mut 0, &mut 0, &mut time_ns, 0) else { continue };
            match report.code {
                ErrorCode::Timeout | ErrorCode::NotSupported => break,
                ErrorCode::Underflow | ErrorCode::Corruption => counters.underflows += 1,
                ErrorCode::TimeError => {
                    let reported = RadioTime::from_ns(time_ns);
                    let previous = self.last_late_report.replace(reported);
                    if previous.is_none_or(|previous| (reported - previous).abs() > SAME_BURST) {
                        counters.late_bursts += 1;
                    }
                }
                _ => return Err(report.into()),
            }
        }
        Ok(())
    }

    fn stamp(
        &mut self,
        samples: usize,
        read_ended: MonotonicTime,
        counters: &mut RadioCounters,
    ) -> RadioResult<Block> {
        let start = RadioTime::from_ns(self.rx.time_ns());
        // The crate repeats the previous stamp for a read that came without one.
        if self.last.is_some_and(|last| last.start == start) {
            return Err(RadioError::Failed("the driver delivers samples without timestamps".into()));
        }
        let gap_samples = self.last.map(|last| ((start - last.end).ns as f64 * self.rate_hz / 1e9).round());
        counters.lost_samples += gap_samples.unwrap_or(0.0) as u64;
        let length = duration_of(samples, self.rate_hz);
        let block = Block { start, end: start + length, samples, continuous: gap_samples == Some(0.0) };
        let ahead = HostAhead::between(block.end, read_ended);
        let leaked = self
            .host_ahead
            .filter(|_| block.continuous)
            .map(|least| HostAhead::new(least.ahead + length / CLOCK_LEAK_DIVISOR));
        self.host_ahead = Some(leaked.map_or(ahead, |least| least.min(ahead)));
        self.last = Some(block);
        Ok(block)
    }
}

impl Streams for HardwareTimed {
    fn start(&mut self) -> RadioResult<()> {
        self.control
            .untimed(|device| Ok(self.rx.activate(Some(device.get_hardware_time(None)? + START_LEAD.ns))?))
    }

    fn stop(&mut self) -> RadioResult<()> {
        (self.last, self.host_ahead, self.read_ended) = (None, None, None);
        self.control.untimed(|_| Ok(self.rx.deactivate(None)?))
    }

    fn now(&self) -> RadioResult<RadioTime> {
        match self.host_ahead {
            Some(ahead) => Ok(ahead.convert_back(self.host.monotonic())),
            None => self.control.now(),
        }
    }

    fn host_ahead(&self) -> RadioResult<HostAhead> {
        let ask = || self.control.now().map(|now| HostAhead::between(now, self.host.monotonic()));
        self.host_ahead.map_or_else(ask, Ok)
    }

    fn receive(&mut self, counters: &mut RadioCounters) -> RadioResult<Option<Block>> {
        self.poll_tx_status(counters)?;
        let channels = self.buffers.len();
        let mut each = self.buffers.iter_mut();
        let mut buffers: [&mut [Complex32]; MAX_CHANNELS] =
            std::array::from_fn(|_| each.next().map(Vec::as_mut_slice).unwrap_or_default());
        let pause_ns = self.read_ended.map_or(0, |ended| (self.host.monotonic() - ended).ns.unsigned_abs());
        counters.longest_pause_ns = counters.longest_pause_ns.max(pause_ns);
        let read = self.rx.read(&mut buffers[..channels], STALL_TIMEOUT_US);
        let read_ended = *self.read_ended.insert(self.host.monotonic());
        match read {
            Ok(0) => Ok(None),
            Ok(samples) => {
                self.overflows_in_a_row = 0;
                self.stamp(samples, read_ended, counters).map(Some)
            }
            Err(error) if error.code == ErrorCode::Overflow => {
                counters.overflows += 1;
                self.overflows_in_a_row += 1;
                if self.overflows_in_a_row > MOST_OVERFLOWS_IN_A_ROW {
                    return Err(RadioError::Failed("the receive stream does nothing but overflow".into()));
                }
                Ok(None)
            }
            Err(error) => Err(super::stream_failure(error, counters)),
        }
    }

    fn received(&self, channel: usize) -> &[Complex32] {
        &self.buffers[channel][..self.last.map_or(0, |block| block.samples)]
    }

    fn transmit(&mut self, at: RadioTime, channels: &[Vec<Complex32>]) -> RadioResult<Option<Span>> {
        let stamp = at - self.tx_delay;
        let margin = stamp - self.now()?;
        let Some((tx, mtu)) = self.tx.as_mut().filter(|_| margin > Span::ZERO) else { return Ok(None) };
        let length = channels[0].len();
        let mut sent = 0;
        while sent < length {
            let end = length.min(sent + *mtu);
            let buffers: [&[Complex32]; MAX_CHANNELS] = std::array::from_fn(|channel| {
                channels.get(channel).map_or(&[][..], |samples| &samples[sent..end])
            });
            // After a late packet a USRP sends an unstamped one at once, outside the sub-slot.
            let piece_ns = Some((stamp + duration_of(sent, self.rate_hz)).ns);
            match tx.write(&buffers[..channels.len()], piece_ns, end == length, STALL_TIMEOUT_US)? {
                0 => return Err(RadioError::Failed("the transmit stream accepts nothing".into())),
                accepted => sent += accepted,
            }
        }
        Ok(Some(margin))
    }
}
