//! The subcommands.

mod compile;
mod diff;
mod drill;
mod history;
mod inject;
mod inspect;
mod obist;
mod plan;
mod repair;
mod sigma_delta;
mod simulate;
mod spice;
mod status;
mod test;
mod wait;

use daemon::Tuning;
use daemon::protocol::Request;

use crate::answer::Outcome;
use crate::client::Client;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the frames of an image, and the circuit that it sets up
    Inspect(inspect::Arguments),
    /// Place and route a design, and write it as a primary image
    Compile(compile::Arguments),
    /// Write the shortest update that turns one image into another
    Diff(diff::Arguments),
    /// Write the primary image and the updates of one round of tests
    Plan(plan::Arguments),
    /// Run a design on the emulated board, and write its outputs
    Simulate(simulate::Arguments),
    /// Test and repair a design on the emulated board, with faults injected
    Drill(drill::Arguments),
    /// Simulate a SPICE netlist
    Spice(spice::Arguments),
    /// Test an analog block by making it oscillate
    #[command(subcommand)]
    Obist(obist::Command),
    /// Measure a signal's frequency, amplitude and DC level with a ΣΔ modulator and counters
    SigmaDelta(sigma_delta::Arguments),
    /// Show what runs where, what is spare or retired, and when each stage last passed
    Status,
    /// Give the daemon's emulated board a fault
    Inject(inject::Arguments),
    /// Wait until the daemon is in a state
    Wait(wait::Arguments),
    /// Run a thorough round of tests now, and look afresh into any fault that stands
    Test(test::Arguments),
    /// Move a stage to spares, or clear a part or a CAB and retire it
    Repair(repair::Arguments),
    /// Stop testing and scrubbing; the circuit runs on
    Pause,
    /// Go on testing
    Resume,
    /// Change the daemon's schedule, until it restarts
    Set(Tuning),
    /// List the daemon's latest events
    History(history::Arguments),
    /// Acknowledge the repairs so far, so that the state is healthy again
    Ack,
}

impl Command {
    pub(crate) fn run(self, client: &Client) -> Outcome {
        match self {
            Self::Inspect(arguments) => inspect::run(&arguments),
            Self::Compile(arguments) => compile::run(&arguments),
            Self::Diff(arguments) => diff::run(&arguments),
            Self::Plan(arguments) => plan::run(&arguments),
            Self::Simulate(arguments) => simulate::run(&arguments),
            Self::Drill(arguments) => drill::run(&arguments),
            Self::Spice(arguments) => spice::run(&arguments),
            Self::Obist(command) => obist::run(&command),
            Self::SigmaDelta(arguments) => sigma_delta::run(&arguments),
            Self::Status => status::show(client, &Request::Status),
            Self::Inject(arguments) => inject::run(arguments, client),
            Self::Wait(arguments) => wait::run(&arguments, client),
            Self::Test(arguments) => test::run(arguments, client),
            Self::Repair(arguments) => repair::run(arguments, client),
            Self::Pause => status::confirm(client, &Request::Pause),
            Self::Resume => status::confirm(client, &Request::Resume),
            Self::Set(tuning) => status::confirm(client, &Request::Set { schedule: tuning.into() }),
            Self::History(arguments) => history::run(&arguments, client),
            Self::Ack => status::confirm(client, &Request::Ack),
        }
    }
}
