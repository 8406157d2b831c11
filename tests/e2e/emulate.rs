//! `gsim emulate`, `gsim demo` and `gsim check`.

mod settings;

use crate::{
    lab::{Written, emulate},
    support::{gsim, json_of, refusal_of, repository_file, stdout_of},
};
use serde_json::Value;
use std::fs;

fn number(result: &Value, key: &str) -> f64 {
    result[key].as_f64().unwrap_or_else(|| panic!("no {key} in {result}"))
}

#[test]
fn thirty_vehicles_find_each_other_and_a_seed_repeats() {
    let run = |seed: &str| json_of(&["emulate", "--nodes", "30", "--k", "3", "--seed", seed, "--per-node"]);
    let results = ["1", "2", "3", "4", "5"].map(run);
    for result in &results {
        assert!(number(result, "recall") >= 0.99 && number(result, "precision") >= 0.99, "{result}");
        assert!(
            number(result, "max_packets_in_subslot") >= 2.0
                && number(result, "sensing_frames_received") > 0.0
        );
        assert_eq!(
            (&result["slots_to_99"], &result["air"]["stray_emissions"]),
            (&result["slots"], &0.into())
        );
    }
    assert_eq!(run("1"), results[0]);
    assert_ne!(results[0]["frames_received"], results[1]["frames_received"]);
}

#[test]
fn the_vehicles_of_a_trace_find_each_other() {
    let trace = repository_file("configs/traces/highway_1km.fcd.xml.gz");
    let result = json_of(&["emulate", "--trace", trace.to_str().unwrap(), "--duration", "0.3"]);
    assert!(
        (98.0..=102.0).contains(&number(&result, "nodes")) && number(&result, "recall") >= 0.95,
        "{result}"
    );
}

#[test]
fn raising_the_noise_stops_discovery() {
    let with_noise = |extra_db| {
        emulate(&format!(
            "{{traffic: {{random: 8}}, road: {{length_m: 300}}, duration: 0.4, air: {{extra_noise_db: {extra_db}}}}}"
        ))
    };
    let (quiet, noisy) = (with_noise(0), with_noise(60));
    assert!(number(&quiet, "recall") > 0.9, "{quiet}");
    assert!(number(&noisy["frames_sent"], "hello") > 500.0);
    assert_eq!((number(&noisy, "recall"), number(&noisy, "sensing_frames_received")), (0.0, 0.0));
}

#[test]
fn every_algorithm_and_the_papers_layout_work_at_sample_level() {
    for settings in [
        "discovery: {algorithm: cra}",
        "discovery: {algorithm: sba}, modem: {k: 1}",
        "discovery: {algorithm: gossip}, modem: {k: 5}",
        "discovery: {algorithm: gsim-plus}, modem: {k: 8}",
        "schedule: {feedback_lag: 0}",
    ] {
        let result = emulate(&format!(
            "{{traffic: {{random: 4}}, road: {{length_m: 150, width_m: 20}}, node: {{{settings}}}}}"
        ));
        assert!(
            number(&result, "recall") == 1.0 && number(&result, "true_pairs") == 12.0,
            "{settings}: {result}"
        );
        assert!(
            result["air"]["stray_emissions"] == 0
                && result["per_node"][0]["counters"]["radio"]["late_bursts"] == 0,
            "{settings}: {result}"
        );
    }
}

#[test]
fn frames_of_another_network_or_key_are_counted_and_ignored() {
    let [key, other_key] = ["a", "b"].map(|letter| Written::new(&letter.repeat(40)));
    let result = emulate(&format!(
        "duration: 0.2
node: {{antenna: {{front_end: omni}}, network: {{key_file: {}}}}}
vehicles:
  - position_m: [0, 0]
  - position_m: [50, 0]
  - {{position_m: [0, 50], node: {{network: {{id: 7}}}}}}
  - {{position_m: [-50, 0], node: {{network: {{key_file: {}}}}}}}",
        key.path(),
        other_key.path()
    ));
    let first = &result["per_node"][0];
    assert_eq!(first["neighbours"], serde_json::json!([2]));
    assert!(
        ["other_network", "unauthenticated"]
            .iter()
            .all(|stage| number(&first["counters"]["drops"], stage) > 0.0),
        "{first}"
    );
}

#[test]
fn a_frame_heard_outside_the_slot_that_it_names_is_dropped() {
    // A clock one sensing period wrong sends what a replay would: good frames of other slots.
    let result = emulate(
        "duration: 0.4
hardware: {host_clock_error: 0}
node: {antenna: {front_end: omni}}
vehicles: [{position_m: [0, 0]}, {position_m: [50, 0], node: {time: {source: system, system_clock_error: 1us, jitter: 1us}}}]
faults: [{node: car-2, kind: host-clock-step, at: -20 s, step: 100 ms}]",
    );
    assert!(number(&result["per_node"][0]["counters"]["drops"], "wrong_slot") > 10.0, "{result}");
    assert_eq!(number(&result, "recall"), 0.0);
}

#[test]
fn the_demo_explains_its_result_and_leaves_a_report() {
    let folder = tempfile::tempdir().unwrap();
    let output = gsim()
        .current_dir(&folder)
        .args(["demo", "--duration", "0.3", "--listen", "127.0.0.1:0"])
        .output()
        .unwrap();
    let (summary, log) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success() && log.contains("http://127.0.0.1:"), "{log}");
    assert!(
        summary.starts_with("36 vehicles and 2 roadside units") && !summary.contains("not reached"),
        "{summary}"
    );
    assert!(folder.path().join("gsim-demo/report.html").exists());
}

#[test]
fn every_shipped_file_passes_the_check_and_so_does_what_the_check_prints() {
    let files = ["configs", "configs/scenarios"]
        .into_iter()
        .flat_map(|folder| fs::read_dir(repository_file(folder)).unwrap());
    let paths: Vec<_> = files
        .map(|file| file.unwrap().path().display().to_string())
        .filter(|path| path.ends_with(".yaml"))
        .collect();
    assert!(paths.len() >= 9);
    for path in paths {
        let checked = json_of(&["check", &path]);
        assert!(checked["version"] == 1 && number(&checked["derived"]["timing"], "slot_ns") > 0.0);
        assert_eq!(
            json_of(&["check", Written::new(&stdout_of(&["check", &path])).path()]),
            checked,
            "{path}"
        );
    }
}

#[test]
fn the_check_describes_and_plots_the_beams() {
    let config = Written::new(
        "{radio: {device: driver=uhd}, position: {source: fixed, at_m: [0, 0]}, \
         antenna: {front_end: digital, array: {layout: linear, elements: 4, element: isotropic}}}",
    );
    let plot = tempfile::NamedTempFile::new().unwrap();
    let text = stdout_of(&["check", config.path(), "--plot", plot.path().to_str().unwrap()]);
    assert!(
        ["beam 0 at 165°", "not calibrated", "transmit: true"].iter().all(|part| text.contains(part)),
        "{text}"
    );
    assert!(fs::read_to_string(&plot).unwrap().matches("<polyline").count() >= 12);
}

#[test]
fn bad_scenarios_are_refused_with_their_cause() {
    for (scenario, expected) in [
        ("seed: 1\nnode:\n  modem: {kk: 3}", "line 3"),
        ("traffic: {random: 100000}", "between 0 and 4096"),
        ("faults: [{kind: stall, at: 1, node: nobody}]", "\"nobody\""),
        ("vehicles: [{name: a, position_m: [0, 0]}, {name: a, position_m: [1, 0]}]", "two nodes are named"),
        ("vehicles: [{position_m: [0, 0]}, {position_m: [1, 0], node: {modem: {k: 2}}}]", "schedule differs"),
        ("traffic: {trace: missing.xml}", "missing.xml"),
        ("{traffic: {random: 1}, node: {radio: {rx_gain_db: 99}}}", "the device offers 0 dB to 31.5 dB"),
    ] {
        let message = refusal_of(&["emulate", Written::new(scenario).path()]);
        assert!(message.contains(expected), "{message}");
    }
    assert!(refusal_of(&["emulate", "--k", "9"]).contains("modem"));
}
