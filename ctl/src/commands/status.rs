//! `fpaactl status`, and the commands whose answer is a status.

use daemon::chart;
use daemon::protocol::{BlockVerdict, Report, Request};
use scheduler::State;

use crate::answer::{Answer, Exit, Outcome};
use crate::client::Client;

/// Makes a request, and draws the board. The exit status is its health.
pub(crate) fn show(client: &Client, request: &Request) -> Outcome {
    let report: Report = client.ask(request)?;
    let mut text = chart::status(&report.status);
    text.extend(report.blocks.iter().map(|block| format!("The {block}.\n")));
    text.extend(
        report.link_error.iter().map(|error| format!("The board cannot be reached: {error}.\n")),
    );
    text.extend(report.notes.iter().map(|note| format!("{note}\n")));
    Ok(Answer::new(text, &report)
        .exit_if(report.status.state == State::Degraded, Exit::FaultStands)
        .exit_if(
            report.blocks.iter().any(|block| block.verdict() == Some(BlockVerdict::Fail)),
            Exit::FaultStands,
        )
        .exit_if(report.link_error.is_some(), Exit::Unreachable))
}

/// Makes a request, and says in two lines how things are after it.
pub(crate) fn confirm(client: &Client, request: &Request) -> Outcome {
    let report: Report = client.ask(request)?;
    Ok(Answer::new(chart::headline(&report.status), &report))
}
