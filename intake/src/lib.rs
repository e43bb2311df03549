//! The front door for everything that users type or bring.
//!
//! Every file is read through [`Source`] or [`read_bytes`], so size limits and text encodings are
//! handled once. Every refusal is a [`Problem`], which names the file, the place and the cure.

mod problem;
pub mod quantity;
mod source;
mod toml_text;
mod typed;

pub use problem::{Problem, choose, did_you_mean, find_name};
pub use source::{Source, read_bytes};
pub use typed::{Decibels, Hertz, Percent, Time, Volts, Watts, from_text};
