//! What a kind of TNC may need to know besides its address.

use std::time::Duration;

use super::ptt::PttAddress;
use crate::{callsign::Callsign, link::agwpe::Login, wire::radio::Radio};

/// The part of the station's settings that concerns its TNC.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct TncSettings {
    /// Without one, nothing that could key the transmitter is written.
    pub call: Option<Callsign>,
    pub radio: Radio,
    pub kiss: KissSettings,
    pub agw_login: Option<Login>,
    /// What keys the radio, for a modem that leaves that to its host.
    pub ptt: Option<PttAddress>,
}

/// How to bring a TNC into KISS mode and out again.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct KissSettings {
    /// The wait after opening a serial port, for TNCs that reboot then.
    pub open_pause: Duration,
    pub enter: Vec<TncStep>,
    pub exit: Vec<TncStep>,
    /// The TNC reports each frame once it has been transmitted.
    pub ackmode: bool,
    /// The TNC looks for a command that holds `C` even inside frames.
    pub escape_c: bool,
}

/// One step of entering or leaving KISS mode.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum TncStep {
    Send(Vec<u8>),
    Pause(Duration),
}
