//! How far a healthy chip strays from the ideal.

use std::str::FromStr;

use intake::Problem;
use serde::{Deserialize, Deserializer};

/// The imperfections of a healthy chip. They are assumptions, not measurements of silicon.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Profile {
    /// The op-amps' open-loop gain, as a ratio. It may be infinite.
    pub gain: f64,
    /// The standard deviation of an op-amp's or comparator's input offset, in volts.
    pub offset: f64,
    /// The noise at an op-amp's or comparator's input in each phase, in volts rms.
    pub noise: f64,
    /// The standard deviation of each capacitor's size, as a fraction.
    pub mismatch: f64,
}

impl Profile {
    /// A perfect chip, apart from its rails.
    pub const IDEAL: Self = Self { gain: f64::INFINITY, offset: 0.0, noise: 0.0, mismatch: 0.0 };

    /// 80 dB of gain, 1 mV of offset, 100 µV of noise and 0.1 % of mismatch.
    pub const TYPICAL: Self = Self { gain: 1e4, offset: 1e-3, noise: 100e-6, mismatch: 1e-3 };
}

impl Default for Profile {
    fn default() -> Self {
        Self::TYPICAL
    }
}

impl<'de> Deserialize<'de> for Profile {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        intake::from_text(deserializer)
    }
}

impl FromStr for Profile {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        match text.trim().to_lowercase().as_str() {
            "ideal" => Ok(Self::IDEAL),
            "typical" => Ok(Self::TYPICAL),
            _ => {
                Err(Problem::new(format!("`{text}` is not a profile"))
                    .cure("use `ideal` or `typical`"))
            }
        }
    }
}
