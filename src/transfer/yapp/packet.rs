//! The packets. Most are two bytes; in the others the second byte is the payload's length.

use crate::{config::Protocol, store::Offered, transfer::dos_time};

const SOH: u8 = 0x01;
const STX: u8 = 0x02;
const ETX: u8 = 0x03;
const EOT: u8 = 0x04;
const ENQ: u8 = 0x05;
const ACK: u8 = 0x06;
const DLE: u8 = 0x10;
const NAK: u8 = 0x15;
const CAN: u8 = 0x18;

/// Leaves room in a header for the longest size and a date.
const LONGEST_NAME: usize = 220;

/// How to read the stream, which the packets themselves do not say.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    /// No header or data is expected, so their first bytes are strays.
    Control,
    Plain,
    /// A sum, not counted in the length, follows the data.
    Summed,
}

/// The packets without a payload.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    /// SI
    Start,
    /// RR
    Ready,
    /// RF
    SendPlain,
    /// RT
    SendSummed,
    /// EF
    EndOfFile,
    /// AF
    FileAccepted,
    /// ET
    EndOfFiles,
    /// AT
    Finished,
    /// CA
    CancelAccepted,
}

impl Signal {
    const ALL: [Self; 9] = [
        Self::Start,
        Self::Ready,
        Self::SendPlain,
        Self::SendSummed,
        Self::EndOfFile,
        Self::FileAccepted,
        Self::EndOfFiles,
        Self::Finished,
        Self::CancelAccepted,
    ];

    pub const fn bytes(self) -> [u8; 2] {
        match self {
            Self::Start => [ENQ, 1],
            Self::Ready => [ACK, 1],
            Self::SendPlain => [ACK, 2],
            Self::SendSummed => [ACK, 6],
            Self::EndOfFile => [ETX, 1],
            Self::FileAccepted => [ACK, 3],
            Self::EndOfFiles => [EOT, 1],
            Self::Finished => [ACK, 4],
            Self::CancelAccepted => [ACK, 5],
        }
    }
}

/// HD
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Header {
    pub name: Vec<u8>,
    pub size: u64,
    /// A DOS date. Its presence offers YappC.
    pub date: Option<u32>,
}

impl Header {
    pub fn offered(&self) -> Offered {
        let (name, modified) = (self.name.clone(), self.date.and_then(dos_time::unpack));
        Offered { protocol: Protocol::Yapp, name, size: Some(self.size), modified }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Packet {
    Signal(Signal),
    Header(Header),
    /// DT
    Data(Vec<u8>),
    /// RE
    Resume {
        offset: u64,
        framing: Framing,
    },
    /// NR
    Refusal(Vec<u8>),
    /// CN
    Cancel(Vec<u8>),
    /// TX
    Message(Vec<u8>),
    /// A whole packet that is unusable for this reason.
    Damaged(&'static str),
    /// A byte that starts no packet.
    Stray(u8),
}

impl Packet {
    /// The packet at the start of `bytes` and its length, or `None` if it is not all there.
    pub fn parse(bytes: &[u8], framing: Framing) -> Option<(Self, usize)> {
        let lead = *bytes.first()?;
        let stray = Some((Self::Stray(lead), 1));
        if !is_lead(lead) || framing == Framing::Control && matches!(lead, SOH | STX) {
            return stray;
        }
        let second = *bytes.get(1)?;
        if matches!(lead, ETX..=ACK) {
            let signal = Signal::ALL.into_iter().find(|signal| signal.bytes() == [lead, second]);
            return signal.map(|signal| (Self::Signal(signal), 2)).or(stray);
        }
        let end = 2 + if (lead, second) == (STX, 0) { 256 } else { usize::from(second) };
        let payload = bytes.get(2..end)?;
        let packet = match lead {
            STX if framing == Framing::Summed => {
                let is_good = *bytes.get(end)? == sum(payload);
                let data = is_good.then(|| Self::Data(payload.into()));
                return Some((data.unwrap_or(Self::Damaged("a checksum is wrong")), end + 1));
            }
            STX => Self::Data(payload.into()),
            SOH => parse_header(payload).unwrap_or(Self::Damaged("the header has no size")),
            NAK => match payload.strip_prefix(b"R\0") {
                Some(rest) => parse_resume(rest).unwrap_or(Self::Damaged("no offset to resume at")),
                None => Self::Refusal(payload.into()),
            },
            CAN => Self::Cancel(payload.into()),
            _ => Self::Message(payload.into()),
        };
        Some((packet, end))
    }
}

/// Whether this byte can start a packet, and so is never part of the text around them.
pub fn is_lead(byte: u8) -> bool {
    matches!(byte, SOH..=ACK | DLE | NAK | CAN)
}

pub fn header(name: &str, size: u64, date: Option<u32>) -> Vec<u8> {
    let name = &name[..name.floor_char_boundary(LONGEST_NAME)];
    let date = date.map(|date| format!("{date:08X}\0")).unwrap_or_default();
    with_length(SOH, format!("{name}\0{size}\0{date}").as_bytes())
}

pub fn data(bytes: &[u8], framing: Framing) -> Vec<u8> {
    let mut packet = with_length(STX, bytes);
    packet.extend((framing == Framing::Summed).then(|| sum(bytes)));
    packet
}

pub fn resume(offset: u64, framing: Framing) -> Vec<u8> {
    let option = if framing == Framing::Summed { "C\0" } else { "" };
    with_length(NAK, format!("R\0{offset}\0{option}").as_bytes())
}

pub fn refusal(reason: &str) -> Vec<u8> {
    with_reason(NAK, reason)
}

pub fn cancel(reason: &str) -> Vec<u8> {
    with_reason(CAN, reason)
}

/// LinPac reads every length as signed.
fn with_reason(lead: u8, reason: &str) -> Vec<u8> {
    with_length(lead, &reason.as_bytes()[..reason.len().min(i8::MAX as usize)])
}

fn with_length(lead: u8, payload: &[u8]) -> Vec<u8> {
    [&[lead, payload.len() as u8], payload].concat()
}

fn parse_header(payload: &[u8]) -> Option<Packet> {
    let mut fields = payload.split(|byte| *byte == 0);
    let name = fields.next()?.into();
    let size = number(fields.next()?, 10)?;
    let date = fields.next().and_then(|date| number(date, 16)?.try_into().ok());
    Some(Packet::Header(Header { name, size, date }))
}

fn parse_resume(payload: &[u8]) -> Option<Packet> {
    let mut fields = payload.split(|byte| *byte == 0);
    let offset = number(fields.next()?, 10)?;
    let framing = if fields.next() == Some(b"C") { Framing::Summed } else { Framing::Plain };
    Some(Packet::Resume { offset, framing })
}

/// FBB pads its numbers with spaces.
fn number(field: &[u8], radix: u32) -> Option<u64> {
    u64::from_str_radix(str::from_utf8(field).ok()?.trim(), radix).ok()
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().map(|byte| usize::from(*byte)).sum::<usize>() as u8
}
