//! Finds the oscillators that a test is made of.

use std::f64::consts::TAU;
use std::fmt;

use intake::Problem;
use rayon::prelude::*;
use serde::Serialize;
use spice::{Analysis, Circuit, Netlist, PartKind};

use super::candidates::{Candidate, Scout, resistors};
use super::planning::STEPS_A_PERIOD;
use super::selection::{choose, escapes, pick};
use super::stability::instability;
use super::steady::{Patience, Steady, observe};
use super::trial::{Bench, Dropped, Trial};
use super::{Meter, Request};
use crate::{Campaign, Mode, Switch};

/// Of each kind of candidate, at most this many are simulated.
const MOST_TRIALS: usize = 64;
/// A second round is worth its time if more faults than this are expected to escape.
const TOLERABLE_ESCAPES: f64 = 0.5;

/// The tally of a search.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Tried {
    /// Resistors that could be switched out.
    pub disconnections: usize,
    /// Pairs of nodes between which one could be switched in.
    pub connections: usize,
    /// Reconfigurations that met Barkhausen's and Nyquist's criteria.
    pub unstable: usize,
    /// Those of them that were simulated.
    pub simulated: usize,
    /// Those that gave no steady oscillation at the output, or not on every board.
    pub unsteady: usize,
    /// Those that were too fast for the ADC.
    pub too_fast: usize,
    /// Those whose frequency depended on the op-amps' speed or bias current.
    pub parasitic: usize,
}

impl fmt::Display for Tried {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { disconnections, connections, unstable, simulated, .. } = self;
        write!(
            f,
            "tried switching out {disconnections} resistors, and one in at {connections} places"
        )?;
        write!(f, "; {unstable} ways were unstable, and {simulated} were simulated")?;
        let dropped = [
            (self.unsteady, "did not oscillate reliably"),
            (self.too_fast, "were too fast for the ADC"),
            (self.parasitic, "were timed by parasitics"),
        ];
        let mut dropped = dropped.into_iter().filter(|&(count, _)| count > 0);
        dropped.try_for_each(|(count, why)| write!(f, "; {count} {why}"))
    }
}

/// An oscillator that is to go into the test.
pub(super) struct Chosen {
    pub(super) candidate: Option<Candidate>,
    pub(super) peak_amps: Option<f64>,
    pub(super) mode: Mode,
    pub(super) steady: Steady,
    pub(super) meter: Meter,
}

/// The netlist itself as the oscillator.
pub(super) fn as_it_is(
    Netlist { circuit, analyses, .. }: &Netlist,
    request: &Request,
) -> Result<Chosen, Problem> {
    const PATIENCE: Patience =
        Patience { periods: 32, most_periods: 2048, looks: 8, steps_a_period: STEPS_A_PERIOD };
    let engine = request.campaign.engine;
    let by_analysis = analyses.iter().filter_map(|analysis| match analysis {
        Analysis::Transient { stop, .. } => Some(PATIENCE.periods as f64 / stop),
        _ => None,
    });
    let poles = spice::Engine::BuiltIn.poles(circuit).unwrap_or_default();
    let unstable: Vec<f64> =
        poles.iter().filter(|pole| pole.re > 0.0).map(|pole| pole.norm().ln()).collect();
    let by_poles = (!unstable.is_empty()).then(|| crate::Spread::of(&unstable).mean.exp() / TAU);
    let mut problem = Problem::new(format!(
        "node `{}` does not come to oscillate steadily",
        request.output
    ))
    .cure("leave out `--as-is` to search for switches, or add a `.tran` that shows it oscillating");
    for guess in by_poles.into_iter().chain(by_analysis) {
        match observe(engine, circuit, circuit.node(&request.output)?, guess, PATIENCE) {
            Ok(Some(steady)) => {
                let mode = Mode { name: "osc1".to_owned(), switches: Vec::new() };
                return Ok(Chosen {
                    candidate: None,
                    peak_amps: None,
                    mode,
                    meter: request.meter(&steady)?,
                    steady,
                });
            }
            Ok(None) => {}
            Err(failure) => problem = failure.into(),
        }
    }
    Err(problem)
}

/// Tries one switch first, and two only if that leaves faults uncaught.
pub(super) fn search(
    circuit: &Circuit,
    request: &Request,
) -> Result<(Vec<Chosen>, Tried), Problem> {
    let Campaign { engine, ref tolerances, progress, .. } = request.campaign;
    let hold = Switch::Hold {
        source: request.input.clone(),
        volts: circuit.level(circuit.voltage_supply(&request.input)?),
    };
    let held = Mode { name: String::new(), switches: vec![hold.clone()] }.apply(circuit, None)?;
    if instability(engine, &held).is_some_and(|instability| instability > 1e-9) {
        return Err(Problem::new("the circuit is unstable already")
            .cure("if it is meant to oscillate, add `--as-is`"));
    }
    progress("searching for oscillators");
    let scout =
        Scout::new(engine, &held, &request.input, tolerances.of("Rtest", PartKind::Resistor))?;
    let (disconnections, connections) = scout.places();
    let faults = circuit.faults();
    let mut search = Search {
        bench: Bench {
            circuit: &held,
            faults: &faults,
            request,
            output: held.node(&request.output)?,
        },
        trials: Vec::new(),
        tried: Tried { disconnections, connections, ..Tried::default() },
    };
    search.screen(scout.single());
    let mut chosen = search.settle();
    if escapes(&pick(&search.trials, &chosen), faults.len()) > TOLERABLE_ESCAPES {
        progress("searching for oscillators with two switches");
        let favourites = pick(&search.trials, &chosen).into_iter();
        let favourites: Vec<Switch> =
            favourites.map(|trial| trial.candidate.switches[0].clone()).collect();
        let parts: Vec<_> = resistors(&held).collect();
        let (again, others): (Vec<_>, Vec<_>) =
            parts.par_iter().map(|&part| scout.combined(part, &favourites)).unzip();
        search.screen(again.concat());
        search.screen(others.concat());
        chosen = search.settle();
    }
    if chosen.is_empty() {
        return Err(Problem::new(format!("nothing makes this block oscillate: {}", search.tried))
            .cure(match search.tried.unsteady {
                0 => "reconfigure it yourself and use `--as-is`, or test it by loopback",
                _ => "check that its op-amp models clip at their rails, or test it by loopback",
            }));
    }
    let chosen = pick(&search.trials, &chosen).into_iter().zip(1..);
    Ok((chosen.map(|(trial, number)| Chosen::new(trial, number, &hold)).collect(), search.tried))
}

impl Chosen {
    fn new(trial: &Trial, number: usize, hold: &Switch) -> Self {
        let mut switches = trial.candidate.switches.clone();
        if !matches!(switches[0], Switch::Release { .. }) {
            switches.push(hold.clone());
        }
        Self {
            candidate: Some(trial.candidate.clone()),
            peak_amps: Some(trial.peak_amps).filter(|&amps| amps > 0.0),
            mode: Mode { name: format!("osc{number}"), switches },
            steady: trial.steady.clone(),
            meter: trial.probe.meter.clone(),
        }
    }
}

struct Search<'a> {
    bench: Bench<'a>,
    trials: Vec<Trial>,
    tried: Tried,
}

impl Search<'_> {
    /// Screens `candidates`, or an even spread of them if there are many.
    fn screen(&mut self, candidates: Vec<Candidate>) {
        let count = candidates.len();
        let share = |index: usize| index * MOST_TRIALS / count;
        let spread = candidates
            .into_par_iter()
            .enumerate()
            .filter(|&(index, _)| share(index) != share(index + 1));
        let outcomes: Vec<_> = spread.map(|(_, candidate)| self.bench.screen(candidate)).collect();
        self.tried.unstable += count;
        self.tried.simulated += outcomes.len();
        outcomes.into_iter().for_each(|outcome| self.keep(outcome));
    }

    /// Confirms the best trials until they stay the best.
    fn settle(&mut self) -> Vec<usize> {
        loop {
            let chosen = choose(&self.trials, self.bench.request.configurations);
            let Some(&index) = chosen.iter().find(|&&index| !self.trials[index].confirmed) else {
                return chosen;
            };
            let trial = self.trials.remove(index);
            self.keep(self.bench.confirm(trial));
        }
    }

    fn keep(&mut self, outcome: Result<Trial, Dropped>) {
        match outcome {
            Ok(trial) => self.trials.push(trial),
            Err(Dropped::NotSteady) => self.tried.unsteady += 1,
            Err(Dropped::TooFast) => self.tried.too_fast += 1,
            Err(Dropped::Parasitic) => self.tried.parasitic += 1,
        }
    }
}
