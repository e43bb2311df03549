//! The test loop's thread: it keeps the board in step with the wall clock, and takes orders between
//! rounds.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use hil::Setup;
use scheduler::LinkError;
use serde_json::Value;
use tokio::sync::oneshot;

use super::block_tests::Waiter;
use super::recorder::Recorder;
use crate::blocks::Blocks;
use crate::protocol::{Entry, Reply, Report, Request};
use crate::rig::Rig;

/// The longest sleep. An emulated board must catch up after it, and a status must be fresh.
const HEARTBEAT: Duration = Duration::from_millis(100);

const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

pub(super) enum Order {
    Serve(Request, oneshot::Sender<Reply<Value>>),
    Stop,
}

pub(super) struct Worker {
    pub(super) rig: Rig<Recorder>,
    pub(super) setup: Setup,
    pub(super) blocks: Blocks<Waiter>,
    /// Whether the chips must be loaded even if they are running, since the design is new to them.
    must_load: bool,
    /// While the board is not connected: when to try next, and how long to wait after that.
    retry: Option<(Duration, Duration)>,
    /// The moment at which the board's clock read zero.
    epoch: Instant,
}

impl Worker {
    pub(super) fn new(
        rig: Rig<Recorder>,
        setup: Setup,
        blocks: Blocks<Waiter>,
        must_load: bool,
    ) -> Self {
        Self {
            rig,
            setup,
            blocks,
            must_load,
            retry: Some((Duration::ZERO, FIRST_BACKOFF)),
            epoch: Instant::now(),
        }
    }

    pub(super) fn run(mut self, orders: &Receiver<Order>) {
        loop {
            self.attend_to_blocks();
            self.work();
            let due = self.retry.map(|(at, _)| at).or(self.rig.scheduler.next_due());
            // An emulated board runs ahead of the wall clock, and is waited for.
            let wake = due.unwrap_or(Duration::MAX).max(self.rig.now());
            match orders.recv_timeout(wake.saturating_sub(self.epoch.elapsed()).min(HEARTBEAT)) {
                Ok(Order::Serve(Request::TestBlock { block }, reply)) => {
                    self.test_block(&block, reply)
                }
                Ok(Order::Serve(request, reply)) => {
                    // A client that has left needs no answer.
                    let _ = reply.send(self.serve(request).map_or_else(Reply::Error, Reply::Ok));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Ok(Order::Stop) | Err(RecvTimeoutError::Disconnected) => return self.stop(),
            }
        }
    }

    /// Does whatever the wall clock says is due.
    fn work(&mut self) {
        // An emulated board that cannot keep up runs slow, rather than ever further behind.
        self.epoch += self.epoch.elapsed().saturating_sub(self.rig.now() + 2 * HEARTBEAT);
        let wall = self.epoch.elapsed();
        let outcome = match self.retry {
            Some((at, _)) if wall >= at => self.connect(),
            Some(_) => {
                let idle = wall.saturating_sub(self.rig.now());
                self.rig.wire.board.wait(idle);
                Ok(())
            }
            None if wall + Duration::from_millis(1) < self.rig.now() => Ok(()),
            None => self.rig.turn(wall),
        };
        outcome.unwrap_or_else(|error| self.lose_link(&error));
        self.publish();
    }

    /// Attaches to running chips without a reset, or loads chips that are blank.
    fn connect(&mut self) -> Result<(), LinkError> {
        let name = self.rig.scheduler.plan().application().schematic().name.clone();
        if self.must_load || !self.rig.wire.board.is_configured()? {
            self.rig.load_cold()?;
            self.keep_board();
            self.note("loaded", format!("loaded {name} from cold"));
        } else {
            self.note("attached", format!("attached to {name}, which is running"));
        }
        (self.must_load, self.retry, self.rig.wire.journal.link_error) = (false, None, None);
        Ok(())
    }

    pub(super) fn lose_link(&mut self, error: &LinkError) {
        let backoff = self.retry.map_or(FIRST_BACKOFF, |(_, backoff)| backoff);
        self.retry = Some((self.rig.now() + backoff, LONGEST_BACKOFF.min(2 * backoff)));
        if self.rig.wire.journal.link_error.replace(error.to_string()).is_none() {
            self.note("link-lost", format!("the board cannot be reached: {error}"));
        }
    }

    fn stop(mut self) {
        self.stop_blocks();
        if self.retry.is_none() {
            // The checker is harmless, so it may stay on a board that has just gone away.
            let _ = self.rig.scheduler.pause(&mut self.rig.wire);
        }
        self.keep_board();
        self.note("stopped", "stopped, leaving the circuit running".to_owned());
    }

    pub(super) fn note(&mut self, kind: &str, text: String) -> Entry {
        self.rig.wire.journal.note(kind, text, &self.rig.scheduler)
    }

    pub(super) fn keep_board(&mut self) {
        self.rig.wire.journal.keep_board(self.rig.wire.board.as_mut());
    }

    pub(super) fn publish(&mut self) -> Report {
        self.rig.wire.journal.publish(&self.rig.scheduler, self.rig.wire.board.as_mut())
    }
}
