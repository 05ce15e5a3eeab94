//! Packets, their numbers, and the control codes around them.

pub use super::quoting::DLE;
use super::{check::Check, quoting::QuoteSet};

pub const ETX: u8 = 0x03;
pub const ENQ: u8 = 0x05;
pub const NAK: u8 = 0x15;
/// Follows a packet under the later check methods, as a hint to networks. It means nothing.
pub const RS: u8 = 0x1E;

/// The largest body, before quoting. Some peers send this much whatever was agreed.
pub const MAX_BODY: usize = 2048;

/// The packet types.
pub mod kind {
    pub const PARAMETERS: u8 = b'+';
    /// Interim B's question about applications.
    pub const APPLICATION: u8 = b'?';
    pub const TRANSFER: u8 = b'T';
    pub const DATA: u8 = b'N';
    pub const FAILURE: u8 = b'F';
    /// A part of a transport-layer message, with more to come.
    pub const MORE: u8 = b'M';
    /// The last part of a transport-layer message.
    pub const LAST: u8 = b'L';
}

/// A packet number, from 0 to 9.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Seq(u8);

impl Seq {
    pub fn from_digit(digit: u8) -> Option<Self> {
        digit.is_ascii_digit().then(|| Self(digit - b'0'))
    }

    pub fn digit(self) -> u8 {
        b'0' + self.0
    }

    pub fn next(self) -> Self {
        Self((self.0 + 1) % 10)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet {
    pub seq: Seq,
    pub kind: u8,
    pub body: Vec<u8>,
}

impl Packet {
    /// The packet as it is sent, without any RS.
    pub fn encode(&self, check: Check, quoted: QuoteSet) -> Vec<u8> {
        let head = [self.seq.digit(), self.kind];
        let covered = [&head[..], &self.body, &[ETX]].concat();
        let mut wire = [[DLE, b'B'], head].concat();
        quoted.quote(&self.body, &mut wire);
        wire.push(ETX);
        quoted.quote(&check.of(&covered), &mut wire);
        wire
    }
}
