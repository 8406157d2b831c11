use super::*;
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
    assert!(directory.path().join("report.html").is_file());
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
}

#[test]
fn a_disk_that_takes_no_more_costs_no_slot_and_is_reported() {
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

#[test]
fn the_records_of_separate_daemons_merge_into_one_scored_experiment() {
    let lab = crate::lab::Lab::start(
        "version: 1\nrsus: []\nvehicles: [{name: a, position_m: [0, 0]}, {name: b, position_m: [60, 0]}]\n",
    );
    let hosts = ["a", "b"].map(|name| lab.folder.path().join("records").join(name).display().to_string());
    let daemons = [("a", &hosts[0]), ("b", &hosts[1])].map(|(name, host)| {
        lab.daemon_with(name, |config| config["telemetry"]["records"]["directory"] = host.as_str().into())
    });
    for daemon in &daemons {
        daemon.wait_until("convergence on the other", |daemon| {
            daemon.metric("gsim_neighbours", "") == 1.0 && daemon.metric("gsim_converged", "") == 1.0
        });
    }
    assert_eq!(json_of(&["status", &daemons[0].address])["node"]["neighbours"][0]["id"], 2);
    for daemon in daemons {
        assert!(daemon.stop(Signal::TERM).0.success());
    }
    let report = json_of(&["report", &hosts[0], &hosts[1]]);
    let [experiment] = report["experiments"].as_array().unwrap().as_slice() else { panic!("{report}") };
    assert!(experiment["nodes"] == 2 && experiment["time_to_99_ns"].is_i64(), "{experiment}");
}
