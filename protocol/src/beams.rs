//! Which beam a direction falls in, fast enough to ask for every table entry.

use crate::geometry::{Vec2, beam_containing};
use std::f64::consts::TAU;

pub struct BeamGrid {
    /// The direction of each beam's first edge, then the first again.
    edges: Vec<Vec2>,
}

impl BeamGrid {
    pub fn new(beams: usize) -> Self {
        Self { edges: (0..=beams).map(|edge| Vec2::from_bearing(edge as f64 * TAU / beams as f64)).collect() }
    }

    pub fn count(&self) -> usize {
        self.edges.len() - 1
    }

    pub fn containing(&self, offset: Vec2) -> usize {
        beam_containing(offset.bearing_rad(), self.count())
    }

    /// Spares the arc tangent when `likely` is right.
    pub fn containing_near(&self, offset: Vec2, likely: usize) -> usize {
        let clockwise_of = |edge: Vec2| edge.y * offset.x - edge.x * offset.y >= 0.0;
        let inside = clockwise_of(self.edges[likely]) && !clockwise_of(self.edges[likely + 1]);
        if inside { likely } else { self.containing(offset) }
    }
}

/// The beam that points the other way. With an odd number of beams it is half a beam off.
#[inline]
pub fn opposite(beam: usize, beams: usize) -> usize {
    (beam + beams / 2) % beams
}
