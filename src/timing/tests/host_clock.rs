//! References that reach the host, and steps of its clock.

use super::bench::*;
use crate::timing::{ClockState, Grid};
use gsim_protocol::time::{Span, UtcTime};

const WIDE_GUARDS: Grid = Grid { guard: Span::from_ms(20), ..GRID };

fn without_hardware_time(time: &str) -> TimingBench {
    let bench = TimingBench::unattached(time, "{}", WIDE_GUARDS);
    bench.radio().host_timed = true;
    bench.attached()
}

#[test]
fn host_pps_corrects_a_wrong_system_clock() {
    for (seconds_from, wrong_ms) in [("serial", 7_654_321), ("system", -250)] {
        let mut bench = without_hardware_time(&format!("{{source: host-pps, seconds_from: {seconds_from}}}"));
        bench.host.step_system_clock(Span::from_ms(wrong_ms));
        bench.run(5.0);
        bench.assert_locked_within(15_000);
    }
}

#[test]
fn a_system_clock_half_a_second_off_names_no_pulse() {
    let mut bench = TimingBench::new("source: external-pps");
    bench.host.step_system_clock(Span::from_ms(480));
    bench.run(10.0);
    assert!(!bench.timebase.may_transmit() && bench.problem().contains("NTP"));
}

#[test]
fn a_step_of_the_host_clock_does_not_move_pulses_named_by_gnss() {
    for step_ms in [300, -300, 86_400_000] {
        // The step falls between the stamping of a pulse and its reading.
        let mut bench = without_hardware_time("{source: host-pps, seconds_from: serial}");
        bench.run(9.99);
        bench.run_with(0.01, |bench| bench.host.step_system_clock(Span::from_ms(step_ms)));
        bench.run_with(10.0, |bench| bench.assert_locked_within(15_000));

        let mut bench = TimingBench::locked("source: gpsdo");
        bench.host.step_system_clock(Span::from_ms(step_ms));
        bench.run_with(10.0, |bench| bench.assert_locked_within(300));
    }
}

#[test]
fn a_step_of_the_host_clock_is_followed_when_it_is_the_source() {
    let mut bench = without_hardware_time("source: system");
    bench.host.step_system_clock(Span::from_s(-5));
    bench.run(1.0);
    assert_eq!((bench.state(), bench.true_error_ns()), (ClockState::Locked, -5 * SECOND_NS));
    bench.host.step_system_clock(Span::from_s(5));
    bench.run(1.0);
    bench.assert_locked_within(0);
    assert_eq!(bench.timebase.steps(), 1);
}

#[test]
fn missing_host_pulses_are_named_as_the_problem() {
    let mut bench = without_hardware_time("source: host-pps");
    bench.run(10.0);
    bench.pulsing = false;
    bench.run(5.0);
    assert_eq!(bench.state(), ClockState::Holdover);
    assert!(bench.problem().contains("time.pps_device"));
}

#[test]
fn host_time_reaches_a_radio_clock_with_the_round_trip_in_the_estimate() {
    for time in ["{source: system, system_clock_error: 1us}", "source: host-pps"] {
        let mut bench = TimingBench::unattached(time, "{}", WIDE_GUARDS).attached();
        bench.radio().round_trip_ns = 200_000;
        bench.run(60.0);
        bench.assert_locked_within(120_000);
        let error_ns = bench.timebase.status().error_ns.unwrap();
        assert!((bench.true_error_ns().abs() as f64..200_000.0).contains(&error_ns), "{error_ns}");
        assert!((bench.timebase.status().drift_ppm - 2.0).abs() < 0.2);
    }
}

#[test]
fn a_source_coarser_than_the_guard_only_listens_and_says_why() {
    let mut bench = TimingBench::new("source: system");
    bench.run(2.0);
    assert_eq!(bench.state(), ClockState::Unlocked);
    assert!(
        bench.problem().contains("guard") && bench.timebase.to_local(UtcTime::from_ns(START_NS)).is_some()
    );
}

#[test]
fn a_free_running_leader_copies_the_system_clock_once() {
    for (mut bench, drifted_ns) in [
        (TimingBench::new("source: free-running"), 200_000),
        (without_hardware_time("source: free-running"), 0),
    ] {
        bench.run(1.0);
        bench.host.step_system_clock(Span::from_s(1));
        bench.run_with(99.0, |bench| assert_eq!(bench.state(), ClockState::Locked));
        assert_eq!((bench.true_error_ns(), bench.timebase.steps()), (drifted_ns, 0));
    }
}

#[test]
fn no_source_locks_while_the_radio_is_off_its_external_reference() {
    for source in ["system, system_clock_error: 1 us", "free-running"] {
        let bench =
            TimingBench::unattached(&format!("{{source: {source}, reference: external}}"), "{}", GRID);
        bench.radio().set_sensor("ref_locked", false);
        let mut bench = bench.attached();
        bench.run(3.0);
        assert!(!bench.timebase.may_transmit());
        assert!(bench.timebase.status().problem.unwrap().contains("10 MHz"));
        bench.radio().set_sensor("ref_locked", true);
        bench.run(3.0);
        assert!(bench.timebase.may_transmit(), "{source}: {:?}", bench.timebase.status());
    }
}
