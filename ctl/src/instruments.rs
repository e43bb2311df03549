//! The flags that describe a board's converters, for the tests that play a DAC into an ADC.

use bist::Instruments;
use intake::quantity::show;
use intake::{Hertz, Time, Volts};

use crate::netlist;

#[derive(clap::Args)]
#[command(next_help_heading = "Converters")]
pub(crate) struct InstrumentOptions {
    /// The DAC's resolution, from 4 to 24
    #[arg(long, value_name = "N", default_value_t = Instruments::default().dac_bits)]
    dac_bits: u32,
    /// The DAC's range, such as 0V:3.3V [default: what the block can take, up to 5V either way]
    #[arg(long, value_name = "LOW:HIGH", value_parser = netlist::range, allow_hyphen_values = true)]
    dac_range: Option<(f64, f64)>,
    /// The ADC's resolution, from 4 to 24
    #[arg(long, value_name = "N", default_value_t = Instruments::default().adc_bits)]
    adc_bits: u32,
    /// The ADC's range [default: the healthy swing, with a margin]
    #[arg(long, value_name = "LOW:HIGH", value_parser = netlist::range, allow_hyphen_values = true)]
    adc_range: Option<(f64, f64)>,
    /// The most conversions that each makes in a second [default: as many as the block needs]
    #[arg(long, visible_alias = "adc-rate", value_name = "RATE")]
    rate: Option<Hertz>,
    /// The noise on a sample, rms
    #[arg(long, value_name = "VOLTS", default_value = "0V")]
    noise: Volts,
    /// How far a sample may be off, from the converters' own errors [default: half a code]
    #[arg(long, value_name = "VOLTS")]
    offset: Option<Volts>,
    /// How late the host may be [default: 2 % of the shortest time between two conversions]
    #[arg(long, value_name = "TIME")]
    jitter: Option<Time>,
}

impl InstrumentOptions {
    pub(crate) fn instruments(&self) -> Instruments {
        Instruments {
            dac_bits: self.dac_bits,
            dac_range: self.dac_range,
            adc_bits: self.adc_bits,
            adc_range: self.adc_range,
            rate_hz: self.rate.map(|Hertz(rate)| rate),
            noise_v: self.noise.0,
            offset_v: self.offset.map(|Volts(offset)| offset),
            jitter_s: self.jitter.map(|Time(jitter)| jitter.as_secs_f64()),
        }
    }
}

/// What a plan allows for beside the parts' tolerances, as rows of a report.
pub(crate) fn allowances(instruments: &Instruments) -> [(&'static str, String); 3] {
    let jitter = "2 % of the shortest time between two conversions";
    [
        ("noise", format!("{} rms", show(instruments.noise_v, "V"))),
        ("offset", instruments.offset_v.map_or("half a code".to_owned(), |volts| show(volts, "V"))),
        ("jitter", instruments.jitter_s.map_or(jitter.to_owned(), |seconds| show(seconds, "s"))),
    ]
}
