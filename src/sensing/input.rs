//! One radar, live or replayed, as scans on the host's monotonic clock.

use super::{
    RadarConfig, RadarStatus,
    formats::{
        Ars408Decoder, CanFrame, Decoded, JsonDecoder, RadarRecording, Scan, TI_COMMAND_BAUD, TiDecoder,
        ti_commands,
    },
};
use crate::{
    error::Result,
    host::{Arrival, Feed, Host, Port},
    time::ClockTime,
};
use gsim_protocol::time::{MonotonicTime, Span};

/// More scans than this between two polls are a flood or a backlog; the oldest are dropped.
const MAX_SCANS_PER_POLL: usize = 8;
const MAX_ARRIVALS_PER_POLL: usize = 1024;
const WARNING_PERIOD: Span = Span::from_s(10);

enum PortDecoder {
    Json(JsonDecoder),
    Ti(TiDecoder),
    Ars408(Box<Ars408Decoder>),
}

impl PortDecoder {
    fn push(&mut self, bytes: &[u8], time: MonotonicTime, emit: &mut impl FnMut(Decoded)) {
        match self {
            Self::Json(decoder) => decoder.push(bytes, emit),
            Self::Ti(decoder) => decoder.push(bytes, emit),
            Self::Ars408(decoder) => {
                CanFrame::from_socket(bytes, time).iter().for_each(|frame| decoder.push(frame, emit))
            }
        }
    }
}

enum ScanSource {
    Live { port: Port, feed: Box<dyn Feed>, decoder: PortDecoder },
    Replay(Box<RadarReplay>),
}

pub struct RadarInput {
    config: RadarConfig,
    source: ScanSource,
    command_sender: Option<CommandSender>,
    last_scan: Option<MonotonicTime>,
    next_warning: MonotonicTime,
    pub status: RadarStatus,
}

impl RadarInput {
    pub fn open(name: String, config: &RadarConfig, host: &dyn Host) -> Result<Self> {
        let live = |port: Port, decoder| ScanSource::Live { feed: host.open(port.clone()), port, decoder };
        let source = if let Some(bind) = config.listen.clone() {
            live(Port::Udp { bind }, PortDecoder::Json(JsonDecoder::default()))
        } else if let Some(path) = config.port.clone() {
            live(Port::Serial { path, baud: config.baud }, PortDecoder::Ti(TiDecoder::default()))
        } else if let Some(interface) = config.interface.clone() {
            live(Port::Can { interface }, PortDecoder::Ars408(Box::new(Ars408Decoder::new(config.sensor_id))))
        } else {
            let replay = RadarReplay::open(config)?;
            replay.recording.warning().inspect(|warning| tracing::warn!(radar = name, "{warning}"));
            ScanSource::Replay(Box::new(replay))
        };
        let command_sender = match (config.command_port.clone(), &config.cfg_file) {
            (Some(path), Some(cfg_file)) => {
                let port = Port::Console { path, baud: TI_COMMAND_BAUD, commands: ti_commands(cfg_file)? };
                Some(CommandSender { port, feed: None, due: MonotonicTime::MIN })
            }
            _ => None,
        };
        let status = RadarStatus { name, silent: true, ..RadarStatus::default() };
        Ok(Self {
            config: config.clone(),
            source,
            command_sender,
            last_scan: None,
            next_warning: MonotonicTime::MIN,
            status,
        })
    }

    /// The scans that are new, each with the time at which it was measured.
    pub fn poll(&mut self, host: &dyn Host, now: MonotonicTime) -> Vec<(MonotonicTime, Scan)> {
        let (mut scans, mut problem) = (Vec::new(), None);
        match &mut self.source {
            ScanSource::Live { port, feed, decoder } => {
                for arrival in std::iter::from_fn(|| feed.poll()).take(MAX_ARRIVALS_PER_POLL) {
                    match arrival {
                        Arrival::Opened => {}
                        Arrival::Lost { cause } => problem = Some(format!("{port}: {cause}")),
                        Arrival::Data { bytes, monotonic } => {
                            decoder.push(&bytes, monotonic, &mut |decoded| match decoded {
                                Ok(scan) => scans.push((monotonic - self.config.latency, scan)),
                                Err(loss) => {
                                    self.status.dropped += 1;
                                    problem = Some(loss.to_string());
                                }
                            })
                        }
                    }
                }
                if let (PortDecoder::Ars408(decoder), 0) = (decoder, self.status.scans) {
                    problem = problem.or(decoder.hint().map(str::to_owned));
                }
            }
            ScanSource::Replay(replay) => {
                problem = replay.poll(&self.config, now, &mut scans).err().map(|error| error.to_string());
                self.status.dropped = replay.dropped_before + replay.recording.dropped();
            }
        }
        if let Some(command_sender) = &mut self.command_sender {
            problem = command_sender.poll(host, now, self.status.silent).or(problem);
        }
        self.status.dropped += scans.drain(..scans.len().saturating_sub(MAX_SCANS_PER_POLL)).count() as u64;
        self.account(now, &scans, problem);
        scans
    }

    fn account(&mut self, now: MonotonicTime, scans: &[(MonotonicTime, Scan)], problem: Option<String>) {
        let status = &mut self.status;
        for (time, scan) in scans {
            status.scans += 1;
            status.detections += scan.detections.len() as u64;
            status.problem = None;
            self.last_scan = Some(*time + self.config.latency);
        }
        if let Some(problem) = problem {
            if now >= self.next_warning {
                tracing::warn!(radar = status.name, "{}", problem.escape_debug());
                self.next_warning = now + WARNING_PERIOD;
            }
            status.problem = Some(problem.chars().take(300).collect());
        }
        let silent = self.last_scan.is_none_or(|previous| now - previous > self.config.silent_after);
        match (std::mem::replace(&mut status.silent, silent), silent) {
            (false, true) => {
                tracing::warn!(radar = status.name, "the radar is silent; its coverage is withdrawn")
            }
            (true, false) => tracing::debug!(radar = status.name, "the radar is scanning"),
            _ => {}
        }
    }
}

/// Sends a TI radar its commands: at the start, and again while it is silent, as after a power cut.
struct CommandSender {
    port: Port,
    feed: Option<Box<dyn Feed>>,
    due: MonotonicTime,
}

impl CommandSender {
    const PATIENCE: Span = Span::from_s(15);
    const CLOSING: Span = Span::from_ms(500);

    /// Gives what went wrong, if anything did.
    fn poll(&mut self, host: &dyn Host, now: MonotonicTime, silent: bool) -> Option<String> {
        if !silent {
            self.due = now + Self::PATIENCE;
        } else if now >= self.due {
            self.feed = self.feed.is_none().then(|| host.open(self.port.clone()));
            self.due = now + if self.feed.is_some() { Self::PATIENCE } else { Self::CLOSING };
        }
        let feed = self.feed.as_mut()?;
        std::iter::from_fn(|| feed.poll()).take(MAX_ARRIVALS_PER_POLL).find_map(|arrival| match arrival {
            Arrival::Lost { cause } => Some(format!("{}: {cause}", self.port)),
            _ => None,
        })
    }
}

/// Gives a recording's scans their times, counted from its first.
pub struct ScanClock {
    period: Span,
    elapsed: Span,
    last: Option<(u64, Option<Span>)>,
}

impl ScanClock {
    /// `period` is the time of one frame, where the recording holds no times.
    pub fn new(period: Span) -> Self {
        Self { period, elapsed: Span::ZERO, last: None }
    }

    pub fn elapsed(&mut self, scan: &Scan) -> Span {
        let step = match (self.last.replace((scan.frame, scan.time)), scan.time) {
            (None, _) => Span::ZERO,
            (Some((_, Some(previous))), Some(time)) if time >= previous => {
                Span::from_ns(time.ns.saturating_sub(previous.ns))
            }
            (Some((last_frame, _)), _) => {
                self.period * scan.frame.saturating_sub(last_frame).clamp(1, 1000) as i64
            }
        };
        self.elapsed = Span::from_ns(self.elapsed.ns.saturating_add(step.ns));
        self.elapsed
    }
}

struct RadarReplay {
    recording: RadarRecording,
    scan_clock: ScanClock,
    start: Option<MonotonicTime>,
    next: Option<(Span, Scan)>,
    dropped_before: u64,
}

impl RadarReplay {
    /// Reads the first scan, so that a wrong file is refused before the radio opens.
    fn open(config: &RadarConfig) -> Result<Self> {
        let path = config.replay.clone().unwrap_or_default();
        let recording = RadarRecording::open(&path, config.format, config.sensor_id)?;
        let scan_clock = ScanClock::new(config.scan_period);
        let mut replay = Self { recording, scan_clock, start: None, next: None, dropped_before: 0 };
        replay.read_next()?;
        Ok(replay)
    }

    fn read_next(&mut self) -> Result<()> {
        self.next = self.recording.next_scan()?.map(|scan| (self.scan_clock.elapsed(&scan), scan));
        Ok(())
    }

    fn poll(
        &mut self,
        config: &RadarConfig,
        now: MonotonicTime,
        scans: &mut Vec<(MonotonicTime, Scan)>,
    ) -> Result<()> {
        let start = *self.start.get_or_insert(now);
        while scans.len() < MAX_SCANS_PER_POLL
            && let Some((elapsed, scan)) = self.next.take_if(|(elapsed, _)| *elapsed <= now - start)
        {
            scans.push((start + elapsed, scan));
            self.read_next()?;
            if self.next.is_none() && config.repeat {
                let dropped_before = self.dropped_before + self.recording.dropped();
                *self = Self { start: Some(now + config.scan_period), dropped_before, ..Self::open(config)? };
                break;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{config::yaml, host::fake::FakeHost};

    #[test]
    fn traffic_monitoring_gives_its_tracks_from_a_port_as_they_arrive() {
        let config: RadarConfig = yaml::parse("{format: ti, port: /dev/radar}").unwrap();
        let host = FakeHost::default();
        let mut input = RadarInput::open("mast".into(), &config, &host).unwrap();
        let capture = include_bytes!("../../tests/fixtures/radar/ti-traffic-monitoring-52.bin");
        for (frame, y) in capture.chunks(capture.len() / 2).zip([40.0, 39.5]) {
            host.advance(Span::from_ms(50));
            for piece in frame.chunks(31) {
                host.send(&host.opened_ports()[0], piece);
            }
            let [(time, scan)] = &input.poll(&host, host.monotonic())[..] else { panic!("not one scan") };
            assert_eq!((*time, scan.whole_objects), (host.monotonic(), true));
            assert_eq!((scan.detections[0].x, scan.detections[0].y), (2.0, y));
        }
        assert_eq!((input.status.dropped, input.status.silent), (0, false));
    }
}
