//! What is remembered about each stage.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bitstreams::{Checker, Shortage};

use crate::Verdict;
use crate::guardband::Margin;

/// The largest of the last few readings. One reading can fall in a lull of the signal.
#[derive(Debug, Clone, Default)]
pub(crate) struct PeakHold(VecDeque<f64>);

impl PeakHold {
    const LENGTH: usize = 8;

    pub(crate) fn push(&mut self, reading: f64) {
        self.0.truncate(Self::LENGTH - 1);
        self.0.push_front(reading);
    }

    pub(crate) fn peak(&self) -> Option<f64> {
        self.0.iter().copied().reduce(f64::max)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Watch {
    pub(crate) checker: Result<Arc<Checker>, Shortage>,
    /// What each of the checker's gauges has read.
    pub(crate) charges: Vec<PeakHold>,
    pub(crate) verdict: Verdict,
    /// Why a fault stands.
    pub(crate) reason: Option<String>,
    pub(crate) margin: Option<Margin>,
    pub(crate) last_passed: Option<Duration>,
    /// Slots passed since the last imbalance.
    pub(crate) clean_slots: u32,
    /// Imbalances that did not come back when they were looked for.
    pub(crate) unconfirmed: u64,
    /// The round of the last imbalance that had no cause in the chip.
    pub(crate) flickered_in: Option<u64>,
    /// Whether a move has cured it once already, although its old parts tested healthy.
    pub(crate) cured_by_moving: bool,
    /// Whether it has been moved and has not passed since.
    pub(crate) awaits_proof: bool,
    pub(crate) holdoff: Option<Holdoff>,
    pub(crate) trend: Trend,
}

/// How a stage's margin has been moving.
#[derive(Debug, Clone, Default)]
pub(crate) struct Trend {
    /// The share of its guardband that it takes up, averaged over the last dozens of slots.
    pub(crate) used: f64,
    /// The last confirmed change from its baseline, as a fraction.
    pub(crate) drift: Option<f64>,
    pub(crate) is_warned: bool,
    /// A fault that only the baseline shows, and that could not be located.
    pub(crate) standing: Option<String>,
}

/// A pause in the trial moves of a stage that clips, since each one disturbs the output.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Holdoff {
    pub(crate) since: Duration,
    pub(crate) length: Duration,
    /// The input's peak at the last trial.
    pub(crate) input: f64,
}

impl Watch {
    pub(crate) fn new(checker: Result<Checker, Shortage>) -> Self {
        Self {
            charges: vec![PeakHold::default(); checker.as_ref().map_or(0, |c| c.gauges.len())],
            checker: checker.map(Arc::new),
            verdict: Verdict::Untested,
            reason: None,
            margin: None,
            last_passed: None,
            clean_slots: 0,
            unconfirmed: 0,
            flickered_in: None,
            cured_by_moving: false,
            awaits_proof: false,
            holdoff: None,
            trend: Trend::default(),
        }
    }

    /// Takes a new checker. The charges still hold if it has the same form as the old one.
    pub(crate) fn rebuild(&mut self, checker: Result<Checker, Shortage>) {
        if let Ok(checker) = &checker
            && !self.has_form_of(checker)
        {
            self.charges = vec![PeakHold::default(); checker.gauges.len()];
        }
        self.checker = checker.map(Arc::new);
    }

    pub(crate) fn checker(&self) -> Option<Arc<Checker>> {
        self.checker.as_ref().ok().cloned()
    }

    fn has_form_of(&self, other: &Checker) -> bool {
        self.checker.as_ref().is_ok_and(|own| own.sensitivity == other.sensitivity)
    }

    /// What `checker`'s gauges would read, if all of that is known.
    pub(crate) fn charges_for(&self, checker: &Checker) -> Option<Vec<f64>> {
        self.has_form_of(checker).then(|| self.charges.iter().map(PeakHold::peak).collect())?
    }
}
