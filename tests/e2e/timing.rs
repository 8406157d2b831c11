//! Clocks of whole nodes, judged by the air's true time.

use crate::{lab::emulate, support::repository_file};
use serde_json::Value;

const GUARD_NS: i64 = 20_000;

/// The simulator powers them on at different times.
const TWO_CARS: &str = "vehicles:
  - {name: fast, position_m: [10, 10], hardware: {oscillator_ppm: 2}}
  - {name: slow, position_m: [60, 20], hardware: {oscillator_ppm: -2}}";

/// From the earliest burst edge of any node to the latest, each against its place in the schedule.
fn spread_ns(outcome: &Value) -> i64 {
    let [earliest, latest] = [0, 1].map(|end| outcome["air"]["burst_offset_ns"][end].as_i64().unwrap());
    latest - earliest
}

fn strays(outcome: &Value) -> u64 {
    outcome["air"]["stray_emissions"].as_u64().unwrap()
}

fn node<'a>(outcome: &'a Value, name: &str) -> &'a Value {
    outcome["per_node"].as_array().unwrap().iter().find(|node| node["name"] == name).unwrap()
}

fn hellos_sent(node: &Value) -> u64 {
    node["counters"]["frames_sent"]["hello"].as_array().unwrap().iter().filter_map(Value::as_u64).sum()
}

#[test]
fn pulses_keep_slot_edges_within_a_microsecond_for_ten_minutes() {
    let scenario = std::fs::read_to_string(repository_file("configs/scenarios/clocks.yaml")).unwrap();
    let disciplined = emulate(&scenario);
    assert!(disciplined["seconds"].as_f64() >= Some(600.0));
    assert!(spread_ns(&disciplined) < 1_000 && strays(&disciplined) == 0, "{}", disciplined["air"]);
    for (name, ppm) in [("fast", 2.0), ("slow", -2.0)] {
        let node = node(&disciplined, name);
        // Half of 2,300 slots: the node was never silent for long.
        assert!(hellos_sent(node) > 1_000, "{node}");
        assert!((node["clock"]["drift_ppm"].as_f64().unwrap() - ppm).abs() < 0.1, "{node}");
    }

    // At 4 ppm apart they leave their guards within seconds.
    let undisciplined =
        emulate(&scenario.replace("discipline: true", "discipline: false").replace("10min", "15s"));
    assert!((60_000..80_000).contains(&spread_ns(&undisciplined)), "{}", undisciplined["air"]);
    assert!(strays(&undisciplined) > 0);
}

/// `fast` has no GPS from 1 s to 18 s, in which its GPSDO drifts by 25 µs.
fn losing_gps(duration_s: u32, holdover_drift_ppm: f64) -> Value {
    emulate(&format!(
        "duration: {duration_s}
rsus: []
hardware: {{holdover_ppm: 1.5}}
node:
  time: {{holdover_drift_ppm: {holdover_drift_ppm}}}
  position: {{max_age: 60s}}
  schedule: {{slot: 50ms}}
  modem: {{sample_rate: 2 MS/s}}
faults: [{{kind: gps-loss, node: fast, at: 1s, duration: 17s}}]
{TWO_CARS}"
    ))
}

#[test]
fn losing_gps_leads_to_holdover_then_silence_then_recovery() {
    // A run is repeatable, so shorter ones show the stages of the longest.
    let stages = [3, 5, 9, 17, 22].map(|duration_s| losing_gps(duration_s, 2.0));
    let states = stages.each_ref().map(|stage| node(stage, "fast")["clock"]["state"].as_str().unwrap());
    assert_eq!(states, ["holdover", "holdover", "unlocked", "unlocked", "locked"]);
    let sent = stages.each_ref().map(|stage| hellos_sent(node(stage, "fast")));
    assert!(sent[0] < sent[1] && sent[2] == sent[3] && sent[3] < sent[4], "{sent:?}");
    let [.., recovered] = &stages;
    assert_eq!((strays(recovered), &recovered["recall"]), (0, &1.0.into()));

    // It was the silence that kept the bursts in their sub-slots.
    assert!(strays(&losing_gps(18, 0.1)) > 0);
}

/// No station has a GPSDO or reads a receiver, and the cars' system clocks are up to an hour wrong.
fn indoors(rsu_hardware: &str) -> Value {
    emulate(&format!(
        "duration: 1500ms
rsus: [{{position_m: [200, 0], hardware: {rsu_hardware}}}]
hardware: {{gpsdo: false, host_clock_error: 1h}}
rsu_node: {{time: {{source: free-running}}}}
node:
  time: {{source: air}}
  position: {{source: fixed}}
{TWO_CARS}"
    ))
}

#[test]
fn nodes_without_gps_lock_to_an_rsu_and_discover_each_other() {
    // The air judges by true time, so it can measure the followers only under a leader that keeps it.
    let true_leader = indoors("{host_clock_error: 0, oscillator_ppm: 0}");
    assert!(spread_ns(&true_leader) < 1_000 && strays(&true_leader) == 0, "{}", true_leader["air"]);

    let wrong_leader = indoors("{host_clock_error: 1ms, oscillator_ppm: 1}");
    assert!(wrong_leader["air"]["burst_offset_ns"][0].as_i64().unwrap().abs() > GUARD_NS);
    for outcome in [&true_leader, &wrong_leader] {
        assert_eq!(outcome["recall"], 1.0);
        assert!(["fast", "slow"].iter().all(|name| node(outcome, name)["clock"]["state"] == "locked"));
    }
}

#[test]
fn host_pps_holds_the_grid_through_a_step_of_a_wrong_host_clock() {
    let outcome = emulate(&format!(
        "duration: 6s
rsus: []
hardware: {{gpsdo: false, host_clock_error: 1h, host_clock_ppm: 30}}
node:
  time: {{source: host-pps, seconds_from: serial}}
  schedule: {{slot: 50ms, guard: 100us}}
  modem: {{sample_rate: 2 MS/s}}
faults: [{{kind: host-clock-step, node: fast, at: 1s, step: 300ms}}]
{TWO_CARS}"
    ));
    assert!(spread_ns(&outcome) < GUARD_NS && strays(&outcome) == 0, "{}", outcome["air"]);
    assert_eq!(
        (&outcome["recall"], &node(&outcome, "fast")["clock"]["state"]),
        (&1.0.into(), &"locked".into())
    );
}

#[test]
fn a_node_whose_pulse_never_comes_sends_nothing_and_says_why() {
    let outcome = emulate(&format!(
        "duration: 2s
rsus: []
node:
  time: {{source: external-pps, reference: external}}
  schedule: {{slot: 50ms}}
faults: [{{kind: no-pps, node: fast, at: -1min}}]
{TWO_CARS}"
    ));
    let (unpulsed, pulsed) = (node(&outcome, "fast"), node(&outcome, "slow"));
    assert!(unpulsed["clock"]["problem"].as_str().unwrap().contains("PPS input"), "{unpulsed}");
    assert!(hellos_sent(unpulsed) == 0 && hellos_sent(pulsed) > 0);
}
