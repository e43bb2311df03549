//! What a schedule comes to on a given link, found by running it on the emulated board.

use std::path::Path;
use std::time::Duration;

use bitstreams::Plan;
use cab_models::{Pin, Signal};
use hil::{Board, EmulatedBoard, Link, Setup};
use intake::Problem;
use scheduler::{Event, LinkError, Meter, Mode, Schedule, Scheduler};
use serde::Serialize;

use crate::config::Config;
use crate::options::TEST_POWER;
use crate::rig::{Journal, Rig};

/// Rounds that are timed. Most rotations of gauges and spares fit into them whole.
const ROUNDS: u32 = 12;

/// What to preview.
#[derive(Debug, Clone)]
pub struct Preview {
    /// The application.
    pub plan: Plan,
    /// The board, with its link and its converter.
    pub setup: Setup,
    /// How it is tested.
    pub schedule: Schedule,
}

/// What a schedule comes to.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// The configuration bytes that the link carries in a second.
    pub link_bytes_per_s: f64,
    /// When rounds start, in words.
    pub mode: String,
    /// Each stage that has a checker, and how long its residual is watched in a round.
    pub slots_ms: Vec<(String, f64)>,
    /// The mean length of a round.
    pub round_ms: f64,
    /// The mean time from the start of one to the start of the next.
    pub cycle_ms: f64,
    /// The time that a rewrite of all memory takes.
    pub scrub_ms: f64,
    /// The longest cycle, and then a thorough round for the alarm to be confirmed in. `None` if no
    /// stage is watched.
    pub worst_detection_ms: Option<f64>,
    /// The mean traffic.
    pub bytes_per_s: f64,
    /// The share of the time for which the link is busy with that.
    pub bus_load: f64,
    /// The mean extra power of testing.
    pub power_w: f64,
}

impl Preview {
    /// What a configuration file would run on a chip with nothing retired.
    pub fn of_config(path: &Path) -> Result<Self, Problem> {
        let config = Config::read(path)?;
        let plan = config.plan.read(&config.design)?;
        Ok(Self {
            setup: config.setup(plan.application())?,
            schedule: config.schedule(&plan)?,
            plan,
        })
    }

    /// Runs it.
    pub fn run(&self) -> Result<Forecast, LinkError> {
        let Self { plan, setup, schedule } = self;
        let scheduler = Scheduler::new(plan.clone(), schedule.clone(), setup.profile, setup.meter);
        let board = Box::new(Hurried::new(plan, setup));
        let mut rig = Rig::new(scheduler, board, Traffic::new(setup.link));
        rig.load_cold()?;
        let thorough = next_round(&mut rig)?;
        // The length that the scheduler gives for the second round still has the first in it.
        next_round(&mut rig)?;
        rig.wire.journal = Traffic::new(setup.link);
        let (start, mut busy, mut longest) = (rig.now(), 0.0, Duration::ZERO);
        for _ in 0..ROUNDS {
            let last_end = rig.now();
            busy += next_round(&mut rig)?;
            longest = longest.max(rig.now() - last_end);
        }

        let (seconds, status) =
            ((rig.now() - start).as_secs_f64(), rig.scheduler.status(rig.now()));
        let watched = status.stages.into_iter().filter(|stage| stage.checker.is_some());
        let slots_ms: Vec<_> = watched.map(|stage| (stage.name, stage.slot_ms)).collect();
        let scrub = setup.link.time_for(plan.running().scrub().bytes().len());
        let while_testing = match schedule.mode {
            Mode::PowerBudget { while_testing, .. } => while_testing,
            _ => TEST_POWER,
        };
        Ok(Forecast {
            link_bytes_per_s: setup.link.bits_per_second / 8.0,
            mode: status.mode,
            round_ms: busy / f64::from(ROUNDS),
            cycle_ms: 1e3 * seconds / f64::from(ROUNDS),
            scrub_ms: 1e3 * scrub.as_secs_f64(),
            worst_detection_ms: (!slots_ms.is_empty())
                .then(|| 1e3 * (longest + scrub).as_secs_f64() + thorough),
            slots_ms,
            bytes_per_s: rig.wire.journal.bytes as f64 / seconds,
            bus_load: rig.wire.journal.busy.as_secs_f64() / seconds,
            power_w: while_testing * busy / 1e3 / seconds,
        })
    }
}

/// Runs to the end of the next round, and gives the length of a round in milliseconds.
fn next_round(rig: &mut Rig<Traffic>) -> Result<f64, LinkError> {
    /// A rest of days, with a scrub every minute, is not followed to its end.
    const MOST_SCRUBS: usize = 20_000;
    let before = rig.scheduler.rounds();
    for _ in 0..MOST_SCRUBS {
        rig.turn(Duration::MAX)?;
        if rig.scheduler.rounds() > before {
            return Ok(rig.scheduler.status(rig.now()).round_ms.unwrap_or(0.0));
        }
    }
    Err(LinkError(format!("over {MOST_SCRUBS} scrubs lie between two rounds; lengthen `scrub`")))
}

struct Traffic {
    link: Link,
    bytes: usize,
    busy: Duration,
}

impl Traffic {
    fn new(link: Link) -> Self {
        Self { link, bytes: 0, busy: Duration::ZERO }
    }
}

impl Journal for Traffic {
    fn sent(&mut self, bytes: &[u8], _: &mut dyn Board) {
        self.bytes += bytes.len();
        self.busy += self.link.time_for(bytes.len());
    }

    fn event(&mut self, _: &Event, _: &Scheduler, _: &mut dyn Board) {}
}

/// An emulated board whose clock jumps over transfers and rests, in which nothing is read.
struct Hurried {
    board: EmulatedBoard,
    link: Link,
    skipped: Duration,
    /// Any longer wait is a rest, since every fixture has settled by then.
    longest_wait: Duration,
    /// The rest of a longer window shows nothing new, and only takes time.
    longest_window: Duration,
}

impl Hurried {
    fn new(plan: &Plan, setup: &Setup) -> Self {
        let mut own = setup.clone();
        own.link.bits_per_second = f64::INFINITY;
        own.link.latency = setup.link.latency.min(Link::default().latency);
        // A comparator takes more steps to measure a signal than to find that there is none.
        if own.inputs.is_empty() {
            own.inputs
                .extend(plan.application().first_input().map(|pin| (pin, Signal::Noise(0.1))));
        }
        let (board, link) = (EmulatedBoard::new(&own), setup.link);
        let longest_wait = plan.application().slowest_period() * 1000;
        let longest_window = (longest_wait * 20).max(setup.meter.time_for(1000));
        Self { board, link, skipped: Duration::ZERO, longest_wait, longest_window }
    }
}

impl Board for Hurried {
    fn now(&self) -> Duration {
        self.board.now() + self.skipped
    }

    fn wait(&mut self, time: Duration) {
        self.board.wait(time.min(self.longest_wait));
        self.skipped += time.saturating_sub(self.longest_wait);
    }

    fn is_configured(&mut self) -> Result<bool, LinkError> {
        self.board.is_configured()
    }

    fn load(&mut self, primaries: &[u8]) -> Result<(), LinkError> {
        self.board.load(primaries)
    }

    fn send(&mut self, updates: &[u8]) -> Result<(), LinkError> {
        let start = self.board.now();
        self.board.send(updates)?;
        self.skipped += self.link.time_for(updates.len()).saturating_sub(self.board.now() - start);
        Ok(())
    }

    fn meter(&self) -> Meter {
        self.board.meter()
    }

    fn sample(&mut self, pin: Pin, window: Duration) -> Result<Vec<f64>, LinkError> {
        self.skipped += window.saturating_sub(self.longest_window);
        self.board.sample(pin, window.min(self.longest_window))
    }

    fn watch(&mut self, chip: u8, window: Duration) -> Result<bool, LinkError> {
        let longest = self.longest_window;
        let is_high = self.board.watch(chip, window.min(longest))?;
        self.skipped += if is_high { Duration::ZERO } else { window.saturating_sub(longest) };
        Ok(is_high)
    }
}
