//! The `radio:` section.

use crate::config::{Hertz, choice, require_within};
use gsim_protocol::time::Span;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub const SIMULATED_DRIVER: &str = "gsim";

choice! {
    /// Whose clock places bursts.
    pub enum Timing { Hardware = "hardware", Host = "host" }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RadioConfig {
    pub device: String,
    /// Unset allows only the simulated driver to transmit.
    pub transmit: Option<bool>,
    pub frequency: Hertz,
    pub bandwidth: Option<Hertz>,
    pub first_channel: usize,
    pub rx_antenna: Option<String>,
    pub tx_antenna: Option<String>,
    pub rx_gain_db: Option<f64>,
    pub tx_gain_db: Option<f64>,
    pub rx_gain_elements_db: BTreeMap<String, f64>,
    pub tx_gain_elements_db: BTreeMap<String, f64>,
    pub timing: Timing,
    pub lead: Span,
    pub tx_delay: Span,
    pub host_timing: HostTiming,
}

/// How a radio without hardware time moves samples. The defaults are the HackRF's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HostTiming {
    pub buffer_samples: usize,
    pub buffers_in_flight: usize,
    /// The longest that a change of direction takes.
    pub switch_time: Span,
    pub oversampling: usize,
}

impl Default for RadioConfig {
    fn default() -> Self {
        Self {
            device: String::new(),
            transmit: None,
            frequency: Hertz(5.9e9),
            bandwidth: None,
            first_channel: 0,
            rx_antenna: None,
            tx_antenna: None,
            rx_gain_db: None,
            tx_gain_db: None,
            rx_gain_elements_db: BTreeMap::new(),
            tx_gain_elements_db: BTreeMap::new(),
            timing: Timing::Hardware,
            lead: Span::from_ms(4),
            tx_delay: Span::default(),
            host_timing: HostTiming::default(),
        }
    }
}

impl Default for HostTiming {
    fn default() -> Self {
        Self {
            buffer_samples: 131_072,
            buffers_in_flight: 4,
            switch_time: Span::from_ms(50),
            oversampling: 2,
        }
    }
}

impl HostTiming {
    pub fn buffer_time(&self, modem_rate_hz: f64) -> Span {
        Span::from_ns(
            (self.buffer_samples as f64 * 1e9 / (modem_rate_hz * self.oversampling as f64)).ceil() as i64
        )
    }

    /// The node sees a sub-slot begin up to a buffer late, then turns the radio round and fills
    /// its pipeline, all before the burst is due.
    pub fn least_guard(&self, modem_rate_hz: f64) -> Span {
        self.buffer_time(modem_rate_hz) * (self.buffers_in_flight as i64 + 1) + self.switch_time
    }
}

/// The value of `key` in a SoapySDR device string. As in SoapySDR, the last one counts.
pub fn device_argument<'a>(device: &'a str, key: &str) -> Option<&'a str> {
    let pairs = device.rsplit(',').filter_map(|pair| pair.split_once('='));
    pairs.filter(|(name, _)| name.trim() == key).map(|(_, value)| value.trim()).next()
}

impl RadioConfig {
    pub fn is_simulated(&self) -> bool {
        device_argument(&self.device, "driver") == Some(SIMULATED_DRIVER)
    }

    /// Why this radio must not transmit, if so.
    pub fn transmit_ban(&self) -> Option<&'static str> {
        match self.transmit {
            Some(true) => None,
            None if self.is_simulated() => None,
            Some(false) => Some("radio.transmit is false"),
            None => Some("a real radio transmits only with `transmit: true` in the config's radio section"),
        }
    }

    /// With hardware time, a burst that has less than this left is not worth handing over.
    pub fn least_notice(&self) -> Span {
        self.lead / 4
    }

    pub fn oversampling(&self) -> usize {
        match self.timing {
            Timing::Hardware => 1,
            Timing::Host => self.host_timing.oversampling,
        }
    }

    pub fn validate(&self) -> Result<(), String> {
        if device_argument(&self.device, "driver").is_none_or(str::is_empty) {
            return Err(
                "radio.device must name a driver, such as driver=uhd, driver=hackrf or driver=gsim; \
                        without one SoapySDR searches with every module, over the network too"
                    .into(),
            );
        }
        let antennas = self.rx_antenna.iter().chain(&self.tx_antenna);
        let elements = self.rx_gain_elements_db.keys().chain(self.tx_gain_elements_db.keys());
        if let Some(text) =
            antennas.chain(elements).chain([&self.device]).find(|text| text.contains(char::is_control))
        {
            return Err(format!("radio: {text:?} holds a control character; remove it"));
        }
        require_within("radio.frequency", self.frequency, Hertz(1e6)..=Hertz(100e9))?;
        if let Some(bandwidth) = self.bandwidth {
            require_within("radio.bandwidth", bandwidth, Hertz(1e5)..=Hertz(1e9))?;
        }
        require_within("radio.first_channel", self.first_channel, 0..=63)?;
        require_within("radio.lead", self.lead, Span::from_us(500)..=Span::from_ms(100))?;
        require_within("radio.tx_delay", self.tx_delay, Span::from_us(-400)..=Span::from_us(400))?;
        for (side, overall_db, elements_db) in [
            ("rx", self.rx_gain_db, &self.rx_gain_elements_db),
            ("tx", self.tx_gain_db, &self.tx_gain_elements_db),
        ] {
            if overall_db.is_some() && !elements_db.is_empty() {
                return Err(format!(
                    "radio.{side}_gain_db and radio.{side}_gain_elements_db are both set; keep one"
                ));
            }
            for &gain_db in overall_db.iter().chain(elements_db.values()) {
                require_within(&format!("a {side} gain of the radio"), gain_db, -100.0..=150.0)?;
            }
        }
        let host = &self.host_timing;
        require_within("radio.host_timing.buffer_samples", host.buffer_samples, 256..=1 << 20)?;
        require_within("radio.host_timing.buffers_in_flight", host.buffers_in_flight, 0..=8)?;
        require_within(
            "radio.host_timing.switch_time",
            host.switch_time,
            Span::from_ms(1)..=Span::from_s(1),
        )?;
        require_within("radio.host_timing.oversampling", host.oversampling, 1..=8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_device(device: &str) -> RadioConfig {
        RadioConfig { device: device.into(), ..RadioConfig::default() }
    }

    #[test]
    fn only_the_simulated_driver_transmits_without_permission() {
        assert_eq!(with_device("driver=gsim, node=a").transmit_ban(), None);
        for device in ["driver=uhd", "driver=gsim,driver=uhd", "driver=remote,remote:driver=gsim"] {
            assert!(with_device(device).transmit_ban().unwrap().contains("transmit: true"), "{device}");
            assert_eq!(RadioConfig { transmit: Some(true), ..with_device(device) }.transmit_ban(), None);
        }
    }

    #[test]
    fn a_device_string_must_name_its_driver() {
        for device in ["", "serial=1234", "driver="] {
            assert!(with_device(device).validate().unwrap_err().contains("must name a driver"));
        }
    }
}
