//! A drill: the service's loop on an emulated board, in virtual time, with faults injected.
//!
//! The drill knows the faults and can see inside the board. The scheduler that it runs cannot.

mod outcome;
mod saboteur;
mod twin;

use std::time::Duration;

use bitstreams::Plan;
use hil::{EmulatedBoard, Fault, Scope, Setup};
use scheduler::{LinkError, Schedule, Scheduler};

pub use self::outcome::{Moment, Outcome};
use self::saboteur::Saboteur;
use self::twin::Twin;
use crate::rig::Rig;

/// A drill with no stated duration runs at least this long.
const USUAL_DURATION: Duration = Duration::from_millis(100);

/// It then goes on until so many rounds have passed since anything happened, within a limit.
const QUIET_ROUNDS: u64 = 3;
const MOST_EXTRA_ROUNDS: u64 = 100;

/// A long rest is taken in pieces, so that the scope's samples do not pile up.
const LONGEST_REST: Duration = Duration::from_millis(20);

/// What to run.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Drill {
    /// The application, as it lies at the start.
    pub plan: Plan,
    /// The emulated board.
    pub setup: Setup,
    /// How it is tested.
    pub schedule: Schedule,
    /// Each strikes at its own time, or else once the first round has ended.
    pub faults: Vec<Fault>,
    /// When to stop; a repair that is under way is finished. `None` is 100 ms, or as long as the
    /// faults need.
    pub duration: Option<Duration>,
    /// Whether to measure the outputs against those of a twin board with no faults and no tests.
    pub compare: bool,
    /// Whether to keep every byte that is sent.
    pub keep_frames: bool,
}

impl Drill {
    /// A drill with no faults and the default schedule.
    pub fn new(plan: Plan, setup: Setup) -> Self {
        let (schedule, faults) = (Schedule::default(), Vec::new());
        Self { plan, setup, schedule, faults, duration: None, compare: true, keep_frames: false }
    }

    /// Runs it.
    pub fn run(&self) -> Result<Outcome, LinkError> {
        let mut board = EmulatedBoard::new(&self.setup);
        let mut twin = self.compare.then(|| Twin::new(&self.plan, &self.setup)).transpose()?;
        if self.compare {
            board.attach(Scope::on_outputs(&self.plan, &self.setup));
        }
        let scheduler = Scheduler::new(
            self.plan.clone(),
            self.schedule.clone(),
            self.setup.profile,
            self.setup.meter,
        );
        let saboteur = Saboteur::new(&self.plan, &self.faults, self.keep_frames);
        let mut rig = Rig::new(scheduler, Box::new(board), saboteur);
        rig.load_cold()?;

        let mut ending = Ending::default();
        while !ending.has_come(self.duration, &rig) {
            let has_had_a_round = rig.scheduler.rounds() > 0;
            rig.wire.journal.arm(rig.wire.board.as_mut(), has_had_a_round);
            rig.turn((rig.now() + LONGEST_REST).min(self.duration.unwrap_or(Duration::MAX)))?;
            if let Some((twin, board)) = twin.as_mut().zip(rig.wire.board.as_emulated()) {
                twin.follow(board);
            }
        }
        Ok(Outcome::of(rig, twin.as_ref()))
    }
}

/// Decides when a drill is over.
#[derive(Default)]
struct Ending {
    /// How much had happened when that last changed, and the round in which it did.
    happened: (usize, u64),
    /// The round in which time was up and every fault had struck.
    overtime_from: Option<u64>,
}

impl Ending {
    fn has_come(&mut self, duration: Option<Duration>, rig: &Rig<Saboteur>) -> bool {
        let (now, round, saboteur) = (rig.now(), rig.scheduler.rounds(), &rig.wire.journal);
        if let Some(duration) = duration {
            return now >= duration;
        }
        let struck = saboteur.strikes(now).count();
        if self.happened.0 != struck + saboteur.events.len() {
            self.happened = (struck + saboteur.events.len(), round);
        }
        if now < USUAL_DURATION || saboteur.unstruck(now).next().is_some() {
            return false;
        }
        let is_quiet = self.happened.0 == 0 || round >= self.happened.1 + QUIET_ROUNDS;
        round > 0
            && (is_quiet || round >= *self.overtime_from.get_or_insert(round) + MOST_EXTRA_ROUNDS)
    }
}
