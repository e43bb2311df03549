//! Stores each event, logs it, and only then lets clients see it.

use std::time::{Duration, SystemTime};

use hil::Board;
use scheduler::{Event, Scheduler};
use serde_json::{Map, Value};
use tokio::sync::watch;

use crate::protocol::{BlockStatus, Entry, Report};
use crate::rig::Journal;
use crate::store::{Store, StoreError};

pub(super) const NOT_COMMISSIONED: &str =
    "Automatic repair stays off until `fpaactl commission` has passed with this wiring";

pub(super) struct Recorder {
    pub(super) store: Store,
    reports: watch::Sender<Report>,
    notes: Vec<String>,
    /// Why the last write failed. Testing goes on regardless.
    store_error: Option<String>,
    pub(super) link_error: Option<String>,
    /// Whether automatic repair is off only for want of commissioning.
    pub(super) awaits_commissioning: bool,
    pub(super) blocks: Vec<BlockStatus>,
}

impl Recorder {
    pub(super) fn new(
        store: Store,
        scheduler: &Scheduler,
        notes: Vec<String>,
    ) -> (Self, watch::Receiver<Report>) {
        let status = scheduler.status(Duration::ZERO);
        let (reports, receiver) = watch::channel(Report {
            status,
            blocks: Vec::new(),
            link_error: None,
            notes: notes.clone(),
        });
        (
            Self {
                store,
                reports,
                notes,
                store_error: None,
                awaits_commissioning: false,
                link_error: None,
                blocks: Vec::new(),
            },
            receiver,
        )
    }

    /// Records something that the service did, as against the scheduler.
    pub(super) fn note(&mut self, kind: &str, text: String, scheduler: &Scheduler) -> Entry {
        tracing::info!(kind, "{text}");
        self.record(kind.to_owned(), text, Map::new(), scheduler)
    }

    fn record(
        &mut self,
        kind: String,
        text: String,
        details: Map<String, Value>,
        scheduler: &Scheduler,
    ) -> Entry {
        let time = humantime::format_rfc3339_millis(SystemTime::now().max(SystemTime::UNIX_EPOCH));
        let entry = Entry { time: time.to_string(), kind, text, details };
        let stored = self.store.record(&entry, &scheduler.ledger());
        self.check(stored);
        entry
    }

    /// Keeps what silicon would keep through a restart, if the board is emulated.
    pub(super) fn keep_board(&mut self, board: &mut dyn Board) {
        if let Some(board) = board.as_emulated() {
            let stored = self.store.keep_board(board.snapshot());
            self.check(stored);
        }
    }

    pub(super) fn check(&mut self, stored: Result<(), StoreError>) {
        self.store_error =
            stored.err().map(|error| format!("The state could not be stored: {error}."));
        self.store_error.iter().for_each(|error| tracing::error!("{error}"));
    }

    pub(super) fn is_paused(&self) -> bool {
        self.reports.borrow().status.paused
    }

    /// Shows clients how things are now.
    pub(super) fn publish(&self, scheduler: &Scheduler, board: &mut dyn Board) -> Report {
        let mut notes: Vec<String> = self.notes.iter().chain(&self.store_error).cloned().collect();
        notes.extend(self.awaits_commissioning.then(|| format!("{NOT_COMMISSIONED}.")));
        let met = board.as_emulated().map_or(&[][..], |board| board.unmodelled());
        let known = scheduler.plan().application().unmodelled();
        let new = met.iter().filter(|note| !known.contains(note));
        notes.extend(new.map(|note| {
            format!("The emulated board met a setting that it does not model: {note}.")
        }));
        let report = Report {
            status: scheduler.status(board.now()),
            blocks: self.blocks.clone(),
            link_error: self.link_error.clone(),
            notes,
        };
        self.reports.send_replace(report.clone());
        report
    }
}

impl Journal for Recorder {
    fn event(&mut self, event: &Event, scheduler: &Scheduler, board: &mut dyn Board) {
        let mut details = match serde_json::to_value(event) {
            Ok(Value::Object(details)) => details,
            _ => Map::new(),
        };
        let kind = details.shift_remove("kind").unwrap_or_default();
        let kind = kind.as_str().unwrap_or_default();
        match event.is_warning() {
            true => tracing::warn!(kind, "{event}"),
            false => tracing::info!(kind, "{event}"),
        }
        self.record(kind.to_owned(), event.to_string(), details, scheduler);
        self.publish(scheduler, board);
    }
}
