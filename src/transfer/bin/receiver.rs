//! The receiving end of #BIN#. It starts from an offer that the session has found in the text.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use super::{
    Dialect, Offer,
    drain::{Drain, Flow},
    element::{CHAT, Lines, chat_in_line, is_abort, is_status_line},
    extension,
    offer::is_new_business,
    outbox::{Element, LONGEST_ELEMENT, Outbox},
    payload::Incoming,
    restart::{self, Opening},
    runs::{self, Part},
    verdict,
};
use crate::{
    config::SuccessMessage,
    link::FrameSize,
    store::{Inbox, Sink, StoreError},
    transfer::{Event, Failure, Success, Transfer},
};

/// How long to wait for what usually comes straight away, or not at all.
const BRIEFLY: Duration = Duration::from_secs(5);

/// Whether a fragment from an earlier attempt may be used.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Resume {
    IfPossible,
    /// Automatic #BIN# has no resume.
    Never,
}

enum State {
    Receiving(Incoming),
    /// The sender aborted on hearing about our fragment, and should now offer the file afresh.
    AwaitingNewOffer(Incoming),
    /// The offer had no CRC, but the sender may state it now.
    AwaitingCheck(Incoming),
    Draining(Drain),
    Ended,
}

/// How the data is told from chat and aborts.
enum Marks {
    Frames,
    Runs(runs::Reader),
    /// It is not. Bytes are held only while they may be a [`restart`].
    None {
        held: Vec<u8>,
    },
}

/// Answers one offer and stores the file.
pub struct Receiver {
    offer: Offer,
    dialect: Dialect,
    state: State,
    outbox: Outbox,
    lines: Lines,
    marks: Marks,
    /// A lone CR is held back, since it may be the first half of an abort.
    holds_cr: bool,
    resumed_from: u64,
    position: u64,
}

impl Receiver {
    /// Takes the file, or refuses it if `inbox` does. `data` followed the offer in its frame.
    pub fn accept(
        offer: Offer,
        data: &[u8],
        inbox: &mut dyn Inbox,
        resume: Resume,
        dialect: Dialect,
    ) -> Self {
        let mut receiver = Self::new(offer, dialect);
        // Only the final CRC can tell that a sender has ignored our request to resume.
        let can_resume = receiver.offer.extended && receiver.offer.checksum.is_some();
        let resume = resume == Resume::IfPossible && can_resume && data.is_empty();
        match inbox.open(&receiver.offer.offered()) {
            Ok(sink) => receiver.begin(sink, resume, data),
            Err(error) => receiver.turn_down(error.into(), data),
        }
        receiver
    }

    /// Refuses the file, and swallows it if it comes all the same.
    pub fn refuse(offer: Offer, data: &[u8], why: Failure, dialect: Dialect) -> Self {
        let mut receiver = Self::new(offer, dialect);
        receiver.turn_down(why, data);
        receiver
    }

    fn new(mut offer: Offer, dialect: Dialect) -> Self {
        offer.extended &= !dialect.software.replays_headers;
        offer.terms.take_if(|_| !offer.extended || offer.checksum.is_none());
        let marks = match dialect.carriage.keeps_frames() {
            _ if offer.is_in_runs() => Marks::Runs(runs::Reader::default()),
            true => Marks::Frames,
            false => Marks::None { held: Vec::new() },
        };
        Self {
            marks,
            offer,
            dialect,
            state: State::Ended,
            outbox: Outbox::default(),
            lines: Lines::default(),
            holds_cr: false,
            resumed_from: 0,
            position: 0,
        }
    }

    fn turn_down(&mut self, why: Failure, data: &[u8]) {
        // Anything after `#NO#` stalls the programs that are not extended.
        let reason = match &why {
            Failure::Store(error) if self.offer.extended => &error.for_peer,
            _ => "",
        };
        self.outbox.send_bytes(format!("#NO#{reason}\r"));
        self.outbox.report(Event::Failed { failure: why, fragment: None });
        let size = self.offer.size.unwrap_or(u64::MAX);
        self.drain(if self.offer.is_in_runs() {
            // It waits for our answer, and its chat is safe in text.
            Drain::of(0)
        } else if self.dialect.software.does_not_wait {
            Drain::of(size)
        } else {
            Drain::in_case(size)
        });
        self.handle_text(data);
    }

    fn begin(&mut self, sink: Box<dyn Sink>, resume: bool, data: &[u8]) {
        let file = match Incoming::new(sink, &self.offer, resume) {
            Ok(file) => file,
            Err(error) => return self.turn_down(error.into(), data),
        };
        if file.held() > 0 && file.is_complete() && file.judge(&self.offer) != Some(Ok(())) {
            // It is another file of the same size, which needs no turn-round to find out.
            return self.begin(file.into_sink(), false, data);
        }
        (self.resumed_from, self.position) = (file.held(), file.held());
        if let Some(terms) = self.offer.terms {
            self.outbox.send_bytes(terms.agreement());
        }
        if self.offer.extended {
            let held = file.held();
            let numbers = if held > 0 { format!("#${held}#{}", file.crc()) } else { String::new() };
            let charset = self.dialect.charset;
            self.outbox.send(Element::named("#OK#".into(), file.name(), charset, &numbers));
        } else {
            self.outbox.send_bytes(b"#OK#\r");
        }
        let (name, size) = (file.name().into(), self.offer.size);
        self.outbox.report(Event::Started { name, size, resumed_from: self.resumed_from });
        self.store(file, data);
    }

    fn handle_data_frame(&mut self, file: Incoming, frame: &[u8]) {
        if is_abort(frame) {
            return self.handle_abort(file);
        }
        // No frame of a hashbin's data looks like chat, whatever we have been told of it.
        let may_chat = self.dialect.chats != Some(false) || self.dialect.software.is_hashbin();
        if let Some(chat) = frame.strip_prefix(CHAT).filter(|_| may_chat) {
            self.outbox.report(Event::Text(chat.into()));
            self.state = State::Receiving(file);
            return;
        }
        let bytes = [self.take_lone_cr(), frame].concat();
        // hashbin aborts in one frame, and its data may be compressed.
        if frame == b"\r" && self.offer.terms.is_none() && !self.would_pass(&file, &bytes) {
            self.store(file, &bytes[..bytes.len() - 1]);
            match self.state {
                State::Receiving(_) => self.holds_cr = true,
                _ => self.handle_text(frame),
            }
        } else {
            self.store(file, &bytes);
        }
    }

    fn handle_abort(&mut self, file: Incoming) {
        self.holds_cr = false;
        if self.may_restart(&file) {
            self.state = State::AwaitingNewOffer(file);
        } else {
            self.fail(Failure::Aborted(String::new()), file.keep());
        }
    }

    /// Whether we have asked to resume, and no data has come since.
    fn may_restart(&self, file: &Incoming) -> bool {
        self.resumed_from > 0 && file.held() == self.resumed_from
    }

    fn handle_runs(&mut self, mut bytes: &[u8]) {
        while let Marks::Runs(reader) = &mut self.marks
            && !matches!(self.state, State::Ended)
            && let Some(part) = reader.next(&mut bytes)
        {
            match (part, self.take_state()) {
                (Part::Line(line), State::Receiving(file)) if is_abort(&line) => {
                    self.handle_abort(file);
                }
                (Part::Line(line), State::Draining(_)) if is_abort(&line) => {}
                (Part::Data(data), State::Receiving(file)) => self.store(file, data),
                (Part::Data(data), State::Draining(mut drain)) => {
                    if drain.count(data, self.outbox.is_delivered()) == Flow::Endless {
                        self.outbox.report(Event::Stuck);
                    }
                    self.drain(drain);
                }
                (Part::Data(_), state) => self.state = state,
                (Part::Line(line), state) => {
                    self.state = state;
                    if let Some(chat) = chat_in_line(&line) {
                        self.outbox.report(Event::Text(chat.into()));
                    } else if matches!(self.state, State::AwaitingNewOffer(_)) {
                        self.handle_text(&line);
                    }
                }
            }
        }
        self.handle_text(bytes);
    }

    fn handle_unmarked(&mut self, file: Incoming, bytes: &[u8]) {
        let bytes = [&self.take_held(), bytes].concat();
        let is_data = !self.may_restart(&file) || self.would_pass(&file, &bytes);
        match if is_data { Opening::Data } else { restart::judge(&bytes, &self.offer) } {
            Opening::Data => self.store(file, &bytes),
            Opening::Undecided => {
                (self.state, self.marks) = (State::Receiving(file), Marks::None { held: bytes });
            }
            Opening::Restart(abort) => {
                self.handle_abort(file);
                self.handle_text(&bytes[abort..]);
            }
        }
    }

    fn take_held(&mut self) -> Vec<u8> {
        if let Marks::None { held } = &mut self.marks { std::mem::take(held) } else { Vec::new() }
    }

    /// Keeps the fragment. On a plain stream, a sender's abort has gone into it unnoticed.
    fn keep(&self, mut file: Incoming) -> Option<PathBuf> {
        if matches!(self.marks, Marks::None { .. }) {
            file.drop_abort();
        }
        file.keep()
    }

    /// Whether these bytes complete the file, and can be left to its check.
    fn would_pass(&self, file: &Incoming, bytes: &[u8]) -> bool {
        file.would_pass_with(bytes, &self.offer)
            || self.dialect.software.states_crc_afterwards && file.missing() == bytes.len() as u64
    }

    fn take_lone_cr(&mut self) -> &'static [u8] {
        if std::mem::take(&mut self.holds_cr) { b"\r" } else { b"" }
    }

    fn store(&mut self, mut file: Incoming, mut bytes: &[u8]) {
        let missing_after = file.missing().saturating_sub(bytes.len() as u64);
        let result = file.take(&mut bytes);
        self.position = file.held();
        match result {
            Ok(()) if !file.is_complete() => return self.state = State::Receiving(file),
            Ok(()) => self.check(file),
            Err(failure) if missing_after == 0 && self.offer.terms.is_none() => {
                self.tell_failure(&failure);
                self.fail(failure, file.keep());
            }
            Err(failure) => return self.abort(file, failure, missing_after),
        }
        self.handle_text(bytes);
    }

    fn check(&mut self, file: Incoming) {
        match file.judge(&self.offer) {
            Some(Ok(())) => self.commit(file, true),
            Some(Err(reason)) => self.discard(file, reason),
            None => {
                if self.dialect.software.wants_line_after_bin {
                    self.outbox.send_bytes(b"\r");
                }
                self.state = State::AwaitingCheck(file);
            }
        }
    }

    fn commit(&mut self, file: Incoming, verified: bool) {
        let (size, crc) = (file.held(), file.crc());
        self.state = State::Ended;
        match file.into_sink().commit() {
            Ok(path) => {
                let is_standard = self.dialect.success_message == SuccessMessage::Standard;
                if self.offer.terms.is_some() && !is_standard {
                    self.outbox.send_bytes([extension::RECEIVED, b"\r"].concat());
                }
                if let Some(message) = verdict::success(&self.dialect, "RX", crc) {
                    self.outbox.send_bytes(message);
                }
                self.outbox.report(Event::Done(Success { size, path: Some(path), verified }));
            }
            Err(error) => {
                let failure = error.into();
                self.tell_failure(&failure);
                self.fail(failure, None);
            }
        }
    }

    fn discard(&mut self, file: Incoming, reason: String) {
        file.into_sink().discard();
        let failure = Failure::Damaged(reason);
        self.tell_failure(&failure);
        self.fail(failure, None);
        if self.offer.terms.is_none() {
            // A sender that took our request to resume for a plain `#OK#` has this much to go.
            self.drain(Drain::in_case(self.resumed_from));
        }
    }

    fn tell_failure(&mut self, failure: &Failure) {
        if !self.dialect.software.is_bbs {
            self.outbox.send_bytes(verdict::failure(match failure {
                Failure::Store(StoreError { for_peer, .. }) => for_peer,
                _ => "CRC error",
            }));
        }
    }

    /// Ends the transfer from our side, with `remaining` bytes of the file still to come.
    fn abort(&mut self, file: Incoming, failure: Failure, remaining: u64) {
        let is_unmarked = matches!(self.marks, Marks::None { .. });
        if !is_unmarked {
            self.outbox.send_abort(self.offer.extended);
        }
        if matches!(failure, Failure::Store(_)) && self.offer.extended {
            self.tell_failure(&failure);
        }
        self.fail(failure, self.keep(file));
        if is_unmarked {
            // Nothing would show where its data ends, so all is swallowed until the link does.
            self.outbox.report(Event::Stuck);
            return self.drain(Drain::of(u64::MAX));
        }
        // With the extension, the sender's own abort marks the end.
        self.drain(Drain::of(self.offer.terms.map_or(remaining, |_| u64::MAX)));
    }

    fn drain(&mut self, drain: Drain) {
        self.state = if drain.is_over() { State::Ended } else { State::Draining(drain) };
    }

    fn fail(&mut self, failure: Failure, fragment: Option<PathBuf>) {
        self.outbox.report(Event::Failed { failure, fragment });
        self.state = State::Ended;
    }

    /// Takes bytes that are not for the file.
    fn handle_text(&mut self, mut bytes: &[u8]) {
        let swallow =
            if let Marks::Frames = self.marks { Drain::swallow } else { Drain::swallow_stream };
        while !bytes.is_empty() {
            match &mut self.state {
                State::Draining(drain) => match swallow(drain, bytes, self.outbox.is_delivered()) {
                    Flow::Swallowed => return,
                    Flow::Over(rest) => (self.state, bytes) = (State::Ended, rest),
                    Flow::Withdrawn(text) => {
                        self.state = State::Ended;
                        return self.outbox.report(Event::Leftover(text));
                    }
                    Flow::Endless => return self.outbox.report(Event::Stuck),
                },
                State::AwaitingNewOffer(_) | State::AwaitingCheck(_) => {
                    match self.lines.next(&mut bytes) {
                        Some(line) if !line.trim_ascii().is_empty() => self.handle_line(line),
                        _ => {}
                    }
                }
                State::Receiving(_) => {
                    if let State::Receiving(file) = self.take_state() {
                        return self.store(file, bytes);
                    }
                }
                State::Ended => return self.outbox.report(Event::Leftover(bytes.into())),
            }
        }
    }

    fn handle_line(&mut self, line: Vec<u8>) {
        match self.take_state() {
            State::AwaitingNewOffer(file) => {
                if self.offer.is_repeated_by(&line) {
                    return self.begin(file.into_sink(), false, &[]);
                } else if !is_new_business(&line) {
                    self.state = State::AwaitingNewOffer(file);
                    return self.outbox.report(Event::Text(line));
                }
                self.fail(Failure::Aborted(String::new()), file.keep());
            }
            State::AwaitingCheck(file) => match verdict::stated_crc(&line, "BIN-TX OK").flatten() {
                Some(stated) if stated == file.crc() => self.commit(file, true),
                Some(stated) => {
                    let reason = format!("CRC error, {} instead of {stated}", file.crc());
                    self.discard(file, reason);
                }
                None if self.dialect.software.states_crc_afterwards => {
                    self.state = State::AwaitingCheck(file);
                    return self.outbox.report(Event::Text(line));
                }
                None => self.commit(file, false),
            },
            state => self.state = state,
        }
        self.outbox.report(Event::Leftover(line));
    }

    /// Ends the wait for a check. Only from a program that always gives one is it missed.
    fn give_up_on_check(&mut self, file: Incoming, failure: Failure) {
        if self.dialect.software.states_crc_afterwards {
            self.fail(failure, file.keep());
        } else {
            self.commit(file, false);
        }
        self.outbox.report(Event::Leftover(self.lines.take()));
    }

    /// Whether a lone CR completes the file, unless it is the start of an abort.
    fn is_last_byte_in_doubt(&self, file: &Incoming) -> bool {
        self.holds_cr && file.missing() == 1
    }

    fn take_state(&mut self) -> State {
        std::mem::replace(&mut self.state, State::Ended)
    }
}

impl Transfer for Receiver {
    fn handle_frame(&mut self, _now: Instant, frame: &[u8]) {
        if let Marks::Runs(_) = self.marks {
            return self.handle_runs(frame);
        }
        let has_frames = matches!(self.marks, Marks::Frames);
        match self.take_state() {
            State::Receiving(file) if has_frames => self.handle_data_frame(file, frame),
            State::Receiving(file) => self.handle_unmarked(file, frame),
            state => {
                self.state = state;
                // It has crossed our refusal, or our word about a fragment.
                match self
                    .offer
                    .chat_in(frame)
                    .filter(|_| has_frames && self.dialect.software.is_hashbin())
                {
                    Some(chat) => self.outbox.report(Event::Text(chat.into())),
                    None => self.handle_text(frame),
                }
            }
        }
    }

    fn is_completed_by(&self, bytes: &[u8]) -> bool {
        let bytes = match &self.marks {
            Marks::Frames => [&b"\r"[..self.holds_cr.into()], bytes].concat(),
            Marks::Runs(reader) => reader.data_in(bytes),
            Marks::None { held } => [held, bytes].concat(),
        };
        matches!(&self.state, State::Receiving(file) if self.would_pass(file, &bytes))
    }

    fn handle_delivered(&mut self, _now: Instant) {
        self.outbox.in_flight = false;
    }

    fn handle_silence(&mut self, _now: Instant) {
        match self.take_state() {
            State::Receiving(file) if self.is_last_byte_in_doubt(&file) => {
                let last = self.take_lone_cr();
                self.store(file, last);
            }
            State::Receiving(file) => {
                let failure = match restart::abort_at_start(&self.take_held()) {
                    Some(_) => Failure::Aborted(String::new()),
                    None => Failure::TimedOut("the rest of the file"),
                };
                let missing = file.missing();
                self.abort(file, failure, missing);
            }
            State::AwaitingNewOffer(file) => {
                self.fail(Failure::Aborted(String::new()), file.keep())
            }
            State::AwaitingCheck(file) => {
                self.give_up_on_check(file, Failure::TimedOut("the sender's CRC"));
            }
            // Only the sender's abort ends its runs. After a fade they would pass for text.
            State::Draining(drain) if matches!(self.marks, Marks::Runs(_)) => {
                self.outbox.report(Event::Stuck);
                self.drain(drain);
            }
            State::Draining(_) | State::Ended => {}
        }
    }

    fn handle_link_lost(&mut self) {
        match self.take_state() {
            State::Receiving(file) => self.fail(Failure::LinkLost, self.keep(file)),
            State::AwaitingNewOffer(file) => {
                self.fail(Failure::Aborted(String::new()), file.keep())
            }
            State::AwaitingCheck(file) => self.give_up_on_check(file, Failure::LinkLost),
            State::Draining(_) | State::Ended => {}
        }
        self.outbox.clear();
    }

    fn cancel(&mut self) {
        match self.take_state() {
            State::Receiving(file) | State::AwaitingNewOffer(file) => {
                let remaining = file.missing().saturating_sub(self.holds_cr.into());
                self.abort(file, Failure::Cancelled, remaining);
            }
            State::AwaitingCheck(file) => self.fail(Failure::Cancelled, file.keep()),
            state => self.state = state,
        }
    }

    fn chat(&mut self, line: &[u8]) -> bool {
        let is_possible = self.dialect.chats.unwrap_or(self.offer.extended)
            && matches!(self.state, State::Receiving(_))
            && !matches!(self.marks, Marks::None { .. });
        if is_possible && self.offer.is_in_runs() {
            self.outbox.send_chat_lines(line);
        } else if is_possible {
            // A receiver's text needs no prefix, unless it or a piece of it could pass for an element.
            let is_hashbin = self.dialect.software.is_hashbin();
            if is_hashbin
                || line.starts_with(b"#")
                || is_status_line(line)
                || line.len() >= LONGEST_ELEMENT
            {
                self.outbox.send_chat(line, is_hashbin);
            } else {
                self.outbox.send_bytes([line, b"\r"].concat());
            }
        }
        is_possible
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        self.outbox.poll_frame(size.limit)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.outbox.events.pop_front()
    }

    fn timeout(&self) -> Duration {
        match &self.state {
            State::Receiving(file) if self.is_last_byte_in_doubt(file) => BRIEFLY,
            State::AwaitingNewOffer(_) => self.dialect.timeout / 4,
            State::AwaitingCheck(_) if !self.dialect.software.states_crc_afterwards => BRIEFLY,
            State::Draining(drain) => drain.timeout(),
            _ => self.dialect.timeout,
        }
    }

    fn position(&self) -> u64 {
        self.position
    }

    fn is_finished(&self) -> bool {
        matches!(self.state, State::Ended) && self.outbox.is_empty()
    }
}
