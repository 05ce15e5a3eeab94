//! How the console, the one-shot commands and the server talk to a station.

use std::time::Duration;

use tokio::sync::mpsc;

use crate::{
    callsign::Callsign,
    config::Config,
    link::{CloseReason, LinkStatus},
    session::{Request, SessionEvent, UnaskedOffers},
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
}

/// Which calls a station takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Answer {
    #[default]
    Nobody,
    /// One caller at a time.
    One,
    /// As many as `max_links` allows.
    All,
}

/// An order to a station.
#[derive(Debug, Clone)]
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
    /// Applies new settings, other than the callsign and the TNC.
    Reconfigure(Box<Config>),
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
    },
    /// Something that the operator should know and that belongs to no link.
    Notice(String),
}

/// A running station. Dropping it stops the station.
pub struct Station {
    pub(super) commands: mpsc::UnboundedSender<Command>,
    pub(super) events: mpsc::Receiver<Event>,
}

impl Station {
    /// Gives an order. One for a station that has stopped is ignored.
    pub fn command(&self, command: Command) {
        let _ = self.commands.send(command);
    }

    /// Asks something of the conversation with `peer`.
    pub fn request(&self, peer: Callsign, request: Request) {
        self.command(Command::Link(peer, request));
    }

    /// The next event, or `None` once the station has stopped. Safe to cancel.
    ///
    /// The station pauses while its events are not taken, so that they cannot pile up.
    pub async fn next(&mut self) -> Option<Event> {
        self.events.recv().await
    }
}
