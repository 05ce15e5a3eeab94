//! What goes into one piece of mail, and the wrapping that reports and corrections share.

use super::version::Version;
use crate::transfer::bin::crc;

/// A part, a report or a correction. Its lines end in LF.
#[derive(Debug, PartialEq, Eq)]
pub struct Message {
    /// The usual name for a file that holds it.
    pub name: String,
    pub text: Vec<u8>,
}

impl Message {
    /// Puts the markers and the check around the lines of a report or a correction.
    pub(super) fn wrapping(version: &Version, extension: &str, body: &[u8]) -> Self {
        let name = format!("{}.{extension}", version.stem());
        let head = format!(" go_text. {}\n", name.to_uppercase());
        let tail = format!("CRC {:04X}\n stop_text.\n", crc::update(0, body));
        Self { name: name.to_lowercase(), text: [head.as_bytes(), body, tail.as_bytes()].concat() }
    }
}

/// Carries the check of such a body on over one line, whatever its real end was.
pub fn check_line(sum: u16, line: &[u8]) -> u16 {
    crc::update(crc::update(sum, line), b"\n")
}

/// The check that a line announces, if it is that line.
pub fn announced_check(line: &[u8]) -> Option<u32> {
    hex(str::from_utf8(line.strip_prefix(b"CRC ")?).ok()?)
}

pub fn hex(word: &str) -> Option<u32> {
    u32::from_str_radix(word, 16).ok()
}

/// Reads `[2A4320A3]`. A 64-bit build of 7PLUS writes rubbish above the low 32 bits.
pub fn stamp(word: &str) -> Option<u32> {
    let digits = word.strip_prefix('[')?.strip_suffix(']')?;
    u64::from_str_radix(digits, 16).ok().map(|stamp| stamp as u32)
}
