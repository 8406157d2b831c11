//! Pulses stamped by the radio.

use super::bench::*;
use crate::{
    geometry::{Motion, Vec2},
    host::{Host, Port},
    timing::{ClockState, RadioClock, RadioSources},
};
use gsim_protocol::time::{RadioTime, Span, UtcTime};
use rand::Rng;

const GPSDO: &str = "source: gpsdo";
const BY_SERIAL: &str = "{source: external-pps, seconds_from: serial}";
const BY_SYSTEM: &str = "{source: external-pps, seconds_from: system, reference: external}";

/// Runs from a cold start with the test's own reports, which must never cost a step.
fn assert_locks_with_reports(time: &str, each_tick: impl FnMut(&mut TimingBench)) {
    let mut bench = TimingBench::new(time);
    bench.reporting = false;
    bench.run_with(30.0, each_tick);
    bench.assert_locked_within(300);
    assert_eq!((bench.timebase.steps(), bench.timebase.status().strays), (0, 0));
}

fn ago(bench: &TimingBench, milliseconds: i64) -> i64 {
    bench.true_utc_ns() - milliseconds * MILLISECOND_NS
}

#[test]
fn each_source_sets_the_radio_to_utc_before_it_streams() {
    for (time, clock_source, time_source) in
        [(GPSDO, "gpsdo", "gpsdo"), (BY_SERIAL, "internal", "external"), (BY_SYSTEM, "external", "external")]
    {
        let mut bench = TimingBench::new(time);
        bench.run(1.9);
        assert!(!bench.timebase.may_stream() && !bench.timebase.may_transmit());
        assert_eq!(bench.timebase.to_utc(bench.local()), None);
        bench.run(2.3);
        bench.assert_locked_within(300);
        assert!(bench.timebase.may_stream() && bench.timebase.may_transmit());
        assert!((bench.local_ns() - bench.true_utc_ns()).abs() < 10_000);
        let sources = RadioSources::of(&crate::config::yaml::parse(time).unwrap());
        assert_eq!(sources, Some(RadioSources { clock: clock_source, time: time_source }));
    }
}

#[test]
fn the_estimate_bounds_the_error_of_a_wandering_oscillator() {
    let mut bench = TimingBench::locked(BY_SERIAL);
    bench.run_with(600.0, |bench| {
        bench.set_drift(2.0 + 0.2 * ((bench.true_utc_ns() - START_NS) as f64 / 100e9).sin());
        bench.assert_locked_within(300);
        assert!(bench.true_error_ns().abs() as f64 <= bench.timebase.status().error_ns.unwrap());
    });
    let status = bench.timebase.status();
    assert!((status.drift_ppm - bench.radio().drift_ppm).abs() < 0.05, "{status:?}");
    assert!(status.error_ns < Some(600.0), "{status:?}");
    assert_eq!((status.steps, status.strays), (0, 0));
}

#[test]
fn without_discipline_the_error_grows_and_is_reported() {
    let mut bench = TimingBench::new("{source: external-pps, discipline: false}");
    bench.run(104.0);
    assert!((bench.true_error_ns() - 200_000).abs() < 1_000, "{}", bench.true_error_ns());
    assert!((bench.timebase.status().error_ns.unwrap() - 200_000.0).abs() < 3_000.0);
    assert!(bench.timebase.may_transmit());
}

#[test]
fn losing_gps_gives_holdover_then_silence_then_recovery() {
    for receiver_goes_on_pulsing in [false, true] {
        let mut bench = TimingBench::locked(BY_SERIAL);
        bench.run(30.0);
        (bench.has_fix, bench.pulsing) = (false, receiver_goes_on_pulsing);
        bench.set_drift(2.09);
        let mut states = vec![];
        let mut watch = |bench: &mut TimingBench| {
            states.push(bench.state());
            assert!(!bench.timebase.may_transmit() || bench.true_error_ns().abs() < GUARD_NS);
        };
        bench.run_with(300.0, &mut watch);
        assert!(!bench.timebase.may_transmit() && bench.true_error_ns().abs() > GUARD_NS);
        (bench.has_fix, bench.pulsing) = (true, true);
        bench.run_with(3.0, &mut watch);
        bench.assert_locked_within(600);
        states.dedup();
        assert_eq!(
            states,
            [ClockState::Locked, ClockState::Holdover, ClockState::Unlocked, ClockState::Locked]
        );
    }
}

#[test]
fn a_gpsdo_is_not_followed_while_a_lock_sensor_objects() {
    for (sensor, remedy) in [("gps_locked", "antenna"), ("ref_locked", "10 MHz")] {
        let mut bench = TimingBench::locked(GPSDO);
        bench.radio().set_sensor(sensor, false);
        bench.run(4.0);
        assert_eq!(bench.state(), ClockState::Holdover);
        assert!(bench.problem().contains(remedy), "{}", bench.problem());
    }
}

#[test]
fn a_gpsdo_without_rmc_is_named_by_gps_time() {
    let bench = TimingBench::unattached(GPSDO, "{}", GRID);
    bench.radio().sensors.retain(|(name, _)| *name != "gps_gprmc");
    bench.radio().set_sensor("gps_gpgga", "");
    let mut bench = bench.attached();
    bench.run_with(8.0, |bench| {
        if bench.millisecond() == 200 {
            bench.radio().set_sensor("gps_time", bench.true_utc_ns() / SECOND_NS);
            bench.radio().set_sensor("gps_gpgga", gga(ago(bench, 200), Vec2::new(5.0, 7.0)));
        }
    });
    bench.assert_locked_within(300);
    let pose = bench.locator.pose(bench.true_utc()).unwrap();
    assert!(pose.motion.position_m.distance(Vec2::new(5.0, 7.0)) < 0.01);
}

#[test]
fn stray_pulses_are_counted_and_move_nothing() {
    let mut bench = TimingBench::locked(BY_SERIAL);
    bench.run_with(60.0, |bench| {
        if bench.random.random_bool(0.005) {
            bench.pulse();
        }
        assert!(bench.timebase.may_transmit() && bench.true_error_ns().abs() < 300);
    });
    assert!(bench.timebase.status().strays > 15);
    assert_eq!(bench.timebase.steps(), 0);
}

#[test]
fn a_latch_taken_by_a_stray_pulse_is_done_again() {
    let mut bench = TimingBench::new(BY_SERIAL);
    bench.run(1.5);
    bench.pulse();
    bench.run(7.0);
    bench.assert_locked_within(300);
    assert_eq!(bench.radio().latches_ordered, 2);
    assert!((bench.local_ns() - bench.true_utc_ns()).abs() < 20_000);
}

#[test]
fn a_latch_with_no_pulse_present_is_not_believed() {
    // The pulses never start, or stop just after the latch was ordered.
    for (pulsing_s, latches) in [(0.0, 0), (1.5, 1)] {
        let mut bench = TimingBench::new(BY_SERIAL);
        bench.run(pulsing_s);
        bench.pulsing = false;
        bench.run(20.0);
        assert_eq!((bench.state(), bench.radio().latches_ordered), (ClockState::Acquiring, latches));
        assert!(!bench.timebase.may_stream() && bench.problem().contains("no pulse"));
        bench.pulsing = true;
        bench.run(6.0);
        bench.assert_locked_within(300);
    }
}

#[test]
fn a_latch_that_does_not_read_back_is_reported() {
    let mut bench = TimingBench::new(GPSDO);
    bench.radio().ignores_latch = true;
    bench.run(20.0);
    assert!(!bench.timebase.may_stream() && bench.problem().contains("read back"));
}

#[test]
fn a_radio_that_shows_the_old_time_at_the_latch_needs_only_one() {
    let mut bench = TimingBench::new(GPSDO);
    bench.radio().shows_old_time_at_latch = true;
    bench.run(5.2);
    bench.assert_locked_within(300);
    assert_eq!(bench.radio().latches_ordered, 1);
}

#[test]
fn a_clock_that_latches_and_then_runs_at_half_speed_is_silenced() {
    let mut bench = TimingBench::locked(GPSDO);
    bench.set_drift(-500_000.0);
    bench.run(2.2);
    bench.run_with(30.0, |bench| assert!(!bench.timebase.may_transmit()));
    assert!(bench.problem().contains("disagree"));
}

#[test]
fn a_radio_clock_that_someone_else_sets_is_followed() {
    let mut bench = TimingBench::locked(GPSDO);
    bench.radio.set_now(RadioTime::default()).unwrap();
    bench.run(0.01);
    assert!(!bench.timebase.may_transmit());
    bench.run(4.0);
    bench.assert_locked_within(300);
    assert_eq!(bench.timebase.steps(), 1);
}

#[test]
fn a_reopened_radio_is_released_and_latched_afresh() {
    let mut bench = TimingBench::locked(GPSDO);
    bench.timebase.detach();
    bench.locator.detach();
    assert_eq!(std::sync::Arc::strong_count(&bench.radio), 1);
    assert_eq!(
        (bench.state(), bench.timebase.to_local(UtcTime::from_ns(START_NS))),
        (ClockState::Acquiring, None)
    );
    bench.radio.set_now(RadioTime::default()).unwrap();
    let mut bench = bench.attached();
    bench.run(5.0);
    bench.assert_locked_within(300);
    assert_eq!((bench.radio().latches_ordered, bench.timebase.steps()), (2, 1));
}

#[test]
fn sources_that_the_radio_cannot_serve_are_refused() {
    let mut bench = TimingBench::unattached(GPSDO, "{}", GRID);
    bench.radio().sensors.clear();
    assert!(bench.timebase.attach(bench.radio.clone()).unwrap_err().to_string().contains("no GPSDO"));
    assert!(bench.locator.attach(bench.radio.clone()).unwrap_err().to_string().contains("position.source"));
    bench.radio().host_timed = true;
    assert!(bench.timebase.attach(bench.radio.clone()).unwrap_err().to_string().contains("host-pps"));
}

#[test]
fn reports_at_any_usual_delay_name_the_right_second() {
    for delay_ms in [-10, 10, 700, 930] {
        assert_locks_with_reports(BY_SERIAL, |bench| {
            if bench.millisecond() == i64::rem_euclid(delay_ms, 1000) {
                bench.say(rmc(ago(bench, delay_ms), Motion::default()));
            }
        });
    }
}

#[test]
fn a_ten_hertz_receiver_names_the_right_second() {
    assert_locks_with_reports(BY_SERIAL, |bench| {
        if bench.millisecond() % 100 == 30 {
            bench.say(rmc(ago(bench, 130), Motion::default()) + &gga(ago(bench, 130), Vec2::ZERO));
        }
    });
}

#[test]
fn a_date_that_arrives_after_the_next_pulse_belongs_to_its_burst() {
    assert_locks_with_reports(BY_SERIAL, |bench| match bench.millisecond() {
        400 => bench.say(gga(ago(bench, 400), Vec2::ZERO)),
        100 if bench.true_utc_ns() > START_NS + SECOND_NS => {
            bench.say(rmc(ago(bench, 1100), Motion::default()))
        }
        _ => {}
    });
}

#[test]
fn whole_reports_that_arrive_after_the_next_pulse_now_and_then_are_outvoted() {
    assert_locks_with_reports(BY_SERIAL, |bench| {
        match (bench.true_utc_ns() / SECOND_NS % 4, bench.millisecond()) {
            (0 | 1, 700) => bench.say(rmc(ago(bench, 700), Motion::default())),
            (3 | 0, 50) if bench.timebase.may_stream() => bench.say(rmc(ago(bench, 1050), Motion::default())),
            _ => {}
        }
    });
}

#[test]
fn gpsd_names_the_second() {
    assert_locks_with_reports("{source: external-pps, seconds_from: gpsd}", |bench| {
        if bench.millisecond() == 450 {
            let time = chrono::DateTime::from_timestamp_nanos(ago(bench, 450)).to_rfc3339();
            let [port @ Port::Tcp { .. }] = &bench.host.opened_ports()[..] else { panic!("one connection") };
            bench.host.send(
                port,
                format!("{{\"class\":\"TPV\",\"mode\":3,\"time\":\"{time}\",\"lat\":48,\"lon\":11}}\r\n"),
            );
        }
    });
}

#[test]
fn one_report_with_a_wrong_time_changes_nothing() {
    for ahead_s in [-3, 1, 3600] {
        let mut bench = TimingBench::locked(BY_SERIAL);
        bench.report_ahead_ns = ahead_s * SECOND_NS;
        bench.run(1.0);
        bench.report_ahead_ns = 0;
        bench.run_with(10.0, |bench| bench.assert_locked_within(300));
    }
}

#[test]
fn utc_that_jumps_by_whole_seconds_after_a_cold_start_is_followed_in_one_step() {
    for ahead_s in [3, -2] {
        let mut bench = TimingBench::new(BY_SERIAL);
        bench.report_ahead_ns = ahead_s * SECOND_NS;
        bench.run(20.0);
        assert!((bench.true_error_ns() - ahead_s * SECOND_NS).abs() < 10_000);
        bench.report_ahead_ns = 0;
        bench.run(8.0);
        bench.assert_locked_within(300);
        assert_eq!(bench.timebase.steps(), 1);
    }
}

#[test]
fn a_week_rollover_moves_nothing_even_with_no_system_time() {
    let mut bench = TimingBench::locked(BY_SERIAL);
    bench.host.step_system_clock(Span::from_ns(-bench.host.utc().ns));
    bench.report_ahead_ns = -1024 * 7 * 86_400 * SECOND_NS;
    bench.run_with(20.0, |bench| bench.assert_locked_within(300));
}

#[test]
fn a_leap_second_is_one_step_back() {
    let mut bench = TimingBench::new(BY_SERIAL);
    let midnight_s = 20;
    let ahead_ns = (12 * 3600 - midnight_s) * SECOND_NS;
    bench.reporting = false;
    bench.run_with(35.0, |bench| {
        let second = (bench.true_utc_ns() - START_NS) / SECOND_NS;
        if bench.millisecond() == 200 && second == midnight_s {
            bench.say(sentence("GPRMC,235960,A,4806.0,N,01130.0,E,0,0,010326,,,A"));
        } else if bench.millisecond() == 200 {
            bench.say(rmc(
                ago(bench, 200) + ahead_ns - i64::from(second > midnight_s) * SECOND_NS,
                Motion::default(),
            ));
        }
    });
    let utc_ns = bench.timebase.to_utc(bench.local()).unwrap().ns;
    assert!((utc_ns - (bench.true_utc_ns() + ahead_ns - SECOND_NS)).abs() < 300);
    assert_eq!((bench.state(), bench.timebase.steps()), (ClockState::Locked, 1));
}
