//! What `fpaactl` does to a configured board while no daemon has it.

use std::path::Path;

use hil::{Board, RealBoard, Recorded, Wiring};
use intake::Problem;

use super::{ServiceError, startup};
use crate::board::Logbook;
use crate::config::Config;
use crate::protocol::{Commissioning, Rejection, RejectionKind};
use crate::store::{Store, StoreError};

impl From<ServiceError> for Rejection {
    fn from(error: ServiceError) -> Self {
        match error {
            ServiceError::Input(problem) => problem.into(),
            ServiceError::Store(_, StoreError::InUse) => RejectionKind::Unreachable.because(
                "a running fpaad has the board\nhelp: stop it first, or have it test the board \
                 with `fpaactl commission --maintenance`",
            ),
            error => RejectionKind::Unreachable.because(error),
        }
    }
}

/// Commissions the board of a configuration file, and leaves its design running on it. With
/// `record`, the traffic goes to that file.
pub fn commission(config: &Path, record: Option<&Path>) -> Result<Commissioning, Rejection> {
    match startup::prepare(&Config::read(config)?, false, record) {
        Ok((mut worker, _)) => Ok(worker.commission()),
        Err(ServiceError::Board(error)) => Ok(Commissioning::without_devices(&error)),
        Err(error) => Err(error.into()),
    }
}

/// Resets a board and loads it with `primaries`. Says whether a failure would have been seen.
pub fn load(wiring: &Wiring, primaries: &[u8], record: Option<&Path>) -> Result<bool, Rejection> {
    let board = RealBoard::open(wiring).map_err(ServiceError::Board)?;
    let mut board = recorded(Box::new(board), "real", record)?;
    board.load(primaries).map_err(ServiceError::Board)?;
    Ok(board.shows_errors())
}

/// Like [`load`], for the board of a configuration file. Its daemon will load the design again when
/// it next starts.
pub fn load_configured(
    path: &Path,
    primaries: &[u8],
    record: Option<&Path>,
) -> Result<bool, Rejection> {
    let config = Config::read(path)?;
    let wiring = config.board().wiring.as_ref().ok_or_else(|| {
        Problem::new("its board is emulated, and exists only inside fpaad")
            .cure("use `fpaactl simulate`, or load the board of `fpaactl emulate`")
            .in_file(path.display())
    })?;
    let unusable = |error| ServiceError::Store(config.state.clone(), error);
    let _store = Store::open(&config.state).map_err(unusable)?;
    let logbook = Logbook::open(&config.state, config.board_table());
    logbook.and_then(|mut logbook| logbook.set_holds_design(false)).map_err(unusable)?;
    load(wiring, primaries, record)
}

/// The board, with its traffic going to `record` if there is one.
pub(super) fn recorded(
    board: Box<dyn Board>,
    kind: &str,
    record: Option<&Path>,
) -> Result<Box<dyn Board>, Problem> {
    Ok(match record {
        Some(path) => Box::new(Recorded::new(board, kind, path)?),
        None => board,
    })
}
