//! Newton's method for α·Δq(x) + f(x) + forcing = 0, where Δq is the charge moved since an anchor.
//!
//! With α = 0 that is an operating point; every stage of a time step has this form too.

use super::nonlinear::Fit;
use super::sparse::{Factors, Singular};
use super::system::System;

/// An iteration that moves no node by more than this share, plus these volts, has converged.
const SETTLED: (f64, f64) = (1e-5, 1e-6);

/// Why an iteration was given up.
#[derive(Debug, Clone, Copy)]
pub(super) enum Lost {
    Diverged,
    Singular(Singular),
}

/// A conductance that draws a node toward a voltage.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pull {
    pub(super) node: usize,
    pub(super) siemens: f64,
    pub(super) volts: f64,
}

/// A row, a column and a value that is not zero.
type Triplets = Vec<(u32, u32, f64)>;

pub(super) struct Newton<'a> {
    pub(super) system: System<'a>,
    pub(super) x: Vec<f64>,
    pub(super) anchor: Vec<f64>,
    /// The terms that do not depend on `x`: the sources, and the history of a time step.
    pub(super) forcing: Vec<f64>,
    /// The share of its current by which a diode may be left off its curve.
    pub(super) slack: f64,
    pulls: Vec<Pull>,
    conductances: Triplets,
    capacitances: Triplets,
    factors: Factors<f64>,
    /// The α of the factors, if they are of any use.
    factored: Option<f64>,
    matrix: Vec<f64>,
    residual: Vec<f64>,
    correction: Vec<f64>,
}

impl<'a> Newton<'a> {
    pub(super) fn new(system: System<'a>) -> Self {
        let triplets = |pick: fn(&(f64, f64)) -> f64| {
            let all = system.places.iter().zip(system.constants.iter().map(pick));
            let used = all.filter(|&(_, value)| value != 0.0);
            used.map(|(&(row, column), value)| (row as u32, column as u32, value)).collect()
        };
        let zeros = vec![0.0; system.size];
        Self {
            x: zeros.clone(),
            anchor: zeros.clone(),
            forcing: zeros.clone(),
            slack: 0.0,
            pulls: Vec::new(),
            conductances: triplets(|constants| constants.0),
            capacitances: triplets(|constants| constants.1),
            factors: Factors::default(),
            factored: None,
            matrix: vec![0.0; system.places.len()],
            residual: zeros.clone(),
            correction: zeros,
            system,
        }
    }

    /// Goes on from `x` as it now is. With `guess`, devices start from where they likely work.
    pub(super) fn restart(&mut self, guess: bool) {
        self.system.devices.iter_mut().for_each(|device| device.place(&self.x, guess));
    }

    /// Goes back to the anchor.
    pub(super) fn retreat(&mut self) {
        self.x.copy_from_slice(&self.anchor);
        self.restart(false);
    }

    /// Makes `x` the anchor.
    pub(super) fn commit(&mut self) {
        self.anchor.copy_from_slice(&self.x);
        self.system.devices.iter_mut().for_each(|device| device.commit());
    }

    pub(super) fn pull(&mut self, pulls: impl IntoIterator<Item = Pull>) {
        self.pulls = pulls.into_iter().filter(|pull| self.system.rows[pull.node] != 0).collect();
        self.factored = None;
    }

    /// Adds `share` of each source to the forcing: its level at `time`, or else its DC level.
    pub(super) fn add_sources(&mut self, time: Option<f64>, share: f64) {
        for drive in &self.system.drives {
            let level = share * time.map_or(drive.dc, |time| drive.wave.at(time));
            self.forcing[drive.flow.0] += level;
            self.forcing[drive.flow.1] -= level;
        }
    }

    pub(super) fn solve(&mut self, alpha: f64, iterations: usize) -> Result<(), Lost> {
        for iteration in 0..iterations {
            if self.load(alpha) || self.factored != Some(alpha) {
                self.factor(alpha).map_err(Lost::Singular)?;
            }
            self.factors.solve(&mut self.residual, &mut self.correction);
            let mut finite = true;
            for (x, correction) in self.x.iter_mut().zip(&self.correction) {
                *x -= correction;
                finite &= x.abs() < 1e30;
            }
            if !finite {
                return Err(Lost::Diverged);
            }
            let fits = self
                .system
                .devices
                .iter_mut()
                .map(|device| device.follow(&self.x, alpha, self.slack));
            match fits.max().unwrap_or(Fit::Exact) {
                // An operating point comes from afar, so its rounding is worth a second pass.
                Fit::Exact if alpha > 0.0 || iteration > 0 => return Ok(()),
                Fit::Close if self.has_settled() => return Ok(()),
                _ => {}
            }
        }
        Err(Lost::Diverged)
    }

    fn has_settled(&self) -> bool {
        let mut nodes = self.x.iter().zip(&self.correction).take(self.system.circuit.nodes.len());
        nodes.all(|(x, correction)| correction.abs() <= SETTLED.0 * x.abs() + SETTLED.1)
    }

    /// Computes the residual. Returns whether the matrix has fallen behind a device.
    fn load(&mut self, alpha: f64) -> bool {
        let Self { x, anchor, residual, .. } = self;
        residual.copy_from_slice(&self.forcing);
        for &(row, column, siemens) in &self.conductances {
            residual[row as usize] += siemens * x[column as usize];
        }
        for &(row, column, farads) in &self.capacitances {
            residual[row as usize] +=
                alpha * farads * (x[column as usize] - anchor[column as usize]);
        }
        for pull in &self.pulls {
            residual[self.system.rows[pull.node]] += pull.siemens * (x[pull.node] - pull.volts);
        }
        let devices = self.system.devices.iter_mut();
        let stale = devices.fold(false, |stale, device| stale | device.load(alpha, residual));
        residual[0] = 0.0;
        stale
    }

    fn factor(&mut self, alpha: f64) -> Result<(), Singular> {
        for (entry, (siemens, farads)) in self.matrix.iter_mut().zip(&self.system.constants) {
            *entry = siemens + alpha * farads;
        }
        self.pulls.iter().for_each(|pull| self.matrix[pull.node] += pull.siemens);
        self.system.devices.iter_mut().for_each(|device| device.stamp(alpha, &mut self.matrix));
        self.factored = None;
        self.factors.factor(self.system.size, &self.system.places, &self.matrix)?;
        self.factored = Some(alpha);
        Ok(())
    }

    /// Δq at `x`, by row.
    pub(super) fn moved_charge(&self, charges: &mut [f64]) {
        charges.fill(0.0);
        for &(row, column, farads) in &self.capacitances {
            let column = column as usize;
            charges[row as usize] += farads * (self.x[column] - self.anchor[column]);
        }
        self.system.devices.iter().for_each(|device| device.moved_charge(charges));
        charges[0] = 0.0;
    }

    /// How far `currents`, one for each row, would move the last solution.
    pub(super) fn response(&mut self, currents: impl Iterator<Item = f64>) -> &[f64] {
        self.residual.iter_mut().zip(currents).for_each(|(row, current)| *row = current);
        self.factors.solve(&mut self.residual, &mut self.correction);
        &self.correction
    }
}
