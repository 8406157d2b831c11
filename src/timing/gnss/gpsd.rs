//! gpsd's JSON reports, gathered into epochs.

use super::{Epoch, Fix, is_plausible_date, time_of_day_ns};
use chrono::DateTime;
use serde_json::Value;

pub const WATCH: &[u8] = b"?WATCH={\"enable\":true,\"json\":true};\n";
const SAME_EPOCH_NS: i64 = 900_000_000;

#[derive(Default)]
pub struct Assembler {
    epoch: Epoch,
    /// The receiver that last had a fix. gpsd reports every receiver that it has.
    device: Option<String>,
}

impl Assembler {
    /// The epoch as it stands after this object, if the object bears on it.
    pub fn handle(&mut self, object: &Value, arrived_ns: i64) -> Option<Epoch> {
        if object["class"] != "TPV" {
            return None;
        }
        let fix = fix_of(object);
        let device = object["device"].as_str();
        if fix.is_some() {
            self.device = device.map(String::from);
        } else if self.device.is_some() && device.is_some() && device != self.device.as_deref() {
            return None;
        }
        let time = object["time"].as_str().and_then(|text| DateTime::parse_from_rfc3339(text).ok());
        let time = time.map(|time| time.to_utc()).filter(|time| fix.is_some() && is_plausible_date(time));

        let place = |fix: Option<Fix>| fix.map(|fix| (fix.lat, fix.lon));
        let same_epoch = match (self.epoch.time, time) {
            (Some(earlier), Some(later)) => earlier == later,
            // With no time to go by, a repeat is a report of the same place within the second.
            (None, _) => {
                place(fix) == place(self.epoch.fix) && arrived_ns - self.epoch.arrived_ns < SAME_EPOCH_NS
            }
            (Some(_), None) => false,
        };
        if !same_epoch {
            self.epoch = Epoch { number: self.epoch.number + 1, arrived_ns, ..Epoch::default() };
        }
        let earlier = self.epoch.fix.or(fix);
        self.epoch.fix = fix.zip(earlier).map(|(fix, earlier)| Fix {
            speed_mps: fix.speed_mps.or(earlier.speed_mps),
            course_deg: fix.course_deg.or(earlier.course_deg),
            ..fix
        });
        self.epoch.time = time;
        self.epoch.time_of_day_ns = time.as_ref().map(time_of_day_ns);
        Some(self.epoch)
    }
}

fn fix_of(report: &Value) -> Option<Fix> {
    let fix = Fix::at(report["lat"].as_f64()?, report["lon"].as_f64()?)?;
    (report["mode"].as_f64()? >= 2.0).then(|| fix.moving(report["speed"].as_f64(), report["track"].as_f64()))
}
