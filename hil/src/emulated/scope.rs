//! An ideal oscilloscope on the emulated board's outputs. No test can read it.

use bitstreams::Plan;
use cab_models::{Node, Phase, Pin};

use super::Setup;
use super::chain::Chip;

/// Samples every output once in each period of the design's fastest clock.
#[derive(Debug, Clone)]
pub struct Scope {
    /// Each output, and whether it is valid in phase 1 only.
    channels: Vec<(Pin, bool)>,
    ticks_per_second: f64,
    /// In ticks, of which a master clock cycle has two.
    period: u64,
    /// The end of the next half period to be sampled.
    pub(super) next_tick: u64,
    /// The period of the first row that has not been taken.
    first_row: u64,
    row: Vec<f64>,
    samples: Vec<f64>,
}

impl Scope {
    /// A scope on the outputs of `plan`, from the time at which the board starts.
    pub fn on_outputs(plan: &Plan, setup: &Setup) -> Self {
        let chips = (0..).zip(plan.bare().chips());
        let circuits: Vec<_> = chips
            .map(|(at, chip)| bitstreams::decode(plan.device(), &chip.memory, at).circuit)
            .collect();
        let clocked = circuits.iter().filter(|circuit| !circuit.clocks_in_use().is_empty());
        let period = 2 * u64::from(clocked.map(|c| c.pace()).min().unwrap_or(circuits[0].pace()));
        let channel = |pin: Pin| {
            let circuit = &circuits[usize::from(pin.chip)];
            let output = circuit.outputs.iter().find(|out| out.pin == pin && out.hold.is_none());
            let reset = output.and_then(|output| match output.source {
                Node::OpAmp(opamp) => circuit.opamp(opamp)?.reset.open_phase(),
                _ => None,
            });
            (pin, reset.is_some_and(|(_, phase)| phase == Phase::One))
        };
        let outputs = &plan.application().schematic().outputs;
        Self {
            channels: outputs.iter().map(|port| channel(port.pin)).collect(),
            ticks_per_second: 2.0 * setup.master_clock_hz,
            period,
            next_tick: period / 2,
            first_row: 0,
            row: vec![0.0; outputs.len()],
            samples: Vec::new(),
        }
    }

    /// Rows in a second.
    pub fn rate(&self) -> f64 {
        self.ticks_per_second / self.period as f64
    }

    /// Hands each new row to `take`, with the time in seconds at which its period started.
    pub fn drain(&mut self, mut take: impl FnMut(f64, &[f64])) {
        for row in self.samples.chunks_exact(self.channels.len().max(1)) {
            take((self.first_row * self.period) as f64 / self.ticks_per_second, row);
            self.first_row += 1;
        }
        self.samples.clear();
    }

    /// Takes the samples that are due at `next_tick`.
    pub(super) fn sample(&mut self, chips: &[Chip]) {
        let ends_period = self.next_tick.is_multiple_of(self.period);
        for (value, &(pin, is_early)) in self.row.iter_mut().zip(&self.channels) {
            if is_early != ends_period {
                *value = chips[usize::from(pin.chip)].analog.pin(pin);
            }
        }
        if ends_period {
            self.samples.extend(&self.row);
        }
        self.next_tick += self.period / 2;
    }
}
