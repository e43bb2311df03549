//! What systemd would hear, on a real notify socket.

use std::os::unix::net::UnixDatagram;
use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal::{SIGCONT, SIGHUP, SIGSTOP};

use crate::support::bench::Bench;
use crate::*;

const WATCHDOG: Duration = Duration::from_millis(400);

struct Manager(UnixDatagram);

impl Manager {
    fn start(bench: &Bench) -> (Self, Process) {
        let path = bench.here.path("notify");
        let socket = UnixDatagram::bind(&path).unwrap();
        let mut command = bench.command(FPAAD, START);
        command.env("NOTIFY_SOCKET", path).env("WATCHDOG_USEC", WATCHDOG.as_micros().to_string());
        (Self(socket), Process(command.stderr(Stdio::null()).spawn().unwrap()))
    }

    fn hear(&self, patience: Duration) -> Option<String> {
        let mut message = [0; 512];
        self.0.set_read_timeout(Some(patience)).unwrap();
        let length = self.0.recv(&mut message).ok()?;
        Some(String::from_utf8_lossy(&message[..length]).into_owned())
    }

    #[track_caller]
    fn expect(&self, start: &str) -> String {
        let mut messages = std::iter::from_fn(|| self.hear(Duration::from_secs(120))).take(10_000);
        messages.find(|message| message.starts_with(start)).expect(start)
    }

    /// Whether it goes unfed for ten times its limit, once the last feeds have been heard.
    fn starves(&self) -> bool {
        let messages = std::iter::from_fn(|| self.hear(10 * WATCHDOG));
        messages.filter(|message| message.starts_with("WATCHDOG=1")).take(30).count() < 30
    }
}

#[test]
fn it_says_when_it_is_ready_reloading_and_stopping() {
    let bench = Bench::pika();
    let (manager, daemon) = Manager::start(&bench);
    manager.expect("READY=1");
    assert_eq!(bench.events("loaded").len(), 1);
    manager.expect("STATUS=biquad: healthy");
    daemon.signal(SIGHUP);
    assert!(manager.expect("RELOADING=1").contains("MONOTONIC_USEC="));
    manager.expect("READY=1");
    bench.here.json("pause");
    assert!(!manager.starves());
    let stopping = std::thread::spawn(move || daemon.terminate());
    manager.expect("STOPPING=1");
    assert_eq!(stopping.join().unwrap(), Some(0));
}

/// A call to SPI never returns. One to a serial port times out, and the loop goes on trying.
#[test]
fn a_hung_board_stops_the_watchdog() {
    for bench in [Bench::pika(), Bench::serial()] {
        let (manager, _daemon) = Manager::start(&bench);
        manager.expect("STATUS=biquad: healthy");
        assert!(!manager.starves());
        bench.emulator.signal(SIGSTOP);
        assert!(manager.starves());
        assert!(bench.status()["rounds"].is_u64());
        bench.emulator.signal(SIGCONT);
        manager.expect("WATCHDOG=1");
    }
}
