//! Patterns from the file to the air.

use super::{MeasuredBeam, table};
use crate::{
    config::yaml,
    error::Result,
    radio::antenna::{Antenna, AntennaConfig, PatternReport},
    sim::{emulation::Emulation, scenario::Scenario},
};
use std::{ops::ControlFlow, path::Path};

const PANEL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/antennas/panel.csv");

fn load(settings: &str, sectors: usize) -> Result<Antenna> {
    let config: AntennaConfig = yaml::parse(&format!("{{front_end: codebook, {settings}}}")).unwrap();
    config.validate().map_err(crate::error::Error::input)?;
    Antenna::load(&config, 5.9e9, sectors)
}

fn entry(antenna: &Antenna, bearing_deg: f64) -> usize {
    antenna.entry(antenna.look(bearing_deg.to_radians(), 0.0))
}

fn gain_dbi(antenna: &Antenna, bearing_deg: f64) -> f64 {
    antenna.gain_dbi(&antenna.weights_towards(bearing_deg.to_radians()), bearing_deg.to_radians())
}

/// Recall after a short run, and the warnings.
fn run(antenna: &str, vehicles: &str) -> (f64, String) {
    let text = format!(
        "duration: 400 ms
vehicles: {vehicles}
node:
  modem: {{sample_rate: 2 MS/s}}
  discovery: {{algorithm: gsim-plus, beams: 4, gossip_cap: 2, range_m: 100}}
  antenna: {antenna}"
    );
    let emulation = Emulation::new(&Scenario::parse(&text, Path::new("")).unwrap()).unwrap();
    let outcome = emulation.run_unobserved(|_| ControlFlow::Continue(())).unwrap();
    assert!(outcome.true_pairs > 0);
    (outcome.recall, emulation.warnings().iter().collect())
}

#[test]
fn a_table_is_read_as_spreadsheets_save_it() {
    for text in [
        "bearing_deg,a\n-90,1.5\n0,\n90,-2",
        "Chamber 2\r\n\r\nAzimuth (°);a;\r\n90;\u{2212}2;\r\n;;\r\n0;NaN\r\n-90;1,5;\r\n",
        ",angle [deg],a\r0,-90,1.5\r# moved\r1,90,-2",
        "a\tpan_rad\n1.5\t-1.5707963267948966\n-2\t1.5707963267948966",
    ] {
        let expected = table::LevelColumn { title: "a".into(), points: vec![(-90.0, 1.5), (90.0, -2.0)] };
        assert_eq!(table::read(text, None), Ok(vec![expected]), "{text}");
    }
}

#[test]
fn a_doubtful_table_is_refused_with_its_cause() {
    let long: String = (0..10_001).map(|row| format!("{},0\n", f64::from(row) / 100.0)).collect();
    for (text, cause) in [
        ("angle,a\n0,1\n5,2", "with its unit"),
        ("pan_rad,a\n0,1\n90,2", "line 3: the angle is over a whole turn"),
        ("az_deg,a\n0,1\n5,high", "line 3: \"high\" is not"),
        ("az_deg,a\n0,1,5\n5,2", "line 2: it has more cells"),
        ("az_deg,a\n0,1\n5,2\n0,3", "0.0° twice"),
        ("az_deg,a,b\n0,1,1\n5,2,", "\"b\" has fewer than two"),
        (&format!("az_deg,a\n{long}"), "over 10000 rows"),
    ] {
        let refusal = table::read(text, None).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
    }
    for (settings, cause) in [
        (format!("patterns: {{files: [{PANEL}, {PANEL}]}}"), "panel.csv: it has 3 columns"),
        (format!("patterns: {{files: [{PANEL}], column: up}}"), "0 columns are called \"up\""),
        (format!("patterns: {{files: [{PANEL}]}}, codebook: {{transmit_pin: 1}}"), "one of the index pins"),
        ("panels_deg: [0, 90], array: {elements: 200}".into(), "set it between 1 and 256"),
    ] {
        let refusal = load(&settings, 12).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn a_beam_is_interpolated_round_the_circle_but_not_across_a_wide_gap() {
    let column = &table::read("az_deg,a\n-10,0\n10,8\n30,4\n90,4", None).unwrap()[0];
    let [clockwise, anticlockwise] = [false, true].map(|turned| MeasuredBeam::new(column, turned, 1.0));
    let at = |beam: &MeasuredBeam, degrees: f64| beam.gain_dbi(degrees.to_radians()).map(f64::round);
    assert_eq!([-5.0, 0.0, 20.0].map(|degrees| at(&clockwise, degrees)), [3.0, 5.0, 7.0].map(Some));
    assert_eq!([60.0, 180.0].map(|degrees| at(&clockwise, degrees)), [None; 2]);
    assert_eq!(at(&anticlockwise, -20.0), Some(7.0));
}

#[test]
fn the_entry_is_chosen_by_its_measured_gain_on_any_panel() {
    let settings =
        format!("patterns: {{files: [{PANEL}], peak_gain_dbi: 20}}, panels_deg: [0, 180], mount_deg: 10");
    let antenna = load(&settings, 12).unwrap();
    assert_eq!([10.0, 50.0, -30.0, 190.0, 230.0].map(|degrees| entry(&antenna, degrees)), [2, 0, 1, 5, 3]);
    assert!((gain_dbi(&antenna, 190.0) - 20.0).abs() < 1e-6);
    assert_eq!(antenna.blind_spans_deg(), [[70.0, 130.0], [250.0, 310.0]]);
    assert_eq!(PatternReport::of(&antenna, 12).unwrap().peak_gain_dbi.round(), 20.0);
}

#[test]
fn a_wide_sector_prefers_an_even_beam_to_a_high_one() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "az_deg,high,even\n-20,-10,5\n-5,10,5\n5,10,5\n20,-10,5").unwrap();
    let files = format!("files: [{}]", file.path().display());
    let refusal = load(&format!("patterns: {{{files}}}"), 12).unwrap_err().to_string();
    assert!(refusal.contains("peak_gain_dbi"), "{refusal}");
    let settings = format!("patterns: {{{files}, peak_gain_dbi: 10}}");
    assert_eq!([36, 10].map(|sectors| entry(&load(&settings, sectors).unwrap(), 0.0)), [0, 1]);
}

#[test]
fn four_flat_panels_cover_what_one_cannot() {
    let panel = "array: {layout: linear, elements: 4}, codebook: {bearings_deg: [-45, -15, 15, 45]}";
    let [one, four] = ["[]", "[0, 90, 180, 270]"]
        .map(|panels| load(&format!("{panel}, panels_deg: {panels}"), 12).unwrap());
    assert_eq!(entry(&four, 195.0), 2 * 4 + 2);
    assert!((gain_dbi(&four, 195.0) - gain_dbi(&one, 15.0)).abs() < 1e-6);
    let is_covered = |antenna| PatternReport::of(antenna, 12).unwrap().uncovered_deg.is_empty();
    assert!(is_covered(&four) && !is_covered(&one));
}

#[test]
fn a_neighbour_is_found_on_a_measured_panel_and_never_in_a_blind_bearing() {
    let pair = "[{position_m: [0, 0]}, {position_m: [15, 20]}]";
    let patterns = format!("patterns: {{files: [{PANEL}]}}");
    let (recall, warnings) = run(&format!("{{{patterns}}}"), pair);
    assert!(recall == 0.0 && warnings.contains("blind from 60° to 300°"), "{recall} {warnings}");
    let all_round = format!("{patterns}, panels_deg: [0, 90, 180, 270]");
    let (recall, warnings) = run(&format!("{{{all_round}}}"), pair);
    assert!(recall == 1.0 && !warnings.contains("blind"), "{recall} {warnings}");
    let (recall, warnings) = run(&format!("{{{all_round}, blind_deg: [[-10, 45]]}}"), pair);
    assert!(recall == 0.0 && warnings.contains("blind from 350° to 45°"), "{recall} {warnings}");
}

#[test]
#[ignore = "needs GSIM_TEST_DATA"]
fn the_talon_sectors_have_their_peaks_and_find_neighbours() {
    let folder = Path::new(&std::env::var_os("GSIM_TEST_DATA").unwrap()).join("antennas/talon");
    let file = |sector: String| folder.join(format!("pattern_planar_default_sector_{sector}.csv"));
    let files: Vec<_> = (0..=30).chain(59..=63).map(|sector| file(format!("{sector:02}"))).collect();
    let omni = file("rx".into());
    let patterns =
        format!("patterns: {{files: {files:?}, omni_file: {omni:?}, column: snr_mean, peak_gain_dbi: 15}}");
    let antenna = load(&patterns, 12).unwrap();
    let measured = antenna.measured.as_ref().unwrap();
    let peak = |index: usize| measured.beams[index].peak();
    for (index, expected_deg) in [(0, 360.0 - 24.6), (10, 107.4), (20, 76.8), (35, 9.7)] {
        assert!((peak(index).0 - expected_deg).abs() < 0.051, "{index}: {:?}", peak(index));
    }
    assert!((peak(35).1 - peak(0).1 - 6.3).abs() < 0.051);
    assert!((antenna.forward_gain_dbi() - 15.0).abs() < 1e-9);
    let vehicles = "[{position_m: [0, 0]}, {position_m: [30, 10]}, {position_m: [-20, 15]}]";
    let (recall, warnings) = run(&format!("{{carrier: 60.48 GHz, {patterns}}}"), vehicles);
    assert!(recall == 1.0 && warnings.contains("blind from 159° to 20"), "{recall} {warnings}");
}

#[test]
fn a_pattern_too_coarse_to_see_anything_is_refused() {
    let load = |step_deg: usize| {
        let file = tempfile::NamedTempFile::new().unwrap();
        let rows: String = (0..360).step_by(step_deg).map(|angle_deg| format!("{angle_deg},5\n")).collect();
        std::fs::write(&file, format!("bearing_deg,gain_dbi\n{rows}")).unwrap();
        super::Measured::load(&super::PatternsConfig {
            files: vec![file.path().into()],
            ..Default::default()
        })
    };
    assert_eq!(load(30).unwrap().beams.len(), 1);
    assert!(load(45).unwrap_err().to_string().contains("finer steps"));
}
