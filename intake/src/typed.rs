//! Values that read the same from a flag, a configuration file and a socket.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Problem, quantity};

/// Deserializes any `T` from its text, or from a bare number. Use it with `deserialize_with`.
pub fn from_text<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: FromStr<Err = Problem>,
{
    struct Text<T>(std::marker::PhantomData<T>);

    impl<T: FromStr<Err = Problem>> Visitor<'_> for Text<T> {
        type Value = T;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("text in quotes")
        }

        fn visit_str<E: Error>(self, text: &str) -> Result<T, E> {
            text.parse().map_err(E::custom)
        }

        fn visit_f64<E: Error>(self, number: f64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }

        fn visit_i64<E: Error>(self, number: i64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }

        fn visit_u64<E: Error>(self, number: u64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }
    }

    deserializer.deserialize_any(Text(std::marker::PhantomData))
}

macro_rules! typed {
    ($(#[$doc:meta])* $name:ident($inner:ty), $parse:path, $write:expr) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
        pub struct $name(pub $inner);

        impl FromStr for $name {
            type Err = Problem;

            fn from_str(text: &str) -> Result<Self, Problem> {
                $parse(text).map(Self)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                from_text(deserializer)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let write: fn($inner) -> String = $write;
                serializer.serialize_str(&write(self.0))
            }
        }
    };
}

typed! {
    /// A frequency, such as `10kHz`.
    Hertz(f64), quantity::hertz, |hertz| format!("{hertz}Hz")
}
typed! {
    /// A voltage, such as `50mV`.
    Volts(f64), quantity::volts, |volts| format!("{volts}V")
}
typed! {
    /// A power, such as `5mW`.
    Watts(f64), quantity::watts, |watts| format!("{watts}W")
}
typed! {
    /// A gain in decibels, such as `80dB`.
    Decibels(f64), quantity::decibels, |decibels| format!("{decibels}dB")
}
typed! {
    /// A fraction that is written as a percentage, such as `0.1%`.
    Percent(f64), quantity::fraction, |fraction| format!("{}%", 100.0 * fraction)
}
typed! {
    /// A time, such as `2ms`.
    Time(Duration), quantity::duration, |time| format!("{}s", time.as_secs_f64())
}
