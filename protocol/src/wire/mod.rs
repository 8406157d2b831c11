//! Frames as bytes. docs/wire-format.md gives the layout; the modem adds the CRC.

mod fields;
#[cfg(test)]
mod tests;

use super::{
    config::DiscoveryConfig,
    frame::{Beacon, Body, Frame, GossipEntry, NodeId},
    report::{
        Coverage, CoverageWindow, MAX_SECTORS_PER_FRAME, MAX_SHADOWS_PER_FRAME, MAX_TRACKS_PER_FRAME, Sector,
        SensedTrack, SensingReport, Shadow,
    },
};
use crate::geometry::{Motion, Vec2};
use fields::{DECIMETRE, FieldReader, FieldWriter};
use std::sync::Arc;

/// The most entries in a frame. With a tag, this many fill the modem's 1024 bytes.
pub const MAX_GOSSIP_ENTRIES: usize = 89;

const VERSION: u8 = 1;
const HELLO: u8 = 0;
const FEEDBACK: u8 = 1;
const SENSING: u8 = 2;
const TAGGED: u8 = 0x80;

const HEADER_BYTES: usize = 22;
const BEACON_BYTES: usize = 7;
const GOSSIP_ENTRY_BYTES: usize = 11;
const REPORT_BYTES: usize = 11;
const SECTOR_BYTES: usize = 11;
const SHADOW_BYTES: usize = 6;
const TRACK_BYTES: usize = 7;
const TAG_BYTES: usize = 8;

/// Why bytes are not a frame of this network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WireError {
    /// The format version is not one that this release reads.
    #[error("the frame is of another format version")]
    OtherVersion,
    /// The network id differs.
    #[error("the frame is of another network")]
    OtherNetwork,
    /// The tag is wrong, or only one end has a key.
    #[error("the frame was not sent with this node's key")]
    Unauthenticated,
    /// The length, the kind or a count is wrong.
    #[error("the frame is malformed")]
    Malformed,
}

impl WireError {
    /// Every cause.
    pub const ALL: &'static [Self] =
        &[Self::OtherVersion, Self::OtherNetwork, Self::Unauthenticated, Self::Malformed];

    /// The cause as a label for counters.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::OtherVersion => "other_version",
            Self::OtherNetwork => "other_network",
            Self::Unauthenticated => "unauthenticated",
            Self::Malformed => "malformed",
        }
    }
}

/// Writes and reads the frames of one network.
#[derive(Clone)]
pub struct Codec {
    network_id: u16,
    frame_key: Option<[u8; 32]>,
}

impl Codec {
    /// With a key, frames carry a tag, and only those with the right one are read.
    pub fn new(network_id: u16, key: Option<[u8; 32]>) -> Self {
        // A key of their own keeps frame tags useless on the other links that share the secret.
        Self { network_id, frame_key: key.map(|key| blake3::derive_key("gsim-nd frame tag v1", &key)) }
    }

    /// The longest hello under a valid config.
    pub fn hello_bytes(&self, config: &DiscoveryConfig) -> usize {
        self.overhead_bytes() + BEACON_BYTES + config.frame_budget().hello_entries * GOSSIP_ENTRY_BYTES
    }

    /// The longest feedback under a valid config.
    pub fn feedback_bytes(&self, config: &DiscoveryConfig) -> usize {
        self.overhead_bytes() + BEACON_BYTES + config.frame_budget().feedback_entries * GOSSIP_ENTRY_BYTES
    }

    /// The longest sensing frame.
    pub fn sensing_bytes(&self) -> usize {
        self.overhead_bytes()
            + REPORT_BYTES
            + MAX_SECTORS_PER_FRAME * SECTOR_BYTES
            + MAX_SHADOWS_PER_FRAME * SHADOW_BYTES
            + MAX_TRACKS_PER_FRAME * TRACK_BYTES
    }

    fn overhead_bytes(&self) -> usize {
        HEADER_BYTES + self.frame_key.map_or(0, |_| TAG_BYTES)
    }

    /// Replaces `out`. Lists are cut to their limits.
    pub fn encode(&self, frame: &Frame, out: &mut Vec<u8>) {
        out.clear();
        let mut writer = FieldWriter(out);
        let kind = match frame.body {
            Body::Hello(_) => HELLO,
            Body::Feedback(_) => FEEDBACK,
            Body::Sensing(_) => SENSING,
        };
        writer.u8(VERSION);
        writer.u16(self.network_id);
        writer.u8(kind | self.frame_key.map_or(0, |_| TAGGED));
        writer.bytes(&frame.sender.0.to_be_bytes());
        writer.bytes(&frame.slot.to_be_bytes()[2..]);
        let origin_m = writer.position(frame.sender_position_m());
        match &frame.body {
            Body::Hello(beacon) | Body::Feedback(beacon) => write_beacon(&mut writer, beacon, origin_m),
            Body::Sensing(report) => write_report(&mut writer, report, origin_m),
        }
        if let Some(key) = &self.frame_key {
            let tag = tag_of(key, out);
            out.extend_from_slice(&tag.to_be_bytes());
        }
    }

    /// Reads exactly one frame. No input makes it panic.
    pub fn decode(&self, bytes: &[u8]) -> Result<Frame, WireError> {
        let mut reader = FieldReader(bytes);
        if reader.u8()? != VERSION {
            return Err(WireError::OtherVersion);
        }
        if reader.u16()? != self.network_id {
            return Err(WireError::OtherNetwork);
        }
        let kind = reader.u8()?;
        if (kind & TAGGED != 0) != self.frame_key.is_some() {
            return Err(WireError::Unauthenticated);
        }
        if let Some(key) = &self.frame_key {
            let (rest, tag) = reader.0.split_last_chunk().ok_or(WireError::Malformed)?;
            // One comparison of whole words takes the same time wherever the tags differ.
            if u64::from_be_bytes(*tag) != tag_of(key, &bytes[..bytes.len() - TAG_BYTES]) {
                return Err(WireError::Unauthenticated);
            }
            reader.0 = rest;
        }
        let sender = NodeId(reader.u32()?);
        let slot = u64::from(reader.u16()?) << 32 | u64::from(reader.u32()?);
        let origin_m = reader.position()?;
        let body = match kind & !TAGGED {
            HELLO => Body::Hello(read_beacon(&mut reader, origin_m)?),
            FEEDBACK => Body::Feedback(read_beacon(&mut reader, origin_m)?),
            SENSING => Body::Sensing(Arc::new(read_report(&mut reader, origin_m)?)),
            _ => return Err(WireError::Malformed),
        };
        if !reader.0.is_empty() {
            return Err(WireError::Malformed);
        }
        Ok(Frame { sender, slot, body })
    }
}

fn tag_of(key: &[u8; 32], bytes: &[u8]) -> u64 {
    let hash = blake3::keyed_hash(key, bytes);
    u64::from_be_bytes(std::array::from_fn(|index| hash.as_bytes()[index]))
}

/// Writes the count of a list and returns the items that it admits.
fn counted<'a, T>(writer: &mut FieldWriter, items: &'a [T], limit: usize) -> &'a [T] {
    let items = &items[..items.len().min(limit)];
    writer.u8(items.len() as u8);
    items
}

fn write_beacon(writer: &mut FieldWriter, beacon: &Beacon, origin_m: Vec2) {
    writer.velocity(beacon.motion.velocity_mps);
    writer.u16(beacon.nonce);
    for entry in counted(writer, &beacon.gossip, MAX_GOSSIP_ENTRIES) {
        writer.bytes(&entry.id.0.to_be_bytes());
        writer.relative_motion(entry.motion, origin_m);
        writer.age(entry.age);
    }
}

fn read_beacon(reader: &mut FieldReader, position_m: Vec2) -> Result<Beacon, WireError> {
    let motion = Motion { position_m, velocity_mps: reader.velocity()? };
    let nonce = reader.u16()?;
    let gossip = reader.list(MAX_GOSSIP_ENTRIES, |reader| {
        let id = NodeId(reader.u32()?);
        Ok(GossipEntry { id, motion: reader.relative_motion(position_m)?, age: reader.age()? })
    })?;
    Ok(Beacon { nonce, motion, gossip })
}

fn write_report(writer: &mut FieldWriter, report: &SensingReport, origin_m: Vec2) {
    writer.age(report.measurement_age);
    let window = report.coverage.window.unwrap_or(CoverageWindow::EVERYWHERE);
    writer.offset(window.min_m - origin_m);
    writer.offset(window.max_m - origin_m);
    // With tracks or shadows cut off, the frame must not claim that the rest are all there are.
    let sectors = &report.coverage.sectors;
    let whole = report.tracks.len() <= MAX_TRACKS_PER_FRAME && shadow_count(sectors) <= MAX_SHADOWS_PER_FRAME;
    for sector in counted(writer, sectors, if whole { MAX_SECTORS_PER_FRAME } else { 0 }) {
        writer.offset(sector.centre_m - origin_m);
        writer.wedge(sector.range_m, sector.bearing_rad, sector.width_rad);
        for shadow in counted(writer, &sector.shadows, MAX_SHADOWS_PER_FRAME) {
            writer.wedge(shadow.from_m, shadow.bearing_rad, shadow.width_rad);
        }
    }
    for track in counted(writer, &report.tracks, MAX_TRACKS_PER_FRAME) {
        writer.relative_motion(track.motion, origin_m);
        writer.u8((track.sigma_m / DECIMETRE).round() as u8);
    }
}

fn read_report(reader: &mut FieldReader, rsu_position_m: Vec2) -> Result<SensingReport, WireError> {
    let measurement_age = reader.age()?;
    let mut corner = || {
        let edge_m = |code| match code {
            i16::MIN => f64::NEG_INFINITY,
            i16::MAX => f64::INFINITY,
            _ => f64::from(code) * DECIMETRE,
        };
        Ok(rsu_position_m + Vec2::new(edge_m(reader.i16()?), edge_m(reader.i16()?)))
    };
    let window = Some(CoverageWindow { min_m: corner()?, max_m: corner()? })
        .filter(|it| *it != CoverageWindow::EVERYWHERE);
    let sectors = reader.list(MAX_SECTORS_PER_FRAME, |reader| {
        let centre_m = rsu_position_m + reader.offset()?;
        let (range_m, bearing_rad, width_rad) = reader.wedge()?;
        let shadows = reader.list(MAX_SHADOWS_PER_FRAME, |reader| {
            reader.wedge().map(|(from_m, bearing_rad, width_rad)| Shadow { from_m, bearing_rad, width_rad })
        })?;
        Ok(Sector { centre_m, range_m, bearing_rad, width_rad, shadows })
    })?;
    if shadow_count(&sectors) > MAX_SHADOWS_PER_FRAME {
        return Err(WireError::Malformed);
    }
    let tracks = reader.list(MAX_TRACKS_PER_FRAME, |reader| {
        let motion = reader.relative_motion(rsu_position_m)?;
        Ok(SensedTrack { motion, sigma_m: f64::from(reader.u8()?) * DECIMETRE })
    })?;
    Ok(SensingReport { rsu_position_m, measurement_age, coverage: Coverage { sectors, window }, tracks })
}

fn shadow_count(sectors: &[Sector]) -> usize {
    sectors.iter().map(|sector| sector.shadows.len()).sum()
}
