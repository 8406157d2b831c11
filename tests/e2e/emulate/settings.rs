//! No meaningless success: a setting takes effect, or the user is told.

use crate::{
    lab::{Written, emulate},
    support::{gsim, json_of, refusal_of, repository_file, run, stdout_of},
};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use std::{
    io::{BufRead, BufReader},
    process::Stdio,
};

const PAIR: &str = "vehicles: [{position_m: [0, 0]}, {position_m: [40, 0]}]";

/// The JSON of a command that must give a warning with `text`, there and on standard error.
fn warned(arguments: &[&str], text: &str) -> Value {
    let output = run(&[arguments, &["--json"]].concat());
    let log = String::from_utf8_lossy(&output.stderr);
    let result: Value = serde_json::from_slice(&output.stdout).expect(&log);
    assert!(log.contains(text) && result["warnings"].to_string().contains(text), "{arguments:?}: {log}");
    result
}

/// Starts a command, and stops it by SIGTERM once it has logged `text`.
fn terminated_after(arguments: &[&str], text: &str) -> Value {
    let mut command = gsim();
    let mut child =
        command.args(arguments).arg("--json").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(log.any(|line| line.unwrap().contains(text)), "{arguments:?}");
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    log.for_each(drop);
    serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap()
}

#[test]
fn an_emulation_reaches_no_goal_without_pairs() {
    let apart = "node: {modem: {sample_rate: 1e6, max_carrier_offset: 5e3}}\nvehicles: [{position_m: [0, 0]}, {position_m: [900, 0]}]";
    let scenario = Written::new(apart);
    for duration in [&[][..], &["--duration", "1.1"]] {
        let result = warned(&[&["emulate", scenario.path()], duration].concat(), "no neighbour pairs");
        assert!(
            ["slots_to_99", "seconds_to_99", "mean_recall"].iter().all(|key| result[key].is_null()),
            "{result}"
        );
        assert_eq!(result["slots"] == 1, duration.is_empty());
    }
    let summary = stdout_of(&["emulate", scenario.path()]);
    assert!(summary.contains("not reached") && !summary.contains("100.0%"), "{summary}");
}

#[test]
fn an_emulation_waits_for_pairs_that_are_still_to_come() {
    let result = emulate(
        "node: {antenna: {front_end: omni}, discovery: {beams: 1}}
vehicles: [{position_m: [0, 0]}, {position_m: [205, 0], velocity_mps: [-50, 0]}]",
    );
    assert!(result["seconds_to_99"].as_f64().unwrap() >= 0.1 && result["true_pairs"] == 2, "{result}");
}

#[test]
fn a_study_times_only_the_runs_that_have_pairs() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().to_str().unwrap();
    let lone =
        warned(&["study", "--nodes", "1", "--runs", "6", "--out", out], "6 of 6 runs had no neighbour pairs");
    let lone = &lone["results"][0];
    assert!(lone["slots_to_99"].is_null() && lone["runs_at_slot_limit"] == 0, "{lone}");
    let moving = warned(
        &["study", "--nodes", "1", "--runs", "1", "--speed", "9", "--max-slots", "600"],
        "no neighbour",
    );
    assert!(["slots_to_99", "mean_recall"].iter().all(|key| moving["results"][0][key].is_null()), "{moving}");
    // Two vehicles on 1 km are in range of each other in about a third of the runs.
    let sparse =
        warned(&["study", "--nodes", "2", "--algorithm", "cra"], "of 21 runs had no neighbour pairs");
    assert!(sparse["results"][0]["slots_to_99"].as_f64().unwrap() > 10.0, "{sparse}");
    warned(&["theory", "--nodes", "2"], "pairs that may not exist");
}

#[test]
fn a_study_names_the_flags_that_an_algorithm_ignores() {
    let study = |flags: &'static str| {
        ["study", "--nodes", "20", "--runs", "1"].into_iter().chain(flags.split(' ')).collect::<Vec<_>>()
    };
    for (flags, flag) in [
        ("--algorithm gsim-plus --pt 0.2", "--pt"),
        ("--algorithm gsim --without common-axis", "--without"),
        ("--algorithm cra --gossip-cap none", "--gossip-cap"),
        ("--algorithm gossip --sensing ideal", "--sensing"),
    ] {
        warned(&study(flags), &format!("{flag} has no effect"));
    }
    for flags in [
        "--algorithm gsim --pt 0.2 --sensing ideal",
        "--algorithm gsim-plus --without common-axis",
        "--algorithm cra",
    ] {
        assert_eq!(json_of(&study(flags))["warnings"], serde_json::json!([]), "{flags}");
    }
}

#[test]
fn an_attenuator_or_amplifier_is_told() {
    for (air, part) in
        [("snr_at_range_db: -20", "an attenuator of"), ("path_loss_exponent: 3.5", "an amplifier of")]
    {
        warned(&["emulate", Written::new(&format!("duration: 5 ms\nair: {{{air}}}\n{PAIR}")).path()], part);
    }
}

#[test]
fn every_command_warns_of_uncovered_bearings() {
    const TEXT: &str = "of bearings uncovered";
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("air.sock");
    let scenario = Written::new(&format!("duration: 5 ms\nnode: {{discovery: {{beams: 4}}}}\n{PAIR}"));
    let config = std::fs::read_to_string(repository_file("configs/sim.yaml")).unwrap();
    let config = Written::new(&config.replace("beams: 12", "beams: 4"));
    for arguments in [
        ["emulate", scenario.path()],
        ["check", scenario.path()],
        ["check", config.path()],
        ["doctor", config.path()],
    ] {
        warned(&arguments, TEXT);
    }
    for (arguments, started) in [
        (["air", scenario.path(), "--socket", socket.to_str().unwrap()], "Serving"),
        (["run", config.path(), "--listen", "off"], "opened the"),
    ] {
        assert!(
            terminated_after(&arguments, started)["warnings"].to_string().contains(TEXT),
            "{arguments:?}"
        );
    }
}

#[test]
fn a_fitted_array_finds_the_neighbours_that_narrow_beams_miss() {
    // They lie due east and west of each other, where two sectors meet.
    let with_layout = |layout| {
        emulate(&format!(
            "duration: 0.2
node: {{discovery: {{beams: 4}}, antenna: {{array: {{layout: {layout}}}}}}}
vehicles: [{{position_m: [0, 0]}}, {{position_m: [180, 1]}}]"
        ))
    };
    let (narrow, fitted) = (with_layout("circular"), with_layout("fitted"));
    assert!(narrow["recall"] == 0.0 && fitted["recall"] == 1.0, "{narrow} {fitted}");
    assert!(!fitted["warnings"].to_string().contains("uncovered"));
}

#[test]
fn the_check_refuses_what_an_emulation_refuses() {
    for (settings, cause) in [
        ("rsus: [{position_m: [9, 9], node: {id: 1}}]", "both have the id 1"),
        ("node: {radio: {frequency: 28 GHz}}", "the device offers 0 Hz to"),
        ("rsus: [{position_m: [9, 9], node: {radio: {tx_gain_db: 99}}}]", "rsu-1: radio.tx_gain_db"),
        ("node: {radio: {rx_antenna: J9}}", "has no \"J9\""),
        ("node: {antenna: {codebook: {first_pin: 10}}}", "cannot drive GPIO"),
        ("hardware: {gpsdo: false}", "has no GPSDO"),
        ("hardware: {board: b210}\nnode: {antenna: {front_end: digital}}", "channels"),
        ("node: {position: {source: replay, log: absent.nmea}}", "absent.nmea"),
        ("rsus: [{position_m: [9, 9], node: {rsu: {radars: [{replay: absent.jsonl}]}}}]", "absent.jsonl"),
    ] {
        let scenario = Written::new(&format!("{PAIR}\n{settings}"));
        for command in ["check", "emulate"] {
            let message = refusal_of(&[command, scenario.path()]);
            assert!(message.contains(cause), "{command}: {message}");
        }
    }
}

#[test]
fn an_id_and_a_name_for_all_stations_are_told_to_be_ignored() {
    let scenario = Written::new(&format!("duration: 5 ms\nnode: {{name: same, id: 5}}\n{PAIR}"));
    warned(&["emulate", scenario.path()], "node.name, node.id have no effect");
}

#[test]
fn a_config_s_idle_keys_are_told_and_shipped_scenarios_have_none() {
    let config =
        Written::new("{radio: {device: driver=gsim}, position: {source: fixed, at_m: [0, 0], baud: 4800}}");
    warned(&["check", config.path()], "position.baud has no effect: position.source is fixed");
    for file in ["sim", "scenarios/demo", "scenarios/lab", "scenarios/clocks", "scenarios/faults"] {
        let path = repository_file(&format!("configs/{file}.yaml"));
        let warnings = json_of(&["check", path.to_str().unwrap()])["warnings"].to_string();
        assert!(!warnings.contains("no effect"), "{file}: {warnings}");
    }
}

#[test]
fn a_run_ends_within_a_long_slot_at_its_duration_or_on_a_signal() {
    let scenario = Written::new(&format!("node: {{schedule: {{guard: 2 s}}}}\n{PAIR}"));
    let result = warned(&["emulate", scenario.path(), "--duration", "0.12"], "no slot is run");
    assert!(result["seconds"] == 0.12 && result["slots"] == 0 && result["recall"] == 0.0, "{result}");
    let stopped = terminated_after(&["emulate", scenario.path(), "--listen", "127.0.0.1:0"], "Live page");
    assert_eq!(stopped["slots"], 0);
}
