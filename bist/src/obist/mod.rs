//! Oscillation-based test: switch the block into an oscillator, and judge what it does.
//!
//! After Mosin, "Analogue integrated circuits design-for-testability flow oriented onto OBIST
//! strategy". [`plan`] finds the switches and the limits. An [`OscillationTest`] runs them on any
//! [`Block`].

mod candidates;
mod estimate;
mod limits;
mod meter;
mod planning;
mod search;
mod selection;
mod stability;
mod steady;
mod trial;

use std::fmt;

use intake::Problem;
use intake::quantity::show;
use serde::{Deserialize, Serialize};

pub use candidates::Reconfiguration;
pub use limits::{Band, Limits};
pub use meter::{Meter, Reading};
pub use planning::{Oscillator, Plan, Request, plan};
pub use search::Tried;
pub use stability::Stability;

use crate::{Block, BlockError, Mode, Test, Verdict};

const MOST_CONFIGURATIONS: usize = 8;

/// A planned oscillation test. A block passes if it passes in every configuration.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OscillationTest {
    /// In the order in which they are run.
    pub configurations: Vec<Configuration>,
}

/// One way to make the block oscillate, and what a healthy block then does.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Configuration {
    /// The switches.
    pub mode: Mode,
    /// How the oscillation is measured.
    pub meter: Meter,
    /// Where the measures must lie.
    pub limits: Limits,
}

/// What a run found.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Outcome {
    /// The verdict.
    pub verdict: Verdict,
    /// For each configuration that was measured. A run ends with the first that fails.
    pub findings: Vec<Finding>,
}

/// What a run found in one configuration.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Finding {
    /// The name of the mode.
    pub mode: String,
    /// `None` if the block did not oscillate in time.
    pub reading: Option<Reading>,
    /// Why the block fails, in words. Empty if it passes.
    pub complaints: Vec<String>,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.reading.filter(|_| self.complaints.is_empty()) {
            Some(Reading { frequency_hz, amplitude_v, dc_v, .. }) => {
                let (hertz, amplitude) = (show(frequency_hz, "Hz"), show(amplitude_v, "V"));
                write!(f, "{}: {hertz}, amplitude {amplitude}, {} DC", self.mode, show(dc_v, "V"))
            }
            None => write!(f, "{}: {}", self.mode, self.complaints.join("; ")),
        }
    }
}

impl From<&Outcome> for crate::Summary {
    fn from(Outcome { verdict, findings }: &Outcome) -> Self {
        Self { verdict: *verdict, details: findings.iter().map(ToString::to_string).collect() }
    }
}

impl OscillationTest {
    /// Runs the test, and leaves the block in its normal mode.
    pub fn run(&self, block: &mut dyn Block) -> Result<Outcome, BlockError> {
        let mut findings = Vec::new();
        let (mut first, mut unknown) = (None, None);
        for (index, Configuration { mode, meter, limits }) in self.configurations.iter().enumerate()
        {
            let reading = match meter.measure(block, mode) {
                Ok(reading) => reading,
                // Another configuration may yet show that the block is faulty.
                Err(error @ BlockError::Unknown(_)) => {
                    unknown = Some(error);
                    continue;
                }
                Err(error) => return Err(error),
            };
            first = if index == 0 { reading } else { first };
            let complaints = limits.complaints(reading.as_ref(), first.as_ref());
            let failed = !complaints.is_empty();
            findings.push(Finding { mode: mode.name.clone(), reading, complaints });
            if failed {
                return Ok(Outcome { verdict: Verdict::Fail, findings });
            }
        }
        unknown.map_or(Ok(Outcome { verdict: Verdict::Pass, findings }), Err)
    }
}

impl Test for OscillationTest {
    const METHOD: &'static str = "obist";

    fn check(&self) -> Result<(), Problem> {
        let is_sound = |Configuration { mode, meter, limits }: &Configuration| {
            mode.switches.iter().all(crate::Switch::is_sound)
                && meter.is_sound()
                && limits.is_sound()
        };
        let count = self.configurations.len();
        if (1..=MOST_CONFIGURATIONS).contains(&count) && self.configurations.iter().all(is_sound) {
            return Ok(());
        }
        Err(Problem::new("holds switches, meters or limits that no plan gives")
            .cure("plan the test again"))
    }
}
