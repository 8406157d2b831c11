//! Who an RSU is, and whether another's tracks mean anything to it.

use crate::{auth::Key, timing::Origin};
use gsim_protocol::NodeId;
use serde::{Deserialize, Serialize};

/// About a decimetre, which is what frames resolve.
const ORIGIN_TOLERANCE_DEG: f64 = 1e-6;

#[derive(Clone, Copy, Default)]
pub struct BackhaulMember {
    pub id: NodeId,
    pub key: Option<Key>,
    pub network: Network,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Network {
    pub id: u16,
    /// An RSU that is placed in metres needs none.
    pub origin: Option<Origin>,
}

/// Why a peer's pictures are ignored. It reads on from the peer's name.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Mismatch {
    #[error("has this RSU's id, or is this RSU listed as its own peer")]
    SameId,
    #[error("has network.id {theirs}, and this one {ours}")]
    Network { theirs: u16, ours: u16 },
    #[error("has network.origin {}, {}, and this one {}, {}", theirs.lat, theirs.lon, ours.lat, ours.lon)]
    Origin { theirs: Origin, ours: Origin },
}

impl BackhaulMember {
    /// An RSU of release 0.1.0 names no network, and is taken on trust.
    pub(super) fn mismatch(&self, id: NodeId, network: Option<Network>) -> Option<Mismatch> {
        let (theirs, ours) = (network.unwrap_or(self.network), self.network);
        if theirs.id != ours.id {
            return Some(Mismatch::Network { theirs: theirs.id, ours: ours.id });
        }
        if id == self.id {
            return Some(Mismatch::SameId);
        }
        let (theirs, ours) = theirs.origin.zip(ours.origin)?;
        let apart_deg = (theirs.lat - ours.lat).abs().max((theirs.lon - ours.lon).abs());
        (apart_deg > ORIGIN_TOLERANCE_DEG).then_some(Mismatch::Origin { theirs, ours })
    }
}
