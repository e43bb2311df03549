//! Faults of a netlist's parts.

use std::fmt;

use intake::{Problem, quantity};

use crate::circuit::{Kind, OPEN_OHMS, Role};
use crate::{Circuit, Part, PartKind};

const SHORT_OHMS: f64 = 1.0;

/// What is wrong with a part.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Defect {
    /// 1 GΩ in series; for a transistor, with its drain or collector.
    Open,
    /// 1 Ω in parallel; for a transistor, from drain to source or collector to emitter.
    Short,
    /// The value is off by this fraction: 0.5 is +50 %.
    Drift(f64),
}

impl Defect {
    /// Whether it is an open or a short.
    pub fn is_hard(self) -> bool {
        !matches!(self, Self::Drift(_))
    }
}

impl fmt::Display for Defect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Open => f.write_str("open"),
            Self::Short => f.write_str("short"),
            Self::Drift(fraction) => write!(f, "{:+}%", (fraction * 1e6).round() / 1e4),
        }
    }
}

/// One defect of one part.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fault {
    /// The part that has it.
    pub part: Part,
    /// What is wrong.
    pub defect: Defect,
}

impl Circuit {
    /// The usual fault list: an open and a short on every part, and ±50 % on each passive one.
    pub fn faults(&self) -> Vec<Fault> {
        const DEFECTS: [Defect; 4] =
            [Defect::Open, Defect::Short, Defect::Drift(0.5), Defect::Drift(-0.5)];
        self.parts()
            .flat_map(|part| DEFECTS.map(|defect| Fault { part, defect }))
            .filter(|fault| fault.defect.is_hard() || self.kind(fault.part).is_passive())
            .collect()
    }

    /// Reads `R1:open`, `C2:short` or `R3:+20%`.
    pub fn fault(&self, text: &str) -> Result<Fault, Problem> {
        let refusal = || {
            Problem::new(format!("`{text}` is not a fault"))
                .cure("write it like `R1:open`, `C2:short` or `R3:+20%`, and above -100%")
        };
        let (part, defect) = text.rsplit_once(':').ok_or_else(refusal)?;
        let defect = match defect.trim().to_lowercase().as_str() {
            "open" => Defect::Open,
            "short" => Defect::Short,
            drift => {
                let fraction = quantity::fraction(drift).ok().filter(|&fraction| fraction > -1.0);
                Defect::Drift(fraction.ok_or_else(refusal)?)
            }
        };
        Ok(Fault { part: self.part(part.trim())?, defect })
    }

    /// A fault's name, in the form that [`fault`](Self::fault) reads.
    pub fn fault_name(&self, fault: Fault) -> String {
        format!("{}:{}", self.part_name(fault.part), fault.defect)
    }

    /// Gives a part a defect.
    pub fn inject(&mut self, Fault { part, defect }: Fault) {
        let name = format!("{}.{defect}", self.part_name(part));
        let far = if self.kind(part) == PartKind::Transistor { 2 } else { 1 };
        let (near, far) = (self.terminals(part)[0], self.terminals(part)[far]);
        match defect {
            Defect::Drift(fraction) => self.scale(part, 1.0 + fraction),
            Defect::Short => {
                self.add(&name, [near, far], Kind::Resistor(SHORT_OHMS), Role::DefectOf(part));
            }
            Defect::Open => {
                let inner = self.add_node(&name);
                self.elements[part.0].nodes[0] = inner;
                self.add(&name, [near, inner], Kind::Resistor(OPEN_OHMS), Role::DefectOf(part));
            }
        }
    }
}
