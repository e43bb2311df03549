//! The service. One thread runs the test loop and owns the board and the store; tokio serves the
//! socket beside it, so that no client can delay a slot.

mod block_tests;
mod commission;
mod link;
pub mod offline;
mod recorder;
mod requests;
mod socket;
mod startup;
mod worker;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc;

use intake::Problem;
use scheduler::LinkError;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;

use self::socket::Socket;
use self::worker::Order;
use crate::config::Config;
use crate::store::StoreError;

/// Why the service could not start, or could not go on.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ServiceError {
    #[error(transparent)]
    Input(#[from] Problem),
    #[error("the state in {0} cannot be used: {1}\nhelp: check `state` in the configuration")]
    Store(PathBuf, StoreError),
    #[error("cannot listen on {0}: {1}\nhelp: check `socket` in the configuration")]
    Socket(PathBuf, io::Error),
    #[error(transparent)]
    Board(#[from] LinkError),
    #[error(transparent)]
    System(#[from] io::Error),
    #[error("the test loop has stopped")]
    LoopDied,
}

impl ServiceError {
    pub(crate) fn exit_status(&self) -> u8 {
        if matches!(self, Self::Input(_)) { 2 } else { 3 }
    }
}

/// Runs until SIGTERM or SIGINT. The analog circuit is left running.
pub(crate) fn run(
    config: &Path,
    load_design: bool,
    record: Option<&Path>,
) -> Result<(), ServiceError> {
    let config = Config::read(config)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let _context = runtime.enter();
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    // Everything that can be refused is, before the chips are touched. A board may have a runtime
    // of its own, so it is opened outside this one.
    let (worker, reports) = startup::prepare(&config, load_design, record)?;
    let socket =
        Socket::bind(&config.socket).map_err(|e| ServiceError::Socket(config.socket.clone(), e))?;

    let (orders, inbox) = mpsc::channel();
    let (alive, died) = oneshot::channel::<()>();
    let thread = std::thread::Builder::new().name("test-loop".to_owned()).spawn(move || {
        let _alive = alive;
        worker.run(&inbox);
    })?;
    runtime.block_on(async {
        tokio::select! {
            () = socket.serve(orders.clone(), reports) => {}
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            _ = died => {}
        }
    });
    // If the loop is gone already, joining it says so.
    let _ = orders.send(Order::Stop);
    thread.join().map_err(|_| ServiceError::LoopDied)
}
