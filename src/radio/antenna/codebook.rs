//! Steering by a beam index on the radio's GPIO pins, written under a command time.

use super::{FrontEnd, Look, config::CodebookConfig};
use crate::radio::{
    RadioError, RadioResult,
    gpio::{Gpio, c_text},
};
use soapysdr::Device;
use std::{
    collections::VecDeque,
    f64::consts::{PI, TAU},
    ffi::CString,
};

/// The entry nearest to `look`, or the one after the last for the omni pattern.
pub fn nearest_entry(bearings_rad: &[f64], look: Look) -> usize {
    let Look::Towards { bearing_rad } = look else { return bearings_rad.len() };
    let apart = |index: &usize| ((bearings_rad[*index] - bearing_rad + PI).rem_euclid(TAU) - PI).abs();
    (0..bearings_rad.len()).min_by(|a, b| apart(a).total_cmp(&apart(b))).unwrap_or(0)
}

pub struct Codebook {
    device: Device,
    gpio: Gpio,
    output: CString,
    bearings_rad: Vec<f64>,
    first_pin: u32,
    index_pins: u32,
    queue_depth: usize,
    last_entry: Option<usize>,
    /// Held back while the radio's queue is full, since a full queue blocks the caller.
    waiting: VecDeque<(i64, usize)>,
    queued_ns: VecDeque<i64>,
}

impl Codebook {
    pub fn open(config: &CodebookConfig, device: &Device, device_string: &str) -> RadioResult<Self> {
        let gpio = Gpio::open(device_string)?;
        let register = |name: &str| c_text(&format!("{}:{name}", config.bank));
        let refusal = |cause: &dyn std::fmt::Display| {
            RadioError::Refused(format!("antenna.codebook cannot drive GPIO bank {:?}: {cause}", config.bank))
        };
        let index_pins = config.index_pins();
        let transmit_pin = config.transmit_pin.map_or(0, |pin| 1 << pin);
        let pins = index_pins | transmit_pin;
        // Receive keeps running during a burst, which makes it the full-duplex state ATR_XX.
        let settings = [
            ("CTRL", transmit_pin, pins),
            ("DDR", pins, pins),
            ("ATR_0X", 0, transmit_pin),
            ("ATR_RX", 0, transmit_pin),
            ("ATR_TX", transmit_pin, transmit_pin),
            ("ATR_XX", transmit_pin, transmit_pin),
            ("OUT", index_pins, index_pins),
        ];
        for (name, value, mask) in settings {
            gpio.write(&register(name)?, value, mask).map_err(|cause| refusal(&cause))?;
        }
        let high = gpio.read(&c_text(&config.bank)?)? & index_pins;
        if high != index_pins {
            return Err(refusal(&format!(
                "pins {index_pins:#x} were set and {high:#x} read back; use fewer entries or a lower first_pin, \
                 and a radio that has GPIO"
            )));
        }
        Ok(Self {
            device: device.clone(),
            output: register("OUT")?,
            gpio,
            bearings_rad: config.bearings_rad(),
            first_pin: config.first_pin,
            index_pins,
            queue_depth: config.queue_depth,
            last_entry: None,
            waiting: VecDeque::new(),
            queued_ns: VecDeque::new(),
        })
    }
}

impl FrontEnd for Codebook {
    fn point(&mut self, at_ns: i64, look: Look) {
        let entry = nearest_entry(&self.bearings_rad, look);
        if self.last_entry.replace(entry) != Some(entry) {
            self.waiting.push_back((at_ns, entry));
        }
    }

    fn poll(&mut self, now_ns: i64) -> RadioResult<()> {
        while self.queued_ns.pop_front_if(|at_ns| *at_ns < now_ns).is_some() {}
        while self.queued_ns.len() < self.queue_depth
            && let Some((at_ns, entry)) = self.waiting.pop_front()
        {
            self.device.set_hardware_time(Some("CMD"), at_ns)?;
            let written = self.gpio.write(&self.output, (entry as u32) << self.first_pin, self.index_pins);
            // The command time is shared by every later call, so it never stays set.
            self.device.set_hardware_time(Some("CMD"), 0)?;
            written?;
            self.queued_ns.push_back(at_ns);
        }
        Ok(())
    }

    fn reset(&mut self) {
        self.last_entry = None;
        self.waiting.clear();
        self.queued_ns.clear();
    }
}
