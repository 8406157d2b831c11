//! The NMEA text of a simulated GNSS receiver.

mod errors;
#[cfg(test)]
mod tests;

pub use errors::{GnssModel, HeadingAid};

use super::{faults::FaultKind, spec::StationSpec};
use crate::{
    geometry::Pose,
    timing::{LocalFrame, PositionConfig, PositionSource},
};
use chrono::{DateTime, Datelike, Timelike};

const KNOTS_PER_MPS: f64 = 3600.0 / 1852.0;

fn with_checksum(body: &str) -> String {
    format!("${body}*{:02X}", body.bytes().fold(0, |sum, byte| sum ^ byte))
}

/// Degrees and minutes to five decimals, then the hemisphere.
fn angle(degrees: f64, degree_digits: usize, [positive, negative]: [char; 2]) -> String {
    const UNITS_PER_MINUTE: u64 = 100_000;
    let units = (degrees.abs() * 60.0 * UNITS_PER_MINUTE as f64).round() as u64;
    let (minutes, fraction) = (units / UNITS_PER_MINUTE, units % UNITS_PER_MINUTE);
    let hemisphere = if degrees < 0.0 { negative } else { positive };
    format!("{:0degree_digits$}{:02}.{fraction:05},{hemisphere}", minutes / 60, minutes % 60)
}

/// Whether a node takes its position from the simulated receiver, on its port or in its GPSDO.
pub fn is_read_by(position: &PositionConfig) -> bool {
    position.source == PositionSource::Radio
        || position.source == PositionSource::Serial && position.serial.as_os_str() == "sim:gnss"
}

/// RMC, GGA and any HDT for the epoch at `time_ns`, without line ends. `pose` is the true one.
pub fn sentences(spec: &StationSpec, time_ns: i64, pose: Pose) -> Vec<String> {
    let utc = DateTime::from_timestamp_nanos(spec.start_utc_ns + time_ns);
    let time = format!(
        "{:02}{:02}{:02}.{:02}",
        utc.hour(),
        utc.minute(),
        utc.second(),
        utc.nanosecond() / 10_000_000
    );
    let date = format!("{:02}{:02}{:02}", utc.day(), utc.month(), utc.year() % 100);
    if spec.faults.is_active(FaultKind::GpsLoss, time_ns) {
        return [format!("GPRMC,{time},V,,,,,,,{date},,,N"), format!("GPGGA,{time},,,,,0,00,99.99,,,,,,")]
            .map(|body| with_checksum(&body))
            .into();
    }
    let model = &spec.hardware.gnss;
    let pose = model.measure(spec.seed, time_ns, pose);
    let heading = (model.heading == HeadingAid::Sensor)
        .then(|| format!("GPHDT,{:.2},T", pose.heading_rad.to_degrees().rem_euclid(360.0)));
    let (lat, lon) = LocalFrame::new(spec.origin).to_wgs84(pose.motion.position_m);
    let place = format!("{},{}", angle(lat, 2, ['N', 'S']), angle(lon, 3, ['E', 'W']));
    let velocity_mps = pose.motion.velocity_mps;
    let knots = velocity_mps.length() * KNOTS_PER_MPS;
    // A receiver that stands still has no course.
    let course =
        if knots < 0.1 { String::new() } else { format!("{:.2}", velocity_mps.bearing_rad().to_degrees()) };
    [
        format!("GPRMC,{time},A,{place},{knots:.3},{course},{date},,,A"),
        format!("GPGGA,{time},{place},1,12,0.80,0.0,M,0.0,M,,"),
    ]
    .into_iter()
    .chain(heading)
    .map(|body| with_checksum(&body))
    .collect()
}
