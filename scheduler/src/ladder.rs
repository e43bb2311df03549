//! From a residual outside its guardband to a diagnosis: confirm, rule out clipping, scrub, and
//! arbitrate. Each rung costs more than the one before, and only the last disturbs the output.

use std::collections::BTreeSet;
use std::time::Duration;

use bitstreams::{Checker, Configuration};
use cab_models::{Net, RAIL};

use crate::exam::Finding;
use crate::guardband::Margin;
use crate::measure::Check;
use crate::relocate::Trial;
use crate::watch::Holdoff;
use crate::{Bench, Event, LinkError, Scheduler, Verdict};

/// A stage that swings this far may be clipping between the moments at which it is looked at.
const NEAR_RAIL: f64 = 0.8 * RAIL;

/// An input below this share of its recent peak has changed, and may explain a change of residual.
const FALLEN: f64 = 0.75;

/// A stage that flickered within so many rounds is looked at so many times longer.
const FLICKER_ROUNDS: u64 = 64;
const PATIENCE: u32 = 4;

const FIRST_HOLDOFF: Duration = Duration::from_secs(1);
const LONGEST_HOLDOFF: Duration = Duration::from_secs(3600);

/// A confirmed imbalance.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Suspect {
    pub(crate) stage: usize,
    pub(crate) margin: Margin,
    /// A healthy stage is out of balance while it clips, so then no alarm is raised without proof.
    pub(crate) may_be_clipping: bool,
    /// Only the baseline shows it, so a slot cannot tell whether it is cured.
    is_faint: bool,
}

impl Suspect {
    pub(crate) fn faint(stage: usize, margin: Margin) -> Self {
        Self { stage, margin, may_be_clipping: false, is_faint: true }
    }
}

impl Scheduler {
    pub(crate) fn investigate(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
        first: Check,
    ) -> Result<(), LinkError> {
        if self.watches[stage].verdict == Verdict::Faulty {
            return Ok(());
        }
        let Some(suspect) = self.confirm(bench, stage, checker, first)? else {
            self.watches[stage].unconfirmed += 1;
            self.watches[stage].flickered_in = Some(self.rounds);
            return Ok(());
        };
        if !suspect.may_be_clipping {
            return self.climb(bench, &[suspect]);
        }
        if self.held_input() >= self.clipping_level() {
            self.overdriven(bench, stage);
            return Ok(());
        }
        // One fault can saturate every stage around it. A stage that is out of balance between its
        // rails is the one that broke.
        let mut suspects = self.survey(bench, suspect)?;
        if let Some(&culprit) = suspects.iter().find(|suspect| !suspect.may_be_clipping) {
            return self.climb(bench, &[culprit]);
        }
        let input = self.measure_inputs(bench, self.patience(stage).into())?;
        if input >= self.clipping_level()
            || self.watches.iter().any(|watch| watch.verdict == Verdict::Faulty)
            || self.is_held_off(stage, bench.now())
            // A burst may have ended before the input was measured.
            || self.check(bench, stage, checker)?.margin.passes()
        {
            self.overdriven(bench, stage);
            return Ok(());
        }
        suspects.insert(0, suspect);
        self.climb(bench, &suspects)
    }

    fn patience(&self, stage: usize) -> u32 {
        let is_recent = |round| self.rounds <= round + FLICKER_ROUNDS;
        if self.watches[stage].flickered_in.is_some_and(is_recent) { PATIENCE } else { 1 }
    }

    /// Runs the slot again, and sees whether the stage is near a rail. One reading is not a fault.
    fn confirm(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
        mut check: Check,
    ) -> Result<Option<Suspect>, LinkError> {
        let patience = self.patience(stage);
        let level = self.level(bench, Net::OpAmp(stage), patience.into())?.unwrap_or(RAIL);
        let mut is_gauged = level >= self.clipping_level();
        for _ in 0..patience {
            // The signal may have grown since the guardband was worked out.
            if !check.is_gross && !std::mem::replace(&mut is_gauged, true) {
                self.gauge_all(bench, stage, checker)?;
            }
            check = self.check(bench, stage, checker)?;
            if check.margin.passes() {
                return Ok(None);
            }
        }
        let may_be_clipping = level >= NEAR_RAIL.min(self.clipping_level());
        Ok(Some(Suspect { stage, margin: check.margin, may_be_clipping, is_faint: false }))
    }

    /// Every other stage that is out of balance now, up to the first that is not clipping.
    fn survey(&mut self, bench: &mut dyn Bench, known: Suspect) -> Result<Vec<Suspect>, LinkError> {
        let mut suspects = Vec::new();
        for stage in (0..self.watches.len()).filter(|&stage| stage != known.stage) {
            let watch = &self.watches[stage];
            let Some(checker) = watch.checker().filter(|_| watch.verdict != Verdict::Faulty) else {
                continue;
            };
            let check = self.check(bench, stage, &checker)?;
            if !check.margin.passes() {
                suspects.extend(self.confirm(bench, stage, &checker, check)?);
            }
            if suspects.last().is_some_and(|suspect| !suspect.may_be_clipping) {
                break;
            }
        }
        Ok(suspects)
    }

    /// Takes the first of `suspects` up the ladder. Any others are clipping with it.
    fn climb(&mut self, bench: &mut dyn Bench, suspects: &[Suspect]) -> Result<(), LinkError> {
        let first = suspects[0];
        if !first.may_be_clipping {
            self.raise_alarm(bench, first);
        }
        if self.scrub_cures(bench, first)? || self.checker_explains(bench, first)? {
            return Ok(());
        }
        let mut obstacle = None;
        for &suspect in suspects {
            match self.try_elsewhere(bench, suspect)? {
                Trial::Kept | Trial::Undecided => return Ok(()),
                Trial::Undone => {}
                Trial::Impossible(why) => obstacle = obstacle.or(Some((suspect, why))),
            }
        }
        match obstacle {
            Some((suspect, why)) if !suspect.may_be_clipping => self.stands(bench, suspect, why),
            Some((suspect, why)) if !self.input_can_clip(suspect.stage) => {
                self.raise_alarm(bench, suspect);
                self.stands(bench, suspect, why);
            }
            None if !first.may_be_clipping => {
                self.stands(bench, first, "moving it cured nothing".to_owned());
            }
            _ => suspects.iter().for_each(|suspect| self.hold_off(bench, suspect.stage)),
        }
        Ok(())
    }

    /// The last rungs, for a fault that only the baseline shows. The test of a single part is
    /// coarser than that, so the fault may stand until it has grown.
    pub(crate) fn locate_faint(
        &mut self,
        bench: &mut dyn Bench,
        suspect: Suspect,
        what: String,
    ) -> Result<(), LinkError> {
        if self.checker_explains(bench, suspect)? {
            return Ok(());
        }
        let reason = match self.try_elsewhere(bench, suspect)? {
            Trial::Kept => return Ok(()),
            Trial::Impossible(why) => format!("it {what}, and {why}"),
            Trial::Undone | Trial::Undecided => {
                format!("it or its checker {what}, too little to locate")
            }
        };
        self.watches[suspect.stage].trend.standing = Some(reason.clone());
        self.report_degraded(bench, suspect.stage, reason);
        Ok(())
    }

    /// The configuration cannot be read back and has no checksum, so write it again and retest.
    fn scrub_cures(&mut self, bench: &mut dyn Bench, suspect: Suspect) -> Result<bool, LinkError> {
        let input = self.held_input();
        self.scrub(bench, Configuration::quick_scrub)?;
        if !self.is_cured(bench, suspect)? {
            return Ok(false);
        }
        let is_steady = self.patience(suspect.stage) == 1;
        if is_steady && self.measure_inputs(bench, 1.0)? >= FALLEN * input {
            if suspect.may_be_clipping {
                self.raise_alarm(bench, suspect);
            }
            self.report(bench, Event::Upset);
            self.prove_repair(bench, suspect.stage);
        } else {
            self.dismiss(bench, suspect, "it comes and goes with the signal");
        }
        Ok(true)
    }

    /// The checker may be the faulty one. Test its parts, then ask a checker on other parts.
    fn checker_explains(
        &mut self,
        bench: &mut dyn Bench,
        suspect: Suspect,
    ) -> Result<bool, LinkError> {
        let Some(checker) = self.watches[suspect.stage].checker() else { return Ok(false) };
        match self.examine(bench, &checker.residual.sites, &checker.residual.configuration)? {
            Finding::Sound => {}
            Finding::Blind => {
                self.blind(bench, suspect.stage);
                return Ok(true);
            }
            Finding::Faulty(faults) => {
                if suspect.may_be_clipping {
                    self.report(
                        bench,
                        Event::SpareAlarm { opamp: checker.residual.sites[0].opamp },
                    );
                }
                self.retire_spares(bench, faults);
                // Whether the stage is faulty too is for its next slot to say.
                return Ok(true);
            }
        }
        // A checker on other parts has no baseline.
        if suspect.is_faint {
            return Ok(false);
        }
        let parts: BTreeSet<_> = checker.residual.parts().collect();
        let Ok(other) = self.plan.checker(suspect.stage, &parts) else { return Ok(false) };
        let disagrees = self.check(bench, suspect.stage, &other)?.margin.clears(suspect.margin)
            && self.is_alive(bench, &other)?;
        if disagrees {
            self.shunned = parts;
            self.adopt(self.plan.clone());
            self.dismiss(bench, suspect, "a checker on other parts finds it healthy");
        }
        Ok(disagrees)
    }

    /// Whether a suspect's imbalance is gone, once it has had time to come off its rail.
    pub(crate) fn is_cured(
        &mut self,
        bench: &mut dyn Bench,
        suspect: Suspect,
    ) -> Result<bool, LinkError> {
        let checker = self.watches[suspect.stage].checker().filter(|_| !suspect.is_faint);
        let Some(checker) = checker else { return Ok(false) };
        if suspect.may_be_clipping {
            bench.wait(self.transient().unwrap_or(self.slot()).min(self.slot() * 4))?;
        }
        Ok(self.check(bench, suspect.stage, &checker)?.margin.clears(suspect.margin))
    }

    /// How long a transient in the design takes to fall a hundredfold, if that is known.
    pub(crate) fn transient(&self) -> Option<Duration> {
        let seconds = self.plan.application().model()?.time_constant()?;
        Some(Duration::from_secs_f64(100f64.ln() * seconds))
    }

    /// Whether inputs of the size that was seen lately could take a healthy stage to its rail.
    fn input_can_clip(&self, stage: usize) -> bool {
        /// The fundamental of a square wave, over its peak.
        const SQUARE: f64 = 4.0 / std::f64::consts::PI;
        let Some(model) = self.plan.application().model() else { return true };
        let reach = |(index, input): (usize, &crate::inputs::Input)| {
            input.level.peak().unwrap_or(RAIL) * model.peak_gains(index)[stage]
        };
        SQUARE * self.inputs.iter().enumerate().map(reach).sum::<f64>() >= RAIL
    }

    fn is_held_off(&self, stage: usize, now: Duration) -> bool {
        // A stage that still clips after its input has fallen is worth another trial.
        self.watches[stage].holdoff.is_some_and(|holdoff| {
            now < holdoff.since + holdoff.length && self.held_input() >= FALLEN * holdoff.input
        })
    }

    fn hold_off(&mut self, bench: &mut dyn Bench, stage: usize) {
        let (since, input) = (bench.now(), self.held_input());
        let watch = &mut self.watches[stage];
        let last = watch.holdoff.filter(|last| since < last.since + 4 * last.length);
        let length = last.map_or(FIRST_HOLDOFF, |last| LONGEST_HOLDOFF.min(2 * last.length));
        watch.holdoff = Some(Holdoff { since, length, input });
        self.overdriven(bench, stage);
    }

    pub(crate) fn raise_alarm(&self, bench: &mut dyn Bench, suspect: Suspect) {
        let Margin { residual: residual_v, guardband: guardband_v } = suspect.margin;
        self.report(
            bench,
            Event::Alarm { stage: self.name(suspect.stage), residual_v, guardband_v },
        );
    }

    fn dismiss(&mut self, bench: &mut dyn Bench, suspect: Suspect, reason: &str) {
        self.watches[suspect.stage].flickered_in = Some(self.rounds);
        if !suspect.may_be_clipping {
            let (stage, reason) = (self.name(suspect.stage), reason.to_owned());
            self.report(bench, Event::Dismissed { stage, reason });
        }
    }

    fn overdriven(&mut self, bench: &mut dyn Bench, stage: usize) {
        let watch = &mut self.watches[stage];
        (watch.flickered_in, watch.clean_slots) = (Some(self.rounds), 0);
        if std::mem::replace(&mut watch.verdict, Verdict::Overdriven) != Verdict::Overdriven {
            self.report(bench, Event::Overdriven { signal: self.name(stage) });
        }
    }

    /// Leaves a fault standing. It is not looked into again until the operator asks.
    fn stands(&mut self, bench: &mut dyn Bench, suspect: Suspect, reason: String) {
        let watch = &mut self.watches[suspect.stage];
        (watch.verdict, watch.reason, watch.clean_slots) =
            (Verdict::Faulty, Some(reason.clone()), 0);
        self.report_degraded(bench, suspect.stage, reason);
    }

    fn report_degraded(&self, bench: &mut dyn Bench, stage: usize, reason: String) {
        let (stage, opamp) = (self.name(stage), self.plan.site(stage).opamp);
        self.report(bench, Event::Degraded { stage, opamp, reason });
    }
}
