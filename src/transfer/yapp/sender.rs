//! The sending end.

use std::time::{Duration, Instant};

use super::{
    framer::{Framer, InFlight, advise_plain},
    packet::{self, Framing, Packet, Signal},
};
use crate::{
    link::FrameSize,
    store::{Source, StoreError},
    transfer::{Event, Failure, Success, Transfer, dos_time, stream::first_line},
};

/// LinPac reads the length as signed, and cancels at 128 or more.
const MOST_DATA: usize = 127;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    AwaitingReady,
    AwaitingChoice,
    Sending(Framing),
    AwaitingVerdict,
    /// The file has been accepted, so nothing can fail any more.
    SigningOff,
}

pub struct Sender {
    source: Box<dyn Source>,
    framer: Framer,
    state: State,
    offers_sums: bool,
    uses_sums: bool,
    resumed_from: u64,
    offset: u64,
}

impl Sender {
    pub fn new(source: Box<dyn Source>, offers_sums: bool, timeout: Duration) -> Self {
        let mut framer = Framer::new(timeout);
        framer.signal(Signal::Start);
        Self {
            source,
            framer,
            state: State::AwaitingReady,
            offers_sums,
            uses_sums: false,
            resumed_from: 0,
            offset: 0,
        }
    }

    fn take(&mut self, packet: Packet) {
        match (self.state, packet) {
            (_, Packet::Message(line)) => self.framer.show_line(&line),
            (State::SigningOff, Packet::Stray(byte)) => self.framer.close_at_text(byte),
            (State::SigningOff, Packet::Cancel(_)) => self.framer.accept_cancel(),
            (State::SigningOff, _) => self.framer.close(InFlight::Nothing),
            (State::AwaitingReady, Packet::Signal(Signal::Ready)) => self.offer(),
            (State::AwaitingReady, Packet::Cancel(reason))
            | (State::AwaitingReady | State::AwaitingChoice, Packet::Refusal(reason)) => {
                let refusal = self.framer.take_refusal(&reason);
                self.report(refusal);
            }
            (state, Packet::Cancel(reason) | Packet::Refusal(reason)) => {
                self.framer.accept_cancel();
                let is_offer = state == State::AwaitingChoice;
                let failure = if is_offer { Failure::Refused } else { Failure::Aborted };
                self.report(failure(first_line(&reason)));
            }
            // Before our SI has left, it can only be the end of an earlier transfer.
            (state, Packet::Signal(Signal::CancelAccepted))
                if state != State::AwaitingReady || !self.framer.stream.has_output() =>
            {
                self.framer.take_bare_cancel();
                let is_offer = matches!(state, State::AwaitingReady | State::AwaitingChoice);
                let failure = if is_offer { Failure::Refused } else { Failure::Aborted };
                self.report(self.with_advice(failure(String::new())));
            }
            (state, Packet::Stray(byte)) => {
                self.framer.show(byte);
                if state == State::AwaitingReady
                    && let Some(refusal) = self.framer.stream.refusal_in_text()
                {
                    self.framer.stream.withdraw();
                    self.framer.close(InFlight::Nothing);
                    self.report(refusal);
                }
            }
            // An echo of our SI, or the answer to a repeated one.
            (State::AwaitingReady, _) | (_, Packet::Signal(Signal::Ready)) => {}
            (State::AwaitingChoice, Packet::Signal(Signal::SendPlain)) => {
                self.start(0, Framing::Plain);
            }
            (State::AwaitingChoice, Packet::Signal(Signal::SendSummed)) => {
                self.start(0, Framing::Summed);
            }
            (State::AwaitingChoice, Packet::Resume { offset, framing }) => {
                self.start(offset, framing);
            }
            (State::AwaitingVerdict, Packet::Signal(Signal::FileAccepted)) => self.sign_off(),
            (_, Packet::Damaged(reason)) => self.abort(Failure::Protocol(reason.into())),
            _ => self.abort(Failure::Protocol("a packet came out of turn".into())),
        }
    }

    fn offer(&mut self) {
        let date = self.offers_sums.then(|| dos_time::pack(self.source.modified()));
        self.framer.stream.withdraw();
        self.framer.stream.send(packet::header(self.source.name(), self.source.size(), date));
        self.state = State::AwaitingChoice;
    }

    fn start(&mut self, offset: u64, framing: Framing) {
        let (name, size) = (self.source.name().into(), self.source.size());
        if offset > size {
            return self.abort(Failure::Refused("it has a longer file of that name".into()));
        }
        self.framer.stream.report(Event::Started { name, size: Some(size), resumed_from: offset });
        (self.resumed_from, self.offset) = (offset, offset);
        (self.state, self.uses_sums) = (State::Sending(framing), framing == Framing::Summed);
    }

    /// Queues as many whole packets as fill a frame, or else the end of the file.
    fn queue_data(&mut self, room: usize, framing: Framing) -> Result<(), StoreError> {
        let overhead = if framing == Framing::Summed { 3 } else { 2 };
        let mut frame = Vec::new();
        while frame.is_empty() || frame.len() + overhead < room {
            let len = room.saturating_sub(frame.len() + overhead).clamp(1, MOST_DATA);
            let data = self.source.read(self.offset, len)?;
            if data.is_empty() {
                break;
            }
            self.offset += data.len() as u64;
            frame.extend(packet::data(&data, framing));
        }
        if frame.is_empty() {
            self.framer.signal(Signal::EndOfFile);
            self.state = State::AwaitingVerdict;
        } else {
            self.framer.stream.send(frame);
        }
        Ok(())
    }

    fn sign_off(&mut self) {
        // LinPac and axcall resume onto any file of the same name, and YAPP cannot tell.
        let verified = self.resumed_from == 0;
        self.framer.stream.report(Event::Done(Success { size: self.offset, path: None, verified }));
        self.framer.signal(Signal::EndOfFiles);
        self.state = State::SigningOff;
    }

    fn abort(&mut self, failure: Failure) {
        let has_answered = self.state != State::AwaitingReady;
        let in_flight = if has_answered { InFlight::Packets } else { InFlight::Prompt };
        self.framer.cancel(&failure, in_flight);
        self.report(self.with_advice(failure));
    }

    fn with_advice(&self, failure: Failure) -> Failure {
        if self.uses_sums { advise_plain(failure) } else { failure }
    }

    fn report(&mut self, failure: Failure) {
        self.framer.stream.report_failure(failure, None);
    }

    fn has_outcome(&self) -> bool {
        self.framer.is_closed() || self.state == State::SigningOff
    }
}

impl Transfer for Sender {
    fn handle_frame(&mut self, _now: Instant, frame: &[u8]) {
        self.framer.push(frame);
        while let Some(packet) = self.framer.next_packet() {
            self.take(packet);
        }
    }

    fn handle_silence(&mut self, _now: Instant) {
        self.framer.resynchronise();
        if self.has_outcome() {
            self.framer.close(InFlight::Nothing);
        } else if self.state != State::AwaitingReady {
            self.abort(Failure::TimedOut("the receiver's answer"));
        } else if self.framer.stream.may_retry_after(self.framer.stream.retry_wait()) {
            self.framer.signal(Signal::Start);
        } else {
            self.abort(self.framer.stream.no_start("the receiver to start"));
        }
    }

    fn handle_link_lost(&mut self) {
        if !self.has_outcome() {
            self.report(Failure::LinkLost);
        }
        self.framer.stream.clear();
        self.framer.close(InFlight::Nothing);
    }

    fn cancel(&mut self) {
        if !self.has_outcome() {
            self.abort(Failure::Cancelled);
        }
    }

    fn prepare(&mut self) {
        self.source.read_ahead(self.offset);
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        if let State::Sending(framing) = self.state
            && !self.framer.is_closed()
            && !self.framer.stream.has_output()
            && let Err(error) = self.queue_data(size.preferred, framing)
        {
            self.abort(error.into());
        }
        self.framer.stream.pull(size.limit)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.framer.stream.poll_event()
    }

    fn timeout(&self) -> Duration {
        self.framer.closing_wait().unwrap_or(match self.state {
            State::AwaitingReady | State::SigningOff => self.framer.stream.retry_wait(),
            _ => self.framer.stream.timeout(),
        })
    }

    fn awaits_peer(&self) -> bool {
        self.state == State::AwaitingReady && !self.framer.is_closed()
    }

    fn position(&self) -> u64 {
        self.offset
    }

    fn is_finished(&self) -> bool {
        self.framer.is_finished()
    }
}
