//! The stream in blocks, each packed by whichever method makes it smallest.

use super::piece::Kind;
use crate::{
    compress::{self, MAX_BLOCK, Method},
    transfer::fields::{Fields, Garbled, put_number},
};

/// How much of the stream before a block the mixer learns first.
pub const CONTEXT: usize = 8 * 1024;

/// For an offer above this size, the best compression would cost minutes of processor time.
pub const LARGE: u64 = 1 << 20;

/// How hard to try.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    Quick,
    UpTo(Method),
}

/// The end of the stream so far, which both ends know.
#[derive(Default)]
pub struct History(Vec<u8>);

impl History {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, stream: &[u8]) {
        self.0.extend(&stream[stream.len().saturating_sub(CONTEXT)..]);
        self.0.drain(..self.0.len().saturating_sub(CONTEXT));
    }

    /// The message for the next block.
    pub fn pack(&self, block: &[u8], effort: Effort) -> (Kind, Vec<u8>) {
        let packed = match effort {
            Effort::Quick => compress::pack_quickly(block),
            Effort::UpTo(method) => compress::pack(&self.0, block, method),
        };
        let mut message = Vec::new();
        put_number(
            &mut message,
            (block.len() as u64) << 1 | u64::from(packed.method == Method::Mixer),
        );
        put_number(&mut message, packed.bytes.len() as u64);
        message.extend(packed.bytes);
        if message.len() < block.len() {
            (Kind::Packed, message)
        } else {
            (Kind::Plain, block.into())
        }
    }

    /// The part of the stream in a message. It is added to the history.
    pub fn unpack(
        &mut self,
        kind: Kind,
        message: &[u8],
        strongest: Method,
    ) -> Result<Vec<u8>, Garbled> {
        self.peek(kind, message, strongest).inspect(|block| self.add(block))
    }

    /// The same, leaving the history as it is.
    pub fn peek(&self, kind: Kind, message: &[u8], strongest: Method) -> Result<Vec<u8>, Garbled> {
        Ok(match kind {
            Kind::Plain => message.into(),
            _ => {
                let head = Head::of(message).filter(|it| it.is_whole() && it.method <= strongest);
                let Head { method, len, packed, .. } = head.ok_or(Garbled)?;
                compress::unpack(method, &self.0, packed, len).map_err(|_| Garbled)?
            }
        })
    }

    /// As much as is certain of a message that was cut short.
    pub fn salvage(&self, kind: Kind, start: &[u8], strongest: Method) -> Vec<u8> {
        match Head::of(start).filter(|head| head.method <= strongest) {
            _ if kind == Kind::Plain => start.into(),
            Some(Head { method, len, packed, .. }) => {
                compress::salvage(method, &self.0, packed, len)
            }
            None => Vec::new(),
        }
    }
}

/// About how much of the stream the start of a message stands for.
pub fn worth(kind: Kind, start: &[u8]) -> u64 {
    match Head::of(start) {
        _ if kind == Kind::Plain => start.len() as u64,
        Some(head) => head.len as u64 * head.packed.len() as u64 / head.packed_len.max(1) as u64,
        None => 0,
    }
}

/// The start of a packed block.
pub struct Head<'a> {
    pub method: Method,
    pub len: usize,
    packed_len: usize,
    /// As far as it has come.
    packed: &'a [u8],
}

impl<'a> Head<'a> {
    pub fn of(message: &'a [u8]) -> Option<Self> {
        let mut fields = Fields(message);
        let shape = fields.count(2 * MAX_BLOCK + 1).ok()?;
        let method = if shape & 1 == 1 { Method::Mixer } else { Method::Brotli };
        let packed_len = fields.count(shape >> 1).ok()?;
        Some(Self { method, len: shape >> 1, packed_len, packed: fields.0 })
    }

    /// How many bytes the message still lacks.
    pub fn to_come(&self) -> usize {
        self.packed_len.saturating_sub(self.packed.len())
    }

    fn is_whole(&self) -> bool {
        self.packed.len() == self.packed_len
    }
}
