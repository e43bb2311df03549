//! Mosin's three ways to make a circuit oscillate, tried everywhere in it.

use std::fmt;

use serde::Serialize;
use spice::{Circuit, Engine, Failure, Node, Part, PartKind};

use super::stability::{Impedances, ReturnDifference, Stability};
use crate::Switch;

const E6: [f64; 6] = [68.0, 47.0, 33.0, 22.0, 15.0, 10.0];
/// Below this, the switch's own resistance would set the frequency.
const LEAST_OHMS: f64 = 200.0;
/// How many E6 steps below the largest unstable resistor to try: from a sine to a square wave.
const OVERDRIVES: [usize; 4] = [1, 3, 6, 10];

/// The kind of change that makes a block oscillate.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reconfiguration {
    /// A resistor is switched out.
    Disconnect,
    /// A resistor is switched in beside one of the block's own.
    RaiseGain,
    /// A resistor is switched in where there was none.
    AddFeedback,
    /// A resistor feeds the block's input from one of its own nodes.
    CloseLoop,
    /// One resistor is switched out and another in.
    Combined,
    /// The netlist oscillates as it is.
    AsIs,
}

impl fmt::Display for Reconfiguration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Disconnect => "disconnect a part",
            Self::RaiseGain => "raise a gain",
            Self::AddFeedback => "add feedback",
            Self::CloseLoop => "feed the input from inside",
            Self::Combined => "disconnect one part and add another",
            Self::AsIs => "as it is",
        })
    }
}

/// Switches that make the circuit unstable for small signals.
#[derive(Debug, Clone)]
pub(super) struct Candidate {
    pub(super) kind: Reconfiguration,
    pub(super) switches: Vec<Switch>,
    pub(super) stability: Stability,
    pub(super) difference: ReturnDifference,
}

/// Looks for candidates in a circuit whose input is held.
pub(super) struct Scout<'a> {
    engine: Engine,
    circuit: &'a Circuit,
    input: &'a str,
    /// The tolerance of an added resistor.
    tolerance: f64,
    /// Where a switch can go, besides ground.
    nodes: Vec<Node>,
    impedances: Impedances,
    /// The values for an added resistor, falling.
    ladder: Vec<f64>,
}

impl<'a> Scout<'a> {
    pub(super) fn new(
        engine: Engine,
        circuit: &'a Circuit,
        input: &'a str,
        tolerance: f64,
    ) -> Result<Self, Failure> {
        let mut nodes = circuit.nodes();
        nodes.retain(|&node| !circuit.is_held(node));
        let impedances = Impedances::of(engine, circuit, &nodes)?;
        let largest = resistors(circuit).map(|part| circuit.value(part)).reduce(f64::max);
        let useful = LEAST_OHMS..=100.0 * largest.unwrap_or(1e4).max(1e3);
        let series = (1..6).rev().flat_map(|decade| E6.map(|value| value * 10f64.powi(decade)));
        let ladder = series.filter(|ohms| useful.contains(ohms)).collect();
        Ok(Self { engine, circuit, input, tolerance, nodes, impedances, ladder })
    }

    /// How many resistors can be switched out, and between how many pairs of nodes one can go in.
    pub(super) fn places(&self) -> (usize, usize) {
        (resistors(self.circuit).count(), self.pairs().count())
    }

    /// Those with one switch.
    pub(super) fn single(&self) -> Vec<Candidate> {
        let disconnections = resistors(self.circuit).filter_map(|part| {
            let (switch, difference) = self.without(part);
            let stability = difference.stability()?;
            Some(Candidate {
                kind: Reconfiguration::Disconnect,
                switches: vec![switch],
                stability,
                difference,
            })
        });
        let connections =
            self.connections(self.pairs(), &self.impedances, &ReturnDifference::unity());
        disconnections.chain(connections).chain(self.loops().unwrap_or_default()).collect()
    }

    /// Those that feed the input. No others need send any current through an input resistor.
    fn loops(&self) -> Option<Vec<Candidate>> {
        let mut circuit = self.circuit.clone();
        circuit.release(circuit.supply(self.input).ok()?);
        let mut nodes = circuit.nodes();
        nodes.retain(|&node| !circuit.is_held(node));
        let input = *nodes.iter().find(|node| !self.nodes.contains(node))?;
        let impedances = Impedances::of(self.engine, &circuit, &nodes).ok()?;
        let pairs = self.nodes.iter().map(|&node| (node, input));
        let candidates = self.connections(pairs, &impedances, &ReturnDifference::unity());
        Some(after(
            Switch::Release { source: self.input.to_owned() },
            Reconfiguration::CloseLoop,
            candidates,
        ))
    }

    /// Those that switch `part` out and another resistor in: one of `favourites`, and any other. A
    /// favourite with the part and without it differ by just what that part does.
    pub(super) fn combined(
        &self,
        part: Part,
        favourites: &[Switch],
    ) -> (Vec<Candidate>, Vec<Candidate>) {
        let (switch, difference) = self.without(part);
        let mut circuit = self.circuit.clone();
        circuit.disconnect(part);
        let Ok(impedances) = Impedances::of(self.engine, &circuit, &self.nodes) else {
            return (Vec::new(), Vec::new());
        };
        let again = favourites.iter().filter_map(|favourite| {
            let Switch::Connect { from, to, ohms, .. } = favourite else { return None };
            let (from, to) = (circuit.node(from).ok()?, circuit.node(to).ok()?);
            self.connection(
                (from, to),
                *ohms,
                difference.with(ohms.recip(), &impedances.between(from, to)),
            )
        });
        let others = self.connections(self.pairs(), &impedances, &difference);
        [again.collect(), others]
            .map(|found| after(switch.clone(), Reconfiguration::Combined, found))
            .into()
    }

    fn without(&self, part: Part) -> (Switch, ReturnDifference) {
        let ends = self.circuit.terminals(part);
        let impedance = self.impedances.between(ends[0], ends[1]);
        let siemens = 1e-9 - self.circuit.value(part).recip();
        let switch = Switch::Disconnect { part: self.circuit.part_name(part).to_owned() };
        (switch, ReturnDifference::unity().with(siemens, &impedance))
    }

    fn pairs(&self) -> impl Iterator<Item = (Node, Node)> {
        self.nodes.iter().enumerate().flat_map(|(index, &from)| {
            self.nodes[index + 1..].iter().chain(&[Node::GROUND]).map(move |&to| (from, to))
        })
    }

    fn connections(
        &self,
        pairs: impl Iterator<Item = (Node, Node)>,
        impedances: &Impedances,
        before: &ReturnDifference,
    ) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for (from, to) in pairs {
            let impedance = impedances.between(from, to);
            let attempt = |&ohms: &f64| {
                self.connection((from, to), ohms, before.with(ohms.recip(), &impedance))
            };
            if let Some(onset) = self.ladder.iter().position(|ohms| attempt(ohms).is_some()) {
                let values = OVERDRIVES.iter().filter_map(|steps| self.ladder.get(onset + steps));
                candidates.extend(values.filter_map(attempt));
            }
        }
        candidates
    }

    fn connection(
        &self,
        (from, to): (Node, Node),
        ohms: f64,
        difference: ReturnDifference,
    ) -> Option<Candidate> {
        let stability = difference.stability()?;
        let is_beside =
            |part| [from, to].iter().all(|node| self.circuit.terminals(part).contains(node));
        let kind = match resistors(self.circuit).any(is_beside) {
            true => Reconfiguration::RaiseGain,
            false => Reconfiguration::AddFeedback,
        };
        let [from, to] = [from, to].map(|node| self.circuit.node_name(node).to_owned());
        let switches = vec![Switch::Connect { from, to, ohms, tolerance: self.tolerance }];
        Some(Candidate { kind, switches, stability, difference })
    }
}

/// `candidates`, each with `switch` thrown first.
fn after(switch: Switch, kind: Reconfiguration, mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    for candidate in &mut candidates {
        candidate.kind = kind;
        candidate.switches.insert(0, switch.clone());
    }
    candidates
}

pub(super) fn resistors(circuit: &Circuit) -> impl Iterator<Item = Part> {
    circuit.parts().filter(|&part| circuit.kind(part) == PartKind::Resistor)
}
