//! How much of its guardband each stage has used over time, in a fixed amount of memory.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use scheduler::StageStatus;

/// When a trace has so many points, they are merged in pairs.
const MOST_POINTS: usize = 360;

/// Points are merged until each is this long. The traces then span a month, and slide.
const FIRST_STEP: Duration = Duration::from_secs(1);
const LONGEST_STEP: Duration = Duration::from_secs(8192);

#[derive(Debug, Clone)]
pub(crate) struct Margins {
    /// For each stage and each step, the largest residual as a share of its guardband.
    traces: BTreeMap<String, VecDeque<Option<f32>>>,
    step: Duration,
    /// When the last point ends.
    end: Duration,
    points: usize,
}

impl Default for Margins {
    fn default() -> Self {
        Self { traces: BTreeMap::new(), step: FIRST_STEP, end: Duration::ZERO, points: 0 }
    }
}

impl Margins {
    /// Takes the residuals that the stages have just shown.
    pub(crate) fn note(&mut self, now: Duration, stages: &[StageStatus]) {
        self.traces.retain(|name, _| stages.iter().any(|stage| stage.name == *name));
        for stage in stages {
            let used = stage.residual_v.zip(stage.guardband_v).map(|(is, may_be)| is / may_be);
            used.into_iter().for_each(|used| self.note_one(now, &stage.name, used as f32));
        }
    }

    fn note_one(&mut self, now: Duration, stage: &str, used: f32) {
        self.advance(now);
        if !self.traces.contains_key(stage) {
            self.traces.insert(stage.to_owned(), vec![None; self.points].into());
        }
        if let Some(last) = self.traces.get_mut(stage).and_then(VecDeque::back_mut) {
            *last = Some(last.unwrap_or(used).max(used));
        }
    }

    /// Adds empty points until the last holds `now`.
    pub(crate) fn advance(&mut self, now: Duration) {
        while self.end <= now {
            if self.points == MOST_POINTS {
                self.make_room();
            }
            self.traces.values_mut().for_each(|trace| trace.push_back(None));
            (self.points, self.end) = (self.points + 1, self.end + self.step);
        }
    }

    fn make_room(&mut self) {
        if self.step >= LONGEST_STEP {
            self.traces.values_mut().for_each(|trace| drop(trace.drain(..1)));
            self.points -= 1;
            return;
        }
        let larger = |pair: &[Option<f32>]| pair.iter().flatten().copied().reduce(f32::max);
        for trace in self.traces.values_mut() {
            *trace = trace.make_contiguous().chunks(2).map(larger).collect();
        }
        (self.points, self.step) = (self.points / 2, self.step * 2);
    }

    /// The time that the traces cover.
    pub(crate) fn span(&self) -> Duration {
        self.step * self.points as u32
    }

    /// A stage's points, oldest first. One is `None` if the stage was not tested in it.
    pub(crate) fn trace(&self, stage: &str) -> Vec<Option<f32>> {
        self.traces.get(stage).into_iter().flatten().copied().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_keeps_its_height_and_its_place_until_it_is_a_month_old() {
        const DAY: u64 = 86_400;
        let mut margins = Margins::default();
        for second in (0..60 * DAY).step_by(60) {
            let used = if second == 10 * DAY { 3.0 } else { 0.25 };
            margins.note_one(Duration::from_secs(second), "out", used);
            if second == 20 * DAY {
                let trace = margins.trace("out");
                let spike = trace.iter().position(|&point| point == Some(3.0)).unwrap();
                assert!(spike.abs_diff(trace.len() / 2) <= 1, "{spike} of {}", trace.len());
            }
        }
        assert_eq!(margins.trace("out"), [Some(0.25); MOST_POINTS]);
        assert_eq!(margins.span().as_secs() / DAY, 34);
    }
}
