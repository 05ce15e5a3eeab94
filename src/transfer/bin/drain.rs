//! Swallows the data that still arrives after we have refused or aborted a file.
//!
//! Nothing marks its end, and it must never be shown or obeyed. So it lasts until the announced
//! length is used up, the sender aborts too, or it falls silent.

use std::time::Duration;

use super::element::{is_abort, is_typed, may_become_typed};

/// A sender that has gone on for this long after being told is not going to stop.
const MOST_IGNORED: u64 = 32 * 1024;

/// How a mailbox that has waited for our answer takes a refusal.
const WITHDRAWN: &[u8] = b"BIN-TX aborted";

/// What a frame means to a [`Drain`].
#[derive(Debug, PartialEq, Eq)]
pub enum Flow<'a> {
    Swallowed,
    /// The data is over, and these bytes are text again.
    Over(&'a [u8]),
    /// No more data is going to come, and this is all the text so far.
    Withdrawn(Vec<u8>),
    Endless,
}

#[derive(Debug)]
pub struct Drain {
    remaining: u64,
    /// No data has come, so the sender may be one that waits for the answer.
    may_be_waiting: bool,
    ignored: u64,
    /// What has come, for as long as it may be [`WITHDRAWN`].
    start: Option<Vec<u8>>,
    /// On a stream: what may become a typed line.
    line: Vec<u8>,
}

impl Drain {
    /// For `remaining` bytes that only some senders send. A typed line shows that this one does not.
    pub fn in_case(remaining: u64) -> Self {
        Self { may_be_waiting: true, ..Self::of(remaining) }
    }

    pub fn of(remaining: u64) -> Self {
        Self {
            remaining,
            may_be_waiting: false,
            ignored: 0,
            start: Some(Vec::new()),
            line: Vec::new(),
        }
    }

    pub fn is_over(&self) -> bool {
        self.remaining == 0
    }

    pub fn timeout(&self) -> Duration {
        Duration::from_secs(if self.may_be_waiting { 10 } else { 30 })
    }

    /// `was_told`: our refusal or abort reached the sender before this frame left it.
    pub fn swallow<'a>(&mut self, frame: &'a [u8], was_told: bool) -> Flow<'a> {
        if let Some(text) = self.find_withdrawal(frame) {
            Flow::Withdrawn(text)
        } else if is_abort(frame) {
            Flow::Over(&[])
        } else if self.may_be_waiting && was_told && is_typed(frame, self.remaining) {
            Flow::Over(frame)
        } else {
            self.count(frame, was_told)
        }
    }

    /// The same for a piece of a stream, where only the first line can show that no data comes.
    pub fn swallow_stream<'a>(&mut self, bytes: &'a [u8], was_told: bool) -> Flow<'a> {
        if let Some(text) = self.find_withdrawal(bytes) {
            return Flow::Withdrawn(text);
        } else if !(self.may_be_waiting && was_told) {
            return self.count(bytes, was_told);
        }
        let all = [&std::mem::take(&mut self.line), bytes].concat();
        let first = all.split_inclusive(|&byte| byte == b'\r').next().unwrap_or_default();
        if is_typed(first, self.remaining) {
            return Flow::Withdrawn(all);
        } else if may_become_typed(&all) {
            self.line = all;
            return Flow::Swallowed;
        }
        match self.count(&all, was_told) {
            Flow::Over(rest) => Flow::Withdrawn(rest.into()),
            Flow::Endless => Flow::Endless,
            _ => Flow::Swallowed,
        }
    }

    fn find_withdrawal(&mut self, bytes: &[u8]) -> Option<Vec<u8>> {
        let start = [&self.start.take()?, bytes].concat();
        let text = start.strip_prefix(b"\r").unwrap_or(&start);
        if text.starts_with(WITHDRAWN) {
            return Some(start);
        }
        self.start = WITHDRAWN.starts_with(text).then_some(start);
        None
    }

    /// Swallows bytes that are known to be data, as far as the file goes.
    pub fn count<'a>(&mut self, frame: &'a [u8], was_told: bool) -> Flow<'a> {
        let len = frame.len() as u64;
        if len >= self.remaining {
            return Flow::Over(&frame[self.remaining as usize..]);
        }
        self.may_be_waiting &= frame.is_empty();
        self.remaining -= len;
        self.ignored += if was_told { len } else { 0 };
        if self.ignored > MOST_IGNORED { Flow::Endless } else { Flow::Swallowed }
    }
}
