//! Tells people of events, through a program of the user's choice.
//!
//! It reads the history and keeps its place in it, so an event that a crash kept it from telling
//! is told after the restart.

mod hook;
mod outbox;

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use serde_json::Value;
use tokio::sync::{broadcast, oneshot};

pub(crate) use self::hook::{Hook, NotifyTable};
use self::outbox::Outbox;
use crate::control::Caller;
use crate::hub::Hub;
use crate::protocol::{Entry, Query, Rejection, RejectionKind, Reply};
use crate::store::{Document, Folder, Store, StoreError};

/// After a failure the program rests, for twice as long each time.
const FIRST_REST: Duration = Duration::from_secs(60);
const LONGEST_REST: Duration = Duration::from_secs(3600);

/// How long a stop waits for the last events to be told.
const LAST_WORDS: Duration = Duration::from_secs(5);

enum Message {
    Hook(Option<Hook>),
    News,
    Test(Entry, oneshot::Sender<Reply<Value>>),
    Finish,
}

/// A handle on the thread that runs the program.
#[derive(Clone)]
pub(crate) struct Notifier(Sender<Message>);

/// It hangs up when that thread has ended.
pub(crate) struct Running(Receiver<()>);

struct Courier {
    hub: Arc<Hub>,
    folder: Folder,
    hook: Option<Hook>,
    outbox: Outbox,
    rest: Duration,
    retry_at: Option<Instant>,
}

impl Notifier {
    /// Starts the thread. It tells of what is stored from now on, and of what was left untold.
    pub(crate) fn start(store: &mut Store, hub: Arc<Hub>) -> Result<(Self, Running), StoreError> {
        let mut outbox = store.recall()?.unwrap_or_else(|| Outbox::after(store.last_id()));
        // A history that was lost starts its numbers again.
        outbox.seen = outbox.seen.min(store.last_id());
        let folder = store.folder().clone();
        let courier = Courier { hub, folder, hook: None, outbox, rest: FIRST_REST, retry_at: None };
        let ((sender, messages), (alive, ended)) = (mpsc::channel(), mpsc::channel());
        std::thread::Builder::new().name("notify".to_owned()).spawn(move || {
            let _alive = alive;
            courier.run(&messages);
        })?;
        Ok((Self(sender), Running(ended)))
    }

    fn post(&self, message: Message) {
        // The thread is gone only while the service is stopping.
        let _ = self.0.send(message);
    }

    pub(crate) fn set_hook(&self, hook: Option<Hook>) {
        self.post(Message::Hook(hook));
    }

    /// Wakes the thread at each event.
    pub(crate) async fn follow(self, mut events: broadcast::Receiver<Arc<Entry>>) {
        loop {
            self.post(Message::News);
            if events.recv().await == Err(broadcast::error::RecvError::Closed) {
                return;
            }
        }
    }

    pub(crate) fn test(&self, caller: &Caller, reply: oneshot::Sender<Reply<Value>>) {
        let entry = Entry::new("test", "this is a test of fpaad's notifications");
        self.post(Message::Test(caller.sign(entry), reply));
    }

    pub(crate) fn finish(&self, running: Running) {
        self.post(Message::Finish);
        let _ = running.0.recv_timeout(LAST_WORDS);
    }
}

impl Courier {
    fn run(mut self, messages: &Receiver<Message>) {
        loop {
            let rest = self.retry_at.map_or(Duration::MAX, |at| at.duration_since(Instant::now()));
            match messages.recv_timeout(rest) {
                Ok(Message::Hook(hook)) => (self.hook, self.retry_at) = (hook, None),
                Ok(Message::News) => {}
                Ok(Message::Test(entry, reply)) => {
                    let outcome = self.test(&entry).map(|()| serde_json::json!(entry));
                    let _ = reply.send(outcome.map_or_else(Reply::Error, Reply::Ok));
                }
                Err(RecvTimeoutError::Timeout) => self.retry_at = None,
                Ok(Message::Finish) | Err(RecvTimeoutError::Disconnected) => {
                    return self.catch_up();
                }
            }
            self.catch_up();
        }
    }

    fn test(&mut self, entry: &Entry) -> Result<(), Rejection> {
        let hook = self.hook.as_ref().ok_or_else(|| {
            RejectionKind::BadRequest.because(
                "the configuration has no program to run\nhelp: add `command` under `[notify]`, and reload",
            )
        })?;
        hook.run(entry, &self.hub.report().status)
            .map_err(|e| RejectionKind::Unreachable.because(e))?;
        // It works, so whatever is waiting need wait no longer.
        self.retry_at = None;
        Ok(())
    }

    fn catch_up(&mut self) {
        let Some(hook) = self.hook.clone() else {
            let last = self.hub.vitals().recent.back().map_or(0, |entry| entry.id);
            (self.outbox, self.hub.vitals().notify_error) = (Outbox::after(last), None);
            // A program that is configured later is not told of what happens now.
            let _ = self.folder.remove(Outbox::FILE);
            return;
        };
        let (query, mut has_changed) =
            (Query { after: Some(self.outbox.seen), ..Query::default() }, false);
        let read = self.hub.archive.each(&query, |entry| {
            has_changed |= self.outbox.accept(entry, hook.wants(entry));
            Ok(())
        });
        read.unwrap_or_else(|error| tracing::warn!("cannot read the events to notify of: {error}"));
        if has_changed {
            self.save();
        }
        // A warning is worth a try even while the program is resting.
        let is_urgent = has_changed && self.outbox.waiting.last().is_some_and(Entry::is_warning);
        if !self.outbox.waiting.is_empty() && (self.retry_at.is_none() || is_urgent) {
            self.deliver(&hook);
        }
    }

    /// An event that fails goes to the back, so that it cannot hold up the others for ever.
    fn deliver(&mut self, hook: &Hook) {
        while let Some(entry) = self.outbox.waiting.first() {
            if let Err(error) = hook.run(entry, &self.hub.report().status) {
                tracing::warn!("cannot notify of event {}: {error}", entry.id);
                self.outbox.waiting.rotate_left(1);
                self.hub.vitals().notify_error = Some(error);
                self.retry_at = Some(Instant::now() + self.rest);
                self.rest = LONGEST_REST.min(2 * self.rest);
                return;
            }
            self.outbox.waiting.remove(0);
            self.save();
        }
        (self.hub.vitals().notify_error, self.retry_at, self.rest) = (None, None, FIRST_REST);
    }

    fn save(&self) {
        // At worst something is told twice, and the store reports a disk that takes nothing.
        let _ = self.folder.write(Outbox::FILE, &self.outbox.encode());
    }
}
