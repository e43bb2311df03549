//! The state folder: the history, the ledger and the loaded design, in one SQLite database.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use cab_models::Device;
use hil::Snapshot;
use rusqlite::{Connection, OptionalExtension, params};
use scheduler::Ledger;
use serde::{Deserialize, Serialize};

use crate::protocol::Entry;

/// The version of the database, and of the emulated board's file.
const FORMAT_VERSION: u32 = 1;

/// Older events are dropped.
const MOST_EVENTS: i64 = 100_000;

const SCHEMA: &str = "
    CREATE TABLE application (
        only INTEGER PRIMARY KEY CHECK (only = 1),
        name TEXT NOT NULL, contents BLOB NOT NULL, device TEXT NOT NULL
    ) STRICT;
    CREATE TABLE ledger (only INTEGER PRIMARY KEY CHECK (only = 1), json TEXT NOT NULL) STRICT;
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL,
        details TEXT NOT NULL
    ) STRICT;";

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Database(#[from] rusqlite::Error),
    #[error("it holds a damaged record: {0}")]
    Record(#[from] serde_json::Error),
    #[error("it has format {0}, from a later release")]
    TooNew(u32),
    #[error("another fpaad is using it")]
    InUse,
}

/// The file that the chips were loaded from. It is kept, since the user's copy may change.
#[derive(Debug, Clone)]
pub(crate) struct Loaded {
    pub(crate) name: String,
    pub(crate) contents: Vec<u8>,
    pub(crate) device: Device,
}

#[derive(Serialize, Deserialize)]
struct BoardFile {
    version: u32,
    board: Snapshot,
}

pub(crate) struct Store {
    database: Connection,
    folder: PathBuf,
    /// Locked for as long as it is open.
    _lock: File,
}

impl Store {
    pub(crate) fn open(folder: &Path) -> Result<Self, StoreError> {
        fs::create_dir_all(folder)?;
        let lock = File::create(folder.join("lock"))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::InUse,
            TryLockError::Error(error) => error.into(),
        })?;
        let database = Connection::open(folder.join("fpaad.db"))?;
        match database.pragma_query_value(None, "user_version", |row| row.get(0))? {
            0 => database.execute_batch(&format!(
                "PRAGMA journal_mode = WAL; BEGIN; {SCHEMA} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
            ))?,
            FORMAT_VERSION => {}
            later => return Err(StoreError::TooNew(later)),
        }
        // A retired part must stay retired through a loss of power.
        database.pragma_update(None, "synchronous", "FULL")?;
        Ok(Self { database, folder: folder.to_owned(), _lock: lock })
    }

    /// What the chips were last loaded with, and what has become of it since.
    pub(crate) fn recall(&self) -> Result<Option<(Loaded, Ledger)>, StoreError> {
        let query = "SELECT name, contents, device, json FROM application, ledger";
        let row = self.database.query_row(query, [], |row| row.try_into()).optional()?;
        let Some::<(String, Vec<u8>, String, String)>((name, contents, device, ledger)) = row
        else {
            return Ok(None);
        };
        let device = serde_json::from_value(device.into())?;
        Ok(Some((Loaded { name, contents, device }, serde_json::from_str(&ledger)?)))
    }

    pub(crate) fn set_application(
        &mut self,
        loaded: &Loaded,
        ledger: &Ledger,
    ) -> Result<(), StoreError> {
        let transaction = self.database.transaction()?;
        let values = params![loaded.name, loaded.contents, loaded.device.to_string()];
        transaction.execute("REPLACE INTO application VALUES (1, ?1, ?2, ?3)", values)?;
        write_ledger(&transaction, ledger)?;
        Ok(transaction.commit()?)
    }

    /// Stores an event and the ledger after it, both or neither.
    pub(crate) fn record(&mut self, entry: &Entry, ledger: &Ledger) -> Result<(), StoreError> {
        let transaction = self.database.transaction()?;
        transaction.execute(
            "INSERT INTO events (time, kind, text, details) VALUES (?1, ?2, ?3, ?4)",
            params![entry.time, entry.kind, entry.text, serde_json::to_string(&entry.details)?],
        )?;
        let oldest = transaction.last_insert_rowid() - MOST_EVENTS;
        transaction.execute("DELETE FROM events WHERE id <= ?1", [oldest])?;
        write_ledger(&transaction, ledger)?;
        Ok(transaction.commit()?)
    }

    /// The latest events, oldest first.
    pub(crate) fn history(&self, limit: u32) -> Result<Vec<Entry>, StoreError> {
        let query = "SELECT time, kind, text, details FROM events ORDER BY id DESC LIMIT ?1";
        let mut statement = self.database.prepare(query)?;
        let mut entries = Vec::new();
        for row in statement.query_map([limit], |row| row.try_into())? {
            let (time, kind, text, details): (_, _, _, String) = row?;
            entries.push(Entry { time, kind, text, details: serde_json::from_str(&details)? });
        }
        entries.reverse();
        Ok(entries)
    }

    fn board_path(&self) -> PathBuf {
        self.folder.join("emulated-board.json")
    }

    /// What an emulated board kept from its last run. The scheduler never sees it.
    pub(crate) fn recall_board(&self) -> Result<Option<Snapshot>, StoreError> {
        let file: BoardFile = match fs::read(self.board_path()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            contents => serde_json::from_slice(&contents?)?,
        };
        (file.version == FORMAT_VERSION)
            .then_some(Some(file.board))
            .ok_or(StoreError::TooNew(file.version))
    }

    pub(crate) fn keep_board(&self, board: Snapshot) -> Result<(), StoreError> {
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(&serde_json::to_vec(&BoardFile { version: FORMAT_VERSION, board })?)?;
        file.as_file().sync_all()?;
        file.persist(self.board_path()).map_err(|error| error.error)?;
        Ok(())
    }
}

fn write_ledger(database: &Connection, ledger: &Ledger) -> Result<(), StoreError> {
    database.execute("REPLACE INTO ledger VALUES (1, ?1)", [serde_json::to_string(ledger)?])?;
    Ok(())
}
