//! The way back to text: swallows what the peer still has in flight.

use std::time::Duration;

use super::block::{BACKSPACE, CAN, Check, SOH, STX, UNMISTAKABLE_CANS, WANT_CRC, is_control};
use crate::transfer::{
    Event,
    stream::{ByteStream, LULL, MOST_SWALLOWED, ROUND_TRIP},
};

/// What the peer may send before it learns that the transfer is over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InFlight {
    /// Control bytes at most.
    Nothing,
    /// The rest of a cancel.
    Cancel,
    /// Answers to what we sent.
    Answers,
    /// A prompt, and then requests to start.
    Requests,
    /// A prompt, and then a first block.
    FirstBlock(Check),
    /// So many bytes of one block, and then whole ones.
    Blocks(Check, usize),
    /// Data whose boundaries we have lost.
    Junk,
}

pub struct Drain {
    in_flight: InFlight,
    cans: usize,
    swallowed: usize,
    is_over: bool,
}

impl Drain {
    pub fn new(in_flight: InFlight) -> Self {
        Self { in_flight, cans: 0, swallowed: 0, is_over: in_flight == InFlight::Nothing }
    }

    pub fn take(&mut self, bytes: &[u8], stream: &mut ByteStream) {
        let is_request = |byte: &u8| *byte == WANT_CRC || is_control(*byte);
        let only_requests = self.in_flight == InFlight::Requests && bytes.iter().all(is_request);
        let text: Vec<u8> =
            bytes.iter().copied().filter(|byte| self.is_text(*byte) && !only_requests).collect();
        let may_be_prompt = matches!(self.in_flight, InFlight::Requests | InFlight::FirstBlock(_));
        self.is_over |= !text.is_empty() && !may_be_prompt;
        self.swallowed += bytes.len();
        stream.report_leftover(text);
        if self.swallowed > MOST_SWALLOWED && !self.is_over {
            self.is_over = true;
            stream.report(Event::Stuck);
        }
    }

    fn is_text(&mut self, byte: u8) -> bool {
        let is_cancel = byte == BACKSPACE && self.cans >= UNMISTAKABLE_CANS;
        self.cans = if byte == CAN { self.cans + 1 } else { 0 };
        self.in_flight = match (self.in_flight, byte) {
            _ if is_cancel => InFlight::Cancel,
            (InFlight::Junk, _) => InFlight::Junk,
            (InFlight::FirstBlock(check) | InFlight::Blocks(check, 0), SOH | STX) => {
                InFlight::Blocks(check, check.block_len(byte) - 1)
            }
            (InFlight::Blocks(check, left @ 1..), _) => InFlight::Blocks(check, left - 1),
            _ => return !is_control(byte),
        };
        false
    }

    pub fn timeout(&self) -> Duration {
        if self.in_flight == InFlight::Cancel { LULL } else { ROUND_TRIP }
    }

    pub fn end(&mut self) {
        self.is_over = true;
    }

    pub fn is_over(&self) -> bool {
        self.is_over
    }
}
