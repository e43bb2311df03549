//! The control socket.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::Sender;
use std::time::Duration;

use scheduler::State;
use serde::Serialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{oneshot, watch};
use tokio::time::{sleep, timeout};

use super::worker::Order;
use crate::protocol::{LONGEST_REQUEST, RejectionKind, Reply, Report, Request};

/// How long a client may take over sending its request, or over taking its reply.
const PATIENCE: Duration = Duration::from_secs(10);

/// A listening socket, whose file goes when it does.
pub(super) struct Socket {
    listener: UnixListener,
    path: PathBuf,
}

impl Socket {
    pub(super) fn bind(path: &Path) -> io::Result<Self> {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        // A service that was killed leaves its socket behind, with nobody listening.
        if fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket()) {
            match std::os::unix::net::UnixStream::connect(path) {
                Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
                    fs::remove_file(path)?
                }
                _ => return Err(io::Error::other("another program is listening on it")),
            }
        }
        Ok(Self { listener: UnixListener::bind(path)?, path: path.to_owned() })
    }

    /// Serves clients for ever.
    pub(super) async fn serve(&self, orders: Sender<Order>, reports: watch::Receiver<Report>) {
        loop {
            match self.listener.accept().await {
                Ok((stream, _)) => {
                    drop(tokio::spawn(converse(stream, orders.clone(), reports.clone())))
                }
                Err(error) => {
                    tracing::warn!("cannot accept a client: {error}");
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        // The next start clears it away if this fails.
        let _ = fs::remove_file(&self.path);
    }
}

/// Answers one request. An error here is the client's, and concerns nobody else.
async fn converse(
    stream: UnixStream,
    orders: Sender<Order>,
    mut reports: watch::Receiver<Report>,
) -> io::Result<()> {
    let (mut stream, mut line) = (BufReader::new(stream), Vec::new());
    timeout(PATIENCE, (&mut stream).take(LONGEST_REQUEST).read_until(b'\n', &mut line)).await??;
    let reply = match serde_json::from_slice(&line) {
        Err(error) => encode(&Reply::<()>::Error(RejectionKind::BadRequest.because(error))),
        Ok(Request::Status) => encode(&Reply::Ok(&*reports.borrow())),
        Ok(Request::Wait { state }) => tokio::select! {
            biased;
            report = reports.wait_for(|report| has_reached(report, state)) => {
                encode(&Reply::Ok(&*report.map_err(io::Error::other)?))
            }
            // The client has given up.
            _ = stream.read_u8() => return Ok(()),
        },
        Ok(request) => {
            let (sender, reply) = oneshot::channel();
            orders.send(Order::Serve(request, sender)).map_err(|_| ErrorKind::BrokenPipe)?;
            encode(&reply.await.map_err(io::Error::other)?)
        }
    }?;
    timeout(PATIENCE, stream.write_all(&reply)).await?
}

/// Before the first round nothing is exercised, which is not the news that a client waits for.
fn has_reached(report: &Report, state: State) -> bool {
    report.status.state == state && (state != State::NotExercised || report.status.rounds > 0)
}

fn encode(reply: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(reply)?;
    line.push(b'\n');
    Ok(line)
}
