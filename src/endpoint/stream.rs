//! One link, as a program holds it.

use std::{
    fmt,
    future::poll_fn,
    io::{self, ErrorKind},
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    sync::Notify,
};

use super::buffers::{Buffers, Fault, SharedBuffers};
use crate::{callsign::Callsign, wire::frame::MAX_INFO};

/// A link to one station, from an [`Endpoint`](crate::Endpoint). It carries your bytes and no others.
///
/// | Call | Does |
/// |---|---|
/// | `read` | gives what has arrived. After the last byte comes the end of the stream if either side has disconnected, and an error if the link or the TNC was lost |
/// | `write` | queues bytes, and waits while 32 KiB are queued. They go without a `flush` |
/// | `flush` | waits until the peer has acknowledged all that was written |
/// | `shutdown` | waits for the same, then disconnects and waits for that. AX.25 cannot close one direction alone, but what has arrived can still be read |
/// | dropping it | disconnects at once, and discards what is queued |
///
/// Once about 16 KiB are unread, the peer is asked to wait (RNR). Only our own engine can ask
/// that, not a TNC that runs the links itself, as over AGWPE. At 1 MiB the link is disconnected,
/// and [`ErrorKind::QuotaExceeded`] follows the data. A frame counts 32 bytes more than it holds.
///
/// A peer that is silent, or that takes no data for 15 minutes, gives [`ErrorKind::TimedOut`]; one
/// that resets or forgets the link, [`ErrorKind::ConnectionReset`]; a lost TNC,
/// [`ErrorKind::NetworkDown`]. Writing to a disconnected link is [`ErrorKind::BrokenPipe`].
///
/// Cancelling a call loses nothing, and a `shutdown` that has begun goes on. To read and write in
/// two tasks, use [`tokio::io::split`].
pub struct LinkStream {
    peer: Callsign,
    pub(super) buffers: SharedBuffers,
    /// Wakes the endpoint's task.
    changed: Arc<Notify>,
}

impl LinkStream {
    pub(super) fn new(peer: Callsign, changed: Arc<Notify>) -> Self {
        Self { peer, buffers: SharedBuffers::new(peer), changed }
    }

    /// The station at the other end.
    pub fn peer(&self) -> Callsign {
        self.peer
    }

    /// How many of the bytes written the peer has not acknowledged, the queued ones included.
    /// After the link has ended, these are the ones that may not have arrived.
    ///
    /// AGWPE reports no acknowledgements. There, this and `flush` go by the server's count of the
    /// frames that it holds, or by the clock if that count does not move.
    pub fn unacknowledged(&self) -> usize {
        self.buffers.lock().unacknowledged()
    }

    /// The data of the next frame, or what `read` has left of it; `None` at the end of the stream.
    ///
    /// Empty frames are skipped, and a segmented message comes whole. A modem that carries a
    /// stream and no frames gives pieces of any length.
    ///
    /// # Errors
    ///
    /// Those of `read`.
    pub async fn read_frame(&mut self) -> io::Result<Option<Vec<u8>>> {
        poll_fn(|cx| self.reading(|buffers| buffers.poll_read_frame(cx))).await
    }

    /// Queues `data` to travel as a frame of its own. Cancelled, it has queued nothing.
    ///
    /// It is cut only if it is longer than the link's frames can be. That is 256 bytes, unless
    /// `paclen`, `max_frame`, the TNC, the peer or a very slow channel sets another limit.
    ///
    /// # Errors
    ///
    /// Those of `write`, and [`ErrorKind::InvalidInput`] unless `data` has 1 to 2048 bytes.
    pub async fn write_frame(&mut self, data: &[u8]) -> io::Result<()> {
        if !(1..=MAX_INFO).contains(&data.len()) {
            let message =
                format!("a frame holds 1 to {MAX_INFO} bytes, not {}; use `write`", data.len());
            return Err(io::Error::new(ErrorKind::InvalidInput, message));
        }
        poll_fn(|cx| self.poll_queue(cx, data, true)).await.map(drop)
    }

    fn reading<T>(&self, read: impl FnOnce(&mut Buffers) -> T) -> T {
        let mut buffers = self.buffers.lock();
        let (was_busy, result) = (buffers.is_busy(), read(&mut buffers));
        if was_busy && !buffers.is_busy() {
            self.changed.notify_one();
        }
        result
    }

    fn poll_queue(&self, cx: &Context, bytes: &[u8], is_frame: bool) -> Poll<io::Result<usize>> {
        let written = self.buffers.lock().poll_write(cx, bytes, is_frame);
        if written.is_ready() {
            self.changed.notify_one();
        }
        written
    }
}

impl AsyncRead for LinkStream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.reading(|buffers| buffers.poll_read(cx, buf))
    }
}

impl AsyncWrite for LinkStream {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_queue(cx, buf, false)
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.buffers.lock().poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut buffers = self.buffers.lock();
        if buffers.finish() {
            self.changed.notify_one();
        }
        buffers.poll_finished(cx)
    }
}

impl Drop for LinkStream {
    fn drop(&mut self) {
        self.buffers.lock().hang_up(Fault::stopped());
        self.changed.notify_one();
    }
}

impl fmt::Debug for LinkStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LinkStream").field("peer", &self.peer).finish_non_exhaustive()
    }
}
