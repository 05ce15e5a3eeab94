//! The receiving end.

use std::time::{Duration, Instant};

use super::{
    framer::{Framer, InFlight, advise_plain},
    packet::{self, Framing, Header, Packet, Signal, is_lead},
};
use crate::{
    link::FrameSize,
    store::{Inbox, Sink, StoreError},
    transfer::{Event, Failure, Success, Transfer, stream::first_line},
};

/// YAPP does not check a fragment, so we ask for this much of it again and compare.
const OVERLAP: u64 = 256;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    AwaitingStart,
    AwaitingHeader,
    /// We have asked to resume, which not every sender understands.
    AwaitingResume,
    Receiving,
    /// Every file so far has had its outcome.
    BetweenFiles,
}

pub struct Receiver {
    inbox: Box<dyn Inbox>,
    framer: Framer,
    state: State,
    takes_sums: bool,
    sink: Option<Box<dyn Sink>>,
    size: u64,
    /// Where the next data belongs. In the overlap this is short of what the sink holds.
    offset: u64,
}

impl Receiver {
    pub fn new(inbox: Box<dyn Inbox>, takes_sums: bool, timeout: Duration) -> Self {
        let framer = Framer::new(timeout);
        Self {
            inbox,
            framer,
            state: State::AwaitingStart,
            takes_sums,
            sink: None,
            size: 0,
            offset: 0,
        }
    }

    fn take(&mut self, packet: Packet) -> Result<(), Failure> {
        use State::{AwaitingHeader, AwaitingResume, AwaitingStart, BetweenFiles, Receiving};
        match (self.state, packet) {
            (_, Packet::Message(line)) => self.framer.show_line(&line),
            (AwaitingStart, packet) => self.take_prompt(packet),
            (_, Packet::Cancel(reason) | Packet::Refusal(reason)) => {
                self.framer.accept_cancel();
                self.report(Failure::Aborted(first_line(&reason)));
            }
            (_, Packet::Signal(Signal::CancelAccepted)) => {
                self.framer.take_bare_cancel();
                self.report(self.with_advice(Failure::Aborted(String::new())));
            }
            // FBB repeats SI after 20 s, and would cancel on a second RR.
            (AwaitingHeader, Packet::Signal(Signal::Start)) => {}
            (BetweenFiles, Packet::Signal(Signal::Start)) => self.invite_header(),
            (AwaitingHeader | BetweenFiles, Packet::Header(header)) => self.take_header(header),
            (AwaitingHeader | BetweenFiles, Packet::Signal(Signal::EndOfFiles)) => {
                self.framer.signal(Signal::Finished);
                self.framer.close(InFlight::Nothing);
                self.report(Failure::Refused("it offered no file".into()));
            }
            (AwaitingHeader, Packet::Stray(byte)) if !is_lead(byte) => self.framer.show(byte),
            (BetweenFiles, Packet::Stray(byte)) => self.framer.close_at_text(byte),
            (AwaitingResume | Receiving, Packet::Data(data)) => self.take_data(&data)?,
            (AwaitingResume | Receiving, Packet::Signal(Signal::EndOfFile)) => self.commit()?,
            (state, packet) => {
                if state == BetweenFiles && matches!(packet, Packet::Damaged(_)) {
                    // It may have been the header of a further file, which must not go unreported.
                    self.state = AwaitingHeader;
                }
                let failure = match packet {
                    Packet::Damaged(reason) => Failure::Damaged(reason.into()),
                    _ => Failure::Protocol("it sent something out of turn".into()),
                };
                self.framer.cancel(&failure, InFlight::Junk);
                self.report(self.with_advice(failure));
            }
        }
        Ok(())
    }

    fn take_prompt(&mut self, packet: Packet) {
        match packet {
            Packet::Signal(Signal::Start) => self.invite_header(),
            Packet::Refusal(reason) | Packet::Cancel(reason) => {
                let refusal = self.framer.take_refusal(&reason);
                self.report(refusal);
            }
            Packet::Stray(byte) => {
                self.framer.show(byte);
                if let Some(refusal) = self.framer.stream.refusal_in_text() {
                    self.framer.close(InFlight::Nothing);
                    self.report(refusal);
                }
            }
            _ => {}
        }
    }

    fn invite_header(&mut self) {
        self.framer.signal(Signal::Ready);
        self.framer.framing = Framing::Plain;
        self.state = State::AwaitingHeader;
    }

    fn take_header(&mut self, header: Header) {
        self.state = State::AwaitingHeader;
        if let Err(error) = self.open(header) {
            self.framer.stream.send(packet::refusal(&error.for_peer));
            self.framer.close(InFlight::Packets);
            self.report(error.into());
        }
    }

    fn open(&mut self, header: Header) -> Result<(), StoreError> {
        let Header { size, date, .. } = header;
        let sink = self.sink.insert(self.inbox.open(&header.offered())?);
        let may_resume = sink.is_same_offer() && sink.held() <= size;
        let offset = if may_resume { sink.held().saturating_sub(OVERLAP) } else { 0 };
        // LinBPQ sends no date, and stalls if asked for sums.
        let has_sums = self.takes_sums && date.is_some();
        let framing = if has_sums { Framing::Summed } else { Framing::Plain };
        if offset > 0 {
            self.framer.stream.send(packet::resume(offset, framing));
            self.state = State::AwaitingResume;
        } else {
            sink.truncate(0)?;
            self.framer.signal(if has_sums { Signal::SendSummed } else { Signal::SendPlain });
            self.state = State::Receiving;
        }
        let name = sink.name().into();
        self.framer.stream.report(Event::Started { name, size: Some(size), resumed_from: offset });
        (self.size, self.offset, self.framer.framing) = (size, offset, framing);
        Ok(())
    }

    fn take_data(&mut self, data: &[u8]) -> Result<(), Failure> {
        self.state = State::Receiving;
        let Some(sink) = &mut self.sink else { return Ok(()) };
        if data.len() as u64 > self.size - self.offset {
            return Err(self.condemn("it is longer than announced".into()));
        }
        let is_in_overlap = self.offset < sink.held();
        let held = if is_in_overlap { sink.read(self.offset, data.len())? } else { Vec::new() };
        let Some(new) = data.strip_prefix(held.as_slice()) else {
            return Err(self.condemn("it differs from the fragment, which is now removed".into()));
        };
        sink.append(new)?;
        self.offset += data.len() as u64;
        Ok(())
    }

    fn commit(&mut self) -> Result<(), Failure> {
        let (offset, size) = (self.offset, self.size);
        if offset < size {
            return Err(self.condemn(format!("it ended after {offset} of {size} bytes")));
        }
        if let Some(sink) = self.sink.take() {
            let path = Some(sink.commit()?);
            let verified = self.framer.framing == Framing::Summed;
            self.framer.stream.report(Event::Done(Success { size, path, verified }));
        }
        self.framer.signal(Signal::FileAccepted);
        self.state = State::BetweenFiles;
        Ok(())
    }

    /// Removes a fragment that may be wrong anywhere.
    fn condemn(&mut self, reason: String) -> Failure {
        self.discard();
        Failure::Damaged(reason)
    }

    fn discard(&mut self) {
        if let Some(sink) = self.sink.take() {
            sink.discard();
        }
    }

    fn abort(&mut self, failure: Failure) {
        let has_started = self.state != State::AwaitingStart;
        let in_flight = if has_started { InFlight::Packets } else { InFlight::Prompt };
        self.framer.cancel(&failure, in_flight);
        self.report(failure);
    }

    fn with_advice(&self, failure: Failure) -> Failure {
        if self.framer.framing == Framing::Summed { advise_plain(failure) } else { failure }
    }

    fn report(&mut self, failure: Failure) {
        // axcall gives up when asked to resume, and would as long as the fragment is there.
        let is_local =
            matches!(failure, Failure::Cancelled | Failure::LinkLost | Failure::Store(_));
        if self.state == State::AwaitingResume && !is_local {
            self.discard();
        }
        if self.state != State::BetweenFiles {
            self.framer.stream.report_failure(failure, self.sink.take());
        }
    }
}

impl Transfer for Receiver {
    fn handle_frame(&mut self, _now: Instant, frame: &[u8]) {
        self.framer.push(frame);
        while let Some(packet) = self.framer.next_packet() {
            if let Err(failure) = self.take(packet) {
                self.abort(failure);
            }
        }
    }

    fn handle_silence(&mut self, _now: Instant) {
        self.framer.resynchronise();
        match self.state {
            _ if self.framer.is_closed() => self.framer.close(InFlight::Nothing),
            State::AwaitingStart => self.abort(self.framer.stream.no_start("the sender to start")),
            State::AwaitingHeader => self.abort(Failure::TimedOut("the file's header")),
            State::AwaitingResume => self.abort(Failure::TimedOut("the sender to resume")),
            State::Receiving => self.abort(Failure::TimedOut("data")),
            State::BetweenFiles => self.framer.close(InFlight::Nothing),
        }
    }

    fn handle_link_lost(&mut self) {
        if !self.framer.is_closed() {
            self.report(Failure::LinkLost);
        }
        self.framer.close(InFlight::Nothing);
        self.framer.stream.clear();
    }

    fn cancel(&mut self) {
        if !self.framer.is_closed() {
            self.abort(Failure::Cancelled);
        }
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        self.framer.stream.pull(size.limit)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.framer.stream.poll_event()
    }

    fn timeout(&self) -> Duration {
        let stream = &self.framer.stream;
        self.framer.closing_wait().unwrap_or(match self.state {
            State::BetweenFiles => stream.retry_wait(),
            // Sooner than the sender would hang up, which would leave the fragment in place.
            State::AwaitingResume => stream.retry_wait().max(stream.timeout() / 2),
            _ => stream.timeout(),
        })
    }

    fn awaits_peer(&self) -> bool {
        self.state == State::AwaitingStart && !self.framer.is_closed()
    }

    fn position(&self) -> u64 {
        self.offset
    }

    fn is_finished(&self) -> bool {
        self.framer.is_finished()
    }
}
