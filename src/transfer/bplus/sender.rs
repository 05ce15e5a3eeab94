//! The side that has the file.

use super::{
    check::{Check, ResumeCheck},
    failure::{Fault, code},
    message::{Info, Message, Request},
    packet::{MAX_BODY, Packet, kind},
    parameters::Resume,
    window::Window,
};
use crate::{
    store::{Source, StoreError},
    transfer::{Event, Success, wire_reader::WireReader},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    /// No request has been made.
    Idle,
    /// `TD` awaits its ACK, or `Tr`.
    Offered,
    /// Data starts once nothing is outstanding.
    Agreed,
    Sending,
    /// `TC` has gone out.
    Closed,
}

pub struct Sender {
    file: WireReader,
    step: Step,
    position: u64,
}

impl Sender {
    pub fn new(source: Box<dyn Source>, text: bool) -> Self {
        Self { file: WireReader::new(source, text), step: Step::Idle, position: 0 }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    pub fn read_ahead(&mut self) {
        self.file.read_ahead();
    }

    pub fn has_sent_all(&self) -> bool {
        self.step == Step::Closed
    }

    pub fn success(&self, verified: bool) -> Success {
        Success { size: self.file.source.size(), path: None, verified }
    }

    /// As initiator, offers the file.
    pub fn request(&mut self, window: &mut Window) {
        let text = self.file.is_text();
        let request = Request { text, name: self.file.source.name().into() };
        window.send(kind::TRANSFER, Message::Download(request).body());
        self.step = Step::Offered;
    }

    pub fn handle(&mut self, packet: &Packet, window: &mut Window) -> Result<(), Fault> {
        if packet.kind != kind::TRANSFER {
            return Err(Fault::unexpected(packet.kind));
        }
        match (self.step, Message::parse(&packet.body)?) {
            // The name is ignored: the host gets the file that the operator chose.
            (Step::Idle, Message::Upload(request)) => {
                self.file.restart(request.text || self.file.is_text());
                window.acknowledge_and_turn();
            }
            (Step::Idle, Message::Download(_)) => {
                let refusal = StoreError {
                    for_operator: "the host wants to send a file, not to take one".into(),
                    for_peer: "ready to upload, not to download".into(),
                };
                return Err(Fault { code: code::UNSUPPORTED, failure: refusal.into() });
            }
            (Step::Offered, Message::Resume { held, check }) => {
                window.acknowledge_and_turn();
                self.resume(held, check, window)?;
            }
            _ => return Err(Fault::unexpected(packet.kind)),
        }
        self.step = Step::Agreed;
        Ok(())
    }

    /// Gives the event that follows once the peer has acknowledged everything so far.
    pub fn advance(&mut self, window: &mut Window) -> Option<Event> {
        match self.step {
            _ if window.outstanding() > 0 => None,
            Step::Idle | Step::Sending => None,
            Step::Offered | Step::Agreed => Some(self.start(window)),
            Step::Closed => Some(Event::Done(self.success(true))),
        }
    }

    /// Makes packets only until `wanted` bytes are queued, so that a cancel has little to wait for.
    pub fn fill(&mut self, window: &mut Window, wanted: usize) -> Result<(), Fault> {
        while self.step == Step::Sending && window.has_room() && window.backlog() < wanted {
            let block = self.file.read(window.terms.block).map_err(Fault::unreadable)?;
            if block.is_empty() {
                window.send(kind::TRANSFER, Message::Close.body());
                self.step = Step::Closed;
            } else {
                window.send(kind::DATA, block);
            }
        }
        let held_back = window.backlog().saturating_sub(wanted) as u64;
        if matches!(self.step, Step::Sending | Step::Closed) {
            self.position = self.position.max(self.file.position().saturating_sub(held_back));
        }
        Ok(())
    }

    fn resume(&mut self, held: u64, check: u64, window: &mut Window) -> Result<(), Fault> {
        if skip(&mut self.file, held, window.terms.check)? == Some(check) {
            return Ok(());
        }
        if window.terms.resume < Resume::OrRestart {
            let what = "the other station holds part of a different file and must remove it";
            return Err(Fault::damaged(code::RESUME, what));
        }
        self.file.restart(self.file.is_text());
        window.send(kind::TRANSFER, Message::Restart.body());
        Ok(())
    }

    fn start(&mut self, window: &mut Window) -> Event {
        let source = &self.file.source;
        let (name, size) = (source.name().to_owned(), Some(source.size()));
        if window.terms.file_info {
            let text = self.file.is_text();
            let info = Info { text, size, modified: source.modified(), name: name.clone().into() };
            window.send(kind::TRANSFER, Message::Info(info).body());
        }
        self.step = Step::Sending;
        self.position = self.file.position();
        Event::Started { name, size, resumed_from: self.position }
    }
}

/// Passes over `len` bytes and gives their check, unless the file is shorter.
fn skip(file: &mut WireReader, mut len: u64, method: Check) -> Result<Option<u64>, Fault> {
    let mut check = ResumeCheck::new(method);
    while len > 0 {
        let bytes = file.read(len.min(MAX_BODY as u64) as usize).map_err(Fault::unreadable)?;
        if bytes.is_empty() {
            return Ok(None);
        }
        check.update(&bytes);
        len -= bytes.len() as u64;
    }
    Ok(Some(check.value()))
}
