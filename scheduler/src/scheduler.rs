//! The scheduler's state, and the one entry point that the loop calls.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::Duration;

use bitstreams::{Configuration, Placement, Plan, Readout, Trio};
use cab_models::{Part, Profile};
use serde::{Deserialize, Serialize};

use crate::guardband::Allowance;
use crate::inputs::Input;
use crate::watch::Watch;
use crate::{Baseline, Bench, Event, LinkError, Meter, Mode, Schedule, exam};

/// What must outlive the process.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ledger {
    /// Where each stage lies. A trial move does not count until it is kept.
    pub placement: Placement,
    /// The parts that are out of service.
    pub retired: BTreeSet<Part>,
    /// Whether there has been a repair that no operator has acknowledged.
    pub repaired: bool,
    /// What calibration has learned.
    #[serde(default)]
    pub baselines: Vec<Baseline>,
}

impl Ledger {
    /// One with no baseline, and no repair to acknowledge.
    pub fn new(placement: Placement, retired: BTreeSet<Part>) -> Self {
        Self { placement, retired, repaired: false, baselines: Vec::new() }
    }
}

/// Tests and repairs one application.
#[derive(Debug, Clone)]
pub struct Scheduler {
    pub(crate) plan: Plan,
    /// The plan from before a trial move, while that move is not yet kept.
    pub(crate) before_trial: Option<Plan>,
    pub(crate) schedule: Schedule,
    pub(crate) profile: Profile,
    pub(crate) meter: Meter,
    /// What the board holds, unless that is in doubt.
    pub(crate) loaded: Option<Configuration>,
    pub(crate) watches: Vec<Watch>,
    /// For each stage, whether it would have a checker if no part had failed.
    pub(crate) watchable: Vec<bool>,
    pub(crate) inputs: Vec<Input>,
    /// Tests that between them cover every spare part, and how many have been run.
    pub(crate) trios: Vec<Trio>,
    pub(crate) trios_run: usize,
    /// Parts of a checker that another checker contradicted. They are used only for want of others.
    pub(crate) shunned: BTreeSet<Part>,
    pub(crate) baselines: Vec<Baseline>,
    pub(crate) rounds: u64,
    /// When the last round started, and how long it took.
    pub(crate) last_round: Option<(Duration, Duration)>,
    /// The same for the last full scrub.
    last_scrub: Option<(Duration, Duration)>,
    lateness: Option<Duration>,
    /// The mean length of the last two rounds.
    pub(crate) mean_round: Option<Duration>,
    pub(crate) repaired: bool,
    pub(crate) paused: bool,
}

impl Scheduler {
    /// A scheduler for a board of this `profile` that is read through `meter`. Its first step
    /// rewrites the board, unless it is told what that holds.
    pub fn new(plan: Plan, schedule: Schedule, profile: Profile, meter: Meter) -> Self {
        let meter =
            if plan.options().readout == Readout::Comparator { Meter::COMPARATOR } else { meter };
        let watch = |stage| Watch::new(plan.checker(stage, &BTreeSet::new()));
        let pristine =
            Plan::new(plan.application().clone(), plan.options().clone(), BTreeSet::new());
        let is_watchable = |stage| {
            pristine.as_ref().is_ok_and(|plan| plan.checker(stage, &BTreeSet::new()).is_ok())
        };
        Self {
            watches: (0..plan.stages().len()).map(watch).collect(),
            watchable: (0..plan.stages().len()).map(is_watchable).collect(),
            inputs: vec![Input::default(); plan.application().schematic().inputs.len()],
            trios: exam::covering_trios(&plan),
            trios_run: 0,
            plan,
            before_trial: None,
            schedule,
            profile,
            meter,
            loaded: None,
            shunned: BTreeSet::new(),
            baselines: Vec::new(),
            rounds: 0,
            last_round: None,
            last_scrub: None,
            lateness: None,
            mean_round: None,
            repaired: false,
            paused: false,
        }
    }

    /// Carries over the baselines from before a restart, and any repair that is not acknowledged.
    pub fn recall(&mut self, ledger: &Ledger) {
        (self.repaired, self.baselines) = (ledger.repaired, ledger.baselines.clone());
    }

    /// Notes that the board has just been loaded with the plan's running configuration.
    pub fn assume_loaded(&mut self, now: Duration) {
        self.loaded = Some(self.plan.running().clone());
        self.last_scrub = Some((now, Duration::ZERO));
    }

    /// Notes that the board may hold anything, so that the next step rewrites all of it.
    pub fn forget_board(&mut self) {
        (self.loaded, self.last_scrub) = (None, None);
    }

    /// The application as it lies on the board now.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The user's choices.
    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    /// The rounds that it has finished.
    pub fn rounds(&self) -> u64 {
        self.rounds
    }

    /// How long after it was due the last step's round began, if that step had one. A round that
    /// follows the last at once, or is the first, has no time to keep.
    pub fn lateness(&self) -> Option<Duration> {
        self.lateness
    }

    /// What must outlive the process.
    pub fn ledger(&self) -> Ledger {
        Ledger {
            placement: self.before_trial.as_ref().unwrap_or(&self.plan).placement().clone(),
            retired: self.plan.retired().clone(),
            repaired: self.repaired || self.watches.iter().any(|watch| watch.awaits_proof),
            baselines: self.baselines.clone(),
        }
    }

    /// When there will next be something to do, or `None` while it is paused.
    pub fn next_due(&self) -> Option<Duration> {
        (!self.paused).then(|| self.round_due().min(self.scrub_due()))
    }

    /// Does what is due: a scrub, a round, and any repair that the round calls for.
    pub fn step(&mut self, bench: &mut dyn Bench) -> Result<(), LinkError> {
        self.guarded(|this| {
            let start = bench.now();
            if !this.paused && start >= this.scrub_due() {
                this.scrub(bench, Configuration::scrub)?;
                this.last_scrub = Some((start, bench.now() - start));
            }
            this.lateness = None;
            if !this.paused && bench.now() >= this.round_due() {
                this.lateness = this.rest().map(|rest| bench.now() - rest.end);
                this.round(bench, false)?;
            }
            Ok(())
        })
    }

    /// Runs `work`. If the link fails in it, a trial move is forgotten and the board is in doubt.
    pub(crate) fn guarded<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, LinkError>,
    ) -> Result<T, LinkError> {
        work(self).inspect_err(|_| {
            self.forget_board();
            if let Some(kept) = self.before_trial.take() {
                self.adopt(kept);
            }
        })
    }

    fn round_due(&self) -> Duration {
        // A board that can watch nothing has rounds that take no time. They still must not spin.
        let cycle = |busy: Duration| self.schedule.mode.cycle(busy).max(self.slot());
        self.last_round.map_or(Duration::ZERO, |(start, busy)| start + cycle(busy))
    }

    /// The time between the last round and the next, if there is any.
    fn rest(&self) -> Option<Range<Duration>> {
        let (start, busy) = self.last_round?;
        Some(start + busy..self.round_due()).filter(|rest| !rest.is_empty())
    }

    /// A scrub that could make a round late waits for it, but only for one.
    fn scrub_due(&self) -> Duration {
        let due = self.scrub_wanted();
        let (Some(rest), Some((round, _)), Some((_, took))) =
            (self.rest(), self.last_round, self.last_scrub)
        else {
            return due;
        };
        let is_in_the_way = due.max(rest.start) + 2 * took + self.slot() > rest.end;
        if due > round && is_in_the_way { Duration::MAX } else { due }
    }

    fn scrub_wanted(&self) -> Duration {
        const SHORTEST: Duration = Duration::from_millis(50);
        const LONGEST: Duration = Duration::from_secs(60);
        /// By default a scrub takes at most one part in so many of the link's time.
        const SPARING: u32 = 30;
        let Some((start, took)) = self.last_scrub else { return Duration::ZERO };
        let cycle = match (self.schedule.mode, self.last_round) {
            (Mode::Continuous, _) | (_, None) => Duration::ZERO,
            (mode, Some((_, busy))) => mode.cycle(busy),
        };
        start + self.schedule.scrub.unwrap_or(cycle.clamp(SHORTEST, LONGEST).max(took * SPARING))
    }

    /// The slot of a stage of weight 1. By default it spans several periods of any signal that the
    /// design's clock suits, and enough samples to catch that signal's peak.
    pub(crate) fn slot(&self) -> Duration {
        self.schedule.slot.unwrap_or_else(|| {
            let for_clock = self.plan.application().slowest_period() * 1000;
            for_clock.max(self.meter.time_for(64)).max(Duration::from_millis(1))
        })
    }

    /// How long a stage's residual is watched.
    pub(crate) fn window(&self, stage: usize) -> Duration {
        self.slot().mul_f64(self.schedule.weight(stage))
    }

    pub(crate) fn allowance(&self) -> Allowance {
        Allowance { profile: self.profile, meter: self.meter, sigmas: self.schedule.sigmas }
    }

    pub(crate) fn name(&self, stage: usize) -> String {
        self.plan.stages()[stage].name.clone()
    }

    pub(crate) fn report(&self, bench: &mut dyn Bench, event: Event) {
        bench.report(&event, self);
    }

    /// Takes a new plan, and plans the slots again on what it leaves.
    pub(crate) fn adopt(&mut self, plan: Plan) {
        for (stage, watch) in self.watches.iter_mut().enumerate() {
            let preferred = plan.checker(stage, &self.shunned);
            watch.rebuild(preferred.or_else(|_| plan.checker(stage, &BTreeSet::new())));
        }
        self.trios = exam::covering_trios(&plan);
        self.plan = plan;
    }
}
