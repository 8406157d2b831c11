//! The `time:` and `position:` sections of a node's settings.

use super::Origin;
use crate::{
    config::{Span, choice, require_within},
    geometry::Vec2,
};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const DEFAULT_GPSD: &str = "127.0.0.1:2947";
const DEFAULT_SERIAL: &str = "/dev/ttyACM0";
const DEFAULT_BAUD: u32 = 9600;

choice! {
    pub enum TimeSource {
        Gpsdo = "gpsdo",
        ExternalPps = "external-pps",
        HostPps = "host-pps",
        System = "system",
        Air = "air",
        FreeRunning = "free-running",
    }
}

choice! {
    /// What tells which second a pulse begins.
    pub enum SecondsFrom { System = "system", Gpsd = "gpsd", Serial = "serial" }
}

choice! {
    /// Where the radio takes its 10 MHz from.
    pub enum Reference { Internal = "internal", External = "external" }
}

choice! {
    pub enum PositionSource {
        Radio = "radio",
        Gpsd = "gpsd",
        Serial = "serial",
        Replay = "replay",
        Fixed = "fixed",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TimeConfig {
    pub source: TimeSource,
    pub seconds_from: SecondsFrom,
    pub reference: Reference,
    pub gpsd: String,
    /// Which of gpsd's receivers to follow, by its path. Unset: the first with a fix.
    pub gpsd_device: Option<String>,
    pub serial: PathBuf,
    pub baud: u32,
    pub pps_device: PathBuf,
    /// The node to follow over the air. Unset: the first RSU heard.
    pub leader: Option<u32>,
    /// How far from UTC the system clock may be, when it is the source.
    pub system_clock_error: Span,
    /// The standard deviation of one measurement. Unset: what is usual for the source.
    pub jitter: Option<Span>,
    /// How far the oscillator's frequency may move from its last measured value.
    pub holdover_drift_ppm: f64,
    /// Off: the clock is set once and never corrected.
    pub discipline: bool,
}

impl Default for TimeConfig {
    fn default() -> Self {
        Self {
            source: TimeSource::Gpsdo,
            seconds_from: SecondsFrom::System,
            reference: Reference::Internal,
            gpsd: DEFAULT_GPSD.into(),
            gpsd_device: None,
            serial: DEFAULT_SERIAL.into(),
            baud: DEFAULT_BAUD,
            pps_device: "/dev/pps0".into(),
            leader: None,
            system_clock_error: Span::from_ms(1),
            jitter: None,
            holdover_drift_ppm: 0.1,
            discipline: true,
        }
    }
}

impl TimeConfig {
    pub fn validate(&self) -> Result<(), String> {
        validate_receiver("time", &self.gpsd, self.baud)?;
        require_within(
            "time.system_clock_error",
            self.system_clock_error,
            Span::from_ns(0)..=Span::from_s(1),
        )?;
        require_within("time.holdover_drift_ppm", self.holdover_drift_ppm, 0.0001..=100.0)?;
        if let Some(jitter) = self.jitter {
            require_within("time.jitter", jitter, Span::from_ns(1)..=Span::from_ms(50))?;
        }
        let names_pulses = matches!(self.source, TimeSource::ExternalPps | TimeSource::HostPps);
        if self.gpsd_device.is_some() && !(names_pulses && self.seconds_from == SecondsFrom::Gpsd) {
            return Err(
                "time.gpsd_device has no effect unless gpsd names the pulses; set time.seconds_from to \
                        gpsd, and time.source to external-pps or host-pps"
                    .into(),
            );
        }
        if self.leader.is_some() && self.source != TimeSource::Air {
            return Err("time.leader has no effect with this source; set time.source to air".into());
        }
        Ok(())
    }

    pub fn resolve_paths(&mut self, base: &Path) {
        resolve_device(&mut self.serial, base);
        resolve_device(&mut self.pps_device, base);
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PositionConfig {
    pub source: PositionSource,
    pub gpsd: String,
    /// Which of gpsd's receivers to follow, by its path. Unset: the first with a fix.
    pub gpsd_device: Option<String>,
    pub serial: PathBuf,
    pub baud: u32,
    /// The receiver's log or GPX track to replay.
    pub log: Option<PathBuf>,
    /// A fixed point, in metres east and north of the network's origin.
    pub at_m: Option<Vec2>,
    /// A fixed point, in WGS84 degrees.
    pub at: Option<Origin>,
    /// Where the nose points until a sensor or the first movement tells.
    pub heading_deg: f64,
    /// How long the last fix is extrapolated.
    pub max_age: Span,
}

impl Default for PositionConfig {
    fn default() -> Self {
        Self {
            source: PositionSource::Radio,
            gpsd: DEFAULT_GPSD.into(),
            gpsd_device: None,
            serial: DEFAULT_SERIAL.into(),
            baud: DEFAULT_BAUD,
            log: None,
            at_m: None,
            at: None,
            heading_deg: 0.0,
            max_age: Span::from_s(10),
        }
    }
}

impl PositionConfig {
    pub fn validate(&self) -> Result<(), String> {
        validate_receiver("position", &self.gpsd, self.baud)?;
        require_within("position.heading_deg", self.heading_deg, -360.0..=360.0)?;
        require_within("position.max_age", self.max_age, Span::from_ms(100)..=Span::from_s(86_400))?;
        if let Some(point) = self.at {
            point.validate("position.at")?;
        }
        if let Some(point) = self.at_m {
            require_within("the length of position.at_m", point.length(), 0.0..=Origin::REACH_M)?;
        }
        let points = usize::from(self.at.is_some()) + usize::from(self.at_m.is_some());
        let refusal = match (self.source, points, &self.log) {
            (PositionSource::Fixed, 0 | 2, _) => {
                "a fixed position needs one of position.at_m: [EAST, NORTH] and position.at: {lat: .., lon: ..}"
            }
            (PositionSource::Replay, _, None) => "a replayed position needs position.log: FILE",
            (source, 1.., _) if source != PositionSource::Fixed => {
                "position.at and position.at_m have no effect with this source; set position.source to fixed"
            }
            (source, _, Some(_)) if source != PositionSource::Replay => {
                "position.log has no effect with this source; set position.source to replay"
            }
            (PositionSource::Gpsd | PositionSource::Replay, ..) => return Ok(()),
            _ if self.gpsd_device.is_some() => {
                "position.gpsd_device has no effect with this source; set position.source to gpsd"
            }
            _ => return Ok(()),
        };
        Err(refusal.into())
    }

    pub fn resolve_paths(&mut self, base: &Path) {
        resolve_device(&mut self.serial, base);
        self.log = self.log.take().map(|log| base.join(log));
    }
}

fn validate_receiver(section: &str, gpsd: &str, baud: u32) -> Result<(), String> {
    if !gpsd.rsplit_once(':').is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok()) {
        return Err(format!("{section}.gpsd is {gpsd:?}; write HOST:PORT, such as {DEFAULT_GPSD}"));
    }
    require_within(&format!("{section}.baud"), baud, 1200..=4_000_000)
}

/// The simulator's ports are names, not files.
fn resolve_device(path: &mut PathBuf, base: &Path) {
    if !path.to_string_lossy().starts_with("sim:") {
        *path = base.join(&path);
    }
}
