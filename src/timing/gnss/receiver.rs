//! A live receiver, which the clock and the position may share.

use super::{
    Epoch, GnssReader,
    calendar::Calendar,
    foreign, gpsd,
    seconds::SecondEstimator,
    sensors::{
        SensorReading, {self},
    },
};
use crate::{
    error::{Error, Result},
    host::{Arrival, Feed, Host, Port},
    timing::{RadioClock, sampler::Sampler},
};
use gsim_protocol::time::{MonotonicTime, UtcTime};
use parking_lot::Mutex;
use std::{path::Path, sync::Arc};

/// Bounds the work of one poll, which runs on the sample path.
const ARRIVALS_PER_POLL: usize = 8;
const DEVICE_SETTING: &str = "time.gpsd_device and position.gpsd_device";

/// Opens each receiver once, however often it is asked for.
pub struct GnssReceivers {
    host: Arc<dyn Host>,
    open: Vec<(Option<Port>, Option<String>, GnssReceiver)>,
}

impl GnssReceivers {
    pub fn new(host: Arc<dyn Host>) -> Self {
        Self { host, open: Vec::new() }
    }

    pub fn in_radio(&mut self) -> GnssReceiver {
        self.on(None, None)
    }

    pub fn gpsd(&mut self, address: &str, device: Option<&str>) -> GnssReceiver {
        self.on(Some(Port::Tcp { address: address.into(), greeting: gpsd::WATCH.into() }), device)
    }

    pub fn serial(&mut self, path: &Path, baud: u32) -> Result<GnssReceiver> {
        for (port, ..) in &self.open {
            if let Some(Port::Serial { path: open_path, baud: open_baud }) = port
                && open_path == path
                && *open_baud != baud
            {
                let cause = format!("time.baud is {open_baud} but position.baud is {baud}; make them equal");
                return Err(Error::in_file(path, cause));
            }
        }
        Ok(self.on(Some(Port::Serial { path: path.into(), baud }), None))
    }

    fn on(&mut self, port: Option<Port>, gpsd_device: Option<&str>) -> GnssReceiver {
        let mut open = self.open.iter();
        if let Some((.., receiver)) =
            open.find(|(open, device, _)| *open == port && device.as_deref() == gpsd_device)
        {
            return receiver.clone();
        }
        let input = match port.clone() {
            Some(port) => GnssInput::Port { feed: self.host.open(port.clone()), port, lost: false },
            None => GnssInput::Radio(None),
        };
        let heard = GnssStream { reader: GnssReader::new(gpsd_device), ..GnssStream::default() };
        let state = ReceiverState { host: self.host.clone(), input, heard };
        let receiver = GnssReceiver(Arc::new(Mutex::new(state)));
        self.open.push((port, gpsd_device.map(String::from), receiver.clone()));
        receiver
    }
}

#[derive(Clone)]
pub struct GnssReceiver(Arc<Mutex<ReceiverState>>);

struct ReceiverState {
    host: Arc<dyn Host>,
    input: GnssInput,
    heard: GnssStream,
}

enum GnssInput {
    Port { port: Port, feed: Box<dyn Feed>, lost: bool },
    Radio(Option<Sampler<SensorReading>>),
}

const NO_FIX: &str = "the GNSS receiver reports no fix; check its antenna and port";
const DEAD_RECKONING: &str = "the GNSS receiver is dead reckoning, without satellites; check its antenna";
const NO_DATE: &str = "the GNSS receiver states no date; enable RMC or ZDA, or set the system clock";

#[derive(Default)]
struct GnssStream {
    reader: GnssReader,
    calendar: Calendar,
    seconds: SecondEstimator,
    /// Why the last report could not name a second.
    objection: Option<&'static str>,
    untaken_fix: Option<Epoch>,
    device_warning: Option<String>,
    told_of_format: bool,
}

impl GnssStream {
    fn push(&mut self, bytes: &[u8], arrived: MonotonicTime, host: &dyn Host) {
        self.reader.push(bytes, arrived, |mut epoch| {
            if let Some(fix) = &mut epoch.fix {
                // A heading that leads its epoch has joined the one before, which this replaces.
                fix.heading_deg = fix.heading_deg.or(self.untaken_fix.and_then(|it| it.heading_deg()));
                self.calendar.date(&mut epoch, host);
                self.untaken_fix = Some(epoch);
            }
            // Without satellites the pulses drift with the receiver's crystal.
            if epoch.fix.is_none() || epoch.dead_reckoned {
                self.objection = Some(epoch.fix.map_or(NO_FIX, |_| DEAD_RECKONING));
                return self.seconds.forget();
            }
            self.objection = epoch.time.is_none().then_some(NO_DATE);
            if let Some(utc) = epoch.live_utc(host.utc()) {
                self.seconds.note(utc, epoch.arrived);
            }
        });
        self.warn();
    }

    fn warn(&mut self) {
        let warning = self.reader.device_warning(DEVICE_SETTING);
        if let Some(warning) = warning.filter(|warning| self.device_warning.as_ref() != Some(warning)) {
            tracing::warn!("GNSS: {}", self.device_warning.insert(warning));
        }
        if self.reader.is_starved()
            && self.device_warning.is_none()
            && !std::mem::replace(&mut self.told_of_format, true)
        {
            let cause = self.reader.foreign_format().unwrap_or_else(foreign::unknown);
            tracing::warn!("GNSS: cannot read the receiver's output: {cause}");
        }
    }

    fn handle_sensors(&mut self, reading: &SensorReading, host: &dyn Host) {
        self.push(reading.sentences.as_bytes(), reading.arrived, host);
        if let Some(utc) = reading.gps_time {
            self.calendar.note_gps_time(utc, reading.arrived);
            if self.objection.is_none_or(|objection| objection == NO_DATE) {
                self.seconds.note(utc, reading.arrived);
            }
        }
    }
}

impl GnssReceiver {
    /// Does nothing to a receiver that is not the radio's own.
    pub fn attach(&self, radio: &Arc<dyn RadioClock>) {
        let ReceiverState { host, input, .. } = &mut *self.0.lock();
        if let GnssInput::Radio(sampler) = input {
            *sampler = Some(sensors::sample(radio.clone(), host.clone()));
        }
    }

    pub fn detach(&self) {
        if let GnssInput::Radio(sampler) = &mut self.0.lock().input {
            *sampler = None;
        }
    }

    pub fn poll(&self) {
        let ReceiverState { host, input, heard } = &mut *self.0.lock();
        match input {
            GnssInput::Port { port, feed, lost } => {
                for arrival in std::iter::from_fn(|| feed.poll()).take(ARRIVALS_PER_POLL) {
                    match arrival {
                        Arrival::Data { bytes, monotonic } => heard.push(&bytes, monotonic, &**host),
                        Arrival::Opened if std::mem::take(lost) => tracing::info!("GNSS: {port} is open"),
                        Arrival::Opened => {}
                        Arrival::Lost { cause } => {
                            tracing::warn!("GNSS: {port}: {cause}; trying again");
                            heard.reader.restart();
                            *lost = true;
                        }
                    }
                }
            }
            GnssInput::Radio(sampler) => {
                if let Some(reading) = sampler.as_mut().and_then(Sampler::take) {
                    heard.handle_sensors(&reading, &**host);
                }
            }
        }
    }

    /// UTC of the pulse that came at `pulse`, or why the receiver cannot say.
    pub fn name_pulse(&self, pulse: MonotonicTime) -> Result<UtcTime, &'static str> {
        let heard = &self.0.lock().heard;
        heard.seconds.name(pulse).ok_or(heard.objection.unwrap_or(NO_FIX))
    }

    /// The newest epoch with a fix, if there is news of it.
    pub fn take_fix(&self) -> Option<Epoch> {
        self.0.lock().heard.untaken_fix.take()
    }
}
