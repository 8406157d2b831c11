//! Chooses one of several sources that share a stream: gpsd's receivers, or a receiver's protocols.

use super::{Epoch, within_half_day};
use gsim_protocol::time::Span;

/// How long others must have fixes, and the followed source none, before one of them takes over.
const TAKEOVER: Span = Span::from_s(3);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Talker {
    Nmea,
    Ubx,
    /// By its place in the list of devices.
    Gpsd(usize),
}

#[derive(Default)]
pub struct TalkerSelector {
    /// The first to have a fix.
    followed: Option<Talker>,
    /// The first fix of another source since the followed one's last.
    challenge: Option<Epoch>,
    /// The last epoch passed on, as its source numbered it.
    last: Option<(Talker, u64)>,
    epochs: u64,
}

impl TalkerSelector {
    pub fn followed(&self) -> Option<Talker> {
        self.followed
    }

    /// Passes on the followed source's epochs, numbered in one series.
    pub fn pass(&mut self, source: Talker, epoch: Epoch) -> Option<Epoch> {
        if self.followed.is_some_and(|followed| followed != source) {
            epoch.fix?;
            // A log has no times of arrival, and only a stated time can be compared with another.
            if self.challenge.is_none_or(|first| first.time_of_day.is_none() && epoch.time_of_day.is_some()) {
                self.challenge = Some(epoch);
            }
            self.challenge.filter(|first| elapsed(first, &epoch) >= TAKEOVER)?;
        }
        if epoch.fix.is_some() {
            (self.followed, self.challenge) = (Some(source), None);
        }
        self.epochs += u64::from(self.last.replace((source, epoch.number)) != self.last);
        Some(Epoch { number: self.epochs, ..epoch })
    }
}

fn elapsed(earlier: &Epoch, later: &Epoch) -> Span {
    match earlier.time_of_day.zip(later.time_of_day) {
        Some((earlier, later)) => within_half_day(later - earlier),
        None => later.arrived - earlier.arrived,
    }
}
