//! The same chip with no faults and no tests, to measure the output's error against.

use std::ops::Range;
use std::time::Duration;

use bitstreams::Plan;
use hil::{Board, EmulatedBoard};
use scheduler::LinkError;

/// Errors are summed over so many clock periods at a time.
const BLOCK: usize = 50;

pub(super) struct Twin {
    board: EmulatedBoard,
    blocks: Vec<Block>,
}

#[derive(Default)]
struct Block {
    /// In seconds.
    start: f64,
    rows: usize,
    error_energy: f64,
    energy: f64,
    peak_error: f64,
}

impl Twin {
    /// Loads `plan` into a blank board that has a scope on it.
    pub(super) fn new(mut board: EmulatedBoard, plan: &Plan) -> Result<Self, LinkError> {
        board.load(&plan.running().primary().bytes())?;
        Ok(Self { board, blocks: Vec::new() })
    }

    /// Catches up with `other`, and compares what the two scopes have seen.
    pub(super) fn follow(&mut self, other: &mut EmulatedBoard) {
        self.board.wait(other.now().saturating_sub(self.board.now()));
        let (Some(own), Some(other)) = (self.board.scope(), other.scope()) else { return };
        let mut expected: Vec<f64> = Vec::new();
        own.drain(|_, row| expected.extend(row));
        let mut expected = expected.into_iter();
        let mut block = self.blocks.pop().unwrap_or_default();
        other.drain(|time, row| {
            if block.rows == BLOCK {
                self.blocks
                    .push(std::mem::replace(&mut block, Block { start: time, ..Block::default() }));
            }
            block.rows += 1;
            for (volts, healthy) in row.iter().zip(&mut expected) {
                let error: f64 = volts - healthy;
                block.error_energy += error * error;
                block.energy += healthy * healthy;
                block.peak_error = block.peak_error.max(error.abs());
            }
        });
        self.blocks.push(block);
    }

    fn during(&self, span: Range<Duration>) -> impl Iterator<Item = &Block> {
        let span = span.start.as_secs_f64()..span.end.as_secs_f64();
        self.blocks.iter().filter(move |block| span.contains(&block.start))
    }

    /// The rms error over the rms of the healthy outputs, unless those are all but silent.
    pub(super) fn error(&self, span: Range<Duration>) -> Option<f64> {
        const SILENT: f64 = 0.01;
        let sum = |of: fn(&Block) -> f64| self.during(span.clone()).map(of).sum::<f64>();
        let (error, energy) = (sum(|block| block.error_energy), sum(|block| block.energy));
        (energy > SILENT * SILENT * sum(|block| block.rows as f64)).then(|| (error / energy).sqrt())
    }

    /// The largest error, in volts.
    pub(super) fn peak_error(&self, span: Range<Duration>) -> Option<f64> {
        self.during(span).map(|block| block.peak_error).reduce(f64::max)
    }
}
