//! The converters and the host that a board really has: what they allow, and what they spoil.

use intake::{Problem, quantity};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::StandardNormal;

use crate::emulated::within_steps;
use crate::survey::Pace;
use crate::timing::{allowed_lateness, events, is_sound_jitter};
use crate::{
    Block, BlockError, Channel, Converter, EmulatedBlock, Mode, Sampling, Sink, Stimulus, Timing,
};

/// The DAC, the ADC and the host's clock that a test is planned for.
#[derive(Debug, Clone, PartialEq)]
pub struct Instruments {
    /// The DAC's resolution.
    pub dac_bits: u32,
    /// Its range in volts, if it is not to be fitted to the circuit.
    pub dac_range: Option<(f64, f64)>,
    /// The ADC's resolution.
    pub adc_bits: u32,
    /// Its range in volts, if it is not to be fitted to the circuit.
    pub adc_range: Option<(f64, f64)>,
    /// The most conversions that each can make in a second, if there is a limit.
    pub rate_hz: Option<f64>,
    /// The noise on a sample, in volts rms.
    pub noise_v: f64,
    /// How far a sample may be off, in volts. `None` is half a code of the ADC.
    pub offset_v: Option<f64>,
    /// The most seconds by which the host may be late with a sample or a step. `None` stands for
    /// 2 % of the shortest time between two of them.
    pub jitter_s: Option<f64>,
}

impl Default for Instruments {
    fn default() -> Self {
        Self {
            dac_bits: 12,
            dac_range: None,
            adc_bits: 12,
            adc_range: None,
            rate_hz: None,
            noise_v: 0.0,
            offset_v: None,
            jitter_s: None,
        }
    }
}

impl Instruments {
    pub(crate) fn check(&self) -> Result<(), Problem> {
        self.dac((0.0, 1.0))?;
        self.adc((0.0, 1.0))?;
        let is_sound =
            [self.noise_v, self.offset_v.unwrap_or(0.0)].iter().all(|v| (0.0..1e3).contains(v))
                && self.rate_hz.is_none_or(|hertz| hertz >= 0.01)
                && is_sound_jitter(self.jitter_s);
        is_sound.then_some(()).ok_or_else(|| {
            Problem::new("the converters' rate, noise, offset or jitter is out of range")
                .cure("give a rate of 10 mHz or more, and the others as zero or more")
        })
    }

    /// The DAC for an input that swings over `volts`.
    pub(crate) fn dac(&self, volts: (f64, f64)) -> Result<Converter, Problem> {
        fitted(self.dac_bits, self.dac_range, volts)
    }

    /// How many of `adc`'s codes a sample may be off.
    pub(crate) fn offset_codes(&self, adc: &Converter) -> f64 {
        self.offset_v.map_or(0.5, |volts| volts / adc.step()).min(adc.top().into())
    }

    /// The ADC for a node that swings over `volts`.
    pub(crate) fn adc(&self, volts: (f64, f64)) -> Result<Converter, Problem> {
        fitted(self.adc_bits, self.adc_range, volts)
    }

    /// The shortest time between events that the converters can keep, and jitter cannot reorder.
    pub(crate) fn shortest_gap(&self) -> f64 {
        self.rate_hz.map_or(0.0, f64::recip).max(2.0 * self.jitter_s.unwrap_or(0.0)).max(1e-9)
    }

    /// Says so if the output's rise cannot be given so many `samples`. A block that is at rest at
    /// once has no speed to miss.
    pub(crate) fn too_slow(&self, pace: Pace, samples: f64) -> Option<String> {
        let wanted = pace.arrives / samples;
        let [has, needs] =
            [self.shortest_gap(), wanted].map(|gap| quantity::show(gap.recip(), "Hz"));
        (pace.settles > 1e-9 && self.shortest_gap() > wanted.max(1e-9)).then(|| {
            format!(
                "the converters are too slow for this circuit: their rate and jitter allow {has}, \
                 and its response needs {needs}, so faults that change only its speed may escape"
            )
        })
    }

    /// `board` behind these instruments. A board without a draw has no noise and no jitter.
    pub(crate) fn around(&self, board: EmulatedBlock) -> Noisy {
        let rng = board.draw().map(|draw| draw.rng("instruments"));
        Noisy { board, rng, noise_v: self.noise_v, jitter_s: self.jitter_s }
    }
}

fn fitted(bits: u32, range: Option<(f64, f64)>, swing: (f64, f64)) -> Result<Converter, Problem> {
    match range {
        Some((low, high)) => Converter::new(bits, low, high),
        None => Converter::spanning(bits, swing.0, swing.1),
    }
}

/// An emulated block whose samples are noisy, on a host that is late at random.
pub(crate) struct Noisy {
    board: EmulatedBlock,
    rng: Option<Xoshiro256PlusPlus>,
    noise_v: f64,
    jitter_s: Option<f64>,
}

impl Block for Noisy {
    fn switch(&mut self, mode: Option<&Mode>) -> Result<(), BlockError> {
        self.board.switch(mode)
    }

    fn acquire(
        &mut self,
        stimulus: Option<&Stimulus>,
        sampling: &Sampling,
        sink: &mut Sink,
    ) -> Result<Timing, BlockError> {
        let events = events(stimulus, sampling);
        // A faulty board may oscillate, and must not hold up a whole campaign.
        let most_steps = 30_000 + 300 * events.len();
        let mut board = self.board.clone().integrated(within_steps(most_steps));
        let Some(rng) = &mut self.rng else { return board.acquire(stimulus, sampling, sink) };

        let most = allowed_lateness(self.jitter_s, &events);
        let delays: Vec<f64> = events.iter().map(|_| most * rng.random::<f64>()).collect();
        let delay = |time: &mut f64| *time += delays[events.partition_point(|at| at < time)];
        let (mut stimulus, mut fine) = (stimulus.cloned(), sampling.clone());
        stimulus.iter_mut().flat_map(|s| &mut s.steps).for_each(|step| delay(&mut step.0));
        fine.times.iter_mut().for_each(delay);
        // Noise comes before quantization, so the board is read far more finely than by the ADC.
        for Channel { adc, .. } in &mut fine.channels {
            *adc = Converter::spanning(24, adc.range().0, adc.range().1)?;
        }
        let mut codes = vec![0; fine.channels.len()];
        board.acquire(stimulus.as_ref(), &fine, &mut |exact| {
            for (index, code) in codes.iter_mut().enumerate() {
                let noise = self.noise_v * rng.sample::<f64, _>(StandardNormal);
                let volts = fine.channels[index].adc.volts(exact[index]);
                *code = sampling.channels[index].adc.code(volts + noise);
            }
            sink(&codes)
        })?;
        Ok(Timing::late_by(delays.into_iter().fold(0.0, f64::max)))
    }
}

#[cfg(test)]
mod tests {
    use spice::{Draw, Netlist, Tolerances};

    use super::*;
    use crate::Spread;

    #[test]
    fn noise_and_jitter_have_the_stated_size() {
        let wire = Netlist::parse("t\nVin in 0 1\nR1 in out 1k").unwrap().circuit;
        let instruments =
            Instruments { noise_v: 0.01, jitter_s: Some(1e-4), ..Instruments::default() };
        let board = EmulatedBlock::drawn(&wire, &Tolerances::default(), Draw::new(1, 0));
        let adc = Converter::new(12, 0.0, 4.096).unwrap();
        let sampling = Sampling {
            channels: vec![Channel { node: "out".into(), adc }],
            times: (1..=2000).map(|tick| f64::from(tick) * 1e-3).collect(),
        };
        let block: &mut dyn Block = &mut instruments.around(board);
        let (traces, timing) = block.capture(None, &sampling).unwrap();
        let millivolts: Vec<f64> = traces[0].iter().map(|&code| f64::from(code)).collect();
        let Spread { mean, deviation } = Spread::of(&millivolts);
        assert!((mean - 1000.0).abs() < 1.0 && (deviation - 10.0).abs() < 0.5, "{deviation}");
        assert!((0.99e-4..=1e-4).contains(&timing.late));
    }
}
