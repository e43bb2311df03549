//! The real drivers, pointed at an emulated board in a process of its own.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use super::{FPAACTL, FPAAD, Process, Run, SINE, Workspace};

pub const CONFIG: &str = "--config fpaad.toml";

pub const PIKA: &str = "kind = 'pika'";
pub const SERIAL: &str = "kind = 'serial'\nport = 'board/tty'\nflow-control = false";
/// A pty that is not paced can take samples much faster than the real line.
pub const KERNELS_ADC: &str = "\nadc = { kind = 'kernel', rate = '5kHz' }";

/// An emulator, and a configuration whose programs run under its stand-in.
pub struct Bench {
    pub emulator: Process,
    pub here: Workspace,
}

impl Bench {
    pub fn new(emulator: &str, board: &str) -> Self {
        let here = Workspace::new();
        let mut command = here.command(FPAACTL, &format!("emulate --input {SINE} {emulator}"));
        let mut process = Process(command.stdout(Stdio::piped()).spawn().unwrap());
        // It speaks once it is ready.
        BufReader::new(process.0.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        let build = "-shared -fPIC -o stand-in.so board/stand-in.c -ldl -lpthread";
        assert!(here.command("cc", build).status().unwrap().success());
        let bench = Self { emulator: process, here };
        bench.configure(board);
        bench
    }

    pub fn pika() -> Self {
        Self::new("--chips 4", PIKA)
    }

    pub fn serial() -> Self {
        Self::new("--unpaced", &format!("{SERIAL}{KERNELS_ADC}"))
    }

    pub fn configure(&self, board: &str) {
        let top = "design = 'biquad.toml'\nsocket = 'fpaad.sock'\nstate = 'state'";
        self.here.write("fpaad.toml", format!("{top}\n[board]\n{board}\n"));
    }

    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = self.here.command(program, arguments);
        command
            .env("LD_PRELOAD", self.here.path("stand-in.so"))
            .env("FPAAD_EMULATOR", "board/socket");
        command
    }

    pub fn fpaactl(&self, arguments: &str) -> Run {
        Run::of(self.command(FPAACTL, arguments))
    }

    pub fn serve(&self) -> Process {
        Process(self.command(FPAAD, CONFIG).stderr(Stdio::null()).spawn().unwrap())
    }

    #[track_caller]
    pub fn commission(&self, arguments: &str, status: i32) -> String {
        let run = self.fpaactl(&format!("commission {arguments}"));
        assert_eq!(run.status, status, "{run:?}");
        run.stdout
    }

    pub fn inject(&self, fault: &str) {
        self.here.json(&format!("--socket board/socket inject {fault}"));
    }

    /// How often the emulator has seen something, such as `resets`.
    pub fn count(&self, what: &str) -> u64 {
        self.ask_emulator("counts")[what].as_u64().unwrap()
    }

    pub fn ask_emulator(&self, request: &str) -> Value {
        let mut socket = UnixStream::connect(self.here.path("board/socket")).unwrap();
        writeln!(socket, "{}", json!({ "request": request })).unwrap();
        let mut reply = String::new();
        BufReader::new(socket).read_line(&mut reply).unwrap();
        serde_json::from_str::<Value>(&reply).unwrap()["ok"].take()
    }

    pub fn status(&self) -> Value {
        self.here.fpaactl("status --json").json()
    }

    /// The text of each event of a kind.
    pub fn events(&self, kind: &str) -> Vec<String> {
        let history = self.here.fpaactl("history --json").json();
        let events = history["events"].as_array().into_iter().flatten();
        events.filter(|e| e["kind"] == kind).map(|e| e["text"].as_str().unwrap().into()).collect()
    }

    #[track_caller]
    pub fn until(&self, condition: impl Fn() -> bool) {
        self.here.until(condition);
    }

    #[track_caller]
    pub fn until_state(&self, state: &str) {
        self.until(|| self.status()["state"] == state);
    }
}
