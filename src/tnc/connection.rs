//! A TNC at the end of a byte stream: a TCP connection or a serial port.

use std::{io, time::Duration};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    time::{Instant, sleep_until, timeout},
};

use super::{driver::TncEvent, upstream::Upstream};
use crate::link::Packet;

/// How long a TNC may take no byte. With RTS/CTS it holds us off while the channel is busy.
const STALL_LIMIT: Duration = Duration::from_secs(60);
/// The most that may wait for a TNC: many times the longest burst.
const MAX_UNWRITTEN: usize = 1 << 20;
/// How long a write may take while opening or closing, when somebody is waiting for it.
const WRITE_LIMIT: Duration = Duration::from_secs(5);
/// A backlog comes without a pause, so this much silence ends it.
const QUIET: Duration = Duration::from_millis(150);
const BACKLOG_LIMIT: Duration = Duration::from_secs(5);
const HANG_UP_LIMIT: Duration = Duration::from_millis(200);
const READ_SIZE: usize = 4096;

/// How packets are laid into the stream.
pub trait Framing {
    /// The bytes for a packet; none for a packet meant for another kind of TNC.
    async fn encode(&mut self, packet: Packet) -> io::Result<Vec<u8>>;

    /// Takes more of the stream and gives what it completes.
    fn decode(&mut self, bytes: &[u8]) -> io::Result<Vec<TncEvent>>;

    /// The start of `unwritten` that must follow what has been written, even if nothing else does.
    fn rest_of_packet(unwritten: &[u8]) -> &[u8];
}

/// An open stream, and the words for its failure.
pub struct Connection<S> {
    pub stream: S,
    /// Where the TNC is, as the operator wrote it.
    pub place: String,
    pub remedy: String,
    /// A further remedy, which holds until the TNC has said something that makes sense.
    pub if_silent: Option<String>,
    /// The most bytes to write in one go, and the pause after that many.
    pub pacing: Option<(usize, Duration)>,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Connection<S> {
    pub fn new(stream: S, place: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { stream, place: place.into(), remedy: remedy.into(), if_silent: None, pacing: None }
    }

    /// Passes packets both ways until the station closes the connection.
    pub async fn relay<F: Framing>(
        &mut self,
        framing: &mut F,
        upstream: &mut Upstream,
    ) -> Result<(), String> {
        let unwritten = self.pump(framing, upstream).await.map_err(|error| self.lost(&error))?;
        // We are leaving, and whatever follows has to be tried in any case.
        let mut rest = &unwritten[..];
        let _ = timeout(WRITE_LIMIT, self.stream.write_all_buf(&mut rest)).await;
        let _ = self.write(F::rest_of_packet(rest)).await;
        Ok(())
    }

    /// Reads and writes at once, so that a slow write delays no received frame.
    async fn pump(
        &mut self,
        framing: &mut impl Framing,
        upstream: &mut Upstream,
    ) -> io::Result<Vec<u8>> {
        let (mut reader, mut writer) = tokio::io::split(&mut self.stream);
        let mut input = [0; READ_SIZE];
        let mut unwritten = Vec::new();
        let mut last_progress = Instant::now();
        let (most, pause) = self.pacing.unwrap_or((usize::MAX, Duration::ZERO));
        // What has been written since the TNC last had the time to read.
        let (mut unread, mut last_write) = (0, last_progress);
        while unwritten.len() <= MAX_UNWRITTEN {
            if last_write + pause <= Instant::now() {
                unread = 0;
            }
            let allowed = unwritten.len().min(most - unread);
            tokio::select! {
                // Packets first, so that a burst reaches the TNC in one piece.
                biased;
                packet = upstream.next_packet() => {
                    let Some(packet) = packet else { return Ok(unwritten) };
                    if unwritten.is_empty() {
                        last_progress = Instant::now();
                    }
                    unwritten.extend(framing.encode(packet).await?);
                }
                written = writer.write(&unwritten[..allowed]), if allowed > 0 => {
                    unread += unwritten.drain(..still_open(written?)?).len();
                    last_write = Instant::now();
                    last_progress = last_write;
                }
                () = sleep_until(last_write + pause), if unread == most => {}
                () = sleep_until(last_progress + STALL_LIMIT), if !unwritten.is_empty() => break,
                read = reader.read(&mut input) => {
                    for event in framing.decode(&input[..still_open(read?)?])? {
                        self.if_silent = None;
                        if event != TncEvent::Transmitted || !upstream.has_packets() {
                            upstream.report(event).await;
                        }
                    }
                }
            }
        }
        Err(stalled())
    }

    pub async fn write(&mut self, bytes: &[u8]) -> Result<(), String> {
        let written = timeout(WRITE_LIMIT, self.stream.write_all(bytes)).await;
        written.unwrap_or_else(|_| Err(stalled())).map_err(|error| self.lost(&error))
    }

    /// Throws away what the TNC has stored up: acting on old frames would answer dead links.
    pub async fn drop_backlog(&mut self) {
        let _ = timeout(BACKLOG_LIMIT, self.skip_input(QUIET)).await;
    }

    /// Closes gently: unread input makes TCP reset, and the TNC could lose our last frames.
    /// A serial port cannot be shut down, but Windows may still be writing to it.
    pub async fn hang_up(mut self) {
        let _ = self.stream.shutdown().await;
        let _ = timeout(HANG_UP_LIMIT, self.skip_input(HANG_UP_LIMIT)).await;
    }

    async fn skip_input(&mut self, until_quiet_for: Duration) {
        let mut input = [0; READ_SIZE];
        while let Ok(Ok(1..)) = timeout(until_quiet_for, self.stream.read(&mut input)).await {}
    }

    pub fn lost(&self, error: &io::Error) -> String {
        let further = self.if_silent.as_ref().map(|it| format!("; {it}")).unwrap_or_default();
        format!("lost the TNC at {}: {}; {}{further}", self.place, cause(error), self.remedy)
    }
}

/// An error as part of a sentence, without the system's number for it.
pub fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    let words = text.split(" (os error").next().unwrap_or_default().trim_end_matches('.');
    let mut letters = words.chars();
    letters.next().into_iter().flat_map(char::to_lowercase).chain(letters).collect()
}

pub fn still_open(bytes_moved: usize) -> io::Result<usize> {
    match bytes_moved {
        0 => Err(io::Error::other("it closed the connection")),
        _ => Ok(bytes_moved),
    }
}

fn stalled() -> io::Error {
    io::Error::other("it has stopped taking data")
}
