//! One conversation: text, remote commands, and at most one transfer at a time.
//!
//! A [`Session`] is a state machine over one link. Its work is spread by what sets it off:
//! `hearing` has the peer's text, `steps` the operator's queue, `serving` a caller's commands,
//! `offers` the #BIN# offers, and `running` the transfer in progress. The other modules are the
//! parts that it is made of.

mod acquaintance;
mod agenda;
mod api;
mod hearing;
mod job;
mod listener;
mod login;
mod meter;
mod offers;
mod remote;
mod running;
mod serving;
mod silence;
mod speech;
mod steps;
#[cfg(test)]
mod tests;

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use self::{
    acquaintance::Acquaintance,
    agenda::{Agenda, Step},
    job::Kind,
    listener::Listener,
    offers::{Expected, Question},
    remote::Shell,
    running::{Running, Ticket},
    serving::Rebuff,
    silence::Silence,
    speech::Speech,
};
pub use self::{api::*, meter::Meter, remote::FileStation};
use crate::{
    callsign::Callsign,
    config::{Config, PeerSettings, Software},
    link::{CloseReason, FrameSize},
    monitor::Heard,
    store,
    transfer::{Failure, bin},
    wire::airtime::Airtime,
};

/// What all the sessions of a station share.
pub struct Surroundings {
    pub now: Instant,
    /// For how long in all the channel has been in use.
    pub channel_busy: Duration,
    pub config: Config,
    /// The served folder, if there is one.
    pub files: Option<FileStation>,
    pub connected: Vec<Callsign>,
    pub heard: Heard,
}

impl Surroundings {
    pub fn new(now: Instant, config: Config, files: Option<FileStation>) -> Self {
        let (connected, heard) = Default::default();
        Self { now, channel_busy: Duration::ZERO, config, files, connected, heard }
    }
}

/// What the link is being used for.
enum Activity {
    Text,
    /// Still text, but a #BIN# offer is due.
    Expecting(Expected),
    /// The operator is deciding on an offer.
    Asking(Question),
    Transfer(Running),
}

impl Activity {
    /// The transfer that is running or expected.
    fn ticket(&self) -> Option<&Ticket> {
        match self {
            Self::Expecting(expected) => Some(&expected.ticket),
            Self::Transfer(running) => Some(&running.ticket),
            Self::Text | Self::Asking(_) => None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Calling,
    Open,
    /// To be disconnected once everything has been delivered.
    Closing,
    /// To be disconnected now.
    Leaving,
}

/// The conversation with one station.
pub struct Session {
    peer: Callsign,
    settings: PeerSettings,
    acquaintance: Acquaintance,
    unasked_offers: UnaskedOffers,
    stage: Stage,
    is_incoming: bool,
    activity: Activity,
    agenda: Agenda,
    shell: Option<Shell>,
    rebuff: Option<Rebuff>,
    events: VecDeque<SessionEvent>,

    listener: Listener,
    speech: Speech,
    /// The operator's lines that wait for the end of a transfer.
    deferred: Vec<String>,
    silence: Silence,
    /// For each frame that is not yet acknowledged, how far into a file it reaches.
    in_flight: VecDeque<Option<u64>>,
    /// The link has asked for a frame and we had none, and nothing has happened since.
    has_nothing_to_send: bool,
    frame_size: FrameSize,
    round_trip: Option<Duration>,
}

impl Session {
    /// A conversation whose link is not up yet. It takes requests all the same.
    pub fn new(peer: Callsign, unasked_offers: UnaskedOffers, around: &Surroundings) -> Self {
        let settings = around.config.peer(peer);
        let airtime = Airtime::new(&around.config.station.radio);
        Self {
            peer,
            acquaintance: Acquaintance::new(&settings),
            unasked_offers,
            stage: Stage::Calling,
            is_incoming: false,
            activity: Activity::Text,
            agenda: Agenda::default(),
            shell: None,
            rebuff: None,
            events: VecDeque::new(),
            listener: Listener::new(settings.charset, around.config.server.max_line),
            speech: Speech::default(),
            deferred: Vec::new(),
            silence: Silence::new(around, airtime.key_up() + airtime.of_info(256)),
            in_flight: VecDeque::new(),
            has_nothing_to_send: false,
            frame_size: FrameSize { preferred: 256, limit: 256 },
            round_trip: None,
            settings,
        }
    }

    pub fn peer(&self) -> Callsign {
        self.peer
    }

    pub fn handle_connected(&mut self, incoming: bool, around: &mut Surroundings) {
        if self.stage == Stage::Calling {
            self.stage = Stage::Open;
        }
        self.is_incoming = incoming;
        if incoming {
            self.agenda.is_greeted = true;
            self.welcome(around);
        } else {
            self.agenda.do_next(self.settings.script.iter().cloned().map(Step::Script).collect());
        }
        self.carry_on(around);
    }

    pub fn handle_request(&mut self, request: Request, around: &mut Surroundings) {
        match request {
            Request::Say(line) => self.handle_operators_line(line),
            Request::Send { path, options } => self.queue(Kind::Send(path), options),
            Request::Fetch { name, options } => self.queue(Kind::Fetch(name), options),
            Request::ReceiveAll { options } => self.queue(Kind::ReceiveAll, options),
            Request::SendText(path) => self.agenda.steps.push_back(Step::SendText(path)),
            Request::Answer { accept } => self.answer_question(accept, around),
            Request::Abort => self.abort(around),
            Request::Finish => self.agenda.steps.push_back(Step::Finish),
            Request::HangUp => {
                self.stage = Stage::Leaving;
                self.abort(around);
            }
        }
        self.carry_on(around);
    }

    /// Takes the information field of one frame.
    pub fn handle_frame(&mut self, frame: &[u8], around: &mut Surroundings) {
        let stray = self.rebuff.take_if(|rebuff| matches!(rebuff, Rebuff::Frame(_)));
        if frame.is_empty() || matches!(stray, Some(Rebuff::Frame(opening)) if opening == frame) {
            return;
        }
        if !self.speech.is_backed_up() {
            self.dispatch(frame.to_vec(), around);
        } else {
            self.notify("disconnecting: it asks for replies faster than they can go");
            self.speech = Speech::default();
            self.stage = Stage::Leaving;
        }
        self.carry_on(around);
    }

    pub fn handle_acknowledged(&mut self, frames: usize, around: &mut Surroundings) {
        let acknowledged = self.in_flight.drain(..frames.min(self.in_flight.len()));
        if let Some(position) = acknowledged.flatten().last() {
            self.report_progress(position);
        }
        if self.is_delivered() {
            self.drive_transfer(around, |transfer, now| transfer.handle_delivered(now));
        }
        self.carry_on(around);
    }

    /// Ends everything that is under way or waiting, each with its report.
    pub fn handle_closed(&mut self, reason: CloseReason, around: &mut Surroundings) {
        self.stage = Stage::Leaving;
        if !matches!(reason, CloseReason::Local | CloseReason::Remote) {
            self.drive_transfer(around, |transfer, _| transfer.handle_link_failure());
        }
        self.drive_transfer(around, |transfer, _| transfer.handle_link_lost());
        self.drop_offers(Failure::LinkLost, around);
        self.drop_jobs(&Failure::LinkLost);
        self.show_rest();
    }

    pub fn handle_timeout(&mut self, around: &mut Surroundings) {
        if self.poll_timeout(around).is_none_or(|deadline| deadline > around.now) {
            return;
        }
        match self.activity {
            Activity::Transfer(_) => {
                self.drive_transfer(around, |transfer, now| transfer.handle_silence(now));
            }
            Activity::Expecting(_) => self.give_up_expecting(Failure::TimedOut("an offer"), around),
            Activity::Text if self.agenda.steps.is_empty() => self.dismiss_idle_caller(),
            Activity::Text => self.handle_step_silence(),
            Activity::Asking(_) => {}
        }
        self.carry_on(around);
    }

    pub fn poll_timeout(&self, around: &Surroundings) -> Option<Instant> {
        if !(self.stage == Stage::Open && self.has_nothing_to_send && self.is_delivered()) {
            return None;
        }
        let timeout = match &self.activity {
            Activity::Transfer(Running { transfer, .. }) if transfer.is_pausing() => {
                return Some(self.silence.pause_ends(transfer.timeout()));
            }
            Activity::Transfer(running) => running.transfer.timeout(),
            Activity::Expecting(_) => self.settings.timeout,
            Activity::Text if self.agenda.steps.is_empty() && self.is_unattended() => {
                around.config.server.idle
            }
            Activity::Text => self.step_patience()?,
            Activity::Asking(_) => return None,
        };
        Some(self.silence.ends(timeout, around))
    }

    /// The next information field for the link.
    pub fn poll_frame(&mut self, size: FrameSize, around: &mut Surroundings) -> Option<Vec<u8>> {
        self.frame_size = size;
        let next = self.poll_speech().or_else(|| self.poll_transfer(around));
        // A transfer that has just failed leaves its last words in the speech.
        let next = next.or_else(|| self.poll_speech());
        self.has_nothing_to_send = next.is_none();
        let (frame, position) = next?;
        self.in_flight.push_back(position);
        self.speech.note_sent(&frame);
        Some(frame)
    }

    pub fn poll_event(&mut self) -> Option<SessionEvent> {
        self.events.pop_front()
    }

    pub fn set_round_trip(&mut self, round_trip: Option<Duration>) {
        self.round_trip = round_trip;
    }

    pub fn wants_disconnect(&self) -> bool {
        self.stage == Stage::Leaving || self.stage == Stage::Closing && self.is_delivered()
    }

    /// Whether the link got only as far as a node.
    pub fn never_reached_peer(&self) -> bool {
        self.agenda.script_has_failed
    }

    /// Whether the peer should be asked to hold its data.
    pub fn is_busy(&self) -> bool {
        matches!(&self.activity, Activity::Asking(question) if question.is_filling_up())
    }

    /// Gives received bytes to whatever is going on, and what that leaves over to the next.
    fn dispatch(&mut self, frame: Vec<u8>, around: &mut Surroundings) {
        let mut pieces = VecDeque::from([frame]);
        while let Some(piece) = pieces.pop_front() {
            let left_over = match &mut self.activity {
                Activity::Transfer(running) => {
                    running.transfer.handle_frame(around.now, &piece);
                    self.collect_from_transfer(around)
                }
                Activity::Asking(_) => self.hold_while_asking(piece, around),
                Activity::Text | Activity::Expecting(_) => self.hear_text(&piece, around),
            };
            left_over.into_iter().rev().for_each(|piece| pieces.push_front(piece));
        }
    }

    /// Follows any input: starts what can be started, and the wait for the peer anew.
    fn carry_on(&mut self, around: &mut Surroundings) {
        self.run_steps(around);
        self.silence.restart(around);
        self.has_nothing_to_send = false;
    }

    fn handle_operators_line(&mut self, line: String) {
        let encoded = self.listener.reply_charset().encode(&line);
        let is_passed_on = match &mut self.activity {
            Activity::Transfer(running) => running.transfer.chat(&encoded),
            // It would arrive in the midst of the transfer that is starting.
            Activity::Expecting(expected) if expected.is_ours() => false,
            Activity::Asking(_) => false,
            Activity::Text | Activity::Expecting(_) => {
                self.agenda.is_greeted = self.stage != Stage::Calling;
                self.agenda.lose_track();
                return self.say_unseen(&line);
            }
        };
        if !is_passed_on {
            self.deferred.push(line);
            self.notify("chat is not possible now; your line waits for the end of the transfer");
        }
    }

    fn abort(&mut self, around: &mut Surroundings) {
        self.speech.drop_text();
        self.drop_jobs(&Failure::Cancelled);
        self.answer_question(false, around);
        self.give_up_expecting(Failure::Cancelled, around);
        self.drive_transfer(around, |transfer, _| transfer.cancel());
    }

    /// Goes back to text, after a transfer or the wait for one.
    fn return_to_text(&mut self, around: &Surroundings) {
        self.activity = Activity::Text;
        self.return_announcement();
        std::mem::take(&mut self.deferred).iter().for_each(|line| self.say_unseen(line));
        self.prompt(around);
    }

    fn poll_speech(&mut self) -> Option<(Vec<u8>, Option<u64>)> {
        loop {
            match self.speech.poll_frame(self.frame_size) {
                Ok(frame) => return frame.map(|frame| (frame, None)),
                Err(error) => self.notify(error.for_operator),
            }
        }
    }

    /// Sends a line of our own, and lets the operator see it.
    fn say(&mut self, line: impl Into<String>) {
        let line = line.into();
        self.say_unseen(&line);
        self.events.push_back(SessionEvent::Said(line));
    }

    fn say_unseen(&mut self, line: &str) {
        self.speech.push_line(self.listener.reply_charset().encode(line));
        self.listener.mark_spoken();
    }

    fn notify(&mut self, notice: impl Into<String>) {
        self.events.push_back(SessionEvent::Notice(notice.into()));
    }

    fn software(&self) -> &'static Software {
        self.acquaintance.software
    }

    fn is_delivered(&self) -> bool {
        self.in_flight.is_empty() && self.speech.is_empty()
    }

    /// The operator's own folder, as a place for this peer's files.
    fn downloads(&self, around: &Surroundings) -> store::Downloads {
        store::Downloads::new(&around.config.station.dir, self.peer)
    }

    fn dialect(&self) -> bin::Dialect {
        bin::Dialect {
            charset: self.listener.reply_charset(),
            extension: self.acquaintance.shares_extension(),
            is_caller: self.is_unattended(),
            prompts_afterwards: self.acquaintance.is_file_station,
            ..bin::Dialect::new(&self.settings, self.software())
        }
    }
}
