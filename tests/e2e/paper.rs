//! `gsim paper`.

use crate::support::{json_of, refusal_of};
use serde_json::Value;
use std::fs;

#[test]
fn a_small_run_draws_every_figure_and_judges_the_claims_by_its_own_results() {
    let folder = tempfile::tempdir().unwrap();
    let settings = "paper --nodes 10 --sweep 10,30 --runs 3 --emulations 1 --out".split(' ');
    let printed = json_of(&settings.chain(folder.path().to_str()).collect::<Vec<_>>());
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    for figure in "06 07a 07b 08a 08b 09 10 11a 11b 12a 12b 13 14".split(' ') {
        let title = format!("Fig. {}:", figure.trim_start_matches('0'));
        assert!(read(&format!("fig{figure}.svg")).contains(&title), "{figure}");
    }
    assert!(read("overlay.svg").contains("IQ samples"));

    let results: Value = serde_json::from_str(&read("results.json")).unwrap();
    assert!(results["emulated_slots_to_99"][0].is_u64(), "{}", results["emulated_slots_to_99"]);
    let slots = |algorithm: &str| {
        let wanted = |it: &&Value| {
            it["algorithm"] == algorithm && it["nodes"] == 10 && it["k"] == 1 && it["pt"] == 0.5
        };
        results["ideal"].as_array().unwrap().iter().find(wanted).unwrap()["slots_to_99"].as_f64().unwrap()
    };
    let measured = printed["claims"][0]["measured"].as_str().unwrap();
    assert!(
        measured.starts_with(&format!("M = 10: {} against {} slots", slots("gsim"), slots("cra"))),
        "{measured}"
    );
    assert!(read("claims.md").contains(measured));
}

#[test]
fn a_sweep_must_rise() {
    assert!(refusal_of(&["paper", "--sweep", "150,50"]).contains("rising numbers"));
}
