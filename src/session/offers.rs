//! What becomes of a #BIN# offer: it is taken, refused, or put to the operator.

use super::{
    Activity, Direction, Session, SessionEvent, Stage, Surroundings, TransferInfo, UnaskedOffers,
    running::{Origin, Ticket},
    serving::Rebuff,
};
use crate::{
    config::Protocol,
    store::{Inbox, StoreError, safe_name},
    transfer::{
        Failure,
        bin::{self, Offer, Receiver, Resume},
    },
};

/// From this much on, a sender that does not wait for the operator is asked to pause.
const HELD_UNTIL_BUSY: usize = 256 * 1024;
/// One that does not pause either is refused here.
const MOST_HELD: usize = 4 << 20;

/// An offer that a command has asked for.
pub struct Expected {
    pub ticket: Ticket,
    pub inbox: Box<dyn Inbox>,
}

impl Expected {
    /// Whether we gave the command, not the peer.
    pub fn is_ours(&self) -> bool {
        matches!(self.ticket.origin, Origin::Job(_))
    }
}

/// An offer that the operator has yet to answer.
pub struct Question {
    offer: Offer,
    /// The rest of the offer's frame.
    data: Vec<u8>,
    /// What has come since.
    frames: Vec<Vec<u8>>,
    held: usize,
}

impl Question {
    pub fn is_filling_up(&self) -> bool {
        self.held > HELD_UNTIL_BUSY
    }
}

impl Session {
    /// Deals with an offer and the `data` behind it. Returns what that leaves over.
    pub(super) fn handle_offer(
        &mut self,
        offer: Offer,
        data: &[u8],
        around: &mut Surroundings,
    ) -> Vec<Vec<u8>> {
        let unasked = self.ticket_for(&offer);
        let rebuff = self.rebuff.take();
        let (ticket, inbox, resume) = match std::mem::replace(&mut self.activity, Activity::Text) {
            Activity::Expecting(Expected { ticket, inbox }) => {
                (ticket, Ok(inbox), Resume::IfPossible)
            }
            _ if self.stage != Stage::Open => {
                (unasked, Err(StoreError::refusal("disconnecting")), Resume::Never)
            }
            _ if let Some(Rebuff::Offer(reason)) = rebuff => {
                (unasked, Err(StoreError::refusal(reason)), Resume::Never)
            }
            _ if let Some(job) = self.agenda.take_job_wanting(&offer.name) => {
                (job.ticket(), Ok(self.inbox_for(&job, around)), Resume::IfPossible)
            }
            _ if let Some(inbox) = self.automatic_inbox(around) => (unasked, inbox, Resume::Never),
            _ if self.unasked_offers == UnaskedOffers::Ask => {
                let TransferInfo { name, size, .. } = unasked.info;
                self.events.push_back(SessionEvent::Offer { name, size });
                let question = Question { offer, data: data.into(), frames: Vec::new(), held: 0 };
                self.activity = Activity::Asking(question);
                return Vec::new();
            }
            _ => {
                let hint = if self.shell.is_some() { ", give WPRG first" } else { "" };
                (unasked, Err(StoreError::refusal(format!("not asked for{hint}"))), Resume::Never)
            }
        };
        let receiver = match inbox {
            Ok(mut inbox) => Receiver::accept(offer, data, inbox.as_mut(), resume, self.dialect()),
            Err(error) => Receiver::refuse(offer, data, error.into(), self.dialect()),
        };
        self.begin_transfer(Box::new(receiver), ticket, around)
    }

    /// Keeps a frame that arrives before the operator has answered.
    pub(super) fn hold_while_asking(
        &mut self,
        frame: Vec<u8>,
        around: &mut Surroundings,
    ) -> Vec<Vec<u8>> {
        let Activity::Asking(question) = &mut self.activity else { return vec![frame] };
        let is_waiting = question.data.is_empty() && question.frames.iter().all(|f| f == b"\r");
        if is_waiting && bin::is_abort(&frame) {
            self.drop_offers(Failure::Aborted(String::new()), around);
        } else if is_waiting && question.offer.is_interrupted_by(&frame) {
            self.show_bytes(&frame);
        } else {
            question.held += frame.len() + size_of::<Vec<u8>>();
            question.frames.push(frame);
            if question.held > MOST_HELD {
                self.notify("the offer was refused: too much of the file came before your answer");
                self.answer_question(false, around);
            }
        }
        Vec::new()
    }

    pub(super) fn answer_question(&mut self, accept: bool, around: &mut Surroundings) {
        let Some(Question { offer, data, frames, .. }) = self.take_question() else { return };
        let ticket = self.ticket_for(&offer);
        let receiver = if accept {
            let resume = if frames.is_empty() { Resume::IfPossible } else { Resume::Never };
            Receiver::accept(offer, &data, &mut self.downloads(around), resume, self.dialect())
        } else {
            Receiver::refuse(offer, &data, Failure::Cancelled, self.dialect())
        };
        let left_over = self.begin_transfer(Box::new(receiver), ticket, around);
        left_over.into_iter().chain(frames).for_each(|frame| self.dispatch(frame, around));
    }

    pub(super) fn give_up_expecting(&mut self, failure: Failure, around: &Surroundings) {
        match std::mem::replace(&mut self.activity, Activity::Text) {
            Activity::Expecting(expected) => {
                self.report_failure(&expected.ticket, failure, None);
                self.return_to_text(around);
            }
            other => self.activity = other,
        }
    }

    /// Ends the wait for an offer or for the operator. Data that has come is kept as a fragment.
    pub(super) fn drop_offers(&mut self, failure: Failure, around: &Surroundings) {
        let Some(Question { offer, data, frames, .. }) = self.take_question() else {
            return self.give_up_expecting(failure, around);
        };
        let mut bytes = [data, frames.concat()].concat();
        bytes.truncate(offer.size.and_then(|size| size.try_into().ok()).unwrap_or(usize::MAX));
        let keep = || {
            let mut inbox = self.downloads(around).limited(&around.config.server);
            let mut sink = inbox.open(&offer.offered()).ok()?;
            sink.truncate(0).and_then(|()| sink.append(&bytes)).ok()?;
            sink.keep()
        };
        let fragment = (bytes.len() > 1).then(keep).flatten();
        self.report_failure(&self.ticket_for(&offer), failure, fragment);
        self.return_to_text(around);
    }

    fn take_question(&mut self) -> Option<Question> {
        match std::mem::replace(&mut self.activity, Activity::Text) {
            Activity::Asking(question) => return Some(question),
            other => self.activity = other,
        }
        None
    }

    /// Where a file goes that is taken without anyone being asked, if this one is.
    pub(super) fn automatic_inbox(
        &self,
        around: &Surroundings,
    ) -> Option<Result<Box<dyn Inbox>, StoreError>> {
        let downloads = self.downloads(around).limited(&around.config.server);
        if let Some(options) = self.agenda.receiving_all() {
            return Some(Ok(Box::new(downloads.overwrite(options.overwrite))));
        }
        self.settings.auto_bin.then(|| match self.shell.as_ref().zip(around.files.as_ref()) {
            Some((shell, files)) if self.is_unattended() => shell.automatic_inbox(files),
            _ => Ok(Box::new(downloads) as Box<dyn Inbox>),
        })
    }

    fn ticket_for(&self, offer: &Offer) -> Ticket {
        let name = safe_name(&offer.name, self.peer.base());
        let mut ticket = Ticket::new(Origin::Peer, Direction::Receive, Protocol::Bin, name);
        ticket.info.size = offer.size;
        ticket
    }
}
