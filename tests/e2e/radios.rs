//! The daemon on each simulated board and front end, with faults, and the tools for setting one up.

use crate::{
    lab::{Daemon, Lab, Written, emulate, pseudo_terminal},
    support::{gsim, json_of, refusal_of, repository_file, run},
};
use rustix::process::Signal;
use serde_json::Value;
use std::{
    fs,
    io::{BufRead, BufReader, Write},
};

const PAIR: &str = "vehicles: [{position_m: [0, 0]}, {position_m: [12, 3]}]";

fn shipped(name: &str) -> String {
    fs::read_to_string(repository_file(&format!("configs/{name}.yaml"))).unwrap()
}

fn with_device(config: &str, device: &str) -> Written {
    let is_device = |line: &str| line.starts_with("  device:");
    assert_eq!(config.lines().filter(|line| is_device(line)).count(), 1);
    let lines = config
        .lines()
        .map(|line| if is_device(line) { format!("  device: {device}\n") } else { format!("{line}\n") });
    Written::new(&lines.collect::<String>())
}

fn indented(text: &str) -> String {
    text.lines().map(|line| format!("  {line}\n")).collect()
}

fn daemon_from(config: &str, lab: &Lab, name: &str) -> Daemon {
    let config = with_device(config, &lab.device(name));
    Daemon::start(gsim().args(["run", config.path(), "--listen", "127.0.0.1:0"]), "http://")
}

#[test]
fn each_shipped_config_discovers_on_its_board_with_only_the_device_changed() {
    for (name, board) in [("b210", "b210"), ("x310", "x310"), ("hackrf", "hackrf"), ("sim", "x310")] {
        let config = shipped(name);
        let lab = Lab::start(&format!("{PAIR}\nhardware: {{board: {board}}}\nnode:\n{}", indented(&config)));
        let daemons = ["car-1", "car-2"].map(|node| daemon_from(&config, &lab, node));
        for daemon in &daemons {
            daemon.wait_until(name, |daemon| daemon.metric("gsim_neighbours", "direct") == 1.0);
            assert_eq!(
                daemon.metric("gsim_radio_late_bursts_total", "")
                    + daemon.metric("gsim_radio_underflows_total", ""),
                0.0
            );
        }
        assert_eq!(lab.finish()["stray_emissions"], 0, "{name}");
    }
}

#[test]
fn the_shipped_rsu_config_reaches_a_vehicle() {
    let lab = Lab::start("{vehicles: [{position_m: [20, 5]}], rsus: [{position_m: [200, 0]}]}");
    let _rsu = daemon_from(&shipped("x310-rsu").replace("127.0.0.1:9186", "127.0.0.1:0"), &lab, "rsu-1");
    daemon_from(&shipped("x310"), &lab, "car-1")
        .wait_until("sensing", |car| car.metric("gsim_frames_received_total", "sensing") > 0.0);
}

fn assert_found_cleanly(result: &Value) {
    assert!(
        result["recall"] == 1.0 && result["true_pairs"] != 0 && result["air"]["stray_emissions"] == 0,
        "{result}"
    );
}

#[test]
fn hackrfs_with_opposite_crystals_find_each_other() {
    assert_found_cleanly(&emulate(
        "hardware: {board: hackrf}
node: {schedule: {sensing_frames: 0}}
vehicles:
  - {position_m: [0, 0], hardware: {oscillator_ppm: 20}}
  - {position_m: [40, 0], hardware: {oscillator_ppm: -20}}",
    ));
}

#[test]
fn a_hackrf_and_a_usrp_find_each_other_on_the_slow_schedule() {
    assert_found_cleanly(&emulate(
        "node:
  radio: {frequency: 2.45 GHz}
  modem: {sample_rate: 5 MS/s, max_carrier_offset: 100 kHz}
  schedule: {guard: 120 ms, feedback_lag: 0, sensing_frames: 0}
  antenna: {front_end: omni}
vehicles:
  - {position_m: [0, 0], hardware: {board: hackrf, oscillator_ppm: 20}}
  - {position_m: [40, 0], hardware: {board: b210}}",
    ));
}

#[test]
fn an_external_array_steers_over_its_socket() {
    // At this range the omni pattern is 20 dB short, so the beams have to be formed.
    assert_found_cleanly(&emulate(
        "vehicles: [{position_m: [0, 0]}, {position_m: [130, 130]}]
node: {antenna: {front_end: external}, schedule: {guard: 1.3 ms}, discovery: {algorithm: sba}}",
    ));
}

#[test]
fn an_external_array_on_a_serial_port_gets_its_lines_and_may_refuse_one() {
    let (terminal, path) = pseudo_terminal();
    let config = Written::new(&format!(
        "radio: {{device: driver=gsim}}
position: {{source: fixed, at_m: [0, 0]}}
schedule: {{guard: 1 ms}}
antenna: {{front_end: external, array: {{layout: linear, elements: 4}}, external: {{serial: {path}, reply_timeout: 60 s}}}}"
    ));
    let daemon = Daemon::start(gsim().args(["run", config.path(), "--listen", "127.0.0.1:0"]), "http://");
    let mut lines = BufReader::new(&terminal).lines().map_while(Result::ok);
    let answer = |reply: &str| writeln!(&terminal, "{reply}").unwrap();
    assert_eq!(lines.next().unwrap(), "HELLO version=1 elements=4");
    let each = std::iter::from_fn(|| {
        answer("OK");
        lines.next()
    });
    let beam = each.take(1000).find(|line| line.starts_with("BEAM index=3 ")).unwrap();
    assert_eq!(beam, "BEAM index=3 angle_deg=15.0 phases_deg=70,23,337,290 amplitudes=0.54,1.00,1.00,0.54");
    answer("ERR too hot");
    daemon.wait_until("the failure", |daemon| daemon.log().contains("too hot"));
    let log = daemon.log();
    assert!(log.contains("schedule.guard of 1.202 ms") && !log.contains("radio_lost"), "{log}");
    daemon.wait_until("its name", |daemon| daemon.log().contains("array_lost"));
}

#[test]
fn a_hackrf_listens_to_usrps_on_their_fast_schedule() {
    let result = emulate(
        "duration: 0.1
node: {antenna: {front_end: omni}}
vehicles:
  - {position_m: [0, 0], hardware: {board: hackrf, oscillator_ppm: 20}, node: {role: listener}}
  - position_m: [0, 30]
  - position_m: [30, 0]",
    );
    assert_found_cleanly(&result);
    assert!(
        result["true_pairs"] == 4 && result["per_node"][0]["counters"]["drops"]["wrong_slot"] == 0,
        "{result}"
    );
}

#[test]
fn a_listener_and_a_banned_radio_learn_their_neighbours_and_send_nothing() {
    let result = emulate(
        "duration: 0.1
node: {antenna: {front_end: omni}}
vehicles:
  - {position_m: [0, 0], node: {role: listener}}
  - {position_m: [0, 30], node: {radio: {transmit: false}}}
  - position_m: [30, 0]",
    );
    let [listener, banned, speaker] = [0, 1, 2].map(|index| &result["per_node"][index]);
    assert!(
        listener["neighbours"] == serde_json::json!([3]) && banned["neighbours"] == listener["neighbours"],
        "{result}"
    );
    let sent: u64 = speaker["counters"]["frames_sent"]["hello"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(Value::as_u64)
        .sum();
    assert!(sent > 0 && result["air"]["bursts"].as_u64().unwrap() <= sent, "{result}");
}

#[test]
fn a_real_driver_without_permission_says_why_it_is_silent() {
    // SoapySDR's own null driver stands in for a radio that is not the simulated one.
    let config = with_device(&shipped("b210"), "driver=null,type=null");
    let message = refusal_of(&["run", config.path(), "--listen", "off"]);
    assert!(message.contains("only listens") && message.contains("transmit: true"), "{message}");
    assert_eq!(json_of(&["check", config.path()])["derived"]["transmits"], false);
}

#[test]
fn what_the_device_cannot_do_is_refused_at_start() {
    for (name, board, (from, to), expected) in [
        ("b210", "hackrf", ("", ""), "schedule.guard: 116 ms"),
        ("x310", "x310", ("10 MS/s", "12 MS/s"), "the device took 11.76"),
        ("b210", "x310", ("", ""), "the device offers 0 dB to 31.5 dB"),
        ("x310", "b210", ("entries: 72", "entries: 72\n    first_pin: 8"), "read back"),
        ("hackrf", "hackrf", ("LNA:", "IF:"), "it offers: LNA, AMP, VGA"),
        ("b210", "b210", ("rx_antenna: RX2", "rx_antenna: RX9"), "it offers: TX/RX, RX2"),
    ] {
        let config = with_device(&shipped(name).replace(from, to), &format!("driver=gsim,board={board}"));
        let message = refusal_of(&["run", config.path(), "--listen", "off"]);
        assert!(message.contains(expected), "{message}");
    }
}

/// The first node's result, 9 s after a fault of its radio began. Its table would last for longer.
fn after_fault(fault: &str) -> Value {
    let result = emulate(&format!(
        "{PAIR}
duration: 9.5 s
node: {{antenna: {{front_end: omni}}, schedule: {{slot: 20 ms}}, modem: {{sample_rate: 2 MS/s, max_carrier_offset: 5 kHz, k: 1}}, discovery: {{lifetime: 60 s}}}}
faults: [{{node: car-1, at: 0.5 s, {fault}}}]"
    ));
    assert_found_cleanly(&result);
    let node = result["per_node"][0].clone();
    assert!(
        result["mean_recall"] == 1.0 && node["on_grid"] == true && node["clock"]["state"] == "locked",
        "{result}"
    );
    node["counters"]["radio"].clone()
}

#[test]
fn an_overflow_is_sized_from_timestamps_and_needs_no_reopening() {
    let radio = after_fault("kind: overflow, duration: 30 ms");
    assert!(radio["overflows"] == 1 && radio["reopens"] == 0, "{radio}");
    assert!((60_000..61_000).contains(&radio["lost_samples"].as_u64().unwrap()), "{radio}");
}

#[test]
fn a_stream_that_does_nothing_but_overflow_is_reopened() {
    let more = (1..30).map(|index| {
        format!("}}, {{node: car-1, kind: overflow, duration: 1 ms, at: {} us", 500_000 + 1100 * index)
    });
    let radio = after_fault(&format!("kind: overflow, duration: 1 ms{}", more.collect::<String>()));
    assert!(radio["overflows"] == 21 && radio["reopens"] == 1, "{radio}");
}

#[test]
fn a_brief_stall_is_only_an_overflow() {
    let radio = after_fault("kind: stall, duration: 100 ms");
    assert!(radio["overflows"] == 1 && radio["stalls"] == 0, "{radio}");
}

#[test]
fn a_stalled_or_unplugged_radio_is_reopened() {
    let stalled = after_fault("kind: stall, duration: 400 ms");
    assert!(stalled["stalls"] == 1 && stalled["reopens"] == 1, "{stalled}");
    let unplugged = after_fault("kind: unplug, duration: 1 s");
    assert!(unplugged["failures"] == 1 && unplugged["reopens"] == 1, "{unplugged}");
}

#[test]
fn late_bursts_are_counted_and_never_sent() {
    let radio = after_fault("kind: late-burst, duration: 400 ms");
    assert!((5..=20).contains(&radio["late_bursts"].as_u64().unwrap()) && radio["reopens"] == 0, "{radio}");
}

#[test]
fn a_clock_that_latches_and_then_diverges_stays_in_its_subslots() {
    assert_eq!(after_fault("kind: clock-drift, ppm: 2")["reopens"], 0);
}

#[test]
fn a_radio_that_has_opened_once_is_tried_again_even_after_a_refusal() {
    let scenario = |board| format!("{{vehicles: [{{position_m: [0, 0]}}], hardware: {{board: {board}}}}}");
    let mut lab = Lab::start(&scenario("x310"));
    let daemon = lab.daemon("car-1");
    daemon.wait_until("the radio", |daemon| daemon.log().contains("opened the"));
    for (board, awaited, times) in [("hackrf", "no hardware time", 1), ("x310", "opened the", 2)] {
        lab.air.stop(rustix::process::Signal::TERM);
        std::fs::write(lab.folder.path().join("scenario.yaml"), scenario(board)).unwrap();
        std::fs::remove_dir_all(lab.folder.path().join("nodes")).unwrap();
        lab.air = Lab::start_air(&lab.folder, &[]);
        daemon.wait_until(awaited, |daemon| daemon.log().matches(awaited).count() >= times);
    }
}

fn checks_of(config: &Written) -> (bool, Vec<String>) {
    let output = run(&["doctor", config.path(), "--json", "--wait", "8"]);
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report["ok"], output.status.success());
    let line = |check: &Value| {
        ["check", "result", "detail", "remedy"].map(|key| check[key].as_str().unwrap_or_default()).join(" ")
    };
    (output.status.success(), report["checks"].as_array().unwrap().iter().map(line).collect())
}

#[test]
fn the_doctor_passes_a_good_host_and_measures_the_fixed_delay() {
    let (ready, checks) = checks_of(&with_device(&shipped("b210"), "driver=gsim,board=b210"));
    assert!(ready && checks[..7].iter().all(|check| check.contains(" ok ")), "{checks:#?}");
    assert!(
        checks[6].contains("late with 1 ms") && checks[7].contains("set radio.tx_delay: 5 us"),
        "{checks:#?}"
    );
    assert!(checks_of(&with_device(&shipped("hackrf"), "driver=gsim,board=hackrf")).0);
}

#[test]
fn the_doctor_gives_a_remedy_for_each_failure() {
    let lab = Lab::start("{vehicles: [{position_m: [0, 0]}], faults: [{kind: gps-loss, at: -9 s}]}");
    for (config, device, expected) in [
        (
            shipped("b210"),
            "driver=absent".into(),
            "module failed SoapySDR has no driver \"absent\" install it",
        ),
        (shipped("b210"), "driver=gsim,board=x310".into(), "settings failed radio.tx_gain_db is 60 dB"),
        (
            shipped("x310").replace("lead: 4 ms", "lead: 0.6 ms"),
            "driver=gsim".into(),
            "of lead raise radio.lead",
        ),
        (shipped("x310"), lab.device("car-1"), "clock failed still acquiring"),
        (
            shipped("x310-rsu").replace("127.0.0.1:9186", "127.0.0.1:0"),
            "driver=gsim".into(),
            "gave no scan in 8 s",
        ),
    ] {
        let (ready, checks) = checks_of(&with_device(&config, &device));
        assert!(!ready && checks.iter().any(|check| check.contains(expected)), "{checks:#?}");
    }
}

#[test]
fn the_doctor_tries_the_array_and_says_what_a_gain_was_rounded_to() {
    let (_, checks) = checks_of(&with_device(&shipped("x310"), "driver=gsim"));
    assert!(checks[9].starts_with("array ok") && checks[9].contains("set in time"), "{checks:#?}");
    let config = with_device(&shipped("hackrf").replace("LNA: 24", "LNA: 30"), "driver=gsim,board=hackrf");
    let (ready, checks) = checks_of(&config);
    assert!(ready && checks[2].contains("LNA is 30 dB, which the device rounds to 24 dB"), "{checks:#?}");
}

#[test]
fn calibration_is_measured_stored_and_loaded() {
    let lab = Lab::start(
        "vehicles:
  - {name: array, position_m: [0, 0], node: {antenna: {front_end: digital, array: {layout: linear, elements: 2, element: isotropic}}}}
  - {name: reference, position_m: [10, 10], node: {antenna: {front_end: omni}}}",
    );
    let config = lab.config_with("array", |config| config["antenna"]["calibration"] = "stored.yaml".into());
    let config = config.to_str().unwrap();
    assert!(refusal_of(&["check", config]).contains("gsim calibrate"));
    let alone = run(&["calibrate", config, "--wait", "0.2"]);
    assert!(alone.status.code() == Some(1) && String::from_utf8_lossy(&alone.stderr).contains("not heard"));
    let reference = Daemon::start(
        gsim().args(["calibrate", "--reference"]).arg(lab.config_with("reference", |_| {})),
        "beacons",
    );
    let measured = json_of(&["calibrate", config, "--bearing-deg", "45", "--wait", "3600"]);
    assert!(measured["version"] == 1 && measured["tx"][1]["phase_deg"].is_f64(), "{measured}");
    assert!(reference.stop(Signal::INT).0.success());
    assert!(!json_of(&["check", config])["derived"]["notes"].to_string().contains("not calibrated"));
    let (array, _peer) = (Daemon::start(gsim().args(["run", config]), "http://"), lab.daemon("reference"));
    array.wait_until("a neighbour", |array| array.metric("gsim_neighbours", "direct") == 1.0);
}
