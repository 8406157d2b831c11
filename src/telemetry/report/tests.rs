use super::*;
use crate::{
    geometry::Vec2,
    node::NodeEvent,
    telemetry::{
        Score, Telemetry, Truth,
        fixtures::{START, ScriptedVehicle, recording_in, run_info},
    },
};
use gsim_protocol::time::Span;
use proptest::{prelude::*, test_runner::RngSeed};
use std::fs;
use tempfile::tempdir;

/// Returns the path of the daemon's event file.
fn daemon(base: &Path, id: u32, east_m: f64, script: impl FnOnce(&mut ScriptedVehicle)) -> PathBuf {
    let name = format!("<b>{id}");
    let telemetry = Telemetry::start(&recording_in(base), run_info(RunKind::Daemon, &name)).unwrap();
    script(&mut ScriptedVehicle::new(&telemetry, id, &name, east_m));
    telemetry.finish().unwrap().unwrap().join("events-000001.jsonl")
}

fn report_on(base: &Path) -> Result<Vec<Summary>> {
    write(&[base.into()], &base.join("report.html"))
}

fn pair(base: &Path) -> PathBuf {
    daemon(base, 1, 0.0, |node| _ = node.run_for_ms(100).learn(2).run_for_ms(2900));
    daemon(base, 2, 150.0, |node| _ = node.run_for_ms(400).learn(1).run_for_ms(2600))
}

#[test]
fn hosts_are_merged_and_scored_against_their_positions() {
    let base = tempdir().unwrap();
    // Four true pairs, of which 3 misses one. 1 holds 3, which is too far, and 9, which left no records.
    daemon(base.path(), 1, 0.0, |node| _ = node.run_for_ms(20).learn(2).learn(3).learn(9).run_for_ms(980));
    daemon(base.path(), 2, 150.0, |node| _ = node.run_for_ms(20).learn(1).learn(3).run_for_ms(1080));
    daemon(base.path(), 3, 300.0, |node| _ = node.run_for_ms(20).learn(1).run_for_ms(1180));
    let [summary] = report_on(base.path()).unwrap().try_into().unwrap();
    assert_eq!((summary.nodes, summary.recall, summary.precision), (3, Some(0.75), Some(0.6)));
    assert_eq!(summary.time_to_99, None);
    assert!(summary.gaps[0].contains("such as id 9"), "{:?}", summary.gaps);
    let page = fs::read_to_string(base.path().join("report.html")).unwrap();
    assert!(page.contains("&lt;b&gt;2") && !page.contains("<b>2 "));
}

#[test]
fn the_time_to_99_is_that_of_the_last_join() {
    let base = tempdir().unwrap();
    pair(base.path());
    let reached = report_on(base.path()).unwrap()[0].time_to_99.unwrap();
    assert!((Span::from_ms(400)..=Span::from_ms(420)).contains(&reached), "{reached}");
}

#[test]
fn a_vehicle_that_drives_off_between_two_statuses_is_no_longer_a_neighbour() {
    let base = tempdir().unwrap();
    daemon(base.path(), 1, 0.0, |node| _ = node.run_for_ms(20).learn(2).run_for_ms(1880));
    daemon(base.path(), 2, 190.0, |node| {
        node.run_for_ms(1200).status.pose.as_mut().unwrap().motion.velocity_mps = Vec2::new(30.0, 0.0);
        node.run_for_ms(2000);
    });
    let summary = &report_on(base.path()).unwrap()[0];
    assert_eq!((summary.recall, summary.precision), (None, Some(0.0)));
}

#[test]
fn an_entry_whose_leave_is_being_held_back_counts_neither_way() {
    let base = tempdir().unwrap();
    daemon(base.path(), 1, 0.0, |node| _ = node.run_for_ms(20).learn(2).learn(3).run_for_ms(980));
    daemon(base.path(), 2, 100.0, |node| _ = node.run_for_ms(1000));
    daemon(base.path(), 3, 201.0, |node| _ = node.run_for_ms(1000));
    let summary = &report_on(base.path()).unwrap()[0];
    assert_eq!((summary.recall, summary.precision), (Some(0.25), Some(1.0)));
}

#[test]
fn emulated_nodes_that_stop_a_moment_before_the_last_score_still_count() {
    let base = tempdir().unwrap();
    let telemetry =
        Telemetry::start(&recording_in(base.path()), run_info(RunKind::Emulation, "road")).unwrap();
    ScriptedVehicle::new(&telemetry, 1, "a", 0.0).run_for_ms(20).learn(2).run_for_ms(80);
    ScriptedVehicle::new(&telemetry, 2, "b", 50.0).run_for_ms(20).learn(1).run_for_ms(100);
    let score =
        Score { slots: 50, elapsed: Span::from_ms(101), recall: 1.0, precision: 1.0, true_pairs: Some(2) };
    telemetry.publish_truth(Truth { utc: START + Span::from_ms(101), score, vehicles: Vec::new() });
    telemetry.finish().unwrap();
    let summary = &report_on(base.path()).unwrap()[0];
    assert_eq!((summary.recall, summary.precision), (Some(1.0), Some(1.0)));
}

#[test]
fn no_pairs_are_no_score_in_new_or_released_records_and_warnings_are_shown_as_text() {
    for true_pairs in [Some(0), None] {
        let (base, mut run) = (tempdir().unwrap(), run_info(RunKind::Emulation, "road"));
        run.warnings.push("<i>key has no effect".into());
        let telemetry = Telemetry::start(&recording_in(base.path()), run).unwrap();
        ScriptedVehicle::new(&telemetry, 1, "a", 0.0).run_for_ms(100);
        ScriptedVehicle::new(&telemetry, 2, "b", 1500.0).run_for_ms(100);
        let score = Score { slots: 50, elapsed: Span::from_ms(100), recall: 1.0, precision: 1.0, true_pairs };
        telemetry.publish_truth(Truth { utc: START + score.elapsed, score, vehicles: Vec::new() });
        telemetry.finish().unwrap();
        assert_eq!(report_on(base.path()).unwrap()[0].warnings, ["<i>key has no effect"]);
        let page = fs::read_to_string(base.path().join("report.html")).unwrap();
        assert_eq!(page.matches(">no pairs<").count(), 2);
        assert!(page.contains("not reached") && page.contains("&lt;i&gt;key") && !page.contains("<i>key"));
    }
}

#[test]
fn a_restart_is_the_same_node_and_another_day_is_another_experiment() {
    let base = tempdir().unwrap();
    pair(base.path());
    for start_ms in [20_000, 86_400_000] {
        daemon(base.path(), 1, 0.0, |node| {
            node.status.utc += Span::from_ms(start_ms);
            node.run_for_ms(100);
        });
    }
    let nodes: Vec<_> = report_on(base.path()).unwrap().iter().map(|summary| summary.nodes).collect();
    assert_eq!(nodes, [2, 1]);
}

#[test]
fn two_daemons_with_one_id_stay_two_and_are_named() {
    let base = tempdir().unwrap();
    daemon(base.path(), 1, 0.0, |node| _ = node.run_for_ms(20).learn(2).run_for_ms(980));
    for east_m in [50.0, 100.0] {
        daemon(base.path(), 2, east_m, |node| _ = node.run_for_ms(20).learn(1).run_for_ms(980));
    }
    let [summary] = report_on(base.path()).unwrap().try_into().unwrap();
    // The twins cannot find each other, and the third holds one entry for both.
    assert_eq!((summary.nodes, summary.recall, summary.precision), (3, Some(0.5), Some(1.0)));
    assert!(summary.gaps[0].starts_with("<b>2 and <b>2 (2) share id 2"), "{:?}", summary.gaps);
}

#[test]
fn a_run_without_its_last_lines_or_a_file_says_so() {
    let base = tempdir().unwrap();
    let events = pair(base.path());
    assert_eq!(report_on(base.path()).unwrap()[0].gaps, [""; 0]);
    let text = fs::read_to_string(&events).unwrap();
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    fs::write(&events, lines[..lines.len() - 3].concat()).unwrap();
    fs::write(events.with_file_name("events-000003.jsonl"), lines[0]).unwrap();
    let gaps = &report_on(base.path()).unwrap()[0].gaps;
    assert!(gaps[0].contains("file before it is missing") && gaps[1].contains("end of this run"), "{gaps:?}");
}

#[test]
fn a_daemon_that_rejoins_the_same_air_is_in_one_experiment_and_one_life() {
    let base = tempdir().unwrap();
    let mut info = run_info(RunKind::Daemon, "car");
    info.settings = serde_json::json!({ "radio": { "device": "driver=gsim,air=a,node=car" } });
    let telemetry = Telemetry::start(&recording_in(base.path()), info).unwrap();
    let mut node = ScriptedVehicle::new(&telemetry, 1, "car", 0.0);
    node.run_for_ms(1000);
    node.observer.event(node.status.utc, &NodeEvent::RadioLost { cause: "lost the air".into() });
    for on_grid in [false, true] {
        node.status.on_grid = on_grid;
        node.run_for_ms(1000);
    }
    drop(node);
    let parts = read::RecordedRun::read(&telemetry.finish().unwrap().unwrap()).unwrap();
    assert_eq!(parts.len(), 2);
    let [experiment] = &experiment::group(vec![parts])[..] else { panic!("not one experiment") };
    assert_eq!(experiment.nodes.values().map(|log| log.lives.len()).collect::<Vec<_>>(), [1]);
}

#[test]
fn a_cut_or_damaged_file_gives_what_it_holds_and_says_so() {
    let base = tempdir().unwrap();
    let events = pair(base.path());
    let text = fs::read_to_string(&events).unwrap().replacen("{\"utc_ns\"", "\0\0", 1);
    fs::write(&events, &text[..text.len() - 9]).unwrap();
    let summary = &report_on(base.path()).unwrap()[0];
    assert_eq!(summary.recall, Some(1.0));
    assert!(
        summary.gaps[0].contains("cut short") && summary.gaps[1].contains("line 2"),
        "{:?}",
        summary.gaps
    );
}

#[test]
fn newer_records_an_empty_directory_and_an_output_that_is_a_record_are_refused() {
    let base = tempdir().unwrap();
    assert!(report_on(base.path()).unwrap_err().to_string().contains("no run.json"));
    let events = pair(base.path());
    assert!(write(&[base.path().into()], &events).unwrap_err().to_string().contains("not an HTML file"));
    for path in [events.clone(), events.with_file_name("run.json")] {
        fs::write(&path, "{\"version\": 2}\n").unwrap();
        let refusal = report_on(base.path()).unwrap_err().to_string();
        assert!(
            refusal.contains("upgrade gsim") && refusal.contains(path.file_name().unwrap().to_str().unwrap())
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_numbers_in_the_events_still_give_a_report(
        edits in prop::collection::vec((any::<usize>(), 0..6usize), 1..40),
    ) {
        const ODD: [&str; 6] =
            ["0", "-1", "1e308", "18446744073709551615", "-9223372036854775808", "4000000000000000000"];
        let base = tempdir().unwrap();
        let events = pair(base.path());
        let text = fs::read_to_string(&events).unwrap();
        let (header, body) = text.split_once('\n').unwrap();
        let mut pieces: Vec<_> = body.split_inclusive([':', ',', '[']).map(String::from).collect();
        let is_number = |piece: &str| piece.trim_end_matches(',').parse::<f64>().is_ok();
        let numbers: Vec<_> = (0..pieces.len()).filter(|&at| is_number(&pieces[at])).collect();
        for (place, odd) in edits {
            pieces[numbers[place % numbers.len()]] = format!("{},", ODD[odd]);
        }
        fs::write(&events, format!("{header}\n{}", pieces.concat())).unwrap();
        prop_assert!(report_on(base.path()).unwrap().iter().any(|summary| summary.nodes > 0));
    }
}
