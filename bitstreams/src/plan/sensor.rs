//! Reads a fixture through one logic pin, on a board that has no converter.
//!
//! A CAB's comparator can take its input from the CAB's last two capacitors. With the signal on one
//! and a reference on the other, it trips at 2 V times their ratio. That takes no op-amp. It is
//! known from public reverse engineering only: no vendor image uses it.

use cab_models::{
    CabId, Capacitor, CapacitorId, Comparator, ComparatorInput, Device, Node, OpAmpId, Part, Pin,
    Plate, REFERENCE, Switch,
};

use super::fixture::Timing;
use super::{Fixture, Plan, Readout};
use crate::map::{self, Routing};
use crate::{Configuration, Shortage};

/// The IO cell whose positive pin carries the decision. It is the one that the Pi.Ka brings back.
pub(super) const LOGIC_CELL: u8 = 4;

/// A comparator, and the op-amp that it reads.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sensor {
    pub(super) cab: CabId,
    pub(super) source: OpAmpId,
    pub(super) timing: Timing,
}

/// The capacitor on the reference, and the one on the signal.
pub(super) fn capacitors(cab: CabId) -> [CapacitorId; 2] {
    [cab.capacitor(6), cab.capacitor(7)]
}

impl Sensor {
    /// Makes the pin high while the signal is beyond `volts`, on that side of zero.
    pub(super) fn wire(
        self,
        configuration: &mut Configuration,
        volts: f64,
    ) -> Result<(), Shortage> {
        let Timing { clock, phase, .. } = self.timing;
        let reference = if volts < 0.0 { Node::MinusReference } else { Node::PlusReference };
        let inputs = [
            Switch::clocked(clock, phase, Node::Ground, reference),
            Switch::clocked(clock, phase, Node::OpAmp(self.source), Node::Ground),
        ];
        let output = Switch::clocked(clock, phase, Plate::Comparator, Plate::Ground);
        let (input, inverted) = (ComparatorInput::Capacitors, volts < 0.0);
        let comparator = Comparator { clock, phase, input, inverted, hysteresis: false };

        let bit_map = map::of(configuration.device);
        let memory = configuration.memory_mut(self.cab.chip);
        bit_map.set_comparator(memory, self.cab, &comparator)?;
        for ((id, input), units) in capacitors(self.cab).into_iter().zip(inputs).zip(ratio(volts)) {
            bit_map.set_capacitor(
                memory,
                id,
                &Capacitor { units, input, output },
                Routing::Frugal,
            )?;
        }
        bit_map.set_logic_output(memory, self.cab)
    }
}

/// The two sizes whose ratio is nearest to `volts` over the reference.
fn ratio(volts: f64) -> [u8; 2] {
    let wanted = volts.abs() / REFERENCE;
    let pair = |signal: u8| [(wanted * f64::from(signal)).round().clamp(1.0, 255.0) as u8, signal];
    let error =
        |[reference, signal]: &[u8; 2]| (f64::from(*reference) / f64::from(*signal) - wanted).abs();
    (64..=u8::MAX).map(pair).min_by(|a, b| error(a).total_cmp(&error(b))).unwrap_or([1, 1])
}

impl Fixture {
    /// On a board that is read by comparator: the configuration in which IO5P is high while this
    /// fixture's output is beyond `volts`, on that side of zero.
    pub fn beyond(&self, volts: f64) -> Option<Configuration> {
        let mut configuration = self.configuration.clone();
        self.sensor?.wire(&mut configuration, volts).ok().map(|()| configuration)
    }
}

impl Plan {
    /// The capacitors that set the threshold on a chip that is read by comparator.
    pub fn sensor_parts(&self, chip: u8) -> Vec<Part> {
        let on_chip = self.sensors.iter().filter(|cab| cab.chip == chip);
        on_chip.flat_map(|&cab| capacitors(cab)).map(Part::from).collect()
    }

    /// The same plan, reading one chip through the comparator of `cab`, if that is free.
    pub fn sensing_in(&self, cab: CabId) -> Option<Self> {
        let mut plan = self.clone();
        plan.sensors.retain(|other| other.chip != cab.chip);
        plan.sensor_cabs(cab.chip).contains(&cab).then(|| {
            plan.sensors.push(cab);
            plan
        })
    }

    /// Gives each chip a comparator to be read by, keeping the one that it has if it can.
    pub(super) fn choose_sensors(&mut self) {
        let old = std::mem::take(&mut self.sensors);
        let choose = |chip| self.sensor_cabs(chip).into_iter().min_by_key(|cab| !old.contains(cab));
        self.sensors = (0..self.application.chip_count()).filter_map(choose).collect();
    }

    /// The CABs that could read a chip. Those whose capacitors are of least other use come first.
    fn sensor_cabs(&self, chip: u8) -> Vec<CabId> {
        if self.options.readout != Readout::Comparator || self.device() != Device::An231e04 {
            return Vec::new();
        }
        let (spares, memory) = (self.spares(), &self.bare.chips[usize::from(chip)].memory);
        let circuit = map::decode(self.device(), memory, chip).circuit;
        let parts: Vec<Part> = spares.parts().collect();
        let is_free = |cab: &CabId| {
            circuit.cabs[usize::from(cab.index)].comparator.is_none()
                && capacitors(*cab).iter().all(|&id| parts.contains(&id.into()))
        };
        let mut cabs: Vec<CabId> = self.device().cabs(chip).filter(is_free).collect();
        let room =
            |cab| spares.usable(chip).find(|free| free.cab == cab).map(|f| f.capacitor_count());
        cabs.sort_by_key(|&cab| room(cab));
        cabs
    }

    pub(super) fn sensor(
        &self,
        source: OpAmpId,
        timing: Timing,
    ) -> Result<Option<Sensor>, Shortage> {
        if self.options.readout != Readout::Comparator {
            return Ok(None);
        }
        let cab = self.sensors.iter().find(|cab| cab.chip == source.cab.chip).ok_or_else(|| {
            Shortage("no CAB has its comparator, cap7 and cap8 free to read a residual".to_owned())
        })?;
        Ok(Some(Sensor { cab: *cab, source, timing }))
    }

    /// The IO cell by which residuals leave a chip. One with a sample-and-hold is best.
    pub fn probe(&self, chip: u8) -> Result<Pin, Shortage> {
        let (bit_map, memory) =
            (map::of(self.device()), &self.bare.chips[usize::from(chip)].memory);
        let free =
            |cell: u8| Some(Pin { chip, cell }).filter(|&pin| bit_map.is_unused(memory, pin));
        let taken = |cell: u8| format!("the design uses IO{}, which residuals leave by", cell + 1);
        match (self.options.readout, self.options.probe) {
            (Readout::Nothing, _) => Err("this board cannot read a residual".to_owned()),
            (Readout::Comparator, _) => free(LOGIC_CELL).ok_or_else(|| taken(LOGIC_CELL)),
            (Readout::Adc, Some(probe)) => free(probe.cell).ok_or_else(|| taken(probe.cell)),
            (Readout::Adc, None) => ([3, 1, 2, 0, 6, 5, 4].into_iter().find_map(free))
                .ok_or_else(|| "no IO cell is free for a residual to leave by".to_owned()),
        }
        .map_err(Shortage)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_threshold_is_within_half_a_step_of_what_was_asked() {
        for millivolts in 8..3000 {
            let volts = f64::from(millivolts) / 1e3;
            let [reference, signal] = ratio(-volts).map(f64::from);
            assert!((REFERENCE * reference / signal - volts).abs() <= 4e-3, "{volts}");
        }
    }
}
