//! A baseline: this chip's own mismatch, learned while it is healthy, so that far less can be seen.
//!
//! The residual's power is a parabola in the size of any one copied capacitor. Three readings, with
//! the copy a step smaller, as it is, and a step larger, give the size at which the stage would
//! balance best. That *skew* has a sign, and is the same at any level of the input. It does depend
//! on the input's spectrum, so a baseline counts only while the branches share the work as they did.

use std::time::Duration;

use bitstreams::{Checker, Site};
use intake::Problem;
use serde::{Deserialize, Serialize};

use crate::guardband::Margin;
use crate::ladder::Suspect;
use crate::{Bench, Event, LinkError, Refusal, Scheduler, Verdict};

/// A step is this share of the capacitor, and at least one unit.
const STEP: f64 = 0.04;
/// Readings of each skew that make a baseline, and that confirm a change.
const REPEATS: usize = 8;
/// The least change of a skew that is a fault. Half of the tolerance earns a warning.
const LEAST_TOLERANCE: f64 = 0.0055;
/// How far a branch's share of the work may move before the baseline no longer counts.
const SHAPE_TOLERANCE: f64 = 0.1;

/// What one stage and its checker looked like while they were healthy.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Baseline {
    /// The stage's parts, then the checker's. It says nothing about any others.
    sites: Vec<Site>,
    /// Each branch's charge, over the root sum square of all.
    shape: Vec<f64>,
    /// For each of the checker's copies, if it carried enough signal.
    skews: Vec<Option<Skew>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Skew {
    healthy: f64,
    tolerance: f64,
}

impl Baseline {
    /// The smallest change that it shows in every branch that it covers, as a fraction.
    pub(crate) fn resolution(&self) -> Option<f64> {
        self.skews.iter().flatten().map(|skew| skew.tolerance).reduce(f64::max)
    }
}

fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt())
}

impl Scheduler {
    /// Learns a baseline for every stage that a converter reads through a balance checker.
    pub fn calibrate(&mut self, bench: &mut dyn Bench) -> Result<(), Refusal> {
        self.test(bench)?;
        let mut baselines = Vec::new();
        for stage in 0..self.watches.len() {
            let checker = self.watches[stage].checker().filter(|c| !c.copies.is_empty());
            if let Some(checker) = checker.filter(|_| !self.has_one_pin()) {
                let learned = self.guarded(|this| this.learn(bench, stage, &checker))?;
                if learned.is_err() {
                    self.guarded(|this| this.unload(bench))?;
                }
                baselines.push(learned?);
            }
        }
        self.guarded(|this| this.unload(bench))?;
        baselines.retain(|baseline| baseline.resolution().is_some());
        if baselines.is_empty() {
            let cure = "a baseline takes a converter, a `balance` checker, and a signal that moves";
            return Err(Problem::new("no stage can be calibrated").cure(cure).into());
        }
        self.report_calibrated(bench, baselines);
        Ok(())
    }

    fn report_calibrated(&mut self, bench: &mut dyn Bench, baselines: Vec<Baseline>) {
        self.watches.iter_mut().for_each(|watch| watch.trend = Default::default());
        self.baselines = baselines;
        self.report(bench, Event::Calibrated { stages: self.baselines.len() });
    }

    fn learn(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
    ) -> Result<Result<Baseline, Refusal>, LinkError> {
        let suspect = |stage: String, reason: String| Ok(Err(Refusal::Suspect { stage, reason }));
        let verdict = self.watches[stage].verdict;
        if !matches!(verdict, Verdict::Passed | Verdict::NotExercised) {
            return suspect(self.name(stage), format!("it is {verdict}"));
        }
        let shape = self.shape(bench, stage, checker)?;
        let mut skews = Vec::new();
        for (copy, &(branch, _)) in checker.copies.iter().enumerate() {
            let Some((healthy, scatter)) = self.steady_skew(bench, stage, checker, copy)? else {
                skews.push(None);
                continue;
            };
            // Every branch's mismatch shows in each skew, the more so the less that branch carries.
            let expected = self.allowance().skew_limit() / shape[branch];
            if healthy.abs() - scatter > expected {
                let name = &self.plan.stages()[stage].branches[branch].name;
                let reason = format!("{name} is out of balance by {:+.1} %", 100.0 * healthy);
                return suspect(self.name(stage), reason);
            }
            let tolerance = LEAST_TOLERANCE.max(6.0 * scatter).max(0.4 * healthy.abs());
            skews.push(Some(Skew { healthy, tolerance }));
        }
        Ok(Ok(Baseline { sites: self.baseline_sites(stage, checker), shape, skews }))
    }

    fn baseline_sites(&self, stage: usize, checker: &Checker) -> Vec<Site> {
        [self.plan.site(stage)].into_iter().chain(&checker.residual.sites).cloned().collect()
    }

    /// The baseline of a stage, unless it or its checker has moved since.
    pub(crate) fn baseline(&self, stage: usize) -> Option<&Baseline> {
        let sites = self.baseline_sites(stage, self.watches[stage].checker.as_deref().ok()?);
        self.baselines.iter().find(|baseline| baseline.sites == sites && !self.has_one_pin())
    }

    /// Holds one branch against its baseline. Each round takes the next.
    pub(crate) fn track_drift(&mut self, bench: &mut dyn Bench) -> Result<(), LinkError> {
        let learned = |stage| {
            let skews = self.baseline(stage).into_iter().flat_map(|b| b.skews.iter().enumerate());
            skews.filter_map(move |(copy, skew)| Some((stage, copy, (*skew)?)))
        };
        let all: Vec<_> = (0..self.watches.len()).flat_map(learned).collect();
        let Some(turn) = self.rounds.checked_rem(all.len() as u64) else { return Ok(()) };
        let (stage, copy, Skew { healthy, tolerance }) = all[turn as usize];
        let watch = &self.watches[stage];
        let is_due = watch.verdict == Verdict::Passed && watch.trend.standing.is_none();
        let Some(checker) = watch.checker().filter(|c| is_due && copy < c.copies.len()) else {
            return Ok(());
        };
        let limit = if watch.trend.is_warned { tolerance } else { tolerance / 2.0 };

        let glance = self.skew(bench, stage, &checker, copy, false)?;
        if glance.is_none_or(|skew| (skew - healthy).abs() <= limit)
            || !self.is_in_shape(bench, stage, &checker)?
        {
            return Ok(());
        }
        // An unsteady input scatters the readings, where a real change gives the same one each time.
        let steady = self.steady_skew(bench, stage, &checker, copy)?;
        let Some((skew, _)) = steady.filter(|(_, scatter)| 4.0 * scatter < tolerance) else {
            return Ok(());
        };
        let drift = skew - healthy;
        if drift.abs() <= limit || !self.is_in_shape(bench, stage, &checker)? {
            return Ok(());
        }
        self.watches[stage].trend.drift = Some(drift);
        if drift.abs() > tolerance {
            return self.investigate_drift(
                bench,
                stage,
                &checker,
                copy,
                Skew { healthy, tolerance },
                drift,
            );
        }
        self.warn_of_drift(bench, stage, drift.abs() / tolerance);
        Ok(())
    }

    /// The ladder, for a change that only the baseline shows.
    fn investigate_drift(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
        copy: usize,
        skew: Skew,
        drift: f64,
    ) -> Result<(), LinkError> {
        let charge = self.watches[stage].charges[checker.copies[copy].0].peak().unwrap_or(0.0);
        let margin = Margin { residual: drift.abs() * charge, guardband: skew.tolerance * charge };
        let suspect = Suspect::faint(stage, margin);
        self.raise_alarm(bench, suspect);
        self.scrub(bench, bitstreams::Configuration::quick_scrub)?;
        let now = self.skew(bench, stage, checker, copy, false)?;
        if now.is_some_and(|now| (now - skew.healthy).abs() < drift.abs() / 2.0) {
            self.watches[stage].trend = Default::default();
            self.report(bench, Event::Upset);
            self.prove_repair(bench, stage);
            return Ok(());
        }
        self.locate_faint(
            bench,
            suspect,
            format!("has drifted by {:+.1} % from its baseline", 100.0 * drift),
        )
    }

    /// Says once that a stage has used so much of its margin.
    pub(crate) fn warn_of_drift(&mut self, bench: &mut dyn Bench, stage: usize, used: f64) {
        if !std::mem::replace(&mut self.watches[stage].trend.is_warned, true) {
            self.report(
                bench,
                Event::Drifting { stage: self.name(stage), used_percent: 100.0 * used },
            );
        }
    }

    fn shape(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
    ) -> Result<Vec<f64>, LinkError> {
        let gauge = |index| self.gauge(bench, stage, checker, index, 2.0);
        let charges = (0..checker.gauges.len()).map(gauge).collect::<Result<Vec<f64>, _>>()?;
        let total = charges.iter().map(|charge| charge * charge).sum::<f64>().sqrt();
        Ok(charges.iter().map(|charge| charge / total.max(f64::MIN_POSITIVE)).collect())
    }

    fn is_in_shape(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
    ) -> Result<bool, LinkError> {
        let shape = self.shape(bench, stage, checker)?;
        let is_near =
            |(now, then): (&f64, &f64)| (now - then).abs() <= SHAPE_TOLERANCE * then + 0.01;
        Ok(self
            .baseline(stage)
            .is_some_and(|baseline| shape.iter().zip(&baseline.shape).all(is_near)))
    }

    /// The mean and the scatter of several skews. They alternate in order, so that a ramp in the
    /// input's level shows as scatter.
    fn steady_skew(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
        copy: usize,
    ) -> Result<Option<(f64, f64)>, LinkError> {
        let skews =
            (0..REPEATS).map(|repeat| self.skew(bench, stage, checker, copy, repeat % 2 == 1));
        let skews = skews.collect::<Result<Option<Vec<f64>>, _>>()?;
        Ok(skews.map(|skews| mean_and_deviation(&skews)))
    }

    /// By what fraction a branch seems larger than its copy, if it carries enough signal to tell.
    fn skew(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
        copy: usize,
        downwards: bool,
    ) -> Result<Option<f64>, LinkError> {
        let capacitor = checker.copies[copy].1;
        let units = checker.residual.configuration.units(capacitor);
        let step = ((STEP * f64::from(units)).round() as u8).max(1);
        let centre = units.clamp(step, u8::MAX - step);
        let (sizes, mut powers) = ([centre - step, centre, centre + step], [0.0; 3]);
        for at in if downwards { [2, 1, 0] } else { [0, 1, 2] } {
            powers[at] = self.power(
                bench,
                &checker.residual.resized(capacitor, sizes[at]),
                self.window(stage),
            )?;
        }
        let [below, middle, above] = powers;
        let curvature = below + above - 2.0 * middle;
        let best = f64::from(centre) - f64::from(step) * (above - below) / (2.0 * curvature);
        Ok((curvature > (8.0 * self.meter.step()).powi(2)).then(|| best / f64::from(units) - 1.0))
    }

    /// The variance of a fixture's output, which leaves offsets out. It is NaN if that clips.
    fn power(
        &mut self,
        bench: &mut dyn Bench,
        fixture: &bitstreams::Fixture,
        window: Duration,
    ) -> Result<f64, LinkError> {
        self.load(bench, &fixture.configuration)?;
        bench.wait(fixture.settle)?;
        let samples = bench.sample(fixture.probe, window)?;
        let is_clipped = samples.iter().any(|volts| volts.abs() >= self.clipping_level());
        Ok(if is_clipped { f64::NAN } else { mean_and_deviation(&samples).1.powi(2) })
    }
}
