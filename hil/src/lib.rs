//! Boards. Each takes configuration bytes and gives back pin levels and samples; none decides
//! anything.
//!
//! A [`RealBoard`] is chips behind SPI or a serial port, and a [`WiredBlock`] is another analog
//! block behind converters. Neither has run on silicon; both run, down to their system calls,
//! against an [`Emulator`].
//!
//! The [`EmulatedBoard`] executes the very bytes that a real chip would get. A [`Fault`] can be
//! injected into it, through [`Board::as_emulated`], which the scheduler's `Bench` does not have.

mod block;
mod board;
mod clock;
mod emulated;
mod emulator;
mod fault;
mod linux;
mod real;
mod transcript;
mod yardstick;

pub use block::{BlockWiring, WiredBlock};
pub use board::Board;
pub use clock::measure_master_clock;
pub use emulated::{Damage, EmulatedBoard, Injury, Link, Scope, Setup, Snapshot};
pub use emulator::{Emulator, Facade, blank_chain};
pub use fault::Fault;
pub use linux::{AdcWiring, SpiDevice, peer_groups};
pub use real::{Bus, ClockSource, Pins, RealBoard, SerialWiring, SpiWiring, Wiring};
pub use transcript::{Mismatch, Recorded, Replay, Transcript};
pub use yardstick::Yardstick;
