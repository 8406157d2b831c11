//! Files that people write or bring.

use super::{fuzz, texts};
use crate::{
    config::yaml,
    geometry::Vec2,
    node::{NodeConfig, Setup},
    samples::sigmf::Metadata,
    sim::{scenario::Scenario, trace, world::World},
};
use std::path::Path;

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
    fuzz("node-configs", 200, [shipped.map(settings_of), shipped.map(in_full)].concat(), |input| {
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
    fuzz("scenarios", 100, texts(&[LISTED]), |input| {
        let scenario = Scenario::parse(&String::from_utf8_lossy(input), Path::new(""));
        scenario.is_ok_and(|scenario| World::build(&scenario).is_ok())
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
    fuzz("traces", 1000, texts(&[TRACE]), |input| {
        let Ok(trace) = trace::read(input, &Vec2::new) else { return false };
        for vehicle in trace.vehicles {
            let trajectory = vehicle.into_trajectory(trace.length_ns);
            for time_ns in [-1_000_000_000, 0, trace.length_ns / 2, trace.length_ns] {
                let motion = trajectory.pose_at(time_ns).motion;
                assert!(motion.position_m.is_finite() && motion.velocity_mps.is_finite());
            }
        }
        true
    });
}

#[test]
fn sigmf_metadata() {
    const METADATA: &str = r#"{"global":{"core:datatype":"ci16_le","core:sample_rate":10000000,"core:version":"1.2.0",
"core:num_channels":1},"captures":[{"core:sample_start":0,"core:frequency":5.9e9},{"core:sample_start":5000}],
"annotations":[]}"#;
    fuzz("sigmf-metadata", 500, texts(&[METADATA]), |input| {
        Metadata::parse(&String::from_utf8_lossy(input)).is_ok()
    });
}
