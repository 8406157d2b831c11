//! `gsim inspect links`.

use crate::support::{json_lines_of, refusal_of, repository_file, run, shared_data, stdout_of};
use serde_json::Value;

const IN_LINE: &str =
    "vehicles=[{position_m: [0, 0]}, {position_m: [50, 0]}, {position_m: [100, 0]}, {position_m: [400, 0]}]";

fn count(links: &[Value], state: &str) -> usize {
    links.iter().filter(|link| link["state"] == state).count()
}

#[test]
fn each_pair_in_range_has_a_line_and_a_car_in_between_blocks() {
    let under = |model| json_lines_of(&["inspect", "links", "--set", IN_LINE, "--set", model]);
    let (free, highway) = (under("air.model=free-space"), under("air.model=highway"));
    assert_eq!([free.len(), count(&free, "los"), highway.len(), count(&highway, "nlosv")], [6, 6, 6, 2]);
    let [there, back] = [("car-1", "car-3"), ("car-3", "car-1")]
        .map(|(from, to)| highway.iter().find(|link| link["from"] == from && link["to"] == to).unwrap());
    assert!(there["distance_m"] == 100.0 && there["state"] == "nlosv" && there["shadowing_db"] != 0.0);
    assert!((there["path_loss_db"].as_f64().unwrap() - 87.817).abs() < 1e-3);
    assert!(["path_loss_db", "shadowing_db", "blockage_db"].iter().all(|key| there[key] == back[key]));
    for link in free.iter().chain(&highway) {
        assert_eq!(link["usable"], link["best_snr_db"].as_f64().unwrap() >= 7.0);
    }
    let text = stdout_of(&["inspect", "links", "--set", IN_LINE, "--set", "air.snr_at_range_db=3"]);
    assert!(text.contains("6 directed pairs in range") && text.contains("4 are usable"), "{text}");
}

#[test]
fn the_crossroads_is_plotted_and_its_buildings_block() {
    let (scenario, plot) =
        (repository_file("configs/scenarios/crossroads.yaml"), tempfile::NamedTempFile::new().unwrap());
    let arguments = ["inspect", "links", scenario.to_str().unwrap(), "--nodes", "12"];
    let links = json_lines_of(&[&arguments[..], &["--plot", plot.path().to_str().unwrap()]].concat());
    assert!(count(&links, "nlos") > 0 && count(&links, "los") > 0);
    let svg = std::fs::read_to_string(plot.path()).unwrap();
    assert_eq!(svg.matches("opacity=\"0.2\"").count(), links.len());
    let in_free_space = run(&[&arguments[..], &["--set", "air.model=free-space"]].concat());
    assert!(String::from_utf8_lossy(&in_free_space.stderr).contains("air.model"));
}

#[test]
fn each_scenario_of_the_suite_has_the_obstacles_that_it_is_for_and_no_idle_key() {
    for (name, has_vehicles_between, has_buildings_between) in [
        ("paper-road", false, false),
        ("highway-3gpp", true, false),
        ("sparse-road", true, false),
        ("jam", true, false),
        ("crossroads", true, true),
        ("parked", true, false),
        ("28ghz", true, false),
    ] {
        let path = repository_file(&format!("configs/scenarios/{name}.yaml"));
        let output = run(&["inspect", "links", path.to_str().unwrap(), "--json"]);
        let [lines, log] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(
            output.status.success() && !log.contains("no effect") && !log.contains("cannot hear"),
            "{log}"
        );
        let links: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let found = ["nlosv", "nlos"].map(|state| count(&links, state) > 0);
        assert_eq!(found, [has_vehicles_between, has_buildings_between], "{name}");
        let usable = links.iter().filter(|link| link["usable"] == true).count();
        assert!(2 * usable > links.len() - count(&links, "nlos"), "{name}");
    }
}

#[test]
fn a_carrier_outside_the_model_and_an_unknown_model_are_refused() {
    let message =
        refusal_of(&["inspect", "links", "--set", "air.model=urban", "--set", "node.radio.frequency=900MHz"]);
    assert!(message.contains("from 2 to 70 GHz"), "{message}");
    assert!(refusal_of(&["inspect", "links", "--set", "air.model=rural"]).contains("two-ray"));
}

#[test]
#[ignore = "needs GSIM_TEST_DATA"]
fn erlangen_has_the_blocked_pairs_that_shapely_finds() {
    let [network, buildings, trace] = ["net", "poly", "fcd"]
        .map(|kind| shared_data(&format!("erlangen/erlangen.{kind}.xml.gz")).display().to_string());
    let files = ["--network", &network, "--buildings", &buildings, "--trace", &trace];
    let links = json_lines_of(
        &[&["inspect", "links", "--start", "150", "--set", "air.model=urban"], &files[..]].concat(),
    );
    for (found, expected) in [(links.len(), 8794), (count(&links, "nlos"), 4264)] {
        assert!(found.abs_diff(expected) <= expected / 100, "{found} for {expected}");
    }
}
