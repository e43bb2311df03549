//! The ways in which a physical part can fail.

use std::str::FromStr;

use intake::{Problem, quantity};
use serde::{Deserialize, Serialize};

use crate::{CapacitorId, OpAmpId, Part, RAIL};

/// A fault of one physical part. It stays there whatever is loaded.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Defect {
    /// Of a capacitor.
    Capacitor(CapacitorId, CapacitorDefect),
    /// Of an op-amp.
    OpAmp(OpAmpId, OpAmpDefect),
}

/// What is wrong with a capacitor.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CapacitorDefect {
    /// Its size has changed by this fraction.
    Drift(f64),
    /// It carries no charge.
    Open,
    /// It acts as 1,000 times its size, and keeps no charge between phases.
    Short,
    /// One bit of its value is stuck.
    StuckBit {
        /// Which bit: 0 is the least significant.
        bit: u8,
        /// The level at which it is stuck.
        level: bool,
    },
}

/// What is wrong with an op-amp.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum OpAmpDefect {
    /// Its output stays at this voltage. A dead op-amp is stuck at 0 V.
    Stuck(f64),
    /// Its input offset is this voltage.
    Offset(f64),
    /// Its open-loop gain is this ratio.
    Gain(f64),
}

impl Defect {
    /// Reads what follows the colon in a fault such as `cab1.cap5:+20%`.
    pub fn parse(part: Part, text: &str) -> Result<Self, Problem> {
        match part {
            Part::Capacitor(id) => Ok(Self::Capacitor(id, text.parse()?)),
            Part::OpAmp(id) => Ok(Self::OpAmp(id, text.parse()?)),
            Part::Cab(cab) => Err(Problem::new(format!("{cab} is a whole CAB"))
                .cure(format!("name one part of it, such as `{cab}.cap1` or `{cab}.opamp1`"))),
        }
    }

    /// The part that has it.
    pub fn part(self) -> Part {
        match self {
            Self::Capacitor(id, _) => id.into(),
            Self::OpAmp(id, _) => id.into(),
        }
    }
}

impl FromStr for CapacitorDefect {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let word = text.trim().to_lowercase();
        let stuck_bit = || {
            let (bit, level) = word.strip_prefix("bit")?.split_once('=')?;
            let bit = bit.trim().parse().ok().filter(|&bit| bit < 8)?;
            let level = ["0", "1"].iter().position(|&digit| digit == level.trim())? == 1;
            Some(Self::StuckBit { bit, level })
        };
        let drift = || quantity::fraction(&word).ok().filter(|by| (-1.0..=1000.0).contains(by));
        match word.as_str() {
            "open" => Ok(Self::Open),
            "short" => Ok(Self::Short),
            _ => stuck_bit().or_else(|| drift().map(Self::Drift)).ok_or_else(|| {
                Problem::new(format!("`{text}` is not a fault of a capacitor")).cure(
                    "use `open`, `short`, a change of -100% or more such as `+20%`, \
                     or one of bits 0 to 7 stuck, such as `bit3=0`",
                )
            }),
        }
    }
}

impl FromStr for OpAmpDefect {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let (kind, value) = text.split_once('=').unwrap_or((text, ""));
        let within_rails = || match quantity::volts(value)? {
            volts if volts.abs() <= RAIL => Ok(volts),
            _ => Err(Problem::new(format!("{value} is past the rails"))
                .cure(format!("stay within ±{RAIL} V"))),
        };
        match kind.trim().to_lowercase().as_str() {
            "dead" if value.is_empty() => Ok(Self::Stuck(0.0)),
            "stuck" => within_rails().map(Self::Stuck),
            "offset" => within_rails().map(Self::Offset),
            "gain" => match quantity::decibels(value)? {
                decibels if decibels.abs() <= 300.0 => Ok(Self::Gain(10f64.powf(decibels / 20.0))),
                _ => Err(Problem::new(format!("no op-amp has a gain of {value}"))
                    .cure("stay within ±300dB")),
            },
            _ => Err(Problem::new(format!("`{text}` is not a fault of an op-amp"))
                .cure("use `dead`, `stuck=3V`, `offset=50mV` or `gain=40dB`")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_every_kind() {
        assert_eq!("-5%".parse(), Ok(CapacitorDefect::Drift(-0.05)));
        assert_eq!("Short".parse(), Ok(CapacitorDefect::Short));
        assert_eq!("bit3=0".parse(), Ok(CapacitorDefect::StuckBit { bit: 3, level: false }));
        assert_eq!("dead".parse(), Ok(OpAmpDefect::Stuck(0.0)));
        assert_eq!("offset=50mV".parse(), Ok(OpAmpDefect::Offset(0.05)));
        assert_eq!("gain=40dB".parse(), Ok(OpAmpDefect::Gain(100.0)));
    }

    #[test]
    fn refuses_what_cannot_happen() {
        for text in ["-101%", "bit8=0", "bit1=2", "dead", "20"] {
            assert!(text.parse::<CapacitorDefect>().is_err(), "{text}");
        }
        for text in ["stuck=4V", "offset", "open", "gain=1e9dB", "dead=1"] {
            assert!(text.parse::<OpAmpDefect>().is_err(), "{text}");
        }
    }
}
