//! True heading, from a second GNSS antenna or a compass. It has no time, so it joins the last epoch.

use super::{Epoch, Fix};
use gsim_protocol::time::{MonotonicTime, Span};

/// An older epoch has been followed by another that was lost.
const LONGEST_EPOCH: Span = Span::from_ms(1500);

#[derive(Default)]
pub struct HeadingJoiner {
    last: Option<Epoch>,
}

impl HeadingJoiner {
    /// The epoch, with the heading that an earlier report of it had.
    pub fn pass(&mut self, mut epoch: Epoch) -> Epoch {
        if let Some(fix) = &mut epoch.fix {
            fix.heading_deg =
                self.last.filter(|last| last.number == epoch.number).and_then(|last| last.heading_deg());
        }
        *self.last.insert(epoch)
    }

    /// The last epoch again, if it has a fix for this heading to join.
    pub fn join(&mut self, heading_deg: f64, arrived: MonotonicTime) -> Option<Epoch> {
        let heading_deg = Some(heading_deg).filter(|degrees| (0.0..=360.0).contains(degrees))?;
        let last = self.last.as_mut().filter(|last| arrived - last.arrived < LONGEST_EPOCH)?;
        last.fix = Some(Fix { heading_deg: Some(heading_deg), ..last.fix? });
        Some(*last)
    }
}
