//! Runs programs and functions, and says what they cost.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Instant;

use nix::sys::resource::{Usage, UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use serde_json::Value;
use tempfile::TempDir;

use crate::Result;

const STOPWATCH: &str = "--stopwatch";

/// An empty folder in which programs run.
pub(crate) struct Workspace(TempDir);

/// What a program printed, and what it cost.
pub(crate) struct Run {
    pub(crate) stdout: String,
    /// On the wall clock.
    pub(crate) seconds: f64,
    /// Of all its threads, in user and system mode.
    pub(crate) processor_seconds: f64,
    /// Its peak resident memory.
    pub(crate) megabytes: f64,
}

impl Run {
    pub(crate) fn json(&self) -> Result<Value> {
        Ok(serde_json::from_str(&self.stdout)?)
    }
}

/// A file in `examples/`.
pub(crate) fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name)
}

impl Workspace {
    /// It holds the paper's two filters.
    pub(crate) fn new() -> Result<Self> {
        let workspace = Self(TempDir::new()?);
        for name in ["biquad.toml", "leapfrog.toml"] {
            fs::copy(example(name), workspace.path(name))?;
        }
        Ok(workspace)
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        Ok(fs::write(self.path(name), contents)?)
    }

    /// A program, ready to run here with arguments that are separated by spaces.
    pub(crate) fn command(&self, program: impl AsRef<Path>, arguments: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        // ngspice's own threads would otherwise spin on every core.
        command
            .args(arguments.split_whitespace())
            .current_dir(&self.0)
            .env("OMP_THREAD_LIMIT", "1");
        command
    }

    /// Runs an `fpaactl` command that must succeed.
    pub(crate) fn fpaactl(&self, arguments: &str) -> Result<Run> {
        self.run(env!("CARGO_BIN_EXE_fpaactl"), arguments)
    }

    /// Runs it three times, and gives the run of the median time.
    pub(crate) fn fpaactl_thrice(&self, arguments: &str) -> Result<Run> {
        let mut runs = (0..3).map(|_| self.fpaactl(arguments)).collect::<Result<Vec<_>>>()?;
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Ok(runs.swap_remove(1))
    }

    /// Runs a program that must succeed.
    pub(crate) fn run(&self, program: &str, arguments: &str) -> Result<Run> {
        let mut stopwatch = self.command(std::env::current_exe()?, STOPWATCH);
        let output = stopwatch.arg(program).args(arguments.split_whitespace()).output()?;
        let stderr = String::from_utf8_lossy(&output.stderr);
        if !output.status.success() {
            return Err(format!("`{program} {arguments}` failed: {}", stderr.trim()).into());
        }
        let cost = stderr.lines().last().unwrap_or_default();
        let (seconds, processor_seconds, megabytes) = serde_json::from_str(cost)?;
        Ok(Run { stdout: String::from_utf8(output.stdout)?, seconds, processor_seconds, megabytes })
    }
}

/// The kernel keeps one peak of memory for all of a process's children. So this program starts a
/// copy of itself for each, which runs that one child and ends standard error with its cost.
pub(crate) fn act_as_stopwatch(arguments: &[String]) -> Option<Result<ExitCode>> {
    let [flag, program, arguments @ ..] = arguments else { return None };
    (flag == STOPWATCH).then(|| {
        let start = Instant::now();
        let status = Command::new(program).args(arguments).status()?;
        let (seconds, usage) =
            (start.elapsed().as_secs_f64(), getrusage(UsageWho::RUSAGE_CHILDREN)?);
        let megabytes = usage.max_rss() as f64 * 1024.0 / 1e6;
        eprintln!("\n[{seconds}, {}, {megabytes}]", processor_seconds(usage));
        Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    })
}

/// The processor time that `work` takes on this thread, in seconds.
pub(crate) fn on_one_core(work: impl FnOnce()) -> Result<f64> {
    let now = || getrusage(UsageWho::RUSAGE_THREAD).map(processor_seconds);
    let start = now()?;
    work();
    Ok(now()? - start)
}

fn processor_seconds(usage: Usage) -> f64 {
    (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6
}
