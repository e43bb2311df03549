//! `fpaad`: the loop that joins the scheduler to a board, and the service around it.
//!
//! There is one loop. The service runs it against the wall clock; a [`Drill`] and the demo run it
//! in the emulated board's virtual time.

mod blocks;
mod board;
pub mod campaign;
pub mod chart;
mod cli;
mod config;
mod demo;
mod drill;
mod options;
pub mod oscillation;
mod preview;
pub mod protocol;
mod rig;
mod service;
mod store;

pub use cli::main;
pub use drill::{Drill, Moment, Outcome};
pub use options::{BoardOptions, PlanOptions, Tuning};
pub use preview::{Forecast, Preview};
pub use service::offline;
