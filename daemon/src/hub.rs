//! What the test loop shows to the threads that serve clients. They never have to ask it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::{broadcast, watch};

use crate::control::Operators;
use crate::margins::Margins;
use crate::protocol::{Entry, Lateness, Query, Report};
use crate::store::Archive;

/// The events that the status page shows.
const RECENT_EVENTS: usize = 20;

/// The rounds that lateness is taken from.
const TIMED_ROUNDS: usize = 1000;

/// A loop that is quiet for this long, and for several slots more, has hung.
const STALL: Duration = Duration::from_secs(30);

pub(crate) struct Hub {
    pub(crate) reports: watch::Sender<Arc<Report>>,
    pub(crate) events: broadcast::Sender<Arc<Entry>>,
    pub(crate) archive: Archive,
    vitals: Mutex<Vitals>,
}

/// Its lock is held only to copy things in or out.
pub(crate) struct Vitals {
    pub(crate) operators: Option<Operators>,
    pub(crate) margins: Margins,
    pub(crate) recent: VecDeque<Arc<Entry>>,
    /// Events of each kind since the start, whether or not each was stored.
    pub(crate) counts: BTreeMap<String, u64>,
    pub(crate) notify_error: Option<String>,
    pub(crate) last_progress: Instant,
    lateness: VecDeque<Duration>,
}

impl Hub {
    pub(crate) fn new(report: Report, archive: Archive) -> Self {
        let recent = archive.list(&Query::latest(RECENT_EVENTS as u32)).unwrap_or_default();
        let vitals = Vitals {
            operators: None,
            margins: Margins::default(),
            recent: recent.into_iter().map(Arc::new).collect(),
            counts: BTreeMap::new(),
            notify_error: None,
            last_progress: Instant::now(),
            lateness: VecDeque::new(),
        };
        Self {
            reports: watch::Sender::new(Arc::new(report)),
            events: broadcast::Sender::new(256),
            archive,
            vitals: Mutex::new(vitals),
        }
    }

    pub(crate) fn vitals(&self) -> MutexGuard<'_, Vitals> {
        self.vitals.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn announce(&self, entry: Entry) {
        let entry = Arc::new(entry);
        push_bounded(&mut self.vitals().recent, entry.clone(), RECENT_EVENTS);
        // It fails only when nobody is watching.
        let _ = self.events.send(entry);
    }

    pub(crate) fn time_round(&self, lateness: Duration) {
        push_bounded(&mut self.vitals().lateness, lateness, TIMED_ROUNDS);
    }

    /// How things are now.
    pub(crate) fn report(&self) -> Report {
        let latest = self.reports.borrow().clone();
        self.complete(&latest)
    }

    /// One of the loop's reports, with what the loop cannot know.
    pub(crate) fn complete(&self, report: &Report) -> Report {
        let (quiet, lateness, notify_error) = {
            let vitals = self.vitals();
            (vitals.last_progress.elapsed(), vitals.lateness.clone(), vitals.notify_error.clone())
        };
        let mut report = report.clone();
        let longest_slot =
            report.status.stages.iter().map(|stage| stage.slot_ms).fold(0.0, f64::max);
        if quiet > STALL + 4 * Duration::from_secs_f64(longest_slot / 1e3) {
            let stall = format!("a call to it has hung for {} s; restart fpaad", quiet.as_secs());
            report.link_error.get_or_insert(stall);
        }
        report.notes.extend(notify_error.iter().map(|error| format!("Notifying failed: {error}.")));
        Report { notify_error, lateness: summarize(lateness.into()), ..report }
    }
}

fn push_bounded<T>(queue: &mut VecDeque<T>, item: T, most: usize) {
    if queue.len() == most {
        queue.pop_front();
    }
    queue.push_back(item);
}

fn summarize(mut times: Vec<Duration>) -> Option<Lateness> {
    times.sort_unstable();
    let rounds = times.len();
    let at = |percent: usize| times[(percent * rounds).div_ceil(100) - 1].as_secs_f64() * 1e6;
    (rounds > 0).then(|| Lateness { rounds, median_us: at(50), p99_us: at(99), worst_us: at(100) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let found = summarize((1..=200).rev().map(Duration::from_secs).collect()).unwrap();
        assert_eq!([found.median_us, found.p99_us, found.worst_us], [100e6, 198e6, 200e6]);
        assert_eq!(summarize(Vec::new()), None);
    }
}
