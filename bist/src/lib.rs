//! Self-tests for the analog blocks around the FPAA.
//!
//! Each method has two halves. *Planning* works offline on the block's netlist: a [`Campaign`]
//! sets the limits by Monte Carlo and measures the [`Coverage`], and both go into a [`TestFile`].
//! *Running* works on a [`Block`], which is real hardware or an [`EmulatedBlock`]. Coverage is
//! measured by running the finished test on emulated blocks, so there is one judge and not two.

mod any_test;
mod block;
mod campaign;
mod converter;
mod coverage;
pub mod dictionary;
mod emulated;
mod instruments;
pub mod loopback;
pub mod obist;
pub mod sigma_delta;
mod statistics;
mod survey;
mod test_file;
mod timing;

pub use any_test::{AnyTest, Summary};
pub use block::{
    Block, BlockError, Channel, Mode, Sampling, Sink, Stimulus, Switch, Timing, Verdict,
};
pub use campaign::Campaign;
pub use converter::Converter;
pub use coverage::{Coverage, FaultResult, Tally};
pub use emulated::EmulatedBlock;
pub use instruments::Instruments;
pub use statistics::{Spread, interval};
pub use test_file::{Test, TestFile};
