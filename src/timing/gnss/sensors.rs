//! The GPSDO of a radio, read through the driver's sensors.
//!
//! Any of them may be missing, fail or repeat itself. UHD 4.3 discards every RMC that has a mode
//! field, which leaves only GGA: `gps_time` is made from RMC there, and fails with it.

use super::{nmea, within_day};
use crate::{
    host::Host,
    time::{ClockTime, SECOND},
    timing::{RadioClock, sampler::Sampler},
};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};
use std::sync::Arc;

const SENSOR_PERIOD: Span = Span::from_ms(100);
/// A read that fails has first waited for its sentence, so a sensor that keeps failing is rested.
const FAILURES_BEFORE_REST: u32 = 3;
const REST: Span = Span::from_s(10);
const RMC_MISSING_AFTER: Span = Span::from_ms(1500);

pub struct SensorReading {
    /// Those that are new.
    pub sentences: String,
    pub gps_time: Option<UtcTime>,
    pub arrived: MonotonicTime,
}

struct SentenceSensor {
    name: &'static str,
    text: String,
    failures: u32,
    rests_until: MonotonicTime,
}

impl SentenceSensor {
    fn new(name: &'static str) -> Self {
        Self { name, text: String::new(), failures: 0, rests_until: MonotonicTime::MIN }
    }

    /// Whether the text has changed. The driver repeats its last sentence until it has a new one.
    fn refresh(&mut self, radio: &dyn RadioClock, now: MonotonicTime) -> bool {
        if now < self.rests_until {
            return false;
        }
        let Ok(text) = radio.sensor(self.name) else {
            self.failures = self.failures.saturating_add(1);
            if self.failures >= FAILURES_BEFORE_REST {
                self.rests_until = now + REST;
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
    last_rmc: MonotonicTime,
    asked_for_date: bool,
    wants_date: bool,
}

impl Sensors {
    fn read(&mut self) -> Option<SensorReading> {
        // It blocks until the next second, so it has a turn of its own and delays no sentence.
        if std::mem::take(&mut self.wants_date) {
            return self.read_gps_time();
        }
        let (now, is_first_rmc) = (self.host.monotonic(), self.rmc.text.is_empty());
        let has_new_gga = self.gga.refresh(&*self.radio, now);
        let has_new_rmc = self.rmc.refresh(&*self.radio, now)
            && !(is_first_rmc && are_seconds_apart(&self.rmc.text, &self.gga.text));
        if has_new_rmc {
            self.last_rmc = now;
        } else if self.gga.text.is_empty() && self.rmc.text.is_empty() && self.gga.failures == 0 {
            return self.read_gps_time();
        } else if has_new_gga && !self.asked_for_date && now - self.last_rmc > RMC_MISSING_AFTER {
            self.wants_date = self.radio.sensor("gps_locked") != Ok(Some("false".into()));
        }
        let news = [(has_new_gga, &self.gga), (has_new_rmc, &self.rmc)];
        let sentences: String = news.iter().filter(|(is_new, _)| *is_new).map(|(_, it)| &*it.text).collect();
        let arrived = self.host.monotonic();
        (!sentences.is_empty()).then_some(SensorReading { sentences, gps_time: None, arrived })
    }

    fn read_gps_time(&mut self) -> Option<SensorReading> {
        let answer = self.radio.sensor("gps_time");
        self.asked_for_date = !self.gga.text.is_empty();
        let second: u32 = answer.ok()??.trim().parse().ok()?;
        let gps_time = Some(UtcTime::from_zero(Span::from_s(second.into())));
        Some(SensorReading { sentences: String::new(), gps_time, arrived: self.host.monotonic() })
    }
}

/// Tells a stale RMC, whose date may be long past, at the first reading.
fn are_seconds_apart(rmc: &str, gga: &str) -> bool {
    let times = nmea::leading_time_of_day(rmc).zip(nmea::leading_time_of_day(gga));
    times.is_some_and(|(rmc, gga)| within_day(rmc - gga + SECOND * 2) > SECOND * 4)
}

pub fn sample(radio: Arc<dyn RadioClock>, host: Arc<dyn Host>) -> Sampler<SensorReading> {
    let mut sensors = Sensors {
        radio,
        host: host.clone(),
        gga: SentenceSensor::new("gps_gpgga"),
        rmc: SentenceSensor::new("gps_gprmc"),
        last_rmc: host.monotonic(),
        asked_for_date: false,
        wants_date: false,
    };
    Sampler::start(&*host, SENSOR_PERIOD, move || sensors.read())
}
