//! Op-amps that feed one another within a phase, and so must be solved together.

use nalgebra::DMatrix;

use crate::RAIL;

/// Solves M·v = q, except that an op-amp which is driven past a rail stays on it.
#[derive(Debug, Clone)]
pub(super) struct Knot {
    matrix: DMatrix<f64>,
    /// Each op-amp's rail, or 0 while it is between them. It is the first guess of the next solve.
    rails: Vec<f64>,
    /// The inverse of M with the rows of clipped op-amps replaced by v = rail, row by row.
    inverse: Vec<f64>,
}

impl Knot {
    pub(super) fn new(matrix: DMatrix<f64>) -> Self {
        let mut knot = Self { rails: vec![0.0; matrix.nrows()], matrix, inverse: Vec::new() };
        knot.invert();
        knot
    }

    fn invert(&mut self) {
        let size = self.rails.len();
        let system = self.matrix.map_with_location(|row, column, entry| match self.rails[row] {
            0.0 => entry,
            _ => f64::from(row == column),
        });
        // Only a fault makes a loop's gain exactly one. The slightest leak then decides it.
        let leaky = || (&system + DMatrix::identity(size, size) * 1e-9).try_inverse();
        let inverse = system.clone().try_inverse().or_else(leaky);
        let inverse = inverse.unwrap_or_else(|| DMatrix::zeros(size, size));
        self.inverse = inverse.transpose().as_slice().to_vec();
    }

    /// Murty's method: change the first op-amp whose guess is wrong, and solve again.
    #[inline]
    pub(super) fn solve(&mut self, charges: &[f64], outputs: &mut [f64]) {
        let size = charges.len();
        for _ in 0..=4 * size {
            for (output, row) in outputs.iter_mut().zip(self.inverse.chunks_exact(size)) {
                let known = charges.iter().zip(&self.rails);
                let known = known.map(|(&charge, &rail)| if rail == 0.0 { charge } else { rail });
                *output = row.iter().zip(known).map(|(weight, known)| weight * known).sum();
            }
            let Some(wrong) = (0..size).find(|&at| self.is_wrong(at, charges, outputs)) else {
                return;
            };
            let was_free = self.rails[wrong] == 0.0;
            self.rails[wrong] = if was_free { RAIL.copysign(outputs[wrong]) } else { 0.0 };
            self.invert();
        }
        outputs.iter_mut().for_each(|output| *output = output.clamp(-RAIL, RAIL));
    }

    #[inline]
    fn is_wrong(&self, at: usize, charges: &[f64], outputs: &[f64]) -> bool {
        if self.rails[at] == 0.0 {
            return outputs[at].abs() > RAIL;
        }
        let absorbed: f64 = self.matrix.row(at).iter().zip(outputs).map(|(m, v)| m * v).sum();
        (charges[at] - absorbed) * self.rails[at] < 0.0
    }
}
