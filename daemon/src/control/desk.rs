//! Answers one client. Whatever only reads is answered here, and never reaches the test loop.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use scheduler::State;
use serde::Serialize;
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::sync::{Semaphore, oneshot};
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::access::{Peer, Seats};
use crate::hub::Hub;
use crate::notify::Notifier;
use crate::protocol::RejectionKind::{BadRequest, Unreachable};
use crate::protocol::{LONGEST_REQUEST, Query, Rejection, Reply, Report, Request};
use crate::service::Order;
use crate::store::Archive;

/// How long a client may take over sending its request, or over taking its reply.
const PATIENCE: Duration = Duration::from_secs(10);

/// The whole history takes a small host a while to send.
const HISTORY_PATIENCE: Duration = Duration::from_secs(60);

/// Searches of the history at a time. Each takes a thread.
const MOST_SEARCHES: usize = 4;

pub(crate) struct Desk {
    hub: Arc<Hub>,
    orders: Sender<Order>,
    notifier: Notifier,
    seats: Seats,
    searches: Semaphore,
}

impl Desk {
    pub(crate) fn new(hub: Arc<Hub>, orders: Sender<Order>, notifier: Notifier) -> Self {
        Self {
            hub,
            orders,
            notifier,
            seats: Seats::default(),
            searches: Semaphore::new(MOST_SEARCHES),
        }
    }

    pub(super) async fn converse(self: Arc<Self>, mut stream: UnixStream) -> io::Result<()> {
        let peer = Peer::of(&stream)?;
        let permission = peer.may_change(self.hub.vitals().operators.as_ref());
        let Some(_seat) = self.seats.take(&peer, permission.is_err()) else {
            let busy = "fpaad has too many clients\nhelp: close some, and try again";
            return refuse(&mut stream, Unreachable.because(busy)).await;
        };
        let request = match timeout(PATIENCE, read_request(&mut stream)).await?? {
            Ok(request) => request,
            Err(rejection) => return refuse(&mut stream, rejection).await,
        };
        match (request, permission) {
            (Request::Status, _) => send(&mut stream, &Reply::Ok(self.hub.report())).await,
            (Request::Wait { state }, _) => self.wait(stream, state).await,
            (Request::Watch, _) => self.watch(stream).await,
            (Request::History { limit }, _) => self.search(stream, Query::latest(limit)).await,
            (Request::Search { query }, _) => self.search(stream, query).await,
            // Everything else is a change, so a request that is added later is guarded too.
            (_, Err(rejection)) => refuse(&mut stream, rejection).await,
            (request, Ok(())) => send(&mut stream, &self.order(request, peer).await?).await,
        }
    }

    async fn order(&self, request: Request, peer: Peer) -> io::Result<Reply<Value>> {
        let (caller, (reply, answer)) =
            (spawn_blocking(|| peer.identify()).await?, oneshot::channel());
        match request {
            Request::NotifyTest => self.notifier.test(&caller, reply),
            request => {
                let order = Order::Serve { request, caller, placed: Instant::now(), reply };
                self.orders.send(order).map_err(|_| ErrorKind::BrokenPipe)?;
            }
        }
        answer.await.map_err(io::Error::other)
    }

    async fn wait(&self, mut stream: UnixStream, state: State) -> io::Result<()> {
        let mut reports = self.hub.reports.subscribe();
        let report = tokio::select! {
            biased;
            report = reports.wait_for(|report| has_reached(report, state)) => {
                report.map_err(io::Error::other)?.clone()
            }
            // The client has given up.
            _ = stream.read_u8() => return Ok(()),
        };
        send(&mut stream, &Reply::Ok(self.hub.complete(&report))).await
    }

    /// A client that falls behind is hung up on. The history has what it missed.
    async fn watch(&self, mut stream: UnixStream) -> io::Result<()> {
        let mut events = self.hub.events.subscribe();
        send(&mut stream, &Reply::Ok(self.hub.report())).await?;
        loop {
            let entry = tokio::select! {
                entry = events.recv() => entry.map_err(io::Error::other)?,
                _ = stream.read_u8() => return Ok(()),
            };
            send(&mut stream, &Reply::Ok(&*entry)).await?;
        }
    }

    async fn search(&self, mut stream: UnixStream, query: Query) -> io::Result<()> {
        let Ok(_permit) = timeout(HISTORY_PATIENCE, self.searches.acquire()).await else {
            let busy = "other clients are reading the history\nhelp: try again";
            return refuse(&mut stream, Unreachable.because(busy)).await;
        };
        let (stream, archive) = (stream.into_std()?, self.hub.archive.clone());
        stream.set_nonblocking(false)?;
        stream.set_write_timeout(Some(PATIENCE))?;
        spawn_blocking(move || write_history(&archive, &query, stream)).await?
    }
}

async fn read_request(stream: &mut UnixStream) -> io::Result<Result<Request, Rejection>> {
    let mut line = Vec::new();
    BufReader::with_capacity(256, stream.take(LONGEST_REQUEST))
        .read_until(b'\n', &mut line)
        .await?;
    Ok(serde_json::from_slice(&line).map_err(|error| match line.len() as u64 {
        LONGEST_REQUEST => {
            BadRequest.because(format!("a request has at most {LONGEST_REQUEST} bytes"))
        }
        _ => BadRequest.because(error),
    }))
}

/// Writes a [`History`](crate::protocol::History) as it is read, so that none is too long to hold.
fn write_history(archive: &Archive, query: &Query, client: impl Write) -> io::Result<()> {
    const OPENING: &[u8] = br#"{"ok":{"events":["#;
    let (mut client, mut has_begun) = (BufWriter::new(client), false);
    let deadline = Instant::now() + HISTORY_PATIENCE;
    let searched = archive.each(query, |entry| {
        if Instant::now() > deadline {
            return Err(ErrorKind::TimedOut.into());
        }
        client.write_all(if std::mem::replace(&mut has_begun, true) { b"," } else { OPENING })?;
        Ok(serde_json::to_writer(&mut client, entry)?)
    });
    match (searched, has_begun) {
        (Ok(()), true) => client.write_all(b"]}}\n")?,
        (Ok(()), false) => client.write_all(&[OPENING, b"]}}\n"].concat())?,
        (Err(error), false) => {
            let rejection = Unreachable.because(format!("the history cannot be read: {error}"));
            client.write_all(&encode(&Reply::<()>::Error(rejection))?)?;
        }
        (Err(error), true) => {
            // Dropping it whole would try once more to write to a client that takes nothing.
            drop(client.into_parts());
            return Err(io::Error::other(error));
        }
    }
    client.flush()
}

/// Before the first round nothing is exercised, which is not the news that a client waits for.
/// The state of a board that cannot be reached is no news either.
fn has_reached(report: &Report, state: State) -> bool {
    report.link_error.is_none()
        && report.status.state == state
        && (state != State::NotExercised || report.status.rounds > 0)
}

async fn refuse(stream: &mut UnixStream, rejection: Rejection) -> io::Result<()> {
    send(stream, &Reply::<()>::Error(rejection)).await
}

async fn send(stream: &mut UnixStream, reply: &impl Serialize) -> io::Result<()> {
    timeout(PATIENCE, stream.write_all(&encode(reply)?)).await?
}

fn encode(reply: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(reply)?;
    line.push(b'\n');
    Ok(line)
}
