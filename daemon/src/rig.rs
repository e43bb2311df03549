//! The one loop: a scheduler, a board, and a journal of what passes between them.

use std::time::Duration;

use cab_models::Pin;
use hil::Board;
use scheduler::{Bench, Event, LinkError, Scheduler};

/// Takes note of what happens. It may look at the board; the scheduler may not look at it.
pub(crate) trait Journal {
    /// These bytes have just gone to the chips.
    fn sent(&mut self, _bytes: &[u8], _board: &mut dyn Board) {}

    fn event(&mut self, event: &Event, scheduler: &Scheduler, board: &mut dyn Board);
}

pub(crate) struct Rig<J> {
    pub(crate) scheduler: Scheduler,
    pub(crate) wire: Wire<J>,
}

/// The scheduler's side of a board.
pub(crate) struct Wire<J> {
    pub(crate) board: Box<dyn Board>,
    pub(crate) journal: J,
}

impl<J: Journal> Rig<J> {
    pub(crate) fn new(scheduler: Scheduler, board: Box<dyn Board>, journal: J) -> Self {
        Self { scheduler, wire: Wire { board, journal } }
    }

    pub(crate) fn now(&self) -> Duration {
        self.wire.board.now()
    }

    /// Resets the chips and loads the application, with every repair in place.
    pub(crate) fn load_cold(&mut self) -> Result<(), LinkError> {
        let Wire { board, journal } = &mut self.wire;
        let primaries = self.scheduler.plan().running().primary().bytes();
        board.load(&primaries)?;
        journal.sent(&primaries, board.as_mut());
        self.scheduler.assume_loaded(board.now());
        Ok(())
    }

    /// Lets time pass until something is due, but not past `limit`, and then does it.
    pub(crate) fn turn(&mut self, limit: Duration) -> Result<(), LinkError> {
        let due = self.scheduler.next_due().unwrap_or(Duration::MAX);
        let idle = due.min(limit).saturating_sub(self.now());
        self.wire.board.wait(idle);
        self.scheduler.step(&mut self.wire)
    }
}

impl<J: Journal> Bench for Wire<J> {
    fn now(&self) -> Duration {
        self.board.now()
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        self.board.send(bytes)?;
        self.journal.sent(bytes, self.board.as_mut());
        Ok(())
    }

    fn wait(&mut self, time: Duration) -> Result<(), LinkError> {
        self.board.wait(time);
        Ok(())
    }

    fn sample(&mut self, pin: Pin, window: Duration) -> Result<Vec<f64>, LinkError> {
        self.board.sample(pin, window)
    }

    fn watch(&mut self, chip: u8, window: Duration) -> Result<bool, LinkError> {
        self.board.watch(chip, window)
    }

    fn report(&mut self, event: &Event, scheduler: &Scheduler) {
        self.journal.event(event, scheduler, self.board.as_mut());
    }
}
