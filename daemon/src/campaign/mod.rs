//! A coverage campaign: every fault, on seeded chips, through the real scheduler and the real bytes.

mod chip;
mod universe;

use cab_models::{CapacitorDefect, CapacitorId, Defect};
use hil::{Damage, Injury, Yardstick};
use rayon::prelude::*;
use scheduler::{Refusal, State};
use serde::Serialize;

use self::chip::{Chip, Trial};
pub use self::universe::Class;
use self::universe::Entry;
use crate::Drill;

/// A parametric fault counts as detectable if it is detected on this share of the chips.
const CONFIDENCE: f64 = 0.99;

/// The smallest fault is sought between these two fractions, and to within this ratio.
const SEARCH: (f64, f64) = (0.001, 1.0);
const PRECISION: f64 = 1.02;

/// A fault that changes the outputs by less than this is harmless.
const HARMLESS: f64 = 0.01;

/// What to measure.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Campaign {
    /// The application, the board and the schedule. Its seed is that of the first chip.
    pub drill: Drill,
    /// The chips on which false alarms and the smallest faults are measured.
    pub chips: u32,
    /// The chips on which each listed fault is tried. An upset is tried on one.
    pub chips_per_fault: u32,
}

/// What a campaign found.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// Healthy chips that raised an alarm.
    pub false_alarms: u32,
    /// Each branch's smallest detectable fault.
    pub thresholds: Vec<Threshold>,
    /// Every listed fault.
    pub faults: Vec<Verdict>,
}

/// The smallest changes of one capacitor that are detected. `None` is more than 100 %.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Threshold {
    /// The branch, such as `x.C1`.
    pub branch: String,
    /// The smallest increase.
    pub increase_percent: Option<f64>,
    /// The smallest decrease.
    pub decrease_percent: Option<f64>,
}

/// How one listed fault fared.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The fault, as a drill reads it.
    pub fault: String,
    /// Its kind.
    pub class: Class,
    /// The chips that had it.
    pub runs: u64,
    /// Those that raised an alarm.
    pub detected: u64,
    /// Those on which the very part was retired, and no other.
    pub located: u64,
    /// The longest time to the alarm.
    pub latency_ms: Option<f64>,
    /// Its rms change of the outputs, while it stands.
    pub output_error_percent: Option<f64>,
    /// Why it was not detected, if on some chip it was not.
    pub escape: Option<String>,
}

impl Threshold {
    /// The paper's minimum detectable parametric fault: the larger of the two.
    pub fn mdpf_percent(&self) -> Option<f64> {
        Some(self.increase_percent?.max(self.decrease_percent?))
    }
}

impl Campaign {
    /// A campaign on a hundred chips.
    pub fn new(drill: Drill) -> Self {
        Self { drill, chips: 100, chips_per_fault: 3 }
    }

    /// Runs it on every core. `progress` gets the total of the work each time that a unit is done.
    pub fn run(&self, progress: impl Fn(u64) + Sync) -> Result<Findings, Refusal> {
        let plan = &self.drill.plan;
        let (entries, branches) = (universe::of(plan), self.branches());
        let count = u64::from(self.chips.max(1));
        let total = count * (1 + 2 * branches.len() as u64) + entries.len() as u64;
        let tick = || progress(total);

        let chip = |index: u64| Chip::new(&self.drill, self.drill.setup.seed.wrapping_add(index));
        let chips = (0..count).into_par_iter().map(chip).collect::<Result<Vec<_>, _>>()?;
        let healthy = chips.par_iter().inspect(|_| tick());
        let false_alarms = healthy.filter(|chip| chip.has_false_alarm()).count() as u32;
        let threshold = |(branch, id): (String, CapacitorId)| {
            let search =
                |sign| smallest(&chips, id, sign, tick).map(|by| (1e4 * by).ceil() / 100.0);
            let (increase_percent, decrease_percent) = rayon::join(|| search(1.0), || search(-1.0));
            Threshold { branch, increase_percent, decrease_percent }
        };
        let yardstick = Yardstick::new(plan, &self.drill.setup);
        let verdict = |entry: Entry| self.try_fault(entry, &chips, &yardstick);
        Ok(Findings {
            false_alarms,
            thresholds: branches.into_par_iter().map(threshold).collect(),
            faults: entries.into_par_iter().map(verdict).inspect(|_| tick()).collect(),
        })
    }

    fn branches(&self) -> Vec<(String, CapacitorId)> {
        let stages = self.drill.plan.stages().iter().enumerate();
        let of_stages = stages.flat_map(|(index, stage)| {
            let names =
                stage.branches.iter().map(|branch| format!("{}.{}", stage.name, branch.name));
            names.zip(self.drill.plan.site(index).capacitors.clone())
        });
        of_stages.collect()
    }

    fn try_fault(
        &self,
        Entry { name, class, damage }: Entry,
        chips: &[Chip],
        yardstick: &Yardstick,
    ) -> Verdict {
        let count = if class == Class::Upset { 1 } else { self.chips_per_fault.max(1) as usize };
        let trials: Vec<Trial> = chips.iter().take(count).map(|chip| chip.suffer(damage)).collect();
        let is_located =
            |trial: &&Trial| matches!(damage, Damage::Defect(d) if trial.retired == [d.part()]);
        let latencies = || trials.iter().filter_map(|trial| trial.latency);
        let error = yardstick.error(damage);
        let missed = trials.iter().find(|trial| trial.latency.is_none());
        Verdict {
            fault: name,
            class,
            runs: trials.len() as u64,
            detected: latencies().count() as u64,
            located: trials.iter().filter(is_located).count() as u64,
            latency_ms: latencies().max().map(|latency| latency.as_micros() as f64 / 1e3),
            output_error_percent: error.map(|error| (1e5 * error).round() / 1e3),
            escape: missed.map(|trial| self.why_missed(damage, trial, error)),
        }
    }

    fn why_missed(&self, damage: Damage, trial: &Trial, error: Option<f64>) -> String {
        let plan = &self.drill.plan;
        let is_input =
            |pin| plan.application().schematic().inputs.iter().any(|port| port.pin == pin);
        let unwatched = match damage {
            Damage::Defect(defect) => plan.stages_on(defect.part()).first().copied(),
            _ => None,
        };
        let unwatched = unwatched.and_then(|stage| plan.checker(stage, &Default::default()).err());
        match (damage, unwatched) {
            (_, Some(shortage)) => format!("its stage has no checker: {shortage}"),
            _ if error.is_some_and(|error| error < 1e-9) => "it changes nothing".to_owned(),
            (Damage::Injury(Injury::Clock(_)), _) => "checkers share the clock".to_owned(),
            (Damage::Injury(Injury::OpenPin(pin)), _) if is_input(pin) => {
                "it looks like an idle input".to_owned()
            }
            (Damage::Injury(Injury::OpenPin(_)), _) => {
                "no checker sees the route to an output pin".to_owned()
            }
            (Damage::Upset { .. }, _) => {
                "no checker sees it; the periodic scrub cures it".to_owned()
            }
            _ if trial.state == State::Overdriven => "it looks like overdrive".to_owned(),
            _ if trial.state == State::NotExercised => "the input does not exercise it".to_owned(),
            _ if error.is_some_and(|error| error < HARMLESS) => {
                "it is too small to see, and harmless".to_owned()
            }
            _ => "its residual stays within the guardband".to_owned(),
        }
    }
}

/// The smallest change of a capacitor, in the direction of `sign`, that nearly every chip detects.
///
/// Only the worst few chips decide it, so each chip is first tried at the size that would put it
/// among them, and most need no search.
fn smallest(chips: &[Chip], id: CapacitorId, sign: f64, tick: impl Fn()) -> Option<f64> {
    let allowed_misses = ((1.0 - CONFIDENCE) * chips.len() as f64 + 1e-9) as usize;
    let mut worst = vec![SEARCH.0; allowed_misses + 1];
    for chip in chips.iter().inspect(|_| tick()) {
        let detects = |by: f64| {
            let defect = Defect::Capacitor(id, CapacitorDefect::Drift(sign * by));
            chip.suffer(Damage::Defect(defect)).latency.is_some()
        };
        let (mut low, mut high) = (worst[0], worst[0]);
        while high.is_finite() && !detects(high) {
            // The first chip has far to go. Later ones are seldom much worse than the worst so far.
            let stride = if worst[0] == SEARCH.0 { 4.0 } else { 1.2 };
            (low, high) =
                (high, if high < SEARCH.1 { SEARCH.1.min(stride * high) } else { f64::INFINITY });
        }
        while high.is_finite() && high > PRECISION * low {
            let middle = (low * high).sqrt();
            (low, high) = if detects(middle) { (low, middle) } else { (middle, high) };
        }
        worst[0] = high;
        worst.sort_by(f64::total_cmp);
    }
    worst[0].is_finite().then_some(worst[0])
}
