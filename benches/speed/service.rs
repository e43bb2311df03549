//! The real daemon, with its real drivers, and the board in another process.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixStream;
use std::process::{Child, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::programs::{Run, Workspace};
use crate::row::{Row, Verdict};
use crate::{Result, machine, scaling};

const PIKA: &str = "kind = 'pika'";
const SERIAL: &str =
    "kind = 'serial'\nport = 'board/tty'\nflow-control = false\nadc = { kind = 'kernel' }";

const PERIOD: Duration = Duration::from_millis(100);
const TIMED_ROUNDS: usize = 400;

/// It is killed when it is dropped.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Service {
    daemon: Process,
    _emulator: Process,
    site: String,
}

impl Service {
    fn start(here: &Workspace, board: &str, every: Duration) -> Result<Self> {
        let chips = if board == PIKA { 4 } else { 1 };
        let emulate = format!("emulate --chips {chips} --input sine:10kHz:1.5V");
        let mut emulator = Process(
            here.command(env!("CARGO_BIN_EXE_fpaactl"), &emulate).stdout(Stdio::piped()).spawn()?,
        );
        // It speaks once it is ready.
        BufReader::new(emulator.0.stdout.take().ok_or("no pipe")?).read_line(&mut String::new())?;
        here.run("cc", "-O2 -shared -fPIC -o stand-in.so board/stand-in.c -ldl -lpthread")?;

        let site = TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string();
        here.write(
            "fpaad.toml",
            format!(
                "design = 'biquad.toml'\nsocket = 'sock'\nstate = 'state'\n[board]\n{board}\n\
                 [schedule]\nevery = '{}ms'\n[http]\nlisten = '{site}'",
                every.as_millis()
            ),
        )?;
        let mut daemon = here.command(env!("CARGO_BIN_EXE_fpaad"), "--config fpaad.toml");
        daemon.env("LD_PRELOAD", here.path("stand-in.so")).env("FPAAD_EMULATOR", "board/socket");
        let daemon = Process(daemon.stderr(Stdio::null()).spawn()?);
        here.fpaactl("--socket sock wait healthy")?;
        Ok(Self { daemon, _emulator: emulator, site })
    }

    fn proc(&self, name: &str) -> String {
        format!("/proc/{}/{name}", self.daemon.0.id())
    }

    /// Of all its threads, ended ones too. The kernel counts it in hundredths.
    fn processor_seconds(&self) -> Result<f64> {
        let stat = fs::read_to_string(self.proc("stat"))?;
        let ticks = stat.split(' ').skip(13).take(2).map(str::parse::<f64>);
        Ok(ticks.sum::<std::result::Result<f64, _>>()? / 100.0)
    }

    fn peak_megabytes(&self) -> Result<f64> {
        let status = fs::read_to_string(self.proc("status"))?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?;
        Ok(line.trim_end_matches("kB").trim().parse::<f64>()? * 1024.0 / 1e6)
    }

    /// Idle ones, ones that stop in the middle of a request, and ones that never read their reply.
    fn stall(&self, here: &Workspace, clients: usize) -> Result<Vec<Box<dyn Write>>> {
        let openings = [
            "GET / HT",
            "",
            "{\"requ",
            "{\"request\":\"watch\"}\n",
            "{\"request\":\"wait\",\"state\":\"degraded\"}\n",
        ];
        let connect = |opening: &&str| -> Result<Box<dyn Write>> {
            let mut client: Box<dyn Write> = match opening.starts_with("GET") {
                true => Box::new(TcpStream::connect(&self.site)?),
                false => Box::new(UnixStream::connect(here.path("sock"))?),
            };
            client.write_all(opening.as_bytes())?;
            Ok(client)
        };
        openings.iter().cycle().take(clients).map(connect).collect()
    }
}

pub(crate) fn lateness(_: &Workspace) -> Result<Vec<Row>> {
    let row = |clients: usize| -> Result<Row> {
        let here = Workspace::new()?;
        let service = Service::start(&here, PIKA, PERIOD)?;
        let sleeper = std::thread::spawn(oversleep);
        while !sleeper.is_finished() {
            // The daemon would drop most of them after 10 s.
            let _stalled = service.stall(&here, clients)?;
            sleep(Duration::from_secs(5));
        }
        let (bare_median, bare) = sleeper.join().map_err(|_| "the sleeping thread panicked")?;
        let status = here.fpaactl("--socket sock status --json")?.json()?;
        let figure = |key| status["lateness"][key].as_f64().ok_or("no round was timed");
        let (median, late) = (figure("median_us")?, figure("p99_us")?);
        Ok(Row {
            what: format!(
                "Lateness of a round's first slot at the 99th percentile, with {clients} stalled \
                 clients, beside a bare sleeping thread"
            ),
            goal: "within 2 times".to_owned(),
            measured: format!(
                "{:.1} times ({late:.0} against {bare:.0} µs; medians {median:.0} and {bare_median:.0} µs)",
                late / bare
            ),
            cores: format!("{}, shared", machine::cores()),
            verdict: Verdict::met_if(late <= 2.0 * bare),
        })
    };
    [0, 100].into_iter().map(row).collect()
}

/// The median and the 99th percentile of how late a sleep ends, in microseconds.
fn oversleep() -> (f64, f64) {
    let once = |_| {
        let start = Instant::now();
        sleep(PERIOD);
        (start.elapsed() - PERIOD).as_secs_f64() * 1e6
    };
    let mut times: Vec<f64> = (0..TIMED_ROUNDS).map(once).collect();
    times.sort_by(f64::total_cmp);
    (times[TIMED_ROUNDS / 2 - 1], times[TIMED_ROUNDS * 99 / 100 - 1])
}

pub(crate) fn footprint(_: &Workspace) -> Result<Vec<Row>> {
    const WATCHED: Duration = Duration::from_secs(20);
    let row = |(name, board): (&str, &str)| -> Result<Row> {
        let here = Workspace::new()?;
        let service = Service::start(&here, board, Duration::from_secs(1))?;
        let before = service.processor_seconds()?;
        sleep(WATCHED);
        let percent = 100.0 * (service.processor_seconds()? - before) / WATCHED.as_secs_f64();
        let megabytes = service.peak_megabytes()?;
        Ok(Row {
            what: format!("The daemon alone, at one round a second, on {name}"),
            goal: "10 MB resident, 1 % of a core".to_owned(),
            measured: format!("{megabytes:.1} MB at its peak, {percent:.2} %"),
            cores: machine::cores().to_string(),
            verdict: Verdict::met_if(megabytes <= 10.0 && percent <= 1.0),
        })
    };
    [("a Pi.Ka", PIKA), ("a serial board", SERIAL)].into_iter().map(row).collect()
}

pub(crate) fn history(_: &Workspace) -> Result<Vec<Row>> {
    scaling::compare(
        "exporting a history of 10,000 and 100,000 events, daemon and client together",
        |scale| {
            let here = Workspace::new()?;
            let service = Service::start(&here, PIKA, Duration::from_secs(3600))?;
            rusqlite::Connection::open(here.path("state/fpaad.db"))?.execute(
            "WITH RECURSIVE ids(id) AS (SELECT 2 UNION ALL SELECT id + 1 FROM ids WHERE id < ?1)
             REPLACE INTO events SELECT id, '2026-01-01T00:00:00.000Z', 'retired',
                 'retired cab1.cap5: it is +19.8 % from its size', '{\"part\":\"cab1.cap5\"}' FROM ids",
            [10_000 * scale as i64],
        )?;
            let before = service.processor_seconds()?;
            let run = here.fpaactl_thrice("--socket sock history --part cab1 -o history.csv")?;
            Ok(Run {
                processor_seconds: run.processor_seconds
                    + (service.processor_seconds()? - before) / 3.0,
                megabytes: run.megabytes + service.peak_megabytes()?,
                ..run
            })
        },
    )
}
