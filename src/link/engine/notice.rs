//! What the engine finds wrong with the station's setting-up, and the remedies.

use std::fmt;

use crate::callsign::Callsign;

/// Something that only the operator can mend.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Notice {
    WrongBaud {
        set: u32,
        measured: u32,
    },
    BaudTooLow {
        set: u32,
        least: u32,
    },
    SharedCallsign(Callsign),
    DamaMaster(Callsign),
    Misnumbered(Callsign),
    NoEcho,
    /// With what to check.
    SilentTnc(String),
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongBaud { set, measured } => write!(
                f,
                "the channel runs at {measured} bit/s, but baud is {set}; timing by {measured} \
                 from now on: set --baud {measured}"
            ),
            Self::BaudTooLow { set, least } => write!(
                f,
                "the channel runs at {least} bit/s or more, but baud is {set}; timing by {least} \
                 from now on: set --baud to the modem's rate"
            ),
            Self::SharedCallsign(own) => write!(
                f,
                "another program or station is using our callsign {own}, which breaks the links \
                 of both; stop it, or choose another SSID"
            ),
            Self::DamaMaster(peer) => write!(
                f,
                "{peer} is a DAMA master, and hashbin does not wait to be polled as a DAMA slave \
                 must; use one of its ports without DAMA, since it may disconnect us"
            ),
            Self::Misnumbered(peer) => write!(
                f,
                "the acknowledgements between us and {peer} make no sense at modulo 128, as with \
                 QtSoundModem's IL2P; falling back to AX.25 2.0 for further links: set \
                 ax25 = \"2.0\" to start with it"
            ),
            Self::NoEcho => f.write_str(
                "the TNC does not confirm frames, so it probably lacks ACKMODE and transmits \
                 nothing; set ackmode = false",
            ),
            Self::SilentTnc(remedy) => write!(f, "no frame has come from the TNC at all; {remedy}"),
        }
    }
}
