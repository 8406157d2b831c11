//! Which epoch a VTG belongs to. It has no time, and receivers send it before or after the rest.

use gsim_protocol::time::{MonotonicTime, Span};

#[derive(Clone, Copy)]
pub struct Velocity {
    pub speed_mps: Option<f64>,
    pub course_deg: Option<f64>,
}

#[derive(Default)]
pub struct VtgOrder {
    /// VTG comes before the positions of its epoch. At first, whichever the stream begins with.
    leads: Option<bool>,
    /// The VTG since the last position, and the longest pause between the two.
    held: Option<(Velocity, Span)>,
    last_sentence: Option<MonotonicTime>,
    longest_pause: Span,
}

impl VtgOrder {
    /// Call first, for a sentence of any kind.
    pub fn note_sentence(&mut self, arrived: MonotonicTime) {
        let pause = arrived - self.last_sentence.replace(arrived).unwrap_or(arrived);
        self.longest_pause = self.longest_pause.max(pause);
    }

    /// Whether this VTG belongs to the epoch of the position before it.
    pub fn note_vtg(&mut self, velocity: Velocity) -> bool {
        self.held = Some((velocity, std::mem::take(&mut self.longest_pause)));
        !*self.leads.get_or_insert(true)
    }

    /// The VTG before this position, if the two are of one epoch.
    pub fn note_position(&mut self, begins_epoch: bool) -> Option<Velocity> {
        let pause_after = std::mem::take(&mut self.longest_pause);
        self.leads.get_or_insert(false);
        let (velocity, pause_before) = self.held.take()?;
        if !begins_epoch {
            self.leads = Some(false);
        } else if pause_before != pause_after {
            // Live, the longest pause is the one between two epochs. A log has no pauses.
            self.leads = Some(pause_before > pause_after);
        }
        (!begins_epoch || self.leads == Some(true)).then_some(velocity)
    }
}
