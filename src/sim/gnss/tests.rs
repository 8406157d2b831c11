//! The errors that are drawn, and what whole nodes make of them.

use super::GnssModel;
use crate::{
    config::yaml,
    geometry::{Motion, Pose, Vec2},
    sim::{emulation::Emulation, outcome::Outcome, scenario::Scenario, world::World},
    time::SECOND_NS,
    timing::HeadingSource,
};
use std::{ops::ControlFlow, path::Path};

fn scenario(text: &str) -> Scenario {
    Scenario::parse(text, Path::new("")).unwrap()
}

fn run(settings: &str) -> Outcome {
    let node = "node: {modem: {sample_rate: 2 MS/s}, discovery: {algorithm: gsim-plus, beams: 6, gossip_cap: 2, range_m: 100}, \
                antenna: {array: {layout: fitted}}}";
    let emulation = Emulation::new(&scenario(&format!("duration: 500 ms\n{node}\n{settings}"))).unwrap();
    emulation.run_unobserved(|_| ControlFlow::Continue(())).unwrap()
}

#[test]
fn errors_have_their_deviation_and_their_memory() {
    const RECEIVERS: u32 = 1500;
    let model: GnssModel =
        yaml::parse("{position_error_m: 3, velocity_error_mps: 0.1, heading: sensor}").unwrap();
    let motion = Motion { position_m: Vec2::ZERO, velocity_mps: Vec2::new(2.0, 0.0) };
    let at = |seed: u32, seconds: i64| {
        model.measure(seed.into(), seconds * SECOND_NS, Pose { motion, heading_rad: 0.0 })
    };
    let drawn: Vec<_> = (0..RECEIVERS).map(|seed| [0, 3, 30, 200].map(|seconds| at(seed, seconds))).collect();
    let mean = |of: &dyn Fn(&[Pose; 4]) -> f64| drawn.iter().map(of).sum::<f64>() / f64::from(RECEIVERS);
    for (later, expected) in [1.0, (-0.1f64).exp(), (-1f64).exp(), 0.0].into_iter().enumerate() {
        let correlation = mean(&|it| it[0].motion.position_m.dot(it[later].motion.position_m)) / 18.0;
        assert!((correlation - expected).abs() < 0.08, "{later}: {correlation}");
    }
    assert!(mean(&|it| it[0].motion.position_m.x * it[0].motion.position_m.y).abs() < 0.8);
    let heading_deg = mean(&|it| it[0].heading_rad.to_degrees().powi(2)).sqrt();
    let course_rad =
        mean(&|it| (it[0].motion.velocity_mps.bearing_rad() - 90f64.to_radians()).powi(2)).sqrt();
    assert!(
        (heading_deg - 2.0).abs() < 0.15 && (course_rad - 0.1 / 2.0).abs() < 0.004,
        "{heading_deg} {course_rad}"
    );
}

/// If the truth changes and no config does, then no config holds any of it.
#[test]
fn unless_it_is_surveyed_no_config_depends_on_where_vehicles_are_or_point() {
    let configs = |heading: &str, seed: u64, parked: &str| {
        let text = format!(
            "seed: {seed}
road: {{length_m: 500, width_m: 20}}
traffic: {{random: 4, speed_mps: {seed}}}
vehicles: [{parked}]
hardware: {{gnss: {{position_error_m: 3, velocity_error_mps: 0.1, heading: {heading}}}}}"
        );
        let world = World::build(&scenario(&text)).unwrap();
        assert!(world.stations.iter().any(|station| station.is_rsu()));
        world
            .stations
            .iter()
            .map(|station| serde_yaml::to_string(station.config()).unwrap())
            .collect::<Vec<_>>()
    };
    for (heading, knows_the_truth) in [("surveyed", true), ("sensor", false), ("course", false)] {
        let one = configs(heading, 1, "{position_m: [5, 5], heading_deg: 70}");
        let other = configs(heading, 9, "{position_m: [90, 12], heading_deg: 200}");
        assert_eq!(one != other, knows_the_truth, "{heading}");
    }
}

#[test]
fn parked_cars_need_a_heading_to_face_each_other_and_say_if_they_have_none() {
    let parked = "vehicles: [{position_m: [0, 0], heading_deg: 120}, {position_m: [47, 82]}]";
    for (heading, source, recall) in [
        ("surveyed", HeadingSource::Assumed, 1.0),
        ("sensor", HeadingSource::Sensor, 1.0),
        ("course", HeadingSource::Assumed, 0.0),
    ] {
        let outcome =
            run(&format!("{parked}\nhardware: {{gnss: {{velocity_error_mps: 0.1, heading: {heading}}}}}"));
        assert_eq!((outcome.per_node[0].heading_source, outcome.recall), (source, recall), "{heading}");
    }
}

#[test]
fn position_error_loses_pairs_at_the_edge_which_a_tolerance_leaves_out() {
    let settings = "hardware: {gnss: {position_error_m: 4}}
vehicles: [{position_m: [0, 0]}, {position_m: [0, 9]}, {position_m: [99.4, 4]}, {position_m: [-99.4, 4]},
  {position_m: [0, 99.9]}, {position_m: [0, -90.9]}]";
    let strict = run(settings);
    let tolerant = run(&format!("{settings}\nscore: {{edge_tolerance_m: 20}}"));
    assert!(strict.true_pairs == 18 && strict.recall < 0.99, "{} {}", strict.true_pairs, strict.recall);
    assert_eq!((tolerant.true_pairs, tolerant.recall, tolerant.precision), (2, 1.0, 1.0));
}

#[test]
fn a_node_is_told_the_size_of_its_receivers_error_unless_its_config_says_otherwise() {
    let text = "hardware: {gnss: {position_error_m: 3}}
rsus: [{position_m: [9, 9]}]
vehicles: [{position_m: [0, 0]}, {position_m: [0, 9], node: {discovery: {position_error_m: 0}}},
  {position_m: [0, 20], node: {position: {source: fixed}}}]";
    let world = World::build(&scenario(text)).unwrap();
    let told_m: Vec<_> = world.stations.iter().map(|it| it.config().discovery.position_error_m).collect();
    assert_eq!(told_m, [3.0, 0.0, 0.0, 0.0]);
}
