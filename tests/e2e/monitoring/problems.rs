//! Each problem is provoked on a simulated air, looked for wherever an operator would, and then mended.

use super::*;
use crate::{
    lab::{Lab, Written, pseudo_terminal},
    support::{run, stdout_of},
};
use rustix::process::Signal;
use serde_json::json;
use std::{io::Write, net::TcpListener};

/// A low sample rate keeps the air cheap, and without beams nodes meet at once.
const QUICK: &str = "node: {modem: {sample_rate: 1 MS/s}, antenna: {front_end: omni}}";

fn lab(stations: &str) -> Lab {
    Lab::start(&format!("{stations}\n{QUICK}"))
}

fn problems(daemon: &Daemon) -> Value {
    let node = &answer_of(daemon, "/api/v1/status")["nodes"][0];
    node["problems"].as_array().into_iter().flatten().map(|problem| problem["name"].clone()).collect()
}

fn is_ready(daemon: &Daemon) -> bool {
    answer_of(daemon, "/api/v1/status")["ready"] == true
}

/// Waits until this is the daemon's only problem.
fn assert_named(daemon: &Daemon, problem: &str, words: &str) {
    daemon.wait_until(problem, |daemon| problems(daemon) == json!([problem]));
    assert_eq!(daemon.metric("gsim_problem", problem), 1.0);
    let is_told = |text: &str| text.lines().any(|line| line.contains(problem) && line.contains(words));
    for text in [daemon.get("/readyz"), stdout_of(&["status", &daemon.address])] {
        assert!(is_told(&text), "{text}");
    }
    daemon.wait_until("the warning", |daemon| is_told(&daemon.log()));
}

fn assert_clears(daemon: &Daemon, problem: &str) {
    daemon.wait_until("all to be well", |daemon| daemon.get("/readyz") == "ok\n");
    assert_eq!(daemon.metric("gsim_problem", ""), 0.0);
    daemon.wait_until("the relief", |daemon| daemon.log().contains(&format!("{problem}: this has cleared")));
}

#[test]
fn a_lost_radio_is_not_blamed_on_the_clock() {
    let Lab { air, folder } = lab("vehicles: [{position_m: [0, 0], node: {position: {source: radio}}}]");
    let daemon = Daemon::start(gsim().arg("run").arg(folder.path().join("nodes/car-1.yaml")), "http://");
    daemon.wait_until("the grid", is_ready);
    air.stop(Signal::KILL);
    assert_named(&daemon, "radio_lost", "cable");
    let status = stdout_of(&["status", &daemon.address]);
    assert!(status.contains("silent: its radio is lost") && !status.contains("not locked"), "{status}");
    assert!(!is_ready(&daemon));
    let _air = Lab::start_air(&folder, &[]);
    assert_clears(&daemon, "radio_lost");
}

#[test]
fn a_leader_on_another_schedule_is_not_blamed_on_jitter() {
    let lab =
        lab("vehicles: [{position_m: [50, 0], node: {time: {source: air}}}]\nrsus: [{position_m: [0, 0]}]");
    let rsu = lab.daemon_with("rsu-1", |config| config["schedule"]["sensing_period"] = "400 ms".into());
    let follower = lab.daemon("car-1");
    assert_named(&follower, "other_schedule", "node 2 ");
    follower
        .wait_until("the clock's word", |daemon| daemon.log().contains("the leader is on another schedule"));
    assert!(!(follower.log() + &follower.get("/api/v1/status")).contains("jitter"));
    rsu.stop(Signal::TERM);
    let _rsu = lab.daemon("rsu-1");
    assert_clears(&follower, "other_schedule");
}

#[test]
fn two_vehicles_on_different_schedules_name_each_other_and_meet_once_they_agree() {
    let lab = lab("vehicles: [{position_m: [0, 0]}, {position_m: [30, 10]}]");
    let first = lab.daemon("car-1");
    let second = lab.daemon_with("car-2", |config| config["schedule"]["slot"] = "27 ms".into());
    assert_named(&first, "other_schedule", "node 2 ");
    assert_named(&second, "other_schedule", "node 1 ");
    assert!(is_ready(&first));
    second.stop(Signal::TERM);
    let second = lab.daemon("car-2");
    assert_clears(&first, "other_schedule");
    first.wait_until("the join", |daemon| daemon.log().contains("neighbour 2 joined, heard directly"));
    assert_eq!(problems(&second), json!([]));
}

#[test]
fn a_node_without_a_position_says_so_until_its_receiver_speaks() {
    let lab = lab("vehicles: [{position_m: [0, 0]}]");
    let (mut receiver, port) = pseudo_terminal();
    let daemon = lab.daemon_with("car-1", |config| config["position"]["serial"] = port.into());
    assert_named(&daemon, "no_position", "position.source");
    assert!(!is_ready(&daemon));
    let mut seconds = (0..60).cycle();
    wait_for("a fix", || {
        let body = format!("GPRMC,1200{:02}.00,A,4800.0,N,01100.0,E,0.0,,010625,,,A", seconds.next()?);
        write!(receiver, "${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte)).unwrap();
        daemon.log().contains("no_position: this has cleared").then_some(())
    });
}

#[test]
fn two_daemons_with_one_id_are_named_by_both_and_by_a_third() {
    let lab = lab("vehicles: [{position_m: [0, 0]}, {position_m: [30, 10]}, {position_m: [10, 20]}]");
    let [first, third] = ["car-1", "car-3"].map(|name| lab.daemon(name));
    let twin = lab.daemon_with("car-2", |config| config["id"] = 1.into());
    assert_named(&first, "duplicate_id", "id, 1;");
    assert_named(&twin, "duplicate_id", "id, 1;");
    assert_named(&third, "duplicate_neighbour_id", "id 1;");
    assert!(!is_ready(&first) && is_ready(&third));
    twin.stop(Signal::TERM);
    assert_clears(&first, "duplicate_id");
    assert_clears(&third, "duplicate_neighbour_id");
}

#[test]
fn rsus_of_different_networks_or_origins_share_no_tracks_and_both_say_why() {
    let lab = lab("traffic: {random: 0}\nrsus: [{position_m: [0, 0]}, {position_m: [300, 0]}]");
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let west =
        lab.daemon_with("rsu-1", |config| config["rsu"]["backhaul"]["listen"] = address.as_str().into());
    for (key, value, problem, words) in [
        ("id", "7", "backhaul_other_network", "network.id 7"),
        ("origin", "{lat: 48.01, lon: 11}", "backhaul_other_origin", "48.01, 11"),
    ] {
        let east = lab.daemon_with("rsu-2", |config| {
            config["rsu"]["backhaul"]["peers"] = vec![address.as_str()].into();
            config["network"][key] = serde_yaml::from_str(value).unwrap();
        });
        assert_named(&west, problem, words);
        assert_named(&east, problem, &address);
        assert_eq!([&west, &east].map(|rsu| rsu.metric("gsim_rsu_peers", "")), [0.0; 2]);
        east.stop(Signal::TERM);
        assert_clears(&west, problem);
    }
}

#[test]
fn a_radars_name_reaches_no_terminal_as_a_command() {
    let radar = r#"{rsu: {radars: [{name: "x\ny\e[31m", listen: "sim:radar"}]}}"#;
    let lab = lab(&format!(
        "traffic: {{random: 0}}\nrsus: [{{position_m: [0, 0], node: {radar}}}]\nfaults: [{{kind: radar-silent, at: 0s, duration: 2s, every: 3s}}]"
    ));
    let rsu = lab.daemon("rsu-1");
    rsu.wait_until("the radar's warning", |rsu| rsu.log().contains("[31m"));
    let metrics = rsu.get("/metrics");
    assert!(metrics.contains(r#"radar="x\ny\\u{1b}[31m""#), "{metrics}");
    for text in [metrics, stdout_of(&["status", &rsu.address]), rsu.log()] {
        assert!(text.contains("[31m") && !text.contains('\x1b') && !text.contains("\ny"), "{text}");
    }
}

#[test]
fn a_healthy_run_logs_joins_leaves_and_convergence_and_no_problem() {
    let scenario = Written::new(&format!(
        "duration: 3s
road: {{length_m: 100, width_m: 20}}
vehicles: [{{position_m: [20, 10]}}, {{position_m: [80, 10], velocity_mps: [70, 0]}}]
rsus: [{{position_m: [50, 0]}}]
{QUICK}"
    ));
    let log = String::from_utf8(run(&["emulate", scenario.path(), "--log", "info"]).stderr).unwrap();
    for words in ["neighbour 2 joined", "converged on ", "neighbour 2 left: it is out of range"] {
        assert!(log.contains(words), "{log}");
    }
    assert!(!log.contains("WARN node"), "{log}");
}
