//! What is known of the blocks from one start of the service to the next.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use intake::{Problem, Source};
use serde::{Deserialize, Serialize};

use super::{BlockResult, BlockVerdict};

const FILE_NAME: &str = "blocks.json";
const FORMAT_VERSION: u32 = 1;
const LARGEST_FILE: u64 = 4 << 20;

#[derive(Serialize, Deserialize)]
struct File {
    version: u32,
    blocks: BTreeMap<String, Kept>,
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

pub(super) fn recall(folder: &Path) -> Result<BTreeMap<String, Kept>, Problem> {
    let path = folder.join(FILE_NAME);
    if !path.exists() {
        return Ok(BTreeMap::new());
    }
    match serde_json::from_str(Source::read(&path, LARGEST_FILE)?.text()) {
        Ok(File { version: FORMAT_VERSION, blocks }) => Ok(blocks),
        _ => Err(Problem::new("is damaged, or from a later release")
            .cure("remove it, which forgets the blocks' last results")
            .in_file(path.display())),
    }
}

pub(super) fn keep(folder: &Path, blocks: BTreeMap<String, Kept>) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&serde_json::to_vec(&File { version: FORMAT_VERSION, blocks })?)?;
    file.as_file().sync_all()?;
    file.persist(folder.join(FILE_NAME))?;
    Ok(())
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
