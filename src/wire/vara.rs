//! VARA's host interface, which Mercury has too: lines on one socket and plain data on another.

use std::fmt;

use crate::{callsign::Callsign, text::printable};

/// No report that we know is longer. The rest of such a line is dropped.
const LONGEST_LINE: usize = 256;

/// What passes between a host and its modem.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Message {
    Command(Command),
    Report(Report),
    /// Bytes of the link, cut anywhere.
    Data(Vec<u8>),
    /// To the host's own keying: end this transmission, whatever the modem says.
    Unkey,
}

/// Each draws [`Report::Ok`] or [`Report::Wrong`]. It displays as its line, without the end.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Command {
    MyCall(Callsign),
    /// Either way, this ends a running link.
    Listen(bool),
    Bandwidth(u16),
    CompressionOff,
    /// The timing for a station that is no Winlink gateway.
    PeerToPeer,
    Connect {
        from: Callsign,
        to: Callsign,
        via: Vec<Callsign>,
    },
    /// Ends the link once the modem has sent what it holds.
    Disconnect,
    /// Ends it now. Mercury does not know this.
    Abort,
}

impl Command {
    pub fn encode(&self) -> Vec<u8> {
        format!("{self}\r").into()
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MyCall(call) => write!(f, "MYCALL {call}"),
            Self::Listen(is_on) => write!(f, "LISTEN {}", on_or_off(*is_on)),
            Self::Bandwidth(hertz) => write!(f, "BW{hertz}"),
            Self::CompressionOff => f.write_str("COMPRESSION OFF"),
            Self::PeerToPeer => f.write_str("P2P SESSION"),
            Self::Connect { from, to, via } => {
                write!(f, "CONNECT {from} {to}{}", if via.is_empty() { "" } else { " via" })?;
                via.iter().try_for_each(|digipeater| write!(f, " {digipeater}"))
            }
            Self::Disconnect => f.write_str("DISCONNECT"),
            Self::Abort => f.write_str("ABORT"),
        }
    }
}

/// A line from the modem. It displays as a line that reads the same.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Report {
    Ok,
    Wrong,
    /// The same at both ends. VARA knows callsigns that AX.25 does not; those are not set.
    Connected {
        caller: Option<Callsign>,
        called: Option<Callsign>,
    },
    /// The link has ended, or a call has failed.
    Disconnected,
    /// So many of our bytes are not yet acknowledged.
    Buffer(usize),
    /// The host is to key the radio, or to unkey it.
    Ptt(bool),
    Busy(bool),
    /// A call may be arriving, or has come to nothing.
    Pending(bool),
    MissingSoundcard,
    /// Any other line, made printable. It shows that the modem is alive.
    Other(String),
}

impl Report {
    pub fn parse(line: &[u8]) -> Self {
        let text = printable(line.trim_ascii());
        let upper = text.to_ascii_uppercase();
        match upper.split_whitespace().collect::<Vec<_>>()[..] {
            ["OK"] => Self::Ok,
            ["WRONG", ..] => Self::Wrong,
            ["CONNECTED", caller, called, ..] => {
                Self::Connected { caller: caller.parse().ok(), called: called.parse().ok() }
            }
            ["DISCONNECTED", ..] => Self::Disconnected,
            ["BUFFER", count] if let Ok(count) = count.parse() => Self::Buffer(count),
            ["PTT", state @ ("ON" | "OFF")] => Self::Ptt(state == "ON"),
            ["BUSY", state @ ("ON" | "OFF")] => Self::Busy(state == "ON"),
            ["PENDING", ..] => Self::Pending(true),
            ["CANCELPENDING", ..] => Self::Pending(false),
            ["MISSING", "SOUNDCARD"] => Self::MissingSoundcard,
            _ => Self::Other(text),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |call: &Option<Callsign>| call.map_or("?".into(), |call| call.to_string());
        match self {
            Self::Ok => f.write_str("OK"),
            Self::Wrong => f.write_str("WRONG"),
            Self::Connected { caller, called } => {
                write!(f, "CONNECTED {} {}", shown(caller), shown(called))
            }
            Self::Disconnected => f.write_str("DISCONNECTED"),
            Self::Buffer(count) => write!(f, "BUFFER {count}"),
            Self::Ptt(is_on) => write!(f, "PTT {}", on_or_off(*is_on)),
            Self::Busy(is_on) => write!(f, "BUSY {}", on_or_off(*is_on)),
            Self::Pending(true) => f.write_str("PENDING"),
            Self::Pending(false) => f.write_str("CANCELPENDING"),
            Self::MissingSoundcard => f.write_str("MISSING SOUNDCARD"),
            Self::Other(text) => f.write_str(text),
        }
    }
}

fn on_or_off(is_on: bool) -> &'static str {
    if is_on { "ON" } else { "OFF" }
}

/// Finds the reports in the command socket's bytes.
#[derive(Debug, Default)]
pub struct Decoder {
    line: Vec<u8>,
}

impl Decoder {
    /// Takes more of the stream and gives the reports that it completes.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Report> {
        let mut reports = Vec::new();
        for &byte in bytes {
            if !matches!(byte, b'\r' | b'\n') {
                self.line.extend((self.line.len() < LONGEST_LINE).then_some(byte));
            } else if !self.line.is_empty() {
                reports.push(Report::parse(&std::mem::take(&mut self.line)));
            }
        }
        reports
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::callsign::call;

    #[test]
    fn reports_are_found_however_the_stream_is_cut() {
        let stream = b"OK\rCONNECTED N0CALL-1 N0CALLS-T via N0DIG WIDE\r\nptt on \rBUFFER 37\r\
                       BUFFER -1\rSN \x1b17.4\rPTT OF";
        let expected = [
            Report::Ok,
            Report::Connected { caller: Some(call("N0CALL-1")), called: None },
            Report::Ptt(true),
            Report::Buffer(37),
            Report::Other("BUFFER -1".into()),
            Report::Other(printable(b"SN \x1b17.4")),
        ];
        for size in 1..=stream.len() {
            let mut decoder = Decoder::default();
            let reports: Vec<_> = stream.chunks(size).flat_map(|it| decoder.push(it)).collect();
            assert_eq!(reports, expected);
        }
    }

    #[test]
    fn digipeaters_follow_the_call() {
        let via = vec![call("N0DIG"), call("N0DIG-2")];
        let command = Command::Connect { from: call("N0CALL-1"), to: call("N0BBS"), via };
        assert_eq!(command.encode(), b"CONNECT N0CALL-1 N0BBS via N0DIG N0DIG-2\r");
    }
}
