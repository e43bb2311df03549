//! The movement of charge in one phase, worked out once for each position of the switches.
//!
//! Let u be a capacitor's voltage from the phase before. On each summing node n,
//! Σ C·(V_source − n − u) = 0, and the op-amp makes n = offset + noise − V_out/gain.
//!
//! Op-amps are solved in the order in which they feed one another. So the arithmetic of a running
//! design is the same to the last bit whatever else reads its signals.

use std::ops::Range;

use nalgebra::DMatrix;

use super::knot::Knot;
use super::links::{Divided, Link, Links};
use super::nodes::{GROUND, Nodes};
use super::silicon::{Noise, RealOpAmp, Silicon};
use crate::{Circuit, Clock, Phase, RAIL};

/// The positions of all switches follow from this.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Positions {
    /// A bit for each clock that is in phase 2.
    pub(super) phases: u8,
    /// A bit for each CAB whose comparator is high.
    pub(super) comparators: u128,
}

impl Positions {
    pub(super) fn phase(self, clock: Clock) -> Phase {
        if self.phases >> clock.0 & 1 == 0 { Phase::One } else { Phase::Two }
    }

    pub(super) fn is_high(self, cab: usize) -> bool {
        self.comparators >> cab & 1 == 1
    }
}

/// An op-amp with capacitors on its summing node.
#[derive(Debug, Clone)]
struct Amplifier {
    output: usize,
    summing: usize,
    real: RealOpAmp,
    /// The capacitance on its summing node.
    load: f64,
    /// Its part of [`Transfer::inflows`].
    inflows: Range<usize>,
}

#[derive(Debug, Clone)]
enum Step {
    /// One op-amp, and the inverse of its feedback capacitance.
    Single(Amplifier, f64),
    Knot(Vec<Amplifier>, Box<Knot>),
}

#[derive(Debug, Clone, Default)]
pub(super) struct Transfer {
    /// Nodes whose voltage depends on nothing.
    fixed: Vec<(usize, f64)>,
    /// The output, summing node and op-amp of each closed feedback switch that matters.
    followers: Vec<(usize, usize, RealOpAmp)>,
    steps: Vec<Step>,
    /// The links into each amplifier. A source that is solved with it is given as ground.
    inflows: Vec<Link>,
    /// The links into each node that no op-amp drives.
    floating: Vec<Vec<Link>>,
    /// The links that keep their charge for the next phase.
    charged: Vec<Link>,
    divided: Vec<Divided>,
    scratch: Vec<f64>,
}

impl Transfer {
    pub(super) fn new(circuit: &Circuit, silicon: &Silicon, positions: Positions) -> Self {
        let nodes = Nodes::new(silicon.device);
        let Links { all: links, charged, divided } = Links::new(circuit, silicon, positions);
        let into = |node: usize| links.iter().copied().filter(move |link| link.sink == node);
        let mut transfer = Self { charged, divided, ..Self::default() };
        let mut amplifiers = Vec::new();
        for (cab, settings) in circuit.cabs.iter().enumerate() {
            for (index, opamp) in settings.opamps.iter().enumerate() {
                let index = silicon.opamp_index(cab as u8, index as u8);
                let (output, summing) = (nodes.output(index), nodes.summing(index));
                let real = silicon.opamps[index];
                let load: f64 = into(summing).map(|link| link.size).sum();
                let closed = opamp.is_some_and(|opamp| {
                    opamp.reset.position(|clock| positions.phase(clock), positions.is_high(cab))
                });
                let closed = real.feedback.unwrap_or(closed);
                match real.stuck.or(opamp.is_none().then_some(0.0)) {
                    Some(level) => transfer.fixed.extend([(output, level), (summing, 0.0)]),
                    None if closed && load == 0.0 => transfer.fixed.push((output, real.offset)),
                    None if closed => transfer.followers.push((output, summing, real)),
                    // With nothing on its summing node, an op-amp keeps its output.
                    None if load == 0.0 => {}
                    None => {
                        amplifiers.push(Amplifier { output, summing, real, load, inflows: 0..0 })
                    }
                }
            }
            let compared: Vec<Link> = into(nodes.comparator_input(cab)).collect();
            transfer.floating.extend((!compared.is_empty()).then_some(compared));
        }
        for group in in_feeding_order(&amplifiers, &links) {
            transfer.add_step(group.into_iter().map(|at| amplifiers[at].clone()).collect(), &links);
        }
        transfer
    }

    fn add_step(&mut self, mut group: Vec<Amplifier>, links: &[Link]) {
        let outputs: Vec<usize> = group.iter().map(|amplifier| amplifier.output).collect();
        let mut matrix = DMatrix::zeros(group.len(), group.len());
        for (row, amplifier) in group.iter_mut().enumerate() {
            let start = self.inflows.len();
            for &link in links.iter().filter(|link| link.sink == amplifier.summing) {
                let column = outputs.iter().position(|&output| output == link.source);
                column.inspect(|&column| matrix[(row, column)] += link.size);
                self.inflows.push(Link { source: column.map_or(link.source, |_| GROUND), ..link });
            }
            amplifier.inflows = start..self.inflows.len();
            // An ideal op-amp with no feedback goes to a rail, like one of very high gain.
            let feedback: f64 = matrix[(row, row)] + amplifier.load * amplifier.real.inverse_gain;
            matrix[(row, row)] = feedback.max(amplifier.load * 1e-9);
        }
        self.scratch.resize(self.scratch.len().max(2 * group.len()), 0.0);
        self.steps.push(match group.as_slice() {
            [single] => Step::Single(single.clone(), 1.0 / matrix[(0, 0)]),
            _ => Step::Knot(group, Box::new(Knot::new(matrix))),
        });
    }

    /// Moves the charge. `stored` holds each capacitor's voltage, and `volts` each node's.
    #[inline]
    pub(super) fn run(&mut self, volts: &mut [f64], stored: &mut [f64], noise: &mut Noise) {
        for &(node, level) in &self.fixed {
            volts[node] = level;
        }
        for &(output, summing, real) in &self.followers {
            let level = (real.offset + noise.sample()) / (1.0 + real.inverse_gain);
            (volts[output], volts[summing]) = (level, level);
        }
        // The charge that an op-amp's feedback must supply. It leaves the op-amp's own error on the
        // summing node, for `settle` to finish.
        let mut demand = |amplifier: &Amplifier, volts: &mut [f64]| {
            let error = amplifier.real.offset + noise.sample();
            volts[amplifier.summing] = error;
            amplifier.load * error - inflow(&self.inflows[amplifier.inflows.clone()], volts, stored)
        };
        let settle = |amplifier: &Amplifier, output: f64, volts: &mut [f64]| {
            volts[amplifier.output] = output;
            volts[amplifier.summing] -= output * amplifier.real.inverse_gain;
        };
        for step in &mut self.steps {
            match step {
                Step::Single(amplifier, inverse) => {
                    let output = (demand(amplifier, volts) * *inverse).clamp(-RAIL, RAIL);
                    settle(amplifier, output, volts);
                }
                Step::Knot(group, knot) => {
                    let (charges, outputs) = self.scratch.split_at_mut(group.len());
                    for (charge, amplifier) in charges.iter_mut().zip(&*group) {
                        *charge = demand(amplifier, volts);
                    }
                    knot.solve(charges, &mut outputs[..group.len()]);
                    for (amplifier, &output) in group.iter().zip(&*outputs) {
                        settle(amplifier, output, volts);
                    }
                }
            }
        }
        for links in &self.floating {
            let load: f64 = links.iter().map(|link| link.size).sum();
            volts[links[0].sink] = inflow(links, volts, stored) / load;
        }
        for link in &self.charged {
            stored[link.capacitor] = volts[link.source] - volts[link.sink];
        }
        for divided in &self.divided {
            stored[divided.capacitor] = divided.voltage(volts);
        }
    }
}

/// The charge that `links` would push into a node at 0 V.
#[inline]
fn inflow(links: &[Link], volts: &[f64], stored: &[f64]) -> f64 {
    links.iter().map(|link| link.size * (volts[link.source] - stored[link.capacitor])).sum()
}

/// Groups the amplifiers that feed one another, and puts each group after those that feed it.
fn in_feeding_order(amplifiers: &[Amplifier], links: &[Link]) -> Vec<Vec<usize>> {
    let count = amplifiers.len();
    // Bit j of `upstream[i]` says that amplifier i is j, or is fed by it through any others.
    let mut upstream: Vec<u128> = (0..count).map(|at| 1 << at).collect();
    for link in links {
        let from = amplifiers.iter().position(|amplifier| amplifier.output == link.source);
        let to = amplifiers.iter().position(|amplifier| amplifier.summing == link.sink);
        from.zip(to).inspect(|&(from, to)| upstream[to] |= 1 << from);
    }
    for through in 0..count {
        let further = upstream[through];
        upstream.iter_mut().filter(|set| **set >> through & 1 == 1).for_each(|set| *set |= further);
    }
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_key(|&at| (upstream[at].count_ones(), upstream[at]));
    order.chunk_by(|&a, &b| upstream[a] == upstream[b]).map(<[usize]>::to_vec).collect()
}
