//! `air.snr_at_range_db`, as a receiver at the edge of range measures it.

use crate::{
    node::{FrameSighting, Observer},
    sim::{emulation::Emulation, scenario::Scenario},
};
use parking_lot::Mutex;
use std::{ops::ControlFlow, sync::Arc};

#[derive(Clone, Default)]
struct Snrs(Arc<Mutex<Vec<f64>>>);

impl Observer for Snrs {
    fn frame(&mut self, frame: &FrameSighting) {
        self.0.lock().extend(frame.reception.map(|reception| f64::from(reception.snr_db)));
    }
}

/// What is measured, and what is added after the board. Noise is taken away to leave 13 dB, where
/// frames decode and the estimate is good, so the first is the measurement less that.
fn snr_and_added_db(asked_db: f64, exponent: f64, board: &str) -> (f64, f64) {
    let emulation = Emulation::new(
        &Scenario::parse(
            &format!(
                "duration: 50 ms
hardware: {{board: {board}}}
air: {{snr_at_range_db: {asked_db}, path_loss_exponent: {exponent}, extra_noise_db: {}}}
node: {{antenna: {{front_end: omni}}, discovery: {{beams: 1, range_m: 50}}, radio: {{rx_gain_db: 31}}}}
vehicles: [{{position_m: [0, 0]}}, {{position_m: [50, 0]}}]",
                asked_db - 13.0
            ),
            "".as_ref(),
        )
        .unwrap(),
    )
    .unwrap();
    let snrs = Snrs::default();
    emulation.run(&|_| Box::new(snrs.clone()), |_| ControlFlow::Continue(())).unwrap();
    let snrs_db = snrs.0.lock();
    assert!(snrs_db.len() > 10);
    let mean_db = snrs_db.iter().sum::<f64>() / snrs_db.len() as f64;
    (mean_db + asked_db - 13.0, emulation.world.stations[0].added_tx_gain_db.unwrap())
}

#[test]
fn the_snr_asked_for_is_given_past_both_ends_of_the_boards_gain() {
    for (asked_db, exponent, board, added_sign) in
        [(13.0, 2.0, "x310", 0), (0.0, 1.5, "x310", -1), (13.0, 3.5, "x310", 1), (40.0, 2.0, "b210", 1)]
    {
        let (snr_db, added_db) = snr_and_added_db(asked_db, exponent, board);
        assert!((snr_db - asked_db).abs() < 1.0, "{asked_db} dB at exponent {exponent}: {snr_db}");
        assert_eq!(
            added_db.partial_cmp(&0.0).unwrap() as i32,
            added_sign,
            "{asked_db} {exponent}: {added_db}"
        );
    }
}

#[test]
fn a_b210s_codebook_lengthens_a_brief_slot_unless_the_scenario_sets_it() {
    let slot_ns = |node: &str| {
        let text = format!(
            "{{node: {node}, rsus: [{{position_m: [9, 9]}}],
              vehicles: [{{position_m: [0, 0]}}, {{position_m: [50, 0], hardware: {{board: b210}}}}]}}"
        );
        let world = Emulation::new(&Scenario::parse(&text, "".as_ref()).unwrap()).ok()?.world;
        let is_told = world.warnings.iter().any(|warning| warning.contains("lengthened"));
        Some((world.stations[0].setup.schedule.slot.ns.cmp(&1_250_000) as i8, is_told))
    };
    assert_eq!(slot_ns("{discovery: {gossip_cap: 2}}"), Some((0, true)));
    assert_eq!(slot_ns("{discovery: {gossip_cap: 2}, antenna: {front_end: omni}}"), Some((-1, false)));
    assert_eq!(slot_ns("{discovery: {gossip_cap: 2}, schedule: {slot: 1 ms}}"), None);
    assert_eq!(slot_ns("{}"), Some((1, false)));
}

#[test]
fn a_true_link_has_the_snr_that_a_receiver_measures() {
    for (model, carrier, gain) in [("free-space", "5.9 GHz", ""), ("two-ray", "28 GHz", ", tx_gain_db: 12")] {
        let text = format!(
            "duration: 80 ms
air: {{model: {model}}}
node: {{antenna: {{carrier: {carrier}}}, discovery: {{algorithm: sba, gossip_cap: 2}}, radio: {{rx_gain_db: 31{gain}}}}}
vehicles: [{{position_m: [0, 0], heading_deg: 50}}, {{position_m: [140, 130]}}]"
        );
        let (emulation, snrs) =
            (Emulation::new(&Scenario::parse(&text, "".as_ref()).unwrap()).unwrap(), Snrs::default());
        emulation.run(&|_| Box::new(snrs.clone()), |_| ControlFlow::Continue(())).unwrap();
        let (snrs_db, links) = (snrs.0.lock(), crate::sim::links::true_links(&emulation.world, 0));
        let (mean_db, told_db) =
            (snrs_db.iter().sum::<f64>() / snrs_db.len() as f64, links[0].best_snr_db.unwrap());
        assert!((mean_db - told_db).abs() < 1.0, "{model}: {told_db} {snrs_db:?}");
    }
}

#[test]
fn no_vehicle_of_a_realistic_shipped_scenario_is_told_its_place_or_heading() {
    for name in ["demo", "highway-3gpp", "sparse-road", "jam", "crossroads", "parked", "28ghz"] {
        let path = format!("{}/configs/scenarios/{name}.yaml", env!("CARGO_MANIFEST_DIR"));
        let world = Emulation::new(&Scenario::load(path.as_ref()).unwrap()).unwrap().world;
        let untold = |station: &crate::sim::world::Station| {
            let mut config = station.config().clone();
            (config.name, config.id, config.start_at) = (None, None, None);
            format!("{config:?}")
        };
        let vehicles: Vec<_> = world.stations.iter().filter(|station| !station.is_rsu()).collect();
        assert!(
            vehicles
                .iter()
                .any(|it| it.trajectory.pose_at(0).heading_rad
                    != vehicles[0].trajectory.pose_at(0).heading_rad)
        );
        assert!(vehicles.iter().all(|station| untold(station) == untold(vehicles[0])), "{name}");
    }
}
