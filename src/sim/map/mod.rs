//! A town: SUMO's road network and building polygons, in the scene's metres.
//!
//! The readers keep the files' coordinates, and `siting` brings them onto the plane that a trace has.

mod buildings;
mod grid;
mod network;
mod picture;
mod projection;
mod road_map;
mod route;
mod siting;
pub mod sumo;
#[cfg(test)]
mod tests;

pub use buildings::Building;
pub use network::Network;
pub use route::Route;
pub use siting::Site;

use crate::{
    error::{Error, Result},
    geometry::Vec2,
    timing::Origin,
};
use buildings::Buildings;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use std::{path::PathBuf, sync::Arc};

/// A study lays its scene again for each run, and must not read a town each time.
static LAST_LOADED: Mutex<Option<(String, Arc<Map>)>> = Mutex::new(None);

/// The `map:` section of a scenario.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MapConfig {
    pub network: Option<PathBuf>,
    pub buildings: Option<PathBuf>,
}

#[derive(Debug, Default)]
pub struct Map {
    buildings: Buildings,
    pub network: Option<Network>,
    /// Set if the map is placed by its longitudes and latitudes.
    pub origin: Option<Origin>,
    /// What was assumed or left out in reading it.
    pub warnings: Vec<String>,
}

impl Map {
    pub fn load(config: &MapConfig, site: Site) -> Result<Arc<Self>> {
        if *config == MapConfig::default() {
            return Ok(Arc::default());
        }
        let stamp = |path: &PathBuf| path.metadata().ok().map(|file| (file.len(), file.modified().ok()));
        let stamps = [&config.network, &config.buildings].map(|path| path.as_ref().and_then(stamp));
        let (key, mut last) = (format!("{config:?} {stamps:?} {site:?}"), LAST_LOADED.lock());
        if let Some((_, map)) = last.as_ref().filter(|(loaded, _)| *loaded == key) {
            return Ok(map.clone());
        }
        let network = config.network.as_deref().map(|path| sumo::load(path, sumo::read_network));
        let network = network.transpose()?;
        let polygons = config.buildings.as_deref().map(|path| sumo::load(path, sumo::read_polygons));
        let map = Arc::new(Self::placed(config, network, polygons.transpose()?, site)?);
        *last = Some((key, map.clone()));
        Ok(map)
    }

    /// `config` names the files in errors and warnings.
    pub fn placed(
        config: &MapConfig,
        network: Option<sumo::NetworkFile>,
        polygons: Option<sumo::PolygonFile>,
        site: Site,
    ) -> Result<Self> {
        let [network_path, buildings_path] =
            [&config.network, &config.buildings].map(|path| path.clone().unwrap_or_default());
        let mut warnings = Vec::new();
        let frame = siting::Frame::new(network.as_ref(), polygons.as_ref(), site, &mut warnings);
        let placing_path = if network.is_some() { &network_path } else { &buildings_path };
        let mut map = Self {
            origin: frame.origin(),
            warnings: warnings
                .iter()
                .map(|warning| format!("{}: {warning}", placing_path.display()))
                .collect(),
            ..Self::default()
        };
        if let Some(mut file) = network {
            let placed = frame.place(file.points_mut(), false).and_then(|()| Network::new(file));
            map.network = Some(placed.map_err(|cause| Error::in_file(&network_path, cause))?);
        }
        if let Some(file) = polygons {
            let place = |sumo::Polygon { mut corners, is_in_degrees }| {
                frame.place(corners.iter_mut(), is_in_degrees).map(|()| Building { corners_m: corners })
            };
            let placed: Result<Vec<_>, String> = file.buildings.into_iter().map(place).collect();
            map.buildings =
                placed.and_then(Buildings::new).map_err(|cause| Error::in_file(&buildings_path, cause))?;
            if file.left_out > 0 {
                map.warnings.push(format!(
                    "{}: {} polygons are left out, which are lines or whose type is not `building`",
                    buildings_path.display(),
                    file.left_out
                ));
            }
        }
        Ok(map)
    }

    #[cfg(test)]
    pub fn of_buildings(buildings: Vec<Building>) -> Result<Self, String> {
        Ok(Self { buildings: Buildings::new(buildings)?, ..Self::default() })
    }

    pub fn buildings(&self) -> &[Building] {
        &self.buildings.all
    }

    /// Whether a wall stands on the straight line. The cost grows with the line, and not with the map.
    pub fn is_blocked(&self, a_m: Vec2, b_m: Vec2) -> bool {
        self.buildings.has_wall_between(a_m, b_m)
    }

    /// Whether a wall stands within about `radius_m`.
    pub fn has_building_near(&self, at_m: Vec2, radius_m: f64) -> bool {
        self.buildings.index.around(at_m, radius_m).any(|walls| !walls.is_empty())
    }
}

fn distance_to_segment_m(at_m: Vec2, from_m: Vec2, to_m: Vec2) -> f64 {
    let span_m = to_m - from_m;
    let share = (at_m - from_m).dot(span_m) / span_m.dot(span_m).max(f64::MIN_POSITIVE);
    at_m.distance(from_m + span_m * share.clamp(0.0, 1.0))
}
