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
mod control;
mod demo;
mod drill;
mod entry;
mod hub;
mod logging;
mod margins;
mod notify;
mod options;
pub mod oscillation;
mod preview;
pub mod protocol;
mod rig;
mod service;
mod store;
mod web;

pub use cli::{command, main};
pub use drill::{Drill, Moment, Outcome};
pub use options::{BoardOptions, PlanOptions, Tuning};
pub use preview::{Forecast, Preview};
pub use service::offline;
