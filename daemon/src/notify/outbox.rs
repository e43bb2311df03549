//! Which events are still to be told, and which would only be repeats.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::protocol::Entry;
use crate::store::Document;

/// While the program keeps failing, so many events wait for it.
const MOST_WAITING: usize = 100;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Outbox {
    /// The last event of the history that has been looked at.
    pub(super) seen: u64,
    /// The topics that have come up since the last `ack`.
    told: BTreeSet<String>,
    pub(super) waiting: Vec<Entry>,
}

impl Document for Outbox {
    const FILE: &str = "notify.json";
}

impl Outbox {
    /// One that has nothing to tell of the events up to `seen`.
    pub(super) fn after(seen: u64) -> Self {
        Self { seen, ..Self::default() }
    }

    /// Takes the next event of the history. Says whether that changed more than `seen`.
    pub(super) fn accept(&mut self, entry: &Entry, is_wanted: bool) -> bool {
        self.seen = entry.id;
        let is_ack = entry.kind == "acknowledged";
        if is_ack {
            self.told.clear();
        }
        // What an operator does is never a repeat.
        if !is_wanted || (entry.by().is_none() && !self.told.insert(entry.topic())) {
            return is_ack;
        }
        if self.waiting.len() == MOST_WAITING {
            let least = self.waiting.iter().position(|entry| !entry.is_warning());
            self.waiting.remove(least.unwrap_or(0));
        }
        self.waiting.push(entry.clone());
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn alarm(stage: &str) -> Entry {
        Entry::new("alarm", stage).with("stage", stage).warning_if(true)
    }

    #[test]
    fn a_repeat_is_held_back_until_an_ack() {
        let ack = Entry::new("acknowledged", "ack").with("by", "root");
        let mut outbox = Outbox::default();
        for entry in
            [alarm("out"), alarm("out"), alarm("x"), ack.clone(), alarm("out"), alarm("out"), ack]
        {
            outbox.accept(&entry, true);
        }
        let texts: Vec<&str> = outbox.waiting.iter().map(|entry| entry.text.as_str()).collect();
        assert_eq!(texts, ["out", "x", "ack", "out", "ack"]);
    }

    #[test]
    fn a_full_outbox_gives_up_news_before_warnings() {
        let mut outbox = Outbox::default();
        outbox.accept(&alarm("out"), true);
        for _ in 0..3 * MOST_WAITING {
            outbox.accept(&Entry::new("paused", "").with("by", "root"), true);
        }
        assert_eq!(
            (outbox.waiting.len(), outbox.waiting[0].kind.as_str()),
            (MOST_WAITING, "alarm")
        );
    }
}
