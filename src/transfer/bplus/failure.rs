//! The `F` packet: why one side gives up.

use crate::{store::StoreError, text::printable, transfer::Failure};

/// The first byte of an `F` packet.
pub mod code {
    pub const ABORT: u8 = b'A';
    pub const CAPACITY: u8 = b'C';
    pub const ERROR: u8 = b'E';
    pub const IO: u8 = b'I';
    pub const MISSING: u8 = b'M';
    pub const UNSUPPORTED: u8 = b'N';
    pub const SEQUENCE: u8 = b'S';
    pub const RESUME: u8 = b'r';
}

/// The most text that we put behind a code, so that it fits the smallest block.
const MAX_TEXT: usize = 100;

/// Our reason to give up, for the operator and for the peer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    pub code: u8,
    pub failure: Failure,
}

impl Fault {
    pub const CANCELLED: Self = Self { code: code::ABORT, failure: Failure::Cancelled };

    pub fn protocol(code: u8, what: impl Into<String>) -> Self {
        Self { code, failure: Failure::Protocol(what.into()) }
    }

    pub fn damaged(code: u8, what: impl Into<String>) -> Self {
        Self { code, failure: Failure::Damaged(what.into()) }
    }

    pub fn timed_out(waiting_for: &'static str) -> Self {
        Self { code: code::ERROR, failure: Failure::TimedOut(waiting_for) }
    }

    /// A packet of this type has no place here.
    pub fn unexpected(kind: u8) -> Self {
        let what = format!("it sent an unexpected `{}` packet", kind.escape_ascii());
        Self::protocol(code::UNSUPPORTED, what)
    }

    pub fn unreadable(error: StoreError) -> Self {
        Self { code: code::IO, failure: error.into() }
    }

    pub fn unwritable(error: StoreError) -> Self {
        Self { code: code::CAPACITY, failure: error.into() }
    }

    pub fn body(&self) -> Vec<u8> {
        let text = match &self.failure {
            Failure::Store(error) => error.for_peer.as_str(),
            Failure::TimedOut(_) => "timed out",
            _ => "",
        };
        std::iter::once(self.code).chain(text.bytes().take(MAX_TEXT)).collect()
    }
}

/// The peer's reason to give up.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Complaint {
    pub code: Option<u8>,
    /// Printable.
    pub reason: String,
}

impl Complaint {
    pub fn parse(body: &[u8]) -> Self {
        let uncoded = || Self { code: None, reason: printable(body) };
        // RLogin leaves the code out and ends with NUL: the `A` of its "Aborted" is no code.
        let ([code, text @ ..], false) = (body, body.len() > 2 && body.ends_with(&[0])) else {
            return uncoded();
        };
        let meaning = match *code {
            code::ABORT => "cancelled",
            code::CAPACITY => "cannot store the file",
            code::ERROR => "error",
            code::IO => "I/O error",
            code::MISSING => "file not found",
            code::UNSUPPORTED => "not supported",
            code::SEQUENCE => "packets out of sequence",
            code::RESUME => "resume refused",
            _ => return uncoded(),
        };
        let reason = match printable(text).trim() {
            "" => meaning.into(),
            text => format!("{meaning} ({text})"),
        };
        Self { code: Some(*code), reason }
    }
}
