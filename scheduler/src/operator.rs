//! What an operator can ask for.

use std::collections::BTreeSet;

use bitstreams::{Plan, Shortage, Site};
use cab_models::Part;
use intake::{Problem, did_you_mean};
use serde::{Deserialize, Serialize};

use crate::exam::Fault;
use crate::{Bench, Event, LinkError, Schedule, Scheduler, Verdict};

/// One stage's move.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Move {
    /// The stage.
    pub stage: String,
    /// Its old parts.
    pub from: Site,
    /// Its new parts.
    pub to: Site,
    /// The size of the update that switches it over.
    pub bytes: usize,
}

/// Why a repair or a calibration was not made.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The request makes no sense for this application.
    #[error(transparent)]
    Target(#[from] Problem),
    /// There is nowhere to go.
    #[error("{stage} cannot move: {shortage}")]
    NoRoom {
        /// The stage.
        stage: String,
        /// What is missing.
        shortage: Shortage,
    },
    /// A baseline would make a fault look normal.
    #[error("no baseline was learned, since {stage} does not look healthy: {reason}")]
    Suspect {
        /// The stage.
        stage: String,
        /// What was seen.
        reason: String,
    },
    /// The board could not be reached.
    #[error(transparent)]
    Link(#[from] LinkError),
}

impl Move {
    fn between(old: &Plan, new: &Plan, stage: usize) -> Self {
        Self {
            stage: old.stages()[stage].name.clone(),
            from: old.site(stage).clone(),
            to: new.site(stage).clone(),
            bytes: old.running().update_to(new.running()).bytes().len(),
        }
    }
}

impl Scheduler {
    /// Runs a thorough round now, paused or not. Standing faults are looked into afresh.
    pub fn test(&mut self, bench: &mut dyn Bench) -> Result<(), LinkError> {
        self.reopen_faults();
        self.guarded(|this| this.round(bench, true))
    }

    /// Takes any checker off the board, and sends nothing more until it is resumed.
    pub fn pause(&mut self, bench: &mut dyn Bench) -> Result<(), LinkError> {
        self.paused = true;
        self.guarded(|this| this.unload(bench))
    }

    /// Goes on testing.
    pub fn resume(&mut self) {
        self.paused = false;
    }

    /// Acknowledges the repairs so far. Retired parts stay retired.
    pub fn acknowledge(&mut self) {
        self.repaired = false;
        self.watches.iter_mut().for_each(|watch| watch.awaits_proof = false);
    }

    /// Changes the schedule from the next round on.
    pub fn reschedule(&mut self, schedule: Schedule) {
        if schedule.auto_repair && !self.schedule.auto_repair {
            self.reopen_faults();
        }
        self.schedule = schedule;
    }

    fn reopen_faults(&mut self) {
        for watch in &mut self.watches {
            (watch.holdoff, watch.trend.standing) = (None, None);
            if watch.verdict == Verdict::Faulty {
                (watch.verdict, watch.reason) = (Verdict::Untested, None);
            }
        }
    }

    /// The moves that [`repair`](Self::repair) would make, if every spare passed its test.
    pub fn preview_repair(&self, target: &str) -> Result<Vec<Move>, Refusal> {
        let (stages, condemned) = self.targets(target)?;
        let (mut plan, avoid) = (self.plan.clone(), condemned.into_iter().collect());
        let mut moves = Vec::new();
        for stage in stages {
            let next = plan.relocating(stage, &avoid).map_err(|why| self.no_room(stage, why))?;
            moves.push(Move::between(&plan, &next, stage));
            plan = next;
        }
        Ok(moves)
    }

    /// Moves a stage on the operator's word, and retires any part that it leaves which fails its
    /// test. A `target` that names a part, a branch or a CAB is cleared of stages and retired.
    pub fn repair(&mut self, bench: &mut dyn Bench, target: &str) -> Result<Vec<Move>, Refusal> {
        self.preview_repair(target)?;
        let (stages, condemned) = self.targets(target)?;
        let avoid: BTreeSet<Part> = condemned.into_iter().collect();
        self.guarded(|this| {
            let mut moves = Vec::new();
            for stage in stages {
                let next = match this.sound_relocation(bench, stage, &avoid)? {
                    Ok(next) => next,
                    Err(shortage) => {
                        this.unload(bench)?;
                        return Ok(Err(this.no_room(stage, shortage)));
                    }
                };
                moves.push(Move::between(&this.plan, &next, stage));
                let faults = this.begin_move(bench, stage, next)?;
                this.keep_move(bench, stage, faults)?;
            }
            if let Some(part) = condemned.filter(|&part| !this.plan.is_retired(part)) {
                this.repaired = true;
                this.retire(bench, vec![Fault::new(part, "on the operator's word")]);
            }
            this.unload(bench)?;
            Ok(Ok(moves))
        })?
    }

    /// Puts a retired part back among the spares, and tests them all. A part that is still faulty
    /// is retired again.
    pub fn reinstate(&mut self, bench: &mut dyn Bench, name: &str) -> Result<Part, Refusal> {
        let (part, mut retired) = (name.parse::<Part>()?, self.plan.retired().clone());
        if let Some(cab) = retired.iter().find(|&&cab| cab != part && cab.covers(part)) {
            let problem = Problem::new(format!("{part} is retired with all of {cab}"));
            return Err(problem.cure(format!("reinstate {cab}")).into());
        }
        if !retired.remove(&part) {
            let names: Vec<String> = retired.iter().map(Part::to_string).collect();
            let cure = did_you_mean("", names.iter().map(String::as_str));
            return Err(Problem::new(format!("{part} is not retired")).cure(cure).into());
        }
        let plan = &self.plan;
        let (application, options) = (plan.application().clone(), plan.options().clone());
        let next = Plan::placed(application, options, plan.placement().clone(), retired);
        self.adopt(next.map_err(|shortage| Problem::new(shortage.to_string()))?);
        self.report(bench, Event::Reinstated { part });
        self.test(bench)?;
        Ok(part)
    }

    /// The stages that must move, and the part to retire.
    fn targets(&self, target: &str) -> Result<(Vec<usize>, Option<Part>), Problem> {
        if let Some(stage) = self.plan.find_stage(target) {
            return Ok((vec![stage], None));
        }
        let part = self.plan.find_part(target)?;
        Ok((self.plan.stages_on(part), Some(part)))
    }

    fn no_room(&self, stage: usize, shortage: Shortage) -> Refusal {
        Refusal::NoRoom { stage: self.name(stage), shortage }
    }
}
