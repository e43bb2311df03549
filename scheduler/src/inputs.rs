//! Watches the design's inputs.

use crate::round::CALM_AFTER_CLIPPING;
use crate::watch::PeakHold;
use crate::{Bench, Event, LinkError, Scheduler};

#[derive(Debug, Clone, Default)]
pub(crate) struct Input {
    pub(crate) level: PeakHold,
    /// The round in which it last clipped, until it has been calm for long enough.
    pub(crate) clipped_in: Option<u64>,
}

impl Scheduler {
    /// Measures every input for so many slots. Gives the largest peak.
    pub(crate) fn measure_inputs(
        &mut self,
        bench: &mut dyn Bench,
        slots: f64,
    ) -> Result<f64, LinkError> {
        (0..self.inputs.len())
            .try_fold(0.0, |most, input| Ok(self.measure_input(bench, input, slots)?.max(most)))
    }

    /// An input can clip at its pin and leave every stage in balance, so it is watched too.
    pub(crate) fn measure_input(
        &mut self,
        bench: &mut dyn Bench,
        index: usize,
        slots: f64,
    ) -> Result<f64, LinkError> {
        let port = self.plan.application().schematic().inputs[index].clone();
        let Some(peak) = self.level(bench, port.net, slots)? else { return Ok(0.0) };
        let clips = self.clipping_level();
        // A faulty spare can read as a rail too.
        if peak >= clips && !self.level_meter_works(bench, port.net)? {
            return Ok(0.0);
        }
        let input = &mut self.inputs[index];
        input.level.push(peak);
        let was_overdriven = input.clipped_in.is_some();
        let is_recent = |&round: &u64| self.rounds < round + u64::from(CALM_AFTER_CLIPPING);
        input.clipped_in =
            (peak >= clips).then_some(self.rounds).or(input.clipped_in.filter(is_recent));
        match (was_overdriven, input.clipped_in.is_some()) {
            (false, true) => self.report(bench, Event::Overdriven { signal: port.name }),
            (true, false) => self.report(bench, Event::Recovered { signal: port.name }),
            _ => {}
        }
        Ok(peak)
    }

    /// The largest peak that any input has had lately.
    pub(crate) fn held_input(&self) -> f64 {
        self.inputs.iter().filter_map(|input| input.level.peak()).fold(0.0, f64::max)
    }
}
