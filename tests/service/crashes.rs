//! `kill -9` at seeded moments, with the board living on in a process of its own.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::support::bench::Bench;
use crate::*;

const KILLS_A_BOARD: usize = 10;

/// The kinds of event that end a repair.
const ENDS: [&str; 4] = ["repaired", "repair-done", "repair-failed", "degraded"];

#[derive(Debug, Default)]
struct Tally {
    kills: usize,
    /// Kills between an alarm or a request and the end of its repair.
    inside_a_repair: usize,
    moves_undone: usize,
    moves_finished: usize,
    frames_cut: u64,
    events: usize,
    parts_retired: usize,
}

/// One board, and all that its daemons have said.
struct Ordeal {
    bench: Bench,
    random: Xoshiro256PlusPlus,
    /// The log line of each event, by its id.
    reported: BTreeMap<u64, String>,
    retired: BTreeSet<String>,
}

/// A field of a log line.
fn field<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let value = line.rsplit_once(&format!(" {name}="))?.1.split(' ').next()?;
    Some(value.trim_matches('"'))
}

impl Ordeal {
    /// Starts a daemon and kills it some time after it has logged an event of a kind in `cue`.
    fn live_and_die(
        &mut self,
        cue: &str,
        prompt: impl Fn(&Bench) -> Option<Process>,
    ) -> Vec<String> {
        self.bench.ask_emulator("used");
        let mut daemon =
            Process(self.bench.command(FPAAD, START).stderr(Stdio::piped()).spawn().unwrap());
        let mut log = BufReader::new(daemon.0.stderr.take().unwrap()).lines().map(Result::unwrap);
        let (mut lines, mut _client) = (Vec::new(), None);
        for line in log.by_ref().take(if cue.is_empty() { 0 } else { usize::MAX }) {
            let kind = field(&line, "kind").unwrap_or_default().to_owned();
            lines.push(line);
            if kind == "attached" {
                _client = prompt(&self.bench);
            }
            if cue.split(' ').chain(ENDS).any(|cue| cue == kind) {
                break;
            }
        }
        // From 50 µs to 400 ms, with every order of magnitude as likely.
        std::thread::sleep(Duration::from_secs_f64(
            10f64.powf(self.random.random_range(-4.3..-0.4)),
        ));
        assert_eq!(daemon.0.try_wait().unwrap(), None, "{lines:?}");
        drop(daemon);
        lines.extend(log);

        let used: BTreeSet<String> =
            serde_json::from_value(self.bench.ask_emulator("used")).unwrap();
        assert!(used.is_disjoint(&self.retired), "{:?} is retired, and in {used:?}", self.retired);
        let mut kinds = Vec::new();
        for (id, line) in lines.iter().filter_map(|line| Some((field(line, "id")?, line))) {
            assert_eq!(self.reported.insert(id.parse().unwrap(), line.clone()), None);
            kinds.extend(field(line, "kind").map(str::to_owned));
            if field(line, "kind") == Some("retired") {
                self.retired.extend(field(line, "part").map(str::to_owned));
            }
        }
        kinds
    }
}

fn kill_on_one_board(seed: u64, tally: &mut Tally) {
    let bench = if seed.is_multiple_of(2) { Bench::serial() } else { Bench::pika() };
    bench.commission(START, 0);
    let (resets, random) = (bench.count("resets"), Xoshiro256PlusPlus::seed_from_u64(seed));
    let mut ordeal = Ordeal { bench, random, reported: BTreeMap::new(), retired: BTreeSet::new() };
    // Both lie under a stage.
    let faulty = format!("cab1.cap{}", ordeal.random.random_range(1..=3));
    let cleared = format!("cab1.cap{}", ordeal.random.random_range(4..=6));
    ordeal.bench.inject(&format!("{faulty}:{}", ["+20%", "-25%"][seed as usize / 2 % 2]));

    for _ in 0..KILLS_A_BOARD {
        // Once the fault is repaired, an operator keeps repairs coming.
        let ask = |bench: &Bench| {
            let retired = bench.status()["retired"].to_string();
            let target = if retired.contains(&cleared) { "out" } else { &cleared };
            let mut command = bench.here.command(FPAACTL, &format!("repair {target}"));
            command.stdout(Stdio::null()).stderr(Stdio::null());
            retired.contains(&faulty).then(|| Process(command.spawn().unwrap()))
        };
        let cues = ["", "attached", "alarm repair-requested", "moving", "moving", "relocated"];
        let cue = *cues.choose(&mut ordeal.random).unwrap();
        let kinds = ordeal.live_and_die(cue, ask);
        let last_of =
            |wanted: &[&str]| kinds.iter().rposition(|kind| wanted.contains(&kind.as_str()));
        tally.inside_a_repair +=
            usize::from(last_of(&["alarm", "repair-requested", "moving"]) > last_of(&ENDS));
        tally.kills += 1;
    }

    let Ordeal { bench, reported, retired, .. } = &ordeal;
    let _daemon = bench.serve();
    bench.until(|| bench.status()["retired"].to_string().contains(&faulty));
    let status = bench.here.json("test");
    assert_eq!(status["state"], "repaired", "{}", bench.here.fpaactl("history").stdout);
    let in_the_end: BTreeSet<String> = serde_json::from_value(status["retired"].clone()).unwrap();
    assert!(in_the_end.is_superset(retired));
    assert!(in_the_end.iter().all(|part| [&faulty, &cleared].contains(&part)), "{in_the_end:?}");

    let history = bench.here.json("history -n 100000");
    let events = history["events"].as_array().unwrap();
    for (&id, line) in reported {
        assert!(line.contains(events[id as usize - 1]["text"].as_str().unwrap()), "lost: {line}");
    }
    let was_asked =
        events.iter().any(|event| event["kind"] == "repair-requested" && event["part"] == *cleared);
    assert_eq!(was_asked, in_the_end.contains(&cleared));
    let kinds = kinds_of(&history);
    let count = |wanted: &str| kinds.iter().filter(|kind| *kind == wanted).count();
    let (undone, finished) = (count("move-undone"), count("move-finished"));
    assert_eq!(count("moving"), count("relocated") + undone + finished, "{kinds:?}");
    assert_eq!((bench.count("resets"), bench.count("clock_stops")), (resets, 0));

    (tally.moves_undone, tally.moves_finished) =
        (tally.moves_undone + undone, tally.moves_finished + finished);
    tally.frames_cut += bench.count("framing_errors");
    (tally.events, tally.parts_retired) =
        (tally.events + reported.len(), tally.parts_retired + in_the_end.len());
}

fn kill_on(boards: u64) -> Tally {
    let mut tally = Tally::default();
    (0..boards).for_each(|seed| kill_on_one_board(seed, &mut tally));
    println!("{tally:?}");
    tally
}

#[test]
fn ten_kills_lose_nothing() {
    assert_eq!(kill_on(1).kills, 10);
}

#[test]
#[ignore = "takes minutes"]
fn two_hundred_kills_lose_no_event_reuse_no_retired_part_and_reset_no_chip() {
    let tally = kill_on(20);
    assert!(tally.kills == 200 && tally.inside_a_repair >= 50, "{tally:?}");
}
