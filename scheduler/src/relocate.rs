//! Moves a stage to spares, and keeps the move only if the parts that it left prove faulty.

use std::collections::BTreeSet;

use bitstreams::{Plan, Shortage};
use cab_models::Part;

use crate::exam::{Fault, Finding};
use crate::ladder::Suspect;
use crate::{Bench, Event, LinkError, Scheduler, Verdict};

/// A new stage is given at most so many slots to settle beside the old one.
const LONGEST_PRESETTLE: u32 = 4;

/// How a trial move ended.
pub(crate) enum Trial {
    Kept,
    /// It cured nothing, so the blame was wrong.
    Undone,
    /// It cured the alarm, but no part was found at fault. If the alarm comes back now that the
    /// stage has, its site is to blame.
    Undecided,
    Impossible(String),
}

impl Scheduler {
    pub(crate) fn try_elsewhere(
        &mut self,
        bench: &mut dyn Bench,
        suspect: Suspect,
    ) -> Result<Trial, LinkError> {
        let stage = suspect.stage;
        if !self.schedule.auto_repair {
            return Ok(Trial::Impossible("automatic repair is off".to_owned()));
        }
        let next = match self.sound_relocation(bench, stage, &BTreeSet::new())? {
            Ok(next) => next,
            Err(shortage) => return Ok(Trial::Impossible(format!("it cannot move: {shortage}"))),
        };
        let old = self.plan.clone();
        let mut faults = self.begin_move(bench, stage, next)?;
        if faults.is_empty() {
            let is_cured = !suspect.may_be_clipping && self.is_cured(bench, suspect)?;
            if !std::mem::replace(&mut self.watches[stage].cured_by_moving, is_cured) || !is_cured {
                self.switch_over(bench, stage, old)?;
                self.before_trial = None;
                self.report(bench, Event::MovedBack { stage: self.name(stage) });
                return Ok(if is_cured { Trial::Undecided } else { Trial::Undone });
            }
            let reason = "its stage fails here and passes elsewhere, twice over";
            faults = old.site(stage).parts().map(|part| Fault::new(part, reason)).collect();
        }
        if suspect.may_be_clipping {
            self.raise_alarm(bench, suspect);
        }
        self.keep_move(bench, stage, faults)?;
        Ok(Trial::Kept)
    }

    /// A plan with `stage` on spares that have just passed their test.
    pub(crate) fn sound_relocation(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        avoid: &BTreeSet<Part>,
    ) -> Result<Result<Plan, Shortage>, LinkError> {
        loop {
            let next = match self.plan.relocating(stage, avoid) {
                Ok(next) => next,
                shortage => return Ok(shortage),
            };
            match self.examine(bench, std::slice::from_ref(next.site(stage)), next.bare())? {
                Finding::Faulty(faults) => self.retire(bench, faults),
                Finding::Sound | Finding::Blind => return Ok(Ok(next)),
            }
        }
    }

    /// Switches a stage over, and tests the parts that it has left, which only now can be driven.
    pub(crate) fn begin_move(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        next: Plan,
    ) -> Result<Vec<Fault>, LinkError> {
        let old = self.plan.clone();
        self.before_trial = Some(old.clone());
        self.switch_over(bench, stage, next)?;
        Ok(match self.examine(bench, std::slice::from_ref(old.site(stage)), old.bare())? {
            Finding::Faulty(faults) => faults,
            Finding::Sound => self.find_leaks(bench, old.site(stage))?,
            Finding::Blind => Vec::new(),
        })
    }

    /// Makes a trial move final, retires `faults`, and retests the stage.
    pub(crate) fn keep_move(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        faults: Vec<Fault>,
    ) -> Result<(), LinkError> {
        let Some(old) = self.before_trial.take() else { return Ok(()) };
        let watch = &mut self.watches[stage];
        (watch.verdict, watch.reason) = (Verdict::Untested, None);
        (watch.awaits_proof, watch.cured_by_moving) = (true, false);
        watch.trend = Default::default();
        self.watches
            .iter_mut()
            .for_each(|watch| (watch.holdoff, watch.flickered_in) = (None, None));
        // The move and its retirements reach the ledger together, so a crash cannot part them.
        self.adopt(self.plan.retiring(faults.iter().map(|fault| fault.part)));
        self.report_retired(bench, faults);
        let (from, to) = (old.site(stage).opamp, self.plan.site(stage).opamp);
        self.report(bench, Event::Relocated { stage: self.name(stage), from, to });
        self.report_unwatched(bench, &old);

        let Some(checker) = self.watches[stage].checker() else { return Ok(()) };
        // If it fails, the design may still be coming off its rails. Its next slot will tell.
        if self.check(bench, stage, &checker)?.margin.passes() && self.is_alive(bench, &checker)? {
            self.prove_repair(bench, stage);
        }
        Ok(())
    }

    /// Records that a stage which was faulty has just passed.
    pub(crate) fn prove_repair(&mut self, bench: &mut dyn Bench, stage: usize) {
        let watch = &mut self.watches[stage];
        (watch.verdict, watch.awaits_proof) = (Verdict::Untested, true);
        if let Some(checker) = watch.checker() {
            let charge = watch.charges.iter().filter_map(|held| held.peak()).fold(0.0, f64::max);
            self.pass(bench, stage, &checker, charge);
        }
    }

    /// Charge does not move with a stage, so the new one first settles beside the old one. Then one
    /// transfer switches every consumer.
    fn switch_over(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        next: Plan,
    ) -> Result<(), LinkError> {
        let understudy = self.plan.understudy(stage, &next);
        if let Some(understudy) = &understudy {
            self.load(bench, &understudy.configuration)?;
            bench.wait(understudy.settle.min(self.slot() * LONGEST_PRESETTLE))?;
        }
        let event = Event::Moving {
            stage: self.name(stage),
            to: next.site(stage).clone(),
            presettled: understudy.is_some(),
            glitch_ms: self.transient().map(|time| time.as_secs_f64() * 1e3),
        };
        self.adopt(next);
        self.report(bench, event);
        self.unload(bench)
    }

    /// Retires parts that nothing runs on, which is a whole repair.
    pub(crate) fn retire_spares(&mut self, bench: &mut dyn Bench, faults: Vec<Fault>) {
        self.repaired = true;
        self.retire(bench, faults);
        self.report(bench, Event::Repaired { stage: None });
    }

    pub(crate) fn retire(&mut self, bench: &mut dyn Bench, faults: Vec<Fault>) {
        let old = self.plan.clone();
        self.adopt(old.retiring(faults.iter().map(|fault| fault.part)));
        self.report_retired(bench, faults);
        self.report_unwatched(bench, &old);
    }

    fn report_retired(&self, bench: &mut dyn Bench, faults: Vec<Fault>) {
        for Fault { part, reason } in faults {
            self.report(bench, Event::Retired { part, reason });
        }
    }

    fn report_unwatched(&self, bench: &mut dyn Bench, old: &Plan) {
        for (stage, watch) in self.watches.iter().enumerate() {
            if let Err(shortage) = &watch.checker
                && old.checker(stage, &BTreeSet::new()).is_ok()
            {
                let (stage, reason) = (self.name(stage), shortage.to_string());
                self.report(bench, Event::Unwatched { stage, reason });
            }
        }
    }
}
