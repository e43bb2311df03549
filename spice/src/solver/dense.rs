//! Small dense matrices. Their size is a constant, so their loops unroll into vector instructions.

use super::sparse::MOST_GROWTH;

pub(super) type Vector<const N: usize> = [f64; N];

/// Column by column.
pub(super) type Matrix<const N: usize> = [Vector<N>; N];

#[inline(always)]
pub(super) fn dot<const N: usize>(a: &Vector<N>, b: &Vector<N>) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Adds `factor` times `vector` to `sum`.
#[inline(always)]
pub(super) fn add<const N: usize>(sum: &mut Vector<N>, factor: f64, vector: &Vector<N>) {
    sum.iter_mut().zip(vector).for_each(|(sum, entry)| *sum += factor * entry);
}

/// Turns a matrix into its LU factors, with the inverse of each pivot on the diagonal. The rows and
/// columns are in the order of their pivots already. Returns whether that order was safe.
#[inline(always)]
pub(super) fn factor<const N: usize>(matrix: &mut Matrix<N>) -> bool {
    let mut is_safe = true;
    for pivot in 0..N {
        let (done, later) = matrix.split_at_mut(pivot + 1);
        let multipliers = &mut done[pivot];
        let inverse = multipliers[pivot].recip();
        multipliers[pivot] = inverse;
        is_safe &= inverse.is_finite();
        for multiplier in &mut multipliers[pivot + 1..] {
            *multiplier *= inverse;
            is_safe &= multiplier.abs() <= MOST_GROWTH;
        }
        for column in later {
            for row in pivot + 1..N {
                column[row] -= multipliers[row] * column[pivot];
            }
        }
    }
    is_safe
}

#[inline(always)]
pub(super) fn solve<const N: usize>(factors: &Matrix<N>, mut x: Vector<N>) -> Vector<N> {
    for pivot in 0..N {
        for row in pivot + 1..N {
            x[row] -= factors[pivot][row] * x[pivot];
        }
    }
    for pivot in (0..N).rev() {
        x[pivot] *= factors[pivot][pivot];
        for row in 0..pivot {
            x[row] -= factors[pivot][row] * x[pivot];
        }
    }
    x
}
