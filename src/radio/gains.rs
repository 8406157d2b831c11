//! Setting gains, and finding out what they really are.

use super::{
    RadioConfig, RadioResult,
    tuning::{find_name, require_in, require_read_back, side},
};
use soapysdr::{Device, Direction};

/// Half the coarsest step of a USRP gain.
const GAIN_TOLERANCE_DB: f64 = 0.51;
pub const HACKRF_AMPLIFIER: &str = "AMP";

pub fn is_hackrf(device: &Device) -> RadioResult<bool> {
    Ok(device.driver_key()? == "HackRF" || device.hardware_key()?.contains("HackRF"))
}

/// What the board makes of a request. SoapyHackRF reports no steps, and its getters echo the request.
fn hackrf_gain_db(direction: Direction, element: &str, wanted_db: f64, most_db: f64) -> f64 {
    let step_db = match (element, direction) {
        (HACKRF_AMPLIFIER, _) => return if wanted_db >= 1.0 { most_db } else { 0.0 },
        ("LNA", _) => 8.0,
        (_, Direction::Rx) => 2.0,
        (_, Direction::Tx) => 1.0,
    };
    (wanted_db.min(most_db) / step_db).floor() * step_db
}

fn decibels(value: f64) -> String {
    format!("{value} dB")
}

/// Returns a sentence for each gain that was rounded.
pub fn set_gains(
    device: &Device,
    config: &RadioConfig,
    direction: Direction,
    channel: usize,
) -> RadioResult<Vec<String>> {
    let (overall_db, elements_db) = match direction {
        Direction::Rx => (config.rx_gain_db, &config.rx_gain_elements_db),
        Direction::Tx => (config.tx_gain_db, &config.tx_gain_elements_db),
    };
    let (offered, is_hackrf) = (device.list_gains(direction, channel)?, is_hackrf(device)?);
    let set_element = |name: &str, wanted_db: f64| {
        let most_db = device.gain_element_range(direction, channel, name)?.maximum;
        let gain_db = if is_hackrf { hackrf_gain_db(direction, name, wanted_db, most_db) } else { wanted_db };
        device.set_gain_element(direction, channel, name, gain_db)?;
        device.gain_element(direction, channel, name)
    };
    let mut taken = Vec::new();
    if let Some(wanted_db) = overall_db {
        let key = format!("radio.{}_gain_db", side(direction));
        require_in(&key, wanted_db, &[device.gain_range(direction, channel)?], decibels)?;
        device.set_gain(direction, channel, wanted_db)?;
        // The driver shares the gain out with no regard to the steps.
        for name in offered.iter().filter(|_| is_hackrf) {
            set_element(name, device.gain_element(direction, channel, name.as_str())?)?;
        }
        taken.push((key, wanted_db, device.gain(direction, channel)?));
    }
    for (wanted, &wanted_db) in elements_db {
        let key = format!("radio.{}_gain_elements_db.{wanted}", side(direction));
        let name = find_name(&key, wanted, &offered)?;
        require_in(&key, wanted_db, &[device.gain_element_range(direction, channel, name)?], decibels)?;
        taken.push((key, wanted_db, set_element(name, wanted_db)?));
    }
    taken.retain(|(_, wanted_db, taken_db)| (taken_db - wanted_db).abs() > 0.005);
    let tolerance_db = if is_hackrf { f64::INFINITY } else { GAIN_TOLERANCE_DB };
    let tell = |(key, wanted_db, taken_db): (String, f64, f64)| {
        require_read_back(&key, wanted_db, taken_db, tolerance_db, decibels)?;
        Ok(format!("{key} is {wanted_db} dB, which the device rounds to {taken_db} dB"))
    };
    taken.into_iter().map(tell).collect()
}

/// A HackRF's firmware turns its amplifier off at every stop, and its driver passes the setting on only
/// while that direction streams. So this follows every start.
pub fn restore_amplifier(device: &Device, direction: Direction, channel: usize) -> RadioResult<()> {
    let gain_db = device.gain_element(direction, channel, HACKRF_AMPLIFIER)?;
    Ok(device.set_gain_element(direction, channel, HACKRF_AMPLIFIER, gain_db)?)
}
