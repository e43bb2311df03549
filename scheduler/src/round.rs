//! One round: a slot for each stage, a look at an input, and a test of some spares.

use std::sync::Arc;
use std::time::Duration;

use bitstreams::Checker;

use crate::measure::GLANCE;
use crate::{Bench, Event, LinkError, Mode, Scheduler, Verdict};

/// After a rest this long, what was learned about the signals is measured again.
const STALE: Duration = Duration::from_secs(10);

/// Spare trios tested in every second ordinary round. Most of a trio's bytes are for the way to its
/// CAB and back, and a whole CAB has this many.
const TRIOS_AT_A_TIME: usize = 4;

/// At most so many slots share a canary, so that neither it nor their gauges are long past.
const MOST_SHARING: usize = 4;

/// The slots that a stage must pass in a row to be no longer overdriven, or faulty.
pub(crate) const CALM_AFTER_CLIPPING: u32 = 16;
const CALM_AFTER_FAULT: u32 = 32;

/// A margin is averaged over about so many slots, and earns a warning once so much of it is used.
const TREND_SLOTS: f64 = 16.0;
const WORRYING: f64 = 0.8;

/// A stage, and its checker.
type Slot = (usize, Arc<Checker>);

impl Scheduler {
    /// A thorough round measures every branch and tests every spare. Others do so in rotation.
    pub(crate) fn round(&mut self, bench: &mut dyn Bench, thorough: bool) -> Result<(), LinkError> {
        let start = bench.now();
        let thorough =
            thorough || self.last_round.is_none_or(|(last, busy)| start > last + busy + STALE);
        let mut waiting: Vec<usize> = (0..self.watches.len()).collect();
        while !waiting.is_empty() {
            let slots = self.take_alike(&mut waiting);
            for stage in self.run_slots(bench, slots, thorough)? {
                let alone = self.take_alike(&mut vec![stage]);
                self.run_slots(bench, alone, thorough)?;
            }
        }
        self.track_drift(bench)?;
        if thorough {
            self.measure_inputs(bench, 1.0)?;
        } else if let Some(input) = self.rounds.checked_rem(self.inputs.len() as u64) {
            self.measure_input(bench, input as usize, GLANCE)?;
        }
        let in_rotation = if self.rounds.is_multiple_of(2) { 0 } else { TRIOS_AT_A_TIME };
        for _ in 0..if thorough { self.trios.len() } else { in_rotation } {
            self.test_next_spares(bench)?;
        }
        if self.schedule.mode != Mode::Continuous || self.paused {
            self.unload(bench)?;
        }
        self.rounds += 1;
        let busy = bench.now() - start;
        let before = self.last_round.replace((start, busy)).map_or(busy, |(_, before)| before);
        self.mean_round = Some((before + busy) / 2);
        Ok(())
    }

    /// Takes any fixture off the board.
    pub(crate) fn unload(&mut self, bench: &mut dyn Bench) -> Result<(), LinkError> {
        self.load(bench, &self.plan.running().clone())
    }

    /// Takes the first of the `waiting` stages, and others whose checkers have the very same canary.
    fn take_alike(&self, waiting: &mut Vec<usize>) -> Vec<Slot> {
        let mut slots: Vec<Slot> = Vec::new();
        waiting.retain(|&stage| {
            let Ok(checker) = &self.watches[stage].checker else { return false };
            let is_alike =
                |first: &Slot| first.1.canary.configuration == checker.canary.configuration;
            let joins = slots.len() < MOST_SHARING && slots.first().is_none_or(is_alike);
            slots.extend(joins.then(|| (stage, checker.clone())));
            !joins
        });
        slots
    }

    /// Runs slots that share a canary. Fixtures of one kind differ in the fewest bytes, so all the
    /// gauges come first, and then the residuals on the way back. Anything amiss may change the
    /// checkers, so it ends there, and gives the stages that have not had their turn.
    fn run_slots(
        &mut self,
        bench: &mut dyn Bench,
        mut slots: Vec<Slot>,
        thorough: bool,
    ) -> Result<Vec<usize>, LinkError> {
        let stages = |slots: &[Slot]| slots.iter().map(|(stage, _)| *stage).collect();
        let Some(((first, checker), others)) = slots.split_first() else { return Ok(Vec::new()) };
        if !self.is_alive(bench, checker)? {
            self.mend_checker(bench, *first, checker)?;
            return Ok(stages(others));
        }
        let gauge = |(stage, checker): &Slot| {
            if thorough || self.watches[*stage].charges_for(checker).is_none() {
                return self.gauge_all(bench, *stage, checker);
            }
            let next = self.rounds % checker.gauges.len() as u64;
            self.gauge(bench, *stage, checker, next as usize, GLANCE)
        };
        let mut charges = slots.iter().map(gauge).collect::<Result<Vec<f64>, _>>()?;
        while let Some(((stage, checker), charge)) = slots.pop().zip(charges.pop()) {
            let check = self.check(bench, stage, &checker)?;
            if !check.margin.passes() {
                self.watches[stage].clean_slots = 0;
                self.investigate(bench, stage, &checker, check)?;
                break;
            }
            self.pass(bench, stage, &checker, charge);
            self.track_margin(bench, stage, check.margin.used());
        }
        Ok(stages(&slots))
    }

    /// Warns of a residual that is creeping up on its guardband. One pin gives too coarse a margin.
    fn track_margin(&mut self, bench: &mut dyn Bench, stage: usize, used: f64) {
        let trend = &mut self.watches[stage].trend;
        trend.used += (used - trend.used) / TREND_SLOTS;
        let used = trend.used;
        if used > WORRYING && !self.has_one_pin() {
            self.warn_of_drift(bench, stage, used);
        }
    }

    /// Records a residual within its guardband, just after some branch carried `charge`.
    pub(crate) fn pass(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
        charge: f64,
    ) {
        let guardband = self.current_guardband(stage, checker);
        let watch = &mut self.watches[stage];
        let branches =
            checker.gauges.iter().zip(&watch.charges).filter(|(g, _)| g.branch.is_some());
        let is_exercised = branches
            .filter_map(|(_, held)| held.peak())
            .any(|held| guardband.is_exercised_by(held));
        if guardband.is_exercised_by(charge) {
            watch.last_passed = Some(bench.now());
        }
        // An idle input hides a fault; it does not cure one.
        if is_exercised || watch.verdict != Verdict::Faulty {
            watch.clean_slots = watch.clean_slots.saturating_add(1);
        }
        let calm_enough = match watch.verdict {
            Verdict::Faulty => CALM_AFTER_FAULT,
            Verdict::Overdriven => CALM_AFTER_CLIPPING,
            _ => 0,
        };
        if watch.clean_slots < calm_enough {
            return;
        }
        let was_ill =
            matches!(watch.verdict, Verdict::Faulty | Verdict::Overdriven | Verdict::Blind);
        watch.verdict = if is_exercised { Verdict::Passed } else { Verdict::NotExercised };
        watch.reason = None;
        if std::mem::take(&mut watch.awaits_proof) {
            self.repaired = true;
            self.report(bench, Event::Repaired { stage: Some(self.name(stage)) });
        } else if was_ill {
            self.report(bench, Event::Recovered { signal: self.name(stage) });
        }
    }
}
