//! The parts that the addresses of several kinds of TNC have in common.

use std::net::Ipv6Addr;

use crate::text::quantity::parse_count;

/// `HOST:PORT` in its usual spelling, and the port alone.
pub fn server(scheme: &str, text: &str, usual_port: u16) -> Result<(String, u16), String> {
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
            return Err(format!(
                "write an IPv6 address in brackets, as in {scheme}://[::1]:{usual_port}"
            ));
        }
        _ => return Err(format!("the host is missing or misspelt: write {scheme}://HOST:PORT")),
    };
    let port =
        port.map_or(Ok(usual_port), |port| parse_count(port, 1..=65535)).map_err(|remedy| {
            format!("for the port after the host, {remedy}, as in localhost:{usual_port}")
        })?;
    Ok((format!("{host}:{port}"), port))
}

/// Reads `?port=`: the radio port of a TNC that has several, from 0 to `last`.
pub fn radio_port(value: &str, last: u8) -> Result<u8, String> {
    parse_count(value, 0..=last.into()).map_err(|remedy| bad_option("port", &remedy))
}

/// That option as it follows `separator`. The first port needs none.
pub fn show_radio_port(separator: char, port: u8) -> String {
    if port == 0 { String::new() } else { format!("{separator}port={port}") }
}

pub fn bad_option(name: &str, remedy: &str) -> String {
    format!("after ?{name}=, {remedy}")
}

pub fn unknown_option(known: &str) -> String {
    format!("this kind of TNC takes no options but those in {known}")
}
