//! A spatial index of line segments: square cells, of which only the occupied ones are kept.

use crate::geometry::Vec2;
use rustc_hash::FxHashMap;
use std::ops::RangeInclusive;

/// Over all cells. A segment has one in each cell that it crosses.
const MAX_ENTRIES: usize = 8_000_000;
/// Bounds the cost of a query, whatever a file holds.
const MAX_IN_CELL: usize = 4096;
/// So that rounding never loses a cell that a segment only touches.
const MARGIN_M: f64 = 1e-6;

#[derive(Debug)]
pub struct Grid<T> {
    cell_m: f64,
    cells: FxHashMap<[i32; 2], Vec<T>>,
    entries: usize,
}

fn cells_between(a_m: f64, b_m: f64, cell_m: f64) -> RangeInclusive<i32> {
    let cell = |metres: f64| (metres / cell_m).floor() as i32;
    cell(a_m.min(b_m) - MARGIN_M)..=cell(a_m.max(b_m) + MARGIN_M)
}

fn cells_along(from_m: Vec2, to_m: Vec2, cell_m: f64) -> impl Iterator<Item = [i32; 2]> {
    let span_m = to_m - from_m;
    cells_between(from_m.x, to_m.x, cell_m).flat_map(move |column| {
        let share = |x_m: f64| ((x_m - from_m.x) / span_m.x).clamp(0.0, 1.0);
        let west_m = f64::from(column) * cell_m;
        let shares = if span_m.x == 0.0 {
            [0.0, 1.0]
        } else {
            [share(west_m - MARGIN_M), share(west_m + cell_m + MARGIN_M)]
        };
        let [a_m, b_m] = shares.map(|share| from_m.y + span_m.y * share);
        cells_between(a_m, b_m, cell_m).map(move |row| [column, row])
    })
}

impl<T: Copy> Grid<T> {
    pub fn new(cell_m: f64) -> Self {
        Self { cell_m, cells: FxHashMap::default(), entries: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.entries == 0
    }

    pub fn insert(&mut self, from_m: Vec2, to_m: Vec2, item: T) -> Result<(), String> {
        for cell in cells_along(from_m, to_m, self.cell_m) {
            let items = self.cells.entry(cell).or_default();
            items.push(item);
            self.entries += 1;
            if items.len() > MAX_IN_CELL {
                return Err(format!(
                    "over {MAX_IN_CELL} lines cross one square of {} m, which is the limit; are x and y in metres?",
                    self.cell_m
                ));
            }
            if self.entries > MAX_ENTRIES {
                return Err("its lines are too many or too long to index; cut out a part of it".into());
            }
        }
        Ok(())
    }

    /// What each cell on a line holds. An item can come more than once.
    pub fn along(&self, from_m: Vec2, to_m: Vec2) -> impl Iterator<Item = &[T]> {
        cells_along(from_m, to_m, self.cell_m).map(|cell| self.in_cell(cell))
    }

    /// The same, for the square round a circle.
    pub fn around(&self, centre_m: Vec2, radius_m: f64) -> impl Iterator<Item = &[T]> {
        let cells = move |middle_m: f64| cells_between(middle_m - radius_m, middle_m + radius_m, self.cell_m);
        cells(centre_m.x)
            .flat_map(move |column| cells(centre_m.y).map(move |row| self.in_cell([column, row])))
    }

    fn in_cell(&self, cell: [i32; 2]) -> &[T] {
        self.cells.get(&cell).map_or(&[], Vec::as_slice)
    }
}
