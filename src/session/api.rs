//! What can be asked of a conversation, and what it reports.

use std::{path::PathBuf, time::Duration};

use serde::{Deserialize, Serialize};

use super::estimate::Estimate;
use crate::{
    config::Protocol,
    link::CloseReason,
    store::local_name,
    text::{Text, duration},
    transfer::{Direction, Failure, Success, sevenplus::short_name},
};

/// The line that tells the peer of the operator's no.
pub const DECLINED: &str = "*** the operator has declined";

/// Something that has happened to a conversation.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Input {
    Connected(Arrival),
    Request(Request),
    /// The information field of one frame.
    Frame(Vec<u8>),
    /// The peer has acknowledged this many more frames.
    Acknowledged(usize),
    /// The link has taken frames, so the next ones are to be got ready.
    Pulled,
    Timeout,
    /// The last input.
    Closed(CloseReason),
}

/// How a link has come about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arrival {
    Outgoing,
    Incoming,
    /// A call for which there is no room.
    OneTooMany,
}

/// An operator's wish. Transfers queue up and run in order.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Request {
    /// Sends a line. During a transfer it goes as chat, or waits for the end.
    Say(String),
    Send {
        #[serde(with = "crate::os_path")]
        path: PathBuf,
        options: TransferOptions,
    },
    /// Asks for a file by name, or without one takes the next that comes.
    Fetch { name: Option<String>, options: TransferOptions },
    /// Takes every file that comes by this protocol, until the link ends or falls idle.
    ReceiveAll { options: TransferOptions },
    /// Asks for the list of a folder, or of what fits a pattern. [`SessionEvent::Listed`] follows,
    /// or a report of the failure.
    List {
        pattern: String,
        /// How its files are then to be fetched, if they are. That makes an empty list a failure.
        /// A bundle brings them at once, with reports in place of the list. Otherwise the list
        /// withdraws any [`Request::Finish`], so that they can be asked for.
        fetch: Option<TransferOptions>,
    },
    /// Sends this command, unless it is empty, and answers the challenge with the `bbs_password`.
    LogIn(String),
    /// Sends a text file in the peer's character set, with no protocol.
    SendText(#[serde(with = "crate::os_path")] PathBuf),
    /// Accepts or refuses the file of [`SessionEvent::Offer`].
    Answer { accept: bool },
    /// Stops the transfer in progress and forgets those in the queue.
    Abort,
    /// Disconnects once the queue is done and everything has been delivered.
    Finish,
    /// Aborts and disconnects now.
    HangUp,
}

impl Request {
    /// The report that is owed on it, if any is, should the session never give one.
    pub fn failed(&self, failure: Failure, usual: Option<Protocol>) -> Option<TransferReport> {
        let (direction, name, options) = match self {
            Self::Send { path, options } => {
                (Direction::Send, local_name(path.file_name().unwrap_or_default()), options)
            }
            Self::Fetch { name, options } => {
                (Direction::Receive, name.clone().unwrap_or_default(), options)
            }
            Self::List { pattern, .. } => {
                (Direction::Receive, pattern.clone(), &TransferOptions::default())
            }
            _ => return None,
        };
        let protocol = options.protocol.or(usual).unwrap_or_default();
        let info = TransferInfo { direction, protocol, name, size: None, resumed_from: 0 };
        Some(TransferReport { requested: true, ..TransferReport::new(info, Err(failure)) })
    }
}

/// How to run one transfer.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct TransferOptions {
    /// Not set: the peer's `protocol`, or else the one that its software speaks.
    pub protocol: Option<Protocol>,
    /// The lines that start the peer's side, with `{}` for the name; an empty one sends
    /// nothing. Not set: the peer's software decides.
    pub commands: Option<Vec<String>>,
    /// With B Plus, be the initiator.
    pub host: bool,
    /// The file is text: B Plus converts its line ends. XMODEM does so when it sends, and drops
    /// the padding when it receives.
    pub text: bool,
    /// Ask an XMODEM sender for checksums from the start.
    pub checksum: bool,
    /// The file's true size, which XMODEM does not carry.
    pub size: Option<u64>,
    /// Replace a file of the same name instead of numbering the new one. In an upload, that is
    /// asked of a hashbin, and holds only for our own earlier one.
    pub overwrite: bool,
    /// How much silence ends [`Request::ReceiveAll`]. Not set: the peer's `timeout`.
    pub idle: Option<Duration>,
    /// Where the file lies in a folder that is being sent, such as `forms/old`. Only a bundle keeps it.
    pub folder: String,
    /// Where a fetched file goes, if not to the `dir` of the settings.
    #[serde(with = "crate::os_path::optional")]
    pub dir: Option<PathBuf>,
}

/// What to do with a file that nobody asked for and that the peer has no right to store.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub enum UnaskedOffers {
    #[default]
    Refuse,
    /// Report [`SessionEvent::Offer`] and wait for [`Request::Answer`].
    Ask,
}

/// What a conversation reports.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum SessionEvent {
    /// Text or chat from the peer, as soon as it arrives: it need not be a whole line.
    Text(Text),
    /// The text so far has ended in a prompt that we know.
    Prompt,
    /// A line that we sent by ourselves, such as a command or a reply.
    Said(String),
    /// Something that the operator should know.
    Notice(String),
    /// The peer offers a file. Unless it is accepted, a `Finished` with a failure follows.
    Offer {
        name: String,
        size: Option<u64>,
    },
    /// The peer asks for a file, and none are served. The operator may send one, or say [`DECLINED`].
    Wanted {
        name: String,
    },
    /// An entry of the list that was asked for.
    File(RemoteFile),
    /// The list is complete, or a pattern has brought no file that was not on its way already.
    Listed,
    Started(TransferInfo),
    /// How long a job will take that is not soon over.
    Estimate(Estimate),
    /// How many bytes of the file have been stored or acknowledged, any resumed part included.
    Progress(u64),
    /// The end of a transfer, whether or not it got as far as `Started`.
    Finished(TransferReport),
}

/// An entry in another station's list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RemoteFile {
    /// Safe to show. With its folder, if one was asked for.
    pub name: String,
    /// Not set for a folder.
    pub size: Option<u64>,
}

/// A transfer that is under way.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransferInfo {
    pub direction: Direction,
    pub protocol: Protocol,
    /// Safe to show.
    pub name: String,
    pub size: Option<u64>,
    pub resumed_from: u64,
}

/// How a transfer ended.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransferReport {
    pub info: TransferInfo,
    pub outcome: Result<Success, Failure>,
    /// Where the part received so far is kept, after a failure.
    #[serde(with = "crate::os_path::optional")]
    pub fragment: Option<PathBuf>,
    /// The name that a hashbin has given our file, if it is another.
    pub stored_as: Option<String>,
    /// From the accepted offer on.
    pub elapsed: Duration,
    /// It answers a [`Request::Send`] or a [`Request::Fetch`], each of which gets one report, or
    /// one for each file of a folder or a pattern.
    pub requested: bool,
    /// The next report answers the same request.
    pub has_sequel: bool,
}

impl TransferInfo {
    /// Whether two reports are about one file. Only the first part of 7PLUS has its long name.
    pub fn is_same_file(&self, other: &Self) -> bool {
        if [self.protocol, other.protocol] != [Protocol::SevenPlus; 2] {
            return self.name == other.name;
        }
        short_name(&self.name) == short_name(&other.name)
            && self.size.zip(other.size).is_none_or(|(ours, theirs)| ours == theirs)
    }
}

impl TransferReport {
    /// For a file that nobody asked for, and whose transfer took no time and left nothing.
    pub(super) fn new(info: TransferInfo, outcome: Result<Success, Failure>) -> Self {
        Self {
            info,
            outcome,
            fragment: None,
            stored_as: None,
            elapsed: Duration::ZERO,
            requested: false,
            has_sequel: false,
        }
    }

    /// Whether the receiver had the file, so that none of it was sent.
    pub fn was_there(&self) -> bool {
        self.outcome.as_ref().is_ok_and(|done| done.size > 0 && done.size == self.info.resumed_from)
    }

    /// Such as `in 1:05`. The parts of a 7PLUS file may have come days apart.
    pub fn how_long(&self) -> String {
        match self.info.protocol {
            Protocol::SevenPlus => "by 7PLUS".into(),
            _ => format!("in {}", duration(self.elapsed)),
        }
    }
}
