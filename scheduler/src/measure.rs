//! Loads a fixture and reads it.

use std::time::Duration;

use bitstreams::{Checker, Configuration, Fixture, Image, Readout};
use cab_models::{Net, RAIL, REFERENCE};

use crate::guardband::{Guardband, Margin};
use crate::threshold::Bracket;
use crate::{Bench, LinkError, Scheduler};

/// A window is read in so many pieces, and ends early once its verdict is beyond doubt.
const PIECES: u32 = 5;

/// A routine look at a signal takes this share of a slot.
pub(crate) const GLANCE: f64 = 0.25;

/// A canary proves only that its checker is alive, so it may be this far out.
const CANARY_TOLERANCE: f64 = 0.1 * REFERENCE;

/// The extremes of a voltage over a window.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    low: f64,
    high: f64,
}

impl Reading {
    const NOTHING: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    fn including(self, volts: f64) -> Self {
        Self { low: self.low.min(volts), high: self.high.max(volts) }
    }

    pub(crate) fn peak(self) -> f64 {
        self.high.max(-self.low)
    }

    /// Half of peak to peak.
    pub(crate) fn swing(self) -> f64 {
        (self.high - self.low) / 2.0
    }
}

impl Scheduler {
    /// Makes the board hold `target`.
    pub(crate) fn load(
        &mut self,
        bench: &mut dyn Bench,
        target: &Configuration,
    ) -> Result<(), LinkError> {
        // An update is a diff, and is safe only from a known state.
        let update =
            self.loaded.as_ref().map_or_else(|| target.scrub(), |old| old.update_to(target));
        self.send(bench, &update, target.clone())
    }

    /// Rewrites what the board should hold, without any fixture.
    pub(crate) fn scrub(
        &mut self,
        bench: &mut dyn Bench,
        extent: fn(&Configuration) -> Image,
    ) -> Result<(), LinkError> {
        let target = self.plan.running().clone();
        self.send(bench, &extent(&target), target)
    }

    fn send(
        &mut self,
        bench: &mut dyn Bench,
        image: &Image,
        result: Configuration,
    ) -> Result<(), LinkError> {
        self.loaded = None;
        let bytes = image.bytes();
        if !bytes.is_empty() {
            bench.send(&bytes)?;
        }
        self.loaded = Some(result);
        Ok(())
    }

    fn read(
        &mut self,
        bench: &mut dyn Bench,
        fixture: &Fixture,
        window: Duration,
        is_enough: impl Fn(Reading) -> bool,
    ) -> Result<Reading, LinkError> {
        self.load(bench, &fixture.configuration)?;
        bench.wait(fixture.settle)?;
        let end = bench.now() + window;
        let mut reading = Reading::NOTHING;
        loop {
            let piece = (window / PIECES).min(end.saturating_sub(bench.now()));
            let samples = bench.sample(fixture.probe, piece)?;
            reading = samples.into_iter().fold(reading, Reading::including);
            if is_enough(reading) || bench.now() >= end {
                return Ok(reading);
            }
        }
    }

    /// Whether the board is read through one logic pin, and not by a converter.
    pub(crate) fn has_one_pin(&self) -> bool {
        self.plan.options().readout == Readout::Comparator
    }

    /// The peak of a fixture's output. The reading stops early if that clips.
    fn peak(
        &mut self,
        bench: &mut dyn Bench,
        fixture: &Fixture,
        window: Duration,
    ) -> Result<f64, LinkError> {
        if self.has_one_pin() {
            return self.bisect_peak(bench, fixture, window);
        }
        let clips = self.clipping_level();
        Ok(self.read(bench, fixture, window, |reading| reading.peak() >= clips)?.peak())
    }

    /// How far a fixture that should give the negative reference is from it. A deviation within
    /// `tolerance` may be given as zero.
    pub(crate) fn deviation(
        &mut self,
        bench: &mut dyn Bench,
        fixture: &Fixture,
        tolerance: f64,
    ) -> Result<f64, LinkError> {
        if self.has_one_pin() {
            return self.bisect_deviation(bench, fixture, tolerance);
        }
        // An output that is not held is caught at its value by only half of the samples.
        let window = self.meter.time_for(if fixture.is_held { 4 } else { 32 });
        let Reading { low, high } = self.read(bench, fixture, window, |_| false)?;
        Ok(REFERENCE + if -low > high { low } else { high })
    }

    /// Whether a checker shows a deliberate mismatch.
    pub(crate) fn is_alive(
        &mut self,
        bench: &mut dyn Bench,
        checker: &Checker,
    ) -> Result<bool, LinkError> {
        Ok(self.deviation(bench, &checker.canary, CANARY_TOLERANCE)?.abs() <= CANARY_TOLERANCE)
    }

    /// The peak of a signal over so many slots, if there is room for a circuit to measure it.
    pub(crate) fn level(
        &mut self,
        bench: &mut dyn Bench,
        net: Net,
        slots: f64,
    ) -> Result<Option<f64>, LinkError> {
        let Ok(fixtures) = self.plan.levels(net) else { return Ok(None) };
        let window = self.slot().mul_f64(slots);
        let higher = |most: f64, fixture| Ok(self.peak(bench, fixture, window)?.max(most));
        fixtures.iter().try_fold(0.0, higher).map(Some)
    }

    /// The lowest reading of a signal that is on a rail.
    pub(crate) fn clipping_level(&self) -> f64 {
        0.985 * RAIL.min(self.meter.range)
    }

    /// Measures the charge of one branch for a share of the stage's slot, and remembers it.
    pub(crate) fn gauge(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
        index: usize,
        share: f64,
    ) -> Result<f64, LinkError> {
        let gauge = &checker.gauges[index];
        let peak = self.peak(bench, &gauge.fixture, self.window(stage).mul_f64(share))?;
        let is_clipped = peak >= self.clipping_level();
        let charge =
            if is_clipped { gauge.ceiling } else { gauge.ceiling.min(peak * gauge.weight) };
        self.watches[stage].charges[index].push(charge);
        Ok(charge)
    }

    /// Measures every branch for a whole slot. Gives the largest charge.
    pub(crate) fn gauge_all(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
    ) -> Result<f64, LinkError> {
        (0..checker.gauges.len()).try_fold(0.0, |most, index| {
            Ok(self.gauge(bench, stage, checker, index, 1.0)?.max(most))
        })
    }

    /// Holds a stage's residual against its guardband, for one slot.
    pub(crate) fn check(
        &mut self,
        bench: &mut dyn Bench,
        stage: usize,
        checker: &Checker,
    ) -> Result<Check, LinkError> {
        let widest = self.guardband(stage, checker, &ceilings(checker));
        let (current, window) = (self.current_guardband(stage, checker), self.window(stage));
        let check = if self.has_one_pin() {
            let guardband = current.peak().min(self.clipping_level());
            let Bracket { low, high } =
                self.gallop(bench, &checker.residual, guardband / 2.0, window)?;
            // Only the bound that was proven is given.
            let residual = if low >= guardband { low * 1.01 } else { high.min(guardband) };
            Check { margin: Margin { residual, guardband }, is_gross: low >= widest.peak() }
        } else {
            let is_gross = |reading| !widest.judge(reading).passes();
            let reading = self.read(bench, &checker.residual, window, is_gross)?;
            Check { margin: current.judge(reading), is_gross: is_gross(reading) }
        };
        self.watches[stage].margin = Some(check.margin);
        Ok(check)
    }

    /// The guardband for the signals that were seen lately.
    pub(crate) fn current_guardband(&self, stage: usize, checker: &Checker) -> Guardband {
        let charges = self.watches[stage].charges_for(checker);
        self.guardband(stage, checker, &charges.unwrap_or_else(|| ceilings(checker)))
    }

    fn guardband(&self, stage: usize, checker: &Checker, charges: &[f64]) -> Guardband {
        let fixed = self.schedule.fixed_guardband(stage);
        fixed.map_or_else(|| self.allowance().guardband(checker, charges), Guardband::fixed)
    }
}

/// The result of one slot.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Check {
    pub(crate) margin: Margin,
    /// Whether the residual is more than even a full-scale signal could explain.
    pub(crate) is_gross: bool,
}

fn ceilings(checker: &Checker) -> Vec<f64> {
    checker.gauges.iter().map(|gauge| gauge.ceiling).collect()
}
