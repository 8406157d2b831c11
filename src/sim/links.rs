//! The true links of a world: which neighbours could talk, and how well.

use super::{
    air::link::Feeding,
    channel::{BEARING_STEPS, FadingLink, LinkState, Multipath, step_bearing_rad},
    equipment::tx_power_dbm,
    world::{Station, World},
};
use crate::{
    geometry::{Pose, Vec2, beam_bearing_rad},
    node::Role,
    radio::antenna::FrontEndKind,
};
use num_complex::Complex32;
use rayon::prelude::*;
use serde::Serialize;

/// 3 dB over what the modem needs.
pub const USABLE_SNR_DB: f64 = 7.0;

/// A directed pair of vehicles in range.
#[derive(Serialize)]
pub struct TrueLink<'a> {
    pub from: &'a str,
    pub to: &'a str,
    /// Along the ground.
    pub distance_m: f64,
    pub state: LinkState,
    pub path_loss_db: f64,
    pub shadowing_db: f64,
    pub blockage_db: f64,
    /// The mean over fast fading, with both ends on their best beams. `None` if `from` may not
    /// send or is on another carrier, or if an end is blind to the other.
    pub best_snr_db: Option<f64>,
    pub usable: bool,
    #[serde(skip)]
    pub ends_m: [Vec2; 2],
}

/// A vehicle at one instant.
struct End<'a> {
    station: &'a Station,
    place_m: Vec2,
    heading_rad: f64,
    /// How each beam feeds the antenna.
    beams: Vec<Feeding>,
    /// Each beam's power gain at each step of a ray's bearing.
    patterns: Vec<Vec<f32>>,
}

impl<'a> End<'a> {
    fn new(station: &'a Station, time_ns: i64) -> Self {
        let Pose { motion, heading_rad } = station.trajectory.pose_at(time_ns);
        let (antenna, count) = (&station.setup.antenna, station.config().discovery.beams);
        let beams: Vec<Feeding> = if antenna.config.front_end == FrontEndKind::Omni {
            vec![[vec![Complex32::ZERO; antenna.entries.ports()], vec![Complex32::ONE]].concat()]
        } else {
            (0..count)
                .map(|beam| antenna.weights_towards(beam_bearing_rad(beam, count) - heading_rad))
                .collect()
        };
        let pattern = |beam: &Feeding| {
            let gain = |step| station.aperture.gain(beam, step_bearing_rad(step) - heading_rad).norm_sqr();
            (0..BEARING_STEPS).map(gain).collect()
        };
        Self {
            station,
            place_m: motion.position_m,
            heading_rad,
            patterns: beams.iter().map(pattern).collect(),
            beams,
        }
    }

    /// For each beam, its power gain at each of `steps`, and then towards `other`.
    fn gains(&self, steps: impl Iterator<Item = usize> + Clone, other: &End) -> Vec<Vec<f32>> {
        let from_nose_rad = (other.place_m - self.place_m).bearing_rad() - self.heading_rad;
        let of_beam = |(beam, pattern): (&Feeding, &Vec<f32>)| {
            let direct = self.station.aperture.gain(beam, from_nose_rad).norm_sqr();
            steps.clone().map(|step| pattern[step]).chain([direct]).collect()
        };
        self.beams.iter().zip(&self.patterns).map(of_beam).collect()
    }
}

/// As the scorer counts neighbours, in order of `from`.
pub fn true_links(world: &World, time_ns: i64) -> Vec<TrueLink<'_>> {
    let present = world.stations.iter().filter(|station| !station.is_rsu() && station.is_present(time_ns));
    let ends: Vec<_> = present.collect::<Vec<_>>().into_par_iter().map(|it| End::new(it, time_ns)).collect();
    let speakers = ends.par_iter().filter(|from| from.station.config().role == Role::Vehicle);
    speakers
        .flat_map_iter(|from| {
            let is_in_range = move |to: &&End| {
                !std::ptr::eq(from.station, to.station)
                    && from.place_m.distance(to.place_m) <= to.station.config().discovery.range_m
            };
            ends.iter().filter(is_in_range).map(move |to| true_link(world, from, to, time_ns))
        })
        .collect()
}

fn true_link<'a>(world: &World, from: &End<'a>, to: &End<'a>, time_ns: i64) -> TrueLink<'a> {
    let (sender, listener) = (from.station, to.station);
    let carrier_hz = sender.config().carrier_hz();
    let loss = world.channel.loss(&sender.terminal, &listener.terminal, carrier_hz, time_ns);
    let mut multipath = Multipath { direct_amplitude: loss.power_gain().sqrt() as f32, rays: Vec::new() };
    if world.air.model.has_obstacles() {
        let mut link = FadingLink::new(&sender.terminal, &listener.terminal, carrier_hz);
        link.trace(&world.channel, time_ns, &mut multipath);
    }
    let noise_dbm = listener
        .spec
        .hardware
        .board
        .personality()
        .noise_dbm(listener.setup.waveform.subchannel_bandwidth_hz())
        + listener.spec.extra_noise_db;
    let is_heard = sender.setup.transmit_ban().is_none() && listener.config().carrier_hz() == carrier_hz;
    let best_snr_db = is_heard
        .then(|| best_gain(from, to, &multipath))
        .filter(|&gain| gain > 0.0)
        .map(|gain| tx_power_dbm(sender) + 10.0 * gain.log10() - noise_dbm);
    TrueLink {
        from: &sender.spec.name,
        to: &listener.spec.name,
        distance_m: from.place_m.distance(to.place_m),
        state: loss.state,
        path_loss_db: loss.path_loss_db,
        shadowing_db: loss.shadowing_db,
        blockage_db: loss.blockage_db,
        best_snr_db,
        usable: best_snr_db.is_some_and(|snr_db| snr_db >= USABLE_SNR_DB),
        ends_m: [from.place_m, to.place_m],
    }
}

/// The rays' powers added up, through the pair of beams that gives most.
fn best_gain(from: &End, to: &End, Multipath { direct_amplitude, rays }: &Multipath) -> f64 {
    let sent = from.gains(rays.iter().map(|ray| ray.departure), to);
    let heard = to.gains(rays.iter().map(|ray| ray.arrival), from);
    let powers: Vec<_> =
        rays.iter().map(|ray| ray.amplitude).chain([*direct_amplitude]).map(|it| it * it).collect();
    let through =
        |sent: &[f32], heard: &[f32]| (0..powers.len()).map(|ray| powers[ray] * sent[ray] * heard[ray]).sum();
    let gains = sent.iter().flat_map(|sent| heard.iter().map(|heard| through(sent, heard)));
    gains.fold(0.0, f32::max).into()
}
