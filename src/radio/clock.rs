//! The radio's clock and sensors, as the timing layer needs them.

use crate::timing::RadioClock;
use parking_lot::Mutex;
use soapysdr::Device;

pub struct SoapyClock {
    device: Mutex<Option<Device>>,
    has_hardware_time: bool,
    sensors: Vec<String>,
}

impl SoapyClock {
    pub fn new(device: Device) -> Result<Self, soapysdr::Error> {
        Ok(Self {
            has_hardware_time: device.has_hardware_time(None)?,
            sensors: device.list_sensors()?,
            device: Mutex::new(Some(device)),
        })
    }

    /// SoapySDR hands a dead device out again for as long as anyone holds it, so closing the radio
    /// takes it from every holder of this clock.
    pub fn release(&self) {
        self.device.lock().take();
    }

    fn device(&self) -> Result<Device, String> {
        self.device.lock().clone().ok_or_else(|| "the radio is closed".into())
    }
}

fn text<T>(result: Result<T, soapysdr::Error>) -> Result<T, String> {
    result.map_err(|error| error.message)
}

fn require_offered(what: &str, wanted: &str, offered: Vec<String>) -> Result<(), String> {
    if offered.iter().any(|name| name == wanted) {
        return Ok(());
    }
    let offered = if offered.is_empty() { "none".into() } else { offered.join(", ") };
    Err(format!("the radio has no {what} source {wanted:?}; it offers: {offered}"))
}

impl RadioClock for SoapyClock {
    fn has_hardware_time(&self) -> bool {
        self.has_hardware_time
    }

    fn now_ns(&self) -> Result<i64, String> {
        text(self.device()?.get_hardware_time(None))
    }

    fn last_pps_ns(&self) -> Result<i64, String> {
        text(self.device()?.get_hardware_time(Some("PPS")))
    }

    fn set_now(&self, time_ns: i64) -> Result<(), String> {
        text(self.device()?.set_hardware_time(None, time_ns))
    }

    fn set_at_next_pps(&self, time_ns: i64) -> Result<(), String> {
        text(self.device()?.set_hardware_time(Some("PPS"), time_ns))
    }

    fn select_sources(&self, clock: &str, time: &str) -> Result<(), String> {
        require_offered("clock", clock, text(self.device()?.list_clock_sources())?)?;
        require_offered("time", time, text(self.device()?.list_time_sources())?)?;
        text(self.device()?.set_clock_source(clock))?;
        text(self.device()?.set_time_source(time))?;
        let taken = (text(self.device()?.get_clock_source())?, text(self.device()?.get_time_source())?);
        if taken.0 != clock || taken.1 != time {
            return Err(format!(
                "asked for clock {clock} and time {time}, but the radio took {} and {}",
                taken.0, taken.1
            ));
        }
        Ok(())
    }

    fn sensor(&self, name: &str) -> Result<Option<String>, String> {
        let present = self.sensors.iter().any(|sensor| sensor == name);
        present.then(|| text(self.device()?.read_sensor(name))).transpose()
    }
}
