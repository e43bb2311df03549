//! What is remembered about a real board, which cannot be asked.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::store::StoreError;

const FORMAT_VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
struct Page {
    version: u32,
    /// The `[board]` table with which commissioning last passed.
    commissioned: Option<Value>,
    /// The host's boot in which the design was loaded, unless something else has been since.
    loaded_in: Option<String>,
}

/// The file `board.json` of the state folder. Only the holder of the store may open it.
#[derive(Debug)]
pub(crate) struct Logbook {
    folder: PathBuf,
    table: Value,
    page: Page,
}

impl Logbook {
    /// The logbook of the board that `table` describes.
    pub(crate) fn open(folder: &Path, table: Value) -> Result<Self, StoreError> {
        let page = match fs::read(folder.join("board.json")) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Page { version: FORMAT_VERSION, commissioned: None, loaded_in: None }
            }
            contents => serde_json::from_slice(&contents?)?,
        };
        if page.version != FORMAT_VERSION {
            return Err(StoreError::TooNew(page.version));
        }
        Ok(Self { folder: folder.to_owned(), table, page })
    }

    /// Whether commissioning has passed, with the board wired as it is now.
    pub(crate) fn is_commissioned(&self) -> bool {
        self.page.commissioned.as_ref() == Some(&self.table)
    }

    /// Whether the last thing that was loaded is the stored design.
    pub(crate) fn holds_design(&self) -> bool {
        self.page.loaded_in.is_some()
    }

    /// Whether the host has restarted since, and so has probably taken the chips' supply away.
    pub(crate) fn has_rebooted(&self) -> bool {
        self.page.loaded_in != Some(boot())
    }

    pub(crate) fn set_commissioned(&mut self, passed: bool) -> Result<(), StoreError> {
        self.page.commissioned = passed.then(|| self.table.clone());
        self.save()
    }

    pub(crate) fn set_holds_design(&mut self, holds: bool) -> Result<(), StoreError> {
        self.page.loaded_in = holds.then(boot);
        self.save()
    }

    fn save(&self) -> Result<(), StoreError> {
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(&serde_json::to_vec(&self.page)?)?;
        file.as_file().sync_all()?;
        file.persist(self.folder.join("board.json")).map_err(|error| error.error)?;
        Ok(())
    }
}

fn boot() -> String {
    fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default().trim().to_owned()
}
