//! The receiving end.

use std::time::{Duration, Instant};

use super::{
    channel::{Channel, InFlight},
    packet::{self, Framing, Header, Packet, Signal, is_lead},
};
use crate::{
    config::Protocol,
    link::FrameSize,
    store::{Inbox, Offered, Sink, StoreError},
    transfer::{Event, Failure, Success, Transfer, dos_time, port::first_line},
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
    channel: Channel,
    state: State,
    sink: Option<Box<dyn Sink>>,
    size: u64,
    /// Where the next data belongs. In the overlap this is short of what the sink holds.
    offset: u64,
}

impl Receiver {
    pub fn new(inbox: Box<dyn Inbox>, patience: Duration) -> Self {
        let channel = Channel::new(patience);
        Self { inbox, channel, state: State::AwaitingStart, sink: None, size: 0, offset: 0 }
    }

    fn take(&mut self, packet: Packet) -> Result<(), Failure> {
        use State::{AwaitingHeader, AwaitingResume, AwaitingStart, BetweenFiles, Receiving};
        match (self.state, packet) {
            (_, Packet::Message(line)) => self.channel.show_line(&line),
            (AwaitingStart, packet) => self.take_prompt(packet),
            (_, Packet::Cancel(reason) | Packet::Refusal(reason)) => {
                self.channel.accept_cancel();
                self.report(Failure::Aborted(first_line(&reason)));
            }
            // FBB repeats SI after 20 s, and would cancel on a second RR.
            (AwaitingHeader, Packet::Signal(Signal::Start)) => {}
            (BetweenFiles, Packet::Signal(Signal::Start)) => self.invite_header(),
            (AwaitingHeader | BetweenFiles, Packet::Header(header)) => self.take_header(header),
            (AwaitingHeader | BetweenFiles, Packet::Signal(Signal::EndOfFiles)) => {
                self.channel.signal(Signal::Finished);
                self.channel.close(InFlight::Nothing);
                self.report(Failure::Refused("it offered no file".into()));
            }
            (AwaitingHeader, Packet::Stray(byte)) if !is_lead(byte) => self.channel.show(byte),
            (BetweenFiles, Packet::Stray(byte)) => self.channel.close_at_text(byte),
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
                self.channel.cancel(&failure, InFlight::Junk);
                self.report(failure);
            }
        }
        Ok(())
    }

    fn take_prompt(&mut self, packet: Packet) {
        match packet {
            Packet::Signal(Signal::Start) => self.invite_header(),
            Packet::Refusal(reason) | Packet::Cancel(reason) => {
                let refusal = self.channel.take_refusal(&reason);
                self.report(refusal);
            }
            Packet::Stray(byte) => {
                self.channel.show(byte);
                if let Some(refusal) = self.channel.port.refusal_in_text() {
                    self.channel.close(InFlight::Nothing);
                    self.report(refusal);
                }
            }
            _ => {}
        }
    }

    fn invite_header(&mut self) {
        self.channel.signal(Signal::Ready);
        self.channel.framing = Framing::Plain;
        self.state = State::AwaitingHeader;
    }

    fn take_header(&mut self, header: Header) {
        self.state = State::AwaitingHeader;
        if let Err(error) = self.open(header) {
            self.channel.port.send(packet::refusal(&error.for_peer));
            self.channel.close(InFlight::Packets);
            self.report(error.into());
        }
    }

    fn open(&mut self, Header { name, size, date }: Header) -> Result<(), StoreError> {
        let modified = date.and_then(dos_time::unpack);
        let offered = Offered { protocol: Protocol::Yapp, name, size: Some(size), modified };
        let sink = self.sink.insert(self.inbox.open(&offered)?);
        let may_resume = sink.is_same_offer() && sink.held() <= size;
        let offset = if may_resume { sink.held().saturating_sub(OVERLAP) } else { 0 };
        // LinBPQ sends no date, and stalls if asked for sums.
        let framing = if date.is_some() { Framing::Summed } else { Framing::Plain };
        if offset > 0 {
            self.channel.port.send(packet::resume(offset, framing));
            self.state = State::AwaitingResume;
        } else {
            sink.truncate(0)?;
            self.channel.signal(date.map_or(Signal::SendPlain, |_| Signal::SendSummed));
            self.state = State::Receiving;
        }
        let name = sink.name().into();
        self.channel.port.report(Event::Started { name, size: Some(size), resumed_from: offset });
        (self.size, self.offset, self.channel.framing) = (size, offset, framing);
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
            let verified = self.channel.framing == Framing::Summed;
            self.channel.port.report(Event::Done(Success { size, path, verified }));
        }
        self.channel.signal(Signal::FileAccepted);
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
        self.channel.cancel(&failure, in_flight);
        self.report(failure);
    }

    fn report(&mut self, failure: Failure) {
        // axcall gives up when asked to resume, and would as long as the fragment is there.
        let is_local =
            matches!(failure, Failure::Cancelled | Failure::LinkLost | Failure::Store(_));
        if self.state == State::AwaitingResume && !is_local {
            self.discard();
        }
        if self.state != State::BetweenFiles {
            self.channel.port.report_failure(failure, self.sink.take());
        }
    }
}

impl Transfer for Receiver {
    fn handle_frame(&mut self, _now: Instant, frame: &[u8]) {
        self.channel.push(frame);
        while let Some(packet) = self.channel.next_packet() {
            if let Err(failure) = self.take(packet) {
                self.abort(failure);
            }
        }
    }

    fn handle_silence(&mut self, _now: Instant) {
        self.channel.resynchronise();
        match self.state {
            _ if self.channel.is_closed() => self.channel.close(InFlight::Nothing),
            State::AwaitingStart => self.abort(self.channel.port.no_start("the sender to start")),
            State::AwaitingHeader => self.abort(Failure::TimedOut("the file's header")),
            State::AwaitingResume => self.abort(Failure::TimedOut("the sender to resume")),
            State::Receiving => self.abort(Failure::TimedOut("data")),
            State::BetweenFiles => self.channel.close(InFlight::Nothing),
        }
    }

    fn handle_link_lost(&mut self) {
        if !self.channel.is_closed() {
            self.report(Failure::LinkLost);
        }
        self.channel.close(InFlight::Nothing);
        self.channel.port.clear();
    }

    fn cancel(&mut self) {
        if !self.channel.is_closed() {
            self.abort(Failure::Cancelled);
        }
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        self.channel.port.pull(size.limit)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.channel.port.poll_event()
    }

    fn patience(&self) -> Duration {
        let port = &self.channel.port;
        self.channel.closing_wait().unwrap_or(match self.state {
            State::BetweenFiles => port.retry_wait(),
            // Sooner than the sender would hang up, which would leave the fragment in place.
            State::AwaitingResume => port.retry_wait().max(port.patience() / 2),
            _ => port.patience(),
        })
    }

    fn position(&self) -> u64 {
        self.offset
    }

    fn is_finished(&self) -> bool {
        self.channel.is_finished()
    }
}
