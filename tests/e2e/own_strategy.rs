//! examples/own-strategy, built as a user's program is: outside the workspace.

use crate::support::repository_file;
use serde_json::Value;
use std::{
    fs,
    path::{Path, PathBuf},
    process::{Command, Output},
};

const NAME: &str = "along-road";

fn build() -> PathBuf {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let mut cargo = Command::new(repository_file("examples/cargo.sh"));
    assert!(cargo.arg("build").env("CARGO_TARGET_DIR", target).status().unwrap().success());
    target.join("debug/own-strategy")
}

#[test]
#[ignore = "builds the crates a second time"]
fn a_strategy_of_under_60_lines_runs_wherever_a_built_in_one_does() {
    let source = fs::read_to_string(repository_file("examples/own-strategy/src/main.rs")).unwrap();
    assert!(source.lines().count() < 60);
    let (program, folder) = (build(), tempfile::tempdir().unwrap());
    let run = |line: &str| -> Output {
        Command::new(&program).args(line.split(' ')).current_dir(folder.path()).output().unwrap()
    };
    let json = |line: &str| -> Value {
        let output = run(&format!("{line} --json"));
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && !log.contains("the strategy"), "{line}: {log}");
        serde_json::from_slice(&output.stdout).unwrap()
    };

    let study = json(&format!("study --algorithm gossip,{NAME} --nodes 30 --runs 5 --out runs"));
    let slots = |row: usize| study["results"][row]["slots_to_99"].as_f64().unwrap();
    assert_eq!(study["results"][1]["algorithm"], NAME);
    assert!(slots(1) < slots(0) / 2.0, "the map should pay: {} against {}", slots(1), slots(0));
    assert_eq!(json("study --merge runs")["results"], study["results"]);

    let sweep = "--nodes 30 --runs 5 --set node.discovery.options.least_weight=0.01,10";
    let swept = &json(&format!("study --algorithm {NAME} {sweep}"))["results"];
    assert!(swept[0]["slots_to_99"] == slots(1) && swept[1]["slots_to_99"].as_f64() > Some(slots(1)));

    fs::write(folder.path().join("own.yaml"), format!("node: {{discovery: {{algorithm: {NAME}}}}}")).unwrap();
    for line in [&format!("emulate --nodes 8 --algorithm {NAME}"), "emulate own.yaml --nodes 8"] {
        let outcome = json(line);
        assert_eq!(outcome["algorithm"], NAME);
        assert!(outcome["true_pairs"].as_u64() > Some(0) && outcome["recall"].as_f64() >= Some(0.99));
    }

    for command in ["study", "emulate"] {
        assert!(String::from_utf8_lossy(&run(&format!("{command} --help")).stdout).contains(NAME));
        let refusal = run(&format!("{command} --algorithm flood"));
        assert_eq!(refusal.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&refusal.stderr).contains(NAME));
    }
}
