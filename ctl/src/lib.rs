//! `fpaactl`: works on designs and images offline, and drives a running `fpaad`.
//!
//! Each subcommand is a module of `commands` with an `Arguments` struct and a `run` function that
//! gives an `Answer`: the same result as text and as JSON.

mod answer;
mod client;
mod commands;
mod files;
mod instruments;
mod interrupt;
mod nagios;
mod netlist;
mod plot;
mod report;
mod sweep;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

use self::client::Client;
use self::commands::Command;

/// Works on FPAA designs and images, and drives a running fpaad.
#[derive(Parser)]
#[command(name = "fpaactl", version, max_term_width = 100)]
#[command(
    after_help = "New to it? Try `fpaad --demo`, then `inspect`, `drill` and `coverage` on a design of \
                  your own. The commands from `status` to `notify` need a running fpaad.\n\n\
                  Exit status: 0 done or healthy, 1 a fault was found and stands, 2 bad usage \
                        or input, 3 the daemon or the board cannot be reached."
)]
struct Arguments {
    /// Print one JSON document
    #[arg(long, global = true, help_heading = "Everywhere")]
    json: bool,
    /// The daemon's control socket
    #[arg(long, global = true, help_heading = "Everywhere", value_name = "PATH")]
    #[arg(env = "FPAAD_SOCKET", default_value = daemon::protocol::DEFAULT_SOCKET)]
    socket: PathBuf,
    #[command(subcommand)]
    command: Command,
}

/// Runs `fpaactl` with the process's arguments.
pub fn main() -> ExitCode {
    let _watch = interrupt::watch();
    let Arguments { json, socket, command } = Arguments::parse();
    answer::print(command.run(&Client::new(socket), json), json)
}
