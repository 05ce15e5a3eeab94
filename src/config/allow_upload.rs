//! Write access given on the command line, over what the file says.

use std::str::FromStr;

use super::{Access, Config, PeerSettings, settings::every_ssid};
use crate::callsign::Callsign;

/// Whom `--allow-upload` names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Uploader {
    All,
    /// Without an SSID, every SSID.
    Call(Callsign),
}

impl FromStr for Uploader {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case("all") {
            return Ok(Self::All);
        }
        text.parse().map(Self::Call).map_err(|error| format!("{error}; or write `all`"))
    }
}

impl Config {
    /// Gives write access. An entry that says `none` yields only to its own name.
    pub(crate) fn allow_upload(&mut self, uploader: Uploader) {
        match uploader {
            Uploader::All => grant(&mut self.default),
            Uploader::Call(call) => _ = self.calls.insert(call, self.peer(call)),
        }
        for (&call, peer) in &mut self.calls {
            let (base, is_barred) = (every_ssid(call), self.barred.contains(&call));
            let is_covered = match uploader {
                Uploader::All => {
                    let inherits_bar = peer.access == Access::None && self.barred.contains(&base);
                    !is_barred && !inherits_bar
                }
                Uploader::Call(named) => named == call || named == base && !is_barred,
            };
            if is_covered {
                grant(peer);
            }
        }
    }
}

/// A station with a password gains nothing until it has proved it.
fn grant(peer: &mut PeerSettings) {
    peer.access = Access::Write;
    if peer.password.is_none() {
        peer.access_before_login = Access::Write;
    }
}
