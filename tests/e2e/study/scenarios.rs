//! Studies of a scenario, and `--set`.

use super::{arguments, assert_same_files, column, results, text};
use crate::support::{json_of, refusal_of, stdout_of};
use serde_json::{Value, json};
use std::{fs, path::PathBuf};
use tempfile::TempDir;

/// A low rate and short frames make a run at sample level quick.
const TINY: &str = "
road: {length_m: 300, width_m: 20}
traffic: {random: 3}
rsus: []
node: {modem: {sample_rate: 2 MS/s}, discovery: {algorithm: gsim-plus, gossip_cap: 4}}";

struct Folder(TempDir);

impl Folder {
    fn with(scenario: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::write(folder.path("scenario.yaml"), scenario).unwrap();
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `HERE` in `flags` stands for the folder.
    fn command<T>(&self, run: fn(&[&str]) -> T, command: &str, flags: &str) -> T {
        let words = format!("{command} HERE/scenario.yaml {flags}");
        let words: Vec<_> =
            words.split_whitespace().map(|word| word.replace("HERE", text(self.0.path()))).collect();
        run(&words.iter().map(String::as_str).collect::<Vec<_>>())
    }

    fn results(&self, flags: &str) -> Vec<Value> {
        self.command(json_of, "study", flags)["results"].as_array().unwrap().clone()
    }
}

#[test]
fn a_sweep_at_sample_level_shards_resumes_and_plots_against_its_key() {
    let folder = Folder::with(TINY);
    let sweep = "--fidelity samples --set air.snr_at_range_db=-30,14 --runs 2 --max-slots 60";
    let whole = folder.results(&format!("{sweep} --out HERE/whole"));
    assert_eq!(
        (&whole[1]["set"], &whole[1]["fidelity"]),
        (&json!({"air.snr_at_range_db": 14}), &json!("samples"))
    );
    assert!(whole[0]["seconds_to_99"].is_null() && whole[0]["runs_at_slot_limit"] == 2, "{whole:?}");
    assert!(column(&whole[1..], "seconds_to_99")[0] > 0.0);
    assert!(folder.read("whole/seconds_to_99.svg").contains("air.snr_at_range_db"));
    assert!(folder.read("whole/results.csv").lines().next().unwrap().ends_with(",air.snr_at_range_db"));

    folder.results(&format!("{sweep} --shard 1/2 --out HERE/split"));
    let table = folder.command(stdout_of, "study", &format!("{sweep} --out HERE/split"));
    assert!(table.contains("air.snr_at_range_db") && table.contains("Fidelity: samples"), "{table}");
    assert_eq!(folder.read("split/shard-1-of-1.jsonl").lines().count(), 1 + 2);
    stdout_of(&["study", "--merge", text(&folder.path("split"))]);
    assert_same_files(&folder.path("whole"), &folder.path("split"));
}

#[test]
fn a_run_has_the_same_vehicles_at_each_fidelity_and_in_emulate() {
    let folder = Folder::with(TINY);
    let shared = "--set run=3 --set traffic.random=5 --set road.layout=crossroads";
    let emulated = folder.command(json_of, "emulate", &format!("{shared} --fidelity samples"));
    let [ideal, samples] = ["ideal", "samples"]
        .map(|fidelity| folder.results(&format!("{shared} --runs 1 --fidelity {fidelity}")));
    let neighbours = [emulated["true_pairs"].as_f64().unwrap() / 5.0];
    assert_eq!(emulated["fidelity"], "samples");
    assert!(
        column(&ideal, "mean_neighbors") == neighbours && column(&samples, "mean_neighbors") == neighbours
    );
    assert_eq!(column(&samples, "seconds_to_99"), [emulated["seconds_to_99"].as_f64().unwrap()]);
    assert!(ideal[0]["seconds_to_99"].is_null() && ideal[0]["slots_to_99"].is_number());
}

#[test]
fn ideal_takes_any_number_of_beams_and_several_sets_multiply() {
    let swept = results(
        "--nodes 20 --runs 5 --algorithm gossip --set node.discovery.beams=3,4,13 --set road.width_m=20,60",
    );
    assert_eq!(swept[3]["set"], json!({"node.discovery.beams": 4, "road.width_m": 60}));
    let slots = column(&swept, "slots_to_99");
    assert!(slots.len() == 6 && slots[5] > 2.0 * slots[1], "{slots:?}");
}

fn trace(second_car_enters_at_m: u32) -> String {
    let car = |id, x| format!("<vehicle id='{id}' x='{x}' y='0' angle='90' speed='0'/>");
    let step = |time| {
        let second = if time > 0 { car("b", second_car_enters_at_m) } else { String::new() };
        format!("<timestep time='{time}'>{}{second}</timestep>", car("a", 1000))
    };
    format!("<fcd-export>{}</fcd-export>", (0..4).map(step).collect::<String>())
}

#[test]
fn ideal_follows_a_trace_and_a_checkpoint_notices_a_change_to_it_or_the_scenario() {
    let scenario = "duration: 3 s\ntraffic: {trace: cars.xml}\nnode: {discovery: {algorithm: gsim-plus}}";
    let (folder, flags) = (Folder::with(scenario), "--fidelity ideal --runs 1 --out HERE/out");
    fs::write(folder.path("cars.xml"), trace(1100)).unwrap();
    let found = folder.results(flags);
    assert!((500.0..1000.0).contains(&column(&found, "slots_to_99")[0]), "{found:?}");
    fs::write(folder.path("scenario.yaml"), format!("# A comment changes nothing.\n{scenario}")).unwrap();
    assert_eq!(folder.results(flags), found);

    fs::write(folder.path("cars.xml"), trace(1300)).unwrap();
    assert!(folder.command(refusal_of, "study", flags).contains("has changed"));
    assert!(folder.results("--fidelity ideal --runs 1")[0]["slots_to_99"].is_null());
    fs::write(folder.path("cars.xml"), trace(1100)).unwrap();
    fs::write(folder.path("scenario.yaml"), scenario.replace("gsim-plus", "gsim-plus, beams: 8")).unwrap();
    assert!(folder.command(refusal_of, "study", flags).contains("has changed"));
}

#[test]
fn ideal_powers_vehicles_off_and_names_what_it_cannot_honour() {
    let folder = Folder::with(
        "vehicles: [{position_m: [0, 0], node: {role: listener}}, {name: late, position_m: [50, 9]}]
air: {extra_noise_db: 9}
hardware: {board: b210}
radar: {noise_m: 3}
node: {antenna: {front_end: omni}, discovery: {algorithm: gsim-plus, range_m: 90}}
faults: [{kind: power-off, node: late, at: 0 s, duration: 200 ms}, {kind: stall, at: 0 s}]",
    );
    let study = folder.command(json_of, "study", "--fidelity ideal --runs 1");
    assert!(study["results"][0]["slots_to_99"].as_f64().unwrap() > 100.0, "{study}");
    let warnings = study["warnings"].to_string();
    for key in [
        "vehicles[0].node.role",
        "air.extra_noise_db",
        "hardware.board",
        "radar.noise_m",
        "node.antenna",
        "faults[1]",
    ] {
        assert!(warnings.contains(key), "{key}: {warnings}");
    }
    assert!(!warnings.contains("faults[0]") && !warnings.contains("range_m"), "{warnings}");
}

#[test]
fn a_swept_text_stays_text_in_tables_and_plots() {
    let folder = Folder::with(TINY);
    folder.results("--fidelity ideal --runs 1 --set name='=1+1','<b>' --out HERE/out");
    for name in ["results.csv", "runs.csv", "recall.csv"] {
        assert!(folder.read(&format!("out/{name}")).contains(",'=1+1\n"), "{name}");
    }
    for plot in ["recall.svg", "slots_to_99.svg"].map(|name| folder.read(&format!("out/{name}"))) {
        assert!(plot.contains("&lt;b&gt;") && !plot.contains("<b>"));
    }
}

#[test]
fn what_cannot_be_run_is_refused_with_the_remedy() {
    let folder = Folder::with(TINY);
    for (command, flags, remedy) in [
        ("study", "", "--fidelity ideal"),
        ("study", "--fidelity packets", "not built yet"),
        ("study", "--fidelity samples --sensing ideal", "use --fidelity ideal"),
        ("study", "--fidelity ideal --set beams=8", "did you mean node.discovery.beams?"),
        ("study", "--fidelity ideal --set node.discovery.beams=8,99", "beams is 99"),
        ("study", "--fidelity ideal --k 2 --set node.modem.k=3", "--k and --set node.modem.k"),
        ("study", "--fidelity ideal --set seed=1 --set seed=2", "give one of them"),
        ("emulate", "--nodes 4 --set traffic={\"random\":9}", "both set traffic.random"),
        ("emulate", "--fidelity packets", "not built yet"),
        ("emulate", "--fidelity ideal", "gsim study"),
        ("emulate", "--set seed=1,2", "gsim study"),
        ("emulate", "--set air.snr=6", "did you mean air.snr_at_range_db?"),
        ("emulate", "--set traffic.flow=through --set traffic.speed_mps=9", "give a duration"),
    ] {
        let refusal = folder.command(refusal_of, command, flags);
        assert!(refusal.contains(remedy), "{command} {flags}: {refusal}");
    }
    assert!(refusal_of(&arguments("--merge unused --set seed=2", &[])).contains("cannot be used with"));
}

#[test]
fn ideal_moves_an_rsu() {
    let folder = Folder::with(
        "road: {length_m: 300, width_m: 20}
traffic: {random: 8}
radar: {range_m: 300}
rsus: [{position_m: [-510, 0]}]
node: {discovery: {beams: 48, mode: one-shot}}",
    );
    let flags = "--fidelity ideal --runs 3 --set rsus[0].velocity_mps=[100,0],[-100,0]";
    let slots = column(&folder.results(flags), "slots_to_99");
    assert!(slots[0] < slots[1], "an RSU that comes should help, and one that leaves not: {slots:?}");
}

#[test]
fn a_run_that_outlasts_its_trace_says_so_at_every_fidelity() {
    let folder = Folder::with(&TINY.replace("random: 3", "trace: cars.csv"));
    for (end_s, is_outlasted) in [(0.001, true), (60.0, false)] {
        let trace = format!("time,id,x,y\n0,a,0,0\n0,b,50,0\n{end_s},a,0,0\n{end_s},b,50,0\n");
        fs::write(folder.path("cars.csv"), trace).unwrap();
        for (command, flags) in [
            ("study", "--fidelity ideal --runs 1"),
            ("study", "--fidelity samples --runs 1"),
            ("emulate", ""),
        ] {
            let warnings = folder.command(json_of, command, flags)["warnings"].to_string();
            assert_eq!(warnings.contains("outlasted the trace"), is_outlasted, "{flags}: {warnings}");
        }
    }
}

#[test]
fn plots_mark_what_was_not_reached_and_name_only_intervals_that_they_draw() {
    let folder = Folder::with(TINY);
    for (name, flags, has_gap, has_intervals) in [
        ("gap", "--runs 6 --algorithm gossip --max-slots 200 --set node.discovery.beams=2,64", true, true),
        ("single", "--runs 1", false, false),
        ("many", "--runs 6 --nodes 8 --k 1,2,3 --set seed=1,2 --set road.width_m=9,20,30", false, false),
    ] {
        folder.results(&format!("--fidelity ideal {flags} --out HERE/{name}"));
        let [times, recall] =
            ["slots_to_99", "recall"].map(|plot| folder.read(&format!("{name}/{plot}.svg")));
        assert_eq!(times.contains("not reached"), has_gap, "{name}");
        assert_eq!([times, recall].map(|plot| plot.contains("95% intervals")), [has_intervals; 2], "{name}");
    }
}

#[test]
fn the_table_has_the_columns_of_every_combination() {
    for speeds in ["0,10", "10,0"] {
        let table =
            stdout_of(&arguments(&format!("--nodes 6 --runs 1 --set traffic.speed_mps={speeds}"), &[]));
        assert!(table.contains("mean recall") && table.contains("declared at"), "{table}");
    }
}

#[test]
fn warnings_name_the_swept_key_at_fault() {
    let warnings =
        |flags: &str| json_of(&arguments(flags, &["--nodes", "12", "--runs", "2"]))["warnings"].clone();
    assert_eq!(
        warnings("--algorithm gossip,gsim --set radar.range_m=50,400 --set node.discovery.beams=4,6"),
        json!([
            "every value of radar.range_m gave exactly the same runs of gossip, so it had no effect there"
        ])
    );
    let lonely = warnings("--set node.discovery.range_m=1,200").to_string();
    assert!(
        lonely.contains("node.discovery.range_m=1, 2 of 2 runs") && !lonely.contains("--nodes"),
        "{lonely}"
    );
    let undeclared = warnings("--set node.discovery.options.patience=3").to_string();
    assert!(undeclared.contains("options.patience has no effect: gsim has no options"), "{undeclared}");
}
