//! Quantities with units, such as `10kHz`, `1.5 V` and `20µs`.

use std::time::Duration;

use crate::Problem;

const PREFIXES: [(&str, i32); 7] =
    [("G", 9), ("M", 6), ("k", 3), ("", 0), ("m", -3), ("µ", -6), ("n", -9)];

/// A frequency above zero, in hertz. `mhz` is megahertz; only `mHz` is millihertz.
pub fn hertz(text: &str) -> Result<f64, Problem> {
    let text = text.trim();
    let value = match text.strip_suffix("mhz") {
        Some(number) => scaled(number, "").map(|megahertz| megahertz * 1e6),
        None => scaled(text, "Hz"),
    };
    value.filter(|&hz| hz > 0.0).ok_or_else(|| refusal(text, "a frequency", "`10kHz` or `1MHz`"))
}

/// A voltage, in volts.
pub fn volts(text: &str) -> Result<f64, Problem> {
    // Nobody means megavolts here.
    let millivolts = text.replace("MV", "mV").replace("Mv", "mV");
    scaled(&millivolts, "V").ok_or_else(|| refusal(text, "a voltage", "`1.5V` or `-50mV`"))
}

/// A power above zero, in watts.
pub fn watts(text: &str) -> Result<f64, Problem> {
    scaled(&text.replace("MW", "mW"), "W")
        .filter(|&watts| watts > 0.0)
        .ok_or_else(|| refusal(text, "a power", "`5mW`"))
}

/// A level in decibels, returned in decibels.
pub fn decibels(text: &str) -> Result<f64, Problem> {
    strip_unit(text, "dB").and_then(number).ok_or_else(|| refusal(text, "a gain", "`40dB`"))
}

/// A percentage, returned as a fraction: `5%` is 0.05.
pub fn fraction(text: &str) -> Result<f64, Problem> {
    let percent = strip_unit(text, "%").and_then(number);
    percent.map(|percent| percent / 100.0).ok_or_else(|| refusal(text, "a percentage", "`5%`"))
}

/// A time of at most a hundred years, from `20us` and `1.5ms` to `10min`, `2h` and `7d`. A bare
/// number is in seconds.
pub fn duration(text: &str) -> Result<Duration, Problem> {
    const LONG_UNITS: [(&str, f64); 5] =
        [("sec", 1.0), ("min", 60.0), ("m", 60.0), ("h", 3600.0), ("d", 86_400.0)];
    const CENTURY: f64 = 100.0 * 365.25 * 86_400.0;
    LONG_UNITS
        .iter()
        .find_map(|(unit, seconds)| Some(number(strip_unit(text, unit)?)? * seconds))
        .or_else(|| scaled(&text.to_lowercase(), "s"))
        .filter(|seconds| (0.0..=CENTURY).contains(seconds))
        .map(|seconds| Duration::from_nanos((seconds * 1e9).round() as u64))
        .ok_or_else(|| refusal(text, "a time", "`500us`, `2ms`, `10s` or `5min`"))
}

/// Writes `value` to four figures with an SI prefix, such as `1.5 mV`.
pub fn show(value: f64, unit: &str) -> String {
    let (prefix, exponent) = PREFIXES
        .into_iter()
        .find(|&(_, exponent)| value.abs() >= 0.99995 * 10f64.powi(exponent))
        .unwrap_or(("", 0));
    let mantissa = value / 10f64.powi(exponent);
    let decimals = (3.0 - mantissa.abs().max(1.0).log10().floor()).max(1.0) as usize;
    let digits = format!("{mantissa:.decimals$}");
    format!("{} {prefix}{unit}", digits.trim_end_matches('0').trim_end_matches('.'))
}

/// A number, an optional SI prefix and an optional `unit`.
fn scaled(text: &str, unit: &str) -> Option<f64> {
    let text = strip_unit(text, unit).unwrap_or(text.trim());
    let exponent = match text.chars().next_back()? {
        'G' | 'g' => 9,
        'M' => 6,
        'k' | 'K' => 3,
        'm' => -3,
        'u' | 'U' | 'µ' | 'μ' => -6,
        'n' => -9,
        _ => return number(text),
    };
    let mut digits = text.chars();
    digits.next_back();
    let value = number(digits.as_str())?;
    // Dividing keeps `100us` exact to the last bit, where multiplying by 1e-6 does not.
    let value =
        if exponent < 0 { value / 10f64.powi(-exponent) } else { value * 10f64.powi(exponent) };
    value.is_finite().then_some(value)
}

fn strip_unit<'a>(text: &'a str, unit: &str) -> Option<&'a str> {
    let text = text.trim();
    let (rest, end) = text.split_at_checked(text.len().checked_sub(unit.len())?)?;
    end.eq_ignore_ascii_case(unit).then(|| rest.trim_end())
}

fn number(text: &str) -> Option<f64> {
    // Documents print a minus sign that is not the hyphen.
    text.trim().replace('−', "-").parse().ok().filter(|value: &f64| value.is_finite())
}

fn refusal(text: &str, what: &str, examples: &str) -> Problem {
    Problem::new(format!("`{text}` is not {what}")).cure(format!("write it like {examples}"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn reads_quantities_as_people_write_them() {
        for text in ["1MHz", "1 MHz", "1mhz", "1MHZ", "1000kHz", "1000KHz", "1e6", "1M"] {
            assert_eq!(hertz(text), Ok(1e6), "{text}");
        }
        assert_eq!(hertz("500mHz"), Ok(0.5));
        assert_eq!(volts("−50mv"), Ok(-0.05));
        assert_eq!(volts("50MV"), Ok(0.05));
        assert_eq!(fraction("+20 %"), Ok(0.2));
        assert_eq!(decibels("40db"), Ok(40.0));
        for text in ["1500us", "1500µs", "1500μs", "1.5ms", "1.5 MS", "0.0015"] {
            assert_eq!(duration(text), Ok(Duration::from_micros(1500)), "{text}");
        }
        assert_eq!(duration("2min"), Ok(Duration::from_secs(120)));
    }

    #[test]
    fn refuses_what_is_not_a_quantity() {
        for text in ["", "Hz", "0Hz", "-1kHz", "nanHz", "inf", "1V", "1e308GHz"] {
            assert!(hertz(text).is_err(), "{text}");
        }
        assert!(duration("-1s").is_err() && duration("1e30s").is_err());
    }

    #[test]
    fn shows_four_figures() {
        assert_eq!(show(0.0015, "V"), "1.5 mV");
        assert_eq!(show(277_240.0, "Hz"), "277.2 kHz");
        assert_eq!(show(0.0, "s"), "0 s");
        assert_eq!(show(100.0, "Hz"), "100 Hz");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn what_is_shown_reads_back(exponent in -8.0..8.0f64) {
            let value = 10f64.powf(exponent);
            prop_assert!((hertz(&show(value, "Hz")).unwrap() / value - 1.0).abs() < 1e-3);
        }

        #[test]
        fn any_text_is_read_or_refused(text in "[-+0-9.eEkMmµuVsHz% ]{0,8}|\\PC{0,8}") {
            prop_assert!(volts(&text).ok().is_none_or(f64::is_finite));
            prop_assert!(hertz(&text).ok().is_none_or(|hz| hz > 0.0));
        }
    }
}
