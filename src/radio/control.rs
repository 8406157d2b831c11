//! The one owner of an open device's control calls.
//!
//! The command time is state of the whole device: while it is set, a call from any thread becomes a
//! timed one. So every call that enters the radio's command queue takes its turn here.

use super::RadioResult;
use crate::{
    host::Host,
    timing::{ClockReading, RadioClock},
};
use gsim_protocol::time::RadioTime;
use parking_lot::Mutex;
use soapysdr::Device;
use std::sync::Arc;

pub struct DeviceControl {
    device: Device,
    turn: Mutex<()>,
    host: Arc<dyn Host>,
    has_hardware_time: bool,
    sensors: Vec<String>,
    /// A read waits behind timed commands and holds up the next. So whoever sends those reads the
    /// clock in a gap between them, and everyone else gets that reading.
    shared_reading: Mutex<Option<ClockReading>>,
}

impl DeviceControl {
    pub fn new(device: Device, host: Arc<dyn Host>) -> RadioResult<Self> {
        Ok(Self {
            has_hardware_time: device.has_hardware_time(None)?,
            sensors: device.list_sensors()?,
            device,
            turn: Mutex::new(()),
            host,
            shared_reading: Mutex::new(None),
        })
    }

    /// Makes `calls` with no command time set, and no other thread's calls between them.
    pub fn untimed<T>(&self, calls: impl FnOnce(&Device) -> RadioResult<T>) -> RadioResult<T> {
        let _turn = self.turn.lock();
        calls(&self.device)
    }

    /// The radio carries out `calls` when its clock reads `at`.
    pub fn timed<T>(&self, at: RadioTime, calls: impl FnOnce(&Device) -> RadioResult<T>) -> RadioResult<T> {
        self.untimed(|device| {
            device.set_hardware_time(Some("CMD"), at.ns)?;
            let result = calls(device);
            device.set_hardware_time(Some("CMD"), 0)?;
            result
        })
    }

    /// Waits for every timed command that is queued.
    pub fn now(&self) -> RadioResult<RadioTime> {
        self.untimed(|device| Ok(RadioTime::from_ns(device.get_hardware_time(None)?)))
    }

    fn fresh_reading(&self) -> RadioResult<ClockReading> {
        self.untimed(|device| {
            let last_pps = RadioTime::from_ns(device.get_hardware_time(Some("PPS"))?);
            Ok(ClockReading::take(&*self.host, last_pps, || {
                device.get_hardware_time(None).map(RadioTime::from_ns)
            })?)
        })
    }

    /// Reads the clock on behalf of all, until the next call or [`Self::stop_sharing_readings`].
    pub fn share_reading(&self) -> RadioResult<()> {
        let reading = self.fresh_reading()?;
        *self.shared_reading.lock() = Some(reading);
        Ok(())
    }

    pub fn stop_sharing_readings(&self) {
        *self.shared_reading.lock() = None;
    }
}

impl RadioClock for DeviceControl {
    fn has_hardware_time(&self) -> bool {
        self.has_hardware_time
    }

    fn reading(&self) -> Result<ClockReading, String> {
        let shared = *self.shared_reading.lock();
        shared.map_or_else(|| self.fresh_reading().map_err(|error| error.to_string()), Ok)
    }

    fn set_now(&self, time: RadioTime) -> Result<(), String> {
        self.untimed(|device| Ok(device.set_hardware_time(None, time.ns)?)).map_err(|error| error.to_string())
    }

    fn set_at_next_pps(&self, time: RadioTime) -> Result<(), String> {
        self.untimed(|device| Ok(device.set_hardware_time(Some("PPS"), time.ns)?))
            .map_err(|error| error.to_string())
    }

    /// Takes no turn: sensors pass the command queue by, and a GPSDO's can block for a second.
    fn sensor(&self, name: &str) -> Result<Option<String>, String> {
        let present = self.sensors.iter().any(|sensor| sensor == name);
        present.then(|| self.device.read_sensor(name).map_err(|error| error.message)).transpose()
    }
}
