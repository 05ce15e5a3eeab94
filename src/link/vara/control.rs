//! The modem apart from its link: our commands, its answers, and whether it is alive.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use crate::wire::vara::{Command, Report};

const TIME_TO_ANSWER: Duration = Duration::from_secs(10);
/// It says `IAMALIVE` every minute.
const LONGEST_SILENCE: Duration = Duration::from_secs(125);

pub struct Control {
    /// The commands that it has yet to answer, and when each was sent.
    unanswered: VecDeque<(Command, Instant)>,
    last_heard: Instant,
    has_spoken: bool,
    /// It has answered all the commands that set it up.
    pub is_ready: bool,
}

impl Control {
    pub fn new(now: Instant, is_ready: bool) -> Self {
        Self { unanswered: VecDeque::new(), last_heard: now, has_spoken: false, is_ready }
    }

    pub fn note_sent(&mut self, now: Instant, command: Command) {
        self.unanswered.push_back((command, now));
    }

    /// Takes any report. Returns the command that it refuses, if it does.
    pub fn hear(&mut self, now: Instant, report: &Report) -> Option<Command> {
        self.last_heard = now;
        if !matches!(report, Report::Ok | Report::Wrong) {
            return None;
        }
        let (command, _) = self.unanswered.pop_front()?;
        self.has_spoken = true;
        self.is_ready |= self.unanswered.is_empty();
        (*report == Report::Wrong).then_some(command)
    }

    /// What is wrong with the modem, if it has been silent for too long.
    pub fn handle_timeout(&mut self, now: Instant) -> Result<(), &'static str> {
        while let Some((_, sent)) = self.unanswered.pop_front_if(|it| it.1 + TIME_TO_ANSWER <= now)
        {
            if !self.has_spoken {
                return Err("does not answer; check that --tnc names the command port of VARA or \
                            Mercury, and that no other program is using it");
            } else if !self.is_ready || self.last_heard <= sent {
                return Err("has stopped answering; restart it");
            }
        }
        if self.last_heard + LONGEST_SILENCE <= now {
            return Err("has been silent for two minutes; restart it");
        }
        Ok(())
    }

    pub fn poll_timeout(&self) -> Instant {
        let silent = self.last_heard + LONGEST_SILENCE;
        self.unanswered.front().map_or(silent, |(_, sent)| silent.min(*sent + TIME_TO_ANSWER))
    }
}
