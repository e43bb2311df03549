//! Test circuits on spare parts, loaded beside the running application.

use std::time::Duration;

use cab_models::{
    Branch, CapacitorId, Clock, Net, Node, OpAmpId, Output, Part, Phase, Pin, REFERENCE, Stage,
    Switch,
};

use super::sensor::Sensor;
use super::site::first_that_works;
use super::wiring::Wiring;
use super::{Plan, Site};
use crate::{Configuration, Shortage};

/// How long the chip takes to settle after an update, by a user's report.
const UPDATE_SETTLES: Duration = Duration::from_micros(100);

/// A transient from one rail is below one step of a 12-bit converter after so many time constants.
const TIME_CONSTANTS: f64 = 9.0;

/// A test circuit, wired beside the application and out to a pin.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fixture {
    /// What the board must hold.
    pub configuration: Configuration,
    /// Where its output can be read.
    pub probe: Pin,
    /// Whether the probe holds it. If not, it may be 0 V for half of each period.
    pub is_held: bool,
    /// How long its output means nothing after it is loaded.
    pub settle: Duration,
    /// The spare parts that it uses.
    pub sites: Vec<Site>,
    pub(super) sensor: Option<Sensor>,
}

impl Fixture {
    /// The same fixture, with one of its capacitors at another size.
    #[must_use]
    pub fn resized(&self, capacitor: CapacitorId, units: u8) -> Self {
        let mut fixture = self.clone();
        let address = crate::value_address(self.configuration.device, capacitor);
        fixture.configuration.memory_mut(capacitor.cab.chip).set(address, units);
        fixture
    }

    /// The spare parts that it uses.
    pub fn parts(&self) -> impl Iterator<Item = Part> {
        self.sites.iter().flat_map(Site::parts)
    }
}

/// The fewest parts that can be tested without a signal: an inverter with two equal capacitors.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Trio {
    /// The op-amp.
    pub opamp: OpAmpId,
    /// The capacitor at its input.
    pub input: CapacitorId,
    /// The capacitor in its feedback.
    pub feedback: CapacitorId,
}

impl Trio {
    /// Its three parts.
    pub fn parts(self) -> [Part; 3] {
        [self.opamp.into(), self.input.into(), self.feedback.into()]
    }
}

/// The clock of a fixture, and the phase in which its output is valid.
#[derive(Debug, Clone, Copy)]
pub(super) struct Timing {
    pub(super) clock: Clock,
    pub(super) phase: Phase,
    pub(super) hertz: f64,
}

impl Timing {
    pub(super) fn resistor(self, units: u8, from: Net) -> Branch {
        Branch::resistor("", units, from, self.clock, self.phase)
    }

    pub(super) fn negative_resistor(self, units: u8, from: Net) -> Branch {
        Branch::negative_resistor("", units, from, self.clock, self.phase)
    }

    /// Whether a switched branch delivers its charge in the phase in which the output is valid.
    pub(super) fn is_met_by(self, branch: &Branch) -> bool {
        branch.output == self.resistor(1, Net::Ground).output
    }

    /// Whether a pin's sample-and-hold can follow it.
    pub(super) fn is_held_on(self, pin: Pin) -> bool {
        pin.can_hold() && self.clock.0 < 4
    }

    /// A feedback switch that closes in the other phase.
    pub(super) fn reset(self) -> Switch<bool> {
        Switch::clocked(self.clock, self.phase, false, true)
    }

    /// How long a pole with this time constant, in clock periods, takes to settle.
    pub(super) fn settle(self, time_constant: f64) -> Duration {
        // Two more periods pass the result through a delay and a sample-and-hold.
        UPDATE_SETTLES
            + Duration::from_secs_f64((TIME_CONSTANTS * time_constant + 2.0) / self.hertz)
    }
}

/// The time constant, in clock periods, of a resistor across a capacitor.
pub(super) fn time_constant(resistor: u32, capacitor: u32) -> f64 {
    1.0 / (f64::from(resistor) / f64::from(capacitor)).ln_1p()
}

pub(super) fn unnamed(branches: Vec<Branch>, reset: Switch<bool>) -> Stage {
    Stage { name: String::new(), branches, reset, comparator: None }
}

impl Plan {
    /// An inverter on `trio`, fed from the positive reference. A healthy one gives the negative
    /// reference, whatever the `units` of its capacitors.
    pub fn trio_test(&self, trio: Trio, units: u8) -> Result<Fixture, Shortage> {
        let site = Site { opamp: trio.opamp, capacitors: vec![trio.feedback, trio.input] };
        self.inverter(Net::PlusReference, units, self.timing(trio.opamp.cab.chip, None)?, site)
    }

    /// The same inverter, with a third capacitor that brings charge only while the op-amp is reset.
    /// That changes nothing, unless its switch to the summing node is stuck on.
    pub fn isolation_test(&self, trio: Trio, bystander: CapacitorId) -> Result<Fixture, Shortage> {
        const UNITS: u8 = 128;
        let timing = self.timing(trio.opamp.cab.chip, None)?;
        let idle = Timing { phase: timing.phase.other(), ..timing };
        let mut branches =
            [self.own_net(0), Net::PlusReference].map(|net| timing.resistor(UNITS, net)).to_vec();
        branches.push(idle.negative_resistor(UNITS, Net::PlusReference));
        let site =
            Site { opamp: trio.opamp, capacitors: vec![trio.feedback, trio.input, bystander] };
        self.fixture(vec![(unnamed(branches, timing.reset()), site)], timing, timing.settle(0.0))
    }

    /// Inverters that bring a signal of the application out to the probe, one for each phase in
    /// which it can take a new value.
    pub fn levels(&self, net: Net) -> Result<Vec<Fixture>, Shortage> {
        /// A light load on the signal, yet far above any stray capacitance.
        const UNITS: u8 = 16;
        let chip = self.chip_of(net);
        let stage = if let Net::OpAmp(stage) = net { Some(&self.stages()[stage]) } else { None };
        let timing = self.timing(chip, stage)?;
        let is_late = |branch: &Branch| match branch.is_plain() {
            true => branch.sources().any(|from| from != net && matches!(from, Net::OpAmp(_))),
            false => !timing.is_met_by(branch),
        };
        let moves_twice =
            stage.is_some_and(|s| !s.reset.ever_closes() && s.branches.iter().any(is_late));
        let phases = [timing.phase].into_iter().chain(moves_twice.then_some(timing.phase.other()));
        let inverter = |phase| {
            let timing = Timing { phase, ..timing };
            first_that_works(self.spares().sites(chip, 2)?, |site| {
                self.inverter(net, UNITS, timing, site)
            })
        };
        phases.map(inverter).collect()
    }

    /// `stage` as `next` places it, fed like the running one but feeding nothing yet, so that its
    /// capacitors have the right charge when it takes over. It is `None` where that cannot help.
    pub fn understudy(&self, stage: usize, next: &Plan) -> Option<Fixture> {
        let (original, mut site) = (&self.stages()[stage], next.site(stage).clone());
        let (old, new) = (Net::OpAmp(stage), self.own_net(0));
        let branches = original.branches.iter().map(|branch| branch.redirected(old, new));
        let mut copy = Stage { branches: branches.collect(), ..original.clone() };
        let timing = self.timing(site.opamp.cab.chip, Some(original)).ok()?;
        let capacitor = copy.units(|branch| branch.is_plain() && branch.reads(new));
        let mut resistor = copy.units(|branch| branch.is_resistor() && branch.reads(new));
        if capacitor == 0 || original.reset.ever_closes() {
            return None;
        }
        if resistor == 0 {
            // A lone integrator would drift off, so a weak pair of resistors ties it to the old one.
            let units = (capacitor / 24).clamp(1, 255) as u8;
            let spares = next.spares().without(self.site(stage).parts());
            let in_cab = spares.parts().filter(|part| part.cab() == site.opamp.cab);
            site.capacitors
                .extend(in_cab.filter_map(|part| CapacitorId::try_from(part).ok()).take(2));
            copy.branches
                .extend([timing.resistor(units, new), timing.negative_resistor(units, old)]);
            resistor = units.into();
        }
        let settle = timing.settle(time_constant(resistor, capacitor) / 2.0);
        let fits = site.capacitors.len() == copy.branches.len();
        self.fixture(vec![(copy, site)], timing, settle).ok().filter(|_| fits)
    }

    fn inverter(
        &self,
        from: Net,
        units: u8,
        timing: Timing,
        site: Site,
    ) -> Result<Fixture, Shortage> {
        let branches = vec![timing.resistor(units, self.own_net(0)), timing.resistor(units, from)];
        self.fixture(vec![(unnamed(branches, timing.reset()), site)], timing, timing.settle(0.0))
    }

    /// The output of a fixture's own stage.
    pub(super) fn own_net(&self, stage: usize) -> Net {
        Net::OpAmp(self.stages().len() + stage)
    }

    /// The timing of a fixture that follows `stage`, or that follows none.
    pub(super) fn timing(&self, chip: u8, stage: Option<&Stage>) -> Result<Timing, Shortage> {
        let clock = stage.and_then(Stage::clock).or(self.application.spare_clock(chip));
        let running =
            clock.and_then(|clock| Some((clock, self.application.clock_hz(chip, clock)?)));
        let (clock, hertz) = running.ok_or_else(|| Shortage("its clock is stopped".to_owned()))?;
        Ok(Timing { clock, hertz, phase: stage.map_or(Phase::One, Stage::valid_phase) })
    }

    /// Wires `stages` beside the application, with the first of them on the probe.
    pub(super) fn fixture(
        &self,
        stages: Vec<(Stage, Site)>,
        timing: Timing,
        settle: Duration,
    ) -> Result<Fixture, Shortage> {
        let sites: Vec<Site> = stages.iter().map(|(_, site)| site.clone()).collect();
        let opamps: Vec<OpAmpId> = self.placement.0.iter().chain(&sites).map(|s| s.opamp).collect();
        let read = sites[0].opamp;
        let probe = self.probe(read.cab.chip)?;
        let can_hold = timing.is_held_on(probe);
        let hold = can_hold.then_some((timing.clock, timing.phase));
        let (sensor, mut start) = (self.sensor(read, timing)?, self.running.clone());
        sensor.iter().try_for_each(|sensor| sensor.wire(&mut start, REFERENCE))?;
        let configuration = Wiring::edit(&self.application, &start, opamps, |wiring| {
            if sensor.is_none() {
                wiring.output(Output { pin: probe, source: Node::OpAmp(read), hold })?;
            }
            stages.iter().try_for_each(|(stage, site)| wiring.stage(stage, site))
        })?;
        Ok(Fixture { configuration, probe, is_held: can_hold, settle, sites, sensor })
    }
}
