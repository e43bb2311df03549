//! The sequences that a plan may choose from.

use super::{Request, Rig, Sequence, Waveform};
use crate::statistics::rounded;
use crate::survey::Pace;

const MOST_CLOCK_RATES: f64 = 10.0;
/// Clocks within the rise of the output that are not too much to ask.
const EASY_CLOCKS: f64 = 10.0;

/// Every allowed waveform at every useful speed and at a few sizes. The simple and the slow come
/// first, since the search takes the first that will do.
pub(super) fn for_circuit(request: &Request, rig: &Rig, pace: Pace) -> Vec<Sequence> {
    let (rest, top) = (rig.rest, rig.dac.top());
    // A small signal shows faults that slewing or clipping hides.
    let small = [rest - rest.div_ceil(8), rest + (top - rest).div_ceil(8)];
    let mut sequences = Vec::new();
    for waveform in Waveform::all().filter(|waveform| request.waveforms.contains(waveform)) {
        let (levels, cycles): (&[_], &[_]) = match waveform {
            Waveform::DC => {
                (&[[rest, top], [rest, 0], [rest, small[1]], [rest, small[0]]], &[(0, 1), (1, 1)])
            }
            _ if waveform.is_simple() => (&[[0, top], [top, 0], small], &[(0, 1)]),
            _ => (&[[0, top]], &[(0, 1)]),
        };
        for clock_hz in clock_rates(request, pace) {
            for (&levels, &cycles) in levels.iter().flat_map(|l| cycles.iter().map(move |c| (l, c)))
            {
                let sequence = request.sequence(waveform, levels, clock_hz, cycles);
                if levels[0] != levels[1] && !sequences.contains(&sequence) {
                    sequences.push(sequence);
                }
            }
        }
    }
    // Converters far faster than the block are dear, so such clocks are the last resort.
    sequences.sort_by_key(|sequence| sequence.clock_hz * pace.arrives > EASY_CLOCKS);
    sequences
}

/// From a clock in which the block nearly settles to one that shows how its response begins.
fn clock_rates(request: &Request, pace: Pace) -> impl Iterator<Item = f64> + use<> {
    let limit = request.instruments.shortest_gap().recip();
    let fastest = (100.0 / pace.stirs).min(limit);
    let slowest = (4.0 / pace.settles).min(fastest);
    let steps = (fastest / slowest).log(3.0).ceil().min(MOST_CLOCK_RATES - 1.0);
    let rate = move |step| slowest * (fastest / slowest).powf(f64::from(step) / steps.max(1.0));
    (0..=steps as u32).map(move |step| rounded(rate(step)).min(limit))
}

/// For the DAC looped straight into the ADC: each end for offset and gain, which cancel in the sum
/// of a ramp, and a ramp for the bits between.
pub(super) fn for_converters(request: &Request, rig: &Rig, pace: Pace) -> Vec<Sequence> {
    let clock_hz = rounded(pace.arrives.recip()).min(request.instruments.shortest_gap().recip());
    let top = rig.dac.top();
    let plain = |waveform, bits, levels| Sequence {
        waveform,
        bits,
        levels,
        clock_hz,
        init_cycles: 0,
        test_cycles: 1,
    };
    vec![
        plain(Waveform::DC, 4, [top, 0]),
        plain(Waveform::DC, 4, [0, top]),
        plain(Waveform::COUNT_UP, rig.dac.bits().min(6), [0, top]),
    ]
}

impl Request {
    /// A sequence whose cycle counts are `cycles`, unless the user has set them.
    pub(super) fn sequence(
        &self,
        waveform: Waveform,
        levels: [u32; 2],
        clock_hz: f64,
        cycles: (u32, u32),
    ) -> Sequence {
        Sequence {
            waveform,
            bits: self.generator_bits,
            levels,
            clock_hz,
            init_cycles: self.init_cycles.unwrap_or(cycles.0),
            test_cycles: self.test_cycles.unwrap_or(cycles.1),
        }
    }
}
