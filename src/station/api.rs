//! How the console, the one-shot commands and the server talk to a station.

use std::{sync::Arc, time::Duration};

use serde::{Deserialize, Serialize};

use super::worker::Disk;
use crate::{
    callsign::Callsign,
    config::Config,
    link::{CloseReason, LinkStatus},
    session::{FileStation, Request, SessionEvent, UnaskedOffers},
    transfer::broadcast::Report,
};

/// What a station does without being told.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct StationOptions {
    pub answer: Answer,
    pub unasked_offers: UnaskedOffers,
    /// Asked of every incoming link as soon as it is up.
    pub on_call: Vec<Request>,
    /// Report [`Event::Frame`], [`Event::ModemLine`] and [`Event::Status`].
    pub monitor: bool,
    /// Send the configured beacon.
    pub beacon: bool,
    /// Send only what [`Command::Burst`] gives and the identification: not even a refusal of a call.
    pub is_unconnected: bool,
    #[serde(skip)]
    pub disk: Disk,
}

impl StationOptions {
    /// For a station that only sends broadcasts, or listens to them.
    pub fn for_broadcasts(disk: Disk) -> Self {
        Self { monitor: true, is_unconnected: true, disk, ..Self::default() }
    }
}

/// What the link of an attached command goes by. It reaches no served folder.
#[derive(Debug, Clone)]
pub struct GuestTerms {
    /// The callsign, the TNC and the radio stay the station's.
    pub config: Arc<Config>,
    pub unasked_offers: UnaskedOffers,
    pub on_call: Vec<Request>,
}

/// Which calls a station takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub enum Answer {
    #[default]
    Nobody,
    /// One caller, after which the station stops. One that is turned away does not count.
    One,
    /// As many as `max_links` allows.
    All,
}

/// UI frames that go in one transmission, once the links leave the transmitter free.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Burst {
    /// Names it in [`Event::BurstSent`] and [`Command::Withdraw`].
    pub token: u64,
    /// If set, it is dropped unless it can begin so soon, and so is a second with its token.
    pub within: Option<Duration>,
    pub to: Callsign,
    pub via: Vec<Callsign>,
    /// One for each frame.
    pub texts: Vec<Vec<u8>>,
}

/// An order to a station.
#[derive(Debug, Serialize, Deserialize)]
pub enum Command {
    /// Calls a station, over `via` or else its configured path, and runs its connect script.
    /// `Connected` or `Closed` follows. Requests for the link may be sent straight away.
    Call {
        peer: Callsign,
        via: Option<Vec<Callsign>>,
    },
    /// The same, for an attached command.
    #[serde(skip)]
    CallFor {
        peer: Callsign,
        via: Option<Vec<Callsign>>,
        terms: GuestTerms,
    },
    /// Takes the next call on these terms, or withdraws them. [`Event::Lent`] follows a call.
    #[serde(skip)]
    Lend(Option<GuestTerms>),
    /// Sets [`StationOptions::monitor`].
    Monitor(bool),
    Link(Callsign, Request),
    Unproto {
        to: Callsign,
        via: Vec<Callsign>,
        text: String,
    },
    Burst(Burst),
    /// Takes back as much of the burst with this token as the TNC does not hold yet.
    Withdraw(u64),
    /// Sets or clears the away text.
    Away(Option<String>),
    /// Applies new settings, other than the callsign and the TNC, and the folder served by them.
    #[serde(skip)]
    Reconfigure(Box<Config>, FileStation),
    /// Hangs up every link, closes the TNC and ends the events.
    Stop,
    /// The same, without waiting for the peers to answer.
    StopNow,
}

/// What a station reports.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    TncUp,
    /// Without `retry_in`, the station stops.
    TncDown {
        reason: String,
        retry_in: Option<Duration>,
    },
    /// A frame on the channel, without its FCS.
    Frame {
        bytes: Vec<u8>,
        ours: bool,
    },
    /// What a modem that shows no frames is told, or reports. It is printable.
    ModemLine {
        line: String,
        ours: bool,
    },
    Connected {
        peer: Callsign,
        incoming: bool,
    },
    Status {
        peer: Callsign,
        status: LinkStatus,
    },
    Session {
        peer: Callsign,
        event: SessionEvent,
    },
    Closed {
        peer: Callsign,
        reason: CloseReason,
        /// What a node or a script has run into, which says more than `reason`.
        detail: Option<String>,
    },
    /// This caller, whose `Connected` follows, is taken on the terms of [`Command::Lend`]. Without
    /// one, those terms have had their call.
    Lent(Option<Callsign>),
    /// The [`Burst`] with this token has surely left the TNC.
    BurstSent(u64),
    /// From a station that listens to broadcasts.
    Broadcast(Report),
    /// Something that the operator should know and that belongs to no link.
    Notice(String),
    /// A panic has ended the session with `peer`, or else the whole station. Reports are missing.
    Crashed {
        peer: Option<Callsign>,
    },
}

impl Event {
    /// What the operator is told of [`Event::Crashed`].
    pub const CRASH: &str = "hashbin has met a fault of its own; please report the panic message";

    /// Whether it is reported only with [`StationOptions::monitor`].
    pub fn is_monitored(&self) -> bool {
        matches!(self, Self::Frame { .. } | Self::ModemLine { .. } | Self::Status { .. })
    }

    /// The station whose link it is about, if it is about one.
    pub fn peer(&self) -> Option<Callsign> {
        match self {
            Self::Connected { peer, .. }
            | Self::Status { peer, .. }
            | Self::Session { peer, .. }
            | Self::Closed { peer, .. } => Some(*peer),
            Self::Crashed { peer } | Self::Lent(peer) => *peer,
            Self::TncUp
            | Self::TncDown { .. }
            | Self::Frame { .. }
            | Self::ModemLine { .. }
            | Self::Notice(_)
            | Self::BurstSent(_)
            | Self::Broadcast(_) => None,
        }
    }
}
