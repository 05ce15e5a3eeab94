//! The sending end of #BIN#.

use std::time::{Duration, Instant};

use super::{
    Dialect, Offer,
    element::{ABORT, Answer, CHAT, Lines, chat_in_line, is_abort, refusal_in},
    extension, is_station_prompt,
    offer::is_new_business,
    outbox::Outbox,
    payload::Outgoing,
    runs,
    verdict::{self, Verdict},
};
use crate::{
    config::{Meaning, Phrase},
    link::FrameSize,
    store::{Source, StoreError},
    text::printable,
    transfer::{Event, Failure, Success, Transfer},
};

/// How long a verdict is waited for from a station that may never give one.
const POSSIBLE_VERDICT: Duration = Duration::from_secs(10);
/// The same for a caller, for one that gave none before, and for a line end that PoPT leaves out.
const BRIEFLY: Duration = Duration::from_secs(3);
/// The most that is kept of what the peer says next, while our last frames are on their way.
const LONGEST_SEQUEL: usize = 4096;

#[derive(Debug, PartialEq, Eq)]
enum State {
    Offering { can_resume: bool },
    Sending,
    AwaitingVerdict,
    Ended,
}

/// Offers one file and sends it.
pub struct Sender {
    file: Outgoing,
    dialect: Dialect,
    state: State,
    outbox: Outbox,
    lines: Lines,
    /// What the peer has gone on to without a verdict, kept until our data has reached it.
    sequel: Vec<u8>,
    /// The first line since the data began that is neither chat, a verdict nor its prompt.
    unexpected: Option<String>,
    has_offered: bool,
    is_extended: bool,
    terms_agreed: bool,
    /// The data goes in runs. Until the answer has come: it is sure to.
    in_runs: bool,
}

impl Sender {
    pub fn new(source: Box<dyn Source>, dialect: Dialect) -> Result<Self, StoreError> {
        let mut file = Outgoing::scan(source, dialect.extension)?;
        file.terms.iter_mut().for_each(|terms| terms.in_runs = !dialect.carriage.keeps_frames());
        if file.holds_abort && dialect.software.finds_abort_in_data {
            return Err(StoreError::refusal(format!(
                "the file holds an #ABORT# line, at which {} would stop: pack it, or use YAPP",
                dialect.software.name
            )));
        }
        let mut sender = Self {
            in_runs: file.terms.is_some_and(|terms| terms.in_runs) && dialect.knows_runs,
            file,
            dialect,
            state: State::Ended,
            outbox: Outbox::default(),
            lines: Lines::default(),
            sequel: Vec::new(),
            unexpected: None,
            has_offered: false,
            is_extended: false,
            terms_agreed: false,
        };
        if let Some(terms) = sender.file.terms {
            sender.outbox.send_bytes(terms.line());
        }
        sender.offer(true);
        Ok(sender)
    }

    fn offer(&mut self, can_resume: bool) {
        let source = &self.file.source;
        let facts = (source.size(), self.file.crc, source.modified());
        self.outbox.send(Offer::element(facts, source.name(), &self.dialect, can_resume));
        self.state = State::Offering { can_resume };
    }

    fn handle_line(&mut self, line: Vec<u8>) {
        if let Some(chat) = chat_in_line(&line).filter(|_| !self.has_frames()) {
            return self.outbox.report(Event::Text(chat.into()));
        }
        self.note_if_unexpected(&line);
        match self.state {
            State::Offering { .. } if line.starts_with(extension::AGREED) => {
                self.terms_agreed = true;
                self.in_runs =
                    self.file.terms.is_some_and(|it| it.in_runs && it.agreement() == line);
            }
            // An answer that comes before our offer has left belongs to something else.
            State::Offering { can_resume } => match Answer::parse(&line) {
                Some(answer) if !self.outbox.has_business() => {
                    self.handle_answer(answer, can_resume)
                }
                _ => {
                    // On a poor channel the greeting can come after our offer has left.
                    self.dialect.prompts_afterwards |= is_station_prompt(&printable(&line));
                    self.outbox.report(Event::Text(line));
                }
            },
            // An operator may type anything behind the word. Only a mailbox gives a reason there.
            _ if line.trim_ascii_end() == b"#ABORT#"
                || self.dialect.software.is_bbs && line.starts_with(b"#ABORT#") =>
            {
                self.handle_abort(refusal_in(&printable(&line)).unwrap_or_default());
            }
            State::AwaitingVerdict => self.handle_closing_line(line),
            _ => self.outbox.report(Event::Text(line)),
        }
    }

    fn has_frames(&self) -> bool {
        self.dialect.carriage.keeps_frames()
    }

    /// Whether the receiver can tell our chat and our abort from the data.
    fn can_interject(&self) -> bool {
        self.has_frames() || self.in_runs
    }

    fn note_if_unexpected(&mut self, line: &[u8]) {
        let text = printable(line.trim_ascii());
        let is_usual = |phrase: &Phrase| phrase.0 != Meaning::Error && phrase.is_in(&text);
        if matches!(self.state, State::Sending | State::AwaitingVerdict)
            && !text.is_empty()
            && extension::stored_name(&text).is_none()
            && !self.dialect.software.phrases().any(is_usual)
        {
            self.unexpected.get_or_insert(text);
        }
    }

    fn handle_answer(&mut self, answer: Answer, can_resume: bool) {
        match answer {
            Answer::No(reason) => self.fail(Failure::Refused(reason)),
            Answer::Go { extended } => {
                self.is_extended |= extended;
                self.start(0);
            }
            Answer::Resume { held, crc } => {
                self.is_extended = true;
                match self.file.starts_with(held, crc) {
                    Ok(true) => self.start(held),
                    // Nothing in the protocol says "from the start", except a new offer.
                    Ok(false) if can_resume => {
                        self.outbox.send_abort(true);
                        self.offer(false);
                    }
                    Ok(false) => self.abort(Failure::Protocol("it insists on resuming".into())),
                    Err(error) => self.abort(error.into()),
                }
            }
        }
    }

    fn start(&mut self, resumed_from: u64) {
        self.in_runs &= self.terms_agreed;
        self.file.start_at(resumed_from, self.terms_agreed);
        self.state = State::Sending;
        let (name, size) = (self.file.source.name().into(), Some(self.file.source.size()));
        self.outbox.report(Event::Started { name, size, resumed_from });
        self.end_data_if_exhausted();
    }

    fn end_data_if_exhausted(&mut self) {
        if self.file.is_exhausted() {
            self.state = State::AwaitingVerdict;
            if let Some(message) = verdict::success(&self.dialect, "TX", self.file.crc) {
                self.outbox.send_bytes(message);
            }
        }
    }

    fn handle_closing_line(&mut self, line: Vec<u8>) {
        let verdict = verdict::parse(&line, self.file.crc);
        let is_command = self.dialect.is_caller && !is_about_transfer(&line);
        let is_prompt = self.dialect.prompts_afterwards && line.trim_ascii_end().ends_with(b">");
        // Until our data has reached the peer, either can only be chat.
        let has_gone_on = (is_command || is_prompt) && self.outbox.is_delivered()
            || is_new_business(&line)
            || !self.sequel.is_empty();
        if verdict.is_none() && has_gone_on && !self.verdict_is_due() {
            return self.keep_as_sequel(&line);
        }
        if !line.starts_with(extension::PREFIX) {
            self.outbox.report(Event::Text(line));
        }
        match verdict {
            Some(Verdict::Good) => self.succeed(true),
            Some(Verdict::Bad(reason)) => self.fail(Failure::Rejected(reason)),
            None => return,
        }
        if self.dialect.software.wants_line_after_bin {
            self.outbox.send_bytes(b"\r");
        }
    }

    fn keep_as_sequel(&mut self, bytes: &[u8]) {
        self.sequel.extend(bytes);
        self.sequel.truncate(LONGEST_SEQUEL);
        self.succeed_if_delivered();
    }

    fn verdict_is_due(&self) -> bool {
        self.terms_agreed || self.dialect.software.gives_verdict
    }

    /// Whether silence after the data means that something has gone wrong.
    fn sign_is_due(&self) -> bool {
        self.verdict_is_due() || self.dialect.prompts_afterwards
    }

    fn handle_abort(&mut self, reason: String) {
        self.outbox.clear();
        if self.terms_agreed && !self.can_interject() {
            self.outbox.report(Event::Stuck);
        } else if self.terms_agreed {
            // It marks the end of the data, whose length compression has hidden.
            self.outbox.send_abort(true);
        }
        self.fail(Failure::Aborted(reason));
    }

    /// Ends the transfer from our side.
    fn abort(&mut self, failure: Failure) {
        self.outbox.clear();
        // A receiver that missed the abort would store it, and might even complete a file with it.
        let missing = self.file.source.size() - self.file.position();
        let may_complete = !self.is_extended && missing <= ABORT.len() as u64;
        match self.state {
            State::Offering { .. } if !self.has_offered => {}
            State::AwaitingVerdict => {}
            _ if self.dialect.software.ignores_abort || may_complete || !self.can_interject() => {
                self.outbox.report(Event::Stuck);
            }
            _ => self.outbox.send_abort(self.is_extended),
        }
        self.fail(failure);
    }

    fn succeed(&mut self, verified: bool) {
        if let Some(line) =
            self.unexpected.take().filter(|_| !verified && self.dialect.is_behind_node)
        {
            return self.fail(Failure::Unconfirmed(format!("\"{line}\" came back")));
        }
        let size = self.file.source.size();
        self.end(Event::Done(Success { size, path: None, verified }));
    }

    fn fail(&mut self, failure: Failure) {
        self.end(Event::Failed { failure, fragment: None });
    }

    fn end(&mut self, outcome: Event) {
        self.outbox.report(outcome);
        self.state = State::Ended;
        self.outbox.report(Event::Leftover(
            [std::mem::take(&mut self.sequel), self.lines.take()].concat(),
        ));
    }

    fn succeed_if_delivered(&mut self) {
        if !self.sequel.is_empty() && self.outbox.is_delivered() {
            self.succeed(false);
        }
    }
}

/// Whether a line may lead up to a verdict.
fn is_about_transfer(line: &[u8]) -> bool {
    let text = printable(line).to_ascii_lowercase();
    text.trim().is_empty() || text.contains("crc") || text.contains("autobin")
}

impl Transfer for Sender {
    fn handle_frame(&mut self, _now: Instant, frame: &[u8]) {
        let is_under_way = matches!(self.state, State::Sending | State::AwaitingVerdict);
        let may_be_element = is_under_way && self.has_frames();
        if may_be_element && is_abort(frame) {
            return self.handle_abort(String::new());
        } else if may_be_element && let Some(chat) = frame.strip_prefix(CHAT) {
            return self.outbox.report(Event::Text(chat.into()));
        }
        let next_line = if self.has_frames() { Lines::next } else { Lines::next_in_stream };
        let mut rest = frame;
        while self.state != State::Ended
            && let Some(line) = next_line(&mut self.lines, &mut rest)
        {
            self.handle_line(line);
        }
        self.outbox.report(Event::Leftover(rest.into()));
        if self.lines.is_at_prompt() {
            let prompt = self.lines.take();
            self.note_if_unexpected(&prompt);
            self.outbox.report(Event::Text(prompt));
        }
    }

    fn handle_delivered(&mut self, _now: Instant) {
        self.outbox.in_flight = false;
        self.succeed_if_delivered();
    }

    fn handle_silence(&mut self, _now: Instant) {
        let partial = self.lines.take();
        let was_offering = matches!(self.state, State::Offering { .. });
        if was_offering && Answer::parse(&partial).is_some() {
            return self.handle_line(partial);
        } else if !partial.is_empty() {
            self.handle_line(partial);
        }
        match self.state {
            State::Offering { .. } => self.abort(Failure::TimedOut("an answer to the offer")),
            State::AwaitingVerdict if self.sign_is_due() => {
                self.fail(Failure::TimedOut("the other station's check of the file"));
            }
            State::AwaitingVerdict => self.succeed(false),
            State::Sending | State::Ended => {}
        }
    }

    fn handle_link_failure(&mut self) {
        self.outbox.in_flight = true;
    }

    fn handle_link_lost(&mut self) {
        let partial = self.lines.take();
        if self.state == State::AwaitingVerdict {
            self.handle_closing_line(partial);
        }
        match self.state {
            State::Ended => {}
            // A node disconnects us when the far station has left, whatever it still holds.
            State::AwaitingVerdict
                if self.outbox.is_delivered()
                    && !self.sign_is_due()
                    && !self.dialect.is_behind_node =>
            {
                self.succeed(false)
            }
            _ => self.fail(Failure::LinkLost),
        }
        self.outbox.clear();
    }

    fn cancel(&mut self) {
        if self.state != State::Ended {
            self.abort(Failure::Cancelled);
        }
    }

    fn chat(&mut self, line: &[u8]) -> bool {
        let (chats, is_hashbin) = (self.dialect.chats, self.dialect.software.is_hashbin());
        match self.state {
            _ if !self.can_interject() => return false,
            State::Offering { .. } | State::Sending if self.in_runs && chats != Some(false) => {
                self.outbox.send_chat_lines(line);
            }
            State::Sending if chats.unwrap_or(self.is_extended) => {
                self.outbox.send_chat(line, is_hashbin);
            }
            // It may cross the answer, so the peer has to know it for chat in any state.
            State::Offering { .. } if self.dialect.always_knows_chat && chats != Some(false) => {
                self.outbox.send_chat(line, false);
            }
            _ => return false,
        }
        true
    }

    fn prepare(&mut self) {
        // While the offer is on the air, there is time to get the first block ready.
        let is_due = matches!(self.state, State::Offering { .. } | State::Sending);
        if is_due
            && self.has_offered
            && let Err(error) = self.file.load()
        {
            self.abort(error.into());
        }
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        if let Some(frame) = self.outbox.poll_frame(size.limit) {
            self.has_offered = true;
            return Some(frame);
        } else if self.state != State::Sending {
            return None;
        }
        self.outbox.in_flight = true;
        let frame = match self.in_runs {
            true => {
                let room = size.preferred.saturating_sub(runs::HEADER).clamp(1, runs::LONGEST_RUN);
                runs::run(&self.file.next_frame(room)?)
            }
            false => self.file.next_frame(size.preferred)?,
        };
        self.end_data_if_exhausted();
        Some(frame)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.outbox.events.pop_front()
    }

    fn timeout(&self) -> Duration {
        match self.state {
            State::Offering { .. } if Answer::parse(self.lines.partial()).is_some() => BRIEFLY,
            State::AwaitingVerdict if self.sign_is_due() => self.dialect.timeout,
            State::AwaitingVerdict if self.dialect.is_caller || self.dialect.has_kept_silent => {
                BRIEFLY
            }
            State::AwaitingVerdict => POSSIBLE_VERDICT,
            _ => self.dialect.timeout,
        }
    }

    fn position(&self) -> u64 {
        self.file.position()
    }

    fn is_finished(&self) -> bool {
        self.state == State::Ended && self.outbox.is_empty()
    }
}
