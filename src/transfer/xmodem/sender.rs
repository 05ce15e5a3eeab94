//! The sending end.

use std::time::{Duration, Instant};

use super::{
    MOST_ERRORS,
    block::{ACK, CAN, CANCEL, Check, EOT, LONG, NAK, SHORT, WANT_CRC, is_control},
    drain::{Drain, InFlight},
};
use crate::{
    link::FrameSize,
    store::Source,
    transfer::{
        Event, Failure, Success, Transfer,
        stream::{ByteStream, ROUND_TRIP, first_line},
    },
};

/// A request to start stands once nothing has followed it for this long.
const SETTLE: Duration = Duration::from_secs(1);
/// How long after the link's delivery of a block a NAK may still be older than the block.
const CROSSING: Duration = Duration::from_secs(3);

/// `rx` is deaf for the second before each NAK, which it repeats every 5 s. On a link whose round
/// trip put the block into that second, a copy sent straight after a NAK would land in it too.
const OUT_OF_STEP: Duration = Duration::from_secs(2);

/// What the receiver has said against the block that is out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Complaint {
    None,
    /// It may be older than the block, and counts only if no ACK follows.
    Doubtful,
    Certain,
}

enum State {
    AwaitingRequest {
        request: Option<Check>,
        /// Trailing `C`s, which are text after all if more text follows.
        held: usize,
    },
    /// A block or the EOT is out.
    AwaitingAck {
        /// Until then a NAK may have been sent before the block arrived.
        stale_until: Instant,
        is_delivered: bool,
        complaint: Complaint,
    },
    Ended(Drain),
}

pub struct Sender {
    source: Box<dyn Source>,
    long_blocks: bool,
    stream: ByteStream,
    state: State,
    check: Check,
    asked_for_crc: bool,
    number: u8,
    /// The bytes acknowledged.
    offset: u64,
    /// The data of the block that is out; empty for the EOT.
    data: Vec<u8>,
    repeats: u32,
    /// The receiver has complained of a block, perhaps only because its timer is short.
    has_complained: bool,
    is_after_can: bool,
}

impl Sender {
    pub fn new(source: Box<dyn Source>, long_blocks: bool, timeout: Duration) -> Self {
        Self {
            source,
            long_blocks,
            stream: ByteStream::new(timeout),
            state: State::AwaitingRequest { request: None, held: 0 },
            check: Check::Crc,
            asked_for_crc: false,
            number: 1,
            offset: 0,
            data: Vec::new(),
            repeats: 0,
            has_complained: false,
            is_after_can: false,
        }
    }

    /// Tells requests from prompt text. The last request decides the check.
    fn take_prompt(&mut self, byte: u8, previous: Option<u8>) {
        let State::AwaitingRequest { request, held } = &mut self.state else { return };
        let is_in_word = previous.is_some_and(|byte| byte.is_ascii_alphanumeric()) && *held == 0;
        match byte {
            NAK => (*request, *held) = (Some(Check::Sum), 0),
            WANT_CRC if !is_in_word => *held = (*held + 1).min(SHORT),
            _ if is_control(byte) => {}
            _ => {
                (0..std::mem::take(held)).for_each(|_| self.stream.show(WANT_CRC));
                self.stream.show(byte);
                if let Some(refusal) = self.stream.refusal_in_text() {
                    self.end(refusal, InFlight::Nothing);
                }
            }
        }
    }

    fn start(&mut self, now: Instant, check: Check) {
        self.check = check;
        self.asked_for_crc = check == Check::Crc;
        let (name, size) = (self.source.name().into(), Some(self.source.size()));
        self.stream.report(Event::Started { name, size, resumed_from: 0 });
        self.send_next(now);
    }

    fn send_next(&mut self, now: Instant) {
        // Short blocks for the tail keep the padding under 128 bytes. A sum is too weak for
        // long ones, and receivers old enough to ask for it do not know them.
        let left = self.source.size().saturating_sub(self.offset);
        let is_long = self.long_blocks && self.check == Check::Crc && left > (LONG - SHORT) as u64;
        match self.source.read(self.offset, if is_long { LONG } else { SHORT }) {
            Ok(data) => {
                self.data = data;
                self.repeats = 0;
                self.transmit(now);
            }
            Err(error) => self.abort(error.into()),
        }
    }

    fn transmit(&mut self, now: Instant) {
        let is_eot = self.data.is_empty();
        self.stream.send(if is_eot {
            vec![EOT]
        } else {
            self.check.encode(self.number, &self.data)
        });
        let stale_until = now + ROUND_TRIP;
        self.state =
            State::AwaitingAck { stale_until, is_delivered: false, complaint: Complaint::None };
    }

    fn repeat(&mut self, now: Instant) {
        self.repeats += 1;
        if self.repeats >= MOST_ERRORS {
            return self.abort(Failure::Damaged(format!("a block failed {MOST_ERRORS} times")));
        }
        // A receiver that fell back to the sum says so with the NAK that also means a bad CRC.
        if self.offset == 0 && self.asked_for_crc {
            self.check = if self.repeats % 4 < 2 { Check::Crc } else { Check::Sum };
        }
        self.transmit(now);
    }

    fn take_answer(&mut self, now: Instant, byte: u8) {
        let State::AwaitingAck { stale_until, is_delivered, complaint } = &mut self.state else {
            return;
        };
        let wants_crc = byte == WANT_CRC && self.offset == 0;
        let is_complaint = byte == NAK || wants_crc;
        // A careful receiver NAKs the first EOT, and one without a hasty timer means it.
        let wants_second_eot = byte == NAK && self.data.is_empty() && !self.has_complained;
        self.has_complained |= is_complaint && !self.data.is_empty();
        self.asked_for_crc |= wants_crc;
        if self.stream.has_output() {
            // Nothing can answer a block that has not left yet.
        } else if byte == ACK {
            self.advance(now);
        } else if wants_second_eot || is_complaint && *complaint == Complaint::Certain {
            self.repeat(now);
        } else if is_complaint {
            let is_fresh = *is_delivered && now >= *stale_until;
            *complaint = if is_fresh { Complaint::Certain } else { Complaint::Doubtful };
        }
    }

    fn advance(&mut self, now: Instant) {
        if self.data.is_empty() {
            self.stream.report(Event::Done(Success {
                size: self.offset,
                path: None,
                verified: true,
            }));
            let may_answer_again = self.has_complained && self.repeats > 0;
            let in_flight = if may_answer_again { InFlight::Answers } else { InFlight::Nothing };
            self.state = State::Ended(Drain::new(in_flight));
        } else {
            self.offset += self.data.len() as u64;
            self.number = self.number.wrapping_add(1);
            self.send_next(now);
        }
    }

    fn take_cancel(&mut self, rest: &[u8]) {
        // The receiver is counting off a block that will never be finished.
        let is_block_cut = self.stream.is_mid_message();
        self.stream.clear();
        if is_block_cut {
            self.stream.send(CANCEL);
        }
        let failure = match self.state {
            State::AwaitingRequest { .. } => self.stream.refusal(rest),
            _ => Failure::Aborted(first_line(rest)),
        };
        self.end(failure, InFlight::Cancel);
    }

    fn abort(&mut self, failure: Failure) {
        self.stream.withdraw();
        self.stream.send(CANCEL);
        self.end(failure, if self.offset == 0 { InFlight::Requests } else { InFlight::Answers });
    }

    fn end(&mut self, failure: Failure, in_flight: InFlight) {
        self.stream.report_failure(failure, None);
        self.state = State::Ended(Drain::new(in_flight));
    }
}

impl Transfer for Sender {
    fn handle_frame(&mut self, now: Instant, frame: &[u8]) {
        for (at, &byte) in frame.iter().enumerate() {
            let is_cancel = std::mem::replace(&mut self.is_after_can, byte == CAN) && byte == CAN;
            match &mut self.state {
                State::Ended(drain) => return drain.take(&frame[at..], &mut self.stream),
                _ if is_cancel => self.take_cancel(&frame[at..]),
                State::AwaitingRequest { .. } => {
                    self.take_prompt(byte, frame[..at].last().copied())
                }
                State::AwaitingAck { .. } => self.take_answer(now, byte),
            }
        }
    }

    fn handle_delivered(&mut self, now: Instant) {
        if let State::AwaitingAck { stale_until, is_delivered, .. } = &mut self.state
            && !*is_delivered
            && !self.stream.has_output()
        {
            *is_delivered = true;
            *stale_until = (*stale_until).max(now + CROSSING);
        }
    }

    fn handle_silence(&mut self, now: Instant) {
        match self.state {
            State::AwaitingRequest { held: 1.., .. } => self.start(now, Check::Crc),
            State::AwaitingRequest { request: Some(check), .. } => self.start(now, check),
            State::AwaitingRequest { .. } => {
                self.abort(self.stream.no_start("the receiver to start"))
            }
            State::AwaitingAck { complaint: Complaint::None, .. } => {
                self.abort(Failure::TimedOut("an acknowledgement"))
            }
            State::AwaitingAck { .. } => self.repeat(now),
            State::Ended(ref mut drain) => drain.end(),
        }
    }

    fn handle_link_lost(&mut self) {
        self.stream.clear();
        match &mut self.state {
            State::Ended(drain) => drain.end(),
            _ => self.end(Failure::LinkLost, InFlight::Nothing),
        }
    }

    fn cancel(&mut self) {
        if !matches!(self.state, State::Ended(_)) {
            self.abort(Failure::Cancelled);
        }
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        self.stream.pull(size.preferred)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.stream.poll_event()
    }

    fn timeout(&self) -> Duration {
        match &self.state {
            State::AwaitingRequest { request: None, held: 0 }
            | State::AwaitingAck { complaint: Complaint::None, .. } => self.stream.timeout(),
            State::AwaitingRequest { .. } => SETTLE,
            State::AwaitingAck { complaint: Complaint::Doubtful, .. } => ROUND_TRIP,
            State::AwaitingAck { .. } => OUT_OF_STEP,
            State::Ended(drain) => drain.timeout(),
        }
    }

    fn is_pausing(&self) -> bool {
        match self.state {
            State::AwaitingRequest { request, held } => request.is_some() || held > 0,
            State::AwaitingAck { complaint, .. } => complaint == Complaint::Certain,
            State::Ended(_) => false,
        }
    }

    fn position(&self) -> u64 {
        self.offset + if self.stream.has_output() { 0 } else { self.data.len() as u64 }
    }

    fn is_finished(&self) -> bool {
        matches!(&self.state, State::Ended(drain) if drain.is_over()) && !self.stream.has_output()
    }
}
