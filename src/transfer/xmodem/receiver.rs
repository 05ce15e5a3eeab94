//! The receiving end.

use std::time::{Duration, Instant};

use super::{
    MOST_ERRORS, Padding,
    block::{
        ACK, CAN, CANCEL, Check, EOT, HEADER, LONG, NAK, PAD, SHORT, SOH, STX, UNMISTAKABLE_CANS,
        WANT_CRC, is_control,
    },
    drain::{Drain, InFlight},
};
use crate::{
    config::Protocol,
    link::FrameSize,
    store::{Inbox, Offered, Sink, StoreError},
    transfer::{
        Event, Failure, Success, Transfer,
        stream::{ByteStream, LULL, MOST_SWALLOWED, first_line},
    },
};

/// An EOT is questioned once nothing has followed it for this long.
const AFTER_EOT: Duration = Duration::from_secs(1);

enum State {
    BetweenBlocks,
    InBlock(Vec<u8>),
    /// A block came again. The link did not lose our ACK, and a second one would be credited
    /// to the next block, so it is sent only if the sender goes no further.
    AfterDuplicate,
    /// One byte has no check: it may be a stray, or the damaged start of a block.
    AfterEot,
    /// We have answered an EOT with NAK. A sender that meant it repeats it.
    ConfirmingEot,
    /// The block boundary is lost until the sender pauses. Counts the bytes skipped.
    Skipping(usize),
    Ended(Drain),
}

pub struct Receiver {
    sink: Option<Box<dyn Sink>>,
    padding: Padding,
    stream: ByteStream,
    state: State,
    /// Settled by the first good block.
    check: Option<Check>,
    asked_for_sum: bool,
    expected: u8,
    /// The data bytes of all good blocks, with the padding.
    received: u64,
    errors: u32,
    /// A block has arrived damaged and not yet come again, so the file cannot end here.
    is_block_owed: bool,
    /// The sender repeats itself unasked, and so may repeat its EOT.
    saw_duplicate: bool,
    cans: usize,
}

impl Receiver {
    pub fn new(name: &str, mut inbox: Box<dyn Inbox>, padding: Padding, timeout: Duration) -> Self {
        let mut receiver = Self {
            sink: None,
            padding,
            stream: ByteStream::new(timeout),
            state: State::BetweenBlocks,
            check: None,
            asked_for_sum: false,
            expected: 1,
            received: 0,
            errors: 0,
            is_block_owed: false,
            saw_duplicate: false,
            cans: 0,
        };
        let (name, size) = (name.into(), receiver.size());
        match inbox.open(&Offered { protocol: Protocol::Xmodem, name, size, modified: None }) {
            Ok(sink) => {
                receiver.sink = Some(sink);
                receiver.stream.send([WANT_CRC]);
            }
            Err(error) => receiver.abort(error.into()),
        }
        receiver
    }

    fn size(&self) -> Option<u64> {
        match self.padding {
            Padding::Size(size) => Some(size),
            Padding::Keep | Padding::Text => None,
        }
    }

    fn has_started(&self) -> bool {
        self.check.is_some()
    }

    /// Takes the first of `bytes`.
    fn take(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        let byte = bytes[0];
        self.cans = if byte == CAN { self.cans + 1 } else { 0 };
        let has_started = self.has_started();
        match &mut self.state {
            State::InBlock(block) => {
                block.push(byte);
                self.examine_block()?;
            }
            State::Skipping(_) if self.cans >= UNMISTAKABLE_CANS => self.take_cancel(bytes),
            State::Skipping(MOST_SWALLOWED..) => {
                return Err(Failure::Protocol("its data is not XMODEM".into()));
            }
            State::Skipping(skipped) => *skipped += 1,
            _ if self.cans >= 2 => self.take_cancel(bytes),
            State::AfterEot if has_started && byte != CAN => self.state = State::Skipping(0),
            State::ConfirmingEot if byte == EOT && !self.stream.has_output() => self.commit()?,
            _ => self.take_at_boundary(byte)?,
        }
        Ok(())
    }

    fn take_at_boundary(&mut self, byte: u8) -> Result<(), Failure> {
        match byte {
            SOH | STX => self.state = State::InBlock(vec![byte]),
            EOT if self.size().is_some_and(|size| self.received >= size) => self.commit()?,
            EOT => self.state = State::AfterEot,
            CAN => {}
            _ if self.has_started() => self.state = State::Skipping(0),
            _ if is_control(byte) => {}
            _ => {
                self.state = State::BetweenBlocks;
                self.stream.show(byte);
                if let Some(refusal) = self.stream.refusal_in_text() {
                    self.stream.clear();
                    self.end(refusal, InFlight::Nothing);
                }
            }
        }
        Ok(())
    }

    fn examine_block(&mut self) -> Result<(), Failure> {
        let State::InBlock(block) = &mut self.state else { return Ok(()) };
        if block.len() == HEADER && block[1] != !block[2] {
            self.state = State::Skipping(0);
            return Ok(());
        }
        let check = self.check.unwrap_or(Check::Crc);
        if block.len() < check.block_len(block[0]) {
            return Ok(());
        }
        let block = std::mem::take(block);
        self.state = State::BetweenBlocks;
        self.cans = 0;
        if let Some(data) = check.verify(&block) {
            return self.take_block(block[1], data, check);
        }
        // The byte that we took for the end of a CRC may have followed a sum.
        let (shorter, surplus) = block.split_at(block.len() - 1);
        if let Some(data) = self.first_with_sum(shorter) {
            self.take_block(block[1], data, Check::Sum)?;
            return self.take(surplus);
        }
        self.is_block_owed = true;
        self.retry(NAK)
    }

    /// After asking for both checks we cannot know which the first block has.
    fn first_with_sum<'a>(&self, block: &'a [u8]) -> Option<&'a [u8]> {
        Check::Sum.verify(block).filter(|_| self.asked_for_sum && !self.has_started())
    }

    fn take_block(&mut self, number: u8, data: &[u8], check: Check) -> Result<(), Failure> {
        self.is_block_owed = false;
        if number == self.expected {
            self.start(check)?;
            self.store(data)?;
            self.expected = number.wrapping_add(1);
            self.errors = 0;
            self.stream.restart_timeout();
            // A request that has not left yet would only draw a duplicate.
            self.stream.clear();
            self.stream.send([ACK]);
            self.state = State::BetweenBlocks;
            Ok(())
        } else if number != self.expected.wrapping_sub(1) {
            let expected = self.expected;
            Err(Failure::Protocol(format!("block {number} came in place of block {expected}")))
        } else if self.has_started() {
            self.saw_duplicate = true;
            self.state = State::AfterDuplicate;
            self.count_error()
        } else {
            Err(Failure::Protocol("it is sending YMODEM; ask it for XMODEM".into()))
        }
    }

    /// An earlier fragment stays until there is something to replace it with.
    fn start(&mut self, check: Check) -> Result<(), StoreError> {
        let size = self.size();
        if let (None, Some(sink)) = (self.check, &mut self.sink) {
            self.check = Some(check);
            sink.truncate(0)?;
            self.stream.report(Event::Started { name: sink.name().into(), size, resumed_from: 0 });
        }
        Ok(())
    }

    fn store(&mut self, data: &[u8]) -> Result<(), Failure> {
        let room = self.size().map_or(u64::MAX, |size| size.saturating_sub(self.received));
        // Old senders fill the last block with anything, but a further block can only be padding.
        if room == 0 && data.iter().any(|byte| ![PAD, 0].contains(byte)) {
            return Err(Failure::Damaged("it is longer than the size given".into()));
        }
        if let Some(sink) = &mut self.sink {
            sink.append(&data[..room.min(data.len() as u64) as usize])?;
        }
        self.received += data.len() as u64;
        Ok(())
    }

    fn commit(&mut self) -> Result<(), Failure> {
        if self.is_block_owed {
            return Err(Failure::Damaged("its last block was not repeated".into()));
        }
        self.start(Check::Crc)?;
        if let Some(size) = self.size().filter(|size| self.received < *size) {
            let received = self.received;
            return Err(Failure::Damaged(format!("it ended after {received} of {size} bytes")));
        }
        if let (Padding::Text, Some(sink)) = (self.padding, &mut self.sink) {
            let tail = sink.read(sink.held().saturating_sub(LONG as u64), LONG)?;
            let padding = tail.iter().rev().take_while(|byte| **byte == PAD).count();
            sink.truncate(sink.held() - padding as u64)?;
        }
        if let Some(sink) = self.sink.take() {
            let size = sink.held();
            let path = Some(sink.commit()?);
            self.stream.report(Event::Done(Success { size, path, verified: true }));
        }
        self.stream.send([ACK]);
        let may_repeat = self.saw_duplicate || self.errors > 1;
        let in_flight = if may_repeat { InFlight::Answers } else { InFlight::Nothing };
        self.state = State::Ended(Drain::new(in_flight));
        Ok(())
    }

    fn take_silence(&mut self) -> Result<(), Failure> {
        if let State::InBlock(block) = &self.state
            && let Some(data) = self.first_with_sum(block)
        {
            let (number, data) = (block[1], data.to_vec());
            return self.take_block(number, &data, Check::Sum);
        }
        self.is_block_owed |= match &self.state {
            State::InBlock(block) => block.len() >= HEADER,
            State::Skipping(skipped) => *skipped >= SHORT / 2,
            _ => false,
        };
        let is_lull = matches!(self.state, State::AfterEot | State::Skipping(_));
        if !is_lull && !self.stream.may_retry() {
            self.state = State::BetweenBlocks;
            return Err(match self.check {
                Some(_) => Failure::TimedOut("the next block"),
                None => self.stream.no_start("the first block"),
            });
        }
        let (answer, next) = match self.state {
            State::AfterEot | State::ConfirmingEot => (NAK, State::ConfirmingEot),
            State::AfterDuplicate => (ACK, State::BetweenBlocks),
            _ if self.has_started() || self.stream.is_timeout_half_spent() => {
                (NAK, State::BetweenBlocks)
            }
            _ => (WANT_CRC, State::BetweenBlocks),
        };
        self.asked_for_sum |= answer == NAK;
        self.state = next;
        self.retry(answer)
    }

    fn retry(&mut self, answer: u8) -> Result<(), Failure> {
        self.count_error()?;
        self.stream.send([answer]);
        Ok(())
    }

    fn count_error(&mut self) -> Result<(), Failure> {
        self.errors += 1;
        if self.errors > MOST_ERRORS {
            return Err(Failure::Damaged(format!("a block failed {MOST_ERRORS} times")));
        }
        Ok(())
    }

    fn take_cancel(&mut self, rest: &[u8]) {
        self.stream.clear();
        let failure = match self.check {
            Some(_) => Failure::Aborted(first_line(rest)),
            None => self.stream.refusal(rest),
        };
        self.end(failure, InFlight::Cancel);
    }

    fn abort(&mut self, failure: Failure) {
        self.stream.clear();
        self.stream.send(CANCEL);
        let check = self.check.unwrap_or(Check::Crc);
        let in_flight = match &self.state {
            State::InBlock(block) => {
                InFlight::Blocks(check, check.block_len(block[0]) - block.len())
            }
            State::Skipping(_) => InFlight::Junk,
            _ if self.has_started() => InFlight::Blocks(check, 0),
            _ => InFlight::FirstBlock(check),
        };
        self.end(failure, in_flight);
    }

    fn end(&mut self, failure: Failure, in_flight: InFlight) {
        self.stream.report_failure(failure, self.sink.take());
        self.state = State::Ended(Drain::new(in_flight));
    }
}

impl Transfer for Receiver {
    fn handle_frame(&mut self, _now: Instant, frame: &[u8]) {
        for at in 0..frame.len() {
            if let State::Ended(drain) = &mut self.state {
                return drain.take(&frame[at..], &mut self.stream);
            }
            if let Err(failure) = self.take(&frame[at..]) {
                self.abort(failure);
            }
        }
    }

    fn is_completed_by(&self, bytes: &[u8]) -> bool {
        let begun: &[u8] = if let State::InBlock(block) = &self.state { block } else { &[] };
        let (block, check) = ([begun, bytes].concat(), self.check.unwrap_or(Check::Crc));
        matches!(block[..], [lead @ (SOH | STX), ..] if block.len() == check.block_len(lead))
            && check.verify(&block).is_some()
    }

    fn handle_silence(&mut self, _now: Instant) {
        if let State::Ended(drain) = &mut self.state {
            drain.end();
        } else if let Err(failure) = self.take_silence() {
            self.abort(failure);
        }
    }

    fn handle_link_lost(&mut self) {
        self.stream.clear();
        if let State::Ended(drain) = &mut self.state {
            return drain.end();
        }
        self.end(Failure::LinkLost, InFlight::Nothing);
    }

    fn cancel(&mut self) {
        if self.sink.is_some() {
            self.abort(Failure::Cancelled);
        }
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        self.stream.pull(size.limit)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.stream.poll_event()
    }

    fn timeout(&self) -> Duration {
        match &self.state {
            State::AfterEot => AFTER_EOT,
            State::Skipping(_) => LULL,
            State::InBlock(block) if self.first_with_sum(block).is_some() => LULL,
            State::Ended(drain) => drain.timeout(),
            _ => self.stream.retry_wait(),
        }
    }

    fn position(&self) -> u64 {
        self.received.min(self.size().unwrap_or(u64::MAX))
    }

    fn is_finished(&self) -> bool {
        !self.stream.has_output() && matches!(&self.state, State::Ended(drain) if drain.is_over())
    }
}
