//! A live receiver, which the clock and the position may share.

use super::{Epoch, Reader, gpsd, seconds::SecondNamer};
use crate::{
    error::{Error, Result},
    host::{Arrival, Feed, Host, Port},
    timing::{MILLISECOND_NS, RadioClock, SECOND_NS, sampler::Sampler},
};
use parking_lot::Mutex;
use std::{path::Path, sync::Arc};

const SENSOR_PERIOD_NS: i64 = 100 * MILLISECOND_NS;
/// Bounds the work of one poll, which runs on the sample path.
const ARRIVALS_PER_POLL: usize = 8;

/// Opens each receiver once, however often it is asked for.
pub struct Receivers {
    host: Arc<dyn Host>,
    open: Vec<(Option<Port>, Receiver)>,
}

impl Receivers {
    pub fn new(host: Arc<dyn Host>) -> Self {
        Self { host, open: Vec::new() }
    }

    pub fn in_radio(&mut self) -> Receiver {
        self.on(None)
    }

    pub fn gpsd(&mut self, address: &str) -> Receiver {
        self.on(Some(Port::Tcp { address: address.into(), greeting: gpsd::WATCH.into() }))
    }

    pub fn serial(&mut self, path: &Path, baud: u32) -> Result<Receiver> {
        for (port, _) in &self.open {
            if let Some(Port::Serial { path: open_path, baud: open_baud }) = port
                && open_path == path
                && *open_baud != baud
            {
                let cause = format!("time.baud is {open_baud} but position.baud is {baud}; make them equal");
                return Err(Error::in_file(path, cause));
            }
        }
        Ok(self.on(Some(Port::Serial { path: path.into(), baud })))
    }

    fn on(&mut self, port: Option<Port>) -> Receiver {
        if let Some((_, receiver)) = self.open.iter().find(|(open, _)| *open == port) {
            return receiver.clone();
        }
        let input = match port.clone() {
            Some(port) => Input::Port { feed: self.host.open(port.clone()), port, lost: false },
            None => Input::Radio(None),
        };
        let state = State { host: self.host.clone(), input, heard: Heard::default() };
        let receiver = Receiver(Arc::new(Mutex::new(state)));
        self.open.push((port, receiver.clone()));
        receiver
    }
}

#[derive(Clone)]
pub struct Receiver(Arc<Mutex<State>>);

struct State {
    host: Arc<dyn Host>,
    input: Input,
    heard: Heard,
}

enum Input {
    Port { port: Port, feed: Box<dyn Feed>, lost: bool },
    Radio(Option<Sampler<SensorReading>>),
}

#[derive(Default)]
struct Heard {
    reader: Reader,
    seconds: SecondNamer,
    untaken_fix: Option<Epoch>,
}

impl Heard {
    fn push(&mut self, bytes: &[u8], arrived_ns: i64, host: &dyn Host) {
        self.reader.push(bytes, arrived_ns, |epoch| {
            if epoch.fix.is_none() {
                return self.seconds.forget();
            }
            self.untaken_fix = Some(epoch);
            if let Some(utc_ns) = epoch.live_utc_ns(host.utc_ns()) {
                self.seconds.note(utc_ns, epoch.arrived_ns);
            }
        });
    }
}

impl Receiver {
    /// Does nothing to a receiver that is not the radio's own.
    pub fn attach(&self, radio: &Arc<dyn RadioClock>) {
        let State { host, input, .. } = &mut *self.0.lock();
        if let Input::Radio(sampler) = input {
            *sampler = Some(sample_sensors(radio.clone(), host.clone()));
        }
    }

    pub fn detach(&self) {
        if let Input::Radio(sampler) = &mut self.0.lock().input {
            *sampler = None;
        }
    }

    pub fn poll(&self) {
        let State { host, input, heard } = &mut *self.0.lock();
        match input {
            Input::Port { port, feed, lost } => {
                for arrival in std::iter::from_fn(|| feed.poll()).take(ARRIVALS_PER_POLL) {
                    match arrival {
                        Arrival::Data { bytes, monotonic_ns } => heard.push(&bytes, monotonic_ns, &**host),
                        Arrival::Opened if std::mem::take(lost) => tracing::info!("GNSS: {port} is open"),
                        Arrival::Opened => {}
                        Arrival::Lost { cause } => {
                            tracing::warn!("GNSS: {port}: {cause}; trying again");
                            heard.reader = Reader::default();
                            *lost = true;
                        }
                    }
                }
            }
            Input::Radio(sampler) => {
                if let Some(reading) = sampler.as_mut().and_then(Sampler::take) {
                    heard.push(reading.sentence.as_bytes(), reading.arrived_ns, &**host);
                    if let Some(utc_ns) = reading.second_ns {
                        heard.seconds.note(utc_ns, reading.arrived_ns);
                    }
                }
            }
        }
    }

    /// UTC of the pulse that came at `pulse_ns` on the monotonic clock, while there is a fix.
    pub fn name_pulse(&self, pulse_ns: i64) -> Option<i64> {
        self.0.lock().heard.seconds.name(pulse_ns)
    }

    /// The newest epoch with a fix, if there is news of it.
    pub fn take_fix(&self) -> Option<Epoch> {
        self.0.lock().heard.untaken_fix.take()
    }
}

struct SensorReading {
    sentence: String,
    second_ns: Option<i64>,
    arrived_ns: i64,
}

fn sample_sensors(radio: Arc<dyn RadioClock>, host: Arc<dyn Host>) -> Sampler<SensorReading> {
    let mut previous = String::new();
    Sampler::start(&*host.clone(), SENSOR_PERIOD_NS, move || {
        let (sentence, second_ns) = match radio.sensor("gps_gprmc").ok()? {
            Some(sentence) => (sentence, None),
            // Without RMC only `gps_time` has the date. It blocks until the next second's report.
            None => {
                let second = radio.sensor("gps_time").ok()?.and_then(|text| text.trim().parse::<u32>().ok());
                let sentence = radio.sensor("gps_gpgga").ok()?.unwrap_or_default();
                (sentence, second.map(|second| i64::from(second) * SECOND_NS))
            }
        };
        // The driver repeats its last sentence until it has a new one.
        if sentence == previous && second_ns.is_none() {
            return None;
        }
        previous.clone_from(&sentence);
        Some(SensorReading { sentence, second_ns, arrived_ns: host.monotonic_ns() })
    })
}
