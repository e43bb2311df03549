//! `fpaactl history`

use daemon::protocol::{History, Request};

use crate::answer::{Answer, Outcome};
use crate::client::Client;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How many of the latest events to list
    #[arg(long, short = 'n', default_value_t = 100)]
    limit: u32,
}

pub(crate) fn run(&Arguments { limit }: &Arguments, client: &Client) -> Outcome {
    let history: History = client.ask(&Request::History { limit })?;
    let lines = history.events.iter().map(|entry| format!("{}  {}\n", entry.time, entry.text));
    Ok(Answer::new(lines.collect(), &history))
}
