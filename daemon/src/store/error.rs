//! Why the state cannot be read or written.

use std::io;

use rusqlite::ErrorCode;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Database(#[from] rusqlite::Error),
    #[error("{0}")]
    Damaged(String),
    #[error("it has format {0}, from a later release")]
    TooNew(u32),
    #[error("another fpaad is using it")]
    InUse,
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> Self {
        Self::Damaged(format!("a record is garbled: {error}"))
    }
}

impl StoreError {
    /// Whether the file is at fault, and not the disk.
    pub(super) fn is_damage(&self) -> bool {
        use ErrorCode::{DatabaseCorrupt, NotADatabase, Unknown};
        match self {
            // An error with no code is a value of the wrong type, and `Unknown` a missing table.
            Self::Database(error) => {
                matches!(
                    error.sqlite_error_code(),
                    None | Some(DatabaseCorrupt | NotADatabase | Unknown)
                )
            }
            error => matches!(error, Self::Damaged(_)),
        }
    }
}
