//! Tells stray marks from a reference that has really moved.

use super::fit::{Fit, Mark};
use gsim_protocol::time::{MonotonicTime, RadioTime, Span};

/// More than one, so that strays between true pulses cannot keep a new line from settling.
const MOST_RIVALS: usize = 4;
/// Marks that are refused for this long, with none accepted, put the line itself in doubt.
const DOUBT_AFTER: Span = Span::from_ms(900);

pub struct MarkFilter {
    holdover_ppb: f64,
    settled: Option<Fit>,
    /// Lines through the marks refused since the last one accepted. The first to settle takes over.
    rivals: Vec<Fit>,
    first_refused: Option<MonotonicTime>,
    /// How far the reference seems to be from the line, while that is in doubt.
    doubt_ns: Option<f64>,
    pub refused: u64,
}

impl MarkFilter {
    pub fn new(holdover_ppb: f64) -> Self {
        Self {
            holdover_ppb,
            settled: None,
            rivals: Vec::new(),
            first_refused: None,
            doubt_ns: None,
            refused: 0,
        }
    }

    pub fn reset(&mut self) {
        *self = Self { refused: self.refused, ..Self::new(self.holdover_ppb) };
    }

    /// Disputes are timed by `monotonic`, since either of the mark's clocks may be the wrong one.
    pub fn handle(&mut self, mark: &Mark, monotonic: MonotonicTime) {
        if self.settled.as_mut().is_some_and(|fit| fit.accept(mark)) {
            return self.end_dispute();
        }
        if let Some(winner) = self.offer_to_rivals(mark) {
            self.settled = Some(winner);
            return self.end_dispute();
        }
        if let Some(fit) = &self.settled {
            self.refused += 1;
            if monotonic - *self.first_refused.get_or_insert(monotonic) >= DOUBT_AFTER {
                self.doubt_ns = Some(fit.mapping.residual_ns(mark.local, mark.utc).abs());
            }
        }
    }

    fn offer_to_rivals(&mut self, mark: &Mark) -> Option<Fit> {
        for rival in &mut self.rivals {
            if rival.accept(mark) {
                return rival.is_settled().then_some(*rival);
            }
        }
        if self.rivals.len() == MOST_RIVALS {
            self.rivals.remove(0);
        }
        self.rivals.push(Fit::new(mark, self.holdover_ppb));
        None
    }

    fn end_dispute(&mut self) {
        self.rivals.clear();
        (self.first_refused, self.doubt_ns) = (None, None);
    }

    pub fn fit(&self) -> Option<&Fit> {
        self.settled.as_ref()
    }

    /// Whether marks arrive but lie on no line that is trusted.
    pub fn is_disputed(&self) -> bool {
        self.doubt_ns.is_some() || self.rivals.len() == MOST_RIVALS
    }

    pub fn error_ns(&self, local: RadioTime) -> Option<f64> {
        Some(self.settled?.error_ns(local).max(self.doubt_ns.unwrap_or(0.0)))
    }
}
