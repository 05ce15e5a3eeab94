//! The stream, once it is unpacked: for each file in turn, the steps that make it.

use crate::transfer::fields::{Fields, Garbled, put_number};

/// No step is longer, without the bytes that follow it.
pub const LONGEST_STEP: usize = 18;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// So many bytes of the file follow.
    Bytes(u64),
    /// All that it still lacks follow.
    Rest,
    /// These chunks of the older form come next.
    Chunks { first: u64, count: u64 },
    /// The fragment is its start.
    Fragment,
    /// The sender cannot read it any more, and goes on to the next.
    Withdrawn,
}

impl Step {
    /// For as much of a file that lacks `missing` bytes as a block with this `room` takes.
    pub fn filling(missing: u64, room: usize) -> Self {
        let fits = room.saturating_sub(LONGEST_STEP).max(1) as u64;
        if missing <= fits { Self::Rest } else { Self::Bytes(fits) }
    }

    pub fn encode(self, stream: &mut Vec<u8>) {
        match self {
            // To the compressor, a line end is the least surprise between two texts.
            Self::Rest => stream.push(b'\n'),
            Self::Bytes(len) => put_number(stream, len << 2),
            Self::Chunks { first, count } => {
                put_number(stream, count << 2 | 1);
                put_number(stream, first);
            }
            Self::Fragment => stream.push(2),
            Self::Withdrawn => stream.push(3),
        }
    }

    fn decode(fields: &mut Fields) -> Result<Self, Garbled> {
        Ok(match fields.number()? {
            2 => Self::Fragment,
            3 => Self::Withdrawn,
            10 => Self::Rest,
            code @ 4.. if code & 3 == 0 => Self::Bytes(code >> 2),
            code @ 4.. if code & 3 == 1 => {
                Self::Chunks { first: fields.number()?, count: code >> 2 }
            }
            _ => return Err(Garbled),
        })
    }
}

/// What the stream does to the present file.
#[derive(Debug, PartialEq, Eq)]
pub enum Move<'a> {
    Bytes(&'a [u8]),
    Chunks { first: u64, count: u64 },
    Fragment,
    Withdrawn,
}

/// Reads the stream, however it is cut.
#[derive(Default)]
pub struct StepReader {
    unfinished: Vec<u8>,
    bytes_due: u64,
}

impl StepReader {
    /// Takes the next move off `stream`, for a file that lacks `missing` bytes.
    pub fn next<'a>(
        &mut self,
        stream: &mut &'a [u8],
        missing: u64,
    ) -> Result<Option<Move<'a>>, Garbled> {
        while self.bytes_due == 0 {
            let Some(&byte) = stream.split_off_first() else { return Ok(None) };
            self.unfinished.push(byte);
            let step = match Step::decode(&mut Fields(&self.unfinished)) {
                Ok(step) => step,
                Err(Garbled) if self.may_go_on() => continue,
                Err(garbled) => return Err(garbled),
            };
            self.unfinished.clear();
            match step {
                Step::Bytes(len) if len > missing => return Err(Garbled),
                Step::Bytes(len) => self.bytes_due = len,
                Step::Rest => self.bytes_due = missing,
                Step::Chunks { first, count } => return Ok(Some(Move::Chunks { first, count })),
                Step::Fragment => return Ok(Some(Move::Fragment)),
                Step::Withdrawn => return Ok(Some(Move::Withdrawn)),
            }
        }
        let len = self.bytes_due.min(stream.len() as u64);
        self.bytes_due -= len;
        Ok(stream.split_off(..len as usize).filter(|it| !it.is_empty()).map(Move::Bytes))
    }

    /// How many bytes of the file follow before the next step.
    pub fn bytes_due(&self) -> u64 {
        self.bytes_due
    }

    pub fn is_between_steps(&self) -> bool {
        self.bytes_due == 0 && self.unfinished.is_empty()
    }

    fn may_go_on(&self) -> bool {
        let numbers = self.unfinished.iter().filter(|byte| byte.is_ascii()).count();
        let wants = if self.unfinished[0] & 3 == 1 { 2 } else { 1 };
        numbers < wants && self.unfinished.len() < LONGEST_STEP
    }
}
