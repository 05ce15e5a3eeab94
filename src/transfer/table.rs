//! All that the rest of the program knows about each protocol, as one table.

use std::time::Duration;

use super::{Transfer, bin, bplus, uuencode, xmodem, yapp};
use crate::{
    config::{BPlusSettings, Protocol},
    store::{Inbox, Offered, Source, StoreError},
};

/// How one protocol is started.
pub struct Spec {
    pub first: FirstSpeaker,
    /// The bytes with which it opens, unless that is a line of text.
    pub signal: &'static [u8],
    /// Set if the signal is looked for in the text.
    pub unasked: Option<Unasked>,
    /// A broken download can be carried on.
    pub resumes: bool,
    /// The sender shows a line that comes between the file and the verdict.
    pub takes_text_before_verdict: bool,
    /// It can carry a file as text, converting the line ends.
    pub has_text_mode: bool,
    /// That also holds for a file that the operator fetches.
    pub converts_fetched_text: bool,
    /// The remote commands of our own file station.
    pub download: Option<RemoteCommand>,
    pub upload: Option<RemoteCommand>,
    /// `None` if it is only for fetching.
    pub send: Option<MakeSender>,
    /// `None` if the receiver starts from an offer in the text.
    pub receive: Option<MakeReceiver>,
}

type MakeSender = fn(Box<dyn Source>, &Setup) -> Result<Box<dyn Transfer>, StoreError>;
/// It is given the name of the file, which may be empty if the sender gives one.
type MakeReceiver = fn(Box<dyn Inbox>, &str, &Setup) -> Box<dyn Transfer>;

/// Which end opens a protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FirstSpeaker {
    /// It names its file.
    Sender,
    Receiver,
    /// Whichever way the file goes. It names the file.
    Host,
}

/// How to take a signal that no command has announced.
pub struct Unasked {
    /// Makes the receiver, which is then fed the signal.
    pub answer: fn(Box<dyn Inbox>, &Setup) -> Box<dyn Transfer>,
    /// What starts a further file without the signal, once the protocol has been opened.
    pub sequel: Option<[u8; 2]>,
    /// Not set: the signal may be a probe with no file behind it.
    pub invitation: Option<Invitation>,
}

/// The receiver's first answer, after which the sender describes its file.
pub struct Invitation {
    pub bytes: &'static [u8],
    pub describe: fn(&[u8]) -> Description,
}

/// What has followed an invitation.
#[derive(Debug, PartialEq, Eq)]
pub enum Description {
    Unfinished,
    File(Offered),
    /// The signal was a stray, or the sender has given up.
    NoFile,
}

pub struct RemoteCommand {
    /// The capitals of each are its shortest form. We send the first.
    pub names: &'static [&'static str],
    pub purpose: &'static str,
}

/// What the operator and the peer's entry say about one transfer.
#[derive(Debug, Clone)]
pub struct Setup {
    pub dialect: bin::Dialect,
    pub baud: u32,
    pub timeout: Duration,
    pub is_host: bool,
    pub is_text: bool,
    /// The file's true size, for a protocol that does not carry it.
    pub size: Option<u64>,
    /// How long a `receive` waits for a file to start.
    pub idle: Option<Duration>,
    pub bplus: BPlusSettings,
    pub bplus_memory: bplus::Memory,
    pub xmodem_checksum: bool,
    pub yappc: bool,
}

impl Spec {
    pub fn of(protocol: Protocol) -> &'static Self {
        match protocol {
            // No job starts the last two. 7PLUS is found in text, like #BIN#.
            Protocol::Bin | Protocol::SevenPlus | Protocol::Broadcast => &BIN,
            Protocol::BPlus => &BPLUS,
            Protocol::Xmodem => &XMODEM,
            Protocol::Xmodem1k => &XMODEM_1K,
            Protocol::Yapp => &YAPP,
            Protocol::Uuencode => &UUENCODE,
        }
    }

    /// Every protocol with its row.
    pub fn all() -> impl Iterator<Item = (Protocol, &'static Self)> {
        Protocol::CHOICES.iter().map(|&it| (it, Self::of(it)))
    }

    /// Whether we open it, so that the peer has to be listening by then.
    pub fn is_opened_by_us(&self, we_send: bool, we_host: bool) -> bool {
        match self.first {
            FirstSpeaker::Sender => we_send,
            FirstSpeaker::Receiver => !we_send,
            FirstSpeaker::Host => we_host,
        }
    }
}

const fn command(names: &'static [&'static str], purpose: &'static str) -> Option<RemoteCommand> {
    Some(RemoteCommand { names, purpose })
}

const BIN: Spec = Spec {
    first: FirstSpeaker::Sender,
    signal: b"",
    unasked: None,
    resumes: true,
    takes_text_before_verdict: true,
    has_text_mode: false,
    converts_fetched_text: false,
    download: command(&["RPrg", "BGet"], "downloads by AutoBIN"),
    upload: command(&["WPrg", "BPut"], "uploads by AutoBIN"),
    send: Some(|source, setup| Ok(Box::new(bin::Sender::new(source, setup.dialect.clone())?))),
    receive: None,
};

const YAPP: Spec = Spec {
    first: FirstSpeaker::Sender,
    signal: &yapp::START,
    unasked: Some(Unasked {
        answer: |inbox, setup| yapp::receive(inbox, setup.yappc, setup.timeout),
        sequel: None,
        invitation: Some(Invitation {
            bytes: &yapp::READY,
            describe: |bytes| match yapp::first_file(bytes) {
                None => Description::Unfinished,
                Some(file) => file.map_or(Description::NoFile, Description::File),
            },
        }),
    }),
    resumes: true,
    takes_text_before_verdict: false,
    has_text_mode: false,
    converts_fetched_text: false,
    download: command(&["RYapp", "YGet"], "downloads by YAPP"),
    upload: command(&["WYapp", "YPut"], "uploads by YAPP"),
    send: Some(|source, setup| Ok(yapp::send(source, setup.yappc, setup.timeout))),
    receive: Some(|inbox, _, setup| yapp::receive(inbox, setup.yappc, setup.timeout)),
};

const BPLUS: Spec = Spec {
    first: FirstSpeaker::Host,
    signal: &[bplus::ENQ],
    unasked: Some(Unasked {
        answer: |inbox, setup| bplus::answer_enq(inbox, setup.bplus(), &setup.bplus_memory),
        sequel: Some(bplus::LEAD_IN),
        invitation: None,
    }),
    resumes: true,
    takes_text_before_verdict: false,
    has_text_mode: true,
    converts_fetched_text: true,
    download: command(&["RBPlus"], "downloads by B Plus"),
    upload: command(&["WBPlus"], "uploads by B Plus"),
    send: Some(|source, setup| {
        Ok(bplus::send(setup.bplus_role(), source, setup.bplus(), &setup.bplus_memory))
    }),
    receive: Some(|inbox, name, setup| {
        bplus::receive(setup.bplus_role(), name, inbox, setup.bplus(), &setup.bplus_memory)
    }),
};

const XMODEM: Spec = Spec {
    first: FirstSpeaker::Receiver,
    signal: &[xmodem::WANT_CRC],
    unasked: None,
    resumes: false,
    takes_text_before_verdict: false,
    has_text_mode: true,
    converts_fetched_text: false,
    download: command(&["RXmodem"], "downloads by XMODEM"),
    upload: command(&["WXmodem"], "uploads by XMODEM"),
    send: Some(|source, setup| Ok(xmodem::send(source, false, setup.xmodem()))),
    receive: Some(|inbox, name, setup| xmodem::receive(name, inbox, setup.xmodem())),
};

const XMODEM_1K: Spec = Spec {
    download: command(&["RX1k"], "downloads by XMODEM-1K"),
    send: Some(|source, setup| Ok(xmodem::send(source, true, setup.xmodem()))),
    ..XMODEM
};

const UUENCODE: Spec = Spec {
    first: FirstSpeaker::Sender,
    signal: b"",
    unasked: None,
    resumes: false,
    takes_text_before_verdict: false,
    has_text_mode: false,
    converts_fetched_text: false,
    download: None,
    upload: None,
    send: None,
    receive: Some(|inbox, _, setup| Box::new(uuencode::Receiver::new(inbox, setup.timeout))),
};

impl Setup {
    fn bplus_role(&self) -> bplus::Role {
        if self.is_host { bplus::Role::Initiator } else { bplus::Role::Responder }
    }

    fn bplus(&self) -> bplus::Settings {
        let may_overrun = self.is_host && !self.dialect.software.is_hashbin();
        let chosen = bplus::Settings::chosen(&self.bplus, self.baud, self.timeout, may_overrun);
        let has_slow_turns = !self.dialect.carriage.turn().is_zero();
        let relaxed = self.bplus.relaxed.unwrap_or(chosen.relaxed || has_slow_turns);
        bplus::Settings { text: self.is_text, relaxed, ..chosen }
    }

    fn xmodem(&self) -> xmodem::Settings {
        xmodem::Settings {
            start_timeout: self.idle.unwrap_or(self.timeout),
            text: self.is_text,
            // Scripts rely on `get --text` to drop the padding and change nothing else.
            keeps_line_ends: !self.is_host,
            size: self.size,
            only_sum: self.xmodem_checksum,
            turn: self.dialect.carriage.turn(),
            ..xmodem::Settings::new(self.timeout)
        }
    }
}
