//! What is known of the blocks from one start of the service to the next.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{BlockResult, BlockVerdict};
use crate::store::Document;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Memory {
    pub(super) blocks: BTreeMap<String, Kept>,
}

impl Document for Memory {
    const FILE: &str = "blocks.json";
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Kept {
    pub(super) last: Option<BlockResult>,
    /// When the last test began, even if `last` is from an earlier one.
    pub(super) attempted: Option<String>,
    /// Of an emulated block.
    pub(super) faults: Vec<String>,
}

impl Kept {
    /// A fault stands until a test passes: one that does not finish must not clear it.
    pub(super) fn record(&mut self, result: BlockResult) {
        self.attempted = Some(result.time.clone());
        let has_failed = self.last.as_ref().is_some_and(|last| last.verdict == BlockVerdict::Fail);
        if !(has_failed && result.verdict == BlockVerdict::Unknown) {
            self.last = Some(result);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_pass_clears_a_failure() {
        use BlockVerdict::{Fail, Pass, Unknown};
        let mut kept = Kept::default();
        for (verdict, stands) in [(Unknown, Unknown), (Fail, Fail), (Unknown, Fail), (Pass, Pass)] {
            kept.record(BlockResult { time: String::new(), verdict, details: Vec::new() });
            assert_eq!(kept.last.as_ref().unwrap().verdict, stands);
        }
    }
}
