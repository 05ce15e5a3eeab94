//! What XMODEM and YAPP have in common: a byte stream that opens with the peer's prompt.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use crate::{
    store::Sink,
    text::printable,
    transfer::{Event, Failure},
};

/// The longest round trip that we allow for, with a margin.
pub const ROUND_TRIP: Duration = Duration::from_secs(22);
/// A silence this long ends a burst from the peer.
pub const LULL: Duration = Duration::from_secs(5);
/// A peer that sends this much after a cancel is not going to stop.
pub const MOST_SWALLOWED: usize = 64 * 1024;

/// How long after the link's delivery of a message what arrives may still be older than it.
const CROSSING: Duration = Duration::from_secs(3);
const SHORTEST_RETRY: Duration = Duration::from_secs(30);
const LONGEST_REASON: usize = 200;

/// The time in which what the peer sends may have crossed a message of ours.
#[derive(Debug, Clone, Copy)]
pub struct RoundTrip {
    ends: Instant,
    is_delivered: bool,
    /// How long the link may keep what the peer has said waiting.
    turn: Duration,
}

impl RoundTrip {
    pub fn starting(now: Instant, turn: Duration) -> Self {
        Self { ends: now + ROUND_TRIP, is_delivered: false, turn }
    }

    pub fn note_delivery(&mut self, now: Instant) {
        if !std::mem::replace(&mut self.is_delivered, true) {
            self.ends = self.ends.max(now + CROSSING + self.turn);
        }
    }

    pub fn is_delivered(self) -> bool {
        self.is_delivered
    }

    pub fn is_over(self, now: Instant) -> bool {
        self.is_delivered && now >= self.ends
    }
}

/// A transfer's output, and what it needs to give up on a peer that does not answer.
pub struct ByteStream {
    /// Each message starts a frame.
    messages: VecDeque<Vec<u8>>,
    /// Part of the first message has been pulled.
    is_mid_message: bool,
    events: VecDeque<Event>,
    /// The peer's latest line of text.
    line: Vec<u8>,
    is_line_complete: bool,
    timeout: Duration,
    waited: Duration,
}

impl ByteStream {
    pub fn new(timeout: Duration) -> Self {
        Self {
            messages: VecDeque::new(),
            is_mid_message: false,
            events: VecDeque::new(),
            line: Vec::new(),
            is_line_complete: false,
            timeout,
            waited: Duration::ZERO,
        }
    }

    pub fn send(&mut self, message: impl Into<Vec<u8>>) {
        self.messages.push_back(message.into());
    }

    pub fn pull(&mut self, most: usize) -> Option<Vec<u8>> {
        let message = self.messages.front_mut()?;
        self.is_mid_message = message.len() > most;
        if self.is_mid_message {
            Some(message.drain(..most).collect())
        } else {
            self.messages.pop_front()
        }
    }

    pub fn has_output(&self) -> bool {
        !self.messages.is_empty()
    }

    pub fn is_mid_message(&self) -> bool {
        self.is_mid_message
    }

    /// Drops the messages not yet begun. The peer would take a cancel for the rest of the other.
    pub fn withdraw(&mut self) {
        self.messages.truncate(self.is_mid_message.into());
    }

    pub fn clear(&mut self) {
        self.messages.clear();
        self.is_mid_message = false;
    }

    pub fn report(&mut self, event: Event) {
        self.events.push_back(event);
    }

    pub fn report_failure(&mut self, failure: Failure, sink: Option<Box<dyn Sink>>) {
        self.report(Event::Failed { failure, fragment: sink.and_then(|sink| sink.keep()) });
    }

    pub fn report_leftover(&mut self, text: Vec<u8>) {
        if !text.is_empty() {
            self.report(Event::Leftover(text));
        }
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Passes on a byte of the peer's text.
    pub fn show(&mut self, byte: u8) {
        match self.events.back_mut() {
            Some(Event::Text(text)) => text.push(byte),
            _ => self.report(Event::Text(vec![byte])),
        }
        if is_line_end(byte) {
            self.is_line_complete = true;
            return;
        }
        if std::mem::take(&mut self.is_line_complete) {
            self.line.clear();
        }
        if self.line.len() < LONGEST_REASON {
            self.line.push(byte);
        }
    }

    /// The refusal in the line just shown, if it is one that no prompt can be mistaken for.
    pub fn refusal_in_text(&self) -> Option<Failure> {
        let reason = self.line.strip_prefix(b"#NO#").filter(|_| self.is_line_complete)?;
        Some(Failure::Refused(first_line(reason)))
    }

    /// A refusal for this reason or, if it is blank, for what the peer said last.
    pub fn refusal(&self, reason: &[u8]) -> Failure {
        let reason = first_line(reason);
        Failure::Refused(if reason.is_empty() { first_line(&self.line) } else { reason })
    }

    /// The failure when the peer never starts. If it answered in words, they were a refusal.
    pub fn no_start(&self, awaited: &'static str) -> Failure {
        if self.line.is_empty() { Failure::TimedOut(awaited) } else { self.refusal(b"") }
    }

    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// The silence after which a request is repeated: well over a round trip.
    pub fn retry_wait(&self) -> Duration {
        (self.timeout / 4).max(SHORTEST_RETRY).min(self.timeout)
    }

    /// Counts a wait, and says whether any of the timeout is left.
    pub fn may_retry_after(&mut self, wait: Duration) -> bool {
        self.waited += wait;
        self.waited < self.timeout
    }

    pub fn time_left(&self) -> Duration {
        self.timeout.saturating_sub(self.waited)
    }

    /// Starts to count afresh.
    pub fn set_timeout(&mut self, timeout: Duration) {
        (self.timeout, self.waited) = (timeout, Duration::ZERO);
    }
}

/// The first line that is not blank, made printable.
pub fn first_line(text: &[u8]) -> String {
    let lines = text.split(|byte| is_line_end(*byte)).map(|line| printable(line).trim().to_owned());
    lines.into_iter().find(|line| !line.is_empty()).unwrap_or_default()
}

fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}
