use super::*;
use crate::lab::Lab;
use crate::support::{json_lines_of, json_of, refusal_of, repository_file};
use rustix::process::Signal;

fn events_in(run: &Path) -> Vec<Value> {
    let text = fs::read_to_string(run.join("events-000001.jsonl")).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn watching_changes_no_result_and_the_report_agrees_with_ground_truth() {
    let directory = tempfile::tempdir().unwrap();
    let out = directory.path().to_str().unwrap();
    let arguments = ["emulate", "--nodes", "12", "--algorithm", "cra", "--duration", "0.1", "--per-node"];
    let unwatched = json_of(&arguments);
    assert_eq!(json_of(&[&arguments[..], &["--out", out, "--listen", "127.0.0.1:0"]].concat()), unwatched);
    assert!(refusal_of(&["emulate", "--nodes", "2", "--out", out]).contains("holds a run already"));

    let replayed = &json_of(&["report", out])["experiments"][0];
    let recall = unwatched["recall"].as_f64().unwrap();
    assert!((0.1..0.99).contains(&recall), "a half-done discovery makes the comparison a real one");
    assert!((replayed["recall"].as_f64().unwrap() - recall).abs() < 0.03, "{replayed} against {recall}");
    assert_eq!(replayed["precision"], unwatched["precision"]);
    assert_eq!(replayed["gaps"], serde_json::json!([]));
    assert!(directory.path().join("report.html").is_file());
}

/// The timestamps of a big-endian pcapng file's packets.
fn packet_times(capture: &Path) -> Vec<u64> {
    let (bytes, mut times) = (fs::read(capture).unwrap(), Vec::new());
    let mut rest = bytes.as_slice();
    while !rest.is_empty() {
        if rest.starts_with(&[0, 0, 0, 6]) {
            times.push(u64::from_be_bytes(rest[12..20].try_into().unwrap()));
        }
        rest = &rest[u32::from_be_bytes(rest[4..8].try_into().unwrap()) as usize..];
    }
    times
}

#[test]
fn a_capture_is_in_time_order_and_holds_every_frame() {
    let directory = tempfile::tempdir().unwrap();
    let (scenario, out) = (write_scenario(directory.path(), ""), directory.path().join("run"));
    json_of(&["emulate", &scenario, "--duration", "0.5", "--out", out.to_str().unwrap()]);
    let times = packet_times(&out.join("frames-000001.pcapng"));
    let events = events_in(&out);
    let counted = (1..=4).flat_map(|node| {
        let status =
            events.iter().rfind(|event| event["event"] == "status" && event["node"] == node).unwrap();
        ["frames_sent", "frames_received"].map(|way| status["counters"][way].as_object().unwrap())
    });
    let counts = counted.flat_map(|by_kind| by_kind.values()).flat_map(|counts| counts.as_array().unwrap());
    let counted: u64 = counts.filter_map(Value::as_u64).sum();
    assert!(counted > 100 && times.len() as u64 >= counted, "{} of {counted}", times.len());
    assert!(times.is_sorted());
}

#[test]
fn a_daemon_leaves_no_records_until_its_radio_opens_but_refuses_a_bad_place_at_once() {
    let directory = tempfile::tempdir().unwrap();
    let config = directory.path().join("absent-radio.yaml");
    let text = "radio: {device: driver=absent}
network: {origin: {lat: 48, lon: 11}}
telemetry: {listen: off, records: {directory: rec}}";
    fs::write(&config, text).unwrap();
    assert!(!gsim().current_dir(&directory).arg("run").arg(&config).output().unwrap().status.success());
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
    let config = config.to_str().unwrap();
    assert!(refusal_of(&["run", config, "--out", &format!("{config}/rec")]).contains("cannot keep records"));
}

#[test]
fn records_open_after_a_kill() {
    let directory = tempfile::tempdir().unwrap();
    let out = directory.path().join("run");
    let server = emulating(&write_scenario(directory.path(), ""), &["--out", out.to_str().unwrap()]);
    wait_for("convergence to be written", || {
        let text = fs::read_to_string(out.join("events-000001.jsonl")).ok()?;
        let after_convergence = text.splitn(4, "\"event\":\"converged\"").nth(3)?;
        (after_convergence.matches("\"truth\"").count() > 2).then_some(())
    });
    server.stop(Signal::KILL);
    let experiment = &json_of(&["report", out.to_str().unwrap()])["experiments"][0];
    assert_eq!((&experiment["nodes"], &experiment["recall"]), (&4.into(), &1.0.into()));
    assert!(experiment["gaps"].to_string().contains("the end of this run is missing"), "{experiment}");
}

#[test]
fn a_disk_that_takes_no_more_changes_no_result_and_is_reported() {
    let directory = tempfile::tempdir().unwrap();
    let (scenario, out) = (write_scenario(directory.path(), ""), directory.path().join("run"));
    let arguments = ["emulate", &scenario, "--duration", "0.3", "--per-node"];
    // A limit on file size fails writes part-way, as a full disk does, and needs no privileges.
    let mut limited = Command::new("bash");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 16; exec \"$@\"", "bash", env!("CARGO_BIN_EXE_gsim")]);
    let output = limited.args(arguments).args(["--json", "--out"]).arg(&out).output().unwrap();

    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap(), json_of(&arguments));
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(log.contains("losing records") && log.contains("File too large"), "{log}");
    assert_eq!(output.status.code(), Some(1));
    assert_eq!(events_in(&out)[0]["event"], "header", "and every line is whole");
}

#[test]
fn recorded_samples_decode_to_the_frames_that_the_node_counted() {
    let directory = tempfile::tempdir().unwrap();
    let scenario =
        write_scenario(directory.path(), "telemetry: {records: {samples: {every: 1, nodes: [2]}}}");
    let out = directory.path().join("run");
    json_of(&["emulate", &scenario, "--duration", "0.11", "--out", out.to_str().unwrap()]);
    let events = events_in(&out);
    let status = events.iter().rfind(|event| event["event"] == "status" && event["node"] == 2).unwrap();
    let counts = status["counters"]["frames_received"]["sensing"].as_array().unwrap();
    let counted: u64 = counts.iter().filter_map(Value::as_u64).sum();
    let paths =
        fs::read_dir(out.join("samples")).unwrap().map(|entry| entry.unwrap().path().display().to_string());
    let recordings = paths.filter(|path| path.ends_with("sensing.sigmf-meta"));
    let decoded: usize = recordings.map(|path| json_lines_of(&["modem", "rx", &path]).len()).sum();
    assert!(decoded > 0 && decoded as u64 <= counted, "{decoded} of {counted}");
}

#[test]
#[ignore = "needs testbed/setup.sh monitoring"]
fn wireshark_decodes_every_kind_of_frame() {
    for keyed in [false, true] {
        let directory = tempfile::tempdir().unwrap();
        fs::write(directory.path().join("key"), "0123456789abcdef".repeat(4)).unwrap();
        let scenario = write_scenario(directory.path(), if keyed { "network: {key_file: key}" } else { "" });
        let out = directory.path().join("run");
        json_of(&["emulate", &scenario, "--duration", "0.4", "--out", out.to_str().unwrap()]);
        let packets = dissect(&out.join("frames-000001.pcapng"));
        let numbers = |packet: &Value, field: &str| -> Vec<f64> {
            let texts = packet[field].as_array().into_iter().flatten();
            texts.map(|text| text.as_str().unwrap().parse().unwrap()).collect()
        };
        let east_m = [20.0, 90.0, 170.0, 100.0];
        let is_at = |id: f64, x: f64| (east_m[id as usize - 1] - x).abs() < 3.0;
        let (mut heard_by_kind, mut entries, mut tracks) = ([0; 3], 0, 0);
        for packet in &packets {
            assert!(packet["_ws.expert"].is_null() && packet["gsim.tag"].is_null() != keyed, "{packet}");
            let kind = numbers(packet, "gsim.kind")[0] as usize;
            let sender = if kind == 2 { 4.0 } else { numbers(packet, "gsim.sender")[0] };
            assert!(is_at(sender, numbers(packet, "gsim.x")[0]), "{packet}");
            heard_by_kind[kind] +=
                numbers(packet, "gsim_radio.snr").iter().filter(|&&snr_db| snr_db > 0.0).count();
            for (id, x) in numbers(packet, "gsim.entry.id").into_iter().zip(numbers(packet, "gsim.entry.x")) {
                assert!(is_at(id, x), "{packet}");
                entries += 1;
            }
            tracks += numbers(packet, "gsim.track.x").into_iter().filter(|&x| is_at(2.0, x)).count();
        }
        assert!(
            !heard_by_kind.contains(&0) && entries > 0 && tracks > 0,
            "{heard_by_kind:?} {entries} {tracks}"
        );
    }
}

fn dissect(capture: &Path) -> Vec<Value> {
    let mut tshark = Command::new("tshark");
    tshark.arg("-X").arg(format!("lua_script:{}", repository_file("testbed/wireshark/gsim.lua").display()));
    tshark.arg("-r").arg(capture).args(["-n", "-T", "json", "-e", "_ws.expert", "-e", "gsim_radio.snr"]);
    for field in ["kind", "sender", "x", "tag", "entry.id", "entry.x", "track.x"] {
        tshark.arg("-e").arg(format!("gsim.{field}"));
    }
    let packets: Vec<Value> = serde_json::from_str(&output_of(&mut tshark)).unwrap();
    packets.iter().map(|packet| packet["_source"]["layers"].clone()).collect()
}

const PAIR: &str =
    "version: 1\nrsus: []\nvehicles: [{name: a, position_m: [0, 0]}, {name: b, position_m: [60, 0]}]\n";

fn recording(lab: &Lab, name: &str) -> Daemon {
    let host = lab.folder.path().join("records").join(name).display().to_string();
    lab.daemon_with(name, |config| config["telemetry"]["records"]["directory"] = host.into())
}

/// Returns once they have known each other for a while.
fn wait_for_each_other(daemons: [&Daemon; 2]) {
    for daemon in daemons {
        daemon.wait_until("the other", |daemon| {
            ["gsim_on_grid", "gsim_neighbours"].iter().all(|name| daemon.metric(name, "") == 1.0)
        });
    }
    let slots = daemons[0].metric("gsim_slots_total", "");
    daemons[0].wait_until("more slots", |daemon| daemon.metric("gsim_slots_total", "") > slots + 100.0);
}

/// Stops the daemons. Every experiment must end with both cars on the map, having found each other.
fn perfect_experiments(lab: &Lab, daemons: [Daemon; 2]) -> Vec<Value> {
    daemons.iter().for_each(|daemon| daemon.signal(Signal::TERM));
    // A signal that does nothing, since a second request to stop would end them at once.
    daemons.into_iter().for_each(|daemon| assert!(daemon.stop(Signal::CONT).0.success()));
    let hosts = ["a", "b"].map(|name| lab.folder.path().join("records").join(name).display().to_string());
    let report = json_of(&["report", &hosts[0], &hosts[1]]);
    let experiments = report["experiments"].as_array().unwrap().clone();
    let page = fs::read_to_string(report["report"].as_str().unwrap()).unwrap();
    for experiment in &experiments {
        assert!(experiment["nodes"] == 2 && experiment["time_to_99_ns"].is_i64(), "{report}");
        assert!(experiment["recall"] == 1.0 && experiment["precision"] == 1.0, "{report}");
    }
    for name in ["a", "b"] {
        assert_eq!(page.matches(&format!("<title>{name}</title>")).count(), experiments.len(), "{report}");
    }
    experiments
}

#[test]
fn the_records_of_separate_daemons_merge_into_one_scored_experiment_across_a_restart() {
    let lab = Lab::start(PAIR);
    let [a, b] = ["a", "b"].map(|name| recording(&lab, name));
    wait_for_each_other([&a, &b]);
    assert_eq!(json_of(&["status", &a.address])["node"]["neighbours"][0]["id"], 2);
    assert!(b.stop(Signal::TERM).0.success());
    let b = recording(&lab, "b");
    wait_for_each_other([&a, &b]);
    let [experiment] = perfect_experiments(&lab, [a, b]).try_into().unwrap();
    assert_eq!(experiment["gaps"], serde_json::json!([]));
}

#[test]
fn each_life_of_the_air_is_scored_as_an_experiment_of_its_own() {
    let lab = Lab::start(PAIR);
    let [a, b] = ["a", "b"].map(|name| recording(&lab, name));
    wait_for_each_other([&a, &b]);
    let lose_air = |lab: Lab, daemons: [&Daemon; 2]| {
        lab.air.stop(Signal::TERM);
        for daemon in daemons {
            daemon.wait_until("the loss", |daemon| daemon.metric("gsim_on_grid", "") == 0.0);
        }
        lab.folder
    };
    // One daemon outlives the air, and the other starts again with it.
    let folder = lose_air(lab, [&a, &b]);
    assert!(b.stop(Signal::TERM).0.success());
    let lab = Lab { air: Lab::start_air(&folder, &[]), folder };
    let b = recording(&lab, "b");
    wait_for_each_other([&a, &b]);
    assert_eq!(perfect_experiments(&lab, [a, b]).len(), 2);
}
