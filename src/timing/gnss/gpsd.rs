//! gpsd's JSON reports, gathered into epochs.

use super::{Epoch, Fix, is_plausible_date, time_of_day};
use chrono::{DateTime, Utc};
use gsim_protocol::time::{MonotonicTime, Span};
use serde_json::Value;

pub const WATCH: &[u8] = b"?WATCH={\"enable\":true,\"json\":true};\n";
const SAME_EPOCH: Span = Span::from_ms(900);
const MOST_DEVICES: usize = 16;
const LONGEST_DEVICE_NAME_CHARS: usize = 128;
/// Of TPV's `status`: dead reckoning alone, and a simulator.
const STATUSES_WITHOUT_SATELLITES: [f64; 2] = [5.0, 8.0];

/// gpsd reports every receiver that it has.
#[derive(Default)]
pub struct Devices {
    pub wanted: Option<String>,
    known: Vec<Device>,
}

struct Device {
    name: String,
    has_had_fix: bool,
    assembler: GpsdAssembler,
}

impl Devices {
    /// The device's index and its epoch, if the object bears on one.
    pub fn handle(&mut self, object: &Value, arrived: MonotonicTime) -> Option<(usize, Epoch)> {
        if object["class"] != "TPV" {
            return None;
        }
        let name: String =
            object["device"].as_str().unwrap_or("").chars().take(LONGEST_DEVICE_NAME_CHARS).collect();
        let index = self.known.iter().position(|device| device.name == name).unwrap_or(self.known.len());
        if index == self.known.len() && index < MOST_DEVICES {
            self.known.push(Device { name, has_had_fix: false, assembler: GpsdAssembler::default() });
        }
        let device = self.known.get_mut(index)?;
        let epoch = device.assembler.handle(object, arrived);
        device.has_had_fix |= epoch.fix.is_some();
        self.wanted.as_ref().is_none_or(|wanted| *wanted == device.name).then_some((index, epoch))
    }

    /// Of an ATT report. A compass is a device of its own, so any will do unless one is wanted.
    pub fn true_heading_deg(&self, object: &Value) -> Option<f64> {
        let is_wanted = self.wanted.as_ref().is_none_or(|wanted| object["device"] == wanted.as_str());
        number(&object["heading"]).filter(|_| object["class"] == "ATT" && is_wanted)
    }

    /// What the user should know of the choice among them. `setting` is the way to make it.
    pub fn warning(&self, followed: Option<usize>, setting: &str) -> Option<String> {
        let names = self.known.iter().filter(|device| device.has_had_fix).map(|device| &device.name);
        let names: Vec<_> = names.collect();
        match &self.wanted {
            Some(wanted) if self.known.iter().all(|device| device.name != *wanted) => (!names.is_empty())
                .then(|| format!("gpsd reports {names:?} and not {wanted:?}; correct {setting}")),
            None if names.len() > 1 => Some(format!(
                "gpsd reports the receivers {names:?}, and {:?} is followed; choose one with {setting}",
                self.known[followed?].name
            )),
            _ => None,
        }
    }
}

#[derive(Default)]
struct GpsdAssembler {
    epoch: Epoch,
}

impl GpsdAssembler {
    fn handle(&mut self, object: &Value, arrived: MonotonicTime) -> Epoch {
        let fix = fix_of(object);
        let time = object["time"].as_str().and_then(|text| text.parse::<DateTime<Utc>>().ok());
        let time = time.filter(|time| fix.is_some() && is_plausible_date(time));

        let place = |fix: Option<Fix>| fix.map(|fix| (fix.lat, fix.lon));
        let same_epoch = match (self.epoch.time, time) {
            (Some(earlier), Some(later)) => earlier == later,
            // With no time to go by, a repeat is a report of the same place within the second.
            (None, _) => place(fix) == place(self.epoch.fix) && arrived - self.epoch.arrived < SAME_EPOCH,
            (Some(_), None) => false,
        };
        if !same_epoch {
            self.epoch = Epoch { number: self.epoch.number + 1, arrived, ..Epoch::default() };
        }
        let earlier = self.epoch.fix.or(fix);
        self.epoch.fix = fix.zip(earlier).map(|(fix, earlier)| Fix {
            speed_mps: fix.speed_mps.or(earlier.speed_mps),
            course_deg: fix.course_deg.or(earlier.course_deg),
            ..fix
        });
        self.epoch.time = time;
        self.epoch.time_of_day = time.as_ref().map(time_of_day);
        self.epoch.dead_reckoned |=
            number(&object["status"]).is_some_and(|status| STATUSES_WITHOUT_SATELLITES.contains(&status));
        self.epoch
    }
}

/// A log that has been through another tool may have its numbers in quotes.
fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())
}

/// Whether it states a coordinate that is no number.
pub fn is_damaged(object: &Value) -> bool {
    ["lat", "lon"].iter().any(|key| object.get(key).is_some_and(|value| number(value).is_none()))
}

fn fix_of(report: &Value) -> Option<Fix> {
    let field = |key: &str| number(&report[key]);
    let fix = Fix::at(field("lat")?, field("lon")?)?;
    (field("mode")? >= 2.0).then(|| fix.moving(field("speed"), field("track")))
}
