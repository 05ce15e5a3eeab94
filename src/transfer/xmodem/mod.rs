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

/// What becomes of the bytes that fill up the last block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Padding {
    /// They stay, since real data can look the same.
    Keep,
    /// The file is cut to this size, which the data must reach.
    Size(u64),
    /// The Ctrl-Zs at the end are removed.
    Text,
}

/// Sends a file once the peer asks for it, in blocks of 1024 bytes if `long_blocks`.
pub fn send(source: Box<dyn Source>, long_blocks: bool, timeout: Duration) -> Box<dyn Transfer> {
    Box::new(Sender::new(source, long_blocks, timeout))
}

/// Asks for a file and stores it as `name`.
pub fn receive(
    name: &str,
    inbox: Box<dyn Inbox>,
    padding: Padding,
    timeout: Duration,
) -> Box<dyn Transfer> {
    Box::new(Receiver::new(name, inbox, padding, timeout))
}
