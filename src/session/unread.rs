//! Received bytes that the mode has yet to take.
//!
//! Some things count only at the start or the end of a frame: an offer, a protocol's signal, a
//! cancel. A stream has no frames, so here it is cut where the sender's would have ended. What may
//! be the first half of such a thing waits for the rest, or for a silence.

use std::collections::VecDeque;

use super::mode::Mode;
use crate::transfer::{
    Opening,
    bin::{ABORTS, Offer},
};

/// A line that has not ended by now is none.
const LONGEST_LINE: usize = 512;
/// What ends a wait for a caller's first packet: a cancel, unless the key for it has been pressed
/// only once, and the start of a B Plus packet.
const BEFORE_FIRST_PACKET: &[&[u8]] = &[b"\x18\x18", b"\x10B"];

#[derive(Default)]
pub struct Unread {
    pieces: VecDeque<Vec<u8>>,
    /// Nothing has followed what was waiting.
    is_overdue: bool,
}

/// What the bytes are going to be taken for.
pub enum Reading<'a> {
    /// They are frames, or a protocol that minds no cut is reading.
    AsTheyCame,
    Text(Text<'a>),
    WholeLines,
    /// Anything, but these mean something at the start.
    Marks(&'static [&'static [u8]]),
    /// The same, for what means something only in a frame of its own.
    Elements(&'static [&'static [u8]]),
}

pub struct Text<'a> {
    /// The line that has been begun.
    pub line: &'a [u8],
    /// An offer may be joined to any words, not only to a prompt.
    pub is_offer_due: bool,
    /// It opens the protocol of a command that has just been refused.
    pub refused_signal: Option<&'static [u8]>,
}

impl<'a> Reading<'a> {
    pub fn of_stream(mode: &Mode, text: Text<'a>) -> Self {
        match mode {
            Mode::Text | Mode::Expecting(_) => Self::Text(text),
            Mode::Asking(question) => match &question.opening {
                Some(Opening::Line { offer, .. }) if offer.is_in_runs() => Self::WholeLines,
                Some(Opening::Line { .. }) if question.frames.is_empty() => Self::Elements(ABORTS),
                Some(Opening::Line { .. }) => Self::AsTheyCame,
                _ => Self::Marks(&[b"//"]),
            },
            Mode::Transfer(active) if active.way_out.is_some() && active.transfer.awaits_peer() => {
                Self::Marks(BEFORE_FIRST_PACKET)
            }
            Mode::Transfer(_) => Self::AsTheyCame,
        }
    }

    /// How many of the bytes go together. Not set: that depends on what follows.
    fn cut(&self, bytes: &[u8]) -> Option<usize> {
        match self {
            Self::AsTheyCame => Some(bytes.len()),
            Self::Text(text) => text.cut(bytes),
            Self::WholeLines => {
                end_of_line(bytes).or((bytes.len() > LONGEST_LINE).then_some(bytes.len()))
            }
            Self::Marks(marks) => (!is_half_of(marks, bytes)).then_some(bytes.len()),
            Self::Elements(elements) => {
                let whole = elements.iter().find(|it| bytes.starts_with(it));
                whole.map(|it| it.len()).or_else(|| Self::Marks(elements).cut(bytes))
            }
        }
    }
}

impl Text<'_> {
    fn cut(&self, bytes: &[u8]) -> Option<usize> {
        let is_word = |rest: &[u8]| rest.first().is_some_and(u8::is_ascii_alphanumeric);
        if let Some(signal) = self.refused_signal
            && bytes.strip_prefix(signal).is_some_and(|rest| !is_word(rest))
        {
            return Some(signal.len());
        }
        let end = end_of_line(bytes).unwrap_or(bytes.len());
        let may_be_offer = |at: &usize| {
            let rest = &bytes[*at..];
            Offer::is_begun_by(rest) || is_half_of(Offer::STARTS, rest)
        };
        match (0..end).filter(may_be_offer).find(|&at| self.lets_offer_follow(&bytes[..at])) {
            Some(0) => return Offer::is_begun_by(bytes).then_some(end),
            Some(at) => return Some(at),
            // The reader would take it for one, only because the stream was cut here.
            None if Offer::is_begun_by(bytes) => return Some(1),
            None => {}
        }
        let ends_in_half_a_signal =
            bytes[..end].last().copied().is_some_and(Opening::may_start_signal);
        Some(end - usize::from(ends_in_half_a_signal)).filter(|&len| len > 0)
    }

    /// Whether an offer can start behind the line so far and `more`.
    fn lets_offer_follow(&self, more: &[u8]) -> bool {
        let before = [self.line, more].concat();
        let is_behind_words = self.is_offer_due || before.trim_ascii_end().ends_with(b">");
        before.is_empty() || is_behind_words && !Offer::is_begun_by(&before)
    }
}

impl Unread {
    pub fn push(&mut self, bytes: Vec<u8>) {
        self.pieces.push_back(bytes);
    }

    /// Has these come next, in their order.
    pub fn put_back(
        &mut self,
        pieces: impl IntoIterator<Item = Vec<u8>, IntoIter: DoubleEndedIterator>,
    ) {
        let pieces = pieces.into_iter().rev().filter(|piece| !piece.is_empty());
        pieces.for_each(|piece| self.pieces.push_front(piece));
    }

    pub fn next(&mut self, reading: &Reading) -> Option<Vec<u8>> {
        let is_overdue = std::mem::take(&mut self.is_overdue);
        let mut bytes = self.pieces.pop_front()?;
        loop {
            if let Some(len) = reading.cut(&bytes) {
                self.put_back([bytes.split_off(len)]);
                return Some(bytes);
            } else if let Some(more) = self.pieces.pop_front() {
                bytes.extend(more);
            } else if is_overdue {
                return Some(bytes);
            } else {
                self.pieces.push_back(bytes);
                return None;
            }
        }
    }

    /// Whether bytes wait for what follows them. Only between inputs is that all that it holds.
    pub fn is_waiting(&self) -> bool {
        !self.pieces.is_empty()
    }

    /// Lets them be taken as they are.
    pub fn stop_waiting(&mut self) {
        self.is_overdue = self.is_waiting();
    }
}

/// Whether the bytes are the start of one of the marks, and not all of it.
fn is_half_of(marks: &[&[u8]], bytes: &[u8]) -> bool {
    marks.iter().any(|mark| mark.len() > bytes.len() && mark.starts_with(bytes))
}

fn end_of_line(bytes: &[u8]) -> Option<usize> {
    let at = bytes.iter().position(|byte| b"\r\n".contains(byte))?;
    Some(at + 1 + usize::from(bytes[at..].starts_with(b"\r\n")))
}
