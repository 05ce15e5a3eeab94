//! The address of a TNC, as `--tnc` and the `tnc` key take it.

use std::{
    fmt,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    str::FromStr,
};

use super::{
    Interface, TncAddress,
    units::{parse_count, parse_flag},
};

const KISS_PORT: u16 = 8001;
const AGWPE_PORT: u16 = 8000;
const AXUDP_PORT: u16 = 10093;
const SERIAL_SPEED: u32 = 9600;

const FORMS: &str = "write kiss://HOST:PORT, kiss:/dev/ttyUSB0?speed=9600, kiss:COM3, \
                     agw://HOST:PORT or axudp://HOST:PORT?listen=ADDR:PORT";

impl Default for TncAddress {
    fn default() -> Self {
        Self { interface: Interface::KissTcp { server: format!("127.0.0.1:{KISS_PORT}") }, port: 0 }
    }
}

impl FromStr for TncAddress {
    /// It does not repeat the address, in which someone may have put a password.
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (place, options) = text.split_once('?').unwrap_or((text, ""));
        let mut address = Self { interface: interface(place.trim())?, port: 0 };
        for option in options.split(['&', '?']).filter(|option| !option.trim().is_empty()) {
            let (name, value) = option.split_once('=').unwrap_or((option, ""));
            address.set(&name.trim().to_ascii_lowercase(), value.trim())?;
        }
        Ok(address)
    }
}

impl TncAddress {
    fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        use Interface::{Agwpe, Axudp, KissSerial, KissTcp};
        let bad = |remedy| format!("after ?{name}=, {remedy}");
        match (name, &mut self.interface) {
            ("port", KissTcp { .. } | KissSerial { .. }) => {
                self.port = parse_count(value, 0..=15).map_err(bad)?;
            }
            ("port", Agwpe { .. }) => self.port = parse_count(value, 0..=255).map_err(bad)?,
            ("speed", KissSerial { speed, .. }) => {
                *speed = parse_count(value, 300..=4_000_000).map_err(bad)?;
            }
            ("rtscts", KissSerial { rts_cts, .. }) => {
                *rts_cts = parse_flag(value).map_err(|_| bad("write on or off".into()))?;
            }
            ("listen", Axudp { listen, .. }) => {
                *listen = listen_address(value, listen.ip()).ok_or_else(|| {
                    bad("write an address and a port, as in 0.0.0.0:10093".into())
                })?;
            }
            (_, interface) => {
                let known = match interface {
                    KissTcp { .. } | Agwpe { .. } => "?port=1",
                    KissSerial { .. } => "?speed=9600&rtscts=on&port=1",
                    Axudp { .. } => "?listen=0.0.0.0:10093",
                };
                return Err(format!("this kind of TNC takes no options but those in {known}"));
            }
        }
        Ok(())
    }
}

fn interface(place: &str) -> Result<Interface, String> {
    if is_device(place) {
        return Ok(serial(place));
    }
    if place.contains("://") && place.contains('@') {
        return Err("a login does not go in the address: set agw_user and agw_password".into());
    }
    let (scheme, rest) = place.split_once(':').ok_or(FORMS)?;
    let target = rest.trim().strip_prefix("//").unwrap_or(rest).trim();
    let tcp = |text| Ok(Interface::KissTcp { server: server(text, KISS_PORT)?.0 });
    match scheme.trim().to_ascii_lowercase().as_str() {
        "kiss" if is_device(target) => Ok(serial(target)),
        "kiss" => tcp(target),
        "agw" | "agwpe" => Ok(Interface::Agwpe { server: server(target, AGWPE_PORT)?.0 }),
        "axudp" => {
            let (server, port) = server(target, AXUDP_PORT)?;
            let any: IpAddr = if server.starts_with('[') {
                Ipv6Addr::UNSPECIFIED.into()
            } else {
                Ipv4Addr::UNSPECIFIED.into()
            };
            Ok(Interface::Axudp { server, listen: SocketAddr::new(any, port) })
        }
        _ if rest.contains('/') => Err(format!("this kind of TNC is not known: {FORMS}")),
        _ => tcp(place),
    }
}

fn is_device(text: &str) -> bool {
    ["/", "./", "../", r"\\"].iter().any(|start| text.starts_with(start)) || is_com_port(text)
}

fn is_com_port(text: &str) -> bool {
    text.to_ascii_uppercase().strip_prefix("COM").is_some_and(|n| n.parse::<u16>().is_ok())
}

fn serial(device: &str) -> Interface {
    let device = if is_com_port(device) { device.to_ascii_uppercase() } else { device.to_owned() };
    Interface::KissSerial { device: device.into(), speed: SERIAL_SPEED, rts_cts: false }
}

/// `HOST:PORT` in its usual spelling, and the port alone.
fn server(text: &str, usual_port: u16) -> Result<(String, u16), String> {
    let text = text.trim_end_matches('/');
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !text.ends_with(']') => (host.trim(), Some(port)),
        _ => (text, None),
    };
    let literal = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
    let is_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    let host = match literal.map(str::parse::<Ipv6Addr>) {
        Some(Ok(address)) => format!("[{address}]"),
        None if !host.is_empty() && host.chars().all(is_name) => host.to_ascii_lowercase(),
        None if host.contains(':') => {
            return Err("write an IPv6 address in brackets, as in kiss://[::1]:8001".into());
        }
        _ => return Err(format!("the host is missing or misspelt: {FORMS}")),
    };
    let port =
        port.map_or(Ok(usual_port), |port| parse_count(port, 1..=65535)).map_err(|remedy| {
            format!("for the port after the host, {remedy}, as in localhost:{usual_port}")
        })?;
    Ok((format!("{host}:{port}"), port))
}

/// `ADDR:PORT`, or a port alone on the address `any`.
fn listen_address(text: &str, any: IpAddr) -> Option<SocketAddr> {
    let text = text.to_ascii_lowercase().replace("localhost", "127.0.0.1");
    let port_alone = text.trim_start_matches(':').parse().map(|port| SocketAddr::new(any, port));
    port_alone.ok().or_else(|| text.parse().ok())
}

impl fmt::Display for TncAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = match &self.interface {
            Interface::KissTcp { server } => format!("kiss://{server}"),
            Interface::KissSerial { device, speed, rts_cts } => {
                let flow_control = if *rts_cts { "&rtscts=on" } else { "" };
                format!("kiss:{}?speed={speed}{flow_control}", device.display())
            }
            Interface::Agwpe { server } => format!("agw://{server}"),
            Interface::Axudp { server, listen } => format!("axudp://{server}?listen={listen}"),
        };
        if self.port != 0 {
            let separator = if text.contains('?') { '&' } else { '?' };
            text = format!("{text}{separator}port={}", self.port);
        }
        f.pad(&text)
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
            ("axudp://node:93", "axudp://node:93?listen=0.0.0.0:93"),
            ("axudp://[::1]?listen=94", "axudp://[::1]:10093?listen=[::]:94"),
            ("axudp://node:93?listen=127.0.0.1:94", "axudp://node:93?listen=127.0.0.1:94"),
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
        ] {
            let error = typed.parse::<TncAddress>().unwrap_err();
            assert!(error.contains(remedy), "{typed}: {error}");
        }
    }
}
