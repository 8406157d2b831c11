//! Applies the radio's settings and reads them back, because SoapySDR ignores what a driver lacks.

use super::{RadioConfig, RadioError, RadioResult, control::DeviceControl, gains};
use crate::{
    config::Hertz,
    timing::{NO_GPSDO, RadioSources},
};
use gsim_protocol::time::Span;
use soapysdr::{Device, Direction, Range};

/// Synthesisers have steps. This is far inside the receiver's search range.
const FREQUENCY_TOLERANCE_HZ: f64 = 100.0;
/// A larger rate error would stretch a packet more than a poor crystal does.
const RATE_TOLERANCE: f64 = 1e-6;
/// Long enough for every channel's tune command to reach the radio first.
const TIMED_TUNE_LEAD: Span = Span::from_ms(100);
const HACKRF_WEAK_ABOVE_HZ: f64 = 4e9;

pub struct Tuning<'a> {
    pub control: &'a DeviceControl,
    pub config: &'a RadioConfig,
    pub channels: &'a [usize],
    pub directions: &'a [Direction],
    pub modem_rate_hz: f64,
}

pub fn side(direction: Direction) -> &'static str {
    if direction == Direction::Rx { "rx" } else { "tx" }
}

/// Between the least and the most: drivers list as points what they take as a range.
pub fn require_in(
    what: &str,
    wanted: f64,
    ranges: &[Range],
    show: impl Fn(f64) -> String,
) -> RadioResult<()> {
    let low = ranges.iter().map(|range| range.minimum).fold(f64::MAX, f64::min);
    let high = ranges.iter().map(|range| range.maximum).fold(f64::MIN, f64::max);
    if ranges.is_empty() || (low..=high).contains(&wanted) {
        return Ok(());
    }
    let (wanted, low, high) = (show(wanted), show(low), show(high));
    Err(RadioError::Refused(format!("{what} is {wanted}, but the device offers {low} to {high}")))
}

pub fn require_read_back(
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

/// UHD's tuning range reaches below zero, by what its mixer can add.
fn hertz(value: f64) -> String {
    Hertz(value.max(0.0)).to_string()
}

fn select_sources(device: &Device, RadioSources { clock, time }: RadioSources) -> RadioResult<()> {
    for (what, wanted, offered) in
        [("clock", clock, device.list_clock_sources()?), ("time", time, device.list_time_sources()?)]
    {
        if !offered.iter().any(|name| name == wanted) {
            return Err(RadioError::Refused(match wanted {
                "gpsdo" => NO_GPSDO.into(),
                _ => format!("the radio has no {what} source {wanted:?}; it offers: {}", offered.join(", ")),
            }));
        }
    }
    // An X310 throws here if it cannot lock, which a cable may mend.
    device.set_clock_source(clock).map_err(|error| {
        RadioError::Failed(format!("the radio cannot use its {clock} 10 MHz reference: {}", error.message))
    })?;
    device.set_time_source(time)?;
    match (device.get_clock_source()?, device.get_time_source()?) {
        (taken_clock, taken_time) if taken_clock == clock && taken_time == time => Ok(()),
        (taken_clock, taken_time) => Err(RadioError::Refused(format!(
            "asked for clock {clock} and time {time}, but the radio took {taken_clock} and {taken_time}"
        ))),
    }
}

impl Tuning<'_> {
    fn chains(&self) -> impl Iterator<Item = (Direction, usize)> {
        self.directions
            .iter()
            .flat_map(|&direction| self.channels.iter().map(move |&channel| (direction, channel)))
    }

    /// The sources come first, since choosing one resets an X310's converters.
    pub fn before_streams(&self, sources: Option<RadioSources>) -> RadioResult<()> {
        self.control.untimed(|device| {
            sources.map(|sources| select_sources(device, sources)).transpose()?;
            self.chains().try_for_each(|(direction, channel)| {
                let present = device.num_channels(direction)?;
                if channel >= present {
                    return Err(RadioError::Refused(format!(
                        "the device has {present} {} channels, but radio.first_channel and the antenna need channel {channel}",
                        side(direction)
                    )));
                }
                let set = device.set_sample_rate(direction, channel, self.device_rate_hz());
                self.require_rate(device, direction, channel).and(set.map_err(RadioError::from))
            })
        })
    }

    /// Opening two channels moves a B210's master clock, so the rest waits for that. Returns what the
    /// user should know of the settings, and how long it is until they have taken effect.
    pub fn after_streams(&self) -> RadioResult<(Vec<String>, Span)> {
        let mut remarks = Vec::new();
        let timed = self.control.untimed(|device| {
            for (direction, channel) in self.chains() {
                self.require_rate(device, direction, channel)?;
                self.set_bandwidth(device, direction, channel)?;
                self.set_antenna(device, direction, channel)?;
                remarks.extend(gains::set_gains(device, self.config, direction, channel)?);
            }
            let sends_high =
                self.directions.contains(&Direction::Tx) && self.config.frequency.0 > HACKRF_WEAK_ABOVE_HZ;
            if sends_high && gains::is_hackrf(device)? {
                remarks.push("above 4 GHz a HackRF sends 0 dBm at most, against 13 dBm at 2.45 GHz".into());
            }
            Ok(self.channels.len() > 1 && device.has_hardware_time(None)?)
        })?;
        remarks.dedup();
        let tune = |device: &Device| {
            self.chains().try_for_each(|(direction, channel)| self.set_frequency(device, direction, channel))
        };
        if !timed {
            return self.control.untimed(tune).map(|()| (remarks, Span::ZERO));
        }
        // Tuning every channel at one command time makes an X310's channel phases repeatable.
        self.control.timed(self.control.now()? + TIMED_TUNE_LEAD, tune)?;
        Ok((remarks, TIMED_TUNE_LEAD))
    }

    fn device_rate_hz(&self) -> f64 {
        self.modem_rate_hz * self.config.oversampling() as f64
    }

    /// Only after the rate is set: a B210 lists the rates of its present master clock, and moves that
    /// clock to suit. The list still matters, since a HackRF reads back whatever it was asked.
    fn require_rate(&self, device: &Device, direction: Direction, channel: usize) -> RadioResult<()> {
        let what = match self.config.oversampling() {
            1 => "modem.sample_rate",
            _ => "modem.sample_rate times radio.host_timing.oversampling",
        };
        let (rate_hz, taken_hz) = (self.device_rate_hz(), device.sample_rate(direction, channel)?);
        require_read_back(what, rate_hz, taken_hz, rate_hz * RATE_TOLERANCE, hertz)?;
        require_in(what, taken_hz, &device.get_sample_rate_range(direction, channel)?, hertz)
    }

    fn set_bandwidth(&self, device: &Device, direction: Direction, channel: usize) -> RadioResult<()> {
        let Some(Hertz(width_hz)) = self.config.bandwidth else { return Ok(()) };
        require_in("radio.bandwidth", width_hz, &device.bandwidth_range(direction, channel)?, hertz)?;
        device.set_bandwidth(direction, channel, width_hz)?;
        let taken_hz = device.bandwidth(direction, channel)?;
        require_read_back("radio.bandwidth", width_hz, taken_hz, width_hz / 10.0, hertz)
    }

    fn set_frequency(&self, device: &Device, direction: Direction, channel: usize) -> RadioResult<()> {
        let off_centre_hz = if self.config.oversampling() > 1 { self.device_rate_hz() / 4.0 } else { 0.0 };
        let tuned_hz = self.config.frequency.0 - off_centre_hz;
        require_in("radio.frequency", tuned_hz, &device.frequency_range(direction, channel)?, hertz)?;
        device.set_frequency(direction, channel, tuned_hz, ())?;
        let taken_hz = device.frequency(direction, channel)?;
        require_read_back("radio.frequency", tuned_hz, taken_hz, FREQUENCY_TOLERANCE_HZ, hertz)
    }

    fn set_antenna(&self, device: &Device, direction: Direction, channel: usize) -> RadioResult<()> {
        let wanted =
            if direction == Direction::Rx { &self.config.rx_antenna } else { &self.config.tx_antenna };
        let Some(wanted) = wanted else { return Ok(()) };
        let offered = device.antennas(direction, channel)?;
        let key = format!("radio.{}_antenna", side(direction));
        let name = find_name(&key, wanted, &offered)?;
        device.set_antenna(direction, channel, name)?;
        match device.antenna(direction, channel)? {
            taken if taken == name => Ok(()),
            taken => Err(RadioError::Refused(format!("{key} is {name}, but the device stayed on {taken}"))),
        }
    }
}

pub fn find_name<'a>(key: &str, wanted: &str, offered: &'a [String]) -> RadioResult<&'a str> {
    let found = offered.iter().find(|name| name.eq_ignore_ascii_case(wanted));
    found.map(String::as_str).ok_or_else(|| {
        RadioError::Refused(format!("{key}: the device has no {wanted:?}; it offers: {}", offered.join(", ")))
    })
}
