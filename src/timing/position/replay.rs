//! A logged drive, played once at its own pace.

use crate::{
    error::{Error, Result},
    time::SECOND,
    timing::gnss::{DAY, DeviceChoice, Epoch, Fix, read_log, within_day},
};
use gsim_protocol::time::{MonotonicTime, Span};
use std::{collections::VecDeque, path::Path};

/// Over a day at 10 Hz, in 72 MB.
const MOST_FIXES: usize = 1_000_000;

pub struct DriveReplay {
    /// Each with its time since the first.
    fixes: VecDeque<(Span, Fix)>,
    started: Option<MonotonicTime>,
}

impl DriveReplay {
    pub fn load(path: &Path, device: Option<&str>) -> Result<Self> {
        let mut fixes = VecDeque::new();
        let mut elapsed = Span::ZERO;
        let mut previous: Option<Epoch> = None;
        read_log(path, DeviceChoice { device, setting: "position.gpsd_device" }, |epoch| {
            if fixes.len() == MOST_FIXES {
                return Err(Error::in_file(
                    path,
                    format!("it has over {MOST_FIXES} fixes; replay a part of it"),
                ));
            }
            let step = previous.map_or(Span::ZERO, |previous| interval(&previous, &epoch));
            elapsed = Span::from_ns(step.ns.saturating_add(elapsed.ns));
            previous = Some(epoch);
            fixes.extend(epoch.fix.map(|fix| (elapsed, fix)));
            Ok(())
        })?;
        if fixes.is_empty() {
            return Err(Error::in_file(path, "the receiver never had a fix, so there is nothing to replay"));
        }
        Ok(Self { fixes, started: None })
    }

    pub fn first(&self) -> Option<Fix> {
        self.fixes.front().map(|(_, fix)| *fix)
    }

    /// The next fix that is due, and when it was. The first call starts the log.
    pub fn take(&mut self, now: MonotonicTime) -> Option<(Fix, MonotonicTime)> {
        let started = *self.started.get_or_insert(now);
        self.fixes.front().filter(|(elapsed, _)| *elapsed <= now - started)?;
        self.fixes.pop_front().map(|(elapsed, fix)| (fix, started + elapsed))
    }
}

/// By time of day, since dates jump at a week rollover. A second if time is missing or runs back.
fn interval(earlier: &Epoch, later: &Epoch) -> Span {
    let times = earlier.time_of_day.zip(later.time_of_day);
    let interval = times.map(|(earlier, later)| within_day(later - earlier));
    interval.filter(|interval| (Span::from_ns(1)..DAY / 2).contains(interval)).unwrap_or(SECOND)
}
