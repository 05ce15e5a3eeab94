//! #BIN#, with or without the extension, as a third station hears it.

use std::path::PathBuf;

use super::{
    Offer,
    element::{Answer, Lines, is_abort, is_chat},
    extension,
    payload::Incoming,
};
use crate::{
    store::safe_name,
    transfer::{
        Failure,
        listener::{self, Finding, Haul, Loss},
    },
};

enum State {
    Offered,
    /// The receiver has a fragment. The sender's next frame shows whether that is of this file.
    Resuming,
    Receiving(Box<Incoming>),
    Over,
}

pub struct Listener {
    offer: Offer,
    state: State,
    answers: Lines,
    /// The receiver has taken the terms, or may have in a frame that we missed.
    may_have_agreed: bool,
    is_answered: bool,
}

impl Listener {
    pub fn new(offer: Offer) -> Self {
        let (state, answers) = (State::Offered, Lines::default());
        Self { offer, state, answers, may_have_agreed: false, is_answered: false }
    }

    fn begin(&mut self, haul: &mut Haul) {
        if self.offer.checksum.is_none() {
            return self.end(Err(Loss::Unchecked), haul);
        }
        let sink = haul.inbox.open(&self.offer.offered());
        match sink.and_then(|sink| Incoming::new(sink, &self.offer, false)) {
            Ok(file) => self.state = State::Receiving(Box::new(file)),
            Err(error) => self.end(Err(error.into()), haul),
        }
        self.store(&mut &[][..], haul);
    }

    fn store(&mut self, bytes: &mut &[u8], haul: &mut Haul) {
        let State::Receiving(file) = &mut self.state else { return };
        let damaged = if self.is_answered { Loss::Damaged } else { Loss::AnswerMissed };
        match file.take(bytes) {
            Ok(()) if !file.is_complete() => {}
            Ok(()) if file.judge(&self.offer) == Some(Ok(())) => {
                if let State::Receiving(file) = std::mem::replace(&mut self.state, State::Over) {
                    self.end(file.into_sink().commit().map_err(Loss::Store), haul);
                }
            }
            Err(Failure::Store(error)) => self.end(Err(error.into()), haul),
            Ok(()) | Err(_) => self.end(Err(damaged), haul),
        }
    }

    fn end(&mut self, outcome: Result<PathBuf, Loss>, haul: &mut Haul) {
        if let State::Receiving(file) = std::mem::replace(&mut self.state, State::Over) {
            file.into_sink().discard();
        }
        let file = Some((safe_name(&self.offer.name, "unnamed"), self.offer.size));
        haul.findings.push(Finding { file, outcome });
    }
}

impl listener::Listener for Listener {
    fn hear_sender<'a>(&mut self, frame: &'a [u8], haul: &mut Haul) -> &'a [u8] {
        let mut rest = frame;
        match self.state {
            _ if frame.is_empty() || is_chat(frame) => return &[],
            // The file is about to be offered afresh, and gets its finding then.
            State::Resuming if is_abort(frame) => self.state = State::Over,
            State::Resuming => self.end(Err(Loss::OnlyEnd), haul),
            _ if is_abort(frame) => self.end(Err(Loss::BrokenOff), haul),
            State::Offered if self.offer.is_interrupted_by(frame) && self.offer.terms.is_none() => {
            }
            State::Offered => self.begin(haul),
            State::Receiving(_) | State::Over => {}
        }
        self.store(&mut rest, haul);
        if self.is_answered { rest } else { frame }
    }

    fn hear_receiver(&mut self, mut frame: &[u8], haul: &mut Haul) {
        while matches!(self.state, State::Offered)
            && let Some(line) = self.answers.next(&mut frame)
        {
            self.may_have_agreed |= line.starts_with(extension::AGREED);
            let Some(answer) = Answer::parse(&line) else { continue };
            self.is_answered = true;
            self.offer.terms.take_if(|_| !self.may_have_agreed);
            match answer {
                Answer::Go { .. } | Answer::Resume { held: 0, .. } => self.begin(haul),
                Answer::Resume { .. } => self.state = State::Resuming,
                Answer::No(reason) => self.end(Err(Loss::Refused(reason)), haul),
            }
        }
    }

    fn miss_sender(&mut self, _: usize, haul: &mut Haul) {
        self.end(Err(Loss::Missed), haul);
    }

    fn miss_receiver(&mut self) {
        self.answers.take();
        self.may_have_agreed = true;
    }

    fn finish(&mut self, haul: &mut Haul) {
        let loss = match self.state {
            State::Over => return,
            State::Resuming => Loss::OnlyEnd,
            State::Offered => Loss::AnswerMissed,
            State::Receiving(_) => Loss::BrokenOff,
        };
        self.end(Err(loss), haul);
    }

    fn is_over(&self) -> bool {
        matches!(self.state, State::Over)
    }
}
