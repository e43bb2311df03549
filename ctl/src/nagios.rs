//! A status as a monitoring plugin gives it: one line, performance data, and an exit status.

use daemon::protocol::Report;
use scheduler::State;

/// What a plugin's exit status means.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Ok = 0,
    Warning = 1,
    Critical = 2,
    Unknown = 3,
}

/// The line for a daemon that cannot be asked.
pub(crate) fn unknown(reason: &str) -> (Level, String) {
    (Level::Unknown, line(Level::Unknown, reason.lines().next().unwrap_or_default()) + "\n")
}

pub(crate) fn check(report: &Report) -> (Level, String) {
    let status = &report.status;
    let of_state = match status.state {
        State::Healthy => Level::Ok,
        State::Degraded => Level::Critical,
        State::Repaired | State::NotExercised | State::Overdriven => Level::Warning,
    };
    let failed = report.blocks.iter().filter(|block| block.has_failed());
    let critical = failed.map(|block| format!("block {} has failed", block.name)).chain(
        report.link_error.iter().map(|error| format!("the board cannot be reached: {error}")),
    );
    let warnings = [
        status.paused.then(|| "testing is paused".to_owned()),
        report.unstored.clone(),
        report.set_aside.first().map(|aside| format!("damaged state lies in {}", aside.display())),
        report.notify_error.as_ref().map(|error| format!("notifying failed: {error}")),
    ];
    let (levels, findings): (Vec<Level>, Vec<String>) =
        [(of_state, format!("{} is {}", status.design, status.state))]
            .into_iter()
            .chain(critical.map(|finding| (Level::Critical, finding)))
            .chain(warnings.into_iter().flatten().map(|finding| (Level::Warning, finding)))
            .unzip();

    let level = levels.into_iter().max().unwrap_or(Level::Unknown);
    let mut data = format!("rounds={}c retired={}", status.rounds, status.retired.len());
    for stage in &status.stages {
        let label = stage.name.replace(['=', '\'', '|'], "_");
        data += &format!(" 'margin {label}'={:.0}%;80;100;0", stage.margin_used_percent);
    }
    (level, format!("{} | {data}\n", line(level, &findings.join(", "))))
}

/// A bar would start the performance data, and a line break the long output.
fn line(level: Level, text: &str) -> String {
    let text = text.replace('|', "/").replace(char::is_control, " ");
    format!("FPAAD {} - {text}", format!("{level:?}").to_uppercase())
}
