//! What a third station makes of a transfer that it only hears.

use std::path::PathBuf;

use crate::store::{Inbox, StoreError};

/// Follows one transfer. Either end's frames may be missed, and the receiver's never heard at all.
pub trait Listener: Send {
    /// Returns what may be text. That is all of the frame while there is doubt that it is data.
    fn hear_sender<'a>(&mut self, frame: &'a [u8], haul: &mut Haul) -> &'a [u8];

    fn hear_receiver(&mut self, frame: &[u8], haul: &mut Haul);

    fn miss_sender(&mut self, frames: usize, haul: &mut Haul);

    fn miss_receiver(&mut self);

    /// Nothing more will be heard. Every file gets its finding, and no fragment stays.
    fn finish(&mut self, haul: &mut Haul);

    fn is_over(&self) -> bool;
}

/// Where one sender's files go, and what has become of them.
pub struct Haul {
    pub inbox: Box<dyn Inbox>,
    pub findings: Vec<Finding>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Finding {
    /// The safe name and the size. Not set: the offer of a bundle could not be read.
    pub file: Option<(String, Option<u64>)>,
    pub outcome: Result<PathBuf, Loss>,
}

/// Why a file was not recovered. Any text from the air in it has been made printable.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Loss {
    #[error("frames were missed")]
    Missed,
    #[error("the receiver's answer, which says what is sent, was not heard")]
    AnswerMissed,
    #[error("only the changes to an older form were sent")]
    OnlyChanges,
    #[error("only its end was sent, since the receiver had the start")]
    OnlyEnd,
    #[error("the receiver had it already, so nothing was sent")]
    AlreadyThere,
    #[error("the receiver refused it{}{}", if .0.is_empty() { "" } else { ": " }, .0)]
    Refused(String),
    #[error("the transfer was broken off, or its end was not heard")]
    BrokenOff,
    #[error("what was heard does not pass its check")]
    Damaged,
    #[error("its offer has no checksum to prove it by")]
    Unchecked,
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Loss {
    /// A word for scripts, which never changes.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Missed => "frames-missed",
            Self::AnswerMissed => "answer-missed",
            Self::OnlyChanges => "only-changes",
            Self::OnlyEnd => "only-end",
            Self::AlreadyThere => "already-there",
            Self::Refused(_) => "refused",
            Self::BrokenOff => "broken-off",
            Self::Damaged => "damaged",
            Self::Unchecked => "unchecked",
            Self::Store(_) => "not-stored",
        }
    }
}
