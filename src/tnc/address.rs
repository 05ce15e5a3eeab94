//! The address of a TNC, as `--tnc` and the `tnc` key take it.

use std::{fmt, str::FromStr, sync::Arc, time::Instant};

use super::{agwpe, axudp, kind::Kind, kiss, settings::TncSettings, vara};
use crate::link::{Carriage, LinkLayer, vara::lacks_frames};

const FORMS: &str = "write kiss://HOST:PORT, kiss:/dev/ttyUSB0?speed=9600, kiss:COM3, \
                     agw://HOST:PORT, axudp://HOST:PORT?listen=ADDR:PORT or vara://HOST:PORT";

/// The kinds of TNC, by the word that their addresses start with.
#[derive(Debug, Clone, Copy)]
enum Scheme {
    Kiss,
    Agwpe,
    Axudp,
    Vara,
}

impl Scheme {
    fn named(word: &str) -> Option<Self> {
        Some(match &*word.to_ascii_lowercase() {
            "kiss" => Self::Kiss,
            "agw" | "agwpe" => Self::Agwpe,
            "axudp" => Self::Axudp,
            "vara" | "mercury" => Self::Vara,
            _ => return None,
        })
    }

    /// Reads what follows the scheme. Nowhere else are the kinds told apart.
    fn parse(self, target: &str) -> Result<Box<dyn Kind>, String> {
        Ok(match self {
            Self::Kiss => kiss::parse(target)?,
            Self::Agwpe => Box::new(agwpe::Server::parse(target)?),
            Self::Axudp => Box::new(axudp::Node::parse(target)?),
            Self::Vara => Box::new(vara::Modem::parse(target)?),
        })
    }
}

/// Where the TNC is and how to talk to it.
#[derive(Debug, Clone)]
pub struct TncAddress(Arc<dyn Kind>);

impl TncAddress {
    /// What runs the links of one connection. With `monitor`, it reports the frames heard.
    pub fn link_layer(
        &self,
        now: Instant,
        settings: &TncSettings,
        monitor: bool,
    ) -> Box<dyn LinkLayer> {
        self.0.link_layer(now, settings, monitor)
    }

    /// How data travels on its links.
    pub fn carriage(&self) -> Carriage {
        self.0.carriage()
    }

    /// Makes sure that it sends and hears frames outside a link. The error says that `what`
    /// cannot work, and what it needs.
    pub fn check_unconnected(&self, what: &str) -> Result<(), String> {
        if self.carriage().keeps_frames() { Ok(()) } else { Err(lacks_frames(what)) }
    }

    pub(super) fn kind(&self) -> &dyn Kind {
        &*self.0
    }
}

impl Default for TncAddress {
    fn default() -> Self {
        Self(Arc::new(kiss::Tcp::default()))
    }
}

impl FromStr for TncAddress {
    /// It does not repeat the address, in which someone may have put a password.
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (place, options) = text.split_once('?').unwrap_or((text, ""));
        let (scheme, target) = split_scheme(place.trim())?;
        let mut kind = scheme.parse(target)?;
        for option in options.split(['&', '?']).filter(|option| !option.trim().is_empty()) {
            let (name, value) = option.split_once('=').unwrap_or((option, ""));
            kind.set_option(&name.trim().to_ascii_lowercase(), value.trim())?;
        }
        Ok(Self(kind.into()))
    }
}

/// A device or `HOST:PORT` alone means KISS.
fn split_scheme(place: &str) -> Result<(Scheme, &str), String> {
    if kiss::is_device(place) {
        return Ok((Scheme::Kiss, place));
    }
    if place.contains("://") && place.contains('@') {
        return Err("a login does not go in the address: set agw_user and agw_password".into());
    }
    let (word, rest) = place.split_once(':').ok_or(FORMS)?;
    match Scheme::named(word.trim()) {
        Some(scheme) => Ok((scheme, rest.trim().strip_prefix("//").unwrap_or(rest).trim())),
        None if rest.contains('/') => Err(format!("this kind of TNC is not known: {FORMS}")),
        None => Ok((Scheme::Kiss, place)),
    }
}

impl fmt::Display for TncAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.to_string())
    }
}

/// Each address has one spelling, which says all that there is to it.
impl PartialEq for TncAddress {
    fn eq(&self, other: &Self) -> bool {
        self.to_string() == other.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_is_read_and_shown_so_that_it_reads_again() {
        for (typed, shown) in [
            ("localhost:8001", "kiss://localhost:8001"),
            (" KISS://Radio.Example : 8100/ ", "kiss://radio.example:8100"),
            ("kiss://radio?Port=1", "kiss://radio:8001?port=1"),
            ("[::1]:8001", "kiss://[::1]:8001"),
            ("/dev/ttyUSB0", "kiss:/dev/ttyUSB0?speed=9600"),
            ("kiss:///dev/by-path/0:1?speed=1200", "kiss:/dev/by-path/0:1?speed=1200"),
            ("com3?rtscts=ON&port=2", "kiss:COM3?speed=9600&rtscts=on&port=2"),
            (r"kiss:\\.\COM12", r"kiss:\\.\COM12?speed=9600"),
            ("agw://[::1]?port=20", "agw://[::1]:8000?port=20"),
            ("AGWPE:radio", "agw://radio:8000"),
            ("axudp://node:93", "axudp://node:93?listen=0.0.0.0:93"),
            ("axudp://[::1]?listen=94", "axudp://[::1]:10093?listen=[::]:94"),
            ("axudp://node:93?listen=127.0.0.1:94", "axudp://node:93?listen=127.0.0.1:94"),
            ("VARA://radio", "vara://radio:8300"),
            ("mercury://[::1]:8400?BW=500 Hz", "vara://[::1]:8400?bandwidth=500"),
            ("vara://radio?via=n0dig, n0dig-2", "vara://radio:8300?via=N0DIG,N0DIG-2"),
            ("vara://pc?via=N0DIG&bandwidth=2750", "vara://pc:8300?bandwidth=2750&via=N0DIG"),
        ] {
            let address: TncAddress = typed.parse().unwrap();
            assert_eq!(address.to_string(), shown);
            assert_eq!(shown.parse(), Ok(address));
        }
    }

    #[test]
    fn a_mistake_is_shown_a_right_form() {
        for (typed, remedy) in [
            ("", "kiss://HOST:PORT"),
            ("8001", "kiss://HOST:PORT"),
            ("kiss://", "kiss://HOST:PORT"),
            ("http://radio:80", "agw://HOST:PORT"),
            ("radio:80001", "localhost:8001"),
            ("kiss://::1:8001", "[::1]:8001"),
            ("kiss://radio?speed=9600", "?port=1"),
            ("kiss://radio?port=16", "0 to 15"),
            ("COM3?baud=9600", "?speed=9600"),
            ("axudp://node?listen=here", "0.0.0.0:10093"),
            ("agw://me:secret@radio", "agw_password"),
            ("vara://radio:65535", "a lower port"),
            ("vara://radio?bandwidth=2400", "500, 2300 or 2750"),
            ("vara://radio?via=N0A,N0B,N0C", "at most two"),
            ("vara://radio?port=1", "?bandwidth=500"),
        ] {
            let error = typed.parse::<TncAddress>().unwrap_err();
            assert!(error.contains(remedy), "{typed}: {error}");
        }
    }
}
