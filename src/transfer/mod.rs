//! The file transfer protocols: state machines behind one trait.
//!
//! None of them touches a socket, a file or a clock. Frames and the time go in; frames and
//! events are pulled out.

pub mod bin;
pub mod bplus;
pub mod broadcast;
pub mod bundle;
mod digest;
mod dos_time;
mod fields;
mod line_ends;
mod listener;
mod node_watch;
mod onlooker;
mod opening;
#[cfg(test)]
mod recordings;
pub mod sevenplus;
mod stream;
mod table;
#[cfg(any(test, fuzzing))]
pub mod testing;
#[cfg(test)]
mod trials;
pub mod uuencode;
mod wire_reader;
pub mod xmodem;
pub mod yapp;

use std::{
    collections::BTreeSet,
    path::PathBuf,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use serde::{Deserialize, Deserializer, Serialize};

pub use self::{
    listener::Finding,
    node_watch::NodeWatch,
    onlooker::Onlooker,
    opening::Opening,
    table::{Description, FirstSpeaker, RemoteCommand, Setup, Spec},
};
use crate::{config::pattern, link::FrameSize, store::StoreError};

/// One end of a transfer.
///
/// After any of the `handle_` methods or [`cancel`](Self::cancel), the caller drains
/// [`poll_event`](Self::poll_event). It pulls frames only at the moment the link can transmit
/// them, so nothing queues up below a transfer and a cancel takes effect with the next burst.
pub trait Transfer: Send {
    /// Takes the information field of one received frame.
    fn handle_frame(&mut self, now: Instant, frame: &[u8]);

    /// Whether these bytes would complete the file or a block of it, and pass its check.
    fn is_completed_by(&self, _bytes: &[u8]) -> bool {
        false
    }

    /// The link has delivered every frame pulled so far.
    fn handle_delivered(&mut self, _now: Instant) {}

    /// The peer has been silent for as long as [`timeout`](Self::timeout) asked.
    fn handle_silence(&mut self, now: Instant);

    /// The link has failed, so its last acknowledgements prove nothing. `handle_link_lost` follows.
    fn handle_link_failure(&mut self) {}

    /// The link is gone. Whatever has not ended yet ends now, keeping its fragment.
    fn handle_link_lost(&mut self);

    /// Stops at the operator's wish and tells the peer.
    fn cancel(&mut self);

    /// Gives the operator's answer to [`Event::Asks`]. Returns whether one was awaited.
    fn decide(&mut self, _accept: bool) -> bool {
        false
    }

    /// Sends a line of the operator's text amid the data, if that can be done safely now.
    fn chat(&mut self, _line: &[u8]) -> bool {
        false
    }

    /// Reads and compresses what the next burst will take, so that pulling it waits for nothing.
    /// To be called after any input, and after frames have been pulled.
    fn prepare(&mut self) {}

    /// The next frame to send, never empty and never longer than `size.limit`.
    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>>;

    fn poll_event(&mut self) -> Option<Event>;

    /// How much silence the present state puts up with.
    ///
    /// The clock runs only while everything that we sent has been delivered and nobody else
    /// uses the channel. It restarts with each frame received and each `handle_silence`.
    fn timeout(&self) -> Duration;

    /// Whether that silence is a deliberate pause, to be kept exactly. Any other is lengthened by
    /// the time that a frame takes to arrive.
    fn is_pausing(&self) -> bool {
        false
    }

    /// Whether the peer has yet to begin its first packet, so that it may not be in the protocol.
    fn awaits_peer(&self) -> bool {
        false
    }

    /// How far into the file the frames pulled or received so far reach.
    fn position(&self) -> u64;

    /// Whether the link may go back to text: the outcome has been reported, there is nothing
    /// left to send, and no more protocol bytes are expected.
    fn is_finished(&self) -> bool;
}

/// What a transfer reports. Each file ends in exactly one `Done` or `Failed`, or in a bundle in one
/// `Settled`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// Both sides have agreed on a file.
    Started {
        name: String,
        size: Option<u64>,
        /// The bytes that an earlier attempt has already moved.
        resumed_from: u64,
    },
    /// Text from the peer, to be shown but never obeyed.
    Text(Vec<u8>),
    /// What followed the transfer's last byte: ordinary traffic again.
    Leftover(Vec<u8>),
    Done(Success),
    Failed {
        failure: Failure,
        /// Where the part received so far is kept.
        fragment: Option<PathBuf>,
    },
    /// The peer cannot be brought back to text mode; only a disconnect will do.
    Stuck,
    /// These files of a bundle wait for [`Transfer::decide`].
    Asks {
        name: String,
        size: u64,
    },
    /// So many bytes of a bundle are about to come.
    Awaits {
        bytes: u64,
    },
    /// The verdicts come in the order of the files, though several may have started by then.
    Settled(Verdict),
    /// In place of a verdict: the files that fit a pattern are all in the bundle already.
    NothingNew,
    /// Every file of the bundle has been settled.
    BundleEnded {
        is_broken_off: bool,
    },
}

/// What has become of one file of a bundle.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Verdict {
    pub name: String,
    pub size: Option<u64>,
    /// The whole size, if the receiver had the file.
    pub resumed_from: u64,
    pub outcome: Result<Success, Failure>,
    pub fragment: Option<PathBuf>,
    /// The receiver's name for it, if that is another.
    pub stored_as: Option<String>,
    /// Not set: it never started.
    pub elapsed: Option<Duration>,
    /// The next verdict is on a file of the same folder or pattern.
    pub has_sequel: bool,
}

impl Verdict {
    /// For a name that has come to nothing.
    fn failed(name: &str, failure: Failure) -> Self {
        Self {
            name: name.into(),
            size: None,
            resumed_from: 0,
            outcome: Err(failure),
            fragment: None,
            stored_as: None,
            elapsed: None,
            has_sequel: false,
        }
    }
}

/// Which way a file goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Direction {
    Send,
    Receive,
}

impl Direction {
    /// What it means, in a few words, that a file which went this way is `verified` or is not.
    pub fn assurance(self, verified: bool) -> &'static str {
        match (self, verified) {
            (Self::Send, true) => "confirmed",
            (Self::Send, false) => "delivered but not confirmed",
            (Self::Receive, true) => "checked",
            (Self::Receive, false) => "with no check of the whole file",
        }
    }
}

/// A file that arrived.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Success {
    pub size: u64,
    /// Where it is, if we received it.
    #[serde(with = "crate::os_path::optional")]
    pub path: Option<PathBuf>,
    /// Received: the data passed a check. Sent: the peer confirmed it.
    pub verified: bool,
}

/// Why a file did not arrive. Any text from the peer in it has been made printable.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub enum Failure {
    #[error("refused by the other station{}", reason(.0))]
    Refused(String),
    #[error("aborted by the other station{}", reason(.0))]
    Aborted(String),
    #[error("cancelled")]
    Cancelled,
    #[error("the link ended in mid-transfer")]
    LinkLost,
    #[error("the node says \"{0}\"")]
    Node(String),
    #[error("it may not have got beyond the node, since {0}")]
    Unconfirmed(String),
    #[error("timed out waiting for {0}")]
    TimedOut(#[serde(deserialize_with = "awaited")] Awaited),
    #[error("the file arrived damaged{}", reason(.0))]
    Damaged(String),
    #[error("the file is incomplete: {0}")]
    Incomplete(String),
    #[error("the other station could not complete the file: {0}")]
    Rejected(String),
    #[error("the other station broke the protocol{}", reason(.0))]
    Protocol(String),
    #[error("a fault in hashbin has ended it")]
    Crashed,
    #[error(transparent)]
    Store(StoreError),
}

/// One of a few fixed phrases, such as "an offer".
type Awaited = &'static str;

/// Keeps each phrase that a running station tells us, once.
fn awaited<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Awaited, D::Error> {
    static KNOWN: Mutex<BTreeSet<Awaited>> = Mutex::new(BTreeSet::new());
    let phrase = String::deserialize(deserializer)?;
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    let phrase = known.get(phrase.as_str()).copied().unwrap_or_else(|| phrase.leak());
    known.insert(phrase);
    Ok(phrase)
}

impl Failure {
    /// Whether another attempt might go better with nothing changed at either end.
    pub fn is_transient(&self) -> bool {
        const FOR_NOW: &str =
            r"(?i)\blater\b|\bbusy\b|in use|tables? full|failure with|retried out";
        match self {
            // The name of a file may be any word.
            Self::Refused(reason) if pattern(r"(?i)not found|no such|exist").is_match(reason) => {
                false
            }
            Self::Refused(reason) => pattern(FOR_NOW).is_match(reason),
            Self::Cancelled | Self::Crashed | Self::Store(_) => false,
            _ => true,
        }
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        if error == StoreError::cancelled() { Self::Cancelled } else { Self::Store(error) }
    }
}

fn reason(text: &str) -> String {
    if text.is_empty() { String::new() } else { format!(": {text}") }
}
