//! The messages of the AGWPE socket interface: a header of 36 bytes, then data.

use std::ops::Range;

use super::frame::PID_TEXT;
use crate::callsign::Callsign;

const HEADER_LEN: usize = 36;
const PORT: usize = 0;
const KIND: usize = 4;
const PID: usize = 6;
const FROM: Range<usize> = 8..18;
const TO: Range<usize> = 18..28;
const DATA_LEN: Range<usize> = 28..32;

const CALL_LEN: usize = 10;
const LOGIN_FIELD_LEN: usize = 255;
/// Far above any frame or list of ports.
const MAX_DATA: usize = 16 * 1024;

/// The most digipeaters that a call can name.
pub const MAX_VIA: usize = 7;

/// The messages that we use. A request and its answer have the same kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    Login = b'P',
    Version = b'R',
    Ports = b'G',
    Register = b'X',
    Connect = b'C',
    ConnectVia = b'v',
    Data = b'D',
    Disconnect = b'd',
    /// How many frames of a link are queued or unacknowledged.
    Outstanding = b'Y',
    /// One byte, then an AX.25 frame without its FCS.
    Raw = b'K',
    /// Turns the delivery of `Raw` on, or off again.
    ToggleRaw = b'k',
}

impl Kind {
    /// The kinds that a server sends.
    const ANSWERS: [Self; 8] = [
        Self::Version,
        Self::Ports,
        Self::Register,
        Self::Connect,
        Self::Data,
        Self::Disconnect,
        Self::Outstanding,
        Self::Raw,
    ];

    /// Whether the request can never lead to a transmission.
    pub fn is_passive(self) -> bool {
        matches!(self, Self::Login | Self::Version | Self::Ports | Self::ToggleRaw)
    }
}

/// One message, in either direction.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    /// The radio port, from 0.
    pub port: u8,
    pub kind: Kind,
    pub from: Option<Callsign>,
    pub to: Option<Callsign>,
    pub data: Vec<u8>,
}

impl Message {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = vec![0; HEADER_LEN];
        bytes[PORT] = self.port;
        bytes[KIND] = self.kind as u8;
        if matches!(self.kind, Kind::Connect | Kind::ConnectVia | Kind::Data) {
            bytes[PID] = PID_TEXT;
        }
        for (field, call) in [(FROM, self.from), (TO, self.to)] {
            if let Some(call) = call {
                bytes[field].copy_from_slice(&call_field(call));
            }
        }
        bytes[DATA_LEN].copy_from_slice(&(self.data.len() as u32).to_le_bytes());
        bytes.extend_from_slice(&self.data);
        bytes
    }

    /// The number at the start of a `Version` or `Outstanding` answer.
    pub fn number(&self) -> Option<u32> {
        self.data.first_chunk().copied().map(u32::from_le_bytes)
    }

    /// The count at the start of a `Ports` answer.
    pub fn port_count(&self) -> Option<u8> {
        let count = self.data.split(|&byte| byte == b';').next()?;
        str::from_utf8(count).ok()?.trim().parse().ok()
    }

    /// Whether a notice contains `words`. Servers agree on little else in them.
    pub fn says(&self, words: &str) -> bool {
        self.data.windows(words.len()).any(|part| part.eq_ignore_ascii_case(words.as_bytes()))
    }
}

/// The data of a `Login`.
pub fn login(name: &str, password: &[u8]) -> Vec<u8> {
    [padded::<LOGIN_FIELD_LEN>(name.as_bytes()), padded(password)].concat()
}

/// The data of a `ConnectVia`.
pub fn path(via: &[Callsign]) -> Vec<u8> {
    [via.len() as u8].into_iter().chain(via.iter().copied().flat_map(call_field)).collect()
}

fn call_field(call: Callsign) -> [u8; CALL_LEN] {
    padded(call.to_string().as_bytes())
}

/// A text field, which always ends in NUL.
fn padded<const LEN: usize>(text: &[u8]) -> [u8; LEN] {
    let mut field = [0; LEN];
    let len = text.len().min(LEN - 1);
    field[..len].copy_from_slice(&text[..len]);
    field
}

fn call_in(field: &[u8]) -> Option<Callsign> {
    str::from_utf8(field.split(|&byte| byte == 0).next()?).ok()?.parse().ok()
}

/// What a server's message is, if it is of use to us.
fn kind_of(header: &[u8; HEADER_LEN]) -> Option<Kind> {
    match header[KIND] {
        // QtSoundModem up to 0.72 confirms a registration with the letter that ends one.
        b'x' => Some(Kind::Register),
        // NET/ROM or IP on the same link. A server that does not pass the PID on leaves it 0.
        b'D' if !matches!(header[PID], PID_TEXT | 0) => None,
        letter => Kind::ANSWERS.into_iter().find(|&kind| kind as u8 == letter),
    }
}

/// The stream is something else, or out of step. It has no delimiter to find the step again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NotAgwpe;

/// Finds a server's messages in a byte stream, however it is cut. Other kinds are skipped.
#[derive(Debug, Default)]
pub struct Decoder {
    pending: Vec<u8>,
}

impl Decoder {
    /// Takes more of the stream and gives the messages that it completes.
    pub fn push(&mut self, bytes: &[u8]) -> Result<Vec<Message>, NotAgwpe> {
        self.pending.extend_from_slice(bytes);
        let mut messages = Vec::new();
        let mut rest = &self.pending[..];
        while let Some((header, after)) = rest.split_first_chunk::<HEADER_LEN>() {
            let len = header[DATA_LEN].iter().rfold(0, |len, &byte| len << 8 | usize::from(byte));
            if len > MAX_DATA || !header[KIND].is_ascii_alphabetic() {
                self.pending.clear();
                return Err(NotAgwpe);
            }
            let Some((data, next)) = after.split_at_checked(len) else { break };
            if let Some(kind) = kind_of(header) {
                let (from, to) = (call_in(&header[FROM]), call_in(&header[TO]));
                messages.push(Message { port: header[PORT], kind, from, to, data: data.to_vec() });
            }
            rest = next;
        }
        self.pending.drain(..self.pending.len() - rest.len());
        Ok(messages)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::callsign::call;

    fn message(kind: Kind, data: &[u8]) -> Message {
        let (from, to) = (Some(call("N0CALL-15")), Some(call("N0BBS")));
        Message { port: 1, kind, from, to, data: data.to_vec() }
    }

    #[test]
    fn every_unused_header_byte_is_zero() {
        let bytes = b"\x01\0\0\0D\0\xF0\0N0CALL-15\0N0BBS\0\0\0\0\0\x02\0\0\0\0\0\0\0hi";
        assert_eq!(message(Kind::Data, b"hi").encode(), bytes);
    }

    #[test]
    fn messages_survive_any_cut_and_other_kinds_are_skipped() {
        let wanted = [message(Kind::Data, &[7; 300]), message(Kind::Disconnect, b"")];
        let other = message(Kind::ToggleRaw, b"skipped");
        let stream = [wanted[0].encode(), other.encode(), wanted[1].encode()].concat();
        for size in 1..=stream.len() {
            let mut decoder = Decoder::default();
            let found: Vec<_> =
                stream.chunks(size).flat_map(|part| decoder.push(part).unwrap()).collect();
            assert_eq!(found, wanted);
        }
    }

    #[test]
    fn only_plain_data_is_data_and_a_small_x_registers() {
        let kinds = |letter: u8, pid: u8| {
            let mut bytes = message(Kind::Data, b"\x01").encode();
            (bytes[KIND], bytes[PID]) = (letter, pid);
            Decoder::default().push(&bytes).unwrap().pop().map(|message| message.kind)
        };
        let data = Some(Kind::Data);
        assert_eq!([0xF0, 0, 0xCF, 0xCC].map(|pid| kinds(b'D', pid)), [data, data, None, None]);
        assert_eq!(kinds(b'x', 0), Some(Kind::Register));
    }

    #[test]
    fn an_absurd_length_is_refused_before_its_data() {
        let mut header = message(Kind::Data, b"").encode();
        header[DATA_LEN].fill(0xFF);
        assert_eq!(Decoder::default().push(&header), Err(NotAgwpe));
    }

    #[test]
    fn what_follows_the_nul_of_a_callsign_is_ignored() {
        assert_eq!(call_in(b"N0BBS\0\xFFxyz"), Some(call("N0BBS")));
        assert_eq!(call_in(b"\x1B[2J\0\0\0\0\0\0"), None);
    }

    #[test]
    fn paths_and_logins_have_fixed_fields() {
        assert_eq!(path(&[call("A"), call("B-1")]), b"\x02A\0\0\0\0\0\0\0\0\0B-1\0\0\0\0\0\0\0");
        let data = login("name", &[b'x'; 300]);
        assert_eq!((data.len(), &data[..5], data[255], data[509]), (510, &b"name\0"[..], b'x', 0));
    }
}
