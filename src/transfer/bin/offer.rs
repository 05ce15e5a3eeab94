//! The line that offers a file: `#BIN#len#|crc#$date?#name`.

use std::time::SystemTime;

use super::{
    Dialect,
    element::{CHAT, chat_in_line, is_status_line, is_typed},
    extension::Terms,
    outbox::Element,
};
use crate::{
    config::Protocol,
    store::{Offered, safe_name},
    transfer::dos_time,
};

/// The checks that an offer can carry.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Checksum {
    Standard(u16),
    /// flexpacket uses CRC-16/IBM-3740. Its decimal date gives it away.
    Flexpacket(u16),
}

/// What a sender says about its file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Offer {
    /// `bget` gives none when it reads from a pipe.
    pub size: Option<u64>,
    pub checksum: Option<Checksum>,
    pub modified: Option<SystemTime>,
    pub name: Vec<u8>,
    /// The sender can resume, and understands the longer answers.
    pub extended: bool,
    /// From the line before the offer, if the sender is hashbin.
    pub terms: Option<Terms>,
}

impl Offer {
    /// Reads a line without its end. Real programs leave fields out, pad them and garble the
    /// date, so only the length has to make sense.
    pub fn parse(line: &[u8]) -> Option<Self> {
        let mut rest = line.strip_prefix(b"#BIN#").or_else(|| line.strip_prefix(b"##BIN#"))?;
        let size = match field(&mut rest, b"")? {
            "" if rest.starts_with(b"#$") => {
                rest = &rest[1..];
                None
            }
            digits if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                Some(digits.parse().ok()?)
            }
            _ => return None,
        };
        let crc = field(&mut rest, b"|").and_then(|crc| crc.parse::<u16>().ok());
        let date = field(&mut rest, b"$").unwrap_or_default();
        let (date, can_resume) = date.strip_suffix('?').map_or((date, false), |date| (date, true));
        let is_decimal = date.len() > 8 && can_resume;
        let packed = u32::from_str_radix(date, if is_decimal { 10 } else { 16 }).ok();
        let extended = can_resume && date.len() == 8 && packed.is_some();
        let checksum = match crc {
            Some(crc) if is_decimal => Some(Checksum::Flexpacket(crc)),
            // Several programs write 0 for "not computed".
            Some(0) if !extended => None,
            crc => crc.map(Checksum::Standard),
        };
        let modified = packed.and_then(dos_time::unpack);
        Some(Self {
            size,
            checksum,
            modified,
            name: rest.trim_ascii().into(),
            extended,
            terms: None,
        })
    }

    /// How an offer starts, or the terms before one.
    pub const STARTS: &[&[u8]] = &[b"#BIN#", b"##BIN#", super::extension::PREFIX];

    /// Whether a line that starts like this may be either.
    pub fn is_begun_by(start: &[u8]) -> bool {
        Self::STARTS.iter().any(|it| start.starts_with(it))
    }

    /// Whether a line offers this file again.
    pub(super) fn is_repeated_by(&self, line: &[u8]) -> bool {
        // The name may be cut elsewhere now, and without `?` a CRC of 0 reads as none.
        Self::parse(line.trim_ascii_end()).is_some_and(|new| {
            new.size == self.size && new.checksum.is_none_or(|crc| Some(crc) == self.checksum)
        })
    }

    /// Whether its data is to come in runs, with nothing but lines between them.
    pub fn is_in_runs(&self) -> bool {
        self.terms.is_some_and(|terms| terms.in_runs)
    }

    /// Whether a frame that comes before our answer is somebody's typing, not the file.
    pub fn is_interrupted_by(&self, frame: &[u8]) -> bool {
        frame.len() > 1 && is_typed(frame, self.size.unwrap_or(u64::MAX))
    }

    /// The chat in a frame from the sender, if it is one that marks its chat.
    pub fn chat_in<'a>(&self, frame: &'a [u8]) -> Option<&'a [u8]> {
        let chat = if self.is_in_runs() { chat_in_line(frame) } else { frame.strip_prefix(CHAT) };
        chat.filter(|_| self.extended)
    }

    /// Whether the sender would show this line, and go on waiting for our answer.
    pub fn lets_us_say(&self, line: &[u8], dialect: &Dialect) -> bool {
        let is_answer = line.trim_ascii_start().starts_with(b"#")
            || !dialect.software.is_hashbin() && line.contains(&b'#');
        let is_told_apart = dialect.carriage.keeps_frames() || self.is_in_runs();
        dialect.chats.unwrap_or(self.extended)
            && is_told_apart
            && !is_answer
            && !is_status_line(line)
    }

    pub fn offered(&self) -> Offered {
        let (name, size, modified) = (self.name.clone(), self.size, self.modified);
        Offered { protocol: Protocol::Bin, name, size, modified }
    }

    /// Our own offer.
    pub(super) fn element(
        (size, crc, modified): (u64, u16, Option<SystemTime>),
        name: &str,
        dialect: &Dialect,
        can_resume: bool,
    ) -> Element {
        let (date, mark) = (dos_time::pack(modified), if can_resume { "?" } else { "" });
        let head = format!("#BIN#{size}#|{crc}#${date:08X}{mark}#");
        if dialect.software.is_hashbin() {
            // It joins a line that takes several frames, so it can have the whole name.
            return dialect
                .charset
                .encode(&format!("{head}{}\r", safe_name(name.as_bytes(), "file")))
                .into();
        }
        Element::named(head, name, dialect.charset, "")
    }
}

/// Whether a line starts something new: it is a remote command, or belongs to an offer.
pub fn is_new_business(line: &[u8]) -> bool {
    line.starts_with(b"//") || Offer::is_begun_by(line)
}

/// Takes the next field off `rest` if it starts with `mark`.
fn field<'a>(rest: &mut &'a [u8], mark: &[u8]) -> Option<&'a str> {
    let mut parts = rest.strip_prefix(mark)?.splitn(2, |&byte| byte == b'#');
    let value = parts.next()?;
    *rest = parts.next().unwrap_or_default();
    Some(str::from_utf8(value).unwrap_or("?").trim())
}
