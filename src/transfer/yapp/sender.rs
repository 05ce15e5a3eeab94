//! The sending end.

use std::time::{Duration, Instant};

use super::{
    channel::{Channel, InFlight},
    packet::{self, Framing, Packet, Signal},
};
use crate::{
    link::FrameSize,
    store::{Source, StoreError},
    transfer::{Event, Failure, Success, Transfer, dos_time, port::first_line},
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
    channel: Channel,
    state: State,
    resumed_from: u64,
    offset: u64,
}

impl Sender {
    pub fn new(source: Box<dyn Source>, patience: Duration) -> Self {
        let mut channel = Channel::new(patience);
        channel.signal(Signal::Start);
        Self { source, channel, state: State::AwaitingReady, resumed_from: 0, offset: 0 }
    }

    fn take(&mut self, packet: Packet) {
        match (self.state, packet) {
            (_, Packet::Message(line)) => self.channel.show_line(&line),
            (State::SigningOff, Packet::Stray(byte)) => self.channel.close_at_text(byte),
            (State::SigningOff, Packet::Cancel(_)) => self.channel.accept_cancel(),
            (State::SigningOff, _) => self.channel.close(InFlight::Nothing),
            (State::AwaitingReady, Packet::Signal(Signal::Ready)) => self.offer(),
            (State::AwaitingReady, Packet::Cancel(reason))
            | (State::AwaitingReady | State::AwaitingChoice, Packet::Refusal(reason)) => {
                let refusal = self.channel.take_refusal(&reason);
                self.report(refusal);
            }
            (state, Packet::Cancel(reason) | Packet::Refusal(reason)) => {
                self.channel.accept_cancel();
                let is_offer = state == State::AwaitingChoice;
                let failure = if is_offer { Failure::Refused } else { Failure::Aborted };
                self.report(failure(first_line(&reason)));
            }
            (state, Packet::Stray(byte)) => {
                self.channel.show(byte);
                if state == State::AwaitingReady
                    && let Some(refusal) = self.channel.port.refusal_in_text()
                {
                    self.channel.port.withdraw();
                    self.channel.close(InFlight::Nothing);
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
        let date = dos_time::pack(self.source.modified());
        self.channel.port.withdraw();
        self.channel.port.send(packet::header(self.source.name(), self.source.size(), date));
        self.state = State::AwaitingChoice;
    }

    fn start(&mut self, offset: u64, framing: Framing) {
        let (name, size) = (self.source.name().into(), self.source.size());
        if offset > size {
            return self.abort(Failure::Refused("it has a longer file of that name".into()));
        }
        self.channel.port.report(Event::Started { name, size: Some(size), resumed_from: offset });
        (self.resumed_from, self.offset) = (offset, offset);
        self.state = State::Sending(framing);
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
            self.channel.signal(Signal::EndOfFile);
            self.state = State::AwaitingVerdict;
        } else {
            self.channel.port.send(frame);
        }
        Ok(())
    }

    fn sign_off(&mut self) {
        // LinPac and axcall resume onto any file of the same name, and YAPP cannot tell.
        let verified = self.resumed_from == 0;
        self.channel.port.report(Event::Done(Success { size: self.offset, path: None, verified }));
        self.channel.signal(Signal::EndOfFiles);
        self.state = State::SigningOff;
    }

    fn abort(&mut self, failure: Failure) {
        let has_answered = self.state != State::AwaitingReady;
        let in_flight = if has_answered { InFlight::Packets } else { InFlight::Prompt };
        self.channel.cancel(&failure, in_flight);
        self.report(failure);
    }

    fn report(&mut self, failure: Failure) {
        self.channel.port.report_failure(failure, None);
    }

    fn has_outcome(&self) -> bool {
        self.channel.is_closed() || self.state == State::SigningOff
    }
}

impl Transfer for Sender {
    fn handle_frame(&mut self, _now: Instant, frame: &[u8]) {
        self.channel.push(frame);
        while let Some(packet) = self.channel.next_packet() {
            self.take(packet);
        }
    }

    fn handle_silence(&mut self, _now: Instant) {
        self.channel.resynchronise();
        if self.has_outcome() {
            self.channel.close(InFlight::Nothing);
        } else if self.state != State::AwaitingReady {
            self.abort(Failure::TimedOut("the receiver's answer"));
        } else if self.channel.port.may_retry() {
            self.channel.signal(Signal::Start);
        } else {
            self.abort(self.channel.port.no_start("the receiver to start"));
        }
    }

    fn handle_link_lost(&mut self) {
        if !self.has_outcome() {
            self.report(Failure::LinkLost);
        }
        self.channel.port.clear();
        self.channel.close(InFlight::Nothing);
    }

    fn cancel(&mut self) {
        if !self.has_outcome() {
            self.abort(Failure::Cancelled);
        }
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        if let State::Sending(framing) = self.state
            && !self.channel.is_closed()
            && !self.channel.port.has_output()
            && let Err(error) = self.queue_data(size.preferred, framing)
        {
            self.abort(error.into());
        }
        self.channel.port.pull(size.limit)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.channel.port.poll_event()
    }

    fn patience(&self) -> Duration {
        self.channel.closing_wait().unwrap_or(match self.state {
            State::AwaitingReady | State::SigningOff => self.channel.port.retry_wait(),
            _ => self.channel.port.patience(),
        })
    }

    fn position(&self) -> u64 {
        self.offset
    }

    fn is_finished(&self) -> bool {
        self.channel.is_finished()
    }
}
