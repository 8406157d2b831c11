//! Time from receivers that lack RMC, or lack satellites.

use super::bench::*;
use crate::{
    geometry::{Motion, Vec2},
    host::{Host, Port},
    timing::{ClockReading, ClockState, RadioClock},
};
use gsim_protocol::time::{RadioTime, Span};
use std::sync::Arc;

const BY_SERIAL: &str = "{source: external-pps, seconds_from: serial}";
const PLACE_M: Vec2 = Vec2::new(5.0, 7.0);
const DAY_NS: i64 = 86_400 * SECOND_NS;

/// Calls `report` 200 ms after each second, with that second.
fn run_reporting(bench: &mut TimingBench, seconds: f64, report: impl Fn(&mut TimingBench, i64)) {
    bench.reporting = false;
    bench.run_with(seconds, |bench| {
        if bench.millisecond() == 200 {
            report(bench, bench.true_utc_ns() - 200 * MILLISECOND_NS);
        }
    });
}

fn assert_locked_and_placed(bench: &TimingBench) {
    bench.assert_locked_within(300);
    assert_eq!(bench.timebase.steps(), 0);
    assert!(bench.locator.pose(bench.true_utc()).unwrap().motion.position_m.distance(PLACE_M) < 0.01);
}

/// A radio whose driver discards RMC, so that the sensors made from it fail.
struct WithoutRmc(Arc<FakeRadio>);

impl RadioClock for WithoutRmc {
    fn has_hardware_time(&self) -> bool {
        true
    }

    fn reading(&self) -> Result<ClockReading, String> {
        self.0.reading()
    }

    fn set_now(&self, time: RadioTime) -> Result<(), String> {
        self.0.set_now(time)
    }

    fn set_at_next_pps(&self, time: RadioTime) -> Result<(), String> {
        self.0.set_at_next_pps(time)
    }

    fn sensor(&self, name: &str) -> Result<Option<String>, String> {
        match name {
            "gps_gprmc" | "gps_time" => Err("No GPRMC message found".into()),
            _ => self.0.sensor(name),
        }
    }
}

#[test]
fn a_gpsdo_whose_rmc_and_gps_time_fail_is_followed_by_gga_and_the_system_date() {
    let mut bench = TimingBench::unattached("source: gpsdo", "{}", GRID);
    let radio = Arc::new(WithoutRmc(bench.radio.clone()));
    bench.timebase.attach(radio.clone()).and(bench.locator.attach(radio)).unwrap();
    bench.host.step_system_clock(Span::from_s(-40));
    run_reporting(&mut bench, 30.0, |bench, utc_ns| {
        bench.radio().set_sensor("gps_gpgga", gga(utc_ns, PLACE_M))
    });
    assert_locked_and_placed(&bench);
}

#[test]
fn a_stale_rmc_leaves_the_date_to_gps_time() {
    let mut bench = TimingBench::new("source: gpsdo");
    bench.host.step_system_clock(Span::from_ns(-9 * DAY_NS));
    bench.radio().set_sensor("gps_gprmc", rmc(START_NS - 3 * DAY_NS - 60 * SECOND_NS, Motion::default()));
    bench.radio().set_sensor("gps_gpgga", gga(START_NS - SECOND_NS, PLACE_M));
    run_reporting(&mut bench, 30.0, |bench, utc_ns| {
        bench.radio().set_sensor("gps_gpgga", gga(utc_ns, PLACE_M));
        bench.radio().set_sensor("gps_time", utc_ns / SECOND_NS);
    });
    assert_locked_and_placed(&bench);
}

#[test]
fn gga_alone_on_a_port_takes_the_date_of_a_system_clock_that_is_set() {
    let mut bench = TimingBench::unattached(BY_SERIAL, "source: serial", GRID).attached();
    let report = |bench: &mut TimingBench, utc_ns| bench.say(gga(utc_ns, PLACE_M));
    bench.host.step_system_clock(Span::from_ns(-DAY_NS * 5 / 4));
    run_reporting(&mut bench, 12.0, report);
    assert!(!bench.timebase.may_transmit() && bench.problem().contains("no date"), "{}", bench.problem());
    bench.host.step_system_clock(Span::from_ns(bench.true_utc_ns() - bench.host.utc().ns + 20 * SECOND_NS));
    run_reporting(&mut bench, 12.0, report);
    assert_locked_and_placed(&bench);
}

/// The sentence with one piece of its text replaced.
fn edited(text: &str, from: &str, to: &str) -> String {
    sentence(&text[1..text.find('*').unwrap()].replace(from, to))
}

#[test]
fn dead_reckoning_puts_the_clock_in_holdover_and_keeps_the_position() {
    let reports: [fn(i64) -> String; 3] = [
        |utc_ns| edited(&gga(utc_ns, PLACE_M), ",1,09,", ",6,00,"),
        |utc_ns| edited(&rmc(utc_ns, Motion::at_rest(PLACE_M)), ",,,A", ",,,E"),
        |utc_ns| edited(&gga(utc_ns, PLACE_M), ",1,09,", ",6,00,") + &rmc(utc_ns, Motion::at_rest(PLACE_M)),
    ];
    for (time, position) in [(BY_SERIAL, "source: serial"), ("source: gpsdo", "source: radio")] {
        for report in reports {
            let mut bench = TimingBench::unattached(time, position, GRID).attached();
            bench.run(20.0);
            let locked_error_ns = bench.timebase.status().error_ns;
            run_reporting(&mut bench, 20.0, |bench, utc_ns| bench.say(report(utc_ns)));
            assert_eq!(bench.state(), ClockState::Holdover);
            assert!(bench.problem().contains("dead reckoning"), "{}", bench.problem());
            assert!(bench.timebase.status().error_ns > locked_error_ns);
            bench.reporting = true;
            let pose = bench.locator.pose(bench.true_utc()).unwrap();
            assert!(pose.motion.position_m.distance(PLACE_M) < 0.01);
            bench.run(4.0);
            bench.assert_locked_within(600);
        }
    }
}

#[test]
fn the_clock_follows_the_status_of_the_chosen_gpsd_device_alone() {
    for status in [5, 8] {
        let mut bench = TimingBench::new("{source: external-pps, seconds_from: gpsd, gpsd_device: chosen}");
        let is_gpsd = |port: &Port| matches!(port, Port::Tcp { .. });
        let port = bench.host.opened_ports().into_iter().find(is_gpsd).unwrap();
        for (status, state) in [(1, ClockState::Locked), (status, ClockState::Holdover)] {
            run_reporting(&mut bench, 10.0, |bench, utc_ns| {
                let time = chrono::DateTime::from_timestamp_nanos(utc_ns).to_rfc3339();
                for (device, status) in [("other", 1), ("chosen", status)] {
                    let report = serde_json::json!({
                        "class": "TPV", "device": device, "mode": 3, "status": status, "time": time, "lat": 48, "lon": 11
                    });
                    bench.host.send(&port, format!("{report}\n"));
                }
            });
            assert_eq!(bench.state(), state);
        }
    }
}
