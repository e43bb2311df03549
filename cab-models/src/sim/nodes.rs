//! Where each of a chip's voltages lies in the simulator's one array.

use crate::{Device, Node, Pin, Plate, REFERENCE};

pub(super) const GROUND: usize = 0;
const PLUS_REFERENCE: usize = 1;
const MINUS_REFERENCE: usize = 2;
const PINS: usize = 3;
const OUTPUTS: usize = PINS + Pin::CELLS as usize;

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

    /// Every node's voltage at power-on.
    pub(super) fn at_rest(self) -> Vec<f64> {
        let mut volts = vec![0.0; self.comparator_output(self.cabs)];
        volts[PLUS_REFERENCE] = REFERENCE;
        volts[MINUS_REFERENCE] = -REFERENCE;
        volts
    }

    pub(super) fn pin(self, cell: u8) -> usize {
        PINS + usize::from(cell)
    }

    pub(super) fn output(self, opamp: usize) -> usize {
        OUTPUTS + opamp
    }

    pub(super) fn summing(self, opamp: usize) -> usize {
        OUTPUTS + self.opamps + opamp
    }

    pub(super) fn comparator_input(self, cab: usize) -> usize {
        OUTPUTS + 2 * self.opamps + cab
    }

    pub(super) fn comparator_output(self, cab: usize) -> usize {
        self.comparator_input(self.cabs) + cab
    }

    /// The node on a capacitor's input plate, unless it is open.
    pub(super) fn source(self, node: Node) -> Option<usize> {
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

    /// The node on the output plate of a capacitor of `cab`, unless it is open.
    pub(super) fn sink(self, cab: usize, plate: Plate<u8>) -> Option<usize> {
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
