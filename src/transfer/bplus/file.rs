//! One file over one connection, as a [`Transfer`].

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::{
    connection::{Connection, Notice, SHORT_WAIT},
    failure::{Complaint, Fault, code},
    memory::Memory,
    receiver::Receiver,
    sender::Sender,
};
use crate::{
    link::FrameSize,
    transfer::{Event, Failure, Transfer},
};

pub enum Job {
    Send(Sender),
    Receive(Receiver),
}

/// An ENQ that may turn out to be only a probe.
struct Probe {
    since: Option<Instant>,
}

pub struct FileTransfer {
    connection: Connection,
    memory: Memory,
    /// Gone once the outcome has been reported.
    job: Option<Job>,
    events: VecDeque<Event>,
    /// Gone once the host has made a request.
    probe: Option<Probe>,
    has_started: bool,
    /// The operator cancelled behind `TC`, when the peer may have the file already.
    cancelled_late: bool,
    final_position: u64,
}

impl FileTransfer {
    pub fn new(mut connection: Connection, job: Job, memory: &Memory) -> Self {
        connection.recall(memory);
        Self {
            connection,
            memory: memory.clone(),
            job: Some(job),
            events: VecDeque::new(),
            probe: None,
            has_started: false,
            cancelled_late: false,
            final_position: 0,
        }
    }

    /// Makes it no failure if the host never asks for anything.
    pub fn unasked(self) -> Self {
        Self { probe: Some(Probe { since: None }), ..self }
    }

    fn push(&mut self, byte: u8) -> Result<(), Fault> {
        if let Some(notice) = self.connection.push(byte)? {
            self.handle_notice(notice)?;
        }
        if let Some(Job::Send(sender)) = &mut self.job {
            let event = sender.advance(&mut self.connection.window);
            self.report(event);
        }
        if self.cancelled_late && self.job.is_some() && self.connection.window.is_resyncing() {
            return Err(Fault::CANCELLED);
        }
        Ok(())
    }

    fn handle_notice(&mut self, notice: Notice) -> Result<(), Fault> {
        let window = &mut self.connection.window;
        match (notice, &mut self.job) {
            (Notice::Text(text), _) => match self.events.back_mut() {
                Some(Event::Text(earlier)) => earlier.extend(text),
                _ => self.events.push_back(Event::Text(text)),
            },
            (Notice::Leftover(bytes), _) => match self.events.back_mut() {
                Some(Event::Leftover(earlier)) => earlier.extend(bytes),
                _ => self.events.push_back(Event::Leftover(bytes)),
            },
            (Notice::Stuck, _) => self.events.push_back(Event::Stuck),
            (_, None) => {}
            (Notice::Ready, Some(Job::Send(sender))) => sender.request(window),
            (Notice::Ready, Some(Job::Receive(receiver))) => receiver.request(window),
            (Notice::Packet(packet), Some(Job::Send(sender))) => sender.handle(&packet, window)?,
            (Notice::Packet(packet), Some(Job::Receive(receiver))) => {
                self.probe = None;
                let mut events = Vec::new();
                let result = receiver.handle(&packet, window, &mut events);
                self.report(events);
                result?;
            }
            // It acknowledged all the data, and only the ACK of `TC` is missing.
            (Notice::Left { outstanding: 1 }, Some(Job::Send(sender))) if sender.has_sent_all() => {
                let success = sender.success(false);
                self.report([Event::Done(success)]);
            }
            (Notice::Left { .. }, _) => self.end(Failure::Aborted("it has left B Plus".into())),
            (Notice::Panic, _) => self.end(Failure::Aborted("it sent four DLEs".into())),
            (Notice::Complaint(complaint), _) => self.handle_complaint(complaint),
        }
        Ok(())
    }

    fn handle_complaint(&mut self, Complaint { code, reason }: Complaint) {
        if let (Some(code::RESUME), Some(Job::Receive(receiver))) = (code, &mut self.job)
            && receiver.drop_resumed_fragment()
        {
            let what = "the fragment was of a different file and is now removed; try again";
            return self.end(Failure::Damaged(what.into()));
        }
        self.end(if self.has_started {
            Failure::Aborted(reason)
        } else {
            Failure::Refused(reason)
        });
    }

    fn report(&mut self, events: impl IntoIterator<Item = Event>) {
        for event in events {
            self.has_started = true;
            if let Event::Done(success) = &event {
                (self.job, self.final_position) = (None, success.size);
                self.connection.close();
            }
            self.events.push_back(event);
        }
    }

    /// Reports a failure, unless there has been an outcome.
    fn end(&mut self, failure: Failure) {
        self.final_position = self.position();
        let fragment = match self.job.take() {
            None => return,
            Some(Job::Send(_)) => None,
            Some(Job::Receive(receiver)) => receiver.keep(),
        };
        if self.probe.is_none() {
            self.events.push_back(Event::Failed { failure, fragment });
        }
    }

    /// Reports a failure and tells the peer.
    fn fail(&mut self, fault: Fault) {
        self.end(fault.failure.clone());
        self.connection.fail(fault);
    }

    fn has_sent_all(&self) -> bool {
        matches!(&self.job, Some(Job::Send(sender)) if sender.has_sent_all())
    }

    /// Goes back to text without an outcome, since there has been no file.
    fn end_probe(&mut self) {
        self.job = None;
        self.connection.drop_dead();
    }

    fn is_probed(&self) -> bool {
        self.probe.is_some() && self.connection.is_in_terminal_mode()
    }
}

impl Transfer for FileTransfer {
    fn handle_frame(&mut self, now: Instant, frame: &[u8]) {
        // A host that gives a command has no file on its way, and the ENQ was a stray.
        if self.is_probed() && frame.starts_with(b"//") {
            self.end_probe();
        }
        self.connection.preview(frame);
        for &byte in frame {
            if let Err(fault) = self.push(byte) {
                self.fail(fault);
            }
        }
        self.connection.record(&self.memory);
        // A host that goes on with text after its probe never falls silent for long enough.
        let age = self.probe.as_mut().map(|probe| now - *probe.since.get_or_insert(now));
        let has_answered = self.connection.window.backlog() > 0;
        if self.is_probed() && age > Some(SHORT_WAIT) && !has_answered {
            self.end_probe();
        } else if has_answered && let Some(probe) = &mut self.probe {
            probe.since = Some(now);
        }
    }

    fn is_completed_by(&self, bytes: &[u8]) -> bool {
        self.connection.is_completed_by(bytes)
    }

    fn handle_delivered(&mut self, _now: Instant) {
        self.connection.handle_delivered();
    }

    fn handle_silence(&mut self, _now: Instant) {
        if self.cancelled_late && self.job.is_some() {
            return self.fail(Fault::CANCELLED);
        }
        let only_close_is_open = self.has_sent_all() && self.connection.window.outstanding() == 1;
        match self.connection.handle_silence() {
            Ok(()) => {}
            Err(_) if only_close_is_open => {
                self.fail(Fault::timed_out("the last ACK, though all the data was acknowledged"));
            }
            Err(fault) => self.fail(fault),
        }
    }

    fn handle_link_lost(&mut self) {
        self.end(Failure::LinkLost);
        self.connection.drop_dead();
    }

    fn cancel(&mut self) {
        // An `F` behind `TC` would reach a peer that is back in text mode.
        if self.has_sent_all() && !self.connection.window.is_resyncing() {
            self.cancelled_late = true;
        } else if self.is_probed() {
            self.end_probe();
        } else if self.job.is_some() {
            self.fail(Fault::CANCELLED);
        }
    }

    fn chat(&mut self, line: &[u8]) -> bool {
        self.is_probed() && self.connection.window.answer(&[line, b"\r"].concat()).is_ok()
    }

    fn prepare(&mut self) {
        if let Some(Job::Send(sender)) = &mut self.job {
            sender.read_ahead();
        }
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        let len = size.preferred.min(size.limit);
        if let Some(Job::Send(sender)) = &mut self.job
            && let Err(fault) = sender.fill(&mut self.connection.window, len)
        {
            self.fail(fault);
        }
        self.connection.take_output(len)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    fn timeout(&self) -> Duration {
        let timeout = self.connection.timeout();
        if self.is_probed() || self.cancelled_late { timeout.min(SHORT_WAIT) } else { timeout }
    }

    fn awaits_peer(&self) -> bool {
        self.job.is_some() && self.connection.awaits_peer()
    }

    fn position(&self) -> u64 {
        match &self.job {
            Some(Job::Send(sender)) => sender.position(),
            Some(Job::Receive(receiver)) => receiver.position(),
            None => self.final_position,
        }
    }

    fn is_finished(&self) -> bool {
        self.job.is_none() && self.connection.is_finished()
    }
}
