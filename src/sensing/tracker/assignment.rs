//! The cheapest one-to-one pairing of rows and columns, when each row has few candidates.
//!
//! Shortest augmenting paths with prices on the columns. The crates for this take a dense
//! matrix, whose cost grows with the cube of the number of vehicles; this grows linearly.

use std::{cmp::Reverse, collections::BinaryHeap};

/// `candidates[row]` lists columns with their costs, which must be finite. A row that takes no
/// column costs `unpaired_cost`. Gives each row's column.
pub fn assign(candidates: &[Vec<(usize, f64)>], columns: usize, unpaired_cost: f64) -> Vec<Option<usize>> {
    // Column `columns + row` is that row's own way of staying unpaired.
    let all_columns = columns + candidates.len();
    let choices = |row: usize| candidates[row].iter().copied().chain([(columns + row, unpaired_cost)]);
    let mut price = vec![0.0; all_columns];
    let mut holder: Vec<Option<PathStep>> = vec![None; all_columns];
    let mut held = vec![0; candidates.len()];
    let mut best: Vec<Option<PathStep>> = vec![None; all_columns];
    let mut settled_in = vec![usize::MAX; all_columns];
    let (mut queue, mut reached) = (BinaryHeap::new(), Vec::new());

    for start in 0..candidates.len() {
        let floor = choices(start).map(|(column, cost)| cost + price[column]).fold(f64::INFINITY, f64::min);
        let (mut row, mut base) = (start, -floor);
        let (free_column, length) = loop {
            for (column, cost) in choices(row).filter(|&(column, _)| settled_in[column] != start) {
                let distance = (base + cost + price[column]).max(0.0);
                if best[column].is_none_or(|step| distance < step.distance) {
                    best[column] = Some(PathStep { row, cost, distance });
                    reached.push(column);
                    // The bits of floats that are not negative sort as the floats do.
                    queue.push(Reverse((distance.abs().to_bits(), column)));
                }
            }
            let Reverse((bits, column)) = std::iter::from_fn(|| queue.pop())
                .find(|&Reverse((_, column))| settled_in[column] != start)
                .expect("the first row's own column is free");
            settled_in[column] = start;
            let distance = f64::from_bits(bits);
            let Some(step) = holder[column] else { break (column, distance) };
            (row, base) = (step.row, distance - step.cost - price[column]);
        };

        let mut column = free_column;
        while let Some(step) = best[column] {
            holder[column] = Some(step);
            column = std::mem::replace(&mut held[step.row], column);
            if step.row == start {
                break;
            }
        }
        for column in reached.drain(..) {
            if let Some(step) = best[column].take().filter(|_| settled_in[column] == start) {
                price[column] += length - step.distance;
            }
        }
        queue.clear();
    }
    held.into_iter().map(|column| (column < columns).then_some(column)).collect()
}

/// How a search came to a column.
#[derive(Clone, Copy)]
struct PathStep {
    row: usize,
    cost: f64,
    distance: f64,
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};

    const UNPAIRED: f64 = 6.0;

    fn cheapest_by_enumeration(rows: &[Vec<(usize, f64)>], taken: u32) -> f64 {
        let Some((row, rest)) = rows.split_first() else { return 0.0 };
        row.iter()
            .filter(|(column, _)| taken >> column & 1 == 0)
            .map(|(column, cost)| cost + cheapest_by_enumeration(rest, taken | 1 << column))
            .fold(UNPAIRED + cheapest_by_enumeration(rest, taken), f64::min)
    }

    #[test]
    fn the_pairing_is_as_cheap_as_any() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..500 {
            let mut candidate =
                |column| random.random_bool(0.6).then(|| (column, random.random_range(-3.0..9.0)));
            let rows: Vec<Vec<_>> = (0..6).map(|_| (0..5).filter_map(&mut candidate).collect()).collect();
            let pairing = assign(&rows, 5, UNPAIRED);
            let cost_of = |(row, paired): (&Vec<(usize, f64)>, &Option<usize>)| {
                paired.map_or(UNPAIRED, |column| row.iter().find(|pair| pair.0 == column).unwrap().1)
            };
            let cost: f64 = rows.iter().zip(&pairing).map(cost_of).sum();
            assert!((cost - cheapest_by_enumeration(&rows, 0)).abs() < 1e-9);
            assert!(
                (0..5).all(|column| pairing.iter().filter(|&&paired| paired == Some(column)).count() <= 1)
            );
        }
    }
}
