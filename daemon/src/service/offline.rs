//! What `fpaactl` does to a configured board while no daemon has it.

use std::path::Path;

use bitstreams::Configuration;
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

/// Resets a board and loads it. Says whether a failure would have been seen.
pub fn load(
    wiring: &Wiring,
    image: &Configuration,
    record: Option<&Path>,
) -> Result<bool, Rejection> {
    load_into(open_for(wiring, image, record)?, image)
}

/// Refuses what can be refused without touching the chips.
fn open_for(
    wiring: &Wiring,
    image: &Configuration,
    record: Option<&Path>,
) -> Result<Box<dyn Board>, ServiceError> {
    let (needed, chips) = (image.chips().len(), wiring.chips());
    if needed > chips.into() {
        let message = format!("the image is for {needed} chips, and the board has {chips}");
        return Err(Problem::new(message).cure("check `chips`").into());
    }
    Ok(recorded(Box::new(RealBoard::open(wiring)?), "real", record)?)
}

fn load_into(mut board: Box<dyn Board>, image: &Configuration) -> Result<bool, Rejection> {
    board.load(&image.primary().bytes()).map_err(ServiceError::Board)?;
    Ok(board.shows_errors())
}

/// Like [`load`], for the board of a configuration file. Its daemon will load the design again when
/// it next starts.
pub fn load_configured(
    path: &Path,
    image: &Configuration,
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
    let board = open_for(wiring, image, record)?;
    let logbook = Logbook::open(&config.state, config.board_table());
    logbook.and_then(|mut logbook| logbook.set_holds_design(false)).map_err(unusable)?;
    load_into(board, image)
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
