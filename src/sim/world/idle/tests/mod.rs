//! A setting takes effect, or the user is told. `keys.txt` changes every key, and `contexts.txt`
//! changes it again where other settings may leave it idle.

mod observe;

use crate::{
    geometry::{RoadStrip, Vec2},
    node::NodeConfig,
    sensing::RadarConfig,
    sim::{
        hardware::Hardware,
        road::Road,
        scenario::{Placed, Scenario},
    },
    timing::Origin,
    warnings::keys::{is_within, leaves},
};
use observe::{Observations, Verdict};
use rayon::prelude::*;

/// A key, its new value, and the settings that it is changed among.
#[derive(Clone, Debug)]
struct Change {
    key: String,
    value: &'static str,
    among: String,
    /// Where it is given the settings that it needs.
    expected: Verdict,
}

/// Read when the test runs, so that a new row needs no build.
fn rows(name: &str) -> impl Iterator<Item = [&'static str; 3]> {
    let table = std::fs::read_to_string(std::path::Path::new(file!()).with_file_name(name)).unwrap().leak();
    table.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).map(|line| {
        let mut cells = line.split('|').map(str::trim);
        std::array::from_fn(|_| cells.next().unwrap_or_default())
    })
}

fn changes() -> Vec<Change> {
    let change = |[setting, among, expected]: [&'static str; 3]| {
        let (key, value) = setting.split_once(" = ").expect(setting);
        let expected = match expected {
            "" => Verdict::TakesEffect,
            "refused" => Verdict::Refused,
            "warned" => Verdict::Warned,
            "outside" => Verdict::ReachesOutside,
            other => panic!("{other:?} is no verdict"),
        };
        Change { key: key.into(), value, among: among.into(), expected }
    };
    rows("keys.txt").map(change).collect()
}

fn changes_in_context([sections, context, layer]: [&str; 3]) -> Vec<Change> {
    let is_concerned = |change: &Change| sections.split(' ').any(|section| is_within(&change.key, section));
    let placed = |change: Change| {
        let (_, inner) = change.key.split_once('.').unwrap_or_default();
        let (key, among) = match layer {
            "" => (change.key.clone(), format!("{}; {context}", change.among)),
            _ => (format!("{layer}.{inner}"), context.into()),
        };
        Change { key, among, ..change }
    };
    changes().into_iter().filter(is_concerned).map(placed).collect()
}

/// From the defaults, with one item in each list and section that is empty by default.
fn every_key() -> Vec<String> {
    let (mut node, origin) = (NodeConfig::default(), Some(Origin { lat: 0.0, lon: 0.0 }));
    (node.network.origin, node.position.at) = (origin, origin);
    node.network.roads.push(RoadStrip { from_m: Vec2::ZERO, to_m: Vec2::ZERO, width_m: 0.0 });
    node.antenna.array.positions.push(Default::default());
    node.rsu.radars.push(RadarConfig::default());
    let scenario = Scenario {
        road: Some(Road::default()),
        vehicles: vec![Placed::at(Vec2::ZERO)],
        rsus: Some(vec![Placed::at(Vec2::ZERO)]),
        faults: vec![crate::config::yaml::parse("{kind: stall, at: 0}").unwrap()],
        ..Scenario::default()
    };
    let layer_of = |key: &str| if is_within(key, "rsu") { "rsu_node" } else { "node" };
    let of_node = leaves(&node).into_iter().map(|(key, _)| format!("{}.{key}", layer_of(&key)));
    let of_hardware = leaves(&Hardware::default()).into_iter().map(|(key, _)| format!("hardware.{key}"));
    leaves(&scenario).into_iter().map(|(key, _)| key).chain(of_node).chain(of_hardware).collect()
}

fn report(change: &Change, verdict: &Result<Verdict, String>) -> String {
    format!("\n{} = {} among [{}]: {verdict:?}", change.key, change.value, change.among)
}

#[test]
fn the_table_changes_every_key() {
    let (changes, mut keys) = (changes(), every_key());
    assert!(keys.len() > 150);
    keys.retain(|key| !changes.iter().any(|change| is_within(&change.key, key)));
    assert!(
        keys.is_empty(),
        "give these a row in keys.txt, and any context in which they are idle: {keys:?}"
    );
}

#[test]
fn every_key_takes_effect_or_is_told() {
    let observations = Observations::new();
    let failure = |change: &Change| {
        let verdict = observations.judge(change);
        (verdict != Ok(change.expected)).then(|| report(change, &verdict))
    };
    let failures: String = changes().par_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn no_context_leaves_a_key_idle_in_silence() {
    let (observations, mut failures) = (Observations::new(), String::new());
    for context in rows("contexts.txt") {
        let changes = changes_in_context(context);
        let verdicts: Vec<_> = changes.par_iter().map(|change| observations.judge(change)).collect();
        if !verdicts.iter().any(Result::is_ok) {
            failures += &format!("\nnothing can be tried in {context:?}: {verdicts:?}");
        }
        for (change, verdict) in changes.iter().zip(&verdicts) {
            if matches!(verdict, Ok(Verdict::Silent | Verdict::WarnedWrongly)) {
                failures += &report(change, verdict);
            }
        }
    }
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn a_change_that_does_nothing_is_caught() {
    // The table has room either way.
    let change = Change {
        key: "node.discovery.max_entries".into(),
        value: "99",
        among: "".into(),
        expected: Verdict::TakesEffect,
    };
    assert_eq!(Observations::new().judge(&change), Ok(Verdict::Silent));
}
