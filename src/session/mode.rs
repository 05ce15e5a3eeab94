//! What a link is being used for.

use super::{active_transfer::ActiveTransfer, attempt::Attempt, job::Job, question::Question};
use crate::store::Inbox;

/// The life of a link. It only ever goes forward.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Calling,
    Open,
    /// To be disconnected once everything has been delivered.
    Closing,
    /// To be disconnected now.
    Leaving,
}

#[derive(Default)]
pub enum Mode {
    #[default]
    Text,
    /// Still text, but an offer is due.
    Expecting(Expected),
    Asking(Question),
    Transfer(ActiveTransfer),
}

/// An offer that a command has asked for.
pub struct Expected {
    pub attempt: Attempt,
    pub inbox: Box<dyn Inbox>,
}

impl Expected {
    /// Whether we gave the command, not the peer.
    pub fn is_ours(&self) -> bool {
        self.attempt.job.is_some()
    }
}

impl Mode {
    pub fn takes_text(&self) -> bool {
        matches!(self, Self::Text | Self::Expecting(_))
    }

    /// The operator's job whose transfer is yet to get going.
    pub fn unstarted_job(&self) -> Option<&Job> {
        match self {
            Self::Expecting(Expected { attempt, .. })
            | Self::Transfer(ActiveTransfer { attempt, .. }) => attempt.unstarted_job(),
            Self::Text | Self::Asking(_) => None,
        }
    }

    /// Goes back to text without a word to the peer, and returns the attempt that this ends.
    pub fn discard(&mut self) -> Option<Attempt> {
        match std::mem::take(self) {
            Self::Text => None,
            Self::Expecting(Expected { attempt, .. })
            | Self::Asking(Question { attempt, .. })
            | Self::Transfer(ActiveTransfer { attempt, .. }) => Some(attempt),
        }
    }

    /// Gives the operator's answer to a transfer that has asked for one, if one has.
    pub fn decide(&mut self, accept: bool) -> bool {
        let Self::Transfer(active) = self else { return false };
        active.transfer.decide(accept)
    }

    pub fn take_expected(&mut self) -> Option<Expected> {
        match std::mem::take(self) {
            Self::Expecting(expected) => return Some(expected),
            other => *self = other,
        }
        None
    }

    pub fn take_question(&mut self) -> Option<Question> {
        match std::mem::take(self) {
            Self::Asking(question) => return Some(question),
            other => *self = other,
        }
        None
    }
}
