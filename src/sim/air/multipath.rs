//! A fading link's rays, weighed by both antennas and folded into a few taps.

use super::link::Feeding;
use crate::sim::{
    aperture::Aperture,
    channel::{BEARING_STEPS, FadingLink, Multipath, TAP_DELAYS_NS, step_bearing_rad},
    world::World,
};
use gsim_dsp::array::add_scaled;
use num_complex::Complex32;
use std::{f32::consts::TAU, ops::Range};

/// Paths weaker than this share of the noise power are left out.
pub const FAINTEST_PATH: f32 = 0.01;
/// A link has up to 76 rays, so all that are left out together are fainter than a path.
const FAINTEST_RAY: f32 = FAINTEST_PATH / 100.0;
/// A tap's gain moves in steps. Their error stays under this share of its power, -35 dB, or is as faint
/// as a path that is left out.
const STEP_ERROR: f32 = 3e-4;
const SHORTEST_STEP_SAMPLES: usize = 8;
/// By one listener. Senders beyond it share places, and are drawn again.
const LINKS_KEPT: usize = 256;

/// An antenna's response to rays from each world bearing.
#[derive(Default)]
pub struct Pattern {
    /// For each bearing, one for each channel.
    gains: Vec<Complex32>,
    powers: Vec<f32>,
    peak_power: f32,
}

impl Pattern {
    /// `power` is what the gains of all channels on one bearing come to.
    pub fn new<'a>(
        aperture: &Aperture,
        heading_rad: f64,
        feedings: impl Iterator<Item = &'a Feeding> + Clone,
        power: impl Fn(&[Complex32]) -> f32,
    ) -> Self {
        let mut pattern = Self::default();
        for step in 0..BEARING_STEPS {
            let (first, from_nose_rad) = (pattern.gains.len(), step_bearing_rad(step) - heading_rad);
            pattern.gains.extend(feedings.clone().map(|feeding| aperture.gain(feeding, from_nose_rad)));
            pattern.powers.push(power(&pattern.gains[first..]));
        }
        Self { peak_power: pattern.powers.iter().copied().fold(0.0, f32::max), ..pattern }
    }

    fn at(&self, step: usize) -> &[Complex32] {
        let channels = self.gains.len() / BEARING_STEPS;
        &self.gains[step * channels..][..channels]
    }
}

/// One emission as it reaches one listener.
pub struct Arrival<'a> {
    /// Its place among those on the air.
    pub emission: usize,
    pub sender: usize,
    pub listener: usize,
    pub time_ns: f64,
    pub noise_power: f32,
    /// The sender's, then the listener's.
    pub patterns: [&'a Pattern; 2],
}

/// Rays that share a delay.
pub struct Tap {
    pub emission: usize,
    /// Behind the direct path.
    pub delay_ns: f64,
    pub over_noise: f32,
    /// When its rays' phases hold.
    time_ns: f64,
    steps_per_s: f32,
    rays: Range<usize>,
}

struct WeighedRay {
    amplitude: f32,
    phase_turns: f32,
    doppler_hz: f32,
    /// Where `gains` has one for each of the sender's channels, and then for each of the listener's.
    first_gain: usize,
}

/// All that one listener hears of fading links.
#[derive(Default)]
pub struct Taps {
    pub audible: Vec<Tap>,
    rays: Vec<WeighedRay>,
    gains: Vec<Complex32>,
    /// With their senders.
    links: Vec<Option<(usize, FadingLink)>>,
    multipath: Multipath,
}

impl Taps {
    pub fn forget(&mut self) {
        self.audible.clear();
        self.rays.clear();
        self.gains.clear();
    }

    /// `direct` has both antennas' gains along the direct path, and the power over the noise that they
    /// would give with no loss.
    pub fn weigh(&mut self, world: &World, arrival: &Arrival, direct: (&[Complex32], f32)) {
        let &Arrival { emission, sender, listener, time_ns, noise_power, patterns: [sent, heard] } = arrival;
        let (from, to) = (&world.stations[sender], &world.stations[listener]);
        self.links.resize_with(world.stations.len().min(LINKS_KEPT), || None);
        let kept = &mut self.links[sender % LINKS_KEPT];
        kept.take_if(|(known, _)| *known != sender);
        let (_, link) = kept.get_or_insert_with(|| {
            (sender, FadingLink::new(&from.terminal, &to.terminal, from.config().carrier_hz()))
        });
        let (added, gain) =
            (from.added_tx_amplitude(), link.power_gain(&world.channel, time_ns as i64) as f32);
        if gain * added * added * sent.peak_power * heard.peak_power / noise_power < FAINTEST_PATH {
            return;
        }
        link.trace(&world.channel, time_ns as i64, &mut self.multipath);
        for (tap, delay_ns) in TAP_DELAYS_NS.into_iter().enumerate() {
            let (first_ray, mut power, mut doppler_moment) = (self.rays.len(), 0.0, 0.0);
            if tap == 0 {
                let (amplitude, first_gain) = (self.multipath.direct_amplitude * added, self.gains.len());
                self.rays.push(WeighedRay { amplitude, phase_turns: 0.0, doppler_hz: 0.0, first_gain });
                self.gains.extend(direct.0);
                power += amplitude * amplitude * direct.1;
            }
            for ray in self.multipath.rays.iter().filter(|ray| ray.tap == tap) {
                let (amplitude, phase_turns, doppler_hz) =
                    (ray.amplitude * added, ray.phase_turns, ray.doppler_hz);
                let over_noise =
                    amplitude * amplitude * sent.powers[ray.departure] * heard.powers[ray.arrival]
                        / noise_power;
                if over_noise >= FAINTEST_RAY {
                    self.rays.push(WeighedRay {
                        amplitude,
                        phase_turns,
                        doppler_hz,
                        first_gain: self.gains.len(),
                    });
                    self.gains.extend(sent.at(ray.departure).iter().chain(heard.at(ray.arrival)));
                    power += over_noise;
                    doppler_moment += over_noise * doppler_hz * doppler_hz;
                }
            }
            if power >= FAINTEST_PATH {
                // A phasor that is held while it turns by an angle errs by a twelfth of its square.
                let steps_per_s =
                    TAU * (doppler_moment / 12.0 / FAINTEST_PATH.max(power * STEP_ERROR)).sqrt();
                let rays = first_ray..self.rays.len();
                self.audible.push(Tap { emission, delay_ns, over_noise: power, time_ns, steps_per_s, rays });
            }
        }
    }

    /// The gain of `tap` over `samples` from `start_ns`, between the two channels that have these places
    /// among a ray's gains.
    pub fn fading<'a>(
        &self,
        tap: &Tap,
        [sent, heard]: [usize; 2],
        (start_ns, period_ns, samples): (f64, f64, usize),
        phasors: &'a mut Vec<[Complex32; 2]>,
    ) -> Fading<'a> {
        let steps = (tap.steps_per_s * (samples as f64 * period_ns * 1e-9) as f32).ceil().max(1.0);
        let step_samples = samples.div_ceil(steps as usize).max(SHORTEST_STEP_SAMPLES).min(samples);
        let step_s = (step_samples as f64 * period_ns * 1e-9) as f32;
        let middle_s = ((start_ns - tap.time_ns) * 1e-9) as f32 + step_s / 2.0;
        phasors.clear();
        phasors.extend(self.rays[tap.rays.clone()].iter().map(|ray| {
            let gains = &self.gains[ray.first_gain..];
            let phasor =
                Complex32::from_polar(ray.amplitude, TAU * (ray.phase_turns + ray.doppler_hz * middle_s));
            let turn = if step_samples < samples {
                Complex32::cis(TAU * ray.doppler_hz * step_s)
            } else {
                Complex32::ONE
            };
            [phasor * gains[sent] * gains[heard], turn]
        }));
        Fading { step_samples, phasors }
    }
}

pub struct Fading<'a> {
    pub step_samples: usize,
    /// Each ray's gain, and how it turns in a step.
    phasors: &'a mut [[Complex32; 2]],
}

impl Fading<'_> {
    pub fn next_gain(&mut self) -> Complex32 {
        self.phasors.iter_mut().map(|[phasor, turn]| std::mem::replace(phasor, *phasor * *turn)).sum()
    }

    pub fn add(mut self, arrived: &[Complex32], out: &mut [Complex32]) {
        for (arrived, out) in arrived.chunks(self.step_samples).zip(out.chunks_mut(self.step_samples)) {
            add_scaled(arrived, self.next_gain(), out);
        }
    }
}
