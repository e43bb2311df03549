//! Where each of a chip's voltages lies in the simulator's one array.

use std::ops::{Index, IndexMut};

use crate::{Device, Node, Pin, Plate, REFERENCE};

/// An index into [`Volts`].
pub(super) type Place = u16;

pub(super) const GROUND: Place = 0;
const PLUS_REFERENCE: Place = 1;
const MINUS_REFERENCE: Place = 2;
/// Takes a value that nothing reads, which is quicker than asking whether to write it.
pub(super) const NOWHERE: Place = 3;
const PINS: Place = 4;
const HELD: Place = PINS + Pin::CELLS as Place;
const OUTPUTS: Place = HELD + Pin::CELLS as Place;

/// Room for the largest array. It is a power of two, so that a mask replaces a bounds check.
const PLACES: usize = 2048;

/// The voltage on every node and across every capacitor.
#[derive(Debug, Clone)]
pub(super) struct Volts([f64; PLACES]);

impl Volts {
    /// As they are at power-on.
    pub(super) fn at_rest() -> Self {
        let mut volts = Self([0.0; PLACES]);
        volts[PLUS_REFERENCE] = REFERENCE;
        volts[MINUS_REFERENCE] = -REFERENCE;
        volts
    }
}

impl Index<Place> for Volts {
    type Output = f64;

    fn index(&self, place: Place) -> &f64 {
        &self.0[usize::from(place) % PLACES]
    }
}

impl IndexMut<Place> for Volts {
    fn index_mut(&mut self, place: Place) -> &mut f64 {
        &mut self.0[usize::from(place) % PLACES]
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Nodes {
    opamps_per_cab: usize,
    opamps: usize,
    cabs: usize,
}

impl Nodes {
    pub(super) fn new(device: Device) -> Self {
        let (cabs, opamps_per_cab) = (device.cab_count().into(), device.opamps_per_cab().into());
        Self { opamps_per_cab, opamps: cabs * opamps_per_cab, cabs }
    }

    pub(super) fn pin(self, cell: u8) -> Place {
        PINS + Place::from(cell % Pin::CELLS)
    }

    /// The output of an IO cell's sample-and-hold.
    pub(super) fn held(self, cell: u8) -> Place {
        HELD + Place::from(cell % Pin::CELLS)
    }

    pub(super) fn output(self, opamp: usize) -> Place {
        OUTPUTS + opamp as Place
    }

    pub(super) fn summing(self, opamp: usize) -> Place {
        self.output(self.opamps) + opamp as Place
    }

    pub(super) fn comparator_input(self, cab: usize) -> Place {
        self.summing(self.opamps) + cab as Place
    }

    pub(super) fn comparator_output(self, cab: usize) -> Place {
        self.comparator_input(self.cabs) + cab as Place
    }

    /// The voltage that a capacitor keeps from one phase to the next.
    pub(super) fn capacitor(self, index: usize) -> Place {
        self.comparator_output(self.cabs) + index as Place
    }

    /// The node on a capacitor's input plate, unless it is open.
    pub(super) fn source(self, node: Node) -> Option<Place> {
        match node {
            Node::Open => None,
            Node::Ground => Some(GROUND),
            Node::PlusReference => Some(PLUS_REFERENCE),
            Node::MinusReference => Some(MINUS_REFERENCE),
            Node::Pin(pin) => Some(self.pin(pin.cell)),
            Node::OpAmp(id) => Some(self.output(self.opamp(id.cab.index.into(), id.index))),
            Node::Comparator(cab) => Some(self.comparator_output(cab.index.into())),
        }
    }

    /// Where a signal can be read. One that is open reads as ground.
    pub(super) fn signal(self, node: Node) -> Place {
        self.source(node).unwrap_or(GROUND)
    }

    /// The node on the output plate of a capacitor of `cab`, unless it is open.
    pub(super) fn sink(self, cab: usize, plate: Plate<u8>) -> Option<Place> {
        match plate {
            Plate::Open => None,
            Plate::Ground => Some(GROUND),
            Plate::Summing(index) => Some(self.summing(self.opamp(cab, index))),
            Plate::Comparator => Some(self.comparator_input(cab)),
        }
    }

    fn opamp(self, cab: usize, index: u8) -> usize {
        cab * self.opamps_per_cab + usize::from(index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_chips_have_a_place_for_everything() {
        for device in [Device::An231e04, Device::Array { rows: u8::MAX, columns: u8::MAX }] {
            let count = usize::from(device.cab_count()) * usize::from(device.capacitors_per_cab());
            assert!(usize::from(Nodes::new(device).capacitor(count)) <= PLACES);
        }
    }
}
