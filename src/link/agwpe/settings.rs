//! What we sign on to an AGWPE server with.

use crate::{callsign::Callsign, secret::Secret, wire::radio::Radio};

/// Who we are to the server, and which of its radios we use.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// Without one, we only listen.
    pub call: Option<Callsign>,
    /// The server's radio port, from 0.
    pub port: u8,
    pub login: Option<Login>,
    pub radio: Radio,
    /// Report the frames that are heard.
    pub monitor: bool,
}

/// For a server that asks who we are.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Login {
    pub user: String,
    pub password: Secret,
}
