//! Keeps an event that comes again and again from wearing out the disk and flushing the history.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::protocol::Entry;

const WINDOW: Duration = Duration::from_secs(3600);

/// So many events of one topic pass in a window. One that had more in the last window gets none.
const ALLOWANCE: u64 = 12;

#[derive(Default)]
pub(super) struct Throttle {
    topics: BTreeMap<String, Topic>,
    window_ends: Duration,
    arrivals: u64,
}

#[derive(Default)]
struct Topic {
    passed: u64,
    held: u64,
    /// The last that was held, and its place among all arrivals.
    latest: Option<(u64, Entry)>,
}

impl Throttle {
    /// The entry, unless it is held back.
    pub(super) fn admit(&mut self, entry: Entry) -> Option<Entry> {
        self.arrivals += 1;
        let topic = self.topics.entry(entry.topic()).or_default();
        if topic.passed < ALLOWANCE {
            topic.passed += 1;
            return Some(entry);
        }
        (topic.held, topic.latest) = (topic.held + 1, Some((self.arrivals, entry)));
        None
    }

    /// What was held back, if a window has ended.
    pub(super) fn tick(&mut self, now: Duration) -> Vec<Entry> {
        if now < self.window_ends {
            return Vec::new();
        }
        self.window_ends = now + WINDOW;
        self.release()
    }

    /// The last entry of each topic that was held back, with the number that it stands for.
    pub(super) fn release(&mut self) -> Vec<Entry> {
        let mut released = BTreeMap::new();
        self.topics.retain(|_, topic| {
            let Some((arrival, mut entry)) = topic.latest.take() else { return false };
            let count = std::mem::take(&mut topic.held);
            if count > 1 {
                entry.text += &format!(" ({count} times within an hour)");
            }
            released.insert(arrival, entry.with("count", count));
            true
        });
        released.into_values().collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn about(kind: &str, stage: &str) -> Entry {
        Entry::new(kind, "").with("stage", stage)
    }

    #[test]
    fn a_day_of_flapping_costs_one_line_an_hour_and_hides_nothing_else() {
        let (mut throttle, mut kept) = (Throttle::default(), Vec::new());
        for second in 0..86_400 {
            kept.extend(throttle.tick(Duration::from_secs(second)));
            kept.extend(throttle.admit(about("overdriven", "out")));
            kept.extend(throttle.admit(about("recovered", "out")));
        }
        assert_eq!(kept.len() as u64, 2 * (ALLOWANCE + 23));
        assert_eq!(kept.last().unwrap().kind, "recovered");
        assert!(throttle.admit(about("alarm", "out")).is_some());
        assert!(throttle.admit(about("overdriven", "x")).is_some());

        throttle.tick(25 * WINDOW);
        throttle.tick(26 * WINDOW);
        assert!(throttle.admit(about("overdriven", "out")).is_some());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn every_event_is_kept_or_counted(events in prop::collection::vec((0..3u8, 0..90u64), 0..300)) {
            let (mut throttle, mut kept, mut now) = (Throttle::default(), Vec::new(), Duration::ZERO);
            for (kind, pause) in &events {
                now += Duration::from_secs(*pause);
                kept.extend(throttle.tick(now));
                kept.extend(throttle.admit(about(&kind.to_string(), "out")));
            }
            kept.extend(throttle.release());
            let count = |entry: &Entry| entry.details.get("count").map_or(1, |n| n.as_u64().unwrap());
            prop_assert_eq!(kept.iter().map(count).sum::<u64>(), events.len() as u64);
        }
    }
}
