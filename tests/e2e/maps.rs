//! `gsim emulate` and `gsim study` in a town.

use crate::support::{json_of, refusal_of, repository_file, stdout_of};
use serde_json::Value;
use std::fs;

fn fixture(name: &str) -> String {
    repository_file(&format!("tests/maps/{name}")).to_str().unwrap().into()
}

#[test]
fn a_report_draws_the_town_from_the_records_alone() {
    let folder = tempfile::tempdir().unwrap();
    let [network, buildings, out, page] = ["crossing.net.xml", "crossing.poly.xml", "run", "report.html"]
        .map(|name| folder.path().join(name).to_str().unwrap().to_owned());
    fs::copy(fixture("crossing.net.xml"), &network).unwrap();
    fs::copy(fixture("crossing.poly.xml"), &buildings).unwrap();
    let town = ["--network", &network, "--buildings", &buildings];
    let result =
        json_of(&[&["emulate", "--nodes", "3", "--duration", "20ms", "--out", &out], &town[..]].concat());
    assert_eq!([&result["nodes"], &result["rsus"]], [3, 1]);
    assert!(result["warnings"].to_string().contains("do not block the radio"), "{result}");
    [network, buildings].iter().for_each(|path| fs::remove_file(path).unwrap());
    let run: Value = serde_json::from_slice(&fs::read(format!("{out}/run.json")).unwrap()).unwrap();
    assert_eq!(run["town"]["buildings_m"].as_array().unwrap().len(), 2);
    stdout_of(&["report", &out, "--out", &page]);
    let page = fs::read_to_string(page).unwrap();
    let counts =
        ["lane", "building", "road"].map(|class| page.matches(&format!("<path class=\"{class}\"")).count());
    assert_eq!(counts, [6, 1, 0]);
}

#[test]
fn a_study_runs_on_a_network_with_no_warning() {
    let network = format!("map.network={}", fixture("crossing.net.xml"));
    let result = json_of(&["study", "--set", &network, "--nodes", "10", "--runs", "2"]);
    assert!(result["warnings"].as_array().is_none_or(Vec::is_empty), "{result}");
    assert_eq!(result["results"][0]["nodes"], 10, "{result}");
}

#[test]
fn files_under_the_wrong_flag_are_named_with_the_right_one() {
    let refusal = refusal_of(&["emulate", "--network", &fixture("crossing.poly.xml")]);
    assert!(refusal.contains("crossing.poly.xml: line 2") && refusal.contains("--buildings"), "{refusal}");
}
