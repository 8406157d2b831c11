//! The same calls on `driver=gsim` and on the real driver over a fake board must get the same answers.

mod b210;
mod hackrf;
#[path = "../../../../tests/e2e/drivers/namespace.rs"]
mod namespace;

use super::{on_air, pair, tone};
use crate::{
    host::{Host, SystemHost},
    time::SECOND_NS,
};
use num_complex::Complex32;
use soapysdr::{Device, Direction, Error, ErrorCode, Range};
use std::fmt::Debug;

/// For a call that has to succeed. Only a broken driver takes this long.
const PATIENCE_US: i64 = 30_000_000;
const BOTH: [Direction; 2] = [Direction::Rx, Direction::Tx];

/// One device's answers, a line for each question.
struct Interview<'a> {
    arguments: &'a str,
    host: &'a dyn Host,
    device: Device,
    lines: Vec<String>,
}

fn compare(board: &str, real_arguments: &str, ask: fn(&mut Interview)) {
    let answers = |arguments: &str, host: &dyn Host| {
        let mut interview =
            Interview { arguments, host, device: Device::new(arguments).unwrap(), lines: Vec::new() };
        ask(&mut interview);
        interview.lines
    };
    namespace::with_board(board, || {
        let mut simulated = Vec::new();
        on_air(
            &pair(board, 0.0),
            [&mut |bench| simulated = answers(&bench.setup.config.radio.device, &*bench.host)],
        );
        let real = answers(real_arguments, &SystemHost::new());
        let differing = real.iter().zip(&simulated).filter(|(real, simulated)| real != simulated);
        let report: Vec<_> =
            differing.map(|(real, simulated)| format!("real {real}\ngsim {simulated}")).collect();
        assert!(report.is_empty() && real.len() == simulated.len(), "{}", report.join("\n"));
        assert!(real.len() > 50, "{real:?}");
    });
}

/// To six digits, which hides a synthesiser's steps.
fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap()
}

/// The number of ranges, their ends, and a sum that any of them would change.
fn summary(ranges: Vec<Range>) -> (usize, [f64; 3]) {
    let sum = ranges.iter().map(|range| range.minimum + range.maximum).sum();
    (ranges.len(), [ranges[0].minimum, ranges[ranges.len() - 1].maximum, sum].map(rounded))
}

fn bounds(range: Range) -> [f64; 3] {
    [range.minimum, range.maximum, range.step]
}

impl Interview<'_> {
    /// A refusal counts by its code, since each driver has its own words.
    fn note(&mut self, question: impl AsRef<str>, answer: Result<impl Debug, Error>) {
        self.lines.push(format!("{}: {:?}", question.as_ref(), answer.map_err(|refusal| refusal.code)));
    }

    fn ask_what_it_offers(&mut self) {
        let device = self.device.clone();
        self.note("hardware", device.hardware_key());
        self.note("clock sources", device.list_clock_sources());
        self.note("time sources", device.list_time_sources());
        self.note("sensors", device.list_sensors());
        for what in [None, Some("PPS"), Some("CMD")] {
            self.note(format!("has time {what:?}"), device.has_hardware_time(what));
        }
        for side in BOTH {
            self.note(format!("{side:?} channels"), device.num_channels(side));
            self.note(format!("{side:?} full duplex"), device.full_duplex(side, 0));
            self.note(format!("{side:?} antennas"), device.antennas(side, 0));
            self.note(format!("{side:?} first antenna"), device.antenna(side, 0));
            self.note(format!("{side:?} gain range"), device.gain_range(side, 0).map(bounds));
            self.note(format!("{side:?} first gains"), self.gains(side));
            for name in device.list_gains(side, 0).unwrap() {
                self.note(
                    format!("{side:?} {name} range"),
                    device.gain_element_range(side, 0, &*name).map(bounds),
                );
            }
            self.note(format!("{side:?} bandwidths"), device.bandwidth_range(side, 0).map(summary));
            self.ask_for_ranges(side);
        }
    }

    /// Those that may follow the master clock.
    fn ask_for_ranges(&mut self, side: Direction) {
        self.note(format!("{side:?} rates"), self.device.get_sample_rate_range(side, 0).map(summary));
        self.note(format!("{side:?} frequencies"), self.device.frequency_range(side, 0).map(summary));
    }

    fn gains(&self, side: Direction) -> Result<Vec<(String, f64)>, Error> {
        let with_value =
            |name: String| self.device.gain_element(side, 0, &*name).map(|gain_db| (name, gain_db));
        self.device.list_gains(side, 0)?.into_iter().map(with_value).collect()
    }

    fn set_rate(&mut self, side: Direction, channel: usize, rate_hz: f64) {
        let taken = self
            .device
            .set_sample_rate(side, channel, rate_hz)
            .and_then(|()| self.device.sample_rate(side, channel));
        self.note(format!("{side:?} {channel} rate {rate_hz}"), taken.map(rounded));
        self.ask_for_ranges(side);
    }

    /// Values that the board has, values between its steps, and values that it lacks.
    fn set_and_read_back(&mut self, side: Direction, gain_names: &[&str]) {
        let device = self.device.clone();
        for wanted_hz in [20e6, 8e9, 5.9e9, 2.45e9] {
            let taken = device.set_frequency(side, 0, wanted_hz, ()).and_then(|()| device.frequency(side, 0));
            self.note(format!("{side:?} frequency {wanted_hz}"), taken.map(rounded));
        }
        for wanted_hz in [1e5, 1e8, 11e6, 10e6] {
            let taken = device.set_bandwidth(side, 0, wanted_hz).and_then(|()| device.bandwidth(side, 0));
            self.note(format!("{side:?} bandwidth {wanted_hz}"), taken.map(rounded));
        }
        for name in ["TX/RX", "RX2", "nonesuch"] {
            let taken = device.set_antenna(side, 0, name).and_then(|()| device.antenna(side, 0));
            self.note(format!("{side:?} antenna {name}"), taken);
        }
        for gain_db in [-3.0, 10.6, 23.0, 24.0, 30.3, 51.0, 52.0, 61.0, 70.0, 200.0] {
            let taken = device
                .set_gain(side, 0, gain_db)
                .and_then(|()| Ok((device.gain(side, 0)?, self.gains(side)?)));
            self.note(format!("{side:?} gain {gain_db}"), taken);
        }
        for (name, gain_db) in gain_names.iter().flat_map(|name| [(name, 0.0), (name, 7.7), (name, 30.0)]) {
            let taken = device.set_gain_element(side, 0, *name, gain_db).and_then(|()| self.gains(side));
            self.note(format!("{side:?} {name} {gain_db}"), taken);
        }
    }
}
