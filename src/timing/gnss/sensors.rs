//! The GPSDO of a radio, read through the driver's sensors.
//!
//! Any of them may be missing, fail or repeat itself. UHD 4.3 discards every RMC that has a mode
//! field, which leaves only GGA: `gps_time` is made from RMC there, and fails with it.

use super::{DAY_NS, nmea};
use crate::{
    host::Host,
    timing::{MILLISECOND_NS, RadioClock, SECOND_NS, sampler::Sampler},
};
use std::sync::Arc;

const SENSOR_PERIOD_NS: i64 = 100 * MILLISECOND_NS;
/// A read that fails has first waited for its sentence, so a sensor that keeps failing is rested.
const FAILURES_BEFORE_REST: u32 = 3;
const REST_NS: i64 = 10 * SECOND_NS;
const RMC_MISSING_AFTER_NS: i64 = 1500 * MILLISECOND_NS;

pub struct SensorReading {
    /// Those that are new.
    pub sentences: String,
    pub gps_time_ns: Option<i64>,
    pub arrived_ns: i64,
}

struct SentenceSensor {
    name: &'static str,
    text: String,
    failures: u32,
    rests_until_ns: i64,
}

impl SentenceSensor {
    fn new(name: &'static str) -> Self {
        Self { name, text: String::new(), failures: 0, rests_until_ns: i64::MIN }
    }

    /// Whether the text has changed. The driver repeats its last sentence until it has a new one.
    fn refresh(&mut self, radio: &dyn RadioClock, now_ns: i64) -> bool {
        if now_ns < self.rests_until_ns {
            return false;
        }
        let Ok(text) = radio.sensor(self.name) else {
            self.failures = self.failures.saturating_add(1);
            if self.failures >= FAILURES_BEFORE_REST {
                self.rests_until_ns = now_ns + REST_NS;
            }
            return false;
        };
        self.failures = 0;
        std::mem::replace(&mut self.text, text.unwrap_or_default()) != self.text
    }
}

struct Sensors {
    radio: Arc<dyn RadioClock>,
    host: Arc<dyn Host>,
    gga: SentenceSensor,
    rmc: SentenceSensor,
    last_rmc_ns: i64,
    asked_for_date: bool,
    wants_date: bool,
}

impl Sensors {
    fn read(&mut self) -> Option<SensorReading> {
        // It blocks until the next second, so it has a turn of its own and delays no sentence.
        if std::mem::take(&mut self.wants_date) {
            return self.read_gps_time();
        }
        let (now_ns, is_first_rmc) = (self.host.monotonic_ns(), self.rmc.text.is_empty());
        let has_new_gga = self.gga.refresh(&*self.radio, now_ns);
        let has_new_rmc = self.rmc.refresh(&*self.radio, now_ns)
            && !(is_first_rmc && are_seconds_apart(&self.rmc.text, &self.gga.text));
        if has_new_rmc {
            self.last_rmc_ns = now_ns;
        } else if self.gga.text.is_empty() && self.rmc.text.is_empty() && self.gga.failures == 0 {
            return self.read_gps_time();
        } else if has_new_gga && !self.asked_for_date && now_ns - self.last_rmc_ns > RMC_MISSING_AFTER_NS {
            self.wants_date = self.radio.sensor("gps_locked") != Ok(Some("false".into()));
        }
        let news = [(has_new_gga, &self.gga), (has_new_rmc, &self.rmc)];
        let sentences: String = news.iter().filter(|(is_new, _)| *is_new).map(|(_, it)| &*it.text).collect();
        let arrived_ns = self.host.monotonic_ns();
        (!sentences.is_empty()).then_some(SensorReading { sentences, gps_time_ns: None, arrived_ns })
    }

    fn read_gps_time(&mut self) -> Option<SensorReading> {
        let answer = self.radio.sensor("gps_time");
        self.asked_for_date = !self.gga.text.is_empty();
        let second: u32 = answer.ok()??.trim().parse().ok()?;
        let gps_time_ns = Some(i64::from(second) * SECOND_NS);
        Some(SensorReading { sentences: String::new(), gps_time_ns, arrived_ns: self.host.monotonic_ns() })
    }
}

/// Tells a stale RMC, whose date may be long past, at the first reading.
fn are_seconds_apart(rmc: &str, gga: &str) -> bool {
    let times_ns = nmea::leading_time_of_day_ns(rmc).zip(nmea::leading_time_of_day_ns(gga));
    times_ns
        .is_some_and(|(rmc_ns, gga_ns)| (rmc_ns - gga_ns + 2 * SECOND_NS).rem_euclid(DAY_NS) > 4 * SECOND_NS)
}

pub fn sample(radio: Arc<dyn RadioClock>, host: Arc<dyn Host>) -> Sampler<SensorReading> {
    let mut sensors = Sensors {
        radio,
        host: host.clone(),
        gga: SentenceSensor::new("gps_gpgga"),
        rmc: SentenceSensor::new("gps_gprmc"),
        last_rmc_ns: host.monotonic_ns(),
        asked_for_date: false,
        wants_date: false,
    };
    Sampler::start(&*host, SENSOR_PERIOD_NS, move || sensors.read())
}
