//! The transfer in progress: starting it, feeding it, and reporting on it.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use super::{
    Activity, Direction, Session, SessionEvent, Stage, Surroundings, TransferInfo, TransferOptions,
    TransferReport, hearing::unstarred, job::Job, offers::Expected,
};
use crate::{
    config::Protocol,
    store::{Inbox, Source},
    transfer::{Event, Failure, Success, Transfer, bin, bplus, xmodem, yapp},
};

/// Who wanted a transfer.
#[derive(Debug, Clone)]
pub enum Origin {
    Job(Box<Job>),
    Peer,
}

/// A transfer as the reports know it.
#[derive(Debug, Clone)]
pub struct Ticket {
    pub origin: Origin,
    pub info: TransferInfo,
    started: Option<Instant>,
    /// How many reports it has had. YAPP can bring several files.
    reports: usize,
}

impl Ticket {
    pub fn new(origin: Origin, direction: Direction, protocol: Protocol, name: String) -> Self {
        let info = TransferInfo { direction, protocol, name, size: None, resumed_from: 0 };
        Self { origin, info, started: None, reports: 0 }
    }

    /// The job, for as long as nothing has come of it.
    pub fn unstarted_job(&self) -> Option<&Job> {
        match &self.origin {
            Origin::Job(job) if self.started.is_none() && self.reports == 0 => Some(job),
            _ => None,
        }
    }
}

/// A transfer that has the link.
pub struct Running {
    pub transfer: Box<dyn Transfer>,
    pub ticket: Ticket,
    progress: u64,
    /// How the latest file ended, unless another has started since.
    succeeded: Option<bool>,
}

impl Running {
    /// Whether all that is left is to swallow the remains of a failure.
    pub fn has_failed(&self) -> bool {
        self.succeeded == Some(false)
    }
}

/// What a transfer works on.
pub enum Material {
    Source(Box<dyn Source>),
    Inbox(Box<dyn Inbox>),
}

impl Session {
    /// Starts our side of the transfer in `ticket`.
    pub(super) fn start(
        &mut self,
        mut ticket: Ticket,
        material: Material,
        options: &TransferOptions,
        around: &mut Surroundings,
    ) {
        let (protocol, timeout) = (ticket.info.protocol, self.settings.timeout);
        let role = if options.host { bplus::Role::Initiator } else { bplus::Role::Responder };
        let bplus_settings = bplus::Settings { text: options.text, ..self.bplus_settings(around) };
        let transfer = match material {
            Material::Source(source) => {
                ticket.info.size = Some(source.size());
                match protocol {
                    Protocol::Bin => match bin::Sender::new(source, self.dialect()) {
                        Ok(sender) => {
                            self.speech.end_line();
                            Box::new(sender)
                        }
                        Err(error) => {
                            self.report_failure(&ticket, error.into(), None);
                            return self.return_to_text(around);
                        }
                    },
                    Protocol::BPlus => bplus::send(role, source, bplus_settings),
                    Protocol::Xmodem => xmodem::send(source, false, timeout),
                    Protocol::Xmodem1k => xmodem::send(source, true, timeout),
                    Protocol::Yapp => yapp::send(source, timeout),
                }
            }
            Material::Inbox(inbox) => match protocol {
                Protocol::Bin => {
                    return self.activity = Activity::Expecting(Expected { ticket, inbox });
                }
                Protocol::BPlus => bplus::receive(role, &ticket.info.name, inbox, bplus_settings),
                Protocol::Xmodem | Protocol::Xmodem1k => {
                    let unsized_padding =
                        if options.text { xmodem::Padding::Text } else { xmodem::Padding::Keep };
                    let padding = options.size.map_or(unsized_padding, xmodem::Padding::Size);
                    xmodem::receive(&ticket.info.name, inbox, padding, timeout)
                }
                Protocol::Yapp => yapp::receive(inbox, timeout),
            },
        };
        // It has heard nothing yet, so it can leave nothing over.
        self.begin_transfer(transfer, ticket, around);
    }

    /// Starts to answer a B Plus host's ENQ, where the operator has allowed that.
    pub(super) fn answer_enq(&mut self, around: &mut Surroundings) -> bool {
        let is_allowed = self.settings.auto_bplus && !self.is_unattended();
        if !(is_allowed && matches!(self.activity, Activity::Text)) {
            return false;
        }
        let inbox = Box::new(self.downloads(around).limited(&around.config.server));
        let ticket = Ticket::new(Origin::Peer, Direction::Receive, Protocol::BPlus, String::new());
        self.begin_transfer(bplus::answer_enq(inbox, self.bplus_settings(around)), ticket, around);
        true
    }

    /// Gives the link to a transfer. Returns what it leaves over, if it ends at once.
    pub(super) fn begin_transfer(
        &mut self,
        transfer: Box<dyn Transfer>,
        ticket: Ticket,
        around: &mut Surroundings,
    ) -> Vec<Vec<u8>> {
        self.listener.break_line();
        self.activity =
            Activity::Transfer(Running { transfer, ticket, progress: 0, succeeded: None });
        self.collect_from_transfer(around)
    }

    /// Does something to the transfer, if there is one, and deals with all that comes of it.
    pub(super) fn drive_transfer(
        &mut self,
        around: &mut Surroundings,
        action: impl FnOnce(&mut dyn Transfer, Instant),
    ) {
        if let Activity::Transfer(running) = &mut self.activity {
            action(running.transfer.as_mut(), around.now);
            for piece in self.collect_from_transfer(around) {
                self.dispatch(piece, around);
            }
        }
    }

    pub(super) fn poll_transfer(
        &mut self,
        around: &mut Surroundings,
    ) -> Option<(Vec<u8>, Option<u64>)> {
        let (size, mut next) = (self.frame_size, None);
        self.drive_transfer(around, |transfer, _| {
            next = transfer.poll_frame(size).map(|frame| (frame, transfer.position()));
        });
        let is_sending = matches!(&self.activity, Activity::Transfer(running)
            if running.ticket.info.direction == Direction::Send && running.ticket.started.is_some());
        next.map(|(frame, position)| (frame, is_sending.then_some(position)))
    }

    /// Passes on the transfer's events and ends it when it is over. Returns what it left over.
    pub(super) fn collect_from_transfer(&mut self, around: &mut Surroundings) -> Vec<Vec<u8>> {
        let (mut left_over, mut has_text) = (Vec::new(), false);
        while let Activity::Transfer(running) = &mut self.activity
            && let Some(event) = running.transfer.poll_event()
        {
            match event {
                Event::Started { name, size, resumed_from } => {
                    let info = TransferInfo { name, size, resumed_from, ..running.ticket.info };
                    running.ticket.info = info.clone();
                    running.ticket.started = Some(around.now);
                    (running.progress, running.succeeded) = (resumed_from, None);
                    self.events.push_back(SessionEvent::Started(info));
                    self.listener.mark_spoken();
                }
                Event::Text(bytes) => {
                    has_text = true;
                    self.overhear(&bytes);
                }
                Event::Leftover(bytes) => left_over.push(bytes),
                Event::Done(success) => self.conclude(Ok(success), None, around.now),
                Event::Failed { failure, fragment } => {
                    self.conclude(Err(failure), fragment, around.now)
                }
                Event::Stuck => {
                    self.notify(
                        "disconnecting, since nothing else ends this transfer at the far end",
                    );
                    self.stage = Stage::Leaving;
                }
            }
        }
        let Activity::Transfer(running) = &mut self.activity else { return left_over };
        if running.succeeded.is_some() || !left_over.is_empty() {
            // Its last words need not keep the next transfer or command waiting.
            while let Some(frame) = running.transfer.poll_frame(self.frame_size) {
                self.speech.push_frame(frame);
            }
        }
        if running.transfer.is_finished() || !left_over.is_empty() {
            self.return_to_text(around);
            self.run_steps(around);
        } else if running.ticket.info.direction == Direction::Receive {
            let position = running.transfer.position();
            self.report_progress(position);
        }
        if has_text {
            self.look_for_refusal(around);
        }
        left_over
    }

    /// Ends the wait for a transfer that the peer has turned down in plain words.
    pub(super) fn look_for_refusal(&mut self, around: &mut Surroundings) {
        let Some(ticket) = self.activity.ticket() else { return };
        // A station that is no BBS answers an offer with an element, which must be waited for.
        let awaits_element = ticket.info.protocol == Protocol::Bin
            && ticket.info.direction == Direction::Send
            && !self.software().is_bbs;
        if ticket.unstarted_job().is_some_and(|job| job.has_commands)
            && !awaits_element
            && self.speech.is_empty()
            && let Some(reason) = self.refusal_heard()
        {
            let ticket = ticket.clone();
            self.discard_activity();
            self.report_failure(&ticket, Failure::Refused(reason), None);
            self.return_to_text(around);
        }
    }

    /// Drops a transfer that has not started, without a word to anyone.
    pub(super) fn discard_activity(&mut self) {
        if let Activity::Transfer(running) = &mut self.activity {
            running.transfer.handle_link_lost();
        }
        self.activity = Activity::Text;
    }

    pub(super) fn report_progress(&mut self, position: u64) {
        if let Activity::Transfer(running) = &mut self.activity
            && running.ticket.started.is_some()
            && position > running.progress
        {
            running.progress = position;
            self.events.push_back(SessionEvent::Progress(position));
        }
    }

    pub(super) fn report_failure(
        &mut self,
        ticket: &Ticket,
        failure: Failure,
        fragment: Option<PathBuf>,
    ) {
        self.report(ticket, Err(failure), fragment, Duration::ZERO);
    }

    fn conclude(
        &mut self,
        outcome: Result<Success, Failure>,
        fragment: Option<PathBuf>,
        now: Instant,
    ) {
        let Activity::Transfer(running) = &mut self.activity else { return };
        let ticket = running.ticket.clone();
        running.succeeded = Some(outcome.is_ok());
        running.ticket.reports += 1;
        running.ticket.started = None;
        self.in_flight.iter_mut().for_each(|position| *position = None);
        let elapsed = ticket.started.map_or(Duration::ZERO, |started| now - started);
        self.report(&ticket, outcome, fragment, elapsed);
    }

    fn report(
        &mut self,
        ticket: &Ticket,
        mut outcome: Result<Success, Failure>,
        fragment: Option<PathBuf>,
        elapsed: Duration,
    ) {
        if ticket.started.is_none()
            && matches!(outcome, Err(Failure::LinkLost))
            && let Some(line) = self.listener.latest_lines().next()
            && line.starts_with("*** ")
        {
            // The peer has said why it was about to disconnect.
            outcome = Err(Failure::Refused(unstarred(&line)));
        }
        let mut requested = false;
        if let Origin::Job(job) = &ticket.origin {
            requested = job.is_single() && ticket.reports == 0;
            if !self.agenda.conclude(job, ticket.started.is_some(), &outcome) {
                return;
            }
        }
        let info = ticket.info.clone();
        let report = TransferReport { info, outcome, fragment, elapsed, requested };
        self.events.push_back(SessionEvent::Finished(report));
    }

    fn bplus_settings(&self, around: &Surroundings) -> bplus::Settings {
        bplus::Settings::new(around.config.station.radio.baud, self.settings.timeout)
    }
}
