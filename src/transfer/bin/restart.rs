//! The one thing that is looked for in a plain stream: a sender's starting afresh.
//!
//! One whose file does not start with our fragment aborts and offers it again, before any data.

use super::{Offer, element::ABORTS};

/// Room for an abort, a few words and an offer.
const MOST_HELD: usize = 512;

/// What the bytes are that have followed our request to resume.
#[derive(Debug, PartialEq, Eq)]
pub enum Opening {
    Undecided,
    Data,
    /// An abort of this length, and behind it the same file is offered again.
    Restart(usize),
}

pub fn judge(bytes: &[u8], offer: &Offer) -> Opening {
    let Some(len) = abort_at_start(bytes) else {
        let may_become_one = ABORTS.iter().any(|it| it.starts_with(bytes));
        return if may_become_one { Opening::Undecided } else { Opening::Data };
    };
    let lines = bytes[len..].split_inclusive(|byte| b"\r\n".contains(byte));
    let mut whole = lines.filter_map(|line| line.strip_suffix(b"\r").or(line.strip_suffix(b"\n")));
    match whole.any(|line| offer.is_repeated_by(line)) {
        true => Opening::Restart(len),
        false if bytes.len() < MOST_HELD => Opening::Undecided,
        false => Opening::Data,
    }
}

/// The length of the abort with which `bytes` start, if they do.
pub fn abort_at_start(bytes: &[u8]) -> Option<usize> {
    ABORTS.iter().find(|it| bytes.starts_with(it)).map(|it| it.len())
}
