//! An application on a board: where its stages lie, what is left, and where they can go.

mod checker;
mod feedback;
mod fixture;
mod place;
mod sensor;
mod site;
#[cfg(test)]
mod tests;
mod wiring;

use std::collections::BTreeSet;
use std::str::FromStr;
use std::sync::Arc;

use cab_models::{CabId, Device, Net, Part, Pin, Stage};
use intake::{Problem, choose, did_you_mean, find_name};
use serde::{Deserialize, Serialize};

pub use self::checker::{Checker, CheckerKind, Gauge, Replica, Sensitivity};
pub use self::feedback::Feedback;
pub use self::fixture::{Fixture, Trio};
use self::site::Spares;
pub use self::site::{Placement, Site};
use crate::{Application, Configuration, Shortage};

/// The user's choices about testing.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The kind of checker, or `None` for the most sensitive that fits each stage.
    pub checker: Option<CheckerKind>,
    /// The IO cell that residuals leave by, or `None` for a free one.
    pub probe: Option<Pin>,
    /// How the board reads residuals.
    pub readout: Readout,
}

/// How a board reads residuals.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Readout {
    /// A converter samples an analog pin.
    #[default]
    Adc,
    /// A CAB's comparator drives IO5P, and its threshold is set on the chip.
    Comparator,
    /// Not at all, which leaves only scrubbing.
    Nothing,
}

impl FromStr for Readout {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let at = choose(text, "a readout", &["adc", "comparator", "nothing"])?;
        Ok([Self::Adc, Self::Comparator, Self::Nothing][at])
    }
}

/// An application placed and routed. It never changes; a repair makes a new one.
#[derive(Debug, Clone)]
pub struct Plan {
    application: Arc<Application>,
    options: Options,
    placement: Placement,
    retired: BTreeSet<Part>,
    /// The application alone.
    bare: Configuration,
    /// The application, with the spare op-amps powered.
    running: Configuration,
    /// On a board that is read by comparator, the CAB that reads each chip.
    sensors: Vec<CabId>,
}

impl Plan {
    /// Places and routes an application on parts that are not `retired`.
    pub fn new(
        application: Arc<Application>,
        options: Options,
        retired: BTreeSet<Part>,
    ) -> Result<Self, Shortage> {
        place::place(application, options, retired)
    }

    /// Routes an application that has its places already.
    pub fn placed(
        application: Arc<Application>,
        options: Options,
        placement: Placement,
        retired: BTreeSet<Part>,
    ) -> Result<Self, Shortage> {
        placement.check(&application)?;
        let bare = wiring::wire_application(&application, &placement)?;
        let (running, sensors) = (bare.clone(), Vec::new());
        Ok(Self { application, options, placement, retired, bare, running, sensors }.retiring([]))
    }

    /// What it runs.
    pub fn application(&self) -> &Arc<Application> {
        &self.application
    }

    /// The user's choices about testing.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The kind of chip.
    pub fn device(&self) -> Device {
        self.application.device()
    }

    /// The application's stages.
    pub fn stages(&self) -> &[Stage] {
        &self.application.schematic.stages
    }

    /// Where each stage lies.
    pub fn placement(&self) -> &Placement {
        &self.placement
    }

    /// Where one stage lies.
    pub fn site(&self, stage: usize) -> &Site {
        &self.placement.0[stage]
    }

    /// The parts that are out of service for good.
    pub fn retired(&self) -> &BTreeSet<Part> {
        &self.retired
    }

    /// The application alone.
    pub fn bare(&self) -> &Configuration {
        &self.bare
    }

    /// The application with its spare op-amps powered. They are on from the primary load, since
    /// the chip nulls their offsets then.
    pub fn running(&self) -> &Configuration {
        &self.running
    }

    /// The CABs of every chip.
    pub fn cabs(&self) -> impl Iterator<Item = CabId> + use<> {
        let device = self.device();
        (0..self.application.chip_count()).flat_map(move |chip| device.cabs(chip))
    }

    /// The op-amps and capacitors that nothing uses and that are not retired, in order.
    pub fn spare_parts(&self) -> Vec<Part> {
        self.spares().parts().collect()
    }

    /// Whether a part is retired, alone or with its CAB.
    pub fn is_retired(&self, part: Part) -> bool {
        self.retired.iter().any(|retired| retired.covers(part))
    }

    /// The stages that use a part, or any part of a CAB.
    pub fn stages_on(&self, part: Part) -> Vec<usize> {
        let uses = |&stage: &usize| self.site(stage).parts().any(|own| part.covers(own));
        (0..self.stages().len()).filter(uses).collect()
    }

    /// The stage with this name.
    pub fn find_stage(&self, name: &str) -> Option<usize> {
        find_name(name, &self.stages().iter().map(|stage| &stage.name).collect::<Vec<_>>())
    }

    /// Like [`find_stage`](Self::find_stage), for a name that must be a stage's.
    pub fn stage_named(&self, name: &str) -> Result<usize, Problem> {
        let names: Vec<&str> = self.stages().iter().map(|stage| stage.name.as_str()).collect();
        choose(name, "a stage", &names)
    }

    /// The part that a name stands for now: a physical one such as `cab1.cap5`, the op-amp of a
    /// stage such as `out`, or the capacitor of a branch such as `out.C5`.
    pub fn find_part(&self, name: &str) -> Result<Part, Problem> {
        if let Ok(part) = name.parse::<Part>() {
            let exists = self.device().has(part) && part.cab().chip < self.application.chip_count();
            return exists.then_some(part).ok_or_else(|| {
                let device = self.device();
                Problem::new(format!("this board has no {part}")).cure(format!(
                    "an {device} has cab1 to cab{}, each with {} op-amps and {} capacitors",
                    device.cab_count(),
                    device.opamps_per_cab(),
                    device.capacitors_per_cab()
                ))
            });
        }
        let stages = self.stages().iter().zip(&self.placement.0);
        let (names, parts): (Vec<String>, Vec<Part>) = stages
            .flat_map(|(stage, site)| {
                let branches = stage.branches.iter().map(|b| format!("{}.{}", stage.name, b.name));
                [stage.name.clone()].into_iter().chain(branches).zip(site.parts())
            })
            .unzip();
        find_name(name, &names).map(|at| parts[at]).ok_or_else(|| {
            let known = names.iter().map(String::as_str).chain(["cab1.cap1", "cab1.opamp1"]);
            Problem::new(format!("`{name}` is not a stage, a branch or a part"))
                .cure(did_you_mean(name, known))
        })
    }

    /// The same plan with more parts retired.
    #[must_use]
    pub fn retiring(&self, parts: impl IntoIterator<Item = Part>) -> Self {
        let mut plan = self.clone();
        plan.retired.extend(parts);
        plan.choose_sensors();
        plan.running = wiring::power_spares(&plan);
        plan
    }

    /// The same plan with one stage on other parts.
    fn moving(&self, stage: usize, to: Site) -> Result<Self, Shortage> {
        let mut placement = self.placement.clone();
        placement.0[stage] = to;
        Self::placed(
            self.application.clone(),
            self.options.clone(),
            placement,
            self.retired.clone(),
        )
    }

    /// The same plan with one stage on spare parts, none of them in `avoid`, chosen to leave the
    /// most useful spares.
    pub fn relocating(&self, stage: usize, avoid: &BTreeSet<Part>) -> Result<Self, Shortage> {
        if let Some(why) = self.application.recovered().and_then(|r| r.pinned[stage].clone()) {
            return Err(Shortage(why));
        }
        place::relocate(self, stage, avoid)
    }

    /// The chip that a signal lies on.
    fn chip_of(&self, net: Net) -> u8 {
        match net {
            Net::OpAmp(stage) => self.application.chip_of(stage),
            Net::Pin(pin) => pin.chip,
            _ => 0,
        }
    }

    fn spares(&self) -> Spares {
        let mut spares = Spares::of(&self.application, &self.retired);
        spares.remove(self.placement.0.iter().flat_map(Site::parts));
        spares.remove(self.sensors.iter().flat_map(|&cab| sensor::capacitors(cab)).map(Part::from));
        spares
    }
}
