//! What both ends of a bundle do alike: greet, chat, abort, and go back to text.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::{
    greeting::Greeting,
    message::Reply,
    piece::{Heard, Kind, Outbox, Reader},
};
use crate::{
    compress::Method,
    link::FrameSize,
    text::printable,
    transfer::{Event, Failure, Transfer, fields::Garbled},
};

/// More than any link and node hold, so a peer that sends this much has not heeded our abort.
const MOST_SWALLOWED: usize = 1 << 20;
/// It is for the sender to tire of waiting for our operator.
const TIME_TO_DECIDE: Duration = Duration::from_secs(3600);
/// Sent for [`Failure::Cancelled`].
const CANCELLED: &str = "cancelled";

impl From<Garbled> for Failure {
    fn from(_: Garbled) -> Self {
        Self::Protocol("its bundle makes no sense".into())
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub timeout: Duration,
    /// The best compression that both ends have announced.
    pub strongest: Method,
    pub deltas: bool,
}

/// Where an end puts what it has to send and to tell.
pub struct Out {
    pub outbox: Outbox,
    pub events: VecDeque<Event>,
    pub now: Instant,
}

/// The sending or the receiving of the files. A failure that it returns aborts the bundle.
pub trait Role: Send {
    fn hear(&mut self, kind: Kind, message: &[u8], out: &mut Out) -> Result<(), Failure>;

    fn prepare(&mut self, _out: &mut Out) -> Result<(), Failure> {
        Ok(())
    }

    fn accept(&mut self, _out: &mut Out) -> Result<(), Failure> {
        Ok(())
    }

    /// Gives every file that is not settled its verdict. `unfinished` is the last message's start.
    fn fail(&mut self, failure: &Failure, unfinished: (Kind, &[u8]), out: &mut Out);

    fn position(&self, unfinished: (Kind, &[u8]), out: &Out) -> u64;

    /// Whether the peer has agreed to anything yet.
    fn has_begun(&self) -> bool;

    fn is_asking(&self) -> bool {
        false
    }

    fn is_done(&self) -> bool;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    Running,
    /// We have aborted, and swallow the peer's pieces up to its own abort.
    Draining {
        swallowed: usize,
    },
    Over,
}

pub struct Exchange<R> {
    role: R,
    pub out: Out,
    reader: Reader,
    awaited: Option<Greeting>,
    phase: Phase,
    timeout: Duration,
}

impl<R: Role> Exchange<R> {
    /// The greetings are ours, and the peer's unless that has come.
    pub fn new(
        role: R,
        (ours, awaited): (Greeting, Option<Greeting>),
        settings: Settings,
        now: Instant,
    ) -> Self {
        Self {
            role,
            out: Out { outbox: Outbox::new(ours), events: VecDeque::new(), now },
            reader: Reader::new(awaited.is_some()),
            awaited,
            phase: Phase::Running,
            timeout: settings.timeout,
        }
    }

    fn abort(&mut self, failure: Failure) {
        let reason = match &failure {
            Failure::Store(error) => error.for_peer.clone(),
            Failure::Cancelled if self.role.is_asking() => "the operator has declined".into(),
            Failure::Cancelled => CANCELLED.into(),
            Failure::Protocol(_) => "garbled data".into(),
            other => other.to_string(),
        };
        self.abort_saying(&failure, &reason);
    }

    fn abort_saying(&mut self, failure: &Failure, reason: &str) {
        if self.phase == Phase::Running {
            self.fail(failure);
            self.out.outbox.abort(reason.as_bytes());
            self.phase = Phase::Draining { swallowed: 0 };
        }
    }

    fn fail(&mut self, failure: &Failure) {
        if self.phase == Phase::Running {
            self.role.fail(failure, self.reader.unfinished(), &mut self.out);
            self.out.outbox.drop_waiting();
            self.out.events.push_back(Event::BundleEnded { is_broken_off: true });
        }
    }

    fn give_up(&mut self, failure: Failure) {
        self.abort(failure);
        self.out.events.push_back(Event::Stuck);
        self.phase = Phase::Over;
    }

    fn act(&mut self, act: impl FnOnce(&mut R, &mut Out) -> Result<(), Failure>) {
        if self.phase != Phase::Running {
            return;
        }
        match act(&mut self.role, &mut self.out) {
            Err(failure) => self.abort(failure),
            Ok(()) if self.role.is_done() => {
                self.out.events.push_back(Event::BundleEnded { is_broken_off: false });
                self.phase = Phase::Over;
            }
            Ok(()) => {}
        }
    }

    fn hear(&mut self, heard: Heard) {
        match heard {
            Heard::Text(text) => self.out.events.push_back(Event::Text(text)),
            Heard::Greeting(greeting) if Some(greeting) == self.awaited => {}
            Heard::Greeting(_) => {
                let reason = "busy, since both ends began at once";
                self.abort_saying(&Failure::Refused(reason.into()), reason);
            }
            Heard::Message(Kind::Abort, reason) => {
                let failure = match printable(reason.trim_ascii()) {
                    reason if reason == CANCELLED => Failure::Aborted(String::new()),
                    reason if self.role.has_begun() => Failure::Aborted(reason),
                    reason => Failure::Refused(reason),
                };
                self.abort_saying(&failure, "");
                self.phase = Phase::Over;
            }
            Heard::Message(kind, message) => {
                self.act(|role, out| role.hear(kind, &message, out));
                // A receiver that has had its last word will not answer an abort.
                let is_draining = matches!(self.phase, Phase::Draining { .. });
                if is_draining
                    && kind == Kind::Reply
                    && Reply::decode(&message).is_ok_and(|it| it.is_final)
                {
                    self.phase = Phase::Over;
                }
            }
        }
    }
}

impl<R: Role> Transfer for Exchange<R> {
    fn handle_frame(&mut self, now: Instant, mut frame: &[u8]) {
        self.out.now = now;
        if let Phase::Draining { swallowed } = &mut self.phase {
            *swallowed += frame.len();
            if *swallowed > MOST_SWALLOWED {
                return self.give_up(Garbled.into());
            }
        }
        while self.phase != Phase::Over {
            match self.reader.next(&mut frame) {
                Ok(Some(heard)) => self.hear(heard),
                Ok(None) => return,
                Err(garbled) => return self.give_up(garbled.into()),
            }
        }
        self.out.events.extend((!frame.is_empty()).then(|| Event::Leftover(frame.into())));
    }

    fn is_completed_by(&self, bytes: &[u8]) -> bool {
        self.reader.is_completed_by(bytes)
    }

    fn handle_delivered(&mut self, now: Instant) {
        self.out.now = now;
    }

    fn handle_silence(&mut self, now: Instant) {
        self.out.now = now;
        match self.phase {
            Phase::Running => self.abort(Failure::TimedOut("the other station")),
            Phase::Draining { .. } => self.give_up(Failure::LinkLost),
            Phase::Over => {}
        }
    }

    fn handle_link_lost(&mut self) {
        self.fail(&Failure::LinkLost);
        self.out.outbox.clear();
        self.phase = Phase::Over;
    }

    fn cancel(&mut self) {
        self.abort(Failure::Cancelled);
    }

    fn decide(&mut self, accept: bool) -> bool {
        let is_asking = self.phase == Phase::Running && self.role.is_asking();
        match (is_asking, accept) {
            (true, true) => self.act(R::accept),
            (true, false) => self.cancel(),
            (false, _) => {}
        }
        is_asking
    }

    fn chat(&mut self, line: &[u8]) -> bool {
        let is_running = self.phase == Phase::Running;
        if is_running {
            self.out.outbox.chat(line);
        }
        is_running
    }

    fn prepare(&mut self) {
        self.act(R::prepare);
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        self.out.outbox.pull(size.preferred)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.out.events.pop_front()
    }

    fn timeout(&self) -> Duration {
        match self.phase {
            Phase::Running if self.role.is_asking() => TIME_TO_DECIDE,
            // The end that has begun may still be finding out what is wrong with the link.
            Phase::Draining { .. } if self.awaited.is_none() => 4 * self.timeout,
            _ => self.timeout,
        }
    }

    fn position(&self) -> u64 {
        self.role.position(self.reader.unfinished(), &self.out)
    }

    fn is_finished(&self) -> bool {
        self.phase == Phase::Over && self.out.outbox.is_empty() && self.out.events.is_empty()
    }
}
