//! `gsim emulate --trace` on the files that people have.

use crate::support::{json_of, refusal_of, repository_file, run, shared_data};
use serde_json::{Value, json};

fn fixture(name: &str) -> String {
    repository_file(&format!("tests/traces/{name}")).to_str().unwrap().into()
}

fn emulate(name: &str, flags: &[&str]) -> Value {
    json_of(&[&["emulate", "--trace", &fixture(name)], flags].concat())
}

#[test]
fn two_vehicles_find_each_other_in_every_format_and_coordinate_system() {
    for name in [
        "fcd-empty-start.xml",
        "fcd-geo.xml",
        "fcd-utm.xml",
        "fcd-sumo.csv",
        "trace-ns2.tcl",
        "trace-ngsim.csv",
    ] {
        let result = emulate(name, &[]);
        assert_eq!(
            [&result["nodes"], &result["true_pairs"], &result["recall"]],
            [&json!(2), &json!(2), &json!(1.0)],
            "{name}"
        );
    }
}

#[test]
fn vehicles_that_are_never_in_range_make_no_pair_and_hear_nothing() {
    // Flown to its new place, the teleported car would be beside the other at 0.47 s.
    for name in ["fcd-teleport.xml", "fcd-geo-standing.xml"] {
        let result = emulate(name, &["--duration", "0.47"]);
        assert_eq!([&result["nodes"], &result["true_pairs"]], [2, 0], "{name}");
        assert_eq!(result["frames_received"]["hello"].as_u64().unwrap_or(0), 0, "{name}");
    }
}

#[test]
fn the_output_says_where_a_trace_was_begun_and_how_it_was_placed() {
    let output = run(&["emulate", "--trace", &fixture("fcd-empty-start.xml")]);
    assert!(String::from_utf8_lossy(&output.stdout).contains("begins at 2 s of the trace"));
    assert!(String::from_utf8_lossy(&output.stderr).contains("starts empty"));
    assert_eq!(emulate("fcd-empty-start.xml", &[])["trace"]["start_s"], 2.0);

    let result = emulate("fcd-utm.xml", &["--start", "0.5", "--duration", "0.01"]);
    let shift_m = [-691_000.0, -5_334_000.0];
    let trace = json!({"format": "sumo-xml", "start_s": 0.5, "end_s": 2.0, "coordinates": "metres", "shift_m": shift_m});
    assert_eq!(result["trace"], trace);
    assert!(result["warnings"].to_string().contains("(691000, 5334000) is taken as the origin"));
    assert!(
        refusal_of(&["emulate", "--trace", &fixture("fcd-utm.xml"), "--start", "9"])
            .contains("from 0 to 2 s")
    );
}

#[test]
#[ignore = "needs GSIM_TEST_DATA"]
fn a_real_town_in_utm_runs_with_no_other_flag() {
    let trace = shared_data("erlangen/erlangen.fcd.xml.gz");
    let result = json_of(&["emulate", "--trace", trace.to_str().unwrap(), "--duration", "0.05"]);
    assert_eq!((&result["nodes"], &result["trace"]["start_s"]), (&json!(166), &json!(150.0)));
    // Shapely counts 8794 at the first step, and the vehicles have moved a little since.
    assert!(result["true_pairs"].as_u64().unwrap().abs_diff(8794) < 40, "{result}");
}

#[test]
fn records_keep_the_warnings_and_everything_says_no_pairs() {
    let folder = tempfile::tempdir().unwrap();
    let (trace, out) = (fixture("fcd-geo-standing.xml"), folder.path().to_str().unwrap());
    let log = run(&["emulate", "--trace", &trace, "--duration", "0.02", "--out", out]).stderr;
    assert!(String::from_utf8_lossy(&log).contains("ms: no pairs"));
    assert!(String::from_utf8_lossy(&run(&["report", out]).stdout).contains("no pairs"));
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("events-000001.jsonl").contains(r#""true_pairs":0"#));
    assert!(read("report.html").contains(">no pairs<"));
    assert!(["run.json", "report.html"].map(read).iter().all(|text| text.contains("taken as longitude")));
}
