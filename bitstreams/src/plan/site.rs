//! The parts under a stage, and the parts that are left.

use std::collections::BTreeSet;
use std::fmt;

use cab_models::{CabId, CapacitorId, Device, OpAmpId, Part};
use serde::{Deserialize, Serialize};

use crate::{Application, Shortage};

/// The parts under one stage. They lie in one CAB.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Site {
    /// Its op-amp.
    pub opamp: OpAmpId,
    /// The capacitor of each branch.
    pub capacitors: Vec<CapacitorId>,
}

impl Site {
    /// The op-amp, then the capacitors.
    pub fn parts(&self) -> impl Iterator<Item = Part> {
        [self.opamp.into()].into_iter().chain(self.capacitors.iter().map(|&id| id.into()))
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let numbers: Vec<_> = self.capacitors.iter().map(|id| (id.index + 1).to_string()).collect();
        write!(f, "{} with cap {}", self.opamp, numbers.join(","))
    }
}

/// The site of each stage, in the order of the stages.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Placement(pub(crate) Vec<Site>);

impl Placement {
    /// A placement may come from a file, so nothing about it is taken on trust.
    pub(super) fn check(&self, application: &Application) -> Result<(), Shortage> {
        let stages = &application.schematic.stages;
        let homes = application.recovered().map(|recovered| &recovered.homes.0);
        let fits = |(stage, site): (usize, &Site)| {
            let cab = site.opamp.cab;
            let is_own =
                |part| self.0.iter().flat_map(Site::parts).filter(|&p| p == part).count() == 1;
            let is_sound =
                |part: Part| application.device().has(part) && part.cab() == cab && is_own(part);
            homes.is_some_and(|homes| homes[stage] == *site)
                || (site.capacitors.len() == stages[stage].branches.len()
                    && cab.chip == application.chip_of(stage)
                    && site.parts().all(is_sound))
        };
        match self.0.len() == stages.len() && self.0.iter().enumerate().all(fits) {
            true => Ok(()),
            false => Err(Shortage("the placement is not one of this design".to_owned())),
        }
    }
}

/// The free parts of one CAB, a bit for each.
#[derive(Debug, Clone, Copy)]
pub(super) struct Free {
    pub(super) cab: CabId,
    opamps: u8,
    capacitors: u8,
}

fn bits(mask: u8) -> impl Iterator<Item = u8> {
    (0..8).filter(move |bit| mask >> bit & 1 == 1)
}

impl Free {
    pub(super) fn opamp_count(self) -> usize {
        self.opamps.count_ones() as usize
    }

    pub(super) fn capacitor_count(self) -> usize {
        self.capacitors.count_ones() as usize
    }

    /// Its first op-amp and its first so many capacitors, if it has them.
    pub(super) fn site(self, capacitors: usize) -> Option<Site> {
        let opamp = self.cab.opamp(bits(self.opamps).next()?);
        let taken = bits(self.capacitors).take(capacitors).map(|index| self.cab.capacitor(index));
        (self.capacitor_count() >= capacitors).then(|| Site { opamp, capacitors: taken.collect() })
    }
}

/// The free parts of a board.
#[derive(Debug, Clone)]
pub(super) struct Spares {
    device: Device,
    cabs: Vec<Free>,
}

impl Spares {
    /// Every part that a stage may ever lie on.
    pub(super) fn of(application: &Application, retired: &BTreeSet<Part>) -> Self {
        let device = application.device();
        let all = |count: u8| u8::MAX >> (8 - count);
        let (opamps, capacitors) = (all(device.opamps_per_cab()), all(device.capacitors_per_cab()));
        let cabs = (0..application.chip_count()).flat_map(|chip| device.cabs(chip));
        let mut spares =
            Self { device, cabs: cabs.map(|cab| Free { cab, opamps, capacitors }).collect() };
        spares.remove(retired.iter().copied());
        spares.remove(application.recovered().iter().flat_map(|r| r.reserved.iter().copied()));
        spares
    }

    pub(super) fn remove(&mut self, parts: impl IntoIterator<Item = Part>) {
        let per_chip = usize::from(self.device.cab_count());
        for part in parts.into_iter().filter(|&part| self.device.has(part)) {
            let CabId { chip, index } = part.cab();
            let Some(free) = self.cabs.get_mut(usize::from(chip) * per_chip + usize::from(index))
            else {
                continue;
            };
            match part {
                Part::Cab(_) => (free.opamps, free.capacitors) = (0, 0),
                Part::OpAmp(id) => free.opamps &= !(1 << id.index),
                Part::Capacitor(id) => free.capacitors &= !(1 << id.index),
            }
        }
    }

    pub(super) fn without(&self, parts: impl IntoIterator<Item = Part>) -> Self {
        let mut rest = self.clone();
        rest.remove(parts);
        rest
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = Part> {
        self.cabs.iter().flat_map(|free| {
            let opamps = bits(free.opamps).map(|index| free.cab.opamp(index).into());
            opamps.chain(bits(free.capacitors).map(|index| free.cab.capacitor(index).into()))
        })
    }

    /// The CABs of a chip that have a free op-amp. The capacitors of the others are of no use.
    pub(super) fn usable(&self, chip: u8) -> impl Iterator<Item = Free> {
        self.cabs.iter().copied().filter(move |free| free.cab.chip == chip && free.opamps != 0)
    }

    /// A site in each CAB of a chip that has room for so many capacitors, roomiest first.
    pub(super) fn sites(&self, chip: u8, capacitors: usize) -> Result<Vec<Site>, Shortage> {
        let mut cabs: Vec<Free> = self.usable(chip).collect();
        cabs.sort_by_key(|free| std::cmp::Reverse(free.capacitor_count()));
        match cabs.first().map(|free| free.capacitor_count()) {
            None => Err(Shortage("no op-amp is free".to_owned())),
            Some(most) if most < capacitors => Err(Shortage(format!(
                "it takes {capacitors} capacitors beside a free op-amp, and no CAB has more than {most}"
            ))),
            Some(_) => Ok(cabs.into_iter().filter_map(|free| free.site(capacitors)).collect()),
        }
    }
}

/// The first of `candidates` that works, or else why the first of them does not.
pub(super) fn first_that_works<C, T>(
    candidates: impl IntoIterator<Item = C>,
    mut attempt: impl FnMut(C) -> Result<T, Shortage>,
) -> Result<T, Shortage> {
    let mut first = None;
    for candidate in candidates {
        match attempt(candidate) {
            Ok(found) => return Ok(found),
            Err(shortage) => first = first.or(Some(shortage)),
        }
    }
    Err(first.unwrap_or_else(|| Shortage("no CAB has room".to_owned())))
}
