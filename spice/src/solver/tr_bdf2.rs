//! The formulas of TR-BDF2 (Bank and others, "Transient simulation of silicon devices and
//! circuits"): a trapezoidal stage, then a second-order backward one, with one matrix for both.
//!
//! The trapezoidal rule alone rings on a stiff node, which trips a comparator early. Gear's rule
//! alone damps an oscillator. This pair does neither, and estimates its own error.

/// Where the inner stage ends, as a share of the step.
pub(super) const GAMMA: f64 = 2.0 - std::f64::consts::SQRT_2;
/// The second stage's length over the first's.
pub(super) const SECOND_OVER_FIRST: f64 = (1.0 - GAMMA) / GAMMA;
const ERROR_CONSTANT: f64 = (3.0 * GAMMA * GAMMA - 4.0 * GAMMA + 2.0) / (6.0 * (2.0 - GAMMA));
/// The most iterations of Newton's method in a stage.
pub(super) const ITERATIONS: usize = 25;

/// The solution at one moment of a step.
#[derive(Clone)]
pub(super) struct Stage {
    pub(super) time: f64,
    pub(super) x: Vec<f64>,
    /// The charge moved since the step began, and its rate of change.
    pub(super) charge: Vec<f64>,
    pub(super) rate: Vec<f64>,
}

/// One step. In each of its stages, the rate of a charge is α·Δq less a history.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) inner: f64,
    pub(super) end: f64,
    pub(super) alpha: f64,
}

impl Step {
    pub(super) fn new(start: f64, end: f64) -> Self {
        Self { inner: start + GAMMA * (end - start), end, alpha: 2.0 / (GAMMA * (end - start)) }
    }

    /// The first stage's length over the time to `start` from the `earlier` inner stage. That of
    /// the last attempt shows where things are heading, even if the attempt failed.
    pub(super) fn first_over_earlier(self, start: &Stage, earlier: &Stage) -> f64 {
        (self.inner - start.time) / (start.time - earlier.time)
    }

    /// From a charge and its rate at the start.
    pub(super) fn first_history(self, charge: f64, rate: f64) -> f64 {
        self.alpha * charge + rate
    }

    /// From a charge at the start and at the inner stage.
    pub(super) fn second_history(self, start: f64, inner: f64) -> f64 {
        const WEIGHT: f64 = 1.0 / (GAMMA * (2.0 - GAMMA));
        self.alpha * (WEIGHT * inner - (WEIGHT - 1.0) * start)
    }
}

/// A step's error as a current, from a rate at its three stages. Passing it through the step's own
/// matrix turns it into volts, and discounts what has died away (Hosea and Shampine, "Analysis and
/// implementation of TR-BDF2").
pub(super) fn error(start: f64, inner: f64, end: f64) -> f64 {
    let curve = (start - inner) * GAMMA.recip() + (end - inner) * (1.0 - GAMMA).recip();
    2.0 / GAMMA * ERROR_CONSTANT * curve
}
