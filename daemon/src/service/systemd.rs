//! What systemd is told. Outside of it, all of this does nothing.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;

use crate::protocol::Report;

fn tell(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("cannot reach systemd: {error}");
    }
}

pub(super) fn ready() {
    tell(&[NotifyState::Ready]);
}

pub(super) fn reloading() {
    let now = NotifyState::monotonic_usec_now();
    tell(&[NotifyState::Reloading].into_iter().chain(now).collect::<Vec<_>>());
}

pub(super) fn stopping() {
    tell(&[NotifyState::Stopping]);
}

/// Sets the line that `systemctl status` shows, if it differs between two reports.
pub(super) fn describe(old: &Report, new: &Report) {
    let line = |report: &Report| match (&report.link_error, report.status.paused) {
        (Some(_), _) => "the board cannot be reached".to_owned(),
        (None, true) => format!("{}: {}, and paused", report.status.design, report.status.state),
        (None, false) => format!("{}: {}", report.status.design, report.status.state),
    };
    let new = line(new);
    if new != line(old) {
        tell(&[NotifyState::Status(&new)]);
    }
}

/// It has no timer of its own. Only the test loop feeds it, and only while the board answers.
pub(super) struct Watchdog {
    timeout: Option<Duration>,
    fed: Option<Instant>,
}

impl Watchdog {
    pub(super) fn new() -> Self {
        Self { timeout: sd_notify::watchdog_enabled(), fed: None }
    }

    pub(super) fn feed(&mut self) {
        let Some(timeout) = self.timeout else { return };
        if self.fed.is_none_or(|fed| fed.elapsed() >= timeout / 4) {
            self.fed = Some(Instant::now());
            tell(&[NotifyState::Watchdog]);
        }
    }
}
