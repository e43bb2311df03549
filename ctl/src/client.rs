//! Talks to a running daemon.

use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::Duration;

use daemon::protocol::{Rejection, RejectionKind, Reply, Request};
use serde::de::DeserializeOwned;

use crate::answer::{Exit, Failure};

/// A request waits for the round that is under way, which on a slow link can be long.
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) struct Client {
    socket: PathBuf,
}

impl From<Rejection> for Failure {
    fn from(rejection: Rejection) -> Self {
        let exit = match rejection.kind {
            RejectionKind::NoRoom => Exit::FaultStands,
            RejectionKind::Unreachable => Exit::Unreachable,
            _ => Exit::BadInput,
        };
        exit.because(rejection.message)
    }
}

impl Client {
    pub(crate) fn new(socket: PathBuf) -> Self {
        Self { socket }
    }

    /// Makes one request.
    pub(crate) fn ask<T: DeserializeOwned>(&self, request: &Request) -> Result<T, Failure> {
        match self.exchange(request, PATIENCE).map_err(|error| self.unreachable(&error))? {
            Reply::Ok(answer) => Ok(answer),
            Reply::Error(rejection) => Err(rejection.into()),
        }
    }

    /// Makes one request, and waits no longer than `patience` for its reply.
    pub(crate) fn exchange<T: DeserializeOwned>(
        &self,
        request: &Request,
        patience: Duration,
    ) -> io::Result<Reply<T>> {
        let mut stream = UnixStream::connect(&self.socket)?;
        stream.set_read_timeout(Some(patience))?;
        stream.set_write_timeout(Some(patience))?;
        stream.write_all(format!("{}\n", serde_json::to_string(request)?).as_bytes())?;
        let mut line = String::new();
        match BufReader::new(stream).read_line(&mut line)? {
            0 => Err(io::Error::new(ErrorKind::UnexpectedEof, "it stopped before it answered")),
            _ => Ok(serde_json::from_str(&line)?),
        }
    }

    pub(crate) fn unreachable(&self, error: &io::Error) -> Failure {
        let cure = match error.kind() {
            ErrorKind::PermissionDenied => "run this as a user who may write to the socket",
            ErrorKind::WouldBlock | ErrorKind::TimedOut => "it did not answer in time: see its log",
            _ => "start `fpaad --config FILE`, or name its socket with --socket",
        };
        let socket = self.socket.display();
        Exit::Unreachable.because(format!("cannot reach fpaad at {socket}: {error}\nhelp: {cure}"))
    }
}
