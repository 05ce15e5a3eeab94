//! The receiving end.

use std::time::{Duration, Instant};

use super::{
    MOST_ERRORS, Settings,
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
        line_ends::FromWire,
        stream::{ByteStream, LULL, MOST_SWALLOWED, ROUND_TRIP, RoundTrip, first_line},
    },
};

/// An EOT is questioned once nothing has followed it for this long.
const AFTER_EOT: Duration = Duration::from_secs(1);
/// A sender that knows no CRC waits about a minute for its NAK, so only two `C`s go before that.
const CRC_REQUESTS: u32 = 2;
const AFTER_CRC_REQUEST: Duration = Duration::from_secs(16);

enum State {
    BetweenBlocks,
    InBlock(Vec<u8>),
    /// A block came again, and may have crossed our ACK. A second one would be credited to the
    /// next block, so it is sent only if the sender goes no further.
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
    settings: Settings,
    line_ends: Option<FromWire>,
    stream: ByteStream,
    state: State,
    /// Settled by the first good block.
    check: Option<Check>,
    asked_for_sum: bool,
    /// How often we have asked for the first block.
    requests: u32,
    /// Of our latest ACK.
    round_trip: Option<RoundTrip>,
    /// The latest block began after that ACK should have arrived. Its end, which may be many
    /// frames later, says nothing about that.
    began_after_ack: bool,
    expected: u8,
    /// The data bytes of all good blocks, with the padding.
    received: u64,
    errors: u32,
    /// A block has arrived damaged and not yet come again, so the file cannot end here.
    is_block_owed: bool,
    /// The sender repeats itself unasked, and so may repeat its EOT.
    saw_duplicate: bool,
    cans: usize,
    /// A single CAN has come, and no good block since.
    has_lone_can: bool,
}

impl Receiver {
    pub fn new(name: &str, mut inbox: Box<dyn Inbox>, settings: Settings) -> Self {
        let mut receiver = Self {
            sink: None,
            settings,
            line_ends: (settings.text && !settings.keeps_line_ends).then(FromWire::default),
            stream: ByteStream::new(settings.timeout),
            state: State::BetweenBlocks,
            check: None,
            asked_for_sum: false,
            requests: 0,
            round_trip: None,
            began_after_ack: false,
            expected: 1,
            received: 0,
            errors: 0,
            is_block_owed: false,
            saw_duplicate: false,
            cans: 0,
            has_lone_can: false,
        };
        let (name, size) = (name.into(), receiver.size());
        match inbox.open(&Offered { protocol: Protocol::Xmodem, name, size, modified: None }) {
            Ok(sink) => {
                receiver.sink = Some(sink);
                receiver.stream.set_timeout(settings.start_timeout);
                receiver.request_first_block();
            }
            Err(error) => receiver.abort(error.into()),
        }
        receiver
    }

    fn size(&self) -> Option<u64> {
        self.settings.size
    }

    fn request_first_block(&mut self) {
        self.requests += 1;
        self.asked_for_sum |= self.settings.only_sum || self.requests > CRC_REQUESTS;
        self.stream.send([if self.asked_for_sum { NAK } else { WANT_CRC }]);
    }

    /// The check by which a block is measured.
    fn expected_check(&self) -> Check {
        self.check.unwrap_or(if self.settings.only_sum { Check::Sum } else { Check::Crc })
    }

    fn acknowledge(&mut self, now: Instant) {
        self.stream.send([ACK]);
        self.round_trip = Some(RoundTrip::starting(now, self.settings.turn));
        self.state = State::BetweenBlocks;
    }

    /// The silence after which we ask again.
    fn retry_wait(&self) -> Duration {
        if self.has_started() || self.asked_for_sum {
            self.stream.retry_wait()
        } else {
            AFTER_CRC_REQUEST.min(self.stream.timeout() / 3)
        }
    }

    fn has_started(&self) -> bool {
        self.check.is_some()
    }

    /// Takes the first of `bytes`.
    fn take(&mut self, now: Instant, bytes: &[u8]) -> Result<(), Failure> {
        let byte = bytes[0];
        self.cans = if byte == CAN { self.cans + 1 } else { 0 };
        let has_started = self.has_started();
        match &mut self.state {
            State::InBlock(block) => {
                block.push(byte);
                self.examine_block(now)?;
            }
            State::Skipping(_) if self.cans >= UNMISTAKABLE_CANS => self.take_cancel(bytes),
            State::Skipping(MOST_SWALLOWED..) => {
                return Err(Failure::Protocol("its data is not XMODEM".into()));
            }
            State::Skipping(skipped) => *skipped += 1,
            _ if self.cans >= 2 => self.take_cancel(bytes),
            State::AfterEot if has_started && byte != CAN => self.state = State::Skipping(0),
            State::ConfirmingEot if byte == EOT && !self.stream.has_output() => self.commit()?,
            _ => self.take_at_boundary(now, byte)?,
        }
        Ok(())
    }

    fn take_at_boundary(&mut self, now: Instant, byte: u8) -> Result<(), Failure> {
        match byte {
            SOH | STX => {
                self.began_after_ack = self.round_trip.is_some_and(|it| it.is_over(now));
                self.state = State::InBlock(vec![byte]);
            }
            EOT if self.size().is_some_and(|size| self.received >= size) => self.commit()?,
            EOT => self.state = State::AfterEot,
            CAN => self.has_lone_can = true,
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

    fn examine_block(&mut self, now: Instant) -> Result<(), Failure> {
        let check = self.expected_check();
        let State::InBlock(block) = &mut self.state else { return Ok(()) };
        if block.len() == HEADER && block[1] != !block[2] {
            self.state = State::Skipping(0);
            return Ok(());
        }
        if block.len() < check.block_len(block[0]) {
            return Ok(());
        }
        let block = std::mem::take(block);
        self.state = State::BetweenBlocks;
        self.cans = 0;
        if let Some(data) = check.verify(&block) {
            return self.take_block(now, block[1], data, check);
        }
        // The byte that we took for the end of a CRC may have followed a sum.
        let (shorter, surplus) = block.split_at(block.len() - 1);
        if let Some(data) = self.first_with_sum(shorter) {
            self.take_block(now, block[1], data, Check::Sum)?;
            return self.take(now, surplus);
        }
        self.is_block_owed = true;
        self.count_error()?;
        self.stream.send([NAK]);
        Ok(())
    }

    /// After asking for both checks we cannot know which the first block has.
    fn first_with_sum<'a>(&self, block: &'a [u8]) -> Option<&'a [u8]> {
        Check::Sum.verify(block).filter(|_| self.asked_for_sum && !self.has_started())
    }

    fn take_block(
        &mut self,
        now: Instant,
        number: u8,
        data: &[u8],
        check: Check,
    ) -> Result<(), Failure> {
        (self.is_block_owed, self.has_lone_can) = (false, false);
        if number == self.expected {
            self.start(check)?;
            self.store(data)?;
            self.expected = number.wrapping_add(1);
            self.errors = 0;
            self.stream.set_timeout(self.settings.timeout);
            // A request that has not left yet would only draw a duplicate.
            self.stream.clear();
            self.acknowledge(now);
            Ok(())
        } else if number != self.expected.wrapping_sub(1) {
            let expected = self.expected;
            Err(Failure::Protocol(format!("block {number} came in place of block {expected}")))
        } else if self.has_started() {
            self.saw_duplicate = true;
            self.count_error()?;
            self.state = State::AfterDuplicate;
            // Then it has not crossed our ACK: the sender has missed that.
            if self.began_after_ack {
                self.acknowledge(now);
            }
            Ok(())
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
        if room == 0 && !data.iter().all(is_padding) {
            return Err(Failure::Damaged("it is longer than the size given".into()));
        }
        if let Some(sink) = &mut self.sink {
            let wire = &data[..room.min(data.len() as u64) as usize];
            let converted = self.line_ends.as_mut().map(|line_ends| line_ends.convert(wire));
            sink.append(converted.as_deref().unwrap_or(wire))?;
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
        if let (Some(line_ends), Some(sink)) = (&self.line_ends, &mut self.sink) {
            sink.append(line_ends.rest())?;
        }
        let Settings { text, size, .. } = self.settings;
        if let (true, None, Some(sink)) = (text, size, &mut self.sink) {
            let tail = sink.read(sink.held().saturating_sub(LONG as u64), LONG)?;
            let padding = tail.iter().rev().take_while(|byte| **byte == PAD).count();
            sink.truncate(sink.held() - padding as u64)?;
        }
        // Every block has passed its check, so all that is in doubt is where the file ends.
        let verified = size.is_some() || !self.may_hold_padding()?;
        if let Some(sink) = self.sink.take() {
            let size = sink.held();
            let path = Some(sink.commit()?);
            self.stream.report(Event::Done(Success { size, path, verified }));
        }
        self.stream.send([ACK]);
        let may_repeat = self.saw_duplicate || self.errors > 1;
        let in_flight = if may_repeat { InFlight::Answers } else { InFlight::Nothing };
        self.state = State::Ended(Drain::new(in_flight));
        Ok(())
    }

    fn may_hold_padding(&mut self) -> Result<bool, StoreError> {
        let Some(sink) = &mut self.sink else { return Ok(false) };
        // Behind the Ctrl-Z that ends a text, a sender may leave anything.
        let len = if self.settings.text { SHORT } else { 1 };
        Ok(sink.read(sink.held().saturating_sub(len as u64), len)?.iter().any(is_padding))
    }

    fn take_silence(&mut self, now: Instant) -> Result<(), Failure> {
        if let State::InBlock(block) = &self.state
            && let Some(data) = self.first_with_sum(block)
        {
            let (number, data) = (block[1], data.to_vec());
            return self.take_block(now, number, &data, Check::Sum);
        }
        self.is_block_owed |= match &self.state {
            State::InBlock(block) => block.len() >= HEADER,
            State::Skipping(skipped) => *skipped >= SHORT / 2,
            _ => false,
        };
        let is_lull = matches!(self.state, State::AfterEot | State::Skipping(_));
        if !is_lull && self.has_lone_can {
            let aborted = self.has_started().then(|| Failure::Aborted(String::new()));
            return Err(aborted.unwrap_or_else(|| self.stream.refusal(b"")));
        }
        if !is_lull && !self.stream.may_retry_after(self.retry_wait()) {
            self.state = State::BetweenBlocks;
            return Err(match self.check {
                Some(_) => Failure::TimedOut("the next block"),
                None => self.stream.no_start("the first block"),
            });
        }
        // The wait for the start has its own limit, which may allow for many requests.
        if self.has_started() || !matches!(self.state, State::BetweenBlocks) {
            self.count_error()?;
        }
        match std::mem::replace(&mut self.state, State::BetweenBlocks) {
            State::AfterEot | State::ConfirmingEot => {
                (self.state, self.asked_for_sum) = (State::ConfirmingEot, true);
                self.stream.send([NAK]);
            }
            State::AfterDuplicate => self.acknowledge(now),
            _ if self.has_started() => self.stream.send([NAK]),
            _ => self.request_first_block(),
        }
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
        let check = self.expected_check();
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

fn is_padding(byte: &u8) -> bool {
    matches!(*byte, PAD | 0)
}

impl Transfer for Receiver {
    fn handle_frame(&mut self, now: Instant, frame: &[u8]) {
        for at in 0..frame.len() {
            if let State::Ended(drain) = &mut self.state {
                return drain.take(&frame[at..], &mut self.stream);
            }
            if let Err(failure) = self.take(now, &frame[at..]) {
                self.abort(failure);
            }
        }
    }

    fn is_completed_by(&self, bytes: &[u8]) -> bool {
        let begun: &[u8] = if let State::InBlock(block) = &self.state { block } else { &[] };
        let (block, check) = ([begun, bytes].concat(), self.expected_check());
        matches!(block[..], [lead @ (SOH | STX), ..] if block.len() == check.block_len(lead))
            && check.verify(&block).is_some()
    }

    fn handle_delivered(&mut self, now: Instant) {
        if let Some(round_trip) = self.round_trip.as_mut().filter(|_| !self.stream.has_output()) {
            round_trip.note_delivery(now);
        }
    }

    fn handle_silence(&mut self, now: Instant) {
        if let State::Ended(drain) = &mut self.state {
            drain.end();
        } else if let Err(failure) = self.take_silence(now) {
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
            _ if self.has_lone_can => ROUND_TRIP.min(self.retry_wait()),
            _ => self.retry_wait().min(self.stream.time_left()),
        }
    }

    fn awaits_peer(&self) -> bool {
        !self.has_started() && matches!(self.state, State::BetweenBlocks)
    }

    fn position(&self) -> u64 {
        self.received.min(self.size().unwrap_or(u64::MAX))
    }

    fn is_finished(&self) -> bool {
        !self.stream.has_output() && matches!(&self.state, State::Ended(drain) if drain.is_over())
    }
}
