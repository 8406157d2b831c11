//! Finds the points near a place without looking at all of them.

use crate::geometry::Vec2;

const STRIP_M: f64 = 8.0;
/// Keeps the work linear when a faulty radar piles thousands of points on one spot.
const MAX_EXAMINED: usize = 256;

/// Points sorted by north-south strip, then by y.
pub struct Nearby(Vec<(i64, Vec2, usize)>);

fn strip_of(x_m: f64) -> i64 {
    (x_m / STRIP_M).floor() as i64
}

impl Nearby {
    pub fn new(points_m: impl Iterator<Item = Vec2>) -> Self {
        let mut entries: Vec<_> =
            points_m.enumerate().map(|(index, point)| (strip_of(point.x), point, index)).collect();
        entries.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.y.total_cmp(&b.1.y)));
        Self(entries)
    }

    /// Indices, in the order in which the points were given to `new`.
    pub fn within(&self, centre_m: Vec2, radius_m: f64) -> impl Iterator<Item = usize> {
        let (south_m, north_m) = (centre_m.y - radius_m, centre_m.y + radius_m);
        (strip_of(centre_m.x - radius_m)..=strip_of(centre_m.x + radius_m))
            .flat_map(move |strip| {
                let first = self.0.partition_point(|entry| (entry.0, entry.1.y) < (strip, south_m));
                self.0[first..].iter().take_while(move |entry| entry.0 == strip && entry.1.y <= north_m)
            })
            .take(MAX_EXAMINED)
            .filter(move |entry| entry.1.distance(centre_m) <= radius_m)
            .map(|entry| entry.2)
    }
}
