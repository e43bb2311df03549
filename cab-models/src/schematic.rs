//! A circuit at the level of switches, before it is placed.

use crate::{Clock, Comparator, Control, Phase, Pin, Plate, Switch, Terminal};

/// A signal in a schematic. Op-amps are named by the index of their stage.
pub type Net = Terminal<usize>;

/// Stages, and the pins through which they meet the outside.
#[derive(Debug, Clone, PartialEq)]
pub struct Schematic {
    /// What the user calls it.
    pub name: String,
    /// Its stages.
    pub stages: Vec<Stage>,
    /// Its inputs. The first is the one that a test signal drives.
    pub inputs: Vec<Port>,
    /// Its outputs.
    pub outputs: Vec<Port>,
}

/// A named input or output.
#[derive(Debug, Clone, PartialEq)]
pub struct Port {
    /// What the user calls it.
    pub name: String,
    /// Where it meets the board.
    pub pin: Pin,
    /// The signal that it carries.
    pub net: Net,
    /// For an output through a sample-and-hold, when it samples.
    pub hold: Option<(Clock, Phase)>,
}

/// An op-amp and the branches that feed its summing node.
#[derive(Debug, Clone, PartialEq)]
pub struct Stage {
    /// Its name, which is also the name of its output.
    pub name: String,
    /// Its branches, one capacitor each.
    pub branches: Vec<Branch>,
    /// Whether the switch from its output to its summing node is closed.
    pub reset: Switch<bool>,
    /// The comparator that moves some of its switches, and so must lie in its CAB.
    pub comparator: Option<Comparator<usize>>,
}

/// One capacitor of a stage.
#[derive(Debug, Clone, PartialEq)]
pub struct Branch {
    /// Its name within the stage.
    pub name: String,
    /// Its size, in unit capacitors.
    pub units: u8,
    /// The switch on its input plate.
    pub input: Switch<Net>,
    /// The switch on its output plate.
    pub output: Switch<Plate<()>>,
}

impl Branch {
    /// A plain capacitor: y = C·(1 − z⁻¹).
    pub fn capacitor(name: &str, units: u8, from: Net) -> Self {
        let (input, output) = (Switch::fixed(from), Switch::fixed(Plate::Summing(())));
        Self { name: name.to_owned(), units, input, output }
    }

    /// A resistor, which passes on the charge C·V in `phase`: y = C.
    pub fn resistor(name: &str, units: u8, from: Net, clock: Clock, phase: Phase) -> Self {
        let input = Switch::clocked(clock, phase, from, Net::Ground);
        let output = Switch::clocked(clock, phase, Plate::Summing(()), Plate::Ground);
        Self { name: name.to_owned(), units, input, output }
    }

    /// A negative resistor, which passes on in `phase` what it sampled in the phase before:
    /// y = −C·z⁻¹.
    pub fn negative_resistor(name: &str, units: u8, from: Net, clock: Clock, phase: Phase) -> Self {
        let input = Switch::clocked(clock, phase, Net::Ground, from);
        Self { input, ..Self::resistor(name, units, from, clock, phase) }
    }

    /// The signals that it reads.
    pub fn sources(&self) -> impl Iterator<Item = Net> + use<> {
        self.input.targets().filter(Net::is_live)
    }

    /// Whether it reads `net`.
    pub fn reads(&self, net: Net) -> bool {
        self.sources().any(|source| source == net)
    }

    /// Whether it is a plain capacitor, whose switches never move.
    pub fn is_plain(&self) -> bool {
        self.input.is_fixed() && self.output.is_fixed()
    }

    /// Whether it is a positive resistor: on its source and on the summing node in the same phase.
    pub fn is_resistor(&self) -> bool {
        let low_side = self.output.low == Plate::Summing(());
        let (during, otherwise) = match low_side {
            true => (self.input.low, self.input.high),
            false => (self.input.high, self.input.low),
        };
        self.output.clock.is_some() && during.is_live() && otherwise == Net::Ground
    }

    /// Whether the CAB's comparator moves either of its switches.
    pub fn follows_comparator(&self) -> bool {
        self.input.control != Control::Free || self.output.control != Control::Free
    }

    /// The same branch, reading `new` wherever it read `old`.
    pub fn redirected(&self, old: Net, new: Net) -> Self {
        Self { input: self.input.map(|net| if net == old { new } else { net }), ..self.clone() }
    }
}

impl Stage {
    /// The clock of its feedback switch, or else of its first switched branch.
    pub fn clock(&self) -> Option<Clock> {
        let of_branches = self.branches.iter().flat_map(|b| [b.output.clock, b.input.clock]);
        self.reset.clock.or_else(|| of_branches.flatten().next())
    }

    /// Whether the CAB's comparator moves any of its switches.
    pub fn follows_comparator(&self) -> bool {
        self.reset.control != Control::Free || self.branches.iter().any(Branch::follows_comparator)
    }

    /// The phase in which its output is valid: the one in which it is not reset, or else phase 1.
    pub fn valid_phase(&self) -> Phase {
        self.reset.open_phase().map_or(Phase::One, |(_, phase)| phase)
    }

    /// The units of those branches that pass `test`.
    pub fn units(&self, test: impl Fn(&Branch) -> bool) -> u32 {
        self.branches.iter().filter(|branch| test(branch)).map(|b| u32::from(b.units)).sum()
    }
}
