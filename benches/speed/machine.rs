//! What the figures were measured on.

use std::fs;
use std::process::Command;

/// The cores that a program may use.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Such as `ngspice-39`, if it is installed.
pub(crate) fn ngspice() -> Option<String> {
    let output = Command::new("ngspice").arg("--version").output().ok()?;
    let text = String::from_utf8_lossy(&output.stdout);
    let version = text.split_whitespace().find(|word| word.starts_with("ngspice-"));
    Some(version.unwrap_or("ngspice").to_owned())
}

pub(crate) fn describe() -> String {
    let cpuinfo = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let mut facts = cpuinfo.lines().filter_map(|line| line.split_once(':'));
    // A Raspberry Pi names the board, and not the processor.
    let model = facts.find(|(name, _)| ["model name", "Model"].contains(&name.trim()));
    let load = fs::read_to_string("/proc/loadavg").unwrap_or_default();
    format!(
        "{} ({}), {} cores, a load of {} at the start, {}.",
        model.map_or("An unknown processor", |(_, model)| model.trim()),
        std::env::consts::ARCH,
        cores(),
        load.split(' ').next().unwrap_or_default(),
        ngspice().unwrap_or_else(|| "no ngspice".to_owned()),
    )
}
