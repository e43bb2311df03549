//! The full test of chips that are out of service: the way out of each chip, then every part.

use std::collections::BTreeSet;
use std::sync::Arc;

use bitstreams::{Plan, Readout};
use cab_models::{CabId, Part, REFERENCE};
use serde::{Deserialize, Serialize};

use crate::exam::{Fault, Finding, PATTERNS};
use crate::{Bench, LinkError, Scheduler};

/// One thing that commissioning has tested.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Step {
    /// What was tested.
    pub name: String,
    /// Whether it passed.
    pub passed: bool,
    /// What was seen and, after a failure, its likely cause.
    pub finding: String,
    /// After a failure, what to do.
    pub cure: Option<String>,
    /// The part that was found faulty.
    pub part: Option<Part>,
}

impl Step {
    /// A step that passed.
    pub fn passed(name: impl Into<String>, finding: impl Into<String>) -> Self {
        Self { name: name.into(), passed: true, finding: finding.into(), cure: None, part: None }
    }

    /// A step that failed.
    pub fn failed(
        name: impl Into<String>,
        finding: impl Into<String>,
        cure: impl Into<String>,
    ) -> Self {
        Self { passed: false, cure: Some(cure.into()), ..Self::passed(name, finding) }
    }
}

impl Scheduler {
    /// Tests every op-amp and capacitor from the chips' own reference, retired ones included.
    ///
    /// It overwrites the application, which is out of service until the next step restores it. The
    /// chips must have had a primary. It retires nothing.
    pub fn commission(&mut self, bench: &mut dyn Bench) -> Result<Vec<Step>, LinkError> {
        let blank = Arc::new(self.plan.application().blanked());
        let plan = match Plan::new(blank, self.plan.options().clone(), BTreeSet::new()) {
            Ok(plan) => plan,
            Err(shortage) => {
                return Ok(vec![Step::failed(
                    "the chip",
                    shortage.to_string(),
                    "check the device",
                )]);
            }
        };
        self.forget_board();
        let mut offline = Self::new(plan, self.schedule.clone(), self.profile, self.meter);
        let mut steps = Vec::new();
        for chip in 0..self.plan.application().chip_count() {
            offline.commission_chip(bench, chip, &mut steps)?;
        }
        offline.unload(bench)?;
        Ok(steps)
    }

    fn commission_chip(
        &mut self,
        bench: &mut dyn Bench,
        chip: u8,
        steps: &mut Vec<Step>,
    ) -> Result<(), LinkError> {
        let name = format!("the op-amps and capacitors of chip {}", chip + 1);
        let mut plans = Vec::new();
        match self.plan.options().readout {
            Readout::Comparator => {
                let blank = self.plan.clone();
                for (cab, plan) in
                    blank.device().cabs(chip).filter_map(|c| Some((c, blank.sensing_in(c)?)))
                {
                    self.adopt(plan.clone());
                    steps.push(self.test_comparator(bench, cab)?);
                    plans.extend(steps.last().filter(|step| step.passed).map(|_| plan));
                }
                // A second comparator is needed only to test the first one's capacitors.
                plans.truncate(2);
            }
            _ => {
                steps.push(self.test_converter(bench, chip)?);
                plans.extend(steps.last().filter(|step| step.passed).map(|_| self.plan.clone()));
            }
        }
        if plans.is_empty() {
            steps.push(Step::failed(
                name,
                "not tested, since nothing can be read",
                "mend the reading",
            ));
            return Ok(());
        }
        let mut faults: Vec<Fault> = Vec::new();
        for plan in plans {
            self.adopt(plan);
            self.test_every_part(bench, chip, &mut faults)?;
        }
        steps.extend(faults.is_empty().then(|| Step::passed(name, "all are within tolerance")));
        steps.extend(faults.into_iter().map(|Fault { part, reason }| {
            let cure = format!("retire it with `fpaactl repair {part}`, or replace the chip");
            Step { part: Some(part), ..Step::failed(part.to_string(), reason, cure) }
        }));
        Ok(())
    }

    fn test_every_part(
        &mut self,
        bench: &mut dyn Bench,
        chip: u8,
        faults: &mut Vec<Fault>,
    ) -> Result<(), LinkError> {
        // Each find leaves its partners untested, so start again without it.
        'sweep: loop {
            let known = faults.iter().map(|fault| fault.part);
            self.trios = crate::exam::covering_trios(&self.plan.retiring(known));
            for trio in self.trios.clone().into_iter().filter(|trio| trio.opamp.cab.chip == chip) {
                for units in PATTERNS {
                    if let Finding::Faulty(found) = self.diagnose(bench, trio, units)?
                        && found.iter().any(|new| faults.iter().all(|old| old.part != new.part))
                    {
                        faults.extend(found);
                        continue 'sweep;
                    }
                }
            }
            return Ok(());
        }
    }

    /// The least deviation among one trio from each CAB, so that one faulty part cannot matter.
    fn best_trio(
        &mut self,
        bench: &mut dyn Bench,
        chip: u8,
    ) -> Result<Option<(f64, bitstreams::Fixture)>, LinkError> {
        let mut trios = self.trios.clone();
        trios.dedup_by_key(|trio| trio.opamp.cab);
        let mut best: Option<(f64, _)> = None;
        for trio in trios.into_iter().filter(|trio| trio.opamp.cab.chip == chip) {
            let Ok(test) = self.plan.trio_test(trio, PATTERNS[0]) else { continue };
            let deviation = self.deviation(bench, &test, self.allowance().trio_tolerance())?;
            if best.as_ref().is_none_or(|(least, _)| deviation.abs() < least.abs()) {
                best = Some((deviation, test));
            }
        }
        Ok(best)
    }

    fn test_converter(&mut self, bench: &mut dyn Bench, chip: u8) -> Result<Step, LinkError> {
        let name = format!("the clock of chip {} and its way to the converter", chip + 1);
        let Some((deviation, test)) = self.best_trio(bench, chip)? else {
            return Ok(Step::failed(
                name,
                "this board cannot read a residual",
                "wire a converter, or IO5P",
            ));
        };
        let volts = deviation - REFERENCE;
        let seen = format!("{} reads {volts:.3} V for -2 V", test.probe);
        Ok(match volts {
            _ if deviation.abs() <= self.allowance().trio_tolerance() => Step::passed(name, seen),
            _ if deviation.abs() < 0.25 * REFERENCE => Step::failed(
                name,
                format!("{seen}: the converter's scale is out"),
                "check its reference voltage",
            ),
            1.0.. => Step::failed(name, format!("{seen}: its two wires are crossed"), "swap them"),
            _ => Step::failed(
                name,
                format!("{seen}: the pin is not wired, or the analog clock is stopped"),
                "check the wiring to the converter, and that ACLK runs",
            ),
        })
    }

    fn test_comparator(&mut self, bench: &mut dyn Bench, cab: CabId) -> Result<Step, LinkError> {
        let name = format!("the comparator of {cab} and its way to IO5P");
        let Some((deviation, test)) = self.best_trio(bench, cab.chip)? else {
            return Ok(Step::failed(name, "no test can be wired to it", "check the device"));
        };
        // The signal is at −2 V, so the first of these must trip and the second must not.
        let window = self.meter.time_for(4);
        let seen =
            (self.crosses(bench, &test, -1.0, window)?, self.crosses(bench, &test, 1.0, window)?);
        let own =
            format!("if the other CABs pass, {cab}.cap7, {cab}.cap8 or this comparator is faulty");
        Ok(match seen {
            (true, false) if deviation == 0.0 => Step::passed(name, "it trips at the reference"),
            (true, false) => Step::failed(name, "it trips at the wrong voltage", own),
            (false, true) => Step::failed(name, "its polarity is inverted", "wire IO5P, not IO5N"),
            (false, false) => Step::failed(
                name,
                "the pin stays low",
                format!("check its wire, and that ACLK runs; {own}"),
            ),
            (true, true) => {
                Step::failed(name, "the pin stays high", format!("check its wire; {own}"))
            }
        })
    }
}
