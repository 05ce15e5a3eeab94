//! The sending end.

use std::time::{Duration, Instant};

use super::{
    MOST_ERRORS, Settings,
    block::{ACK, CAN, CANCEL, Check, EOT, LONG, NAK, SHORT, WANT_CRC, is_control},
    drain::{Drain, InFlight},
};
use crate::{
    link::FrameSize,
    store::Source,
    transfer::{
        Event, Failure, Success, Transfer,
        stream::{ByteStream, ROUND_TRIP, RoundTrip, first_line},
        wire_reader::WireReader,
    },
};

/// A request to start stands once nothing has followed it for this long.
const SETTLE: Duration = Duration::from_secs(1);
/// How long an ACK may follow a NAK that crossed the block. The receiver had waited some seconds
/// before it sent that NAK, so with them this covers a round trip.
const DOUBT: Duration = Duration::from_secs(15);

/// `rx` is deaf for the second before each NAK, which it repeats every 5 s. On a link whose round
/// trip put the block into that second, a copy sent straight after a NAK would land in it too.
/// Any one pause does that on some link, so the copies of a block take these in turn.
const OUT_OF_STEP: [Duration; 3] =
    [Duration::from_secs(2), Duration::from_millis(3500), Duration::from_millis(500)];

/// What the receiver has said against the block that is out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Complaint {
    None,
    /// It may be older than the block, and counts only if no ACK follows.
    Doubtful {
        until: Instant,
        /// What was left of that time when the peer was last heard.
        left: Duration,
    },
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
        sent: Instant,
        round_trip: RoundTrip,
        complaint: Complaint,
    },
    Ended(Drain),
}

pub struct Sender {
    file: WireReader,
    long_blocks: bool,
    turn: Duration,
    stream: ByteStream,
    state: State,
    check: Check,
    asked_for_crc: bool,
    number: u8,
    is_first_block: bool,
    /// How far into the file the acknowledged blocks reach.
    offset: u64,
    /// The data of the block that is out; empty for the EOT.
    data: Vec<u8>,
    repeats: u32,
    /// The longest that an ACK has taken.
    slowest_ack: Duration,
    /// The receiver has complained of a block, perhaps only because its timer is short.
    has_complained: bool,
    is_after_can: bool,
    /// A single CAN has come, and no answer or request since.
    has_lone_can: bool,
}

impl Sender {
    pub fn new(source: Box<dyn Source>, long_blocks: bool, settings: Settings) -> Self {
        Self {
            file: WireReader::new(source, settings.text),
            long_blocks,
            turn: settings.turn,
            stream: ByteStream::new(settings.timeout),
            state: State::AwaitingRequest { request: None, held: 0 },
            check: Check::Crc,
            asked_for_crc: false,
            number: 1,
            is_first_block: true,
            offset: 0,
            data: Vec::new(),
            repeats: 0,
            slowest_ack: Duration::ZERO,
            has_complained: false,
            is_after_can: false,
            has_lone_can: false,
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
        (self.check, self.has_lone_can) = (check, false);
        self.asked_for_crc = check == Check::Crc;
        let (name, size) = (self.file.source.name().into(), Some(self.file.source.size()));
        self.stream.report(Event::Started { name, size, resumed_from: 0 });
        self.send_next(now);
    }

    fn send_next(&mut self, now: Instant) {
        // Short blocks for the tail keep the padding under 128 bytes. A sum is too weak for
        // long ones, and receivers old enough to ask for it do not know them.
        let left = self.file.source.size().saturating_sub(self.offset);
        let is_long = self.long_blocks && self.check == Check::Crc && left > (LONG - SHORT) as u64;
        match self.file.read(if is_long { LONG } else { SHORT }) {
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
        let round_trip = RoundTrip::starting(now, self.turn);
        self.state = State::AwaitingAck { sent: now, round_trip, complaint: Complaint::None };
    }

    fn repeat(&mut self, now: Instant) {
        self.repeats += 1;
        if self.repeats >= MOST_ERRORS {
            return self.abort(Failure::Damaged(format!("a block failed {MOST_ERRORS} times")));
        }
        // A receiver that fell back to the sum says so with the NAK that also means a bad CRC.
        if self.is_first_block && self.asked_for_crc {
            self.check = if self.repeats % 4 < 2 { Check::Crc } else { Check::Sum };
        }
        self.transmit(now);
    }

    fn take_answer(&mut self, now: Instant, byte: u8) {
        let State::AwaitingAck { sent, round_trip, complaint } = &mut self.state else {
            return;
        };
        let wants_crc = byte == WANT_CRC && self.is_first_block;
        let is_complaint = byte == NAK || wants_crc;
        // A careful receiver NAKs the first EOT, and one without a hasty timer means it.
        let wants_second_eot = byte == NAK && self.data.is_empty() && !self.has_complained;
        self.has_complained |= is_complaint && !self.data.is_empty();
        self.asked_for_crc |= wants_crc;
        self.has_lone_can &= byte != ACK && !is_complaint;
        if self.stream.has_output() {
            // Nothing can answer a block that has not left yet.
        } else if byte == ACK {
            self.slowest_ack = self.slowest_ack.max(now - *sent).min(ROUND_TRIP);
            self.advance(now);
        } else if wants_second_eot || is_complaint && *complaint == Complaint::Certain {
            self.repeat(now);
        } else if is_complaint {
            // Further complaints must not put off the answer to the first.
            let until = match *complaint {
                Complaint::Doubtful { until, .. } if round_trip.is_delivered() => until,
                _ => (now + DOUBT + self.turn).max(*sent + self.slowest_ack + SETTLE),
            };
            *complaint = if round_trip.is_over(now) || now >= until {
                Complaint::Certain
            } else {
                Complaint::Doubtful { until, left: until - now }
            };
        }
    }

    fn advance(&mut self, now: Instant) {
        if self.data.is_empty() {
            self.stream.report(Event::Done(Success {
                size: self.file.source.size(),
                path: None,
                verified: true,
            }));
            let may_answer_again = self.has_complained && self.repeats > 0;
            let in_flight = if may_answer_again { InFlight::Answers } else { InFlight::Nothing };
            self.state = State::Ended(Drain::new(in_flight));
        } else {
            self.offset = self.file.position();
            self.is_first_block = false;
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
        self.end(failure, if self.is_first_block { InFlight::Requests } else { InFlight::Answers });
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
            self.has_lone_can |= byte == CAN;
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
        if let State::AwaitingAck { round_trip, .. } = &mut self.state
            && !self.stream.has_output()
        {
            round_trip.note_delivery(now);
        }
    }

    fn handle_silence(&mut self, now: Instant) {
        match self.state {
            State::AwaitingRequest { held: 1.., .. } => self.start(now, Check::Crc),
            State::AwaitingRequest { request: Some(check), .. } => self.start(now, check),
            State::AwaitingRequest { .. } if self.has_lone_can => {
                self.abort(self.stream.refusal(b""))
            }
            State::AwaitingAck { .. } if self.has_lone_can => {
                self.abort(Failure::Aborted(String::new()))
            }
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
            | State::AwaitingAck { complaint: Complaint::None, .. } => {
                let timeout = self.stream.timeout();
                if self.has_lone_can { timeout.min(ROUND_TRIP) } else { timeout }
            }
            State::AwaitingRequest { .. } => SETTLE,
            State::AwaitingAck { complaint: Complaint::Doubtful { left, .. }, .. } => *left,
            State::AwaitingAck { .. } => OUT_OF_STEP[self.repeats as usize % OUT_OF_STEP.len()],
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

    fn awaits_peer(&self) -> bool {
        matches!(self.state, State::AwaitingRequest { .. })
    }

    fn position(&self) -> u64 {
        if self.stream.has_output() { self.offset } else { self.file.position() }
    }

    fn is_finished(&self) -> bool {
        matches!(&self.state, State::Ended(drain) if drain.is_over()) && !self.stream.has_output()
    }
}
