//! The work of an RSU that runs away from the sample path: radars in, a picture out.

use super::{
    RsuConfig, RsuStatus,
    backhaul::{Backhaul, BackhaulMember},
    input::RadarInput,
    picture::Picture,
    tracker::Tracker,
};
use crate::{
    error::Result,
    geometry::Vec2,
    host::Host,
    time::{ClockOffset, ClockTime},
};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};

/// The picture is redrawn at each scan, and at least this often for what peers and silence change.
const REDRAW_PERIOD: Span = Span::from_ms(50);

/// Where and when the node is.
#[derive(Clone, Copy)]
pub struct RsuPlacement {
    pub position_m: Vec2,
    pub to_utc: ClockOffset<MonotonicTime, UtcTime>,
}

pub struct Fusion {
    inputs: Vec<RadarInput>,
    /// Runs on the monotonic clock, so a step of UTC does not throw tracks off.
    tracker: Tracker,
    backhaul: Option<Backhaul>,
    next_redraw: MonotonicTime,
}

impl Fusion {
    pub fn new(config: &RsuConfig, member: BackhaulMember, host: &dyn Host) -> Result<Self> {
        let open = |(index, radar)| RadarInput::open(config.radar_name(index), radar, host);
        Ok(Self {
            inputs: config.radars.iter().enumerate().map(open).collect::<Result<_>>()?,
            tracker: Tracker::new(config),
            backhaul: Backhaul::start(&config.backhaul, member)?,
            next_redraw: MonotonicTime::MIN,
        })
    }

    /// Gives a new picture when one is due. Until the node is placed, scans are only counted.
    pub fn step(&mut self, host: &dyn Host, placement: Option<RsuPlacement>) -> Option<(Picture, RsuStatus)> {
        let now = host.monotonic();
        let mut scans = Vec::new();
        for (radar, input) in self.inputs.iter_mut().enumerate() {
            let was_silent = input.status.silent;
            scans.extend(input.poll(host, now).into_iter().map(|(time, scan)| (time, radar, scan)));
            if input.status.silent {
                scans.retain(|scan| scan.1 != radar);
                if !was_silent {
                    self.tracker.withdraw(radar);
                }
            }
        }
        if scans.is_empty() && now < self.next_redraw {
            return None;
        }
        self.next_redraw = now + REDRAW_PERIOD;
        let mut status = RsuStatus::default();
        let picture = placement.map_or_else(Picture::default, |placement| {
            scans.sort_by_key(|scan| scan.0);
            for (time, radar, scan) in &scans {
                self.tracker.update(*radar, scan, *time, placement.position_m);
            }
            let mut picture = self.own_picture(now, placement);
            if let Some(backhaul) = &self.backhaul {
                let peers = backhaul.exchange(&picture);
                peers.iter().for_each(|peer| picture.merge(peer));
                status.peers = peers.len();
            }
            picture
        });
        status.radars = self.inputs.iter().map(|input| input.status.clone()).collect();
        status.backhaul_refusals = self.backhaul.as_ref().map_or(0, Backhaul::refusals);
        status.backhaul_mismatches = self.backhaul.as_ref().map_or_else(Vec::new, Backhaul::mismatches);
        status.tracks = picture.tracks.len();
        status.coverage.clone_from(&picture.sectors);
        Some((picture, status))
    }

    fn own_picture(&self, now: MonotonicTime, placement: RsuPlacement) -> Picture {
        let (sectors, scanned): (_, Vec<_>) = self.tracker.coverage().unzip();
        Picture {
            utc: placement.to_utc.convert(now),
            age: scanned.into_iter().min().map_or(Span::ZERO, |oldest| (now - oldest).max(Span::ZERO)),
            tracks: self.tracker.estimates(now).map(|(_, estimate)| estimate).collect(),
            sectors,
        }
    }
}
