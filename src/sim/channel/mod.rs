//! What lies between two antennas, with no samples and no beams.
//!
//! Every value follows from the two ends' seeds and from where things are. Nothing carries over from
//! one call to the next, so a link is the same from either end and in any order of asking.

mod blockage;
mod clusters;
mod fading;
mod path_loss;
mod shadowing;
#[cfg(test)]
mod tests;

pub use clusters::{BEARING_STEPS, TAP_DELAYS_NS};
pub use fading::{FadingLink, Multipath, step_bearing_rad};

use super::{
    map::Map,
    scenario::AirConfig,
    scene::{Participant, Scene},
    seeds::derive_seed,
    trajectory::Trajectory,
};
use crate::{config::choice, geometry::Vec2};
use blockage::Blockers;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::{ops::RangeInclusive, sync::Arc};

/// The far-field laws do not hold closer than this.
pub const NEAREST_M: f64 = 1.0;
/// Where `highway` and `urban` hold.
const CARRIERS_GHZ: RangeInclusive<f64> = 2.0..=70.0;

choice! {
    #[derive(Default)]
    pub enum ChannelModel {
        #[default]
        FreeSpace = "free-space",
        Highway = "highway",
        Urban = "urban",
        TwoRay = "two-ray",
    }
}

choice! {
    pub enum LinkState {
        Los = "los",
        /// A vehicle is in the way.
        Nlosv = "nlosv",
        /// A building is.
        Nlos = "nlos",
    }
}

impl ChannelModel {
    /// Whether it is one of 3GPP TR 37.885, with obstacles, shadowing and fading.
    pub fn has_obstacles(self) -> bool {
        matches!(self, Self::Highway | Self::Urban)
    }

    pub fn require_carrier(self, carrier_hz: f64) -> Result<(), String> {
        let (carrier_ghz, low, high) = (carrier_hz / 1e9, CARRIERS_GHZ.start(), CARRIERS_GHZ.end());
        if self.has_obstacles() && !CARRIERS_GHZ.contains(&carrier_ghz) {
            return Err(format!(
                "air.model: {self} holds from {low} to {high} GHz, and the carrier is {carrier_ghz} GHz; \
                 choose free-space or two-ray"
            ));
        }
        Ok(())
    }
}

impl AirConfig {
    /// The loss at which `snr_at_range_db` is given: the median in line of sight. The ground's ripple is
    /// left out, since a null at the edge of range would set the power.
    pub fn reference_loss_db(&self, distance_m: f64, carrier_hz: f64) -> f64 {
        match self.model {
            ChannelModel::FreeSpace => {
                path_loss::free_space_db(self.path_loss_exponent, distance_m, carrier_hz)
            }
            ChannelModel::TwoRay => path_loss::free_space_db(2.0, distance_m, carrier_hz),
            model => path_loss::median_db(model, LinkState::Los, distance_m, carrier_hz),
        }
    }
}

/// One end of a link.
#[derive(Clone)]
pub struct Terminal {
    pub seed: u64,
    pub trajectory: Arc<Trajectory>,
    pub height_m: f64,
}

impl Terminal {
    pub fn of(participant: &Participant, seed: u64, air: &AirConfig) -> Self {
        let height_m = match participant.body {
            Some(body) => air.antenna_height_m.unwrap_or(body.height_m),
            None => air.rsu_antenna_height_m,
        };
        Self { seed, trajectory: participant.trajectory.clone(), height_m }
    }
}

/// A link without its fast fading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Loss {
    pub state: LinkState,
    /// The median for the distance and the state.
    pub path_loss_db: f64,
    pub shadowing_db: f64,
    pub blockage_db: f64,
}

impl Loss {
    pub fn total_db(&self) -> f64 {
        self.path_loss_db + self.shadowing_db + self.blockage_db
    }

    /// The share of the power that arrives.
    pub fn power_gain(&self) -> f64 {
        10f64.powf(-self.total_db() / 10.0)
    }
}

#[derive(Clone, Copy)]
enum Draw {
    Shadowing,
    Blockage,
    Clusters,
}

fn random_for([first, second]: [&Terminal; 2], draw: Draw, state: LinkState) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(derive_seed([first.seed, second.seed, draw as u64, state as u64]))
}

/// In an order that does not depend on who sends.
fn ordered<'a>(a: &'a Terminal, b: &'a Terminal) -> [&'a Terminal; 2] {
    if a.seed <= b.seed { [a, b] } else { [b, a] }
}

pub struct Channel {
    air: AirConfig,
    map: Arc<Map>,
    blockers: Blockers,
    /// Of any vehicle as it enters. Scatterers move at up to this speed.
    top_speed_mps: f64,
}

impl Channel {
    pub fn new(air: &AirConfig, scene: &Scene) -> Self {
        let speed_mps = |it: &Participant| it.trajectory.pose_at(it.entry_ns()).motion.velocity_mps.length();
        let vehicles = scene.participants.iter().filter_map(|it| Some((it.trajectory.clone(), it.body?)));
        Self {
            air: air.clone(),
            map: scene.map.clone(),
            blockers: Blockers::new(vehicles.collect()),
            top_speed_mps: scene.participants.iter().map(speed_mps).fold(0.0, f64::max),
        }
    }

    pub fn loss(&self, a: &Terminal, b: &Terminal, carrier_hz: f64, time_ns: i64) -> Loss {
        let (ends, model) = (ordered(a, b), self.air.model);
        let places_m = ends.map(|end| end.trajectory.pose_at(time_ns).motion.position_m);
        let (apart_m, heights_m): (Vec2, _) = (places_m[1] - places_m[0], ends.map(|end| end.height_m));
        let ground_m = apart_m.length().max(NEAREST_M);
        if !model.has_obstacles() {
            let path_loss_db = match model {
                ChannelModel::TwoRay => path_loss::two_ray_db(ground_m, heights_m, carrier_hz),
                _ => self.air.reference_loss_db(ground_m, carrier_hz),
            };
            return Loss { state: LinkState::Los, path_loss_db, shadowing_db: 0.0, blockage_db: 0.0 };
        }
        let distance_m = ground_m.hypot(heights_m[0] - heights_m[1]);
        let (state, blockage_db) = if self.map.is_blocked(places_m[0], places_m[1]) {
            (LinkState::Nlos, 0.0)
        } else if let Some(blocker_m) = self.blockers.tallest_between_m(places_m, heights_m, time_ns) {
            let normal = random_for(ends, Draw::Blockage, LinkState::Nlosv).sample(StandardNormal);
            (LinkState::Nlosv, blockage::loss_db(blocker_m, heights_m, distance_m, normal))
        } else {
            (LinkState::Los, 0.0)
        };
        Loss {
            state,
            path_loss_db: path_loss::median_db(model, state, distance_m, carrier_hz),
            shadowing_db: shadowing::loss_db(state, apart_m, random_for(ends, Draw::Shadowing, state)),
            blockage_db,
        }
    }
}
