//! Streams on a radio with hardware time, such as a USRP: stamped reads and timed bursts.

use super::{
    RadioConfig, RadioCounters, RadioError, RadioResult,
    control::Control,
    streams::{Block, CLOCK_LEAK_DIVISOR, MAX_CHANNELS, Streams, duration_ns},
};
use crate::host::Host;
use num_complex::Complex32;
use soapysdr::{ErrorCode, RxStream, TxStream};
use std::sync::Arc;

/// The node reacts to samples and to the passing of time in steps of this length.
pub const READ_NS: i64 = 200_000;
/// Several channels must start at a future time.
const START_LEAD_NS: i64 = 50_000_000;
const STALL_TIMEOUT_US: i64 = 250_000;
const MOST_OVERFLOWS_IN_A_ROW: u32 = 20;
/// A USRP reports each late packet. Reports closer together than this are of one burst.
const SAME_BURST_NS: i64 = 50_000;
const MOST_REPORTS_PER_POLL: usize = 64;

pub struct HardwareTimed {
    control: Arc<Control>,
    host: Arc<dyn Host>,
    rx: RxStream<Complex32>,
    tx: Option<(TxStream<Complex32>, usize)>,
    rate_hz: f64,
    tx_delay_ns: i64,
    buffers: Vec<Vec<Complex32>>,
    last: Option<Block>,
    /// The least that the host's clock has been ahead of a block's end. Any more is backlog.
    host_ahead_ns: Option<i64>,
    /// When the last read returned, on the monotonic clock.
    read_ended_ns: Option<i64>,
    overflows_in_a_row: u32,
    last_late_report_ns: Option<i64>,
}

impl HardwareTimed {
    pub fn open(
        control: &Arc<Control>,
        config: &RadioConfig,
        channels: &[usize],
        rate_hz: f64,
        transmits: bool,
        host: Arc<dyn Host>,
    ) -> RadioResult<Self> {
        let read_samples = (rate_hz * READ_NS as f64 / 1e9) as usize;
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
            tx_delay_ns: config.tx_delay.ns,
            buffers: vec![vec![Complex32::ZERO; read_samples]; channels.len()],
            last: None,
            host_ahead_ns: None,
            read_ended_ns: None,
            overflows_in_a_row: 0,
            last_late_report_ns: None,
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
                    let previous_ns = self.last_late_report_ns.replace(time_ns);
                    if previous_ns.is_none_or(|previous_ns| (time_ns - previous_ns).abs() > SAME_BURST_NS) {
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
        read_ended_ns: i64,
        counters: &mut RadioCounters,
    ) -> RadioResult<Block> {
        let start_ns = self.rx.time_ns();
        // The crate repeats the previous stamp for a read that came without one.
        if self.last.is_some_and(|last| last.start_ns == start_ns) {
            return Err(RadioError::Failed("the driver delivers samples without timestamps".into()));
        }
        let gap_samples =
            self.last.map(|last| ((start_ns - last.end_ns) as f64 * self.rate_hz / 1e9).round());
        counters.lost_samples += gap_samples.unwrap_or(0.0) as u64;
        let length_ns = duration_ns(samples, self.rate_hz);
        let block =
            Block { start_ns, end_ns: start_ns + length_ns, samples, continuous: gap_samples == Some(0.0) };
        let ahead_ns = read_ended_ns - block.end_ns;
        let leaked = self
            .host_ahead_ns
            .filter(|_| block.continuous)
            .map(|least| least + length_ns / CLOCK_LEAK_DIVISOR);
        self.host_ahead_ns = Some(leaked.map_or(ahead_ns, |least_ns| least_ns.min(ahead_ns)));
        self.last = Some(block);
        Ok(block)
    }
}

impl Streams for HardwareTimed {
    fn start(&mut self) -> RadioResult<()> {
        self.control
            .untimed(|device| Ok(self.rx.activate(Some(device.get_hardware_time(None)? + START_LEAD_NS))?))
    }

    fn stop(&mut self) -> RadioResult<()> {
        (self.last, self.host_ahead_ns, self.read_ended_ns) = (None, None, None);
        self.control.untimed(|_| Ok(self.rx.deactivate(None)?))
    }

    fn now_ns(&self) -> RadioResult<i64> {
        match self.host_ahead_ns {
            Some(ahead_ns) => Ok(self.host.monotonic_ns() - ahead_ns),
            None => self.control.now_ns(),
        }
    }

    fn host_ahead_ns(&self) -> RadioResult<i64> {
        let ask = || self.control.now_ns().map(|now_ns| self.host.monotonic_ns() - now_ns);
        self.host_ahead_ns.map_or_else(ask, Ok)
    }

    fn receive(&mut self, counters: &mut RadioCounters) -> RadioResult<Option<Block>> {
        self.poll_tx_status(counters)?;
        let channels = self.buffers.len();
        let mut each = self.buffers.iter_mut();
        let mut buffers: [&mut [Complex32]; MAX_CHANNELS] =
            std::array::from_fn(|_| each.next().map(Vec::as_mut_slice).unwrap_or_default());
        let pause_ns = self.read_ended_ns.map_or(0, |ended_ns| self.host.monotonic_ns().abs_diff(ended_ns));
        counters.longest_pause_ns = counters.longest_pause_ns.max(pause_ns);
        let read = self.rx.read(&mut buffers[..channels], STALL_TIMEOUT_US);
        let read_ended_ns = *self.read_ended_ns.insert(self.host.monotonic_ns());
        match read {
            Ok(0) => Ok(None),
            Ok(samples) => {
                self.overflows_in_a_row = 0;
                self.stamp(samples, read_ended_ns, counters).map(Some)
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

    fn transmit(&mut self, at_ns: i64, channels: &[Vec<Complex32>]) -> RadioResult<Option<i64>> {
        let stamp_ns = at_ns - self.tx_delay_ns;
        let margin_ns = stamp_ns - self.now_ns()?;
        let Some((tx, mtu)) = self.tx.as_mut().filter(|_| margin_ns > 0) else { return Ok(None) };
        let length = channels[0].len();
        let mut sent = 0;
        while sent < length {
            let end = length.min(sent + *mtu);
            let buffers: [&[Complex32]; MAX_CHANNELS] = std::array::from_fn(|channel| {
                channels.get(channel).map_or(&[][..], |samples| &samples[sent..end])
            });
            // After a late packet a USRP sends an unstamped one at once, outside the sub-slot.
            let piece_ns = Some(stamp_ns + duration_ns(sent, self.rate_hz));
            match tx.write(&buffers[..channels.len()], piece_ns, end == length, STALL_TIMEOUT_US)? {
                0 => return Err(RadioError::Failed("the transmit stream accepts nothing".into())),
                accepted => sent += accepted,
            }
        }
        Ok(Some(margin_ns))
    }
}
