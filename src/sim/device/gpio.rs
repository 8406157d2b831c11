//! A USRP's GPIO bank, its queue of timed commands, and the codebook array on its pins.

use super::{analogue::Analogue, parsed};
use crate::{
    radio::antenna::{Entries, FrontEndKind},
    sim::air::link::DEVICE_LATENCY_NS,
};
use gsim_dsp::array::Array;
use std::collections::VecDeque;

pub struct Gpio {
    array: Array,
    entries: Entries,
    index_pins: u32,
    /// Pins that follow the transmit and receive state instead of `output`.
    automatic: u32,
    driven: u32,
    output: u32,
    /// When each queued command runs. They run in the order of arrival.
    queue_ns: VecDeque<f64>,
    /// The latest command time of any of them.
    pub held_until_ns: f64,
}

impl Gpio {
    pub fn new(analogue: &Analogue) -> Self {
        let (antenna, entries) = (&analogue.spec.antenna, analogue.spec.entries());
        Self {
            array: antenna.array.build(antenna.carrier_hz(analogue.spec.frequency)),
            index_pins: antenna.codebook.index_pins(&entries),
            entries,
            automatic: 0,
            driven: 0,
            output: 0,
            queue_ns: VecDeque::new(),
            held_until_ns: f64::MIN,
        }
    }

    /// When a full queue next has room.
    pub fn full_until_ns(&mut self, now_ns: i64, depth: usize) -> Option<i64> {
        while self.queue_ns.pop_front_if(|runs_ns| *runs_ns <= now_ns as f64).is_some() {}
        self.queue_ns.front().filter(|_| self.queue_ns.len() >= depth).map(|runs_ns| runs_ns.ceil() as i64)
    }

    pub fn pins(&self) -> u32 {
        self.output & self.driven & !self.automatic
    }

    /// `register` is `BANK` or `BANK:ATTRIBUTE`, and `value_and_mask` two numbers.
    pub fn write(
        &mut self,
        now_ns: i64,
        command_ns: Option<f64>,
        (register, value_and_mask): (&str, &str),
        analogue: &mut Analogue,
    ) -> Result<(), String> {
        let (bank, attribute) = register.split_once(':').unwrap_or((register, "OUT"));
        require_bank(bank, analogue)?;
        let (value, mask) = value_and_mask.split_once(' ').unwrap_or_default();
        let (value, mask) =
            (parsed::<u32>(value)?, parsed::<u32>(mask)? & ((1 << analogue.personality.gpio_pins) - 1));
        let before = self.pins();
        let update = |bits: &mut u32| *bits = *bits & !mask | value & mask;
        match attribute {
            "CTRL" => update(&mut self.automatic),
            "DDR" => update(&mut self.driven),
            "OUT" => update(&mut self.output),
            "ATR_0X" | "ATR_RX" | "ATR_TX" | "ATR_XX" => {}
            _ => return Err(format!("there is no GPIO attribute {attribute:?}")),
        }
        // A late command runs at once, and a future one holds up those behind it.
        let earliest_ns = self
            .queue_ns
            .back()
            .map_or(f64::MIN, |&ahead_ns| ahead_ns)
            .max((now_ns + DEVICE_LATENCY_NS) as f64);
        let runs_ns = command_ns.map_or(earliest_ns, |command_ns| command_ns.max(earliest_ns));
        self.queue_ns.push_back(runs_ns);
        self.held_until_ns =
            command_ns.map_or(self.held_until_ns, |command_ns| command_ns.max(self.held_until_ns));
        if analogue.spec.antenna.front_end == FrontEndKind::Codebook
            && (self.pins() ^ before) & self.index_pins != 0
        {
            let entry = (self.pins() & self.index_pins) >> self.index_pins.trailing_zeros();
            analogue.steer(runs_ns, self.entries.weights(&self.array, entry as usize));
        }
        Ok(())
    }
}

pub fn require_bank(bank: &str, analogue: &Analogue) -> Result<(), String> {
    let banks = analogue.personality.gpio_banks;
    let known = bank == "FP0" || bank.starts_with("FP") && banks.split(' ').any(|offered| offered == bank);
    known
        .then_some(())
        .ok_or_else(|| format!("there is no GPIO bank {bank:?} on the front panel; the device has {banks}"))
}
