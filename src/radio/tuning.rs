//! Applies the radio's settings and reads them back, because SoapySDR ignores what a driver lacks.

use super::{RadioConfig, RadioError, RadioResult};
use crate::config::Hertz;
use soapysdr::{Device, Direction, Range};
use std::collections::BTreeMap;

/// Synthesisers have steps. This is far inside the receiver's search range.
const FREQUENCY_TOLERANCE_HZ: f64 = 100.0;
/// A larger rate error would stretch a packet more than a poor crystal does.
const RATE_TOLERANCE: f64 = 1e-6;
/// Half the coarsest step of a USRP gain.
const GAIN_TOLERANCE_DB: f64 = 0.51;
/// Long enough for every channel's tune command to reach the radio first.
const TIMED_TUNE_LEAD_NS: i64 = 100_000_000;

pub struct Tuning<'a> {
    pub device: &'a Device,
    pub config: &'a RadioConfig,
    pub channels: &'a [usize],
    pub modem_rate_hz: f64,
}

fn side(direction: Direction) -> &'static str {
    if direction == Direction::Rx { "rx" } else { "tx" }
}

fn require_in(what: &str, wanted: f64, ranges: &[Range], show: impl Fn(f64) -> String) -> RadioResult<()> {
    if ranges.is_empty() || ranges.iter().any(|range| (range.minimum..=range.maximum).contains(&wanted)) {
        return Ok(());
    }
    let low = ranges.iter().map(|range| range.minimum).fold(f64::MAX, f64::min);
    let high = ranges.iter().map(|range| range.maximum).fold(f64::MIN, f64::max);
    let (wanted, low, high) = (show(wanted), show(low), show(high));
    Err(RadioError::Refused(format!("{what} is {wanted}, but the device offers {low} to {high}")))
}

fn require_read_back(
    what: &str,
    wanted: f64,
    got: f64,
    tolerance: f64,
    show: impl Fn(f64) -> String,
) -> RadioResult<()> {
    if (got - wanted).abs() <= tolerance {
        return Ok(());
    }
    let (wanted, got) = (show(wanted), show(got));
    Err(RadioError::Refused(format!(
        "{what} is {wanted}, but the device took {got}; choose a value that it has"
    )))
}

fn hertz(value: f64) -> String {
    Hertz(value).to_string()
}

fn decibels(value: f64) -> String {
    format!("{value} dB")
}

impl Tuning<'_> {
    /// Returns how long to wait before the tuning has taken effect.
    pub fn apply(&self, directions: &[Direction]) -> RadioResult<i64> {
        let each_chain = || {
            directions
                .iter()
                .flat_map(|&direction| self.channels.iter().map(move |&channel| (direction, channel)))
        };
        for (direction, channel) in each_chain() {
            let present = self.device.num_channels(direction)?;
            if channel >= present {
                return Err(RadioError::Refused(format!(
                    "the device has {present} {} channels, but radio.first_channel and the antenna need channel {channel}",
                    side(direction)
                )));
            }
            self.set_rate(direction, channel)?;
            self.set_antenna(direction, channel)?;
            self.set_gains(direction, channel)?;
        }
        // Tuning every channel at one command time makes an X310's channel phases repeatable.
        let timed = self.channels.len() > 1 && self.device.has_hardware_time(None)?;
        if timed {
            self.device
                .set_hardware_time(Some("CMD"), self.device.get_hardware_time(None)? + TIMED_TUNE_LEAD_NS)?;
        }
        let tuned = each_chain().try_for_each(|(direction, channel)| self.set_frequency(direction, channel));
        if timed {
            self.device.set_hardware_time(Some("CMD"), 0)?;
        }
        tuned.map(|()| if timed { TIMED_TUNE_LEAD_NS } else { 0 })
    }

    fn device_rate_hz(&self) -> f64 {
        self.modem_rate_hz * self.config.oversampling() as f64
    }

    fn set_rate(&self, direction: Direction, channel: usize) -> RadioResult<()> {
        let what = match self.config.oversampling() {
            1 => "modem.sample_rate",
            _ => "modem.sample_rate times radio.host_timing.oversampling",
        };
        let rate_hz = self.device_rate_hz();
        require_in(what, rate_hz, &self.device.get_sample_rate_range(direction, channel)?, hertz)?;
        self.device.set_sample_rate(direction, channel, rate_hz)?;
        require_read_back(
            what,
            rate_hz,
            self.device.sample_rate(direction, channel)?,
            rate_hz * RATE_TOLERANCE,
            hertz,
        )?;
        if let Some(Hertz(width_hz)) = self.config.bandwidth {
            require_in(
                "radio.bandwidth",
                width_hz,
                &self.device.bandwidth_range(direction, channel)?,
                hertz,
            )?;
            self.device.set_bandwidth(direction, channel, width_hz)?;
            let taken_hz = self.device.bandwidth(direction, channel)?;
            require_read_back("radio.bandwidth", width_hz, taken_hz, width_hz / 10.0, hertz)?;
        }
        Ok(())
    }

    fn set_frequency(&self, direction: Direction, channel: usize) -> RadioResult<()> {
        let off_centre_hz = if self.config.oversampling() > 1 { self.device_rate_hz() / 4.0 } else { 0.0 };
        let tuned_hz = self.config.frequency.0 - off_centre_hz;
        require_in("radio.frequency", tuned_hz, &self.device.frequency_range(direction, channel)?, hertz)?;
        self.device.set_frequency(direction, channel, tuned_hz, ())?;
        let taken_hz = self.device.frequency(direction, channel)?;
        require_read_back("radio.frequency", tuned_hz, taken_hz, FREQUENCY_TOLERANCE_HZ, hertz)
    }

    fn set_antenna(&self, direction: Direction, channel: usize) -> RadioResult<()> {
        let wanted =
            if direction == Direction::Rx { &self.config.rx_antenna } else { &self.config.tx_antenna };
        let Some(wanted) = wanted else { return Ok(()) };
        let offered = self.device.antennas(direction, channel)?;
        let key = format!("radio.{}_antenna", side(direction));
        let name = find_name(&key, wanted, &offered)?;
        self.device.set_antenna(direction, channel, name)?;
        match self.device.antenna(direction, channel)? {
            taken if taken == name => Ok(()),
            taken => Err(RadioError::Refused(format!("{key} is {name}, but the device stayed on {taken}"))),
        }
    }

    fn set_gains(&self, direction: Direction, channel: usize) -> RadioResult<()> {
        let (overall_db, elements_db): (_, &BTreeMap<_, _>) = match direction {
            Direction::Rx => (self.config.rx_gain_db, &self.config.rx_gain_elements_db),
            Direction::Tx => (self.config.tx_gain_db, &self.config.tx_gain_elements_db),
        };
        if let Some(gain_db) = overall_db {
            let key = format!("radio.{}_gain_db", side(direction));
            require_in(&key, gain_db, &[self.device.gain_range(direction, channel)?], decibels)?;
            self.device.set_gain(direction, channel, gain_db)?;
            require_read_back(
                &key,
                gain_db,
                self.device.gain(direction, channel)?,
                GAIN_TOLERANCE_DB,
                decibels,
            )?;
        }
        let offered = self.device.list_gains(direction, channel)?;
        for (wanted, &gain_db) in elements_db {
            let key = format!("radio.{}_gain_elements_db.{wanted}", side(direction));
            let name = find_name(&key, wanted, &offered)?;
            require_in(
                &key,
                gain_db,
                &[self.device.gain_element_range(direction, channel, name)?],
                decibels,
            )?;
            self.device.set_gain_element(direction, channel, name, gain_db)?;
            let taken_db = self.device.gain_element(direction, channel, name)?;
            require_read_back(&key, gain_db, taken_db, GAIN_TOLERANCE_DB, decibels)?;
        }
        Ok(())
    }
}

fn find_name<'a>(key: &str, wanted: &str, offered: &'a [String]) -> RadioResult<&'a str> {
    let found = offered.iter().find(|name| name.eq_ignore_ascii_case(wanted));
    found.map(String::as_str).ok_or_else(|| {
        RadioError::Refused(format!("{key}: the device has no {wanted:?}; it offers: {}", offered.join(", ")))
    })
}
