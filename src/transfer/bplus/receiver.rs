//! The side that stores the file.

use std::path::PathBuf;

use super::{
    check::{Check, ResumeCheck},
    failure::{Fault, code},
    message::{Info, Message, Request},
    packet::{MAX_BODY, Packet, kind},
    parameters::Resume,
    window::Window,
};
use crate::{
    config::Protocol,
    store::{Inbox, Offered, Sink, StoreError},
    transfer::{Event, Success, line_ends::FromWire},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    /// No request has been made.
    Idle,
    /// `Tf` and `TI` may still come.
    Agreed,
    Receiving,
}

pub struct Receiver {
    inbox: Box<dyn Inbox>,
    offered: Offered,
    /// An initiator opens it late, so that a file that the peer lacks costs no fragment.
    sink: Option<Box<dyn Sink>>,
    line_ends: Option<FromWire>,
    step: Step,
    resumed_from: u64,
    position: u64,
    /// Whether the size in `TI` counts the bytes that we store.
    size_is_exact: bool,
}

impl Receiver {
    pub fn new(name: &str, inbox: Box<dyn Inbox>, text: bool) -> Self {
        let protocol = Protocol::BPlus;
        Self {
            inbox,
            offered: Offered { protocol, name: name.into(), size: None, modified: None },
            sink: None,
            line_ends: text.then(FromWire::default),
            step: Step::Idle,
            resumed_from: 0,
            position: 0,
            size_is_exact: false,
        }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// As initiator, asks for the file.
    pub fn request(&mut self, window: &mut Window) {
        let request = Request { text: self.line_ends.is_some(), name: self.offered.name.clone() };
        window.send(kind::TRANSFER, Message::Upload(request).body());
        self.step = Step::Agreed;
    }

    pub fn handle(
        &mut self,
        packet: &Packet,
        window: &mut Window,
        events: &mut Vec<Event>,
    ) -> Result<(), Fault> {
        let message = match packet.kind {
            kind::TRANSFER => Some(Message::parse(&packet.body)?),
            kind::DATA => None,
            other => return Err(Fault::unexpected(other)),
        };
        match (self.step, message) {
            (Step::Idle, Some(Message::Download(request))) => return self.accept(request, window),
            (Step::Idle, Some(Message::Upload(_))) => {
                let refusal = StoreError {
                    for_operator: "the host asked for a file, but none was chosen to send".into(),
                    for_peer: "no file was chosen".into(),
                };
                return Err(Fault { code: code::MISSING, failure: refusal.into() });
            }
            (Step::Agreed, Some(Message::Restart)) => self.empty_fragment()?,
            (Step::Agreed, Some(Message::Info(info))) => {
                self.note(&info);
                events.extend(self.start()?);
            }
            (Step::Receiving, Some(Message::Info(_))) => {}
            (Step::Agreed | Step::Receiving, None) => {
                events.extend(self.start()?);
                self.store(&packet.body)?;
            }
            (Step::Agreed | Step::Receiving, Some(Message::Close)) => {
                events.extend(self.start()?);
                events.push(Event::Done(self.commit()?));
            }
            _ => return Err(Fault::unexpected(packet.kind)),
        }
        window.acknowledge();
        Ok(())
    }

    /// Leaves what has arrived for a later attempt, and says where.
    pub fn keep(self) -> Option<PathBuf> {
        self.sink?.keep()
    }

    /// Removes the fragment, if we asked to resume it. Says whether we did.
    pub fn drop_resumed_fragment(&mut self) -> bool {
        self.sink.take_if(|_| self.resumed_from > 0).map(|sink| sink.discard()).is_some()
    }

    /// Answers `TD` with an ACK, or with `Tr` if there is something to resume.
    fn accept(&mut self, request: Request, window: &mut Window) -> Result<(), Fault> {
        self.offered.name = request.name;
        if request.text {
            self.line_ends = Some(FromWire::default());
        }
        self.step = Step::Agreed;
        let held = self.sink()?.held();
        // The check covers the bytes on the wire, which converted text no longer shows.
        if held > 0 && window.terms.resume > Resume::Never && self.line_ends.is_none() {
            let check = self.check_fragment(held, window.terms.check)?;
            window.send(kind::TRANSFER, Message::Resume { held, check }.body());
            (self.resumed_from, self.position) = (held, held);
        } else {
            window.acknowledge();
        }
        Ok(())
    }

    fn check_fragment(&mut self, held: u64, method: Check) -> Result<u64, Fault> {
        let mut check = ResumeCheck::new(method);
        for offset in (0..held).step_by(MAX_BODY) {
            check.update(&self.sink()?.read(offset, MAX_BODY).map_err(Fault::unreadable)?);
        }
        Ok(check.value())
    }

    fn empty_fragment(&mut self) -> Result<(), Fault> {
        (self.resumed_from, self.position) = (0, 0);
        self.sink()?.truncate(0).map_err(Fault::unwritable)
    }

    /// Takes the size and date from `TI`. The name stays the one that was agreed.
    fn note(&mut self, info: &Info) {
        // Senders that do not know the size give zero.
        self.offered.size = info.size.filter(|size| *size > 0);
        self.offered.modified = info.modified;
        self.size_is_exact = !info.text && self.line_ends.is_none();
        // The inbox learns both only on opening, and can then refuse a file that is too large.
        // A resumed fragment stays open, so that it is the very one that we checked.
        if let Some(sink) = self.sink.take_if(|_| self.resumed_from == 0) {
            sink.keep();
        }
    }

    fn start(&mut self) -> Result<Option<Event>, Fault> {
        if std::mem::replace(&mut self.step, Step::Receiving) == Step::Receiving {
            return Ok(None);
        }
        if self.resumed_from == 0 {
            self.empty_fragment()?;
        }
        let name = self.sink()?.name().into();
        Ok(Some(Event::Started { name, size: self.offered.size, resumed_from: self.resumed_from }))
    }

    fn store(&mut self, wire: &[u8]) -> Result<(), Fault> {
        let converted = self.line_ends.as_mut().map(|line_ends| line_ends.convert(wire));
        self.append(converted.as_deref().unwrap_or(wire))
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.sink()?.append(bytes).map_err(Fault::unwritable)?;
        self.position += bytes.len() as u64;
        Ok(())
    }

    fn commit(&mut self) -> Result<Success, Fault> {
        if let Some(line_ends) = &self.line_ends {
            self.append(line_ends.rest())?;
        }
        // Nothing says whether `TI` gives the whole size after a resume, or what is left.
        let sizes = [self.position, self.position - self.resumed_from];
        let announced = self.offered.size.filter(|_| self.size_is_exact);
        // The description calls the size informational, but it is the one check on the whole file.
        if let Some(size) = announced.filter(|size| !sizes.contains(size)) {
            self.drop_resumed_fragment();
            let what = format!("{} bytes came where {size} were announced", self.position);
            return Err(Fault::damaged(code::ERROR, what));
        }
        let path = self.take_sink()?.commit().map_err(Fault::unwritable)?;
        Ok(Success { size: self.position, path: Some(path), verified: true })
    }

    fn sink(&mut self) -> Result<&mut dyn Sink, Fault> {
        let sink = self.take_sink()?;
        Ok(self.sink.insert(sink).as_mut())
    }

    fn take_sink(&mut self) -> Result<Box<dyn Sink>, Fault> {
        let open = || self.inbox.open(&self.offered).map_err(Fault::unwritable);
        self.sink.take().map_or_else(open, Ok)
    }
}
