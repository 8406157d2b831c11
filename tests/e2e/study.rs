//! `gsim study`: its figures, its files, and sweeps that are split or interrupted.

mod scenarios;

use crate::support::{json_of, refusal_of, stdout_of};
use serde_json::Value;
use std::{fs, path::Path};

const SMALL: &str = "--algorithm gsim,gsim-plus --nodes 12,20 --runs 6";

fn arguments<'a>(flags: &'a str, more: &[&'a str]) -> Vec<&'a str> {
    ["study"].into_iter().chain(flags.split_whitespace()).chain(more.iter().copied()).collect()
}

fn results(flags: &str) -> Vec<Value> {
    json_of(&arguments(flags, &[]))["results"].as_array().unwrap().clone()
}

fn column(results: &[Value], key: &str) -> Vec<f64> {
    results.iter().map(|result| result[key].as_f64().unwrap()).collect()
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

fn assert_same_files(one: &Path, other: &Path) {
    for name in ["results.json", "results.csv", "runs.csv", "recall.csv", "recall.svg", "slots_to_99.svg"] {
        assert_eq!(
            fs::read_to_string(one.join(name)).unwrap(),
            fs::read_to_string(other.join(name)).unwrap()
        );
    }
}

#[test]
fn medians_match_an_independent_model() {
    let ideal = "--sensing ideal --gossip-cap none";
    for (flags, reference) in [
        ("--algorithm cra,gossip,gsim --nodes 50 --k 1 --runs 9", &[1611.0, 331.0, 90.0][..]),
        ("--nodes 150 --k 1,3,5 --runs 5", &[101.0, 59.0, 53.0]),
    ] {
        let medians = column(&results(&format!("{flags} {ideal}")), "slots_to_99");
        let close =
            medians.iter().zip(reference).all(|(median, reference)| (median / reference - 1.0).abs() < 0.15);
        assert!(close && medians.len() == reference.len(), "{medians:?} against {reference:?}");
    }
}

#[test]
fn the_guarded_rule_is_sound_and_the_literal_one_is_not() {
    for sensing in ["ideal", "rsu", "none"] {
        let results =
            results(&format!("--algorithm gsim,gsim-plus --nodes 50 --runs 15 --sensing {sensing}"));
        for result in results {
            let figure = |key: &str| result[key].as_f64().unwrap();
            assert!(figure("early_stop_share") <= 0.01, "{result}");
            assert!(figure("slots_to_declare") <= 3.0 * figure("slots_to_99"), "{result}");
        }
    }
    assert!(column(&results("--nodes 50 --runs 3 --convergence literal"), "early_stop_share")[0] > 0.3);
}

#[test]
fn plus_needs_a_third_of_the_slots_on_any_road() {
    for scene in ["--nodes 150", "--nodes 50 --road-angle 105", "--nodes 80 --layout crossroads"] {
        let medians =
            column(&results(&format!("--algorithm gsim,gsim-plus --runs 5 {scene}")), "slots_to_99");
        assert!(3.0 * medians[1] <= medians[0], "{scene}: {medians:?}");
    }
}

#[test]
fn tables_follow_moving_traffic() {
    let results = results("--algorithm gsim,gsim-plus --nodes 60 --runs 1 --speed 25 --max-slots 1500");
    for key in ["mean_recall", "mean_precision"] {
        let [gsim, plus] = column(&results, key)[..] else { panic!("two results") };
        // Vehicles appear and vanish at the road's ends, so a perfect score would be a fault.
        assert!(gsim >= 0.97 && (0.99..1.0).contains(&plus), "{key}: {gsim} and {plus}");
    }
}

#[test]
fn a_lone_node_converges_and_runs_at_the_slot_limit_are_reported() {
    let [lone, cut_off] = &results("--algorithm cra --nodes 1,30 --runs 3 --max-slots 1500 --pt 0.5")[..]
    else {
        panic!("two results")
    };
    assert_eq!((&lone["runs_at_slot_limit"], lone["slots_to_declare"].as_f64()), (&0.into(), Some(1440.0)));
    assert_eq!((&cut_off["runs_at_slot_limit"], &cut_off["runs"]), (&3.into(), &3.into()));
    let flags = "--nodes 30 --runs 3 --max-slots 5";
    assert!(results(flags)[0]["slots_to_99"].is_null());
    assert!(stdout_of(&arguments(flags, &[])).contains("3 ended at --max-slots 5"));
}

#[test]
fn shards_merge_to_the_result_of_one_run() {
    let folder = tempfile::tempdir().unwrap();
    let [whole, first, second] = ["whole", "first", "second"].map(|name| folder.path().join(name));
    let expected = json_of(&arguments(SMALL, &["--out", text(&whole)]));
    for (shard, out) in [("1/3", &first), ("3/3", &second)] {
        stdout_of(&arguments(SMALL, &["--shard", shard, "--out", text(out)]));
    }
    let merge = ["study", "--merge", text(&first), text(&second)];
    assert!(refusal_of(&merge).contains("16 of the study's 24 runs"));
    stdout_of(&arguments(SMALL, &["--shard", "2/3", "--out", text(&second)]));
    assert_eq!(json_of(&merge), expected);
    assert_same_files(&whole, &first);
}

#[test]
fn a_sweep_cut_off_in_mid_line_resumes_without_redoing_saved_runs() {
    let folder = tempfile::tempdir().unwrap();
    let (command, path) =
        (arguments(SMALL, &["--out", text(folder.path())]), folder.path().join("shard-1-of-1.jsonl"));
    let expected = json_of(&command);
    let saved = fs::read_to_string(&path).unwrap();
    fs::write(&path, &saved[..saved.len() / 2]).unwrap();
    assert_eq!(json_of(&command), expected);
    assert_eq!(fs::read_to_string(&path).unwrap().lines().count(), saved.lines().count());
}

#[test]
fn a_seed_gives_the_runs_of_the_first_release() {
    let sorted_runs = |checkpoint: &str| {
        let records = checkpoint.lines().skip(1).map(|line| serde_json::from_str::<Value>(line).unwrap());
        let mut runs: Vec<_> = records.map(|it| (it["job"].as_u64(), it["curve"].clone())).collect();
        runs.sort_by_key(|run| run.0);
        runs
    };
    let folder = tempfile::tempdir().unwrap();
    stdout_of(&arguments("--algorithm gsim,gsim-plus --nodes 20 --runs 6", &["--out", text(folder.path())]));
    let saved = fs::read_to_string(folder.path().join("shard-1-of-1.jsonl")).unwrap();
    assert_eq!(sorted_runs(&saved), sorted_runs(include_str!("study-0.1.0.jsonl")));
}

#[test]
fn a_folder_of_another_study_or_a_newer_format_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (out, path) = (["--out", text(folder.path())], folder.path().join("shard-1-of-1.jsonl"));
    stdout_of(&arguments("--nodes 5 --runs 2", &out));
    let saved = fs::read_to_string(&path).unwrap();
    assert!(refusal_of(&arguments("--nodes 5 --runs 2 --seed 2", &out)).contains("other settings"));
    assert_eq!(fs::read_to_string(&path).unwrap(), saved);
    fs::write(&path, saved.replacen("\"version\":1", "\"version\":2", 1)).unwrap();
    assert!(refusal_of(&arguments("--nodes 5 --runs 2", &out)).contains("in format 2"));
}

#[test]
fn a_finished_study_of_the_first_release_merges_but_is_neither_resumed_nor_mixed() {
    let [old, new] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let saved = include_str!("study-0.1.0.jsonl");
    let path = old.path().join("shard-1-of-1.jsonl");
    fs::write(&path, saved).unwrap();
    let merged = json_of(&["study", "--merge", text(old.path())]);
    assert_eq!(column(merged["results"].as_array().unwrap(), "slots_to_99"), [243.5, 23.0]);
    let flags = "--algorithm gsim,gsim-plus --nodes 20 --runs 6";
    assert!(refusal_of(&arguments(flags, &["--out", text(old.path())])).contains("gsim \"0.1.0\" wrote it"));
    stdout_of(&arguments(flags, &["--out", text(new.path())]));
    assert!(
        refusal_of(&["study", "--merge", text(old.path()), text(new.path())]).contains("cannot be mixed")
    );
    assert_eq!(fs::read_to_string(&path).unwrap(), saved);
}

#[test]
fn bad_flags_are_refused_by_name() {
    for (flags, cause) in [
        ("--k 9", "--k is 9"),
        ("--nodes 0", "--nodes is 0"),
        ("--pt NaN", "--pt is NaN"),
        ("--runs 0", "--runs is 0"),
        ("--nodes 90000", "--road-length"),
        ("--algorithm flood", "gsim-plus"),
        ("--gossip-cap many", "or none"),
        ("--shard 0/4 --out unused", "from 1 to N"),
        ("--merge unused --nodes 9", "cannot be used with"),
    ] {
        assert!(refusal_of(&arguments(flags, &[])).contains(cause), "{flags}");
    }
}
