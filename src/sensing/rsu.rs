//! The RSU as the node sees it. No call here blocks or takes long.

use super::{
    RsuConfig,
    backhaul::{BackhaulMember, Mismatch},
    broadcast,
    fusion::{Fusion, RsuPlacement},
    picture::Picture,
};
use crate::{
    error::{Error, Result},
    geometry::Vec2,
    host::{Background, Host},
    time::{ClockOffset, ClockTime},
};
use gsim_protocol::{
    Sector, SensingReport,
    time::{Span, UtcTime},
};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const FUSION_PERIOD: Span = Span::from_ms(5);
/// A picture this far from its sub-slot means that fusion has stalled or that UTC has stepped.
const STALEST_PICTURE: Span = Span::from_s(2);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RsuStatus {
    pub radars: Vec<RadarStatus>,
    /// Those of peers included.
    pub tracks: usize,
    /// RSUs whose pictures are in use.
    pub peers: usize,
    /// Connections refused for a wrong key, a bad message, a mismatch or want of room.
    pub backhaul_refusals: u64,
    /// By the peer's address. The node shows them among its problems.
    #[serde(skip)]
    pub backhaul_mismatches: Vec<(String, Mismatch)>,
    pub coverage: Vec<Sector>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RadarStatus {
    pub name: String,
    pub scans: u64,
    pub detections: u64,
    /// Scans that were damaged or came too fast.
    pub dropped: u64,
    pub silent: bool,
    /// What went wrong since the last good scan.
    pub problem: Option<String>,
}

#[derive(Default)]
struct FusionExchange {
    placement: Option<RsuPlacement>,
    picture: Arc<Picture>,
    status: RsuStatus,
}

pub struct Rsu {
    host: Arc<dyn Host>,
    shared: Arc<Mutex<FusionExchange>>,
    fusion: Box<dyn Background>,
    broadcast_range_m: f64,
    next_frame: usize,
}

impl Rsu {
    pub fn new(config: &RsuConfig, member: BackhaulMember, host: Arc<dyn Host>) -> Result<Self> {
        config.validate().map_err(Error::input)?;
        let mut fusion = Fusion::new(config, member, host.as_ref())?;
        let shared = Arc::new(Mutex::new(FusionExchange::default()));
        let (job_host, job_shared) = (host.clone(), shared.clone());
        let job = move || {
            let placement = job_shared.lock().placement;
            if let Some((picture, status)) = fusion.step(job_host.as_ref(), placement) {
                let mut shared = job_shared.lock();
                (shared.picture, shared.status) = (Arc::new(picture), status);
            }
        };
        let fusion = host.repeat(FUSION_PERIOD, Box::new(job));
        Ok(Self { host, shared, fusion, broadcast_range_m: config.broadcast_range_m, next_frame: 0 })
    }

    pub fn poll(&mut self, utc_now: UtcTime, own_position_m: Vec2) {
        let to_utc = ClockOffset::between(self.host.monotonic(), utc_now);
        self.shared.lock().placement = Some(RsuPlacement { position_m: own_position_m, to_utc });
        self.fusion.poll();
    }

    /// The frames of one sensing window. When the road needs more than `most`, windows take turns.
    ///
    /// With nothing covered there is one empty frame, which withdraws the earlier ones.
    pub fn reports(&mut self, at_utc: UtcTime, most: usize) -> Vec<SensingReport> {
        let (picture, rsu_position_m) = match &*self.shared.lock() {
            FusionExchange { picture, placement: Some(placement), .. } => {
                (picture.clone(), placement.position_m)
            }
            _ => return Vec::new(),
        };
        let mut reports = Vec::new();
        if at_utc.abs_diff(picture.utc) <= STALEST_PICTURE {
            reports = broadcast::reports(&picture, at_utc, rsu_position_m, self.broadcast_range_m);
        }
        if reports.is_empty() {
            reports.push(SensingReport { rsu_position_m, ..SensingReport::default() });
        }
        let first = self.next_frame % reports.len();
        reports.rotate_left(first);
        reports.truncate(most);
        self.next_frame = first + reports.len();
        reports
    }

    pub fn status(&self) -> RsuStatus {
        self.shared.lock().status.clone()
    }
}
