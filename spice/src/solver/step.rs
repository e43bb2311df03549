//! One time step by TR-BDF2 (Bank and others, "Transient simulation of silicon devices and
//! circuits"): a trapezoidal stage, then a second-order backward one, with one matrix for both.
//!
//! The trapezoidal rule alone rings on a stiff node, which trips a comparator early. Gear's rule
//! alone damps an oscillator. This pair does neither, and estimates its own error.

use super::newton::{Lost, Newton};

/// Where the inner stage ends, as a share of the step.
const GAMMA: f64 = 2.0 - std::f64::consts::SQRT_2;
const ERROR_CONSTANT: f64 = (3.0 * GAMMA * GAMMA - 4.0 * GAMMA + 2.0) / (6.0 * (2.0 - GAMMA));
/// The share of a step that each of the two Euler stages takes after a jump.
const EULER_SHARE: f64 = 0.005;
const ITERATIONS: usize = 25;

/// The solution at one moment of a step.
#[derive(Clone)]
struct Stage {
    time: f64,
    x: Vec<f64>,
    /// The charge moved since the step began, and its rate of change.
    charge: Vec<f64>,
    rate: Vec<f64>,
}

pub(super) struct Stepper<'a> {
    pub(super) newton: Newton<'a>,
    /// The start, the inner stage and the end of the last attempt.
    stages: [Stage; 3],
    /// Charge to be moved at once, to meet initial conditions.
    pub(super) owed: Vec<f64>,
    history: Vec<f64>,
    alpha: f64,
}

impl<'a> Stepper<'a> {
    pub(super) fn new(newton: Newton<'a>) -> Self {
        let zeros = vec![0.0; newton.x.len()];
        let stage =
            Stage { time: 0.0, x: newton.x.clone(), charge: zeros.clone(), rate: zeros.clone() };
        let stages = [stage.clone(), stage.clone(), stage];
        Self { newton, stages, owed: zeros.clone(), history: zeros, alpha: 0.0 }
    }

    /// Tries a step. After a source has jumped or turned, the rates are no longer known, so two
    /// short backward Euler stages come first: one to take the jump, one to find the rates.
    pub(super) fn attempt(&mut self, from: f64, to: f64, afresh: bool) -> Result<(), Lost> {
        if afresh {
            let short = EULER_SHARE * (to - from);
            self.alpha = short.recip();
            self.history.iter_mut().zip(&self.owed).for_each(|(past, owed)| *past = owed / short);
            self.solve(0, from + short)?;
            self.recall(|[start, ..], row| start.charge[row] / short);
            self.solve(0, from + 2.0 * short)?;
        }
        let start = self.stages[0].time;
        let alpha = 2.0 / (GAMMA * (to - start));
        self.alpha = alpha;
        self.recall(|[start, ..], row| alpha * start.charge[row] + start.rate[row]);
        self.solve(1, start + GAMMA * (to - start))?;
        let weight = 1.0 / (GAMMA * (2.0 - GAMMA));
        self.recall(|[start, inner, _], row| {
            alpha * (weight * inner.charge[row] - (weight - 1.0) * start.charge[row])
        });
        self.solve(2, to)
    }

    fn recall(&mut self, history: impl Fn(&[Stage; 3], usize) -> f64) {
        for (row, past) in self.history.iter_mut().enumerate() {
            *past = history(&self.stages, row);
        }
    }

    /// Solves a stage whose rate of charge is α·Δq less the history.
    fn solve(&mut self, stage: usize, time: f64) -> Result<(), Lost> {
        let Self { newton, history, alpha, .. } = self;
        newton.forcing.iter_mut().zip(&*history).for_each(|(forcing, past)| *forcing = -past);
        newton.add_sources(Some(time), 1.0);
        newton.solve(*alpha, ITERATIONS)?;
        let stage = &mut self.stages[stage];
        stage.time = time;
        stage.x.copy_from_slice(&newton.x);
        newton.moved_charge(&mut stage.charge);
        for ((rate, charge), past) in stage.rate.iter_mut().zip(&stage.charge).zip(&*history) {
            *rate = *alpha * charge - past;
        }
        Ok(())
    }

    /// The unknowns at the end of the attempt, and the error of each. Passing the error through the
    /// step's own matrix turns charge into volts, and discounts what has died away (Hosea and
    /// Shampine, "Analysis and implementation of TR-BDF2").
    pub(super) fn outcome(&mut self) -> (&[f64], &[f64]) {
        let [start, inner, end] = &self.stages;
        let scale = self.alpha * ERROR_CONSTANT * (end.time - start.time);
        let rates = start.rate.iter().zip(&inner.rate).zip(&end.rate);
        let currents = rates.map(|((start, inner), end)| {
            scale * ((start - inner) * GAMMA.recip() + (end - inner) * (1.0 - GAMMA).recip())
        });
        (&end.x, self.newton.response(currents))
    }

    /// How far an unknown's inner stage lies from the straight line across the attempt.
    pub(super) fn bend(&self, unknown: usize) -> f64 {
        let [start, inner, end] = self.stages.each_ref().map(|stage| stage.x[unknown]);
        inner - start - GAMMA * (end - start)
    }

    /// An unknown at a time within the attempt, on the parabola through its stages.
    pub(super) fn at(&self, time: f64, unknown: usize) -> f64 {
        let [start, _, end] = &self.stages;
        let share = (time - start.time) / (end.time - start.time);
        let bow = share * (1.0 - share) * (GAMMA * (1.0 - GAMMA)).recip();
        start.x[unknown] + share * (end.x[unknown] - start.x[unknown]) + bow * self.bend(unknown)
    }

    /// Makes the end of the attempt the start of the next.
    pub(super) fn accept(&mut self) {
        self.newton.commit();
        self.stages.swap(0, 2);
        self.stages[0].charge.fill(0.0);
        self.owed.fill(0.0);
    }
}
