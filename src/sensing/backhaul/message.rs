//! What one RSU tells another: its own picture, never one that it was told.

use super::Network;
use crate::{
    geometry::Vec2,
    sensing::{
        config::{MAX_RADARS, MAX_RANGE_M},
        picture::Picture,
        tracker::{Estimate, MAX_TRACKS},
    },
};
use gsim_protocol::{
    MAX_SHADOWS_PER_FRAME, NodeId, Sector,
    time::{Span, UtcTime},
};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

const VERSION: u32 = 1;
/// Room for `MAX_TRACKS` tracks.
pub const MAX_MESSAGE_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sender {
    pub id: NodeId,
    pub network: Option<Network>,
}

#[derive(Serialize, Deserialize)]
struct BackhaulMessage {
    version: u32,
    sender: NodeId,
    /// Release 0.1.0 sends none, and skips it.
    network: Option<Network>,
    picture: Picture,
}

pub fn encode(Sender { id, network }: Sender, picture: &Picture) -> Vec<u8> {
    let message = BackhaulMessage { version: VERSION, sender: id, network, picture: picture.clone() };
    serde_json::to_vec(&message).expect("numbers and lists always serialise")
}

pub fn decode(bytes: &[u8]) -> Result<(Sender, Picture), String> {
    #[derive(Deserialize)]
    struct BackhaulVersion {
        version: u32,
    }
    let unreadable = |cause| format!("it sent an unreadable message: {cause}");
    let BackhaulVersion { version } = serde_json::from_slice(bytes).map_err(unreadable)?;
    if version != VERSION {
        return Err(format!(
            "it speaks version {version} and this RSU {VERSION}; run the same release on both"
        ));
    }
    let BackhaulMessage { sender, network, picture, .. } =
        serde_json::from_slice(bytes).map_err(unreadable)?;
    let plausible = picture.utc >= UtcTime::default()
        && (Span::ZERO..Span::from_s(60)).contains(&picture.age)
        && picture.tracks.len() <= MAX_TRACKS
        && picture.sectors.len() <= MAX_RADARS
        && picture.tracks.iter().all(is_plausible_track)
        && picture.sectors.iter().all(is_plausible_sector);
    let sender = Sender { id: sender, network };
    if plausible { Ok((sender, picture)) } else { Err("it sent a picture beyond the limits".into()) }
}

fn is_on_earth(position_m: Vec2) -> bool {
    position_m.length() <= 2e7
}

fn is_plausible_track(track: &Estimate) -> bool {
    is_on_earth(track.motion.position_m)
        && [track.motion.velocity_mps.length(), track.sigma_m, track.speed_sigma_mps]
            .iter()
            .all(|value| (0.0..1e5).contains(value))
}

fn is_plausible_sector(sector: &Sector) -> bool {
    let is_wedge = |range_m: f64, bearing_rad: f64, width_rad: f64| {
        (0.0..=MAX_RANGE_M).contains(&range_m)
            && [bearing_rad, width_rad].iter().all(|angle| (0.0..=TAU).contains(angle))
    };
    is_on_earth(sector.centre_m)
        && is_wedge(sector.range_m, sector.bearing_rad, sector.width_rad)
        && sector.shadows.len() <= MAX_SHADOWS_PER_FRAME
        && sector.shadows.iter().all(|shadow| is_wedge(shadow.from_m, shadow.bearing_rad, shadow.width_rad))
}
