//! What systemd is told. Outside of it, all of this does nothing.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;

use crate::protocol::Report;

fn tell(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("cannot reach systemd: {error}");
    }
}

pub(super) fn ready(report: &Report) {
    tell(&[NotifyState::Ready, NotifyState::Status(&status_line(report))]);
}

pub(super) fn reloading() {
    let now = NotifyState::monotonic_usec_now();
    tell(&[NotifyState::Reloading].into_iter().chain(now).collect::<Vec<_>>());
}

pub(super) fn stopping() {
    tell(&[NotifyState::Stopping]);
}

/// Tells of a report that differs from the one before.
pub(super) fn describe(old: &Report, new: &Report) {
    let new = status_line(new);
    if new != status_line(old) {
        tell(&[NotifyState::Status(&new)]);
    }
}

/// What `systemctl status` shows.
fn status_line(Report { status, link_error, .. }: &Report) -> String {
    match (link_error, status.paused) {
        (Some(_), _) => "the board cannot be reached".to_owned(),
        (None, true) => format!("{}: {}, and paused", status.design, status.state),
        (None, false) => format!("{}: {}", status.design, status.state),
    }
}

/// It has no timer of its own. Only the test loop feeds it, and only while the board answers.
pub(super) struct Watchdog {
    timeout: Option<Duration>,
    fed: Option<Instant>,
    is_stretched: bool,
}

impl Watchdog {
    pub(super) fn new() -> Self {
        Self { timeout: sd_notify::watchdog_enabled(), fed: None, is_stretched: false }
    }

    pub(super) fn feed(&mut self) {
        let Some(timeout) = self.timeout else { return };
        if std::mem::take(&mut self.is_stretched) {
            set_timeout(timeout);
        }
        if self.fed.is_none_or(|fed| fed.elapsed() >= timeout / 4) {
            self.fed = Some(Instant::now());
            tell(&[NotifyState::Watchdog]);
        }
    }

    /// Lets the next feed come as late as this.
    pub(super) fn stretch(&mut self, time: Duration) {
        self.is_stretched = self.timeout.is_some_and(|timeout| timeout < time);
        if self.is_stretched {
            set_timeout(time);
        }
    }
}

fn set_timeout(time: Duration) {
    tell(&[NotifyState::WatchdogUsec(time.as_micros().try_into().unwrap_or(u32::MAX))]);
}
