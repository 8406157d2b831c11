//! From one antenna to another: path loss, delay, Doppler and both array patterns.

use super::link::{Emission, Feeding, Listening, Sampling};
use crate::{
    geometry::{Pose, SPEED_OF_LIGHT_MPS, Vec2},
    sim::world::World,
};
use gsim_dsp::{
    array::{add_scaled, combine},
    channel::{Path, add_path, add_path_nearest},
};
use gsim_protocol::time::Span;
use num_complex::Complex32;
use std::{
    f64::consts::{PI, TAU},
    sync::Arc,
};

/// Paths weaker than this share of the noise power are left out.
const FAINTEST_PATH: f32 = 0.01;
/// From a radio's transmit port to its own receive port: -45 dB.
const SELF_LEAK_AMPLITUDE: f32 = 0.0056;
/// The far-field law does not hold closer than this.
const NEAREST_M: f64 = 1.0;
/// Longer than the flight time of any audible path, and than an interpolator's tails.
const TRAVEL_ALLOWANCE_NS: f64 = 40_000.0;
const INTERPOLATOR_TAIL_SAMPLES: f64 = 16.0;

/// An emission with what every listener needs to know about it.
pub struct Radiated {
    pub sender: usize,
    pub emission: Emission,
    end_ns: f64,
    pose: Pose,
    rms: Vec<f32>,
}

impl Radiated {
    /// `None` while the sender is not on the road.
    pub fn new(world: &World, sender: usize, emission: Emission) -> Option<Self> {
        let (trajectory, start_ns) = (&world.stations[sender].trajectory, emission.sampling.start_ns as i64);
        let rms = |samples: &[Complex32]| {
            (samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32).sqrt()
        };
        trajectory.is_on_road(start_ns).then(|| Self {
            sender,
            end_ns: emission.sampling.time_ns(emission.length()),
            pose: trajectory.pose_at(start_ns),
            rms: emission.channels.iter().map(|(_, samples)| rms(samples)).collect(),
            emission,
        })
    }

    pub fn start_ns(&self) -> f64 {
        self.emission.sampling.start_ns
    }

    pub fn audible_until_ns(&self) -> f64 {
        self.end_ns + TRAVEL_ALLOWANCE_NS
    }
}

/// Antenna gains are most of the cost in a crowd, so they are kept until the beam or the air changes.
#[derive(Default)]
pub struct Mixer {
    feedings: Vec<Feeding>,
    /// How many of the emissions on the air have been looked at.
    examined: usize,
    audible: Vec<Audible>,
    gains: Vec<Complex32>,
    scratch: Scratch,
}

struct Audible {
    emission: usize,
    over_noise: f32,
    /// Where `gains` has one for each of the sender's channels, and then for each of the listener's.
    first_gain: usize,
}

#[derive(Default)]
struct Scratch {
    beamformed: Vec<Complex32>,
    arrived: Vec<Complex32>,
}

/// The line of sight from a sender to the listener, at the listener's first sample.
#[derive(Default)]
struct LineOfSight {
    apart_m: Vec2,
    distance_m: f64,
    receding_mps: f64,
}

struct Listener<'a> {
    world: &'a World,
    station: usize,
    pose: Pose,
    listening: &'a Listening<'a>,
}

fn norm(feeding: &[Complex32]) -> f32 {
    feeding.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt()
}

impl Listener<'_> {
    fn line_of_sight(&self, radiated: &Radiated) -> LineOfSight {
        if radiated.sender == self.station {
            return LineOfSight::default();
        }
        let (own, elapsed_ns) =
            (self.pose.motion, self.listening.sampling.start_ns as i64 - radiated.start_ns() as i64);
        let sender = radiated.pose.motion.after(Span::from_ns(elapsed_ns));
        let apart_m = own.position_m - sender.position_m;
        let distance_m = apart_m.length().max(NEAREST_M);
        LineOfSight {
            apart_m,
            distance_m,
            receding_mps: (own.velocity_mps - sender.velocity_mps).dot(apart_m) / distance_m,
        }
    }

    /// Appends the path's gains, and returns its power over the noise. `None` if it cannot be heard any more.
    fn weigh(&self, radiated: &Radiated, gains: &mut Vec<Complex32>) -> Option<f32> {
        let (tx, rx, sight) =
            (radiated.emission.sampling, self.listening.sampling, self.line_of_sight(radiated));
        let in_band = (tx.carrier_hz - rx.carrier_hz).abs() < 0.5e9 / tx.period_ns + 0.5e9 / rx.period_ns;
        let tail_ns = INTERPOLATOR_TAIL_SAMPLES * tx.period_ns.max(rx.period_ns);
        if !in_band || radiated.end_ns + sight.distance_m / SPEED_OF_LIGHT_MPS * 1e9 + tail_ns < rx.start_ns {
            return None;
        }
        let (sent, heard) =
            (radiated.emission.channels.iter().map(|(feeding, _)| feeding), self.listening.feedings.iter());
        let first = gains.len();
        if radiated.sender == self.station {
            gains.extend(sent.map(|feeding| Complex32::from(norm(feeding) * SELF_LEAK_AMPLITUDE)));
            gains.extend(heard.map(|feeding| Complex32::from(norm(feeding))));
        } else {
            let (stations, bearing_rad) = (&self.world.stations, sight.apart_m.bearing_rad());
            let at_one_metre = (SPEED_OF_LIGHT_MPS / tx.carrier_hz / (4.0 * PI)) as f32;
            let spreading = at_one_metre
                * stations[radiated.sender].added_tx_amplitude()
                * (sight.distance_m as f32).powf(-self.world.air.path_loss_exponent as f32 / 2.0);
            let (from, to) = (&stations[radiated.sender].aperture, &stations[self.station].aperture);
            gains.extend(
                sent.map(|feeding| from.gain(feeding, bearing_rad - radiated.pose.heading_rad) * spreading),
            );
            gains.extend(heard.map(|feeding| to.gain(feeding, bearing_rad + PI - self.pose.heading_rad)));
        }
        let (tx_gains, rx_gains) = gains[first..].split_at(radiated.rms.len());
        let amplitude: f32 =
            tx_gains.iter().zip(&radiated.rms).map(|(gain, rms)| gain.norm_sqr().sqrt() * rms).sum();
        Some((amplitude * norm(rx_gains)).powi(2) / self.listening.noise_power)
    }
}

impl Mixer {
    /// Call when the list of emissions changes.
    pub fn forget(&mut self) {
        self.examined = 0;
        self.audible.clear();
        self.gains.clear();
    }

    pub fn mix(
        &mut self,
        world: &World,
        station: usize,
        on_air: &[Arc<Radiated>],
        listening: &Listening,
        out: &mut [&mut [Complex32]],
    ) {
        let (rx, trajectory) = (listening.sampling, &world.stations[station].trajectory);
        let is_deaf = listening.feedings.iter().all(|feeding| norm(feeding) == 0.0);
        if is_deaf || !trajectory.is_on_road(rx.start_ns as i64) {
            return;
        }
        if self.feedings != listening.feedings {
            listening.feedings.clone_into(&mut self.feedings);
            self.forget();
        }
        let listener = Listener { world, station, pose: trajectory.pose_at(rx.start_ns as i64), listening };
        let end_ns = rx.time_ns(out[0].len());
        let has_begun = |radiated: &&Arc<Radiated>| {
            radiated.start_ns() < end_ns + INTERPOLATOR_TAIL_SAMPLES * rx.period_ns
        };
        while let Some(radiated) = on_air.get(self.examined).filter(has_begun) {
            let first_gain = self.gains.len();
            match listener.weigh(radiated, &mut self.gains).filter(|&over_noise| over_noise >= FAINTEST_PATH)
            {
                Some(over_noise) => {
                    self.audible.push(Audible { emission: self.examined, over_noise, first_gain })
                }
                None => self.gains.truncate(first_gain),
            }
            self.examined += 1;
        }
        for &Audible { emission, over_noise, first_gain } in &self.audible {
            let radiated = &on_air[emission];
            let gains = self.gains[first_gain..].split_at(radiated.rms.len());
            self.scratch.add(
                &radiated.emission,
                &listener.line_of_sight(radiated),
                rx,
                gains,
                over_noise,
                out,
            );
        }
    }
}

impl Scratch {
    fn add(
        &mut self,
        emission: &Emission,
        sight: &LineOfSight,
        rx: Sampling,
        (tx_gains, rx_gains): (&[Complex32], &[Complex32]),
        over_noise: f32,
        out: &mut [&mut [Complex32]],
    ) {
        let tx = emission.sampling;
        let delay_ns = sight.distance_m / SPEED_OF_LIGHT_MPS * 1e9;
        let tail_ns = INTERPOLATOR_TAIL_SAMPLES * tx.period_ns;
        let first = rx.samples_before(tx.start_ns + delay_ns - tail_ns, out[0].len());
        let end = rx.samples_before(tx.time_ns(emission.length()) + delay_ns + tail_ns, out[0].len());
        if first == end {
            return;
        }
        let stretch = sight.receding_mps / SPEED_OF_LIGHT_MPS;
        let first_ns = rx.time_ns(first);
        let delay_ns = delay_ns + (first_ns - rx.start_ns) * stretch;
        let offset_hz = tx.carrier_hz - rx.carrier_hz;
        let turns = (offset_hz * first_ns * 1e-9).fract() - (tx.carrier_hz * delay_ns * 1e-9).fract();
        let mut path = Path {
            first_source_index: (first_ns - delay_ns - tx.start_ns) / tx.period_ns,
            source_step: rx.period_ns / tx.period_ns * (1.0 - stretch),
            gain: Complex32::cis((TAU * turns) as f32),
            phase_step_rad: TAU * ((offset_hz - tx.carrier_hz * stretch) * rx.period_ns * 1e-9).fract(),
        };
        let source = match &emission.channels[..] {
            [(_, samples)] => {
                path.gain *= tx_gains[0];
                samples
            }
            channels => {
                self.beamformed.resize(emission.length(), Complex32::ZERO);
                let samples = channels.iter().map(|(_, samples)| samples.as_slice());
                combine(samples.zip(tx_gains.iter().copied()), &mut self.beamformed);
                &self.beamformed
            }
        };
        // Under the noise, half a sample of delay makes no difference.
        let rounds_delay = over_noise < 1.0 && (path.source_step - 1.0).abs() < 1e-3;
        let add = if rounds_delay { add_path_nearest } else { add_path };
        if let [only] = out {
            path.gain *= rx_gains[0];
            return add(&mut only[first..end], source, &path);
        }
        self.arrived.clear();
        self.arrived.resize(end - first, Complex32::ZERO);
        add(&mut self.arrived, source, &path);
        for (channel, &gain) in out.iter_mut().zip(rx_gains) {
            add_scaled(&self.arrived, gain, &mut channel[first..end]);
        }
    }
}
