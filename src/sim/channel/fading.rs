//! A link as rays, each with its bearings, phase and Doppler shift.

use super::{
    BEARING_STEPS, Channel, Draw, LinkState, NEAREST_M, Terminal, clusters::Clusters, ordered, random_for,
};
use crate::geometry::{SPEED_OF_LIGHT_MPS, Vec2};
use std::{
    f64::consts::{FRAC_PI_2, TAU},
    sync::LazyLock,
};

/// The loss is worked out this often, and its power interpolated, so an obstacle takes this long to set in.
pub(super) const UPDATE_NS: i64 = 20_000_000;
/// A ray's phase follows from the ends' places only while its bearing in the world stands still. So as
/// the direct path turns, a ray fades out and comes back this many steps on. Rays take turns in pairs,
/// whose power is constant.
const HOP_STEPS: f64 = 2.0;

static DIRECTIONS: LazyLock<[Vec2; BEARING_STEPS]> =
    LazyLock::new(|| std::array::from_fn(|step| Vec2::from_bearing(step_bearing_rad(step))));

pub fn step_bearing_rad(step: usize) -> f64 {
    step as f64 * TAU / BEARING_STEPS as f64
}

/// Its phase and Doppler shift are counted from those of the direct path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ray {
    /// The world bearing in which the sender sees it, as a step.
    pub departure: usize,
    /// And the listener.
    pub arrival: usize,
    pub tap: usize,
    pub amplitude: f32,
    pub phase_turns: f32,
    pub doppler_hz: f32,
}

/// Amplitudes include the link's whole loss, between isotropic antennas.
#[derive(Default)]
pub struct Multipath {
    pub direct_amplitude: f32,
    pub rays: Vec<Ray>,
}

/// It keeps only what it could work out again.
pub struct FadingLink {
    ends: [Terminal; 2],
    /// Which of `ends` sends.
    sender: usize,
    carrier_hz: f64,
    /// The number of an update, and the state and power gain at it and at the next.
    updates: Option<(i64, [(LinkState, f64); 2])>,
    /// By state.
    clusters: [Option<Clusters>; 3],
}

impl FadingLink {
    pub fn new(from: &Terminal, to: &Terminal, carrier_hz: f64) -> Self {
        Self {
            ends: ordered(from, to).map(Terminal::clone),
            sender: usize::from(from.seed > to.seed),
            carrier_hz,
            updates: None,
            clusters: Default::default(),
        }
    }

    /// The mean of all rays together.
    pub fn power_gain(&mut self, channel: &Channel, time_ns: i64) -> f64 {
        self.gains_by_state(channel, time_ns).iter().sum()
    }

    fn gains_by_state(&mut self, channel: &Channel, time_ns: i64) -> [f64; 3] {
        let update = time_ns.div_euclid(UPDATE_NS);
        let at = |update: i64| {
            let loss = channel.loss(&self.ends[0], &self.ends[1], self.carrier_hz, update * UPDATE_NS);
            (loss.state, loss.power_gain())
        };
        let [last, next] = match self.updates {
            Some((known, both)) if known == update => both,
            Some((known, [_, next])) if known + 1 == update => [next, at(update + 1)],
            _ => [at(update), at(update + 1)],
        };
        self.updates = Some((update, [last, next]));
        let (mut gains, share) = ([0.0; 3], time_ns.rem_euclid(UPDATE_NS) as f64 / UPDATE_NS as f64);
        gains[last.0 as usize] += last.1 * (1.0 - share);
        gains[next.0 as usize] += next.1 * share;
        gains
    }

    pub fn trace(&mut self, channel: &Channel, time_ns: i64, out: &mut Multipath) {
        let gains = self.gains_by_state(channel, time_ns);
        let [first, second] = self.ends.each_ref().map(|end| end.trajectory.pose_at(time_ns).motion);
        let apart_m = second.position_m - first.position_m;
        let distance_m = apart_m.length().max(NEAREST_M);
        let receding_mps = (second.velocity_mps - first.velocity_mps).dot(apart_m) / distance_m;
        let (turns_per_m, time_s) = (self.carrier_hz / SPEED_OF_LIGHT_MPS, time_ns as f64 * 1e-9);
        let direct_steps = apart_m.bearing_rad() / TAU * BEARING_STEPS as f64;
        let hops = [0.0, 1.0].map(|stagger| {
            let step = HOP_STEPS * ((direct_steps - stagger) / HOP_STEPS).round() + stagger;
            (step as i32, 2f64.sqrt() * (FRAC_PI_2 * (direct_steps - step)).cos())
        });
        let (directions, mut direct_power) = (&*DIRECTIONS, 0.0);
        out.rays.clear();
        for (&state, gain) in LinkState::ALL.iter().zip(gains).filter(|(_, gain)| *gain > 0.0) {
            let clusters = self.clusters[state as usize].get_or_insert_with(|| {
                let mut random = random_for(self.ends.each_ref(), Draw::Clusters, state);
                Clusters::draw(channel.air.model, state, self.carrier_hz, channel.top_speed_mps, &mut random)
            });
            direct_power += gain * clusters.direct_share;
            let hops = hops.map(|(step, window)| (step, (window * gain.sqrt()) as f32));
            for (scatterer, &(step, scale)) in clusters.scatterers.iter().zip(hops.iter().cycle()) {
                let turned =
                    |step: i32, offset: i16| (step + i32::from(offset)).rem_euclid(BEARING_STEPS as i32);
                let steps = [
                    turned(step, scatterer.offset_steps[0]) as usize,
                    turned(step + BEARING_STEPS as i32 / 2, scatterer.offset_steps[1]) as usize,
                ];
                let along =
                    |one: Vec2, other: Vec2| one.dot(directions[steps[0]]) + other.dot(directions[steps[1]]);
                let own_mps = f64::from(scatterer.closing_mps);
                let shortened_m = along(first.position_m, second.position_m) + own_mps * time_s + distance_m;
                let closing_mps = along(first.velocity_mps, second.velocity_mps) + own_mps + receding_mps;
                out.rays.push(Ray {
                    departure: steps[self.sender],
                    arrival: steps[1 - self.sender],
                    tap: scatterer.tap.into(),
                    amplitude: scatterer.amplitude * scale,
                    phase_turns: scatterer.phase_turns + (shortened_m * turns_per_m).fract() as f32,
                    doppler_hz: (closing_mps * turns_per_m) as f32,
                });
            }
        }
        out.direct_amplitude = direct_power.sqrt() as f32;
    }
}
