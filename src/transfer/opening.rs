//! The start of a transfer that the peer has made amid its text.

use std::time::Instant;

use super::{
    Failure, Transfer,
    bin::{Offer, Receiver, Resume},
    table::{Description, Setup, Spec, Unasked},
};
use crate::{
    config::Protocol,
    link::FrameSize,
    store::{Inbox, Offered, Sink, StoreError, safe_name},
};

/// A file that is yet to be taken or refused.
pub enum Opening {
    /// A #BIN# offer, and the rest of its frame.
    Line {
        offer: Offer,
        data: Vec<u8>,
    },
    Signal {
        protocol: Protocol,
        unasked: &'static Unasked,
        bytes: &'static [u8],
        is_invited: bool,
    },
}

impl Opening {
    /// The signal at the end of `frame`, which may have begun with the byte `before` it.
    /// Also returns how much of the frame is text. `is_open`: a sequel counts as a signal.
    pub fn signal_ending(before: Option<u8>, frame: &[u8], is_open: bool) -> Option<(Self, usize)> {
        let heard = [before.as_slice(), frame].concat();
        Spec::all().find_map(|(protocol, spec)| {
            let unasked = spec.unasked.as_ref()?;
            let sequel = unasked.sequel.as_ref().filter(|_| is_open).map(|it| &it[..]);
            let bytes = sequel.into_iter().chain([spec.signal]).find(|it| heard.ends_with(it))?;
            let text_len = frame.len().saturating_sub(bytes.len());
            Some((Self::Signal { protocol, unasked, bytes, is_invited: false }, text_len))
        })
    }

    /// Whether a signal that is looked for in the text starts with this byte, and goes on.
    pub fn may_start_signal(byte: u8) -> bool {
        Spec::all().any(|(_, it)| {
            it.unasked.is_some() && matches!(it.signal, [first, _, ..] if *first == byte)
        })
    }

    /// How much of `frame` there is up to the end of the first sequel, behind which data follows.
    pub fn end_of_sequel(before: Option<u8>, frame: &[u8]) -> Option<usize> {
        let sequels: Vec<_> =
            Spec::all().filter_map(|(_, it)| it.unasked.as_ref()?.sequel).collect();
        let heard = [before.as_slice(), frame].concat();
        let at = heard.windows(2).position(|pair| sequels.iter().any(|it| it == pair))?;
        Some(at + 2 - before.as_slice().len())
    }

    pub fn protocol(&self) -> Protocol {
        match self {
            Self::Line { .. } => Protocol::Bin,
            Self::Signal { protocol, .. } => *protocol,
        }
    }

    /// Whether it may be no more than a probe, about which nobody is asked or refused.
    pub fn is_probe(&self) -> bool {
        matches!(self, Self::Signal { unasked: Unasked { invitation: None, .. }, .. })
    }

    /// What to send so that the peer says which file it has, if it has not said so yet.
    pub fn invite(&mut self) -> Option<&'static [u8]> {
        let Self::Signal { unasked, is_invited, .. } = self else { return None };
        let invitation = unasked.invitation.as_ref()?;
        (!std::mem::replace(is_invited, true)).then_some(invitation.bytes)
    }

    /// The file, as far as the opening and the bytes that have `followed` it tell.
    pub fn describe(&self, followed: &[u8]) -> Description {
        match self {
            Self::Line { offer, .. } => Description::File(offer.offered()),
            Self::Signal { unasked, .. } => unasked
                .invitation
                .as_ref()
                .map_or(Description::Unfinished, |it| (it.describe)(followed)),
        }
    }

    pub fn accept(
        self,
        mut inbox: Box<dyn Inbox>,
        resume: Resume,
        setup: &Setup,
        now: Instant,
    ) -> Box<dyn Transfer> {
        match self {
            Self::Line { offer, data } => {
                Box::new(Receiver::accept(offer, &data, &mut *inbox, resume, setup.dialect.clone()))
            }
            Self::Signal { unasked, bytes, is_invited, .. } => {
                let mut transfer = (unasked.answer)(inbox, setup);
                transfer.handle_frame(now, bytes);
                if is_invited {
                    // Its own invitation would be a second one.
                    transfer.poll_frame(FrameSize { preferred: usize::MAX, limit: usize::MAX });
                }
                transfer
            }
        }
    }

    /// A transfer that turns the file down, and swallows it if it comes all the same.
    pub fn refuse(self, why: Failure, setup: &Setup, now: Instant) -> Box<dyn Transfer> {
        match self {
            Self::Line { offer, data } => {
                Box::new(Receiver::refuse(offer, &data, why, setup.dialect.clone()))
            }
            _ => self.accept(Box::new(NamingRefusal(why)), Resume::Never, setup, now),
        }
    }
}

/// An inbox that takes nothing, and names the file in its reason.
struct NamingRefusal(Failure);

impl Inbox for NamingRefusal {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        Err(match &self.0 {
            // The report has no name yet, since the file is refused before it starts.
            Failure::Store(error) => StoreError {
                for_operator: format!("{error} ({})", safe_name(&offered.name, "no name")),
                for_peer: error.for_peer.clone(),
            },
            _ => StoreError::cancelled(),
        })
    }
}
