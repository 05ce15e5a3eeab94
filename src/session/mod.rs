//! One conversation: text, remote commands, and at most one transfer at a time.
//!
//! A [`Session`] is a state machine over one link. It owns the mode, and passes each input to the
//! part whose business it is: `side` and `gate` for who may do what, `remote` for a caller's
//! commands, `job_queue` for the operator's, `dialogue` for what the peer's words mean, and
//! `active_transfer` or `question` for a file.

mod active_transfer;
mod api;
mod attempt;
mod bbs_login;
mod bundling;
mod catcher;
mod context;
mod dialogue;
mod estimate;
mod file_station;
mod flight;
mod gate;
mod idle_timer;
mod interrupt;
mod job;
mod job_queue;
mod line_reader;
mod listing;
mod login;
mod mail_files;
mod meter;
mod mode;
mod peer_info;
mod plan;
mod protocol_line;
mod question;
mod remote;
mod side;
#[cfg(test)]
mod tests;
mod text_file;
mod text_io;
mod text_queue;
mod unread;
mod wait;
mod wanted;

use std::time::{Duration, Instant};

use self::{
    active_transfer::{ActiveTransfer, News},
    attempt::Attempt,
    flight::Flight,
    gate::{Admission, Gate},
    idle_timer::IdleTimer,
    job::{Job, JobKind},
    job_queue::{JobQueue, Order, Parts},
    line_reader::Line,
    mail_files::{MailEnv, MailFiles},
    mode::{Expected, Mode, Stage},
    peer_info::PeerInfo,
    plan::Step,
    question::{Lapse, Question, attempt_at},
    remote::{Action, Exit, Shell, WayOut},
    side::Side,
    text_io::TextIo,
    text_queue::{Cause, TextQueue},
    unread::{Reading, Unread},
    wait::{Decision, Outlook, Situation, Wait},
};
pub use self::{
    api::*,
    context::Context,
    estimate::{Estimate, roughly, turn_rounds},
    file_station::FileStation,
    interrupt::Interrupt,
    meter::Meter,
    protocol_line::is_protocol_line,
    text_file::is_binary,
};
use crate::{
    callsign::Callsign,
    config::Protocol,
    link::{CloseReason, FrameSize},
    store::{self, Downloads, Inbox, Source, StoreError},
    transfer::{
        Failure, Opening, Setup, Spec, Transfer,
        bin::{Dialect, Offer, Resume},
        bundle::Greeting,
    },
};
pub use crate::{store::is_pattern, transfer::Direction};

/// The conversation with one station.
///
/// Only [`handle`](Self::handle) and [`handle_all`](Self::handle_all) use the disk, and they may
/// take long. The other methods are for the station's loop.
pub struct Session {
    peer: PeerInfo,
    side: Side,
    unasked_offers: UnaskedOffers,
    stage: Stage,
    mode: Mode,
    jobs: JobQueue,
    mail: MailFiles,
    io: TextIo,
    unread: Unread,
    flight: Flight,
    /// Since anything happened, and since anything but the arrival of text.
    silence: IdleTimer,
    chatter: IdleTimer,
}

impl Session {
    /// A conversation whose link is not up yet. It takes requests all the same.
    pub fn new(call: Callsign, unasked_offers: UnaskedOffers, cx: &Context) -> Self {
        let settings = cx.config.peer(call);
        let gate = Gate::for_called(call, &settings, unasked_offers);
        Self {
            side: Side::Outgoing { gate, password: settings.password.clone() },
            unasked_offers,
            stage: Stage::Calling,
            mode: Mode::Text,
            jobs: JobQueue::default(),
            mail: MailFiles::default(),
            io: TextIo::new(settings.charset, cx.config.server.max_line),
            unread: Unread::default(),
            flight: Flight::new(),
            silence: IdleTimer::new(cx),
            chatter: IdleTimer::new(cx),
            peer: PeerInfo::new(call, settings, cx.carriage()),
        }
    }

    /// Takes inputs that have come together. Files asked for in a row are all queued before the
    /// first begins, so that they can share a bundle.
    pub fn handle_all(&mut self, inputs: impl IntoIterator<Item = Input>, cx: &Context) {
        let is_file = |input: &Input| {
            matches!(input, Input::Request(Request::Send { .. } | Request::Fetch { .. }))
        };
        let mut inputs = inputs.into_iter().peekable();
        while let Some(input) = inputs.next() {
            match (is_file(&input) && inputs.peek().is_some_and(is_file), input) {
                (true, Input::Request(request)) => self.handle_request(request, cx),
                (_, input) => self.handle(input, cx),
            }
        }
    }

    pub fn handle(&mut self, input: Input, cx: &Context) {
        let frame_len = if let Input::Frame(frame) = &input { Some(frame.len()) } else { None };
        let (shown, events) = (self.io.shown, self.io.events.len());
        match input {
            Input::Connected(arrival) => self.handle_connected(arrival, cx),
            Input::Request(request) => self.handle_request(request, cx),
            Input::Frame(frame) => self.handle_frame(frame),
            Input::Acknowledged(frames) => self.handle_acknowledged(frames, cx),
            Input::Closed(reason) => self.handle_closed(reason, cx),
            Input::Timeout if self.poll_timeout(cx).is_none_or(|due| due > cx.now) => return,
            Input::Timeout => self.handle_timeout(cx),
            Input::Pulled => {}
        }
        self.advance(cx);
        self.io.prepare();
        self.silence.restart(cx);
        let is_only_text = self
            .io
            .events
            .range(events..)
            .all(|it| matches!(it, SessionEvent::Text(_) | SessionEvent::Prompt));
        match frame_len.filter(|_| is_only_text && self.io.shown != shown) {
            Some(len) => self.chatter.run_through(len, cx),
            None => self.chatter.restart(cx),
        }
        self.flight.has_run_dry = false;
    }

    /// The next information field for the link. After a burst, [`Input::Pulled`] is due.
    pub fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        let next = match &mut self.mode {
            Mode::Transfer(active) if self.io.queue.is_empty() => active.poll_frame(size),
            _ => self.io.queue.poll_frame(size).map(|frame| (frame, None)),
        };
        (self.flight.frame_size, self.flight.has_run_dry) = (size, next.is_none());
        let (frame, position) = next?;
        self.flight.push(position);
        self.io.queue.note_sent(&frame);
        Some(frame)
    }

    pub fn poll_event(&mut self) -> Option<SessionEvent> {
        self.io.events.pop_front()
    }

    /// When [`Input::Timeout`] is due.
    pub fn poll_timeout(&self, cx: &Context) -> Option<Instant> {
        let (silence, chatter) = self.deadlines(cx)?;
        Some(chatter.map_or(silence, |chatter| chatter.min(silence)))
    }

    pub fn wants_disconnect(&self) -> bool {
        self.stage == Stage::Leaving || self.stage == Stage::Closing && self.is_delivered()
    }

    /// Why the link got no further than a node or a script, if it did not.
    pub fn obstacle(&self) -> Option<&Failure> {
        self.jobs.obstacle.as_ref()
    }

    /// Whether all that is left is to deliver our parting words.
    pub fn is_closing(&self) -> bool {
        self.stage == Stage::Closing
    }

    pub fn is_rejected(&self) -> bool {
        matches!(self.side, Side::Rejected)
    }

    /// Whether the peer should be asked to hold its data.
    pub fn is_busy(&self) -> bool {
        matches!(&self.mode, Mode::Asking(question) if question.is_filling_up())
    }

    // The inputs.

    fn handle_connected(&mut self, arrival: Arrival, cx: &Context) {
        if self.stage == Stage::Calling {
            self.stage = Stage::Open;
        }
        let gate = Gate::for_caller(self.peer.call, &self.peer.settings, self.unasked_offers);
        match (arrival, gate.check_entry()) {
            (Arrival::Outgoing, _) => {
                self.peer.note_called(cx.digipeaters > 0);
                self.peer.warm_up(cx);
                self.jobs.do_next(plan::route(&self.peer));
            }
            (Arrival::OneTooMany, _) => self.reject("too many callers, try again later"),
            // An operator may still want a word with it.
            (Arrival::Incoming, Err(error)) if !gate.is_attended() => self.reject(&error.for_peer),
            (Arrival::Incoming, _) => {
                self.side = Side::Incoming { gate, shell: Box::new(Shell::new(self.peer.call)) };
                self.io.dialogue.is_greeted = true;
                self.welcome(cx);
            }
        }
    }

    fn handle_request(&mut self, request: Request, cx: &Context) {
        if self.stage == Stage::Calling && self.jobs.is_empty() {
            self.peer.warm_up(cx);
        }
        let has_no_list = self.side.is_server(cx) && self.peer.software.is_hashbin();
        let jobs = &mut self.jobs;
        match request {
            // It would take the command for a part of some text that it has asked us for.
            Request::List { .. }
                if has_no_list && jobs.is_empty() && matches!(self.mode, Mode::Text) =>
            {
                let failure =
                    StoreError::refusal("a hashbin that has called us lists no files").into();
                self.io.events.extend(request.failed(failure, None).map(SessionEvent::Finished));
            }
            Request::Say(line) => self.say_typed(line),
            Request::Send { path, options } => jobs.push_job(JobKind::Send(path), options),
            Request::Fetch { name, options } => jobs.push_job(JobKind::Fetch(name), options),
            Request::ReceiveAll { options } => jobs.push_job(JobKind::ReceiveAll, options),
            Request::List { pattern, fetch } => {
                let kind = JobKind::List { pattern, is_to_fetch: fetch.is_some() };
                jobs.push_job(kind, fetch.unwrap_or_default());
            }
            Request::LogIn(_) if self.peer.settings.bbs_password.is_none() => {
                self.io
                    .notify(format!("no login: set bbs_password under [calls.{}]", self.peer.call));
            }
            // A mailbox that asks by itself is waiting for the answer.
            Request::LogIn(line) if line.is_empty() => {
                self.peer.login_request = Some(line);
                self.io.dialogue.repeat_last_words();
                self.interpret_text(cx);
                if self.peer.login_request.take().is_some() {
                    self.io.notify("no login: its last line is no challenge; give the command, as in :login SYS");
                }
            }
            Request::LogIn(line) => [Step::LogIn(line), Step::Await(Wait::Challenge)]
                .into_iter()
                .for_each(|it| jobs.push(it)),
            Request::SendText(path) => jobs.push(Step::SendText(path)),
            Request::Finish => jobs.push(Step::Finish),
            Request::Answer { accept } if self.mode.decide(accept) => {}
            Request::Answer { accept } if !matches!(self.mode, Mode::Asking(_)) => {
                self.with_mail(cx, |mail, env| mail.answer(accept, env));
            }
            Request::Answer { accept } => self.answer_question(accept, cx),
            Request::Abort => {
                cx.interrupt.lower();
                self.abort(cx);
            }
            Request::HangUp => {
                self.stage = Stage::Leaving;
                self.abort(cx);
            }
        }
    }

    fn handle_frame(&mut self, frame: Vec<u8>) {
        self.peer.note_frame(&frame);
        if frame.is_empty() || self.is_rejected() {
            return;
        }
        if self.io.queue.is_backed_up() {
            self.io.notify("disconnecting: it asks for replies faster than they can go");
            (self.io.queue, self.stage) = (TextQueue::default(), Stage::Leaving);
        } else {
            self.unread.push(frame);
        }
    }

    fn handle_acknowledged(&mut self, frames: usize, cx: &Context) {
        let (position, is_delivered) = (self.flight.acknowledge(frames), self.is_delivered());
        if let Mode::Transfer(active) = &mut self.mode {
            active.report_progress(position.unwrap_or(0), &mut self.io);
            if is_delivered {
                active.transfer.handle_delivered(cx.now);
            }
        }
    }

    /// Ends everything that is under way or waiting, each with its report.
    fn handle_closed(&mut self, reason: CloseReason, cx: &Context) {
        self.unread.stop_waiting();
        self.stage = Stage::Leaving;
        if let Mode::Transfer(active) = &mut self.mode {
            if !reason.is_orderly() {
                active.transfer.handle_link_failure();
            }
            active.transfer.handle_link_lost();
        }
        self.advance(cx);
        self.stop_waiting(Failure::LinkLost, cx);
        self.with_mail(cx, MailFiles::close);
        self.with_jobs(cx, |jobs, parts| jobs.clear(&Failure::LinkLost, parts));
        self.io.flush();
        // Lets go of a text upload's fragment while the disk may still be used.
        self.side.shell().into_iter().for_each(Shell::leave);
    }

    /// When the peer will have been silent for too long, and when it will have talked for too long.
    fn deadlines(&self, cx: &Context) -> Option<(Instant, Option<Instant>)> {
        if !(self.stage == Stage::Open && self.flight.has_run_dry && self.is_delivered()) {
            return None;
        }
        let (usual, turn) = (self.peer.settings.timeout, self.peer.carriage().turn());
        let refusal = self.refusal(cx).and_then(|outlook| outlook.after);
        let (timeout, at_least) = match &self.mode {
            _ if self.unread.is_waiting() => return Some((self.silence.ends(turn, cx), None)),
            Mode::Transfer(ActiveTransfer { transfer, .. }) if transfer.is_pausing() => {
                return Some((self.silence.pause_ends(transfer.timeout()), None));
            }
            Mode::Transfer(active) if let Some(idle) = active.idle_limit() => {
                (refusal.unwrap_or(idle), 5 * usual)
            }
            Mode::Transfer(active) => (refusal.unwrap_or(active.transfer.timeout()), usual),
            Mode::Asking(question) if question.is_put => return None,
            Mode::Asking(_) | Mode::Expecting(_) => (refusal.unwrap_or(usual), usual),
            Mode::Text if self.jobs.is_empty() => {
                return self
                    .side
                    .is_server(cx)
                    .then(|| (self.silence.ends(cx.config.server.idle, cx), None));
            }
            Mode::Text => (self.jobs.timeout(self.situation(cx))?, Duration::ZERO),
        };
        // The operator's own command may bring a long mail before the file.
        let may_be_long = self.jobs.is_taking_offers()
            || self.io.dialogue.is_listing
            || self.mode.unstarted_job().is_some_and(|job| job.options.commands.is_some());
        let longest_talk = timeout.max(if may_be_long { 5 * usual } else { at_least }) + usual / 4;
        let talk_ends = self.chatter.ends(longest_talk + turn, cx);
        Some((self.silence.ends(timeout + turn, cx), Some(talk_ends)))
    }

    fn handle_timeout(&mut self, cx: &Context) {
        if self.unread.is_waiting() {
            return self.unread.stop_waiting();
        }
        let is_silent = self.deadlines(cx).is_some_and(|(silence, _)| silence <= cx.now);
        let is_idle = self.jobs.is_empty() || self.is_held_for_login();
        if self.peer.login_request.is_some() {
            // A challenge need not end its line.
            self.io.dialogue.hear(b"\r");
            self.interpret_text(cx);
        }
        if let Some(outlook) = self.refusal(cx) {
            return self.heed(outlook.decision, cx);
        }
        match &mut self.mode {
            Mode::Transfer(active) if active.idle_limit().is_some() => {
                self.heed(Decision::Fail(Failure::TimedOut("a file")), cx)
            }
            Mode::Transfer(active) if is_silent => active.transfer.handle_silence(cx.now),
            Mode::Transfer(active) => active.give_up(cx.now),
            Mode::Expecting(_) | Mode::Asking(_) => {
                self.stop_waiting(Failure::TimedOut("an offer"), cx)
            }
            Mode::Text if is_idle => {
                self.io.notify("disconnecting: idle for too long");
                if !self.peer.software.is_bbs {
                    self.io.reply("*** idle for too long, 73".into());
                }
                self.stage = Stage::Closing;
            }
            Mode::Text => {
                if let Some(order) = self.with_jobs(cx, |jobs, parts| jobs.advance(true, parts)) {
                    self.follow(order, cx);
                }
            }
        }
    }

    /// Does all that can be done now: the transfer first, then the jobs, then the next bytes.
    fn advance(&mut self, cx: &Context) {
        loop {
            self.follow_transfer(cx);
            let may_ask = matches!(self.mode, Mode::Text) && self.jobs.is_empty();
            self.with_mail(cx, |mail, env| mail.advance(may_ask, env));
            if let Some(order) = self.next_order(cx) {
                self.follow(order, cx);
            } else if self.io.dialogue.has_unread() {
                self.interpret_text(cx);
            } else if let Some(bytes) = self.next_unread() {
                let is_stray = self.side.shell().is_some_and(|it| it.is_refused_signal(&bytes));
                match &mut self.mode {
                    _ if is_stray => {}
                    Mode::Transfer(_) => self.hear_in_transfer(&bytes, cx),
                    Mode::Asking(_) => self.hear_while_asking(bytes, cx),
                    Mode::Text | Mode::Expecting(_) => self.hear_text(&bytes, cx),
                }
            } else {
                return;
            }
        }
    }

    // The peer's text.

    /// Takes text up to the start of a transfer, and leaves the rest unread.
    fn hear_text(&mut self, mut bytes: &[u8], cx: &Context) {
        let (before, is_open) = (self.io.reader.last_byte(), self.peer.bplus_memory.is_set());
        if is_open && let Some(end) = Opening::end_of_sequel(before, bytes) {
            self.unread.put_back([bytes[end..].to_vec()]);
            bytes = &bytes[..end];
        }
        let signal = Opening::signal_ending(before, bytes, is_open);
        let (mut text, signal_bytes) =
            bytes.split_at(signal.as_ref().map_or(bytes.len(), |it| it.1));
        while !text.is_empty() && self.mode.takes_text() {
            self.io.reader.is_verbatim = self.is_taking_text();
            if let Some(line) = self.io.read(&mut text)
                && let Some(offer) = self.hear_line(&line, cx)
            {
                let data = [text, signal_bytes].concat();
                return self.handle_opening(Opening::Line { offer, data }, cx);
            }
        }
        match signal {
            _ if !self.mode.takes_text() => self.unread.put_back([[text, signal_bytes].concat()]),
            Some((opening, _)) if self.heeds(&opening, cx) => self.handle_opening(opening, cx),
            Some(_) => _ = self.io.read(&mut &*signal_bytes),
            None => {}
        }
        self.look_for_refusal(cx);
    }

    /// Acts on a line, unless it is an offer, which is returned.
    fn hear_line(&mut self, line: &Line, cx: &Context) -> Option<Offer> {
        if self.is_taking_text() {
            self.consult_shell(cx, |shell, gate| shell.handle_text(&line.bytes, gate, cx));
            return None;
        } else if self.io.is_amid_7plus(line) {
            self.io.release(line);
            self.interpret_text(cx);
            return None;
        } else if let Some(offer) = Offer::parse(&line.bytes) {
            return Some(Offer { terms: self.peer.take_terms(), ..offer });
        } else if let Some(greeting) = Greeting::opening(&line.bytes)
            && self.peer.knows_bundles()
        {
            self.answer_bundle(greeting, cx);
            return None;
        } else if self.peer.note_terms(&line.bytes) {
            return None;
        }
        self.io.release(line);
        self.interpret_text(cx);
        self.return_announcement(cx);
        let line = self.peer.settings.charset.decode(&line.bytes);
        // In a BBS's text, a `//` line is part of somebody's mail.
        if !self.peer.software.is_bbs && self.stage == Stage::Open {
            self.consult_shell(cx, |shell, gate| shell.handle_line(&line, gate, cx));
            let answer = self.side.answer_on_own_call(&line, &self.peer, cx);
            // Whoever gives commands has finished its greeting.
            self.io.dialogue.is_greeted |= !answer.is_empty();
            answer.into_iter().for_each(|action| self.carry_out(action, cx));
        }
        None
    }

    /// Has the dialogue take the text that has been shown, and answers a challenge in it.
    fn interpret_text(&mut self, cx: &Context) {
        while let Some(line) = self.io.dialogue.next_line(&mut self.peer) {
            self.io.reads_utf8 = self.peer.software.is_hashbin();
            self.jobs.hear(&line, &mut self.io, &self.peer);
            self.io.events.extend(line.is_prompt().then_some(SessionEvent::Prompt));
            // Amid a file, an answer would be taken for data.
            if !self.mode.takes_text() && self.mode.unstarted_job().is_none() {
                continue;
            }
            self.side.answer_challenge(&line, &mut self.peer, &mut self.io, cx);
            let is_misaddressed = |job: &&Job| job.has_commands && job.options.commands.is_none();
            if line.reveals_mailbox
                && let Some(job) = self.mode.unstarted_job().filter(is_misaddressed).cloned()
            {
                self.mode.discard();
                // Its complaints about our first attempt are still to come, each with a prompt.
                self.io.dialogue.is_greeted = false;
                let greeting = Step::Await(Wait::Greeting { may_wake: false });
                self.jobs.do_next(vec![greeting, Step::Await(Wait::Lull), Step::Begin(job)]);
            }
        }
    }

    /// What the peer's words so far mean for the transfer that we are waiting to see start.
    fn refusal(&self, cx: &Context) -> Option<Outlook> {
        self.situation(cx).refusal(self.mode.unstarted_job().filter(|_| self.io.queue.is_empty())?)
    }

    fn look_for_refusal(&mut self, cx: &Context) {
        self.interpret_text(cx);
        if let Some(Outlook { after: None, decision }) = self.refusal(cx) {
            self.heed(decision, cx);
        }
    }

    fn heed(&mut self, decision: Decision, cx: &Context) {
        let result = match decision {
            Decision::Go => Ok(()),
            Decision::Reply(line) => self.with_jobs(cx, |jobs, parts| jobs.reply(line, parts)),
            Decision::Fail(failure) => Err(failure),
        };
        if let Err(failure) = result
            && let Some(attempt) = self.mode.discard()
        {
            self.fail(attempt, failure, cx);
        }
    }

    fn situation<'a>(&'a self, cx: &'a Context) -> Situation<'a> {
        Situation { dialogue: &self.io.dialogue, peer: &self.peer, config: &cx.config }
    }

    fn next_unread(&mut self) -> Option<Vec<u8>> {
        if self.peer.carriage().keeps_frames() {
            return self.unread.next(&Reading::AsTheyCame);
        }
        // The operator's own command may bring a mail that speaks of an offer.
        let is_asked_for = matches!(self.mode, Mode::Expecting(_))
            && self.mode.unstarted_job().is_none_or(|job| job.options.commands.is_none());
        let text = unread::Text {
            line: self.io.reader.unfinished(),
            is_offer_due: is_asked_for && !self.peer.software.is_hashbin(),
            refused_signal: self.side.shell().and_then(|shell| shell.refused_signal()),
        };
        self.unread.next(&Reading::of_stream(&self.mode, text))
    }

    // Callers.

    fn welcome(&mut self, cx: &Context) {
        // A BBS would take every line for a command.
        if self.peer.software.is_bbs {
            return;
        }
        // With no prompt to come, a calling hashbin takes the identifier for the greeting's end.
        self.consult_shell(cx, |shell, gate| shell.greet_for_operator(gate, cx));
        let (settings, is_served) = (&self.peer.settings, cx.files.is_some());
        let protocol =
            |options: &TransferOptions| options.protocol.or(settings.protocol).unwrap_or_default();
        let may_use_bin = self.jobs.receiving_all().is_none_or(|it| protocol(it) == Protocol::Bin);
        if self.peer.may_be_hashbin()
            && (is_served || settings.extension && may_use_bin)
            && let Some(identifier) = self.peer.announce(true, cx)
        {
            self.io.mention(identifier);
        }
        self.consult_shell(cx, |shell, gate| shell.greet(gate, cx));
    }

    fn reject(&mut self, reason: &str) {
        self.io.notify(format!("refused: {reason}"));
        self.io.reply(format!("*** {reason}"));
        self.side = Side::Rejected;
        self.jobs.stop_receiving_all();
        self.stage = self.stage.max(Stage::Closing);
    }

    fn consult_shell(
        &mut self,
        cx: &Context,
        ask: impl FnOnce(&mut Shell, &mut Gate) -> Vec<Action>,
    ) {
        let Side::Incoming { gate, shell } = &mut self.side else { return };
        let actions = ask(shell, gate);
        // A new command withdraws a WPRG that no offer has followed.
        if !actions.is_empty() && matches!(&self.mode, Mode::Expecting(it) if !it.is_ours()) {
            self.mode = Mode::Text;
        }
        actions.into_iter().for_each(|action| self.carry_out(action, cx));
    }

    fn carry_out(&mut self, action: Action, cx: &Context) {
        let is_free = matches!(self.mode, Mode::Text);
        match action {
            Action::Say(line) => self.io.reply(line),
            Action::Log(line) => self.io.notify(line),
            Action::TellOfWish(name) => self.io.events.push_back(SessionEvent::Wanted { name }),
            Action::SendText(source) => self.io.queue.push_file(source, Cause::Peer),
            Action::Send { .. } | Action::Receive { .. } | Action::AskOperator { .. }
                if !is_free =>
            {
                self.io.reply("*** busy".into());
            }
            Action::Send { protocol, source, is_text } => {
                let attempt = Attempt::for_peer(Direction::Send, protocol, source.name().into());
                self.send(attempt.with_text(is_text), source, cx);
                self.show_way_out();
            }
            Action::Receive { protocol, inbox, name, is_text } => {
                let attempt = Attempt::for_peer(Direction::Receive, protocol, name);
                self.receive(attempt.with_text(is_text), inbox, cx);
                self.show_way_out();
            }
            Action::AskOperator { protocol, name, is_text } => {
                let mut question = Question::about_command(protocol, name, &mut self.io);
                question.attempt.is_text = is_text;
                self.mode = Mode::Asking(question);
            }
            Action::StopOutput => {
                self.io.queue.drop_text();
                self.io.reply(String::new());
            }
            Action::DisconnectAfterDelivery => self.stage = Stage::Closing,
            Action::DisconnectNow => {
                self.io.queue.drop_text();
                self.stage = Stage::Leaving;
            }
        }
    }

    /// Tells a caller whose command has given the link to a protocol how to get it back.
    fn show_way_out(&mut self) {
        if let Mode::Transfer(active) = &mut self.mode
            && active.transfer.awaits_peer()
        {
            active.way_out = Some(WayOut::default());
            self.io.reply(remote::HINT.into());
        }
    }

    fn is_taking_text(&mut self) -> bool {
        self.side.shell().is_some_and(|shell| shell.is_taking_text())
    }

    /// Whether `receive` would take files from a caller that has yet to prove its password.
    fn is_held_for_login(&self) -> bool {
        self.side.awaits_login() && self.jobs.receiving_all().is_some()
    }

    fn with_mail(&mut self, cx: &Context, act: impl FnOnce(&mut MailFiles, &mut MailEnv)) {
        let Some(gate) = self.side.gate() else { return };
        let receiving = self.jobs.receiving_all().or(match &self.mode {
            Mode::Transfer(active) => active.attempt.receiving_all(),
            _ => None,
        });
        act(&mut self.mail, &mut MailEnv { gate, receiving, io: &mut self.io, cx });
    }

    // The operator's jobs.

    fn with_jobs<T>(
        &mut self,
        cx: &Context,
        act: impl FnOnce(&mut JobQueue, &mut Parts) -> T,
    ) -> T {
        act(&mut self.jobs, &mut Parts { io: &mut self.io, peer: &mut self.peer, cx })
    }

    fn next_order(&mut self, cx: &Context) -> Option<Order> {
        match &self.mode {
            _ if self.stage != Stage::Open => None,
            Mode::Text if !self.is_held_for_login() => {
                self.with_jobs(cx, |jobs, parts| jobs.advance(false, parts))
            }
            // Disconnecting ends whatever the peer may still be sending.
            Mode::Transfer(active) if active.has_failed() && !self.io.has_deferred() => {
                self.jobs.is_about_to_finish().then_some(Order::Finish)
            }
            _ => None,
        }
    }

    fn follow(&mut self, order: Order, cx: &Context) {
        match order {
            Order::Start(job) => match &job.kind {
                JobKind::Send(path) => match store::open_file(path) {
                    Ok(source) => self.send(Attempt::for_job(job), source, cx),
                    Err(error) => self.fail(Attempt::for_job(job), error.into(), cx),
                },
                _ => {
                    let inbox = self.jobs.inbox_for(&job, &self.peer, cx);
                    self.receive(Attempt::for_job(job), inbox, cx);
                }
            },
            Order::Bundle(jobs) => {
                self.io.queue.end_line();
                let (transfer, attempt) = bundling::start(jobs, &self.peer, cx);
                self.begin(transfer, attempt);
            }
            // To tell a hashbin that its file has come is not worth a turn-round of its own.
            Order::FinishAfterFetch if self.flight.is_empty() && !self.io.queue.has_text() => {
                self.stage = Stage::Leaving;
            }
            Order::Finish | Order::FinishAfterFetch => self.stage = Stage::Closing,
            Order::Abandon => self.stage = Stage::Leaving,
        }
    }

    fn say_typed(&mut self, line: String) {
        self.side.shell().into_iter().for_each(|shell| shell.is_chatting = true);
        let is_passed_on = match &mut self.mode {
            Mode::Transfer(active) => active.transfer.chat(&self.io.charset().encode(&line)),
            // A console's operator is being asked for the file, and a hashbin minds no line after
            // its offer.
            Mode::Expecting(_) if self.peer.software.is_hashbin() && !self.peer.is_file_station => {
                return self.io.say_unseen(&line);
            }
            // It would arrive in the midst of the transfer that is starting.
            Mode::Expecting(expected) if expected.is_ours() => false,
            Mode::Asking(question)
                if question.lets_us_say(line.as_bytes(), &self.peer.dialect()) =>
            {
                return self.io.say_unseen(&line);
            }
            Mode::Asking(_) => false,
            Mode::Text | Mode::Expecting(_) => {
                self.io.dialogue.is_greeted = self.stage != Stage::Calling;
                self.jobs.is_prompt_owed = false;
                self.peer.note_request(&line);
                return self.io.say_unseen(&line);
            }
        };
        if is_passed_on {
            self.io.warn_of_replacements(&line);
        } else {
            self.io.defer(line);
        }
    }

    fn abort(&mut self, cx: &Context) {
        self.io.queue.drop_text();
        self.with_jobs(cx, |jobs, parts| jobs.clear(&Failure::Cancelled, parts));
        match &mut self.mode {
            Mode::Transfer(active) => active.transfer.cancel(),
            Mode::Asking(_) => self.answer_question(false, cx),
            Mode::Expecting(_) | Mode::Text => self.stop_waiting(Failure::Cancelled, cx),
        }
    }

    // Files that the peer begins to send.

    /// Whether a signal starts anything. A probe that may not is only a control code in the text.
    fn heeds(&mut self, opening: &Opening, cx: &Context) -> bool {
        let is_let_in = || matches!(self.admit(opening, cx), Admission::Take(..));
        (!opening.is_probe() || matches!(self.mode, Mode::Text) && is_let_in())
            && !self.is_taking_text()
            && !self.io.catcher.guards_next()
    }

    fn admit(&self, opening: &Opening, cx: &Context) -> Admission {
        self.ask_gate(|gate| gate.admit(opening, self.jobs.receiving_all(), cx))
    }

    fn ask_gate(&self, ask: impl FnOnce(&Gate) -> Admission) -> Admission {
        match self.side.gate().filter(|_| self.stage == Stage::Open) {
            Some(gate) => ask(gate),
            None => Admission::Refuse(StoreError::refusal("disconnecting")),
        }
    }

    fn handle_opening(&mut self, opening: Opening, cx: &Context) {
        let refusal = self.side.shell().and_then(Shell::take_refusal);
        let mut attempt = attempt_at(&opening, self.peer.call);
        let admission = if let Some(expected) = self.mode.take_expected() {
            attempt = expected.attempt;
            attempt.info.protocol = opening.protocol();
            Admission::Take(expected.inbox, Resume::IfPossible)
        } else if let Some(error) = refusal {
            Admission::Refuse(error)
        } else if let Opening::Line { offer, .. } = &opening
            && self.stage == Stage::Open
            && let Some(job) = self.jobs.take_job_wanting(&offer.name, &self.peer)
        {
            let inbox = self.jobs.inbox_for(&job, &self.peer, cx);
            attempt = Attempt::for_job(job);
            self.io.dialogue.is_greeted = true;
            Admission::Take(inbox, Resume::IfPossible)
        } else {
            self.admit(&opening, cx)
        };
        let setup = Setup { is_host: false, ..self.setup(&attempt, cx) };
        let transfer = match admission {
            Admission::Take(inbox, resume) => opening.accept(inbox, resume, &setup, cx.now),
            Admission::Refuse(error) => opening.refuse(error.into(), &setup, cx.now),
            Admission::AskOperator => {
                let question = Question::about_opening(opening, &self.peer, &mut self.io);
                return self.mode = Mode::Asking(question);
            }
        };
        self.begin(transfer, attempt);
    }

    fn answer_bundle(&mut self, greeting: Greeting, cx: &Context) {
        let expected = self.mode.take_expected().and_then(|it| Some((it.attempt.job?, it.inbox)));
        let (transfer, attempt) = match (greeting, expected) {
            (Greeting::Put { .. }, Some((job, inbox))) => {
                bundling::take_for(*job, inbox, &self.peer, cx)
            }
            (Greeting::Put { overwrite }, None) => {
                let admit =
                    |gate: &Gate| gate.admit_bundle(overwrite, self.jobs.receiving_all(), cx);
                bundling::take(self.ask_gate(admit), &self.peer, cx)
            }
            (_, crossed) => {
                // Our own command has to be given again.
                self.jobs.do_next(crossed.map(|(job, _)| Step::Begin(*job)).into_iter().collect());
                bundling::serve(&self.side, &self.peer, cx)
            }
        };
        self.begin(transfer, attempt);
    }

    fn hear_while_asking(&mut self, frame: Vec<u8>, cx: &Context) {
        let Mode::Asking(question) = &mut self.mode else { return };
        match question.hear(frame, self.peer.call, &mut self.io) {
            None => {}
            Some(Lapse::Withdrawn(failure)) => self.stop_waiting(failure, cx),
            Some(Lapse::Overtaken) => self.answer_question(false, cx),
            Some(Lapse::NoFile) => {
                let frames = std::mem::take(&mut question.frames);
                self.unread.put_back(frames);
                self.return_to_text(cx);
            }
            Some(Lapse::TooMuchData) => {
                self.io
                    .notify("the offer was refused: too much of the file came before your answer");
                self.answer_question(false, cx);
            }
        }
    }

    fn answer_question(&mut self, accept: bool, cx: &Context) {
        let Some(mut question) = self.mode.take_question() else { return };
        question.show_typing(&mut self.io);
        let Question { opening, attempt, frames, .. } = question;
        let inbox = Downloads::new(&cx.config.station.dir, self.peer.call);
        let setup = Setup { is_host: false, ..self.setup(&attempt, cx) };
        let resume = if frames.is_empty() { Resume::IfPossible } else { Resume::Never };
        match (opening, accept) {
            (Some(opening), true) => {
                self.begin(opening.accept(Box::new(inbox), resume, &setup, cx.now), attempt);
            }
            (Some(opening), false) => {
                self.begin(opening.refuse(Failure::Cancelled, &setup, cx.now), attempt)
            }
            (None, true) => {
                let inbox = Box::new(inbox.named(&attempt.info.name));
                self.receive(attempt, inbox, cx);
                self.show_way_out();
            }
            (None, false) => {
                self.io.reply(DECLINED.into());
                self.fail(attempt, Failure::Cancelled, cx);
            }
        }
        self.unread.put_back(frames);
    }

    /// Ends the wait for an offer or for the operator. Data that has come is kept as a fragment.
    fn stop_waiting(&mut self, failure: Failure, cx: &Context) {
        if let Some(expected) = self.mode.take_expected() {
            self.fail(expected.attempt, failure, cx);
        } else if let Some(mut question) = self.mode.take_question() {
            question.show_typing(&mut self.io);
            let place = self.side.gate().and_then(|gate| gate.fragment_place(cx));
            let fragment = place.and_then(|mut inbox| question.keep_data(&mut inbox));
            let end = question.attempt.conclude(Err(failure), fragment, cx);
            self.with_jobs(cx, |jobs, parts| jobs.conclude(end, parts));
            self.return_to_text(cx);
        }
    }

    // The transfer.

    fn send(&mut self, mut attempt: Attempt, source: Box<dyn Source>, cx: &Context) {
        let spec = Spec::of(attempt.info.protocol);
        attempt.info.size = Some(source.size());
        let start = spec.send.ok_or_else(|| StoreError::refusal("this protocol only fetches"));
        match start.and_then(|start| start(cx.interrupt.watch(source), &self.setup(&attempt, cx))) {
            Ok(transfer) => {
                if spec.signal.is_empty() {
                    self.io.queue.end_line();
                }
                self.begin(transfer, attempt);
            }
            Err(error) => {
                if attempt.job.is_none() {
                    self.io.reply(format!("*** {}", error.for_peer));
                }
                self.fail(attempt, error.into(), cx);
            }
        }
    }

    fn receive(&mut self, attempt: Attempt, inbox: Box<dyn Inbox>, cx: &Context) {
        match Spec::of(attempt.info.protocol).receive {
            Some(start) => {
                self.begin(start(inbox, &attempt.info.name, &self.setup(&attempt, cx)), attempt)
            }
            None => self.mode = Mode::Expecting(Expected { attempt, inbox }),
        }
    }

    fn setup(&self, attempt: &Attempt, cx: &Context) -> Setup {
        let (charset, is_caller) = (self.io.charset(), self.side.is_server(cx));
        attempt.setup(Dialect { charset, is_caller, ..self.peer.dialect() }, &self.peer, cx)
    }

    /// Gives the link to a transfer.
    fn begin(&mut self, transfer: Box<dyn Transfer>, attempt: Attempt) {
        self.io.reader.break_line();
        self.io.dialogue.forget();
        let is_called = self.side.shell().is_some();
        self.mode = Mode::Transfer(ActiveTransfer::new(transfer, attempt, &self.peer, is_called));
    }

    fn hear_in_transfer(&mut self, frame: &[u8], cx: &Context) {
        let Mode::Transfer(ActiveTransfer { transfer, way_out, .. }) = &mut self.mode else {
            return;
        };
        let way_out = way_out.as_mut().filter(|_| transfer.awaits_peer());
        let Some((exit, rest)) = way_out.and_then(|it| it.hear(frame)) else {
            return transfer.handle_frame(cx.now, frame);
        };
        self.unread.put_back([rest.to_vec()]);
        match exit {
            Exit::ToPrompt => self.io.reply("*** cancelled".into()),
            Exit::ByCommand(line) => self.unread.put_back([line]),
        }
        // The caller is not in the protocol, so its cancel would only be junk on the screen.
        self.heed(Decision::Fail(Failure::Cancelled), cx);
    }

    /// Passes on what the transfer has to tell, and ends it when it is over.
    fn follow_transfer(&mut self, cx: &Context) {
        let mut has_text = false;
        while let Mode::Transfer(active) = &mut self.mode {
            match active.poll_news(&mut self.io, cx) {
                Some(News::Text(bytes)) => {
                    has_text = true;
                    self.io.show(&bytes);
                    self.interpret_text(cx);
                }
                Some(News::Started) => self.flight.end_file(),
                Some(News::Concluded(end)) => {
                    let has_failed = end.report.outcome.is_err();
                    self.flight.end_file();
                    self.with_jobs(cx, |jobs, parts| jobs.conclude(end, parts));
                    // Its prompt follows its protocol's last word, and an earlier one is stale.
                    if has_failed {
                        self.io.dialogue.forget();
                    }
                }
                Some(News::Stuck) => {
                    self.io.notify(
                        "disconnecting, since nothing else ends this transfer at the far end",
                    );
                    self.io.drop_deferred();
                    self.stage = Stage::Leaving;
                }
                None => {
                    let Some(left_over) = active.settle(&mut self.io, self.flight.frame_size)
                    else {
                        break;
                    };
                    self.unread.put_back(left_over);
                    self.return_to_text(cx);
                }
            }
        }
        if has_text {
            self.look_for_refusal(cx);
        }
    }

    /// Reports a transfer that never had the link, or has lost it.
    fn fail(&mut self, mut attempt: Attempt, failure: Failure, cx: &Context) {
        self.with_jobs(cx, |jobs, parts| jobs.conclude(attempt.fail(failure, cx), parts));
        self.return_to_text(cx);
    }

    fn return_to_text(&mut self, cx: &Context) {
        // Only a program gives a bundle, and it needs no prompt.
        let was_bundle = self.mode.discard().is_some_and(|attempt| attempt.is_bundle());
        self.return_announcement(cx);
        self.io.say_deferred();
        if self.stage == Stage::Open && !self.peer.software.is_bbs && !was_bundle {
            self.consult_shell(cx, |shell, gate| shell.prompt(gate, cx).into_iter().collect());
        }
    }

    /// Announces the extension to a peer that has announced it. Never amid a transfer.
    fn return_announcement(&mut self, cx: &Context) {
        self.peer.return_announcement(cx).into_iter().for_each(|line| self.io.mention(line));
    }

    fn is_delivered(&self) -> bool {
        self.flight.is_empty() && self.io.queue.is_empty()
    }
}
