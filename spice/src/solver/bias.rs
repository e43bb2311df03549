//! The operating point: plain Newton first, then three slower and surer ways.

use super::newton::{Lost, Newton, Pull};
use super::system::System;
use crate::{Circuit, Failure, Node};

const ITERATIONS: usize = 100;
/// Holds a node at its initial condition against any circuit of sane impedance.
const FIRM_SIEMENS: f64 = 1e6;

pub(crate) fn operating_point(circuit: &Circuit, probes: &[Node]) -> Result<Vec<f64>, Failure> {
    let newton = bias(circuit, None)?;
    Ok(probes.iter().map(|node| newton.x[node.0]).collect())
}

/// Solves the circuit with its sources at `time`, or else at their DC levels.
pub(super) fn bias(circuit: &Circuit, time: Option<f64>) -> Result<Newton<'_>, Failure> {
    let initial = if time.is_some() { &circuit.initial[..] } else { &[] };
    let newton = Newton::new(System::new(circuit)?);
    let mut search = Search { newton, time, held: firmly(initial).collect() };
    search.reset();
    if !circuit.guesses.is_empty() && search.attempt(1.0, firmly(&circuit.guesses)).is_err() {
        search.reset();
    }
    let found = search.attempt(1.0, []).or_else(|first| {
        let found = search.step_gmin() || search.step_sources() || search.relax();
        if found { Ok(()) } else { Err(first) }
    });
    let mut newton = search.newton;
    match found {
        Ok(()) => {
            newton.pull([]);
            newton.commit();
            Ok(newton)
        }
        Err(Lost::Singular(singular)) => Err(newton.system.blame(singular)),
        Err(Lost::Diverged) => Err(Failure::NoOperatingPoint),
    }
}

fn firmly(voltages: &[(Node, f64)]) -> impl Iterator<Item = Pull> {
    voltages.iter().map(|&(node, volts)| Pull { node: node.0, siemens: FIRM_SIEMENS, volts })
}

struct Search<'a> {
    newton: Newton<'a>,
    time: Option<f64>,
    held: Vec<Pull>,
}

impl Search<'_> {
    fn reset(&mut self) {
        self.newton.x.fill(0.0);
        self.newton.restart(true);
    }

    /// One run of Newton's method, with `share` of each source and with `pulls` added.
    fn attempt(&mut self, share: f64, pulls: impl IntoIterator<Item = Pull>) -> Result<(), Lost> {
        self.newton.pull(pulls.into_iter().chain(self.held.iter().copied()));
        self.newton.forcing.fill(0.0);
        self.newton.add_sources(self.time, share);
        self.newton.solve(0.0, ITERATIONS)
    }

    fn on_every_node(&self, siemens: f64, volts: impl Fn(usize) -> f64) -> Vec<Pull> {
        let nodes = 0..self.newton.system.circuit.nodes.len();
        nodes.map(|node| Pull { node, siemens, volts: volts(node) }).collect()
    }

    /// Shunts every node to ground, and takes the shunts away by degrees.
    fn step_gmin(&mut self) -> bool {
        self.walk(|search, done| {
            search.attempt(1.0, search.on_every_node(10f64.powf(-1.0 - 12.0 * done), |_| 0.0))
        })
    }

    /// Turns the sources up from nothing.
    fn step_sources(&mut self) -> bool {
        self.walk(|search, done| search.attempt(done, search.on_every_node(1e-12, |_| 0.0)))
    }

    /// Follows the solution of `problem` as its argument goes from 0 to 1, then solves the circuit.
    fn walk(&mut self, problem: impl Fn(&mut Self, f64) -> Result<(), Lost>) -> bool {
        self.reset();
        if problem(self, 0.0).is_err() {
            return false;
        }
        self.newton.commit();
        let (mut done, mut stride) = (0.0f64, 0.1);
        for _ in 0..300 {
            let next = (done + stride).min(1.0);
            if problem(self, next).is_ok() {
                self.newton.commit();
                (done, stride) = (next, stride * 1.5);
            } else {
                self.newton.retreat();
                stride /= 4.0;
            }
            if done == 1.0 || stride < 1e-5 {
                break;
            }
        }
        done == 1.0 && self.attempt(1.0, []).is_ok()
    }

    /// Lets the circuit drift to rest as if each node had a capacitor. Unlike the other ways, this
    /// gets past the point where a latch snaps over.
    fn relax(&mut self) -> bool {
        self.newton.x.fill(0.0);
        self.newton.restart(false);
        self.newton.commit();
        let mut siemens = 1.0;
        for _ in 0..1000 {
            let pulls = self.on_every_node(siemens, |node| self.newton.anchor[node]);
            if self.attempt(1.0, pulls).is_ok() {
                self.newton.commit();
                siemens /= 1.5;
            } else {
                self.newton.retreat();
                siemens *= 5.0;
            }
            if !(1e-13..1e6).contains(&siemens) {
                break;
            }
        }
        self.attempt(1.0, []).is_ok()
    }
}
