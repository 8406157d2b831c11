//! Steering by a beam index on the radio's GPIO pins, written under a command time.

use super::{
    Antenna,
    steering::{Order, Orders, Steerer},
};
use crate::radio::{
    RadioError, RadioRequest, RadioResult,
    control::DeviceControl,
    gpio::{GpioPins, c_text},
    opening::device_arguments,
};
use gsim_protocol::time::{RadioTime, Span};
use std::{collections::VecDeque, ffi::CString, sync::Arc};

/// A place in the queue must free this long before its next command is due.
const NOTICE: Span = Span::from_us(1250);
/// From a write to the radio's pins, over USB or Ethernet.
const TRANSPORT: Span = Span::from_us(250);
/// UHD blocks at a B200-series radio's third command that has not run.
const B200_QUEUE_DEPTH: usize = 2;
/// Room for the round trips of a clock reading.
const QUIET: Span = Span::from_ms(2);
const READING_PERIOD: Span = Span::from_ms(50);
const LONGEST_READING_PERIOD: Span = Span::from_ms(400);

/// The shortest slot whose two beam changes a command queue keeps up with.
pub fn least_slot(queue_depth: usize) -> Span {
    Span::from_ns(NOTICE.ns.unsigned_abs().div_ceil(queue_depth as u64 / 2) as i64)
}

pub struct Codebook {
    control: Arc<DeviceControl>,
    gpio: GpioPins,
    output: CString,
    antenna: Antenna,
    first_pin: u32,
    index_pins: u32,
    queue_depth: usize,
    settling: Span,
    last_entry: Option<usize>,
    /// When each command in the radio's queue runs.
    queued: VecDeque<RadioTime>,
    clock_read: Option<RadioTime>,
}

impl Codebook {
    pub fn open(request: &RadioRequest, hardware: &str, control: &Arc<DeviceControl>) -> RadioResult<Self> {
        let config = &request.antenna.config.codebook;
        let queue_depth = if hardware.starts_with("B2") { B200_QUEUE_DEPTH } else { config.queue_depth };
        if request.slot < least_slot(queue_depth) {
            return Err(RadioError::Refused(format!(
                "a {hardware} queues {queue_depth} commands, too few for slots this brief; \
                 set schedule.slot: {} or more on every node",
                least_slot(queue_depth)
            )));
        }
        let gpio = GpioPins::open(&device_arguments(&request.config.device))?;
        let register = |name: &str| c_text(&format!("{}:{name}", config.bank));
        let refusal = |cause: &dyn std::fmt::Display| {
            RadioError::Refused(format!("antenna.codebook cannot drive GPIO bank {:?}: {cause}", config.bank))
        };
        let index_pins = config.index_pins(&request.antenna.entries);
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
            control
                .untimed(|_| gpio.write(&register(name)?, value, mask))
                .map_err(|cause| refusal(&cause))?;
        }
        let high = control.untimed(|_| gpio.read(&c_text(&config.bank)?))? & index_pins;
        if high != index_pins {
            return Err(refusal(&format!(
                "pins {index_pins:#x} were set and {high:#x} read back; use fewer entries or a lower first_pin, \
                 and a radio that has GPIO"
            )));
        }
        Ok(Self {
            control: control.clone(),
            output: register("OUT")?,
            gpio,
            antenna: request.antenna.clone(),
            first_pin: config.first_pin,
            index_pins,
            queue_depth,
            settling: request.antenna.config.settling,
            last_entry: None,
            queued: VecDeque::new(),
            clock_read: None,
        })
    }

    /// The clock is read where no beam is near. A schedule that has no such gap may lose a beam to it.
    fn read_clock_if_due(&mut self, now: RadioTime, next_order: Option<RadioTime>) -> RadioResult<()> {
        let is_quiet = self.queued.is_empty() && next_order.is_none_or(|at| at - now > QUIET);
        let patience = if is_quiet { READING_PERIOD } else { LONGEST_READING_PERIOD };
        if self.clock_read.is_none_or(|read| now - read > patience) {
            self.clock_read = Some(now);
            self.control.share_reading()?;
        }
        Ok(())
    }
}

impl Steerer for Codebook {
    fn work(&mut self, orders: &mut Orders) -> RadioResult<Option<RadioTime>> {
        let now = orders.now();
        while self.queued.pop_front_if(|at| *at < now).is_some() {}
        self.read_clock_if_due(now, orders.waiting.front().map(|order| order.at))?;
        // The rest is held back, since a full queue blocks the caller.
        while self.queued.len() < self.queue_depth
            && let Some(&Order { at, look, .. }) = orders.waiting.front()
        {
            if orders.waiting.get(1).is_some_and(|next| next.at <= now) {
                orders.finish_first(None);
                continue;
            }
            let entry = self.antenna.entry(look);
            if self.last_entry.replace(entry) != Some(entry) {
                let index = (entry as u32) << self.first_pin;
                self.control.timed(at, |_| self.gpio.write(&self.output, index, self.index_pins))?;
                self.queued.push_back(at);
            }
            orders.finish_first(Some(at.max(orders.now() + TRANSPORT + self.settling)));
        }
        Ok(Some(self.queued.front().map_or(now + READING_PERIOD, |&at| at + Span::from_ns(1))))
    }

    fn reset(&mut self) {
        (self.last_entry, self.clock_read) = (None, None);
        self.queued.clear();
        self.control.stop_sharing_readings();
    }
}
