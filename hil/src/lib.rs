//! Boards. Each takes configuration bytes and gives back pin levels and samples; none decides
//! anything.
//!
//! The [`EmulatedBoard`] executes the very bytes that a real chip would get. A [`Fault`] can be
//! injected into it, through a door that the [`Board`] trait does not show to the tests.

mod board;
mod emulated;
mod fault;

pub use board::Board;
pub use emulated::{Damage, EmulatedBoard, Link, Scope, Setup, Snapshot};
pub use fault::Fault;
