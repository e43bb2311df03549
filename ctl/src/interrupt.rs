//! Ctrl-C and SIGTERM, which end a command at once and leave nothing half made.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level;

/// What a shell reports for a command that Ctrl-C has ended.
const INTERRUPTED: i32 = 128 + SIGINT;

/// Files and folders that must not outlive the command.
static LITTER: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Clears the litter away when the command ends by itself.
pub(crate) struct Watch;

impl Drop for Watch {
    fn drop(&mut self) {
        sweep(&hold_off());
    }
}

/// Starts to watch for the signals. If that fails they keep their usual effect.
pub(crate) fn watch() -> Watch {
    let (ready, is_ready) = std::sync::mpsc::channel::<()>();
    let _ = std::thread::Builder::new().spawn(move || {
        let signals = Signals::new([SIGINT, SIGTERM]);
        drop(ready);
        if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
            end(signal);
        }
    });
    let _ = is_ready.recv();
    Watch
}

/// The list of what to remove at the end. A signal waits for as long as it is held.
pub(crate) fn hold_off() -> MutexGuard<'static, Vec<PathBuf>> {
    LITTER.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Gathers the temporary files of other crates in one folder, which is removed at the end.
pub(crate) fn gather_temporary_files() {
    let mut litter = hold_off();
    if let Ok(folder) = tempfile::tempdir()
        && tempfile::env::override_temp_dir(folder.path()).is_ok()
    {
        litter.push(folder.keep());
    }
}

fn end(signal: i32) {
    let litter = hold_off();
    // Wipes any progress bar. The lock keeps it from being drawn again.
    let mut terminal = io::stderr().is_terminal().then(|| io::stderr().lock());
    let _ = terminal.as_mut().map(|terminal| terminal.write_all(b"\r\x1b[2K"));
    sweep(&litter);
    if signal != SIGINT {
        let _ = low_level::emulate_default_handler(signal);
    }
    low_level::exit(INTERRUPTED);
}

fn sweep(litter: &[PathBuf]) {
    for path in litter {
        // Other threads may still be adding to a folder.
        let _ = (0..10).any(|_| {
            let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
            fs::symlink_metadata(path).is_err()
        });
    }
}
