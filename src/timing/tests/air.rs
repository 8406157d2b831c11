//! Following frames.

use super::bench::*;
use crate::timing::{ClockState, FrameTiming, Grid};
use gsim_protocol::time::{Span, UtcTime};
use proptest::{prelude::*, test_runner::RngSeed};

/// Ten times a second, a frame from 300 m away, sent by a clock that is `ahead_ns` from the truth.
fn hear(bench: &mut TimingBench, sender: u32, from_rsu: bool, ahead_ns: i64) {
    if bench.millisecond() % 100 == 0 {
        let sent_utc = bench.true_utc() + Span::from_ns(ahead_ns);
        let arrived_local = bench.local() + Span::from_ns(1_001 + bench.gaussian_ns(50.0));
        let distance_m = Some(300.0);
        bench.timebase.observe_frame(FrameTiming { sender, from_rsu, sent_utc, arrived_local, distance_m });
    }
}

#[test]
fn a_follower_keeps_to_the_first_rsu_and_allows_for_the_flight() {
    let mut bench = TimingBench::new("source: air");
    bench.set_drift(-20.0);
    bench.run_with(1.0, |bench| hear(bench, 5, false, 0));
    assert!(bench.timebase.may_stream() && bench.problem().contains("leader"));
    bench.run_with(10.0, |bench| {
        hear(bench, 5, false, 7_000);
        hear(bench, 1, true, 0);
        hear(bench, 2, true, 5_000);
    });
    bench.assert_locked_within(100);
    assert_eq!(bench.timebase.status().strays, 0);
}

#[test]
fn a_chosen_leader_is_followed_in_place_of_an_rsu() {
    let mut bench = TimingBench::new("{source: air, leader: 5}");
    bench.run_with(0.5, |bench| {
        hear(bench, 1, true, MILLISECOND_NS);
        hear(bench, 5, false, 0);
    });
    bench.assert_locked_within(200);
}

#[test]
fn a_follower_searches_again_when_its_leader_is_lost() {
    let mut bench = TimingBench::new("source: air");
    bench.run_with(10.0, |bench| hear(bench, 1, true, 3 * MILLISECOND_NS));
    bench.run(5.0);
    assert_eq!(bench.state(), ClockState::Holdover);
    bench.run(200.0);
    assert_eq!((bench.state(), bench.timebase.to_utc(bench.local())), (ClockState::Unlocked, None));
    bench.run_with(1.0, |bench| hear(bench, 2, true, 0));
    bench.assert_locked_within(200);
}

#[test]
fn a_follower_stays_locked_between_the_windows_of_a_slow_schedule() {
    let grid = Grid { sensing_period: Span::from_s(8), ..GRID };
    let mut bench = TimingBench::unattached("source: air", "{}", grid).attached();
    bench.run_with(1.0, |bench| hear(bench, 1, true, 0));
    for _ in 0..5 {
        bench.run_with(7.9, |bench| assert_eq!(bench.state(), ClockState::Locked));
        bench.run_with(0.1, |bench| hear(bench, 1, true, 0));
    }
}

#[test]
fn other_sources_ignore_frames() {
    let mut bench = TimingBench::locked("source: gpsdo");
    bench.run_with(5.0, |bench| hear(bench, 1, true, MILLISECOND_NS));
    bench.assert_locked_within(300);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(64) })]

    #[test]
    fn absurd_frames_between_good_ones_move_nothing(sent_utc_ns: i64, distance_m: Option<f64>) {
        let mut bench = TimingBench::new("source: air");
        bench.run_with(2.0, |bench| {
            if bench.millisecond() % 100 == 0 {
                let (sent_utc, arrived_local) = (UtcTime::from_ns(sent_utc_ns), bench.local());
                let frame = FrameTiming { sender: 1, from_rsu: true, sent_utc, arrived_local, distance_m };
                bench.timebase.observe_frame(frame);
            }
            hear(bench, 1, true, 0);
        });
        bench.assert_locked_within(200);
    }
}
