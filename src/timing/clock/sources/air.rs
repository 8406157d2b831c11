//! Following another node's frames, for places without GNSS.

use super::{ClockSource, FrameTiming, Mark, PATIENCE, jitter_ns};
use crate::{
    geometry::SPEED_OF_LIGHT_MPS,
    time::ClockTime,
    timing::{Grid, TimeConfig},
};
use gsim_protocol::time::{RadioTime, Span};

/// Guards are sized to the radios, so they tell how precisely frames leave and are stamped.
const JITTER_SHARE_OF_GUARD: f64 = 1.0 / 30.0;
/// The longest distance that is believed, and the error allowed for when it is unknown.
const LONGEST_PATH_M: f64 = 600.0;

pub struct AirSource {
    configured_leader: Option<u32>,
    jitter_ns: f64,
    patience: Span,
    /// Who is followed, and when it was last heard. Unset once it falls silent.
    heard: Option<(u32, RadioTime)>,
}

impl AirSource {
    pub fn new(config: &TimeConfig, grid: Grid) -> Self {
        let jitter_ns = jitter_ns(config, (grid.guard.ns as f64 * JITTER_SHARE_OF_GUARD).max(1.0));
        // A slow schedule leaves many seconds between an RSU's frames.
        let patience = PATIENCE.max(grid.sensing_period * 5 / 2);
        Self { configured_leader: config.leader, jitter_ns, patience, heard: None }
    }
}

impl ClockSource for AirSource {
    fn poll(&mut self, local_now: RadioTime) -> Option<Mark> {
        self.heard.take_if(|(_, last_heard)| local_now.abs_diff(*last_heard) >= self.patience);
        None
    }

    fn observe_frame(&mut self, frame: &FrameTiming) -> Option<Mark> {
        // One RSU at a time: two that run free keep different times.
        let leader = self.configured_leader.or(self.heard.map(|(leader, _)| leader));
        if !leader.map_or(frame.from_rsu, |leader| leader == frame.sender) {
            return None;
        }
        self.heard = Some((frame.sender, frame.arrived_local));
        let flight_ns = |path_m: f64| path_m / SPEED_OF_LIGHT_MPS * 1e9;
        let path_m = frame.distance_m.filter(|path_m| (0.0..=LONGEST_PATH_M).contains(path_m));
        Some(Mark {
            local: frame.arrived_local,
            utc: frame.sent_utc.checked_add(Span::from_ns(path_m.map_or(0.0, flight_ns).round() as i64))?,
            jitter_ns: self.jitter_ns,
            bias_ns: if path_m.is_some() { 0.0 } else { flight_ns(LONGEST_PATH_M) },
        })
    }

    fn patience(&self) -> Span {
        self.patience
    }

    fn problem(&self) -> Option<&'static str> {
        self.heard.is_none().then_some("no frames from the leader; check that it transmits on this channel")
    }
}
