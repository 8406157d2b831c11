//! From one antenna to another: path loss, delay, Doppler and both array patterns.

use super::link::{Emission, Listening};
use crate::{
    geometry::{Pose, SPEED_OF_LIGHT_MPS},
    sim::world::World,
};
use gsim_dsp::{
    array::{add_scaled, combine},
    channel::{Path, add_path, add_path_nearest},
};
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
        trajectory.on_road_ns().contains(&start_ns).then(|| Self {
            sender,
            pose: trajectory.pose_at(start_ns),
            rms: emission.channels.iter().map(|(_, samples)| rms(samples)).collect(),
            emission,
        })
    }

    pub fn start_ns(&self) -> f64 {
        self.emission.sampling.start_ns
    }

    pub fn audible_until_ns(&self) -> f64 {
        self.emission.sampling.time_ns(self.emission.length()) + TRAVEL_ALLOWANCE_NS
    }
}

#[derive(Default)]
pub struct Mixer {
    tx_gains: Vec<Complex32>,
    rx_gains: Vec<Complex32>,
    beamformed: Vec<Complex32>,
    arrived: Vec<Complex32>,
}

/// The line of sight at the listener's first sample.
struct Sight {
    distance_m: f64,
    receding_mps: f64,
}

fn norm(feeding: &[Complex32]) -> f32 {
    feeding.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt()
}

impl Mixer {
    pub fn mix(
        &mut self,
        world: &World,
        listener: usize,
        on_air: &[Arc<Radiated>],
        listening: &Listening,
        out: &mut [&mut [Complex32]],
    ) {
        let rx = listening.sampling;
        let trajectory = &world.stations[listener].trajectory;
        if !trajectory.on_road_ns().contains(&(rx.start_ns as i64)) {
            return;
        }
        let pose = trajectory.pose_at(rx.start_ns as i64);
        let end_ns = rx.time_ns(out[0].len()) + TRAVEL_ALLOWANCE_NS;
        for radiated in on_air.iter().take_while(|radiated| radiated.start_ns() < end_ns) {
            let tx = radiated.emission.sampling;
            let in_band = (tx.carrier_hz - rx.carrier_hz).abs() < 0.5e9 / tx.period_ns + 0.5e9 / rx.period_ns;
            if !in_band || radiated.audible_until_ns() < rx.start_ns {
                continue;
            }
            let sight = self.work_out_gains(world, listener, pose, radiated, listening);
            let sent: f32 =
                self.tx_gains.iter().zip(&radiated.rms).map(|(gain, rms)| gain.norm_sqr().sqrt() * rms).sum();
            let over_noise = (sent * norm(&self.rx_gains)).powi(2) / listening.noise_power;
            if over_noise >= FAINTEST_PATH {
                self.add(&radiated.emission, &sight, listening, over_noise, out);
            }
        }
    }

    fn work_out_gains(
        &mut self,
        world: &World,
        listener: usize,
        pose: Pose,
        radiated: &Radiated,
        listening: &Listening,
    ) -> Sight {
        let sent_feedings = radiated.emission.channels.iter().map(|(feeding, _)| feeding);
        self.tx_gains.clear();
        self.rx_gains.clear();
        if radiated.sender == listener {
            self.tx_gains
                .extend(sent_feedings.map(|feeding| Complex32::from(norm(feeding) * SELF_LEAK_AMPLITUDE)));
            self.rx_gains.extend(listening.feedings.iter().map(|feeding| Complex32::from(norm(feeding))));
            return Sight { distance_m: 0.0, receding_mps: 0.0 };
        }
        let sender =
            radiated.pose.motion.after(listening.sampling.start_ns as i64 - radiated.start_ns() as i64);
        let apart_m = pose.motion.position_m - sender.position_m;
        let distance_m = apart_m.length().max(NEAREST_M);
        let bearing_rad = apart_m.bearing_rad();
        let wavelength_m = SPEED_OF_LIGHT_MPS / radiated.emission.sampling.carrier_hz;
        let spreading =
            (wavelength_m / (4.0 * PI) * distance_m.powf(-world.air.path_loss_exponent / 2.0)) as f32;
        let (from, to) = (&world.stations[radiated.sender].aperture, &world.stations[listener].aperture);
        self.tx_gains.extend(
            sent_feedings
                .map(|feeding| from.gain(feeding, bearing_rad - radiated.pose.heading_rad) * spreading),
        );
        self.rx_gains.extend(
            listening.feedings.iter().map(|feeding| to.gain(feeding, bearing_rad + PI - pose.heading_rad)),
        );
        Sight {
            distance_m,
            receding_mps: (pose.motion.velocity_mps - sender.velocity_mps).dot(apart_m) / distance_m,
        }
    }

    fn add(
        &mut self,
        emission: &Emission,
        sight: &Sight,
        listening: &Listening,
        over_noise: f32,
        out: &mut [&mut [Complex32]],
    ) {
        let (tx, rx) = (emission.sampling, listening.sampling);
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
                path.gain *= self.tx_gains[0];
                samples
            }
            channels => {
                self.beamformed.resize(emission.length(), Complex32::ZERO);
                let samples = channels.iter().map(|(_, samples)| samples.as_slice());
                combine(samples.zip(self.tx_gains.iter().copied()), &mut self.beamformed);
                &self.beamformed
            }
        };
        // Under the noise, half a sample of delay makes no difference.
        let rounds_delay = over_noise < 1.0 && (path.source_step - 1.0).abs() < 1e-3;
        let add = if rounds_delay { add_path_nearest } else { add_path };
        if let [only] = out {
            path.gain *= self.rx_gains[0];
            return add(&mut only[first..end], source, &path);
        }
        self.arrived.clear();
        self.arrived.resize(end - first, Complex32::ZERO);
        add(&mut self.arrived, source, &path);
        for (channel, &gain) in out.iter_mut().zip(&self.rx_gains) {
            add_scaled(&self.arrived, gain, &mut channel[first..end]);
        }
    }
}
