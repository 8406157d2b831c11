//! Where the node is, how it moves and which way it points.

mod frame;
mod reckoner;
mod replay;

pub use frame::{LocalFrame, Origin};
pub use reckoner::HeadingSource;

use super::{
    AttachError, PositionConfig, PositionSource, RadioClock,
    gnss::{Fix, GnssReceiver, GnssReceivers},
};
use crate::{
    error::{Error, Result},
    geometry::{Motion, Pose},
    host::Host,
};
use gsim_protocol::time::{MonotonicTime, UtcTime};
use reckoner::{Reckoner, TimedPosition};
use replay::DriveReplay;
use std::sync::Arc;

enum FixSource {
    Fixed(Pose),
    Radio(GnssReceiver),
    Port(GnssReceiver),
    Replay(DriveReplay),
}

pub struct Locator {
    source: FixSource,
    frame: LocalFrame,
    host: Arc<dyn Host>,
    reckoner: Reckoner,
    polled: MonotonicTime,
    had_fix: bool,
    out_of_reach: bool,
}

fn too_far(lat: f64, lon: f64) -> String {
    let reach_km = Origin::REACH_M / 1e3;
    format!(
        "the position {lat:.4}, {lon:.4} is over {reach_km} km from network.origin; \
         give all nodes one origin near them, such as {{lat: {lat:.2}, lon: {lon:.2}}}"
    )
}

impl Locator {
    pub(super) fn new(
        config: &PositionConfig,
        frame: LocalFrame,
        receivers: &mut GnssReceivers,
        host: Arc<dyn Host>,
    ) -> Result<Self> {
        let heading_rad = config.heading_deg.rem_euclid(360.0).to_radians();
        let place = |lat, lon| frame.to_local(lat, lon).ok_or_else(|| too_far(lat, lon));
        let source = match config.source {
            PositionSource::Radio => FixSource::Radio(receivers.in_radio()),
            PositionSource::Gpsd => {
                FixSource::Port(receivers.gpsd(&config.gpsd, config.gpsd_device.as_deref()))
            }
            PositionSource::Serial => FixSource::Port(receivers.serial(&config.serial, config.baud)?),
            PositionSource::Replay => {
                let log = config.log.as_deref().ok_or_else(|| Error::input("position.log is missing"))?;
                let replay = DriveReplay::load(log, config.gpsd_device.as_deref())?;
                if let Some(first) = replay.first() {
                    place(first.lat, first.lon).map_err(|cause| Error::in_file(log, cause))?;
                }
                FixSource::Replay(replay)
            }
            PositionSource::Fixed => {
                let point_m = config.at.map(|at| place(at.lat, at.lon)).transpose().map_err(Error::input)?;
                let point_m =
                    point_m.or(config.at_m).ok_or_else(|| Error::input("position.at_m is missing"))?;
                FixSource::Fixed(Pose { motion: Motion::at_rest(point_m), heading_rad })
            }
        };
        let reckoner = Reckoner::new(heading_rad, config.max_age);
        Ok(Self {
            source,
            frame,
            host,
            reckoner,
            polled: MonotonicTime::default(),
            had_fix: false,
            out_of_reach: false,
        })
    }

    /// Call after each opening of the radio.
    pub fn attach(&mut self, radio: Arc<dyn RadioClock>) -> Result<(), AttachError> {
        if let FixSource::Radio(receiver) = &self.source {
            if ["gps_gprmc", "gps_gpgga"].iter().all(|sensor| radio.sensor(sensor) == Ok(None)) {
                return Err(AttachError::Unsupported(
                    "this radio has no GPS receiver; set position.source to gpsd, serial or fixed",
                ));
            }
            receiver.attach(&radio);
        }
        Ok(())
    }

    /// Lets go of the radio, so that it can be closed.
    pub fn detach(&mut self) {
        if let FixSource::Radio(receiver) = &self.source {
            receiver.detach();
        }
    }

    /// Never blocks.
    pub fn poll(&mut self) {
        self.polled = self.host.monotonic();
        let news = match &mut self.source {
            FixSource::Fixed(_) => return,
            FixSource::Radio(receiver) | FixSource::Port(receiver) => {
                receiver.poll();
                let epoch = receiver.take_fix();
                epoch.and_then(|epoch| Some((epoch.fix?, epoch.live_utc(self.host.utc()), epoch.arrived)))
            }
            FixSource::Replay(replay) => replay.take(self.polled).map(|(fix, due)| (fix, None, due)),
        };
        if let Some((fix, utc, arrived)) = news {
            self.handle_fix(&fix, utc, arrived);
        }
        let has_fix = self.reckoner.has_fix(self.polled);
        match (std::mem::replace(&mut self.had_fix, has_fix), has_fix) {
            (false, true) => tracing::info!("position: got a fix"),
            (true, false) => tracing::warn!("position: no fix within position.max_age"),
            _ => {}
        }
    }

    fn handle_fix(&mut self, fix: &Fix, utc: Option<UtcTime>, arrived: MonotonicTime) {
        let position_m = self.frame.to_local(fix.lat, fix.lon);
        match position_m {
            Some(position_m) => self.reckoner.handle(TimedPosition { position_m, utc, arrived }, fix),
            None if self.out_of_reach => {}
            None => tracing::warn!("{}", too_far(fix.lat, fix.lon)),
        }
        self.out_of_reach = position_m.is_none();
    }

    pub fn heading_source(&self) -> HeadingSource {
        self.reckoner.heading_source(self.polled)
    }

    /// The pose at an instant near the present. `None` without a recent fix.
    pub fn pose(&self, utc: UtcTime) -> Option<Pose> {
        match self.source {
            FixSource::Fixed(pose) => Some(pose),
            _ => self.reckoner.pose(utc, self.polled),
        }
    }
}
