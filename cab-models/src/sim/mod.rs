//! The charge-level simulator of one chip.
//!
//! Time passes in *ticks*, each half a cycle of the master clock. At every edge of a clock, the
//! comparators and sample-and-holds whose phase has ended decide, the switches move, and the charge
//! settles at once. All clocks start together at tick 0. An input is held for one period of the
//! fastest clock.

mod knot;
mod links;
mod netlist;
mod nodes;
mod silicon;
#[cfg(test)]
mod tests;
mod transfer;

pub use self::netlist::Netlist;
pub use self::silicon::Silicon;

use self::nodes::{GROUND, Nodes};
use self::transfer::{Positions, Transfer};
use crate::{
    Circuit, Clock, Comparator, ComparatorInput, Defect, LogicPin, Node, Phase, Pin, RAIL, Signal,
};

/// Half the width of a comparator's hysteresis, in volts.
const HYSTERESIS: f64 = 5e-3;

/// Comparators can multiply the positions of the switches without bound.
const MOST_TRANSFERS: usize = 256;

/// A chip that moves charge phase by phase.
#[derive(Debug, Clone)]
pub struct Simulator {
    silicon: Silicon,
    nodes: Nodes,
    circuit: Circuit,
    ticks_per_second: f64,
    stimuli: Vec<(Pin, Signal)>,
    /// Every edge before this tick has happened.
    now: u64,
    /// The clocks that run, and the bit of each in [`Positions::phases`]. The first sets the pace.
    clocks: Vec<RunningClock>,
    comparators: Vec<(usize, Comparator)>,
    positions: Positions,
    transfers: Vec<(Positions, Transfer)>,
    volts: Vec<f64>,
    /// Each capacitor's voltage, and a last one of 0 V for links that are not capacitors.
    stored: Vec<f64>,
    held: [f64; Pin::CELLS as usize],
}

#[derive(Debug, Clone, Copy)]
struct RunningClock {
    bit: u8,
    half_period: u64,
    next_edge: u64,
}

impl Simulator {
    /// A blank chip whose master clock runs at `master_clock_hz`.
    pub fn new(silicon: Silicon, master_clock_hz: f64) -> Self {
        let nodes = Nodes::new(silicon.device);
        Self {
            nodes,
            circuit: Circuit::blank(silicon.device),
            ticks_per_second: 2.0 * master_clock_hz,
            stimuli: Vec::new(),
            now: 0,
            clocks: Vec::new(),
            comparators: Vec::new(),
            positions: Positions::default(),
            transfers: Vec::new(),
            volts: nodes.at_rest(),
            stored: vec![0.0; silicon.capacitors.len() + 1],
            held: Default::default(),
            silicon,
        }
    }

    /// Connects a signal to a pin, in place of any before it. Other pins are at 0 V.
    pub fn drive(&mut self, pin: Pin, signal: Signal) {
        self.stimuli.retain(|(driven, _)| *driven != pin);
        self.stimuli.push((pin, signal));
    }

    /// Changes the settings from the next edge on. Each capacitor keeps its voltage.
    ///
    /// # Panics
    /// Later, if `circuit` names parts that this chip's device does not have.
    pub fn load(&mut self, circuit: Circuit) {
        let mut in_use = circuit.clocks_in_use();
        if in_use.is_empty() {
            // A spare bit paces a circuit that has no clock.
            in_use.push((Clock(Clock::COUNT as u8), circuit.pace()));
        }
        // A stopped clock rests in phase 2.
        self.positions.phases = u8::MAX;
        self.clocks.clear();
        for (clock, period) in in_use {
            let (bit, half_period) = (1 << clock.0, u64::from(period));
            let edges = self.now.div_ceil(half_period);
            self.positions.phases ^= if edges % 2 == 1 { bit } else { 0 };
            self.clocks.push(RunningClock { bit, half_period, next_edge: edges * half_period });
        }
        let comparators = circuit.cabs.iter().enumerate();
        self.comparators =
            comparators.filter_map(|(at, cab)| Some((at, cab.comparator?))).collect();
        self.positions.comparators &=
            self.comparators.iter().map(|(cab, _)| 1 << cab).sum::<u128>();
        self.circuit = circuit;
        self.transfers.clear();
    }

    /// Switches everything off and lets all charge go, as a reset does.
    pub fn clear(&mut self) {
        self.load(Circuit::blank(self.silicon.device));
        self.clocks.clear();
        self.volts = self.nodes.at_rest();
        self.stored.fill(0.0);
        self.held.fill(0.0);
    }

    /// Gives the chip a defect, for good.
    pub fn damage(&mut self, defect: Defect) {
        self.silicon.damage(defect);
        for (stored, capacitor) in self.stored.iter_mut().zip(&self.silicon.capacitors) {
            *stored = if capacitor.shorted { 0.0 } else { *stored };
        }
        self.transfers.clear();
    }

    /// The settings in force.
    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    /// Runs every phase that starts before `tick`.
    pub fn run_until(&mut self, tick: u64) {
        while let Some(edge) = self.clocks.iter().map(|clock| clock.next_edge).min()
            && edge < tick
        {
            self.cross(edge);
        }
        self.now = self.now.max(tick);
    }

    /// The voltage of a signal inside the chip.
    pub fn voltage(&self, node: Node) -> f64 {
        self.volts[self.nodes.source(node).unwrap_or(GROUND)]
    }

    /// The voltage on an IO cell's pins.
    pub fn pin(&self, pin: Pin) -> f64 {
        match self.circuit.outputs.iter().find(|output| output.pin.cell == pin.cell) {
            Some(output) if output.hold.is_some() => self.held[usize::from(pin.cell)],
            Some(output) => self.voltage(output.source),
            None => self.voltage(Node::Pin(pin)),
        }
    }

    /// The level on a logic pin. One that nothing drives is low.
    pub fn level(&self, pin: LogicPin) -> bool {
        let output = self.circuit.logic.iter().find(|output| output.pin == pin);
        output.is_some_and(|out| self.positions.is_high(out.cab.index.into()) != out.inverted)
    }

    fn cross(&mut self, edge: u64) {
        let mut moving = 0;
        for clock in self.clocks.iter_mut().filter(|clock| clock.next_edge == edge) {
            moving |= clock.bit;
            clock.next_edge += clock.half_period;
        }
        self.end_phases(moving);
        self.positions.phases ^= moving;
        if moving & !self.positions.phases & self.clocks[0].bit != 0 {
            let time = edge as f64 / self.ticks_per_second;
            for (pin, signal) in &self.stimuli {
                self.volts[self.nodes.pin(pin.cell)] = signal.at(time).clamp(-RAIL, RAIL);
            }
        }
        let known = self.transfers.iter().position(|(positions, _)| *positions == self.positions);
        let at = known.unwrap_or_else(|| self.add_transfer());
        self.transfers[at].1.run(&mut self.volts, &mut self.stored, &mut self.silicon.noise);
    }

    #[cold]
    fn add_transfer(&mut self) -> usize {
        self.transfers.truncate(MOST_TRANSFERS - 1);
        let transfer = Transfer::new(&self.circuit, &self.silicon, self.positions);
        self.transfers.push((self.positions, transfer));
        self.transfers.len() - 1
    }

    /// Lets whatever samples at the end of a phase do so, for the clocks that are `moving`.
    fn end_phases(&mut self, moving: u8) {
        let before = self.positions;
        let ends =
            |clock: Clock, phase: Phase| moving >> clock.0 & 1 == 1 && before.phase(clock) == phase;
        for output in &self.circuit.outputs {
            if output.hold.is_some_and(|(clock, phase)| ends(clock, phase)) {
                self.held[usize::from(output.pin.cell)] = self.voltage(output.source);
            }
        }
        for &(cab, comparator) in self.comparators.iter().filter(|(_, c)| ends(c.clock, c.phase)) {
            let difference = match comparator.input {
                ComparatorInput::Signals(plus, minus) => self.voltage(plus) - self.voltage(minus),
                ComparatorInput::Capacitors => self.volts[self.nodes.comparator_input(cab)],
            };
            let threshold = match (comparator.hysteresis, before.is_high(cab)) {
                (false, _) => 0.0,
                (true, high) if high != comparator.inverted => -HYSTERESIS,
                (true, _) => HYSTERESIS,
            };
            let error = self.silicon.comparator_offsets[cab] + self.silicon.noise.sample();
            let high = (difference + error > threshold) != comparator.inverted;
            self.positions.comparators &= !(1 << cab);
            self.positions.comparators |= u128::from(high) << cab;
            self.volts[self.nodes.comparator_output(cab)] = if high { RAIL } else { -RAIL };
        }
    }
}
