//! Test files of every method. One that is accepted must run.
#![no_main]

use bist::dictionary::DictionaryTest;
use bist::{AnyTest, Block, BlockError, Mode, Sampling, Sink, Stimulus, TestFile, Timing};
use fpaad_fuzz::{accepted, mutate_json};
use intake::Source;

/// A block whose every ADC reads a sine with this period, in samples.
struct Hum(f64);

impl Block for Hum {
    fn switch(&mut self, _: Option<&Mode>) -> Result<(), BlockError> {
        Ok(())
    }

    fn acquire(
        &mut self,
        stimulus: Option<&Stimulus>,
        Sampling { channels, times }: &Sampling,
        sink: &mut Sink,
    ) -> Result<Timing, BlockError> {
        if let Some(Stimulus { dac, steps, .. }) = stimulus {
            assert!(steps.iter().all(|&(time, code)| time.is_finite() && code <= dac.top()));
        }
        assert!(times.is_sorted() && times.iter().all(|time| time.is_finite()));
        let _ = (0..times.len()).try_for_each(|sample| {
            let share = 0.5 + 0.4 * (std::f64::consts::TAU * sample as f64 / self.0).sin();
            let codes = channels.iter().map(|each| (share * f64::from(each.adc.top())) as u32);
            sink(&codes.collect::<Vec<_>>())
        });
        Ok(Timing::default())
    }
}

fn dictionary(file: TestFile<DictionaryTest>) -> AnyTest {
    accepted(file.test.to_c("test"));
    AnyTest::Dictionary(file)
}

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    let Some(source) = accepted(Source::decode("test", contents)) else { return };
    let test = accepted(TestFile::parse(&source).map(AnyTest::Oscillation))
        .or_else(|| accepted(TestFile::parse(&source).map(AnyTest::Loopback)))
        .or_else(|| accepted(TestFile::parse(&source).map(dictionary)));
    if let Some(test) = test {
        accepted(spice::Tolerances::parse([test.tolerances()]));
        accepted(test.run(&mut Hum(3.3 + (contents.len() % 64) as f64)));
    }
});

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
    mutate_json(data, size, most, seed)
});
