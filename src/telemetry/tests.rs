use super::{
    fixtures::{START, ScriptedVehicle, recording_in, run_info},
    *,
};
use crate::{config::telemetry::SamplesConfig, node::SampleBlock};
use gsim_protocol::{FrameKind, NodeId};
use num_complex::Complex32;
use serde_json::{Value, json};
use std::{
    fs,
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
};

fn serving(kind: RunKind) -> Telemetry {
    let config = TelemetryConfig { listen: "127.0.0.1:0".parse().unwrap(), ..TelemetryConfig::default() };
    Telemetry::start(&config, run_info(kind, "test")).unwrap()
}

fn request(telemetry: &Telemetry, path: &str) -> TcpStream {
    let mut stream = TcpStream::connect(telemetry.address().unwrap()).unwrap();
    stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).unwrap();
    stream
}

fn get(telemetry: &Telemetry, path: &str) -> (u16, String) {
    let mut answer = String::new();
    request(telemetry, path).read_to_string(&mut answer).unwrap();
    (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
}

/// Returns once the server has taken the client on.
fn follow(telemetry: &Telemetry, path: &str) -> impl Iterator<Item = Value> + use<> {
    let lines = BufReader::new(request(telemetry, path)).lines().map(Result::unwrap);
    let mut entries = lines.filter_map(|line| serde_json::from_str::<Value>(&line).ok());
    assert_eq!(entries.next().unwrap()["version"], 1);
    entries
}

#[test]
fn a_node_is_ready_only_while_it_can_take_part() {
    let telemetry = serving(RunKind::Daemon);
    assert_eq!(get(&telemetry, "/readyz"), (503, "no node is running\n".into()));
    let mut node = ScriptedVehicle::new(&telemetry, 1, "car", 0.0);
    node.run_for_ms(20);
    assert_eq!(get(&telemetry, "/readyz").0, 200);
    node.status.silent_because = Some("no position");
    node.run_for_ms(20);
    assert_eq!(get(&telemetry, "/readyz"), (503, "car: no position\n".into()));
    assert_eq!(get(&telemetry, "/healthz").0, 200);
}

#[test]
fn names_stay_label_text_and_never_give_two_nodes_one_series() {
    let telemetry = serving(RunKind::Emulation);
    let name = "a\"} 1\n\\";
    drop(ScriptedVehicle::new(&telemetry, 1, name, 0.0));
    let _restarted_and_namesake = [1, 2].map(|id| ScriptedVehicle::new(&telemetry, id, name, 0.0));
    let (_, metrics) = get(&telemetry, "/metrics");
    let running: Vec<_> = metrics.lines().filter(|line| line.starts_with("gsim_node_running")).collect();
    assert_eq!(
        running,
        [r#"gsim_node_running{node="a\"} 1\n\\"} 1"#, r#"gsim_node_running{node="a\"} 1\n\\ (2)"} 1"#]
    );
}

#[test]
fn a_follower_gets_the_table_and_then_each_change_to_it() {
    let telemetry = serving(RunKind::Emulation);
    let [mut node, mut other] = [1, 2].map(|id| ScriptedVehicle::new(&telemetry, id, "car", 0.0));
    node.learn(7).run_for_ms(20);
    let mut entries = follow(&telemetry, "/api/v1/events?node=1");
    other.learn(9).run_for_ms(20);
    node.run_for_ms(40).learn(8);
    assert_eq!(entries.next().unwrap()["ids"], json!([7]));
    let utc = node.status.utc;
    let joined = json!({ "utc_ns": utc.ns, "node": 1, "event": "joined", "neighbour": 8, "direct": true });
    assert_eq!(entries.next().unwrap(), joined);
}

#[test]
fn a_follower_that_falls_behind_is_told_and_holds_up_nobody() {
    let telemetry = serving(RunKind::Daemon);
    let mut node = ScriptedVehicle::new(&telemetry, 1, "car", 0.0);
    let mut entries = follow(&telemetry, "/api/v1/events");
    // Far more than the queues and the sockets hold, while the client reads nothing.
    for id in 0..400_000 {
        node.learn(id).status.neighbours.clear();
    }
    assert!(entries.any(|entry| entry["event"] == "lost"));
}

#[test]
fn a_client_too_many_is_turned_away_at_once() {
    let telemetry = serving(RunKind::Daemon);
    let _followers: Vec<_> = (0..64).map(|_| follow(&telemetry, "/api/v1/events")).collect();
    let mut answer = String::new();
    TcpStream::connect(telemetry.address().unwrap()).unwrap().read_to_string(&mut answer).unwrap();
    assert!(answer.starts_with("HTTP/1.1 503"), "{answer}");
}

#[test]
fn bad_requests_are_refused_by_cause() {
    let telemetry = serving(RunKind::Daemon);
    for (path, code) in
        [("/api/v1/nodes/5", 404), ("/api/v1/nodes/car", 400), ("/api/v1/events?nod=1", 400), ("/x", 404)]
    {
        assert_eq!(get(&telemetry, path).0, code, "{path}");
    }
}

#[test]
fn no_run_is_overwritten() {
    let base = tempfile::tempdir().unwrap();
    let start = |kind| Telemetry::start(&recording_in(base.path()), run_info(kind, "../car"));
    let [first, second] = [(); 2].map(|()| {
        let telemetry = start(RunKind::Daemon).unwrap();
        drop(ScriptedVehicle::new(&telemetry, 1, "car", 0.0));
        telemetry.finish().unwrap().unwrap()
    });
    assert!(first != second && [first, second].iter().all(|run| run.parent() == Some(base.path())));
    start(RunKind::Emulation).unwrap().finish().unwrap();
    assert!(start(RunKind::Emulation).err().unwrap().to_string().contains("holds a run already"));
}

#[test]
fn only_the_chosen_slots_of_the_chosen_nodes_are_sampled() {
    let base = tempfile::tempdir().unwrap();
    let mut config = recording_in(base.path());
    config.records.samples = SamplesConfig { slots: vec![1], every: Some(4), nodes: vec![NodeId(1)] };
    let telemetry = Telemetry::start(&config, run_info(RunKind::Emulation, "test")).unwrap();
    for mut node in [1, 2].map(|id| ScriptedVehicle::new(&telemetry, id, "car", 0.0)) {
        let hellos = (100..106).flat_map(|slot| [(FrameKind::Hello, slot); 2]);
        for (kind, slot) in hellos.chain([(FrameKind::Sensing, 7), (FrameKind::Sensing, 8)]) {
            node.observer.samples(&SampleBlock { kind, slot, utc: START, samples: &[Complex32::ONE; 5] });
        }
    }
    telemetry.finish().unwrap();
    let samples = base.path().join("samples");
    assert_eq!(fs::read_dir(&samples).unwrap().count(), 8);
    for (name, count) in [("100-hello", 10), ("101-hello", 10), ("104-hello", 10), ("7-sensing", 5)] {
        assert_eq!(fs::read(samples.join(format!("node1-{name}.sigmf-data"))).unwrap().len(), 8 * count);
    }
}
