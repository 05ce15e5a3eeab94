//! Swallows the data that still arrives after we have refused or aborted a file.
//!
//! Nothing marks its end, and it must never be shown or obeyed. So it lasts until the announced
//! length is used up, the sender aborts too, or it falls silent.

use std::time::Duration;

use super::element::{is_abort, is_typed};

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
    /// No data is going to come, and this is all the text so far.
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
}

impl Drain {
    /// For `remaining` bytes that only some senders send. A typed line shows that this one does not.
    pub fn in_case(remaining: u64) -> Self {
        Self { may_be_waiting: true, ..Self::of(remaining) }
    }

    pub fn of(remaining: u64) -> Self {
        Self { remaining, may_be_waiting: false, ignored: 0, start: Some(Vec::new()) }
    }

    pub fn is_over(&self) -> bool {
        self.remaining == 0
    }

    pub fn timeout(&self) -> Duration {
        Duration::from_secs(if self.may_be_waiting { 10 } else { 30 })
    }

    /// `was_told`: our refusal or abort reached the sender before this frame left it.
    pub fn swallow<'a>(&mut self, frame: &'a [u8], was_told: bool) -> Flow<'a> {
        let len = frame.len() as u64;
        if let Some(start) = self.start.take().map(|start| [&start, frame].concat()) {
            let text = start.strip_prefix(b"\r").unwrap_or(&start);
            if text.starts_with(WITHDRAWN) {
                return Flow::Withdrawn(start);
            }
            self.start = WITHDRAWN.starts_with(text).then_some(start);
        }
        if is_abort(frame) {
            return Flow::Over(&[]);
        } else if self.may_be_waiting && was_told && is_typed(frame, self.remaining) {
            return Flow::Over(frame);
        } else if len >= self.remaining {
            return Flow::Over(&frame[self.remaining as usize..]);
        }
        self.may_be_waiting &= frame.is_empty();
        self.remaining -= len;
        self.ignored += if was_told { len } else { 0 };
        if self.ignored > MOST_IGNORED { Flow::Endless } else { Flow::Swallowed }
    }
}
