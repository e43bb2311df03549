//! Designs, as users write them.

mod block;
mod file;
mod phasing;
#[cfg(test)]
mod tests;

use intake::{Problem, Source};

pub use self::block::Block;
use crate::{Net, Schematic, ZDomain};

/// A design that is known to be stable and to have a switch-level form.
#[derive(Debug, Clone)]
pub struct Design {
    schematic: Schematic,
    model: ZDomain,
    blocks: Vec<Block>,
    master_clock_hz: f64,
    dividers: (u8, u8),
}

/// One term of a stage's equation, Σ y·V = 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Term {
    pub(crate) kind: Kind,
    pub(crate) units: u8,
    pub(crate) from: Net,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Resistor,
    NegativeResistor,
    Capacitor,
}

impl Design {
    /// Reads a design file.
    pub fn parse(source: &Source) -> Result<Self, Problem> {
        file::parse(source)
    }

    /// Its switch-level form. Every switch runs on clock 0.
    pub fn schematic(&self) -> &Schematic {
        &self.schematic
    }

    /// Its exact linear model.
    pub fn model(&self) -> &ZDomain {
        &self.model
    }

    /// What became of its `[block.NAME]` entries.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The frequency of the board's master clock, ACLK.
    pub fn master_clock_hz(&self) -> f64 {
        self.master_clock_hz
    }

    /// The settings of the two dividers, in series, that make its clock from the master clock.
    /// A setting of n divides by 2n, and 0 does not divide.
    pub fn dividers(&self) -> (u8, u8) {
        self.dividers
    }
}
