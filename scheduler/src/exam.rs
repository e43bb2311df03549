//! Tests parts that nothing runs on, from the chip's own reference, and names the faulty one.
//!
//! The unit of test is a trio: an op-amp and two capacitors, wired as an inverter. A pass clears
//! all three. After a failure each is replaced in turn, until a replacement makes the trio pass.

use bitstreams::{Checker, Configuration, Plan, Site, Trio};
use cab_models::{CabId, CapacitorId, Net, OpAmpId, Part, REFERENCE};

use crate::{Bench, Event, LinkError, Scheduler, Verdict};

/// Sizes for successive sweeps of the spares. Between them they show every bit stuck either way.
pub(crate) const PATTERNS: [u8; 4] = [0xA5, 0x0A, 0x5A, 0x05];

/// A part that must be retired, and the evidence.
#[derive(Clone)]
pub(crate) struct Fault {
    pub(crate) part: Part,
    pub(crate) reason: String,
}

impl Fault {
    pub(crate) fn new(part: impl Into<Part>, reason: &str) -> Self {
        Self { part: part.into(), reason: reason.to_owned() }
    }
}

pub(crate) enum Finding {
    Sound,
    Faulty(Vec<Fault>),
    /// Every test fails, in every CAB, so it is the reading that is at fault.
    Blind,
}

/// The spare op-amps and capacitors of one CAB.
fn spares_in(plan: &Plan, cab: CabId) -> (Vec<OpAmpId>, Vec<CapacitorId>) {
    let parts: Vec<Part> =
        plan.spare_parts().into_iter().filter(|part| part.cab() == cab).collect();
    let opamps = parts.iter().filter_map(|&part| part.try_into().ok()).collect();
    (opamps, parts.iter().filter_map(|&part| part.try_into().ok()).collect())
}

/// The fewest trios that between them hold every spare part that can be tested.
pub(crate) fn covering_trios(plan: &Plan) -> Vec<Trio> {
    let in_cab = |(opamps, capacitors): (Vec<OpAmpId>, Vec<CapacitorId>)| {
        let is_testable = !opamps.is_empty() && capacitors.len() >= 2;
        let count = if is_testable { capacitors.len().div_ceil(2).max(opamps.len()) } else { 0 };
        (0..count).map(move |at| Trio {
            // Neighbours share an op-amp, which spares the probe a new route.
            opamp: opamps[at * opamps.len() / count],
            feedback: capacitors[2 * at % capacitors.len()],
            input: capacitors[(2 * at + 1) % capacitors.len()],
        })
    };
    let trios = plan.cabs().map(|cab| spares_in(plan, cab)).flat_map(in_cab);
    trios.filter(|&trio| plan.trio_test(trio, 1).is_ok()).collect()
}

impl Scheduler {
    /// The spares' self-check: one trio of the rotation.
    pub(crate) fn test_next_spares(&mut self, bench: &mut dyn Bench) -> Result<(), LinkError> {
        let Some(sweep) = self.trios_run.checked_div(self.trios.len()) else { return Ok(()) };
        let trio = self.trios[self.trios_run % self.trios.len()];
        self.trios_run = self.trios_run.wrapping_add(1);
        self.test_spares(bench, trio, PATTERNS[sweep % PATTERNS.len()]).map(drop)
    }

    /// Whether the parts that measure the level of `net` are sound. Faulty ones are retired.
    pub(crate) fn level_meter_works(
        &mut self,
        bench: &mut dyn Bench,
        net: Net,
    ) -> Result<bool, LinkError> {
        let Some(level) = self.plan.levels(net).unwrap_or_default().pop() else { return Ok(false) };
        let Site { opamp, capacitors } = &level.sites[0];
        let trio = Trio { opamp: *opamp, feedback: capacitors[0], input: capacitors[1] };
        self.test_spares(bench, trio, level.configuration.units(trio.input))
    }

    /// Tests a trio, and deals with a failure. Gives whether it passed.
    fn test_spares(
        &mut self,
        bench: &mut dyn Bench,
        trio: Trio,
        units: u8,
    ) -> Result<bool, LinkError> {
        if self.failure(bench, trio, units)?.is_none() {
            return Ok(true);
        }
        self.scrub(bench, Configuration::quick_scrub)?;
        match self.diagnose(bench, trio, units)? {
            Finding::Sound => self.spare_upset(bench, trio.opamp),
            Finding::Faulty(faults) => {
                self.report(bench, Event::SpareAlarm { opamp: trio.opamp });
                self.retire_spares(bench, faults);
            }
            Finding::Blind => {}
        }
        Ok(false)
    }

    /// Deals with a checker that did not show its deliberate mismatch.
    pub(crate) fn mend_checker(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
    ) -> Result<(), LinkError> {
        let (canary, was_blind) = (&checker.canary, self.watches[stage].verdict == Verdict::Blind);
        if self.is_alive(bench, checker)? {
            return Ok(());
        }
        self.scrub(bench, Configuration::quick_scrub)?;
        if !was_blind && self.is_alive(bench, checker)? {
            self.spare_upset(bench, canary.sites[0].opamp);
            return Ok(());
        }
        match self.examine(bench, &canary.sites, &canary.configuration)? {
            Finding::Faulty(faults) => {
                self.report(bench, Event::SpareAlarm { opamp: canary.sites[0].opamp });
                self.retire_spares(bench, faults);
            }
            Finding::Sound | Finding::Blind => {
                self.shunned = canary.parts().collect();
                self.adopt(self.plan.clone());
                self.blind(bench, stage);
            }
        }
        Ok(())
    }

    fn spare_upset(&mut self, bench: &mut dyn Bench, opamp: OpAmpId) {
        self.report(bench, Event::SpareAlarm { opamp });
        self.repaired = true;
        self.report(bench, Event::Upset);
        self.report(bench, Event::Repaired { stage: None });
    }

    pub(crate) fn blind(&mut self, bench: &mut dyn Bench, stage: usize) {
        let watch = &mut self.watches[stage];
        if !matches!(watch.verdict, Verdict::Blind | Verdict::Faulty) {
            let reason = "its residual cannot be read: check the probe's wiring and the converter";
            (watch.verdict, watch.reason) = (Verdict::Blind, Some(reason.to_owned()));
            self.report(
                bench,
                Event::Unwatched { stage: self.name(stage), reason: reason.to_owned() },
            );
        }
    }

    /// Tests the spare parts of `sites`, each capacitor at the size that it has in `configuration`.
    pub(crate) fn examine(
        &mut self,
        bench: &mut dyn Bench,
        sites: &[Site],
        configuration: &Configuration,
    ) -> Result<Finding, LinkError> {
        let mut faults: Vec<Fault> = Vec::new();
        for site in sites {
            let (_, spares) = spares_in(&self.plan, site.opamp.cab);
            let mut untested = site.capacitors.clone();
            while let Some(input) = untested.pop() {
                let is_sound = |part: Part| faults.iter().all(|fault| fault.part != part);
                let units = configuration.units(input).max(1);
                // A twin of the same size is tested at no extra cost.
                let twin = untested.iter().position(|&other| configuration.units(other) == units);
                let mut others =
                    twin.map(|at| untested.remove(at)).into_iter().chain(spares.iter().copied());
                let feedback = others.find(|&other| other != input && is_sound(other.into()));
                let Some(feedback) = feedback.filter(|_| is_sound(input.into())) else { continue };
                match self.diagnose(bench, Trio { opamp: site.opamp, input, feedback }, units)? {
                    Finding::Sound => {}
                    Finding::Blind => return Ok(Finding::Blind),
                    Finding::Faulty(found) => faults.extend(found),
                }
                if faults.iter().any(|fault| fault.part == site.opamp.into()) {
                    break;
                }
            }
        }
        Ok(if faults.is_empty() { Finding::Sound } else { Finding::Faulty(faults) })
    }

    /// Looks among the capacitors of a vacated site for a switch that never lets go. The trios of
    /// an examination can miss one, since their op-amp is reset while the switch should be open.
    pub(crate) fn find_leaks(
        &mut self,
        bench: &mut dyn Bench,
        site: &Site,
    ) -> Result<Vec<Fault>, LinkError> {
        let (spares, tolerance) =
            (spares_in(&self.plan, site.opamp.cab).1, self.allowance().trio_tolerance());
        let mut faults = Vec::new();
        for &suspect in &site.capacitors {
            let mut others = spares.iter().copied().filter(|&other| other != suspect);
            let Some((input, feedback)) = others.next().zip(others.next()) else { continue };
            let trio = Trio { opamp: site.opamp, input, feedback };
            if let Ok(test) = self.plan.isolation_test(trio, suspect)
                && self.deviation(bench, &test, tolerance)?.abs() > 2.0 * tolerance
                && self.failure(bench, trio, PATTERNS[0])?.is_none()
            {
                faults.push(Fault::new(suspect, "its switch to the summing node is stuck on"));
            } else if self.failure(bench, Trio { input: suspect, ..trio }, PATTERNS[0])?.is_some()
                && self.failure(bench, trio, PATTERNS[0])?.is_none()
            {
                // As a twin in the feedback, it would have been emptied by the reset.
                faults.push(Fault::new(suspect, "its input never goes to ground"));
            }
        }
        Ok(faults)
    }

    /// A trio's deviation in volts, unless it cannot be wired.
    fn run_trio(
        &mut self,
        bench: &mut dyn Bench,
        trio: Trio,
        units: u8,
    ) -> Result<Option<f64>, LinkError> {
        let (test, tolerance) =
            (self.plan.trio_test(trio, units), self.allowance().trio_tolerance());
        test.ok().map(|test| self.deviation(bench, &test, tolerance)).transpose()
    }

    /// A trio's deviation, if it is out of tolerance twice.
    fn failure(
        &mut self,
        bench: &mut dyn Bench,
        trio: Trio,
        units: u8,
    ) -> Result<Option<f64>, LinkError> {
        let tolerance = self.allowance().trio_tolerance();
        let mut deviation = None;
        for _ in 0..2 {
            deviation = self.run_trio(bench, trio, units)?.filter(|volts| volts.abs() > tolerance);
            if deviation.is_none() {
                break;
            }
        }
        Ok(deviation)
    }

    /// Tests a trio and, if it fails, finds which of its parts is to blame.
    pub(crate) fn diagnose(
        &mut self,
        bench: &mut dyn Bench,
        trio: Trio,
        units: u8,
    ) -> Result<Finding, LinkError> {
        let Some(deviation) = self.failure(bench, trio, units)? else { return Ok(Finding::Sound) };
        // A part on the edge of tolerance passes with some partners, so demand a clear difference.
        let limit = self.allowance().trio_tolerance().min(deviation.abs() / 2.0);
        let (mut substitutions, last_resort) = substitutions(&self.plan, trio, deviation);
        // If nothing in the CAB passes but something elsewhere does, the reading is sound.
        let cab = trio.opamp.cab;
        let elsewhere =
            self.trios.iter().filter(|t| t.opamp.cab != cab && t.opamp.cab.chip == cab.chip);
        let controls: Vec<Trio> = elsewhere.take(3).copied().collect();
        substitutions.extend(controls.iter().map(|&control| (control, last_resort.clone())));
        for (other, faults) in substitutions {
            if self.run_trio(bench, other, units)?.is_some_and(|volts| volts.abs() <= limit) {
                return Ok(Finding::Faulty(faults));
            }
        }
        if self.has_one_pin() && self.passes_by_another_comparator(bench, trio, units)? {
            let reason = "every test fails through its comparator, and passes through another";
            let parts = self.plan.sensor_parts(cab.chip).into_iter();
            return Ok(Finding::Faulty(parts.map(|part| Fault::new(part, reason)).collect()));
        }
        // The last spare was tested just before a move took it, so then too the reading is sound.
        let is_readable = controls.is_empty() && self.before_trial.is_some();
        Ok(if is_readable { Finding::Faulty(last_resort) } else { Finding::Blind })
    }

    fn passes_by_another_comparator(
        &mut self,
        bench: &mut dyn Bench,
        trio: Trio,
        units: u8,
    ) -> Result<bool, LinkError> {
        let other = self.plan.retiring(self.plan.sensor_parts(trio.opamp.cab.chip));
        let same_chip = |other: &Trio| other.opamp.cab.chip == trio.opamp.cab.chip;
        let test =
            covering_trios(&other).into_iter().find(same_chip).map(|t| other.trio_test(t, units));
        let (Some(Ok(test)), tolerance) = (test, self.allowance().trio_tolerance()) else {
            return Ok(false);
        };
        Ok(self.deviation(bench, &test, tolerance)?.abs() <= tolerance)
    }
}

/// A trio with some part replaced, and what is to blame if it passes.
type Substitution = (Trio, Vec<Fault>);

/// What to try in place of a trio that is out by `deviation`, and what to blame if none passes.
fn substitutions(plan: &Plan, trio: Trio, deviation: f64) -> (Vec<Substitution>, Vec<Fault>) {
    let (mut opamps, mut capacitors) = spares_in(plan, trio.opamp.cab);
    opamps.retain(|&opamp| opamp != trio.opamp);
    capacitors.retain(|&capacitor| capacitor != trio.input && capacitor != trio.feedback);
    let output = deviation - REFERENCE;
    let gain = -output / REFERENCE;
    let the_opamp =
        vec![Fault::new(trio.opamp, &format!("as an inverter it gives {output:.3} V, not -2 V"))];

    let mut substitutions = Vec::new();
    for &other in capacitors.iter().take(2) {
        let (input, feedback) = (describe(gain), describe(1.0 / gain));
        substitutions.push((Trio { input: other, ..trio }, vec![Fault::new(trio.input, &input)]));
        substitutions
            .push((Trio { feedback: other, ..trio }, vec![Fault::new(trio.feedback, &feedback)]));
    }
    if let Some(&opamp) = opamps.first() {
        substitutions
            .insert(substitutions.len().min(2), (Trio { opamp, ..trio }, the_opamp.clone()));
    }
    if let [.., input, feedback] = capacitors[..] {
        let both =
            [trio.input, trio.feedback].map(|id| Fault::new(id, "it fails with every partner"));
        substitutions.push((Trio { input, feedback, ..trio }, both.into()));
    }
    let all =
        trio.parts().map(|part| Fault::new(part, "its trio fails, and no spare can tell why"));
    (substitutions, if capacitors.is_empty() { all.into() } else { the_opamp })
}

/// Describes a capacitor that measures `ratio` times its twin. The inverter clips at 1.5.
fn describe(ratio: f64) -> String {
    match ratio {
        _ if !(0.68..=1.48).contains(&ratio) => {
            "it is open, shorted or far from its size".to_owned()
        }
        _ => format!("it is {:+.1} % from its size", 100.0 * (ratio - 1.0)),
    }
}
