//! The keys of a scenario that `ideal` cannot honour.

use super::{IdealModel, Sensing};
use crate::{
    sim::faults::FaultKind,
    warnings::{
        Warnings,
        keys::{self, is_within},
    },
};

const NOT_MODELLED: &str = "the ideal fidelity has no radios, antennas, channel or clocks, and its radars are faultless; use --fidelity samples";
const ONE_CONFIG: &str =
    "at the ideal fidelity all vehicles share `node`, and RSUs only sense; use --fidelity samples";
const NO_RADAR: &str = "no RSU senses";
const HONOURED_NODE_KEYS: [&str; 4] = ["discovery", "modem.k", "network.roads", "network.origin"];

impl IdealModel<'_> {
    pub fn warnings(&self) -> Warnings {
        let scenario = self.scenario;
        let mut found: Vec<(String, String)> = Vec::new();
        let mut add = |key: String, reason: &str| found.push((key, reason.into()));
        let has_radar = self.sensing == Sensing::Rsu && self.scene.rsus().next().is_some();
        let is_blind = !has_radar && self.sensing != Sensing::Ideal;
        let mut idle_for_any_node = scenario.node.clone().build().unwrap_or_default().idle_keys();
        idle_for_any_node.add_if(
            is_blind,
            "discovery.",
            &["sensing_lifetime", "empty_beam_weight", "position_error_m"],
            NO_RADAR,
        );
        let is_honoured = |key: &String| HONOURED_NODE_KEYS.iter().any(|section| is_within(key, section));
        for key in scenario.node.changed_keys().into_iter().filter(is_honoured) {
            idle_for_any_node.reason(&key).into_iter().for_each(|reason| add(format!("node.{key}"), reason));
        }
        let of_node = scenario.node.keys().into_iter().filter(|key| !is_honoured(key)).collect();
        let mut layers = vec![
            ("node".to_owned(), of_node, NOT_MODELLED),
            ("rsu_node".to_owned(), scenario.rsu_node.keys(), ONE_CONFIG),
            ("hardware".to_owned(), scenario.hardware.keys(), NOT_MODELLED),
        ];
        for (entry, placed) in scenario.listed() {
            layers.push((format!("{entry}.node"), placed.node.keys(), ONE_CONFIG));
            layers.push((format!("{entry}.hardware"), placed.hardware.keys(), NOT_MODELLED));
            if placed.heading_deg != 0.0 {
                add(format!("{entry}.heading_deg"), NOT_MODELLED);
            }
        }
        for (layer, keys, reason) in layers {
            keys.iter().for_each(|key| add(format!("{layer}.{key}"), reason));
        }
        for (index, fault) in scenario.faults.iter().enumerate() {
            if fault.kind != FaultKind::PowerOff {
                add(format!("faults[{index}]"), NOT_MODELLED);
            }
        }
        if scenario.score.edge_tolerance_m != 0.0 {
            add(
                "score.edge_tolerance_m".into(),
                "at the ideal fidelity positions are exact, and so is the edge",
            );
        }
        for (key, _) in scenario.changed_keys() {
            match key.as_str() {
                "radar.range_m" if has_radar => {}
                "traffic.without_radio" if !is_blind => {}
                "radar.range_m" | "traffic.without_radio" => add(key, NO_RADAR),
                _ if is_within(&key, "traffic") => {}
                _ => add(key, NOT_MODELLED),
            }
        }
        if scenario.map.buildings.is_some() && !has_radar {
            add("map.buildings".into(), "the ideal fidelity has no channel, and no RSU senses");
        }
        let mut warnings = self.scene.warnings.clone();
        if scenario.map.buildings.is_some() && has_radar {
            warnings.add(
                "at the ideal fidelity, map.buildings hide vehicles from radars but do not block the radio",
            );
            warnings.extend(self.scene.hidden_coverage(scenario.radar.range_m, 360.0));
        }
        warnings.extend(keys::no_effect(found));
        warnings
    }
}
