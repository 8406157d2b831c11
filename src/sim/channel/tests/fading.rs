//! Clusters, and the rays of links that move.

use super::*;
use crate::{geometry::SPEED_OF_LIGHT_MPS, sim::channel::fading::Ray};
use num_complex::Complex32;
use std::f32::consts::TAU;

/// With the median spreads of delay in nanoseconds and of azimuth in degrees at 5.9 GHz, and K in dB.
type Case = (ChannelModel, LinkState, f64, f64, Option<(f64, f64)>);
const CASES: [Case; 5] = [
    (Urban, Los, 21.5, 33.0, Some((3.48, 2.0))),
    (Urban, Nlosv, 46.2, 41.0, Some((0.0, 4.5))),
    (Urban, Nlos, 56.0, 55.0, None),
    (Highway, Los, 5.0, 25.0, Some((9.0, 3.5))),
    (Highway, Nlosv, 5.0, 32.0, Some((0.0, 4.5))),
];

fn traced(link: &mut FadingLink, channel: &Channel, time_ns: i64) -> Multipath {
    let mut multipath = Multipath::default();
    link.trace(channel, time_ns, &mut multipath);
    multipath
}

/// Many links of 100 m, each scaled to a mean power of 1. The second end drives away.
fn links(channel: &Channel, speeds_mps: [f64; 2], time_ns: i64) -> Vec<Multipath> {
    let link = |seed| {
        let (a, b) =
            (terminal(0, [-50.0, 5.0], speeds_mps[0], 1.5), terminal(seed, [50.0, 5.0], speeds_mps[1], 1.5));
        let mut link = FadingLink::new(&a, &b, CARRIER_HZ);
        let mut multipath = traced(&mut link, channel, time_ns);
        let scale = link.power_gain(channel, time_ns).sqrt() as f32;
        multipath.direct_amplitude /= scale;
        multipath.rays.iter_mut().for_each(|ray| ray.amplitude /= scale);
        multipath
    };
    (1..=1500).map(link).collect()
}

fn power(ray: &Ray) -> f64 {
    f64::from(ray.amplitude).powi(2)
}

/// Between isotropic antennas, with each ray carried on at its Doppler shift.
fn gain(multipath: &Multipath, later_s: f32) -> Complex32 {
    let phasor =
        |ray: &Ray| Complex32::from_polar(ray.amplitude, TAU * (ray.phase_turns + ray.doppler_hz * later_s));
    multipath.rays.iter().map(phasor).sum::<Complex32>() + multipath.direct_amplitude
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The root mean square about the mean, weighed by power. The direct ray has the value 0.
fn spread(multipath: &Multipath, value: impl Fn(&Ray) -> f64) -> f64 {
    let moment = |order| multipath.rays.iter().map(|ray| power(ray) * value(ray).powi(order)).sum::<f64>();
    (moment(2) - moment(1).powi(2)).max(0.0).sqrt()
}

#[test]
fn the_rays_carry_the_link_s_power_with_the_standard_s_k_factor() {
    for (model, state, _, _, k_db) in CASES {
        let links = links(&channel_in(model, state), [0.0; 2], 0);
        let direct = |link: &Multipath| f64::from(link.direct_amplitude).powi(2);
        let scattered = |link: &Multipath| link.rays.iter().map(power).sum::<f64>();
        links.iter().for_each(|link| assert_near(direct(link) + scattered(link), 1.0, 1e-4));
        assert_near(
            mean_and_deviation(links.iter().map(|link| gain(link, 0.0).norm_sqr().into())).0,
            1.0,
            0.08,
        );
        let Some((mean_db, deviation_db)) = k_db else {
            // Rayleigh fading is 10 dB down for 9.5% of the time.
            let faded = links.iter().filter(|link| gain(link, 0.0).norm_sqr() < 0.1).count();
            assert_near(faded as f64 / links.len() as f64, 0.095, 0.025);
            assert!(links.iter().all(|link| direct(link) == 0.0));
            continue;
        };
        let found =
            mean_and_deviation(links.iter().map(|link| 10.0 * (direct(link) / scattered(link)).log10()));
        assert_near(found.0, mean_db, 0.35);
        assert_near(found.1, deviation_db, 0.25);
    }
}

#[test]
fn the_spreads_of_azimuth_and_delay_are_near_the_standard_s() {
    for (model, state, delay_ns, azimuth_deg, _) in CASES {
        let links = links(&channel_in(model, state), [0.0; 2], 0);
        let from_deg = |step, direct_deg: f64| {
            (step_bearing_rad(step).to_degrees() - direct_deg + 180.0).rem_euclid(360.0) - 180.0
        };
        let of_links = |value: &dyn Fn(&Ray) -> f64| median(links.iter().map(|link| spread(link, value)));
        let departure_deg = of_links(&|ray| from_deg(ray.departure, 90.0));
        let arrival_deg = of_links(&|ray| from_deg(ray.arrival, 270.0));
        let found_ns = of_links(&|ray| TAP_DELAYS_NS[ray.tap]);
        println!("{model} {state}: {departure_deg:.1}° {arrival_deg:.1}° {found_ns:.1} ns");
        assert_near(departure_deg / azimuth_deg, 1.0, 0.25);
        assert_near(arrival_deg / azimuth_deg, 1.0, 0.25);
        // A highway's echoes all join the first tap.
        assert_near(found_ns, delay_ns, 5f64.max(0.35 * delay_ns));
    }
}

#[test]
fn a_ray_s_doppler_shift_follows_from_its_bearings_and_from_the_traffic() {
    let hz_per_mps = CARRIER_HZ / SPEED_OF_LIGHT_MPS;
    let unexplained_hz = |top_speed_mps| {
        let links = links(&Channel { top_speed_mps, ..channel_in(Urban, Los) }, [10.0, 30.0], 0);
        let of_ray = |ray: &Ray| {
            let closing_mps =
                10.0 * step_bearing_rad(ray.departure).sin() + 30.0 * step_bearing_rad(ray.arrival).sin();
            // The direct path lengthens by 20 m/s.
            f64::from(ray.doppler_hz) - (closing_mps + 20.0) * hz_per_mps
        };
        // The first cluster stands still.
        mean_and_deviation(links.iter().flat_map(|link| link.rays[4..].iter().map(of_ray)))
    };
    assert!(matches!(unexplained_hz(0.0), (-0.01..0.01, ..0.01)));
    // Twice the product of two uniform draws.
    assert_near(unexplained_hz(30.0).1, 2.0 * 30.0 / 3.0 * hz_per_mps, 5.0);
}

#[test]
fn a_standing_link_does_not_fade() {
    let [now, later] = [0, 7_000_000_000].map(|time_ns| links(&channel_in(Urban, Nlos), [0.0; 2], time_ns));
    assert!(now.iter().zip(&later).all(|(now, later)| now.rays == later.rays));
}

/// Two cars pass 8 m apart, and a truck and a building come between them.
fn passing() -> (Channel, Terminal, Terminal) {
    let channel = with_building(channel(Urban, vec![(moving([-30.0, 13.0], 0.0), Body::TRUCK)]));
    let (a, b) = (terminal(7, [-50.0, 17.0], 30.0, 1.5), terminal(3, [20.0, 9.0], -30.0, 1.5));
    (Channel { top_speed_mps: 30.0, ..channel }, a, b)
}

#[test]
fn a_link_is_the_same_from_either_end_and_whatever_was_asked_before() {
    let (channel, a, b) = passing();
    let mut forward = FadingLink::new(&a, &b, CARRIER_HZ);
    for time_ns in (0..200).map(|step| step * 13_000_000) {
        assert_eq!(channel.loss(&a, &b, CARRIER_HZ, time_ns), channel.loss(&b, &a, CARRIER_HZ, time_ns));
        let there = traced(&mut forward, &channel, time_ns);
        let back = traced(&mut FadingLink::new(&b, &a, CARRIER_HZ), &passing().0, time_ns);
        let turned =
            back.rays.iter().map(|ray| Ray { departure: ray.arrival, arrival: ray.departure, ..*ray });
        assert!(there.direct_amplitude == back.direct_amplitude && turned.eq(there.rays));
    }
}

#[test]
fn a_link_changes_smoothly_and_at_its_doppler_shifts_through_every_state() {
    const STEP_NS: i64 = 200_000;
    let (channel, a, b) = passing();
    let (mut link, mut states) = (FadingLink::new(&a, &b, CARRIER_HZ), std::collections::BTreeSet::new());
    let (mut before, mut errors, mut changes) = (traced(&mut link, &channel, 0), Vec::new(), Vec::new());
    for time_ns in (1..12_000).map(|step| step * STEP_NS) {
        let update_ns = time_ns - time_ns % crate::sim::channel::fading::UPDATE_NS;
        states.insert(channel.loss(&a, &b, CARRIER_HZ, update_ns).state);
        let now = traced(&mut link, &channel, time_ns);
        let around = [-20_000_000, 0, 20_000_000].map(|ns| link.power_gain(&channel, time_ns + ns));
        let share =
            |error: Complex32| f64::from(error.norm()) / around.into_iter().fold(0.0, f64::max).sqrt();
        errors.push(share(gain(&now, 0.0) - gain(&before, STEP_NS as f32 * 1e-9)));
        changes.push(share(gain(&now, 0.0) - gain(&before, 0.0)));
        before = now;
    }
    let worst = errors.iter().copied().fold(0.0, f64::max);
    let (error, change) = (median(errors.into_iter()), median(changes.into_iter()));
    assert_eq!(states.len(), 3);
    assert!(worst < 0.25 && error < 0.01 && change > 0.1, "{worst} {error} {change}");
}
