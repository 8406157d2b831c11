//! Files that people write or bring.

use super::{fuzz, texts};
use crate::{
    config::yaml,
    geometry::Vec2,
    node::{NodeConfig, Setup},
    radio::antenna::measured::{MeasuredBeam, table},
    samples::{Metadata, Recording},
    sim::{
        map::{Map, MapConfig, Site, sumo},
        scenario::Scenario,
        trace,
        world::World,
    },
};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::{io::Cursor, path::Path};

/// Without comments, so that mutations land on settings.
fn settings_of(text: &str) -> Vec<u8> {
    let settings =
        text.lines().filter_map(|line| line.split('#').next()).filter(|line| !line.trim().is_empty());
    settings.flat_map(|line| [line.trim_end(), "\n"]).collect::<String>().into_bytes()
}

#[test]
fn node_configs() {
    let shipped = [include_str!("../../configs/b210.yaml"), include_str!("../../configs/hackrf.yaml")];
    // Written out in full, a config has every key there is.
    let in_full =
        |text| serde_yaml::to_string(&yaml::parse::<NodeConfig>(text).unwrap()).unwrap().into_bytes();
    fuzz("node-configs", [shipped.map(settings_of), shipped.map(in_full)].concat(), |input| {
        yaml::parse(&String::from_utf8_lossy(input)).is_ok_and(|config| Setup::new(config, None).is_ok())
    });
}

#[test]
fn scenarios() {
    const LISTED: &str = "seed: 3\nduration: 2 s\nroad: {length_m: 300, width_m: 20}\n\
        traffic: {random: 2, without_radio: 1, speed_mps: 20}\nvehicles:\n\
        - &car {name: a, position_m: [10, 5], velocity_mps: [20, 0], turn_deg_per_s: 5}\n\
        - {<<: *car, name: b, hardware: {oscillator_ppm: 2, pps_jitter: 50 ns}}\n\
        air: {path_loss_exponent: 2.5, snr_at_range_db: 13}\nradar: {range_m: 150}\n\
        node: {modem: {k: 3}, discovery: {beams: 12, range_m: 200}}\n";
    fuzz("scenarios", texts(&[LISTED]), |input| {
        let scenario = Scenario::parse(&String::from_utf8_lossy(input), Path::new(""));
        scenario.is_ok_and(|scenario| World::build(&scenario).is_ok())
    });
}

#[test]
fn antenna_patterns() {
    let seeds = [
        include_str!("../../tests/fixtures/antennas/panel.csv"),
        "Cut 1\n;Pan (rad);a\n0;-0,1;NaN\n1;0;2\n2;0,2;3,5",
    ];
    fuzz("antenna-patterns", texts(&seeds), |input| {
        let Ok(columns) = table::read(&String::from_utf8_lossy(input), None) else { return false };
        for beam in columns.iter().map(|column| MeasuredBeam::new(column, true, 0.0)) {
            let mut gains_dbi = (-8..8).filter_map(|step| beam.gain_dbi(f64::from(step) * 0.7));
            assert!(gains_dbi.all(|gain_dbi| gain_dbi <= beam.peak().1 + 1e-6));
        }
        true
    });
}

#[test]
fn traces() {
    const TRACE: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<fcd-export>
<timestep time="0.00">
<vehicle id="a&amp;b" x="5.1" y="-1.6" angle="90.00" type="car" speed="25.0"/>
<vehicle id="t" x="80" y="4.8" angle="270.00" type="truck" speed="20"/>
</timestep>
<timestep time="0.10">
<vehicle id="t" x="78" y="4.8" angle="270" speed="20"/>
</timestep>
</fcd-export>
"#;
    fuzz("traces", texts(&[TRACE, include_str!("../../tests/traces/fcd-geo.xml")]), drive_trace);
}

#[test]
fn tabular_traces() {
    let seeds = [
        include_str!("../../tests/traces/fcd-sumo.csv"),
        include_str!("../../tests/traces/trace-ngsim.csv"),
        "00:00:01;a;0;0;90;bus;10;5;e_0;;0\n00:00:01;p;3;4;90;walker;1;5;;e;0\n00:00:02;a;900;0;90;bus;10;5;e_0;;0\n",
        " 2  13 437 1118846980200 16.4 35.3 6451137.6 1873344.9 14.5 4.9 2 40.0 0.0 2 0 0 0.0 0.0\n",
    ];
    fuzz("tabular-traces", texts(&seeds), drive_trace);
}

#[test]
fn ns2_traces() {
    const MOVED: &str = "$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 1 \"$node_(0) setdest 1 2 3\"\n\
        $ns_ at 2 \"$node_(0) setdest 4 2 3\"\n$ns_ at 3 \"$node_(0) setdest 7 2 3\"\n";
    let put = format!("{MOVED}$ns_ at 2.5 \"$node_(0) set Y_ 50\"\n");
    fuzz("ns2-traces", texts(&[include_str!("../../tests/traces/trace-ns2.tcl"), MOVED, &put]), drive_trace);
}

fn drive_trace(input: &[u8]) -> bool {
    let Ok(trace) = trace::read(input, trace::Siting::default()) else { return false };
    let start_ns = trace.built_up_ns().unwrap_or(trace.first_ns);
    let length_ns = trace.last_ns - start_ns;
    for (_, _, trajectory) in trace.into_trajectories(start_ns) {
        assert!(trajectory.is_on_road(0.max(*trajectory.on_road_ns().start())));
        for time_ns in [-1_000_000_000, 0, length_ns / 2, length_ns] {
            let motion = trajectory.pose_at(time_ns).motion;
            assert!(motion.position_m.is_finite() && motion.velocity_mps.is_finite());
        }
    }
    true
}

const NETWORK: &str = include_str!("../../tests/maps/crossing.net.xml");

#[test]
fn networks() {
    fuzz("networks", texts(&[NETWORK]), |input| {
        let place = |file| Map::placed(&MapConfig::default(), Some(file), None, Site::default()).ok();
        let Some(map) = sumo::read_network(input).ok().and_then(place) else { return false };
        let network = map.network.as_ref().unwrap();
        let route = network.random_route(20.0, &mut Xoshiro256PlusPlus::seed_from_u64(1));
        let places_m =
            [-8, 0, 30, 86_400].map(|time_s| route.pose_at(time_s * 1_000_000_000).motion.position_m);
        assert!(places_m.iter().all(|at_m| at_m.is_finite()));
        network.rsu_places_m(&places_m, 200.0);
        let mut config = NodeConfig::default().network;
        config.roads = network.road_map.around(places_m[1], 500.0).strips;
        config.validate().unwrap();
        map.picture(Vec2::ZERO).is_some()
    });
}

#[test]
fn buildings() {
    const IN_DEGREES: &str =
        "<additional><poly geo='1' shape='9,45 9.0001,45 9.0001,45.0001,3'/></additional>";
    fuzz("buildings", texts(&[include_str!("../../tests/maps/crossing.poly.xml"), IN_DEGREES]), |input| {
        let network = sumo::read_network(NETWORK.as_bytes()).ok();
        let place = |file| Map::placed(&MapConfig::default(), network, Some(file), Site::default()).ok();
        let Some(map) = sumo::read_polygons(input).ok().and_then(place) else { return false };
        let corner_m = map.buildings()[0].corners_m[0];
        assert_eq!(map.is_blocked(Vec2::ZERO, corner_m), map.is_blocked(corner_m, Vec2::ZERO));
        map.picture(Vec2::ZERO).is_some()
    });
}

#[test]
fn sigmf_metadata() {
    const METADATA: &str = r#"{"global":{"core:datatype":"ci16_le","core:sample_rate":10000000,"core:version":"1.2.0",
"core:num_channels":1},"captures":[{"core:sample_start":0,"core:frequency":5.9e9},{"core:sample_start":5000}],
"annotations":[]}"#;
    fuzz("sigmf-metadata", texts(&[METADATA]), |input| {
        Metadata::parse(&String::from_utf8_lossy(input)).is_ok()
    });
}

#[test]
fn wav_recordings() {
    let wav = &include_bytes!("../../tests/recordings/iq-16bit.wav")[..100];
    fuzz("wav-recordings", vec![wav.to_vec()], read_recording);
}

#[test]
fn sigmf_archives() {
    let metadata = br#"{"global":{"core:datatype":"cu16_be","core:num_channels":2,"core:trailing_bytes":3},
"captures":[{"core:sample_start":0,"core:header_bytes":4},{"core:sample_start":2,"core:header_bytes":1}]}"#;
    let mut tar = tar::Builder::new(Vec::new());
    for (name, bytes) in [("a.sigmf-data", &[7; 40][..]), ("a.sigmf-meta", metadata)] {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        tar.append_data(&mut header, name, bytes).unwrap();
    }
    let seeds = vec![
        tar.into_inner().unwrap(),
        include_bytes!("../../tests/recordings/sigmf-archive.sigmf.gz").into(),
        include_bytes!("../../tests/recordings/sigmf-archive.sigmf.xz").into(),
        include_bytes!("../../tests/recordings/sigmf-archive.sigmf.zip").into(),
    ];
    fuzz("sigmf-archives", seeds, read_recording);
}

fn read_recording(input: &[u8]) -> bool {
    let Ok(mut recording) = Recording::of_file(Cursor::new(input.to_vec()), None) else { return false };
    let Ok(mut reader) = recording.samples(recording.metadata.channels - 1) else { return false };
    while let Ok(Some(_)) = reader.read() {}
    true
}
