//! Position, speed and heading.

use super::bench::*;
use crate::{
    config::yaml,
    geometry::{Motion, Pose, Vec2},
    host::{Arrival, fake::FakeHost},
    timing::{
        HeadingSource, LocalFrame, Origin, PositionConfig, TimeConfig, {self},
    },
};
use gsim_protocol::time::Span;
use std::sync::Arc;

const DRIVE: Motion = Motion { position_m: Vec2::new(100.0, 20.0), velocity_mps: Vec2::new(30.0, 0.0) };

fn bench(position: &str) -> TimingBench {
    let mut bench = TimingBench::unattached("source: free-running", position, GRID).attached();
    bench.reporting = false;
    bench
}

/// Once a second, 300 ms late, says where `DRIVE` has got to.
fn drive(bench: &mut TimingBench, seconds: f64, report: impl Fn(i64, Motion) -> String) {
    bench.run_with(seconds, |bench| {
        if bench.millisecond() == 300 {
            let utc_ns = bench.true_utc_ns() - 300 * MILLISECOND_NS;
            bench.say(report(utc_ns, DRIVE.after(Span::from_ns(utc_ns - START_NS))));
        }
    });
}

fn pose(bench: &TimingBench) -> Option<Pose> {
    bench.locator.pose(bench.true_utc())
}

fn lag_m(bench: &TimingBench) -> f64 {
    pose(bench)
        .unwrap()
        .motion
        .position_m
        .distance(DRIVE.after(Span::from_ns(bench.true_utc_ns() - START_NS)).position_m)
}

fn heading_deg(bench: &TimingBench) -> f64 {
    pose(bench).unwrap().heading_rad.to_degrees().round()
}

fn refusal_of(time: &str, position: &str) -> String {
    let (time, position): (TimeConfig, PositionConfig) =
        (yaml::parse(time).unwrap(), yaml::parse(position).unwrap());
    time.validate().and(position.validate()).err().unwrap_or_else(|| {
        let opened =
            timing::open(&time, &position, GRID, LocalFrame::new(ORIGIN), Arc::new(FakeHost::default()));
        opened.err().expect("a refusal").to_string()
    })
}

#[test]
fn the_plane_has_the_scale_of_the_ellipsoid() {
    // At 45 degrees, a degree of latitude is 111,132 m and one of longitude 78,847 m.
    let frame = LocalFrame::new(Origin { lat: 45.0, lon: 179.999 });
    assert!(frame.to_local(45.01, 179.999).unwrap().distance(Vec2::new(0.0, 1111.32)) < 0.01);
    assert!((frame.to_local(45.0, -179.991).unwrap().x - 788.47).abs() < 0.01);
    assert_eq!(frame.to_local(-45.0, -0.001), None, "the antipode");
}

#[test]
fn points_survive_the_round_trip_in_every_hemisphere() {
    for (lat, lon) in [(48.1, 11.5), (-33.9, -70.7), (0.0, 103.8), (78.2, 15.6)] {
        let frame = LocalFrame::new(Origin { lat, lon });
        for point_m in [Vec2::ZERO, Vec2::new(1000.0, 60.0), Vec2::new(-20_000.0, 15_000.0)] {
            let (lat, lon) = frame.to_wgs84(point_m);
            assert!(frame.to_local(lat, lon).unwrap().distance(point_m) < 0.005, "{lat} {lon}");
        }
    }
}

#[test]
fn a_fix_is_extrapolated_from_its_own_time() {
    for source in ["source: serial", "source: radio"] {
        let mut bench = bench(source);
        drive(&mut bench, 3.2, rmc);
        assert!(lag_m(&bench) < 0.01, "{}", lag_m(&bench));
        assert_eq!(heading_deg(&bench), 90.0);
    }
}

#[test]
fn a_fix_dated_by_another_clock_is_extrapolated_from_its_arrival() {
    let mut bench = bench("source: serial");
    drive(&mut bench, 3.2, |utc_ns, motion| rmc(utc_ns - 3600 * SECOND_NS, motion));
    assert!((lag_m(&bench) - 9.0).abs() < 0.01, "{}", lag_m(&bench));
}

#[test]
fn a_receiver_that_states_no_speed_gets_it_from_its_positions() {
    let mut bench = bench("source: serial");
    drive(&mut bench, 2.0, |utc_ns, motion| gga(utc_ns, motion.position_m));
    assert!(pose(&bench).unwrap().motion.velocity_mps.distance(DRIVE.velocity_mps) < 0.01);
    assert_eq!(heading_deg(&bench), 90.0);
}

#[test]
fn heading_holds_while_the_vehicle_stands() {
    let mut bench = bench("{source: serial, heading_deg: -45}");
    let standing = |utc_ns, _| rmc(utc_ns, Motion { velocity_mps: Vec2::new(-0.1, -0.3), ..DRIVE });
    drive(&mut bench, 2.0, standing);
    assert_eq!(heading_deg(&bench), 315.0);
    drive(&mut bench, 2.0, rmc);
    drive(&mut bench, 30.0, standing);
    assert_eq!(heading_deg(&bench), 90.0);
}

#[test]
fn a_sensor_goes_before_the_course_and_the_node_knows_what_its_heading_rests_on() {
    let mut bench = bench("{source: serial, heading_deg: 10}");
    let standing = |utc_ns, _| rmc(utc_ns, Motion { velocity_mps: Vec2::ZERO, ..DRIVE });
    let mut after = |seconds, report: &dyn Fn(i64, Motion) -> String| {
        drive(&mut bench, seconds, report);
        (heading_deg(&bench), bench.locator.heading_source())
    };
    assert_eq!(after(2.0, &standing), (10.0, HeadingSource::Assumed));
    // Reversing, with the heading after the fix and then before it.
    assert_eq!(
        after(2.0, &|at, it| rmc(at, it) + &sentence("GPHDT,270.0,T")),
        (270.0, HeadingSource::Sensor)
    );
    assert_eq!(
        after(4.0, &|at, it| sentence("GNTHS,265.0,A") + &rmc(at, it)),
        (265.0, HeadingSource::Sensor)
    );
    assert_eq!(after(4.0, &|at, it| rmc(at, it) + &sentence("GNTHS,265.0,V")), (90.0, HeadingSource::Course));
    assert_eq!(after(2.0, &standing), (90.0, HeadingSource::Held));
}

#[test]
fn there_is_no_pose_before_a_fix_or_long_after_one() {
    for source in ["serial", "radio"] {
        let mut bench = bench(&format!("{{source: {source}, max_age: 3s}}"));
        drive(&mut bench, 2.0, |_, _| no_fix() + &sentence("GPGGA,120000,0000.0,N,00000.0,E,1,00,,,M,,M,,"));
        assert_eq!(pose(&bench), None);
        drive(&mut bench, 2.0, rmc);
        // The radio's sensor goes on showing the last sentence.
        bench.run(2.0);
        assert!(lag_m(&bench) < 0.01);
        bench.run(0.5);
        assert_eq!(pose(&bench), None);
    }
}

#[test]
fn a_fix_far_from_the_origin_is_no_pose() {
    let mut bench = bench("source: serial");
    drive(&mut bench, 2.0, |_, _| sentence("GPGGA,120000,4404.1,N,12118.8,W,1,09,,,M,,M,,"));
    assert_eq!(pose(&bench), None);
}

#[test]
fn half_a_sentence_does_not_outlive_its_connection() {
    let mut bench = bench("source: serial");
    let text = rmc(START_NS, DRIVE);
    bench.say(text[..30].into());
    bench.host.deliver(&serial_port(), Arrival::Lost { cause: "unplugged".into() });
    bench.host.deliver(&serial_port(), Arrival::Opened);
    bench.say(text[30..].into());
    bench.run(0.1);
    assert_eq!(pose(&bench), None);
    drive(&mut bench, 1.0, rmc);
    assert!(lag_m(&bench) < 0.01);
}

#[test]
fn time_and_position_share_one_port() {
    let mut bench =
        TimingBench::unattached("{source: external-pps, seconds_from: serial}", "source: serial", GRID)
            .attached();
    bench.run(5.0);
    bench.assert_locked_within(300);
    assert!(pose(&bench).is_some());
    assert_eq!(bench.host.opened_ports(), [serial_port()]);
}

#[test]
fn a_log_is_replayed_at_its_own_pace_across_midnight_and_then_ends() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let first_ns = START_NS + (12 * 3600 - 1) * SECOND_NS;
    let fixes = (0..20)
        .map(|index| index * SECOND_NS / 5)
        .map(|at_ns| rmc(first_ns + at_ns, DRIVE.after(Span::from_ns(at_ns))));
    std::fs::write(&log, fixes.collect::<String>()).unwrap();
    let mut bench = bench(&format!("{{source: replay, log: {:?}, max_age: 1s}}", log.path()));
    bench.run(0.01);
    // The log started at the first poll, one tick late.
    bench.run_with(4.5, |bench| assert!(lag_m(bench) < 0.61, "{}", lag_m(bench)));
    bench.run(0.5);
    assert_eq!(pose(&bench), None);
}

#[test]
fn a_fixed_point_is_given_in_metres_or_degrees() {
    let point_m = |position| pose(&bench(position)).unwrap().motion.position_m;
    assert_eq!(point_m("{source: fixed, at_m: [200, -3]}"), Vec2::new(200.0, -3.0));
    assert!(point_m("{source: fixed, at: {lat: 48.101, lon: 11.5}}").distance(Vec2::new(0.0, 111.19)) < 0.01);
}

#[test]
fn settings_that_cannot_work_are_refused_with_a_remedy() {
    for (time, position, remedy) in [
        ("{}", "source: fixed", "position.at_m: [EAST, NORTH]"),
        ("{}", "at_m: [1, 2]", "set position.source to fixed"),
        ("{}", "{source: fixed, at_m: [.nan, 2]}", "position.at_m is NaN"),
        ("{}", "{source: fixed, at: {lat: 11.5, lon: 48.1}}", "network.origin"),
        ("{}", "source: replay", "position.log"),
        ("{}", "{source: replay, log: /no/such.nmea}", "/no/such.nmea"),
        ("{}", "gpsd: localhost", "HOST:PORT"),
        ("leader: 4", "{}", "set time.source to air"),
        ("{source: host-pps, seconds_from: serial}", "{source: serial, baud: 4800}", "make them equal"),
    ] {
        let refusal = refusal_of(time, position);
        assert!(refusal.contains(remedy), "{refusal}");
    }
}
