//! A record of one pin.

use super::nodes::Volts;
use super::program::Pins;
use crate::Pin;

/// A pin's voltage at even intervals, which a [`Simulator`](super::Simulator) fills as it runs.
#[derive(Debug, Clone)]
pub struct Trace {
    cell: usize,
    next_tick: u64,
    period: u64,
    /// The samples so far. They may be taken away at any time.
    pub samples: Vec<f64>,
}

impl Trace {
    /// Samples `pin` just before `first_tick`, and then once in every `period` of ticks.
    pub fn new(pin: Pin, first_tick: u64, period: u64) -> Self {
        let (cell, period) = (usize::from(pin.cell % Pin::CELLS), period.max(1));
        Self { cell, next_tick: first_tick, period, samples: Vec::new() }
    }

    /// Takes the samples that are due by `tick`, until when the pins stay as they are.
    #[inline(always)]
    pub(super) fn extend_all(traces: &mut [Self], tick: u64, pins: &Pins, volts: &Volts) {
        for trace in traces {
            while trace.next_tick <= tick {
                trace.samples.push(volts[pins[trace.cell]]);
                trace.next_tick += trace.period;
            }
        }
    }
}
