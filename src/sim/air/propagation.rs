//! From one antenna to another: path loss, delay, Doppler and both array patterns.

use super::{
    link::{Emission, Feeding, Listening, Sampling},
    multipath::{Arrival, FAINTEST_PATH, Pattern, Tap, Taps},
};
use crate::{
    geometry::{Pose, SPEED_OF_LIGHT_MPS, Vec2},
    sim::{
        channel::{ChannelModel, NEAREST_M, TAP_DELAYS_NS},
        world::World,
    },
};
use gsim_dsp::{
    array::{add_scaled, combine},
    channel::{Path, add_path, add_path_nearest},
};
use gsim_protocol::time::Span;
use num_complex::Complex32;
use std::{
    f64::consts::{PI, TAU},
    ops::Range,
    sync::Arc,
};

/// From a radio's transmit port to its own receive port: -45 dB.
const SELF_LEAK_AMPLITUDE: f32 = 0.0056;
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
    /// Only where links fade.
    pattern: Option<Pattern>,
}

impl Radiated {
    /// `None` while the sender is not on the road.
    pub fn new(world: &World, sender: usize, emission: Emission) -> Option<Self> {
        let (trajectory, start_ns) = (&world.stations[sender].trajectory, emission.sampling.start_ns as i64);
        let rms = |samples: &[Complex32]| {
            (samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32).sqrt()
        };
        let pose = trajectory.is_on_road(start_ns).then(|| trajectory.pose_at(start_ns))?;
        let rms: Vec<_> = emission.channels.iter().map(|(_, samples)| rms(samples)).collect();
        let pattern = world.air.model.has_obstacles().then(|| {
            let (aperture, feedings) =
                (&world.stations[sender].aperture, emission.channels.iter().map(|it| &it.0));
            Pattern::new(aperture, pose.heading_rad, feedings, |gains| sent_amplitude(gains, &rms).powi(2))
        });
        Some(Self {
            sender,
            end_ns: emission.sampling.time_ns(emission.length()),
            pose,
            rms,
            pattern,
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
    pattern: Option<Pattern>,
    taps: Taps,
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
    phasors: Vec<[Complex32; 2]>,
}

/// The line of sight from a sender to the listener, at the listener's first sample.
#[derive(Default)]
struct LineOfSight {
    apart_m: Vec2,
    distance_m: f64,
    receding_mps: f64,
    /// On the air, after any converter.
    carrier_hz: f64,
    /// From the listener's carrier.
    offset_hz: f64,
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

/// At the most, which is when the channels add in phase.
fn sent_amplitude(gains: &[Complex32], rms: &[f32]) -> f32 {
    gains.iter().zip(rms).map(|(gain, rms)| gain.norm_sqr().sqrt() * rms).sum()
}

impl Listener<'_> {
    fn line_of_sight(&self, radiated: &Radiated) -> LineOfSight {
        let [sent_hz, heard_hz] =
            [radiated.sender, self.station].map(|it| self.world.stations[it].converter_hz());
        let tuned_hz = radiated.emission.sampling.carrier_hz;
        let carrier_hz = tuned_hz + sent_hz;
        let offset_hz = tuned_hz - self.listening.sampling.carrier_hz + (sent_hz - heard_hz);
        if radiated.sender == self.station {
            return LineOfSight { carrier_hz, offset_hz, ..LineOfSight::default() };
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
            carrier_hz,
            offset_hz,
        }
    }

    /// Which of the listener's `length` samples an emission reaches, `echo_ns` behind the direct path, and how.
    fn path(&self, radiated: &Radiated, echo_ns: f64, length: usize) -> Option<(Range<usize>, Path)> {
        let (tx, rx) = (radiated.emission.sampling, self.listening.sampling);
        let LineOfSight { distance_m, receding_mps, carrier_hz, offset_hz, .. } =
            self.line_of_sight(radiated);
        let delay_ns = distance_m / SPEED_OF_LIGHT_MPS * 1e9;
        let tail_ns = INTERPOLATOR_TAIL_SAMPLES * tx.period_ns;
        let first = rx.samples_before(tx.start_ns + delay_ns + echo_ns - tail_ns, length);
        let end = rx.samples_before(radiated.end_ns + delay_ns + echo_ns + tail_ns, length);
        if first == end {
            return None;
        }
        let stretch = receding_mps / SPEED_OF_LIGHT_MPS;
        let first_ns = rx.time_ns(first);
        let delay_ns = delay_ns + (first_ns - rx.start_ns) * stretch;
        let turns = (offset_hz * first_ns * 1e-9).fract() - (carrier_hz * delay_ns * 1e-9).fract();
        let path = Path {
            first_source_index: (first_ns - delay_ns - echo_ns - tx.start_ns) / tx.period_ns,
            source_step: rx.period_ns / tx.period_ns * (1.0 - stretch),
            gain: Complex32::cis((TAU * turns) as f32),
            phase_step_rad: TAU * ((offset_hz - carrier_hz * stretch) * rx.period_ns * 1e-9).fract(),
        };
        Some((first..end, path))
    }

    /// Appends the direct path's gains, and returns its power over the noise. On a link that fades they are
    /// the antennas' alone. `None` if it cannot be heard any more.
    fn weigh(&self, radiated: &Radiated, gains: &mut Vec<Complex32>) -> Option<f32> {
        let (tx, rx, sight) =
            (radiated.emission.sampling, self.listening.sampling, self.line_of_sight(radiated));
        let in_band = sight.offset_hz.abs() < 0.5e9 / tx.period_ns + 0.5e9 / rx.period_ns;
        let echo_ns = if self.fades(radiated) { TAP_DELAYS_NS[TAP_DELAYS_NS.len() - 1] } else { 0.0 };
        let tail_ns = INTERPOLATOR_TAIL_SAMPLES * tx.period_ns.max(rx.period_ns) + echo_ns;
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
            let spreading = self.spreading(radiated, &sight);
            let (from, to) = (&stations[radiated.sender].aperture, &stations[self.station].aperture);
            gains.extend(
                sent.map(|feeding| from.gain(feeding, bearing_rad - radiated.pose.heading_rad) * spreading),
            );
            gains.extend(heard.map(|feeding| to.gain(feeding, bearing_rad + PI - self.pose.heading_rad)));
        }
        let (tx_gains, rx_gains) = gains[first..].split_at(radiated.rms.len());
        Some((sent_amplitude(tx_gains, &radiated.rms) * norm(rx_gains)).powi(2) / self.listening.noise_power)
    }

    fn fades(&self, radiated: &Radiated) -> bool {
        radiated.sender != self.station && radiated.pattern.is_some()
    }

    /// The amplitude between isotropic antennas, where the direct path is the whole link.
    fn spreading(&self, radiated: &Radiated, sight: &LineOfSight) -> f32 {
        let World { stations, air, channel, .. } = self.world;
        let (from, to) = (&stations[radiated.sender], &stations[self.station]);
        match air.model {
            ChannelModel::FreeSpace => {
                let at_one_metre = (SPEED_OF_LIGHT_MPS / sight.carrier_hz / (4.0 * PI)) as f32;
                at_one_metre
                    * from.added_tx_amplitude()
                    * (sight.distance_m as f32).powf(-air.path_loss_exponent as f32 / 2.0)
            }
            ChannelModel::TwoRay => {
                let time_ns = self.listening.sampling.start_ns as i64;
                let loss = channel.loss(&from.terminal, &to.terminal, sight.carrier_hz, time_ns);
                from.added_tx_amplitude() * loss.power_gain().sqrt() as f32
            }
            ChannelModel::Highway | ChannelModel::Urban => 1.0,
        }
    }

    fn pattern(&self) -> Pattern {
        let (aperture, feedings) =
            (&self.world.stations[self.station].aperture, self.listening.feedings.iter());
        Pattern::new(aperture, self.pose.heading_rad, feedings, |gains| norm(gains).powi(2))
    }
}

impl Mixer {
    /// Call when the list of emissions changes.
    pub fn forget(&mut self) {
        self.examined = 0;
        self.audible.clear();
        self.gains.clear();
        self.pattern = None;
        self.taps.forget();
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
            let (emission, first_gain) = (self.examined, self.gains.len());
            let fading = radiated.pattern.as_ref().filter(|_| listener.fades(radiated));
            match (listener.weigh(radiated, &mut self.gains), fading) {
                (Some(over_noise), Some(sent)) => {
                    let arrival = Arrival {
                        emission,
                        sender: radiated.sender,
                        listener: station,
                        time_ns: rx.start_ns,
                        noise_power: listening.noise_power,
                        patterns: [sent, self.pattern.get_or_insert_with(|| listener.pattern())],
                    };
                    self.taps.weigh(world, &arrival, (&self.gains[first_gain..], over_noise));
                    self.gains.truncate(first_gain);
                }
                (Some(over_noise), None) if over_noise >= FAINTEST_PATH => {
                    self.audible.push(Audible { emission, over_noise, first_gain })
                }
                _ => self.gains.truncate(first_gain),
            }
            self.examined += 1;
        }
        for &Audible { emission, over_noise, first_gain } in &self.audible {
            let radiated = &on_air[emission];
            let gains = self.gains[first_gain..].split_at(radiated.rms.len());
            if let Some(arrival) = listener.path(radiated, 0.0, out[0].len()) {
                self.scratch.add(&radiated.emission, arrival, gains, over_noise, out);
            }
        }
        for tap in &self.taps.audible {
            let radiated = &on_air[tap.emission];
            if let Some(arrival) = listener.path(radiated, tap.delay_ns, out[0].len()) {
                self.scratch.add_faded(&radiated.emission, arrival, (&self.taps, tap), rx, out);
            }
        }
    }
}

/// Under the noise, half a sample of delay makes no difference.
fn adder(path: &Path, over_noise: f32) -> fn(&mut [Complex32], &[Complex32], &Path) {
    if over_noise < 1.0 && (path.source_step - 1.0).abs() < 1e-3 { add_path_nearest } else { add_path }
}

impl Scratch {
    fn add_faded(
        &mut self,
        emission: &Emission,
        (part, path): (Range<usize>, Path),
        (taps, tap): (&Taps, &Tap),
        rx: Sampling,
        out: &mut [&mut [Complex32]],
    ) {
        let (add, span) = (adder(&path, tap.over_noise), (rx.time_ns(part.start), rx.period_ns, part.len()));
        let is_single = out.len() == 1;
        for (sent, (_, source)) in emission.channels.iter().enumerate() {
            self.arrived.clear();
            for (heard, channel) in out.iter_mut().enumerate() {
                let out = &mut channel[part.clone()];
                let mut fading =
                    taps.fading(tap, [sent, emission.channels.len() + heard], span, &mut self.phasors);
                if is_single && fading.step_samples == part.len() {
                    add(out, source, &Path { gain: path.gain * fading.next_gain(), ..path });
                    continue;
                }
                if self.arrived.is_empty() {
                    self.arrived.resize(part.len(), Complex32::ZERO);
                    add(&mut self.arrived, source, &path);
                }
                fading.add(&self.arrived, out);
            }
        }
    }

    fn add(
        &mut self,
        emission: &Emission,
        (Range { start: first, end }, mut path): (Range<usize>, Path),
        (tx_gains, rx_gains): (&[Complex32], &[Complex32]),
        over_noise: f32,
        out: &mut [&mut [Complex32]],
    ) {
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
        let add = adder(&path, over_noise);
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
