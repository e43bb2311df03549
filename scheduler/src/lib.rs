//! Decides what to test next, what a reading means, and how to repair a fault.
//!
//! The [`Scheduler`] has no clock and no device of its own. It asks a [`Bench`] for the time, hands
//! it bytes, and gets back what a real board would return. So the same code runs on silicon and, in
//! virtual time, on the emulated board, and it never learns which fault was injected.
//!
//! A *round* gives each stage a time slot. A residual outside its guardband starts the *ladder*:
//! confirm, scrub, arbitrate, relocate, retire.

mod baseline;
mod bench;
mod commission;
mod event;
mod exam;
mod guardband;
mod inputs;
mod ladder;
mod measure;
mod operator;
mod relocate;
mod round;
mod schedule;
mod scheduler;
mod status;
mod threshold;
mod watch;

pub use baseline::Baseline;
pub use bench::{Bench, LinkError, Meter};
pub use commission::Step;
pub use event::Event;
pub use operator::{Move, Refusal};
pub use schedule::{Mode, Schedule};
pub use scheduler::{Ledger, Scheduler};
pub use status::{CabStatus, StageStatus, State, Status, Usage, Verdict};
