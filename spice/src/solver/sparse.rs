//! Sparse LU factors that are cheap to compute again when only the values change.
//!
//! Pivots are chosen once, by Markowitz's rule, and the elimination is kept as flat lists of slots.
//! It is replayed for new values until a pivot grows too weak, and only then chosen anew.

use num_complex::ComplexFloat;

/// A pivot is chosen among entries at least this large beside the largest of their column.
const THRESHOLD: f64 = 1e-3;
/// A replay is abandoned when a multiplier exceeds this.
const MOST_GROWTH: f64 = 1e7;

/// The matrix has no pivot for this column.
#[derive(Debug, Clone, Copy)]
pub(super) struct Singular(pub(super) usize);

/// An entry of the factors: its slot, and the two unknowns that it joins.
#[derive(Debug, Clone, Copy)]
struct Entry {
    slot: u32,
    from: u32,
    to: u32,
}

#[derive(Debug, Clone, Copy)]
struct Pivot {
    slot: u32,
    row: u32,
    column: u32,
    /// How many entries of `lower` and of `upper` are its own.
    below: u32,
    beside: u32,
}

#[derive(Debug, Default)]
pub(super) struct Factors<T> {
    values: Vec<T>,
    pivots: Vec<Pivot>,
    /// From a pivot's row to a row below it.
    lower: Vec<Entry>,
    /// From a later column to a pivot's own.
    upper: Vec<Entry>,
    /// The slot that each product of a lower and an upper entry is taken from.
    targets: Vec<u32>,
}

/// The rows that are not yet eliminated, each as its columns and their slots.
type Rows = Vec<Vec<(usize, usize)>>;

impl<T: ComplexFloat<Real = f64>> Factors<T> {
    /// Factors the `size` by `size` matrix that has `values` at `places`.
    pub(super) fn factor(
        &mut self,
        size: usize,
        places: &[(usize, usize)],
        values: &[T],
    ) -> Result<(), Singular> {
        if self.pivots.len() == size && self.replay(values) {
            return Ok(());
        }
        let mut rows: Rows = vec![Vec::new(); size];
        for (slot, &(row, column)) in places.iter().enumerate() {
            rows[row].push((column, slot));
        }
        self.values = values.to_vec();
        self.pivots.clear();
        self.lower.clear();
        self.upper.clear();
        self.targets.clear();
        let mut columns = vec![(0, 0.0); size];
        for _ in 0..size {
            let (row, index) = self.choose(&rows, &mut columns)?;
            self.eliminate(&mut rows, row, index);
        }
        Ok(())
    }

    /// The row of the next pivot and its index there: the safe entry that causes the least fill.
    fn choose(
        &self,
        rows: &Rows,
        columns: &mut [(usize, f64)],
    ) -> Result<(usize, usize), Singular> {
        columns.fill((0, 0.0));
        for &(column, slot) in rows.iter().flatten() {
            let (count, largest) = columns[column];
            columns[column] = (count + 1, largest.max(self.values[slot].l1_norm()));
        }
        let (mut best, mut best_rank) = (None, (usize::MAX, 0.0));
        for (row, entries) in rows.iter().enumerate() {
            for (index, &(column, slot)) in entries.iter().enumerate() {
                let (count, largest) = columns[column];
                let fill = (entries.len() - 1) * (count - 1);
                if fill <= best_rank.0 {
                    let strength = self.values[slot].l1_norm() / largest;
                    if strength >= THRESHOLD && (fill, -strength) < best_rank {
                        (best, best_rank) = (Some((row, index)), (fill, -strength));
                    }
                }
            }
        }
        let is_open = |column: &usize| self.pivots.iter().all(|p| p.column as usize != *column);
        best.ok_or_else(|| Singular((0..rows.len()).find(is_open).unwrap_or(0)))
    }

    fn eliminate(&mut self, rows: &mut Rows, pivot_row: usize, index: usize) {
        let entry = |slot: usize, from: usize, to: usize| Entry {
            slot: slot as u32,
            from: from as u32,
            to: to as u32,
        };
        let mut beside = std::mem::take(&mut rows[pivot_row]);
        let (column, slot) = beside.swap_remove(index);
        let inverse = self.values[slot].recip();
        self.values[slot] = inverse;
        self.upper.extend(beside.iter().map(|&(later, slot)| entry(slot, later, column)));
        let mut below = 0;
        for (row, entries) in rows.iter_mut().enumerate() {
            let Some(index) = entries.iter().position(|entry| entry.0 == column) else { continue };
            let (_, lower) = entries.swap_remove(index);
            let multiplier = self.values[lower] * inverse;
            self.values[lower] = multiplier;
            self.lower.push(entry(lower, pivot_row, row));
            below += 1;
            for &(later, upper) in &beside {
                let target = entries.iter().find(|entry| entry.0 == later).map(|entry| entry.1);
                let target = target.unwrap_or_else(|| {
                    entries.push((later, self.values.len()));
                    self.values.push(T::zero());
                    self.values.len() - 1
                });
                self.values[target] = self.values[target] - multiplier * self.values[upper];
                self.targets.push(target as u32);
            }
        }
        let Entry { slot, from: row, to: column } = entry(slot, pivot_row, column);
        self.pivots.push(Pivot { slot, row, column, below, beside: beside.len() as u32 });
    }

    /// Eliminates in the order chosen before. Returns whether that was still safe.
    fn replay(&mut self, given: &[T]) -> bool {
        let values = &mut self.values[..];
        values[..given.len()].copy_from_slice(given);
        values[given.len()..].fill(T::zero());
        let (mut lower, mut upper) = (&self.lower[..], &self.upper[..]);
        let mut targets = self.targets.iter();
        let mut safe = true;
        for pivot in &self.pivots {
            let (below, beside);
            (below, lower) = lower.split_at(pivot.below as usize);
            (beside, upper) = upper.split_at(pivot.beside as usize);
            let inverse = values[pivot.slot as usize].recip();
            values[pivot.slot as usize] = inverse;
            safe &= inverse.is_finite();
            for entry in below {
                let multiplier = values[entry.slot as usize] * inverse;
                values[entry.slot as usize] = multiplier;
                safe &= multiplier.l1_norm() <= MOST_GROWTH;
                for (entry, &target) in beside.iter().zip(targets.by_ref()) {
                    let product = multiplier * values[entry.slot as usize];
                    values[target as usize] = values[target as usize] - product;
                }
            }
        }
        safe
    }

    /// Solves for `solution`, and spoils `right`.
    pub(super) fn solve(&self, right: &mut [T], solution: &mut [T]) {
        let values = &self.values[..];
        for &Entry { slot, from, to } in &self.lower {
            right[to as usize] = right[to as usize] - values[slot as usize] * right[from as usize];
        }
        let mut upper = &self.upper[..];
        for pivot in self.pivots.iter().rev() {
            let beside;
            (upper, beside) = upper.split_at(upper.len() - pivot.beside as usize);
            let rest = beside.iter().fold(right[pivot.row as usize], |rest, entry| {
                rest - values[entry.slot as usize] * solution[entry.from as usize]
            });
            solution[pivot.column as usize] = rest * values[pivot.slot as usize];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chooses_pivots_anew_when_the_old_ones_vanish() {
        let places = [(0, 0), (0, 1), (1, 0), (1, 1)];
        let mut factors = Factors::<f64>::default();
        for (values, expected) in
            [([2.0, 0.0, 0.0, 4.0], [1.0, 2.0]), ([0.0, 2.0, 4.0, 0.0], [2.0, 1.0])]
        {
            let mut solution = [0.0; 2];
            factors.factor(2, &places, &values).unwrap();
            factors.solve(&mut [2.0, 8.0], &mut solution);
            assert_eq!(solution, expected);
        }
        assert!(factors.factor(2, &places, &[1.0, 2.0, 2.0, 4.0]).is_err());
    }
}
