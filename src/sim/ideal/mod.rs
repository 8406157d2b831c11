//! The `ideal` fidelity: every vehicle's protocol core, slot by slot, with sectors and no channel.

mod idle;
mod run;
mod sectors;
mod sensing;

pub use run::IdealRun;
pub use sensing::Sensing;

use super::{
    scenario::{MAX_VEHICLES, Scenario},
    scene::Scene,
};
use crate::{
    config::require_within,
    error::{Error, Result},
    geometry::RoadStrip,
    score::Positions,
};
use gsim_protocol::{DiscoveryConfig, PlusFeature, time::Span};

/// About the daemon's default. It matters only where things move or age.
const SLOT_NS: i64 = 2_000_000;
/// Table entries of one run, at about 100 bytes each.
const MAX_PAIRS: usize = 20_000_000;

/// What `ideal` takes from a scenario. All vehicles share one config, so a node costs only its table.
pub struct IdealModel<'a> {
    scenario: &'a Scenario,
    pub scene: Scene,
    config: DiscoveryConfig,
    subchannels: usize,
    /// The nodes' map, if the scenario gives them one.
    roads: Vec<RoadStrip>,
    sensing: Sensing,
}

impl<'a> IdealModel<'a> {
    pub fn new(scenario: &'a Scenario, sensing: Sensing, without: &[PlusFeature]) -> Result<Self> {
        let scene = Scene::new(scenario)?;
        let node = scenario.node.clone().build().map_err(Error::input)?;
        node.network.validate().map_err(Error::input)?;
        let roads = node.network.roads;
        let mut model =
            Self { scenario, scene, config: node.discovery, subchannels: node.modem.k, roads, sensing };
        model.config.without = without.to_vec();
        model.validate().map_err(Error::input)?;
        model.idealise_unset_keys();
        Ok(model)
    }

    fn validate(&self) -> Result<(), String> {
        require_within("modem.k", self.subchannels, 1..=8)?;
        let vehicles = self.scene.equipped_vehicles().count();
        require_within("the number of vehicles with a radio", vehicles, 1..=MAX_VEHICLES)?;
        // No bytes are sent, so a frame can hold any number of entries.
        let mut sendable = self.config.clone();
        sendable.gossip_cap = sendable.gossip_cap.min(DiscoveryConfig::default().gossip_cap);
        sendable
            .validate()
            .and_then(|()| self.config.validate_strategy())
            .map_err(|cause| cause.to_string())?;
        if vehicles.pow(2) > MAX_PAIRS && self.has_too_many_pairs() {
            return Err(format!(
                "{vehicles} vehicles this close together make over {MAX_PAIRS} neighbour pairs, which is the limit; \
                 use fewer --nodes, a greater --road-length or a smaller discovery.range_m"
            ));
        }
        Ok(())
    }

    fn has_too_many_pairs(&self) -> bool {
        let range_m = self.config.range_m;
        if self.scene.trace.is_none() && self.scene.map.network.is_none() && self.scenario.vehicles.is_empty()
        {
            // By the expected count, so that every run of a study gets the same answer.
            let share = (2.0 * range_m / self.scenario.road.unwrap_or_default().length_m).min(1.0);
            return (self.scenario.random_vehicles() as f64).powi(2) * share > MAX_PAIRS as f64;
        }
        let at_start = || {
            let on_road = self.scene.equipped_vehicles().filter(|it| it.trajectory.is_on_road(0));
            on_road.map(|it| it.trajectory.pose_at(0).motion.position_m).enumerate()
        };
        let positions = Positions::new(at_start());
        at_start().flat_map(|(own, own_m)| positions.around(own, own_m, range_m)).nth(MAX_PAIRS).is_some()
    }

    fn idealise_unset_keys(&mut self) {
        let node = &self.scenario.node;
        if self.scene.stands_still() {
            // One report then holds for the whole run.
            self.config.sensing_lifetime.get_or_insert(Span::MAX);
        }
        if self.sensing == Sensing::Ideal && !node.has("discovery.empty_beam_weight") {
            self.config.empty_beam_weight = 0.0;
        }
        if !node.has("discovery.max_entries") {
            self.config.max_entries = usize::MAX;
        }
    }
}
