//! XMODEM, with a sum or a CRC and blocks of 128 or 1024 bytes.
//!
//! ACK and NAK carry no number, so on a slow link one needless repeat can put the sender a block
//! ahead for good. Both ends therefore wait where the classic protocol would repeat.

mod block;
mod drain;
mod receiver;
mod sender;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use self::block::WANT_CRC;
use self::{receiver::Receiver, sender::Sender};
use super::Transfer;
use crate::store::{Inbox, Source};

/// How often one block may go wrong.
const MOST_ERRORS: u32 = 10;

/// Sends a file once the peer asks for it, in blocks of 1024 bytes if `long_blocks`.
pub fn send(source: Box<dyn Source>, long_blocks: bool, settings: Settings) -> Box<dyn Transfer> {
    Box::new(Sender::new(source, long_blocks, settings))
}

/// Asks for a file and stores it as `name`.
pub fn receive(name: &str, inbox: Box<dyn Inbox>, settings: Settings) -> Box<dyn Transfer> {
    Box::new(Receiver::new(name, inbox, settings))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Settings {
    pub timeout: Duration,
    /// How long a receiver waits for the first block.
    pub start_timeout: Duration,
    /// Line ends are CR LF on the wire, and the Ctrl-Zs at the end are padding.
    pub text: bool,
    /// A receiver of text leaves them so.
    pub keeps_line_ends: bool,
    /// The bytes on the wire before the padding, which the data must reach.
    pub size: Option<u64>,
    /// A receiver never asks for a CRC.
    pub only_sum: bool,
    /// How long the link may keep what the peer has said waiting.
    pub turn: Duration,
}

impl Settings {
    pub fn new(timeout: Duration) -> Self {
        Self {
            timeout,
            start_timeout: timeout,
            text: false,
            keeps_line_ends: false,
            size: None,
            only_sum: false,
            turn: Duration::ZERO,
        }
    }
}
