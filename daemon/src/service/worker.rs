//! The test loop's thread: it keeps the board in step with the wall clock, and takes orders between
//! rounds.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use hil::Setup;
use serde_json::Value;
use tokio::sync::oneshot;

use super::block_tests::Waiter;
use super::link::Backoff;
use super::recorder::Recorder;
use crate::blocks::Blocks;
use crate::board::Logbook;
use crate::protocol::{Entry, Reply, Report, Request};
use crate::rig::Rig;

/// The longest sleep. An emulated board must catch up after it, and a status must be fresh.
const HEARTBEAT: Duration = Duration::from_millis(100);

pub(super) enum Order {
    Serve(Request, oneshot::Sender<Reply<Value>>),
    Stop,
}

pub(super) struct Worker {
    pub(super) rig: Rig<Recorder>,
    pub(super) setup: Setup,
    pub(super) blocks: Blocks<Waiter>,
    /// Whether the chips must be loaded even if they are running, since the design is new to them.
    pub(super) must_load: bool,
    pub(super) backoff: Backoff,
    /// `None` for an emulated board.
    pub(super) logbook: Option<Logbook>,
    /// The user's choice, which the schedule follows only once the board is commissioned.
    pub(super) wants_auto_repair: bool,
    /// The moment at which the board's clock read zero.
    epoch: Instant,
}

impl Worker {
    pub(super) fn new(
        rig: Rig<Recorder>,
        setup: Setup,
        blocks: Blocks<Waiter>,
        logbook: Option<Logbook>,
        has_new_design: bool,
    ) -> Self {
        let mut worker = Self {
            must_load: has_new_design || logbook.as_ref().is_some_and(|log| !log.holds_design()),
            backoff: Backoff::default(),
            wants_auto_repair: rig.scheduler.schedule().auto_repair,
            epoch: Instant::now() - rig.now(),
            rig,
            setup,
            blocks,
            logbook,
        };
        worker.gate_repair();
        worker.publish();
        worker
    }

    pub(super) fn run(mut self, orders: &Receiver<Order>) {
        loop {
            self.attend_to_blocks();
            self.work();
            let due = self.backoff.retry_at.or(self.rig.scheduler.next_due());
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
        let outcome = match self.backoff.retry_at {
            Some(at) if wall >= at => self.connect(),
            Some(_) => {
                let idle = wall.saturating_sub(self.rig.now());
                self.rig.wire.board.wait(idle);
                Ok(())
            }
            None if wall + Duration::from_millis(1) < self.rig.now() => Ok(()),
            None => self.take_pulse().and_then(|()| self.rig.turn(wall)),
        };
        outcome.unwrap_or_else(|error| self.lose_link(&error));
        self.publish();
    }

    fn stop(mut self) {
        self.stop_blocks();
        if self.backoff.retry_at.is_none() {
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
