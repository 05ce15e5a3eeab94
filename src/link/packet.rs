//! What a link layer and its TNC say to each other.

use crate::wire::{agwpe, vara};

/// What passes to and from a TNC.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Packet {
    /// An AX.25 frame without its FCS.
    Frame(Vec<u8>),
    /// A message to or from an AGWPE server, which runs the links itself.
    Agwpe(agwpe::Message),
    /// A message to or from a modem with VARA's interface, which does so too.
    Modem(vara::Message),
    /// What follows goes over a new connection, so that the server forgets our old links.
    Reopen,
}

impl Packet {
    /// Whether giving this to the TNC keys the transmitter.
    pub fn goes_on_air(&self) -> bool {
        use agwpe::Kind::{Connect, ConnectVia, Data, Disconnect, Raw};
        match self {
            Self::Frame(_) => true,
            Self::Reopen => false,
            Self::Modem(message) => matches!(
                message,
                vara::Message::Data(_) | vara::Message::Command(vara::Command::Connect { .. })
            ),
            Self::Agwpe(message) => {
                matches!(message.kind, Connect | ConnectVia | Data | Disconnect | Raw)
            }
        }
    }

    /// Whether a station without a callsign may give this to the TNC.
    pub fn is_passive(&self) -> bool {
        match self {
            Self::Frame(_) | Self::Modem(_) => false,
            Self::Reopen => true,
            Self::Agwpe(message) => message.kind.is_passive(),
        }
    }
}
