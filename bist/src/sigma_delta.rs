//! Frequency, amplitude and DC level from a first-order ΣΔ modulator and three counters.
//!
//! After Vázquez and others, "On-chip evaluation of oscillation-based-test output signals for
//! switched-capacitor circuits". A [`Modulator`] turns samples into [`Tick`]s, which may as well
//! come from a chip. [`Counters`] turn ticks into the [`Counts`] of each period, which add up.

use std::f64::consts::{FRAC_PI_2, PI};
use std::iter::Sum;

use intake::{Problem, Source};
use serde::Serialize;

/// What the counters see in one clock period.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tick {
    /// The modulator's output, d(n).
    pub bit: bool,
    /// The comparator's output, q(n): whether the signal is positive.
    pub sign: bool,
}

/// Reads a captured stream. Each line ends with two columns, d and q, that hold 1 and 0 or -1. A
/// column before them, such as the time, and titles above them are passed over.
pub fn read_ticks(source: &Source) -> Result<Vec<Tick>, Problem> {
    let (mut ticks, mut start) = (Vec::new(), 0);
    for line in source.text().split_inclusive('\n') {
        let span = start..start + line.trim_end().len();
        start += line.len();
        if line.len() > 16 << 10 {
            let problem = source.problem(span, "this line is longer than 16 KiB");
            return Err(problem.cure("give each clock its own line"));
        }
        let mut cells = line
            .rsplit(|c: char| c.is_whitespace() || ",;\"".contains(c))
            .filter(|cell| !cell.is_empty());
        let mut level = || match cells.next()? {
            "1" | "+1" => Some(true),
            "0" | "-1" | "−1" => Some(false),
            _ => None,
        };
        let is_data = line.contains(|c: char| c.is_alphanumeric());
        match (level(), level()) {
            (Some(sign), Some(bit)) => ticks.push(Tick { bit, sign }),
            _ if !is_data || (ticks.is_empty() && line.contains(char::is_alphabetic)) => {}
            _ => {
                let problem = source.problem(span, "this line does not end with two bits");
                return Err(
                    problem.cure("give the modulator's bit and then the comparator's, as 1 or 0")
                );
            }
        }
    }
    Ok(ticks)
}

/// A first-order modulator and, beside it, the comparator that gives the signal's sign.
#[derive(Debug, Clone)]
pub struct Modulator {
    hysteresis: f64,
    integrator: f64,
    sign: bool,
    overranges: u64,
}

impl Modulator {
    /// One whose comparator turns at ±`hysteresis`, as a share of full scale.
    pub fn new(hysteresis: f64) -> Self {
        // Starting high keeps a signal that starts positive from looking like a rising edge.
        Self { hysteresis, integrator: 0.0, sign: true, overranges: 0 }
    }

    /// Takes a sample, as a share of full scale. One beyond ±1 is clipped, and counted.
    pub fn tick(&mut self, sample: f64) -> Tick {
        self.tick_about(sample, 0.0)
    }

    /// The same, with the comparator centred on `threshold`.
    pub(crate) fn tick_about(&mut self, sample: f64, threshold: f64) -> Tick {
        let bit = self.integrator >= 0.0;
        self.overranges += u64::from(sample.abs() > 1.0);
        self.integrator += sample.clamp(-1.0, 1.0) - if bit { 1.0 } else { -1.0 };
        self.sign = sample - threshold > if self.sign { -self.hysteresis } else { self.hysteresis };
        Tick { bit, sign: self.sign }
    }

    /// How many samples were beyond full scale. With any, the error bounds do not hold.
    pub fn overranges(&self) -> u64 {
        self.overranges
    }
}

/// The counters' states after a whole number of periods.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    /// The number of periods, m.
    pub periods: u64,
    /// count-freq: clock periods, right to ±1 however many periods there are.
    pub freq: u64,
    /// Those of them in which the signal was positive.
    pub positive: u64,
    /// count-amp: the area of the rectified signal, right to ±4 in each period.
    pub amp: i64,
    /// The improved count-amp, right to about ±2 in each period.
    pub improved_amp: i64,
    /// count-DC: the area of the signal, right to ±2 however many periods there are.
    pub dc: i64,
    /// The improved count-DC, right to about ±1.
    pub improved_dc: i64,
}

impl Sum for Counts {
    fn sum<I: Iterator<Item = Self>>(counts: I) -> Self {
        counts.fold(Self::default(), |a, b| Self {
            periods: a.periods + b.periods,
            freq: a.freq + b.freq,
            positive: a.positive + b.positive,
            amp: a.amp + b.amp,
            improved_amp: a.improved_amp + b.improved_amp,
            dc: a.dc + b.dc,
            improved_dc: a.improved_dc + b.improved_dc,
        })
    }
}

impl Counts {
    /// The signal's frequency, as a share of the clock's.
    pub fn frequency(&self) -> f64 {
        self.periods as f64 / self.freq as f64
    }

    /// The DC level, as a share of full scale.
    pub fn level(&self) -> f64 {
        self.improved_dc as f64 / self.freq as f64
    }

    /// The peak of a sine with this area, as a share of full scale. The paper takes the DC level
    /// to be small. This allows for it, by how unequal it makes the two halves of a period.
    pub fn amplitude(&self) -> f64 {
        let excess = self.positive as f64 / self.freq as f64 - 0.5;
        let area = self.improved_amp as f64 / self.freq as f64 - 2.0 * excess * self.level();
        FRAC_PI_2 * area / (PI * excess).cos()
    }
}

/// The three counters, in both their basic and their improved form.
#[derive(Debug, Clone, Default)]
pub struct Counters {
    /// The last two ticks, oldest first.
    history: [Option<Tick>; 2],
    period: Option<Period>,
}

/// A period under way.
#[derive(Debug, Clone, Default)]
struct Period {
    counts: Counts,
    /// What counting one clock early would add to count-amp and to count-DC (equation 31).
    early: (i64, i64),
}

impl Counters {
    /// Takes one tick. Returns the counts of a period when a rising edge of the sign has ended it.
    pub fn push(&mut self, tick: Tick) -> Option<Counts> {
        let [earlier, last] = self.history;
        self.history = [last, Some(tick)];
        let (earlier, last) = (earlier?, last?);
        let weight = |bit: bool| if bit { 1 } else { -1 };
        let mut ended = None;
        if last.sign && !earlier.sign {
            let edge = weight(last.bit);
            let fresh = Period { early: (edge, edge), ..Period::default() };
            ended = self.period.replace(fresh).map(|Period { counts, early }| Counts {
                periods: 1,
                improved_amp: counts.amp + (early.0 + edge) / 2,
                improved_dc: counts.dc + (early.1 - edge) / 2,
                ..counts
            });
        }
        let Period { counts, early } = self.period.as_mut()?;
        if earlier.sign && !last.sign {
            early.0 -= 2 * weight(last.bit);
        }
        // The modulator is one clock late, so this bit belongs to the last sign.
        counts.freq += 1;
        counts.positive += u64::from(last.sign);
        counts.amp += weight(tick.bit) * weight(last.sign);
        counts.dc += weight(tick.bit);
        ended
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// The counts of each of the first periods of a `signal` of angle, at `clocks` a period.
    fn count(signal: impl Fn(f64) -> f64, clocks: f64, periods: usize) -> Vec<Counts> {
        let (mut modulator, mut counters) = (Modulator::new(0.0), Counters::default());
        let ticks = (0..).map(|clock| modulator.tick(signal(TAU * f64::from(clock) / clocks)));
        ticks.filter_map(|tick| counters.push(tick)).take(periods).collect()
    }

    /// The paper's Tables I and II. It does not give the phase of the harmonics.
    #[test]
    fn the_papers_tone_gives_the_papers_counts() {
        for phase in [0.0, FRAC_PI_2, PI, -FRAC_PI_2] {
            let tone = |angle: f64| {
                let harmonic =
                    |order: f64, db: f64| 10f64.powf(db / 20.0) * (order * angle + phase).sin();
                0.459 / 0.56 * (angle.sin() + harmonic(3.0, -30.0) + harmonic(5.0, -40.0))
            };
            let periods = count(tone, 55_934.0 / 598.0, 300);
            for counts in &periods {
                assert!((93..=94).contains(&counts.freq), "{counts:?}");
                assert!((45..=52).contains(&counts.amp), "{counts:?}");
                assert!((47..=50).contains(&counts.improved_amp), "{counts:?}");
                assert!(counts.dc.abs() <= 2 && counts.improved_dc.abs() <= 1, "{counts:?}");
            }
            let all: Counts = periods.into_iter().sum();
            assert!((all.frequency() * 55_934.0 - 598.0).abs() < 0.03);
            assert!((all.amplitude() * 0.56 / 0.459 - 1.0).abs() < 0.02);
        }
    }

    #[test]
    fn a_large_level_does_not_spoil_the_amplitude() {
        let all: Counts = count(|angle| 0.3 + 0.5 * angle.sin(), 500.3, 100).into_iter().sum();
        assert!(
            (all.level() - 0.3).abs() < 1e-3 && (all.amplitude() - 0.5).abs() < 2e-3,
            "{all:?}"
        );
    }

    #[test]
    fn reads_a_logic_analysers_export() {
        let read = |text| read_ticks(&Source::new("bits.csv", text));
        let ticks = [Tick { bit: true, sign: false }, Tick { bit: false, sign: true }];
        for text in [
            "1 0\n0 1",
            "Time [s],Channel 0,Channel 1\n0.0,1,0\n1e-3,0,1\n,,\n",
            "d;q\n+1;-1\n\"-1\";\"1\"",
        ] {
            assert_eq!(read(text).unwrap(), ticks, "{text}");
        }
        assert_eq!(read("1,0\n1,2").unwrap_err().line(), Some(2));
        assert_eq!(read("d\n1\n0").unwrap_err().line(), Some(2));
    }

    #[test]
    fn overrange_is_counted() {
        let mut modulator = Modulator::new(0.0);
        let bits = [0.9, 1.5, -1.0, -7.0, 0.0].map(|sample| modulator.tick(sample).bit);
        assert_eq!((bits, modulator.overranges()), ([true, false, true, false, false], 2));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        /// Equations 17, 11, 29, 18 and 30. They hold for many clocks a period, and `slack` is
        /// what a finite number adds: a sample next to a zero crossing is not quite zero.
        #[test]
        fn the_error_bounds_hold(
            peak in 0.1..0.95f64,
            level in -0.002..0.002f64,
            phase in 0.0..TAU,
            clocks in 30.0..400.0f64,
            periods in 1..30usize,
        ) {
            let each = count(|angle| level + peak * (angle + phase).sin(), clocks, periods);
            let slack = 2.0 * peak * TAU / clocks;
            for counts in &each {
                let area = 2.0 * peak / PI * clocks;
                prop_assert!((counts.amp as f64 - area).abs() <= 4.0 + slack);
                prop_assert!((counts.improved_amp as f64 - area).abs() <= 2.0 + slack);
            }
            let all: Counts = each.into_iter().sum();
            let area = level * all.freq as f64;
            prop_assert!((all.freq as f64 - clocks * periods as f64).abs() <= 1.0);
            prop_assert!((all.dc as f64 - area).abs() <= 2.0 + slack);
            prop_assert!((all.improved_dc as f64 - area).abs() <= 1.0 + slack);
        }
    }
}
