//! The samples that the air delivers, against the channel's rays and the true links.

use super::scenario;
use crate::{
    geometry::{SPEED_OF_LIGHT_MPS, beam_bearing_rad},
    sim::{
        air::{
            Air,
            link::{AirLink, Emission, Feeding, Listening, Pause, Sampling},
        },
        channel::{FadingLink, Multipath, step_bearing_rad},
        world::World,
    },
};
use num_complex::Complex32;
use std::{f64::consts::TAU, sync::Arc};

const SAMPLES: usize = 2000;
const SAMPLING: Sampling = Sampling { start_ns: 0.0, period_ns: 100.0, carrier_hz: 5.9e9 };

/// The second car is 60 m east of the first, and they close at 50 m/s.
fn world(air: &str, node: &str) -> Arc<World> {
    let text = format!(
        "{{air: {air}, node: {node}, vehicles: [{{position_m: [0, 0], velocity_mps: [30, 0]}},
          {{position_m: [60, 4], velocity_mps: [-20, 0]}}]}}"
    );
    Arc::new(World::build(&scenario(&text)).unwrap())
}

/// Towards one of 12 beams.
fn feeding(world: &World, station: usize, beam: usize) -> Feeding {
    let (station, mut weights) = (&world.stations[station], Vec::new());
    let bearing_rad = beam_bearing_rad(beam, 12) - station.trajectory.pose_at(0).heading_rad;
    station.setup.antenna.array.steer(bearing_rad, &mut weights);
    weights.push(Complex32::ZERO);
    weights
}

/// What each of the second car's channels gets, when each of the first's sends a steady carrier.
fn delivered(world: &Arc<World>, sent: &[Feeding], heard: &[Feeding]) -> Vec<Vec<Complex32>> {
    let air = Air::new(world.clone(), 0);
    let [mut sender, mut listener] = [0, 1].map(|station| air.join(station).unwrap());
    air.run_freely();
    let channels = sent.iter().map(|feeding| (feeding.clone(), vec![Complex32::ONE; 2 * SAMPLES])).collect();
    let sampling = Sampling { start_ns: -10_000.0, ..SAMPLING };
    let emissions = vec![Emission { sampling, channels, opens_burst: false }];
    std::thread::scope(|scope| {
        scope.spawn(|| sender.pause(Pause { until_ns: 0, listens_from_ns: 0, emissions }).unwrap());
        listener.pause(Pause { until_ns: 0, listens_from_ns: 0, emissions: Vec::new() }).unwrap();
    });
    let mut out = vec![vec![Complex32::ZERO; SAMPLES]; heard.len()];
    let listening = Listening { sampling: SAMPLING, feedings: heard, noise_power: 1e-18 };
    listener.listen(&listening, &mut out.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>()).unwrap();
    out
}

/// The same at one sample, ray by ray, from the link as it is then.
fn expected(world: &World, sent: &[Feeding], heard: &Feeding, sample: usize) -> Complex32 {
    let ([from, to], time_ns) = ([0, 1].map(|it| &world.stations[it]), SAMPLING.time_ns(sample) as i64);
    let (carrier_hz, mut multipath) = (from.config().carrier_hz(), Multipath::default());
    FadingLink::new(&from.terminal, &to.terminal, carrier_hz).trace(&world.channel, time_ns, &mut multipath);
    let [sender, listener] = [from, to].map(|station| station.trajectory.pose_at(time_ns));
    let antennas = |departure_rad: f64, arrival_rad: f64| {
        let gains =
            sent.iter().map(|feeding| from.aperture.gain(feeding, departure_rad - sender.heading_rad));
        gains.sum::<Complex32>() * to.aperture.gain(heard, arrival_rad - listener.heading_rad)
    };
    let apart_m = listener.motion.position_m - sender.motion.position_m;
    let mut sum =
        antennas(apart_m.bearing_rad(), (apart_m * -1.0).bearing_rad()) * multipath.direct_amplitude;
    for ray in &multipath.rays {
        sum += antennas(step_bearing_rad(ray.departure), step_bearing_rad(ray.arrival))
            * Complex32::from_polar(ray.amplitude, TAU as f32 * ray.phase_turns);
    }
    let turns = (apart_m.length() * carrier_hz / SPEED_OF_LIGHT_MPS).fract();
    sum * Complex32::cis((-TAU * turns) as f32) * from.added_tx_amplitude()
}

#[test]
fn the_samples_follow_the_rays_on_any_beams_channels_and_carrier() {
    for (air, node) in [("{model: urban}", "{}"), ("{model: highway}", "{antenna: {carrier: 28 GHz}}")] {
        let world = world(air, node);
        // Facing each other, one turned away, and two channels at each end.
        for (sent, heard) in [(&[2][..], &[8][..]), (&[2], &[10]), (&[2, 4], &[8, 7])] {
            let feedings = |station, beams: &[usize]| -> Vec<_> {
                beams.iter().map(|&beam| feeding(&world, station, beam)).collect()
            };
            let (sent, heard) = (feedings(0, sent), feedings(1, heard));
            for (samples, heard) in delivered(&world, &sent, &heard).iter().zip(&heard) {
                let (mut error, mut power) = (0.0, 0.0);
                for sample in (0..SAMPLES).step_by(37) {
                    let expected = expected(&world, &sent, heard, sample);
                    error += (samples[sample] - expected).norm_sqr();
                    power += expected.norm_sqr();
                }
                assert!(error < 0.003 * power, "{air}: {} dB", 10.0 * (error / power).log10());
            }
        }
    }
}

#[test]
fn without_fading_the_samples_have_the_loss_and_doppler_shift_of_the_carrier() {
    for model in ["free-space", "two-ray"] {
        let world = world(&format!("{{model: {model}}}"), "{antenna: {carrier: 28 GHz}}");
        let ([from, to], mut omni) = ([0, 1].map(|it| &world.stations[it]), feeding(&world, 0, 0));
        omni.fill(Complex32::ZERO);
        *omni.last_mut().unwrap() = Complex32::ONE;
        let omni = [omni];
        let samples = &delivered(&world, &omni, &omni)[0];
        let loss_db = -20.0 * f64::from(samples[0].norm() / from.added_tx_amplitude()).log10();
        assert!((loss_db - world.channel.loss(&from.terminal, &to.terminal, 28e9, 0).total_db()).abs() < 0.2);
        let doppler_hz = f64::from((samples[500] / samples[0]).arg()) / TAU / 50e-6;
        assert!((doppler_hz - 4660.0).abs() < 20.0, "{model}: {doppler_hz}");
    }
}

#[test]
fn cars_on_one_tuned_frequency_and_two_carriers_do_not_hear_each_other() {
    let text = "vehicles: [{position_m: [0, 0], node: {antenna: {carrier: 28 GHz}}}, {position_m: [9, 0]}]";
    let world = Arc::new(World::build(&scenario(text)).unwrap());
    let heard = delivered(&world, &[feeding(&world, 0, 2)], &[feeding(&world, 1, 8)]);
    assert!(world.warnings.iter().any(|warning| warning.contains("car-2 is on 5.9 GHz")));
    assert!(heard[0].iter().all(|&sample| sample == Complex32::ZERO));
}
