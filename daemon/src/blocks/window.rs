//! The part of each day in which a block may be taken out of service.

use std::str::FromStr;
use std::time::{Duration, SystemTime};

use intake::Problem;
use serde::{Deserialize, Deserializer};

const DAY: u64 = 86_400;

/// In seconds of the UTC day. It may run past midnight.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Window {
    opens: u64,
    length: u64,
}

impl Window {
    /// Whether it is open, and the `last` test did not begin in this opening. A test that seems to
    /// lie in the future means that the clock was set back, and does not count.
    pub(super) fn calls_for_a_test(self, now: SystemTime, last: Option<SystemTime>) -> bool {
        let seconds = |time: SystemTime| {
            time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or(Duration::ZERO).as_secs()
        };
        let now = seconds(now);
        let open_for = (now + DAY - self.opens) % DAY;
        let this_opening = now.saturating_sub(open_for)..now - open_for.min(now) + self.length;
        open_for < self.length && !last.is_some_and(|last| this_opening.contains(&seconds(last)))
    }
}

impl FromStr for Window {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let time = |text: &str| {
            let (hours, minutes) = text.trim().split_once(':')?;
            let (hours, minutes): (u8, u8) = (hours.parse().ok()?, minutes.parse().ok()?);
            let seconds = 3600 * u64::from(hours) + 60 * u64::from(minutes);
            (minutes < 60 && seconds <= DAY).then_some(seconds)
        };
        let ends =
            text.split_once(['-', '–']).and_then(|(opens, closes)| time(opens).zip(time(closes)));
        match ends {
            Some((opens, closes)) if opens != closes && opens < DAY => {
                Ok(Self { opens, length: (closes + DAY - opens - 1) % DAY + 1 })
            }
            _ => Err(Problem::new(format!("`{text}` is not a part of the day"))
                .cure("write it like `02:00-02:30`, in UTC")),
        }
    }
}

impl<'de> Deserialize<'de> for Window {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        intake::from_text(deserializer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_for_one_test_in_each_opening() {
        let window: Window = "23:30-0:30".parse().unwrap();
        let at = |time: &str| humantime::parse_rfc3339(&format!("2026-03-{time}:00Z")).unwrap();
        for (now, last, due) in [
            ("01T23:29", None, false),
            ("01T23:30", None, true),
            ("02T00:29", Some("01T12:00"), true),
            ("02T00:29", Some("01T23:30"), false),
            ("02T00:30", None, false),
            ("02T23:45", Some("02T00:10"), true),
            ("02T23:45", Some("09T23:40"), true),
        ] {
            assert_eq!(window.calls_for_a_test(at(now), last.map(at)), due, "{now} after {last:?}");
        }
    }

    #[test]
    fn reads_only_parts_of_a_day() {
        assert_eq!("00:00 - 24:00".parse(), Ok(Window { opens: 0, length: DAY }));
        for text in ["", "2-3", "02:00", "02:00-02:00", "02:60-03:00", "24:00-01:00", "1:00-25:00"]
        {
            assert!(text.parse::<Window>().is_err(), "{text}");
        }
    }
}
