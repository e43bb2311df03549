//! One BIST sequence: what the test controller plays, and what the accumulator makes of it.

use std::fmt;

use intake::quantity;
use serde::{Deserialize, Serialize};

use super::Waveform;
use crate::Converter;

/// With 24-bit converters this keeps a signature far inside 64 bits.
pub(super) const MOST_CLOCKS: u64 = 1 << 18;

/// A waveform at a speed and a size, for a number of cycles.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sequence {
    /// The waveform.
    pub waveform: Waveform,
    /// The generator's width, from 4 to 24.
    pub bits: u32,
    /// The DAC codes for the generator's lowest and highest value. The rest lie evenly between.
    pub levels: [u32; 2],
    /// Values in a second. The ADC is read at the end of each.
    pub clock_hz: f64,
    /// Cycles that are played first and not summed.
    pub init_cycles: u32,
    /// Cycles that are summed.
    pub test_cycles: u32,
}

/// One value for each of the accumulator's three modes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Signatures<T> {
    /// The sum of the generator's own codes, which tests the tester.
    pub generator: u64,
    /// The sum of the ADC's codes.
    pub response: T,
    /// The sum of the distances between the two, with their top bits aligned.
    pub difference: T,
}

impl<T: Copy> Signatures<T> {
    /// The two modes that test the analog circuit.
    pub fn analog(&self) -> [T; 2] {
        [self.response, self.difference]
    }
}

impl Sequence {
    /// How many clocks it takes.
    pub fn clocks(&self) -> u64 {
        let cycles = u64::from(self.init_cycles) + u64::from(self.test_cycles);
        self.waveform.period(self.bits.clamp(4, 24)).saturating_mul(cycles)
    }

    /// How many of them are not summed.
    pub(super) fn init_clocks(&self) -> usize {
        self.waveform.period(self.bits) as usize * self.init_cycles as usize
    }

    pub(super) fn is_sound(&self, dac: &Converter) -> bool {
        (4..=24).contains(&self.bits)
            && self.test_cycles > 0
            && self.clocks() <= MOST_CLOCKS
            && self.levels.iter().all(|&code| code <= dac.top())
            && (1e-3..=1e10).contains(&self.clock_hz)
    }

    /// The DAC's code in each clock.
    pub(super) fn codes(&self) -> Vec<u32> {
        let [zero, full] = self.levels.map(f64::from);
        let slope = (full - zero) / f64::from((1u32 << self.bits) - 1);
        let values =
            (0..self.init_cycles + self.test_cycles).flat_map(|_| self.waveform.cycle(self.bits));
        values.map(|value| (zero + slope * f64::from(value)).round() as u32).collect()
    }

    /// The sum in the first mode, which needs no converter.
    pub(super) fn generator_signature(&self) -> u64 {
        self.codes()[self.init_clocks()..].iter().copied().map(u64::from).sum()
    }

    /// Sums the `response`, which has one code for each clock after the initialization.
    pub(super) fn accumulate(
        &self,
        dac: &Converter,
        adc: &Converter,
        response: &[u32],
    ) -> Signatures<u64> {
        let width = dac.bits().max(adc.bits());
        let played = self.codes().into_iter().skip(self.init_clocks());
        played.zip(response).fold(Signatures::default(), |sums, (played, &read)| {
            let apart = (played << (width - dac.bits())).abs_diff(read << (width - adc.bits()));
            Signatures {
                generator: sums.generator + u64::from(played),
                response: sums.response + u64::from(read),
                difference: sums.difference + u64::from(apart),
            }
        })
    }
}

impl fmt::Display for Sequence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", self.waveform, quantity::show(self.clock_hz, "Hz"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_in_three_modes_after_the_initialization() {
        let sequence = Sequence {
            waveform: Waveform::COUNT_UP,
            bits: 4,
            levels: [0, 15],
            clock_hz: 1.0,
            init_cycles: 3,
            test_cycles: 2,
        };
        let [dac, adc] = [4, 6].map(|bits| Converter::new(bits, 0.0, 1.0).unwrap());
        // A level of 32 is 8 to the DAC, and lies 4 × (8 + 7 + … + 0 + 1 + … + 7) from a ramp.
        let sums = sequence.accumulate(&dac, &adc, &[32; 32]);
        assert_eq!(sums, Signatures { generator: 2 * 120, response: 1024, difference: 2 * 256 });
        assert_eq!((sequence.clocks(), sequence.generator_signature()), (80, 240));
    }
}
