//! What the UI frames of a broadcast say.

use std::time::Duration;

use crc::{CRC_16_XMODEM, Crc};

use super::code::Shape;
use crate::{
    callsign::Callsign,
    text::printable,
    transfer::fields::{Fields, Garbled},
    wire::frame::{Body, Header, Modulus, Unnumbered},
};

/// The bytes of a symbol's message besides the symbol.
pub const SYMBOL_OVERHEAD: usize = 12;
/// The same for a poll and its callsigns.
pub const POLL_OVERHEAD: usize = 18;
/// The length of any answer but a refusal.
pub const ANSWER_LEN: usize = 16;
const LONGEST_REASON: usize = 60;
/// The unit of a poll's times.
const TICK: Duration = Duration::from_millis(10);
/// The frame's own FCS ends at the TNC, and a serial line has none.
const CHECK: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);

const SYMBOL: u8 = 0xB0;
const POLLED_SYMBOL: u8 = 0xB1;
const POLL: u8 = 0xB2;
const ANSWER: u8 = 0xB3;
const END: u8 = 0xB4;

/// The destination of every frame of a broadcast, answers included.
pub fn address() -> Callsign {
    Callsign::from_parts("HBCAST", 0).expect("it is a valid address")
}

/// What names a parcel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Label {
    /// The start of its SHA-256.
    pub id: [u8; 5],
    pub shape: Shape,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    pub label: Label,
    pub content: Content,
}

/// A `serial` makes copies differ, since a digipeater may drop a frame that it has seen.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Content {
    /// If it `is_polled`, some stations are going to be asked.
    Symbol {
        number: u16,
        bytes: Vec<u8>,
        is_polled: bool,
    },
    Poll {
        serial: u8,
        poll: Poll,
    },
    /// `serial` is that of the poll, but for the lowest bit.
    Answer {
        serial: u8,
        standing: Standing,
    },
    End {
        serial: u8,
    },
}

/// Asks stations how they stand, each in a slot of its own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Poll {
    /// From the end of this frame to the first slot.
    pub lead: Duration,
    /// How much later that is for each digipeater that has yet to repeat the frame.
    pub hop: Duration,
    pub slot: Duration,
    pub stations: Vec<Callsign>,
}

/// How far a listener has got with a parcel.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Standing {
    /// `loss` is the percentage of this sender's frames that it has lately missed.
    Lacks {
        symbols: u16,
        loss: u8,
    },
    /// It cannot say yet.
    Busy,
    Has,
    /// It has only the files whose bits are set in `stored`, the first file's being the lowest.
    Refuses {
        stored: u16,
        reason: String,
    },
}

impl Poll {
    /// How long `station` waits with its answer, if it is asked.
    pub fn wait_of(&self, station: Callsign, hops_to_come: usize) -> Option<Duration> {
        let place = self.stations.iter().position(|&it| it == station)?;
        Some(self.lead + self.hop * hops_to_come as u32 + self.slot * place as u32)
    }
}

impl Message {
    /// The message in a frame, if it is one and is undamaged.
    pub fn in_frame(frame: &[u8]) -> Option<(Header, Self)> {
        let (header, body) = Header::decode(frame).ok()?;
        if header.to != address() || Unnumbered::of(body) != Some(Unnumbered::Ui) {
            return None;
        }
        let info = Body::decode(body, Modulus::Eight).ok()?.info;
        Some((header, Self::decode(&info).ok()?))
    }

    pub fn encode(&self) -> Vec<u8> {
        let Label { id, shape } = self.label;
        let with_serial =
            |serial: u8, rest: Vec<u8>| [vec![shape.len as u8, serial], rest].concat();
        let (kind, rest) = match &self.content {
            Content::Symbol { number, bytes, is_polled } => (
                if *is_polled { POLLED_SYMBOL } else { SYMBOL },
                [&number.to_be_bytes()[..], bytes].concat(),
            ),
            Content::Poll { serial, poll } => (POLL, with_serial(*serial, encode_poll(poll))),
            Content::Answer { serial, standing } => {
                (ANSWER, with_serial(*serial, encode_standing(standing)))
            }
            Content::End { serial } => (END, with_serial(*serial, Vec::new())),
        };
        let mut bytes = [&[kind][..], &id, &(shape.needed as u16).to_be_bytes(), &rest].concat();
        bytes.extend(CHECK.checksum(&bytes).to_be_bytes());
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Garbled> {
        let (bytes, &check) = bytes.split_last_chunk().ok_or(Garbled)?;
        if CHECK.checksum(bytes) != u16::from_be_bytes(check) {
            return Err(Garbled);
        }
        let mut fields = Fields(bytes);
        let (kind, id, needed) = (fields.byte()?, fields.array()?, word(&mut fields)?);
        let pair = fields.array::<2>()?;
        let ([stated_len, serial], number) = (pair, u16::from_be_bytes(pair));
        let is_symbol = matches!(kind, SYMBOL | POLLED_SYMBOL);
        let len = if is_symbol { fields.0.len() } else { stated_len.into() };
        let shape = Shape::checked(needed.into(), len).ok_or(Garbled)?;
        let content = match kind {
            _ if is_symbol && usize::from(number) < shape.symbols() => {
                Content::Symbol { number, bytes: fields.0.into(), is_polled: kind == POLLED_SYMBOL }
            }
            POLL => Content::Poll { serial, poll: decode_poll(fields)? },
            ANSWER => Content::Answer { serial, standing: decode_standing(fields)? },
            END => Content::End { serial },
            _ => return Err(Garbled),
        };
        Ok(Self { label: Label { id, shape }, content })
    }
}

fn word(fields: &mut Fields) -> Result<u16, Garbled> {
    fields.array().map(u16::from_be_bytes)
}

fn encode_poll(Poll { lead, hop, slot, stations }: &Poll) -> Vec<u8> {
    let ticks = |time: &Duration| (time.div_duration_f64(TICK).round() as u16).to_be_bytes();
    let names: Vec<_> = stations.iter().map(Callsign::to_string).collect();
    [lead, hop, slot].into_iter().flat_map(ticks).chain(names.join(",").bytes()).collect()
}

fn decode_poll(mut fields: Fields) -> Result<Poll, Garbled> {
    let mut time = || Ok(TICK * u32::from(word(&mut fields)?));
    let (lead, hop, slot) = (time()?, time()?, time()?);
    let names = str::from_utf8(fields.0).map_err(|_| Garbled)?.split(',');
    let stations = names.map(str::parse).collect::<Result<_, _>>().map_err(|_| Garbled)?;
    Ok(Poll { lead, hop, slot, stations })
}

fn encode_standing(standing: &Standing) -> Vec<u8> {
    match standing {
        Standing::Lacks { symbols, loss } => [&[0][..], &symbols.to_be_bytes(), &[*loss]].concat(),
        Standing::Busy => vec![1],
        Standing::Has => vec![2],
        Standing::Refuses { stored, reason } => {
            let reason = reason.bytes().filter(u8::is_ascii).take(LONGEST_REASON);
            [3].into_iter().chain(stored.to_be_bytes()).chain(reason).collect()
        }
    }
}

fn decode_standing(mut fields: Fields) -> Result<Standing, Garbled> {
    Ok(match fields.byte()? {
        0 => Standing::Lacks { symbols: word(&mut fields)?, loss: fields.byte()? },
        1 => Standing::Busy,
        2 => Standing::Has,
        3 => Standing::Refuses { stored: word(&mut fields)?, reason: printable(fields.0) },
        _ => return Err(Garbled),
    })
}
