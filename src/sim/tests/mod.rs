//! The simulated boards and the air, driven through SoapySDR as any program would drive them.

mod conformance;
mod fading;
mod hackrf;
mod propagation;
mod usrp;

use super::{
    air::{Air, Audit},
    emulation::{install, unused_address},
    scenario::Scenario,
    world::World,
};
use crate::{host::Host, node::Setup};
use num_complex::Complex32;
use soapysdr::{Device, Direction};
use std::{ops::Range, path::Path, sync::Arc};

const MILLISECOND_NS: i64 = 1_000_000;
const RATE_HZ: f64 = 2e6;
const FREQUENCY_HZ: f64 = 2.4e9;

/// One station, at true time 0.
struct Bench {
    setup: Arc<Setup>,
    host: Arc<dyn Host>,
}

type Part<'a> = &'a mut (dyn FnMut(Bench) + Send);

fn scenario(text: &str) -> Scenario {
    Scenario::parse(text, Path::new("")).unwrap()
}

/// Plays each part on the station with its index. Each has a thread, since they wait for each other.
fn on_air<const PARTS: usize>(scenario_text: &str, parts: [Part; PARTS]) -> Audit {
    let (air, address) =
        (Air::new(Arc::new(World::build(&scenario(scenario_text)).unwrap()), 0), unused_address());
    let benches: [_; PARTS] = std::array::from_fn(|station| install(&air, station, &address).unwrap());
    air.run_freely();
    std::thread::scope(|scope| {
        for (part, (setup, host)) in parts.into_iter().zip(benches) {
            scope.spawn(move || part(Bench { setup, host: Arc::new(host) }));
        }
    });
    air.audit()
}

impl Bench {
    /// With every channel tuned, and gains at which a radio 10 m away is loud and clear.
    fn device(&self) -> Device {
        let device = Device::new(self.setup.config.radio.device.as_str()).unwrap();
        for direction in [Direction::Tx, Direction::Rx] {
            for channel in 0..device.num_channels(direction).unwrap() {
                device.set_sample_rate(direction, channel, RATE_HZ).unwrap();
                device.set_frequency(direction, channel, FREQUENCY_HZ, ()).unwrap();
                let share = if direction == Direction::Tx { 1.0 } else { 0.4 };
                device
                    .set_gain(
                        direction,
                        channel,
                        device.gain_range(direction, channel).unwrap().maximum * share,
                    )
                    .unwrap();
            }
        }
        device
    }

    /// From 2 ms on.
    fn record(&self, until_ms: i64) -> Vec<Complex32> {
        let mut stream = self.device().rx_stream(&[0]).unwrap();
        stream.activate(Some(2 * MILLISECOND_NS)).unwrap();
        let mut samples = vec![Complex32::ZERO; ((until_ms - 2) as f64 * RATE_HZ / 1e3) as usize];
        let mut filled = 0;
        while filled < samples.len() {
            filled += stream.read(&mut [&mut samples[filled..]], 100_000).unwrap();
        }
        samples
    }
}

fn tone(samples: usize) -> Vec<Complex32> {
    vec![Complex32::new(0.5, 0.0); samples]
}

/// When a perfect monitor 10 m away hears a signal from `sender` on `board`, in microseconds.
fn heard_us(board: &str, until_ms: i64, sender: Part) -> Vec<Range<i64>> {
    let mut samples = Vec::new();
    on_air(&pair(board, 0.0), [sender, &mut |monitor| samples = monitor.record(until_ms)]);
    let threshold = (samples.iter().map(Complex32::norm_sqr).fold(0.0, f32::max) / 4.0).max(1e-7);
    let (mut spans, mut first) = (Vec::new(), 0);
    for run in samples.chunk_by(|a, b| (a.norm_sqr() > threshold) == (b.norm_sqr() > threshold)) {
        let us = |sample: usize| 2000 + (sample as f64 * 1e6 / RATE_HZ).round() as i64;
        spans.extend((run[0].norm_sqr() > threshold).then(|| us(first)..us(first + run.len())));
        first += run.len();
    }
    spans
}

/// All stations share the slow schedule, so that any board can be one of them.
fn pair(board: &str, oscillator_ppm: f64) -> String {
    format!(
        "node: {{antenna: {{front_end: omni}}, modem: {{sample_rate: 5e6}}, schedule: {{guard: 120ms, feedback_lag: 0}}}}
vehicles:
  - {{position_m: [0, 0], hardware: {{board: {board}, oscillator_ppm: {oscillator_ppm}}}}}
  - {{position_m: [10, 0], hardware: {{oscillator_ppm: 0}}}}"
    )
}
