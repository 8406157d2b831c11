//! A logged drive, played once at its own pace.

use crate::{
    error::{Error, Result},
    timing::{
        SECOND_NS,
        gnss::{DAY_NS, DeviceChoice, Epoch, Fix, read_log},
    },
};
use std::{collections::VecDeque, path::Path};

/// Over a day at 10 Hz, in 56 MB.
const MOST_FIXES: usize = 1_000_000;

pub struct Replay {
    /// Each with its time since the first.
    fixes: VecDeque<(i64, Fix)>,
    started_ns: Option<i64>,
}

impl Replay {
    pub fn load(path: &Path, device: Option<&str>) -> Result<Self> {
        let mut fixes = VecDeque::new();
        let mut elapsed_ns = 0;
        let mut previous: Option<Epoch> = None;
        read_log(path, DeviceChoice { device, setting: "position.gpsd_device" }, |epoch| {
            if fixes.len() == MOST_FIXES {
                return Err(Error::in_file(
                    path,
                    format!("it has over {MOST_FIXES} fixes; replay a part of it"),
                ));
            }
            elapsed_ns =
                previous.map_or(0, |previous| interval_ns(&previous, &epoch)).saturating_add(elapsed_ns);
            previous = Some(epoch);
            fixes.extend(epoch.fix.map(|fix| (elapsed_ns, fix)));
            Ok(())
        })?;
        if fixes.is_empty() {
            return Err(Error::in_file(path, "the receiver never had a fix, so there is nothing to replay"));
        }
        Ok(Self { fixes, started_ns: None })
    }

    pub fn first(&self) -> Option<Fix> {
        self.fixes.front().map(|(_, fix)| *fix)
    }

    /// The next fix that is due, and when it was. The first call starts the log.
    pub fn take(&mut self, now_ns: i64) -> Option<(Fix, i64)> {
        let started_ns = *self.started_ns.get_or_insert(now_ns);
        self.fixes.front().filter(|(elapsed_ns, _)| *elapsed_ns <= now_ns - started_ns)?;
        self.fixes.pop_front().map(|(elapsed_ns, fix)| (fix, started_ns + elapsed_ns))
    }
}

/// By time of day, since dates jump at a week rollover. A second if time is missing or runs back.
fn interval_ns(earlier: &Epoch, later: &Epoch) -> i64 {
    let times_ns = earlier.time_of_day_ns.zip(later.time_of_day_ns);
    let interval_ns = times_ns.map(|(earlier, later)| (later - earlier).rem_euclid(DAY_NS));
    interval_ns.filter(|interval_ns| (1..DAY_NS / 2).contains(interval_ns)).unwrap_or(SECOND_NS)
}
