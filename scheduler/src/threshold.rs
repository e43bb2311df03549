//! Measures with one bit: whether a voltage ever crossed a threshold that is set on the chip.

use std::time::Duration;

use bitstreams::Fixture;
use cab_models::REFERENCE;

use crate::{Bench, LinkError, Scheduler};

/// Below this a threshold is too coarse to set.
const LOWEST: f64 = 0.015;

/// What is known of a peak: it reached `low`, and did not reach `high`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bracket {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Scheduler {
    /// Whether the fixture's output went beyond `volts`, on that side of zero, within `window`.
    pub(crate) fn crosses(
        &mut self,
        bench: &mut dyn Bench,
        fixture: &Fixture,
        volts: f64,
        window: Duration,
    ) -> Result<bool, LinkError> {
        let Some(configuration) = fixture.beyond(volts) else { return Ok(false) };
        self.load(bench, &configuration)?;
        bench.wait(fixture.settle)?;
        bench.watch(fixture.probe.chip, window)
    }

    fn reaches(
        &mut self,
        bench: &mut dyn Bench,
        fixture: &Fixture,
        volts: f64,
        window: Duration,
    ) -> Result<bool, LinkError> {
        Ok(self.crosses(bench, fixture, volts, window)?
            || self.crosses(bench, fixture, -volts, window)?)
    }

    /// Doubles a threshold from `start` until the output no longer reaches it, or reaches the rail.
    pub(crate) fn gallop(
        &mut self,
        bench: &mut dyn Bench,
        fixture: &Fixture,
        start: f64,
        window: Duration,
    ) -> Result<Bracket, LinkError> {
        let rail = self.clipping_level();
        let mut bracket = Bracket { low: 0.0, high: start.clamp(LOWEST, rail) };
        while bracket.low < rail && self.reaches(bench, fixture, bracket.high, window)? {
            bracket = Bracket { low: bracket.high, high: rail.min(2.0 * bracket.high) };
        }
        Ok(bracket)
    }

    /// A peak, rounded up by at most a fifth. It is the clipping level only if that was reached.
    pub(crate) fn bisect_peak(
        &mut self,
        bench: &mut dyn Bench,
        fixture: &Fixture,
        window: Duration,
    ) -> Result<f64, LinkError> {
        let rail = self.clipping_level();
        let mut bracket = Bracket { low: LOWEST, high: rail };
        while bracket.high > 1.2 * bracket.low {
            let middle = (bracket.low * bracket.high).sqrt();
            match self.reaches(bench, fixture, middle, window)? {
                true => bracket.low = middle,
                false => bracket.high = middle,
            }
        }
        Ok(match bracket.high {
            _ if bracket.low == LOWEST => 0.0,
            high if high < rail || self.reaches(bench, fixture, rail, window)? => high,
            high => 0.99 * high,
        })
    }

    /// How far a steady output is from the negative reference. Within `tolerance` counts as zero.
    pub(crate) fn bisect_deviation(
        &mut self,
        bench: &mut dyn Bench,
        fixture: &Fixture,
        tolerance: f64,
    ) -> Result<f64, LinkError> {
        let window = self.meter.time_for(4);
        let (near, far) = (REFERENCE - tolerance, REFERENCE + tolerance);
        let mut bracket = if !self.crosses(bench, fixture, -near, window)? {
            Bracket { low: 0.0, high: near }
        } else if self.crosses(bench, fixture, -far, window)? {
            Bracket { low: far, high: cab_models::RAIL }
        } else {
            return Ok(0.0);
        };
        while bracket.high - bracket.low > self.meter.step() {
            let middle = bracket.low.midpoint(bracket.high);
            match self.crosses(bench, fixture, -middle, window)? {
                true => bracket.low = middle,
                false => bracket.high = middle,
            }
        }
        Ok(REFERENCE - bracket.low.midpoint(bracket.high))
    }
}
