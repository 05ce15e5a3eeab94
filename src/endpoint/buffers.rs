//! What the program's side of a link and the radio's side share: the bytes each way, and the state.

use std::{
    collections::VecDeque,
    io::{self, ErrorKind},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll, Waker},
};

use tokio::io::ReadBuf;

use crate::{
    callsign::Callsign,
    link::{CloseReason, FrameSize},
};

/// A write waits while this much has yet to go to the link. It fills the largest usual window twice.
pub const MOST_UNSENT: usize = 32 << 10;
/// From this much unread data on, the peer is asked to pause until half of it has been read.
pub const UNREAD_UNTIL_BUSY: usize = 16 << 10;
/// A peer that does not pause is disconnected here.
pub const MOST_UNREAD: usize = 1 << 20;
/// What a frame takes in memory besides its bytes, so that tiny ones cannot get round the limits.
const FRAME_COST: usize = 32;

/// An error that any number of calls can return.
#[derive(Debug, Clone)]
pub struct Fault {
    pub kind: ErrorKind,
    pub message: String,
}

impl Fault {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// For whatever still uses an endpoint whose task has ended.
    pub fn stopped() -> Self {
        Self::new(ErrorKind::ConnectionAborted, "the endpoint has been closed; open another")
    }

    /// What is wrong with a link that has ended for this reason, unless that is a disconnect.
    pub fn of_link(peer: Callsign, reason: CloseReason) -> Option<Self> {
        use CloseReason::*;
        let kind = match reason {
            Local | Remote => return None,
            Busy => ErrorKind::ConnectionRefused,
            NoAnswer | Lost | Stalled => ErrorKind::TimedOut,
            Disowned => {
                let message = format!("the link failed: {peer} has given it up");
                return Some(Self::new(ErrorKind::ConnectionReset, message));
            }
            Reset | Restarted | Misnumbered => ErrorKind::ConnectionReset,
            TncLost => ErrorKind::NetworkDown,
            // The TNC would not make the call.
            _ => ErrorKind::Other,
        };
        Some(Self::new(kind, reason.describe(peer)))
    }
}

impl From<Fault> for io::Error {
    fn from(fault: Fault) -> Self {
        Self::new(fault.kind, fault.message)
    }
}

/// What the program wants of the link.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
enum Intent {
    #[default]
    Stay,
    /// Disconnect once everything is acknowledged.
    Finish,
    HangUp,
}

/// A run of unsent bytes that no frame reaches beyond.
#[derive(Debug)]
struct Run {
    len: usize,
    /// It was written as a frame.
    is_frame: bool,
}

/// The two sides' hold on one [`Buffers`].
#[derive(Clone)]
pub struct SharedBuffers(Arc<Mutex<Buffers>>);

impl SharedBuffers {
    pub fn new(peer: Callsign) -> Self {
        Self(Arc::new(Mutex::new(Buffers {
            peer,
            unread: VecDeque::new(),
            unread_cost: 0,
            is_busy: false,
            unsent: VecDeque::new(),
            runs: VecDeque::new(),
            in_flight: VecDeque::new(),
            intent: Intent::Stay,
            was_connected: false,
            fault: None,
            is_closed: false,
            reader: None,
            writer: None,
        })))
    }

    pub fn lock(&self) -> MutexGuard<'_, Buffers> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Buffers {
    peer: Callsign,
    /// Frames, none of them empty.
    unread: VecDeque<Vec<u8>>,
    unread_cost: usize,
    is_busy: bool,
    unsent: VecDeque<u8>,
    runs: VecDeque<Run>,
    /// The length of each frame that the link has taken and the peer has not acknowledged.
    in_flight: VecDeque<usize>,
    intent: Intent,
    was_connected: bool,
    /// The first thing that went wrong. No data passes after it.
    fault: Option<Fault>,
    is_closed: bool,
    reader: Option<Waker>,
    writer: Option<Waker>,
}

/// The program's side.
impl Buffers {
    pub fn poll_connected(&mut self, cx: &Context) -> Poll<io::Result<()>> {
        match (self.was_connected, self.is_closed) {
            (true, _) => Poll::Ready(Ok(())),
            (false, true) => Poll::Ready(Err(self.why_unusable())),
            (false, false) => wait(&mut self.writer, cx),
        }
    }

    pub fn poll_read(&mut self, cx: &Context, buf: &mut ReadBuf) -> Poll<io::Result<()>> {
        if self.unread.is_empty() && buf.remaining() > 0 {
            return self.poll_end_of_data(cx);
        }
        while let Some(frame) = self.unread.front_mut().filter(|_| buf.remaining() > 0) {
            let len = frame.len().min(buf.remaining());
            buf.put_slice(frame.drain(..len).as_slice());
            let is_spent = self.unread.pop_front_if(|frame| frame.is_empty()).is_some();
            self.note_read(len + usize::from(is_spent) * FRAME_COST);
        }
        Poll::Ready(Ok(()))
    }

    pub fn poll_read_frame(&mut self, cx: &Context) -> Poll<io::Result<Option<Vec<u8>>>> {
        let Some(frame) = self.unread.pop_front() else {
            return self.poll_end_of_data(cx).map_ok(|()| None);
        };
        self.note_read(frame.len() + FRAME_COST);
        Poll::Ready(Ok(Some(frame)))
    }

    /// Takes all of a frame or nothing, and of other bytes as many as fit.
    pub fn poll_write(
        &mut self,
        cx: &Context,
        bytes: &[u8],
        is_frame: bool,
    ) -> Poll<io::Result<usize>> {
        if self.is_closed || self.intent != Intent::Stay {
            return Poll::Ready(Err(self.why_unusable()));
        }
        let len = bytes.len().min(MOST_UNSENT - self.unsent.len());
        if len < bytes.len() && (is_frame || len == 0) {
            return wait(&mut self.writer, cx);
        }
        self.unsent.extend(&bytes[..len]);
        match self.runs.back_mut() {
            Some(run) if !run.is_frame && !is_frame => run.len += len,
            _ => self.runs.extend((len > 0).then_some(Run { len, is_frame })),
        }
        Poll::Ready(Ok(len))
    }

    pub fn poll_flush(&mut self, cx: &Context) -> Poll<io::Result<()>> {
        match self.unacknowledged() {
            0 => Poll::Ready(Ok(())),
            _ if self.is_closed || self.fault.is_some() => Poll::Ready(Err(self.why_unusable())),
            _ => wait(&mut self.writer, cx),
        }
    }

    /// Returns whether that is news.
    pub fn finish(&mut self) -> bool {
        let is_news = self.intent == Intent::Stay;
        if is_news {
            self.intent = Intent::Finish;
        }
        is_news
    }

    pub fn poll_finished(&mut self, cx: &Context) -> Poll<io::Result<()>> {
        match self.is_closed {
            false => wait(&mut self.writer, cx),
            true if self.fault.is_none() && self.unacknowledged() == 0 => Poll::Ready(Ok(())),
            true => Poll::Ready(Err(self.why_unusable())),
        }
    }

    pub fn unacknowledged(&self) -> usize {
        self.unsent.len() + self.in_flight.iter().sum::<usize>()
    }

    fn note_read(&mut self, cost: usize) {
        self.unread_cost -= cost;
        self.is_busy &= self.unread_cost > UNREAD_UNTIL_BUSY / 2;
    }

    fn poll_end_of_data(&mut self, cx: &Context) -> Poll<io::Result<()>> {
        match &self.fault {
            Some(fault) => Poll::Ready(Err(fault.clone().into())),
            None if self.is_closed => Poll::Ready(Ok(())),
            None => wait(&mut self.reader, cx),
        }
    }

    fn why_unusable(&self) -> io::Error {
        let peer = self.peer;
        let message = match (&self.fault, self.unacknowledged()) {
            (Some(fault), _) => return fault.clone().into(),
            (None, lost @ 1..) if self.is_closed => {
                format!("{peer} disconnected before it had acknowledged the last {lost} bytes")
            }
            _ if self.intent == Intent::Stay => CloseReason::Remote.describe(peer),
            _ => format!("the link to {peer} has been shut down"),
        };
        io::Error::new(ErrorKind::BrokenPipe, message)
    }
}

/// The radio's side.
impl Buffers {
    pub fn connect(&mut self) {
        self.was_connected = true;
        wake(&mut self.writer);
    }

    pub fn receive(&mut self, frame: Vec<u8>) {
        if frame.is_empty() || self.fault.is_some() {
            return;
        }
        let cost = self.unread_cost + frame.len() + FRAME_COST;
        if cost > MOST_UNREAD {
            let message = format!(
                "{} has sent more than {} KiB that were not read, and could not be made to wait; \
                 read sooner, or use a KISS port, through which it can",
                self.peer,
                MOST_UNREAD >> 10
            );
            return self.hang_up(Fault::new(ErrorKind::QuotaExceeded, message));
        }
        self.unread.push_back(frame);
        self.unread_cost = cost;
        self.is_busy |= cost >= UNREAD_UNTIL_BUSY;
        wake(&mut self.reader);
    }

    pub fn next_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        let run = self.runs.front_mut().filter(|_| self.fault.is_none())?;
        let len = run.len.min(if run.is_frame { size.limit } else { size.preferred });
        run.len -= len;
        self.runs.pop_front_if(|run| run.len == 0);
        self.in_flight.push_back(len);
        wake(&mut self.writer);
        Some(self.unsent.drain(..len).collect())
    }

    pub fn acknowledge(&mut self, frames: usize) {
        self.in_flight.drain(..frames.min(self.in_flight.len()));
        wake(&mut self.writer);
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    /// Whether the link is to end now.
    pub fn wants_disconnect(&self) -> bool {
        self.is_hung_up() || self.intent == Intent::Finish && self.unacknowledged() == 0
    }

    pub fn is_hung_up(&self) -> bool {
        self.intent == Intent::HangUp
    }

    /// Ends the link without waiting for anything, and tells its user why.
    pub fn hang_up(&mut self, fault: Fault) {
        self.intent = Intent::HangUp;
        self.fail(Some(fault));
    }

    /// The link is gone. Only the first word on that counts.
    pub fn close(&mut self, fault: Option<Fault>) {
        self.fail(fault);
        self.is_closed = true;
    }

    fn fail(&mut self, fault: Option<Fault>) {
        if !self.is_closed {
            self.fault = self.fault.take().or(fault);
        }
        wake(&mut self.reader);
        wake(&mut self.writer);
    }
}

fn wait<T>(waker: &mut Option<Waker>, cx: &Context) -> Poll<T> {
    *waker = Some(cx.waker().clone());
    Poll::Pending
}

fn wake(waker: &mut Option<Waker>) {
    waker.take().into_iter().for_each(Waker::wake);
}
