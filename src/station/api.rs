//! How the console, the one-shot commands and the server talk to a station.

use std::time::Duration;

use super::worker::Disk;
use crate::{
    callsign::Callsign,
    config::Config,
    link::{CloseReason, LinkStatus},
    session::{FileStation, Request, SessionEvent, UnaskedOffers},
};

/// What a station does without being told.
#[derive(Debug, Clone, Default)]
pub struct StationOptions {
    pub answer: Answer,
    pub unasked_offers: UnaskedOffers,
    /// Asked of every incoming link as soon as it is up.
    pub on_call: Vec<Request>,
    /// Report [`Event::Frame`] and [`Event::Status`].
    pub monitor: bool,
    /// Send the configured beacon.
    pub beacon: bool,
    pub disk: Disk,
}

/// Which calls a station takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Answer {
    #[default]
    Nobody,
    /// One caller, after which the station stops. One that is turned away does not count.
    One,
    /// As many as `max_links` allows.
    All,
}

/// An order to a station.
#[derive(Debug)]
pub enum Command {
    /// Calls a station, over `via` or else its configured path, and runs its connect script.
    /// `Connected` or `Closed` follows. Requests for the link may be sent straight away.
    Call {
        peer: Callsign,
        via: Option<Vec<Callsign>>,
    },
    Link(Callsign, Request),
    Unproto {
        to: Callsign,
        via: Vec<Callsign>,
        text: String,
    },
    /// Applies new settings, other than the callsign and the TNC, and the folder served by them.
    Reconfigure(Box<Config>, FileStation),
    /// Hangs up every link, closes the TNC and ends the events.
    Stop,
    /// The same, without waiting for the peers to answer.
    StopNow,
}

/// What a station reports.
#[derive(Debug, Clone, PartialEq, Eq)]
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
}
