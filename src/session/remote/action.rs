//! What a command asks of the session.

use crate::{
    config::Protocol,
    store::{Inbox, Source},
};

/// They are carried out in order. After a transfer, the session asks for the prompt itself.
pub enum Action {
    /// Sends one line, to which the session adds the CR.
    Say(String),
    SendText(Box<dyn Source>),
    Send {
        protocol: Protocol,
        source: Box<dyn Source>,
        is_text: bool,
    },
    Receive {
        protocol: Protocol,
        inbox: Box<dyn Inbox>,
        /// Safe to show. Empty if the offer is to name the file.
        name: String,
        is_text: bool,
    },
    /// The same, if the operator agrees.
    AskOperator {
        protocol: Protocol,
        name: String,
        is_text: bool,
    },
    /// Tells the operator of a file that the peer would like. The name is safe to show.
    TellOfWish(String),
    /// Drops the text that has not been sent yet.
    StopOutput,
    DisconnectAfterDelivery,
    DisconnectNow,
    /// A line for the operator's log.
    Log(String),
}

impl Action {
    /// An error reply. Its stars tell another station not to answer it.
    pub(super) fn error(reason: impl std::fmt::Display) -> Self {
        Self::Say(format!("*** {reason}"))
    }
}
