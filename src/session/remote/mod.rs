//! The remote commands of a file station.
//!
//! Lines go in and [`Action`]s come out. The link, the clock and the transfers are the session's.

mod command;
mod file_station;
mod gate;
mod loop_guard;
mod replies;
mod shell;
#[cfg(test)]
mod tests;
mod text_upload;

use std::time::{Duration, Instant, SystemTime};

pub use self::{file_station::FileStation, shell::Shell};
use super::Direction;
use crate::{
    callsign::Callsign,
    config::Protocol,
    store::{Inbox, Source},
};

/// What a command may need to know besides its own link.
pub struct Context<'a> {
    pub station: &'a mut FileStation,
    pub now: Instant,
    pub connected: &'a [Callsign],
    /// Each station and when it was last heard, in any order.
    pub heard: &'a [(Callsign, SystemTime)],
    pub round_trip: Option<Duration>,
}

/// What the session is to do, in order.
///
/// After `SendText`, `Send`, `Receive` and `Refuse` the session says [`Shell::prompt`] itself.
pub enum Action {
    /// Sends one line, to which the session adds the CR.
    Say(String),
    SendText(Box<dyn Source>),
    Send {
        protocol: Protocol,
        source: Box<dyn Source>,
    },
    Receive {
        protocol: Protocol,
        inbox: Box<dyn Inbox>,
        /// Safe to show. Empty if the offer is to name the file.
        name: String,
    },
    /// Turns a transfer command down in a way that its protocol understands.
    Refuse {
        protocol: Protocol,
        /// The way that the file would have gone, seen from this station.
        direction: Direction,
        /// A few words of ASCII, not yet marked as an error.
        reason: String,
    },
    /// Drops the text that has not been sent yet.
    StopOutput,
    DisconnectAfterDelivery,
    DisconnectNow,
    /// A line for the operator's log.
    Log(String),
}

impl Action {
    /// An error reply. Its stars tell another station not to answer it.
    fn error(reason: impl std::fmt::Display) -> Self {
        Self::Say(format!("*** {reason}"))
    }
}
