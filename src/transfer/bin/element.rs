//! The answers to an offer, and the frames that mean something amid the data.

use super::runs;
use crate::{config::nodes, text::printable};

pub const CHAT: &[u8] = b"SP\\-";
/// The abort of the specification, in one frame.
pub const ABORT: &[u8] = b"\r#ABORT#\r";
/// What follows a lone CR for programs that know only this form.
pub const BARE_ABORT: &[u8] = b"#ABORT#\r";
const LINPAC_ABORT: &[u8] = b"\n#ABORT#\n";
pub const ABORTS: &[&[u8]] = &[ABORT, BARE_ABORT, LINPAC_ABORT];

/// A frame of file data is longer than this, unless it is the last.
const SHORT: usize = 100;
/// A longer line is no element.
const LONGEST_LINE: usize = 512;

pub fn is_abort(frame: &[u8]) -> bool {
    ABORTS.contains(&frame)
}

pub fn is_chat(frame: &[u8]) -> bool {
    frame.starts_with(CHAT)
}

/// Whether a frame is a typed line. The data of a file of `size` would fill it, or be all there.
pub fn is_typed(frame: &[u8], size: u64) -> bool {
    let Some(line) = frame.strip_suffix(b"\r") else { return false };
    let is_text = line.iter().all(|&byte| byte >= b' ' || byte == b'\r');
    let is_one_command = line.starts_with(b"//") && !line.contains(&b'\r');
    is_text && (frame.len() <= SHORT || is_one_command) && frame.len() as u64 != size
}

/// Whether more bytes could make a typed line of these.
pub fn may_become_typed(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte >= b' ')
        && bytes.len() < if bytes.starts_with(b"//") { LONGEST_LINE } else { SHORT }
}

/// The chat in a line of a stream, if it is marked as such.
pub fn chat_in_line(line: &[u8]) -> Option<&[u8]> {
    line.strip_prefix(&[runs::CHAT]).or(line.strip_prefix(CHAT))
}

/// Whether a frame is a node's report that the link beyond it has ended.
pub fn is_status_line(frame: &[u8]) -> bool {
    frame.len() <= SHORT
        && str::from_utf8(frame).is_ok_and(|text| nodes::is_report(text.trim_start()))
}

/// How much of `data` can go into one frame without being taken for anything but data.
pub fn safe_length(data: &[u8]) -> usize {
    // Two bytes, since one would leave a bare abort behind a lone CR.
    if is_chat(data) || is_abort(data) || is_status_line(data) { 2 } else { data.len() }
}

/// A receiver's answer to an offer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer {
    /// `#OK#`, which only an `extended` receiver follows with the name.
    Go {
        extended: bool,
    },
    /// `#OK#name#$held#crc`.
    Resume {
        held: u64,
        crc: u16,
    },
    No(String),
}

impl Answer {
    pub fn parse(line: &[u8]) -> Option<Self> {
        let line = printable(line);
        let Some(name) = strip_keyword(&line, "#OK#") else {
            return refusal_in(&line).map(Self::No);
        };
        let resume = name.rsplit_once("#$").and_then(|(_, numbers)| {
            let (held, crc) = numbers.split_once('#')?;
            Some(Self::Resume { held: held.trim().parse().ok()?, crc: crc.trim().parse().ok()? })
        });
        resume.or(Some(Self::Go { extended: !name.is_empty() }))
    }
}

/// The reason, which may be empty, if a line turns a transfer down.
pub fn refusal_in(line: &str) -> Option<String> {
    strip_keyword(line, "#NO#").or_else(|| strip_keyword(line, "#ABORT#")).map(String::from)
}

fn strip_keyword<'a>(line: &'a str, keyword: &str) -> Option<&'a str> {
    let (start, rest) = line.split_at_checked(keyword.len())?;
    start.eq_ignore_ascii_case(keyword).then(|| rest.trim())
}

/// Finds lines in frames that a node may have cut anywhere.
#[derive(Debug, Default)]
pub struct Lines(Vec<u8>);

impl Lines {
    /// Takes bytes off `input` up to the end of the next line, which is returned with its end.
    pub fn next(&mut self, input: &mut &[u8]) -> Option<Vec<u8>> {
        // An element opens a frame, even behind a prompt that has no CR.
        if input.starts_with(b"#") && self.0.trim_ascii_end().ends_with(b">") {
            return Some(self.take());
        }
        while let Some(&byte) = input.split_off_first() {
            self.0.push(byte);
            if matches!(byte, b'\r' | b'\n') || self.0.len() >= LONGEST_LINE {
                return Some(self.take());
            }
        }
        None
    }

    /// The same on a stream, where an element may be joined to the prompt before it.
    pub fn next_in_stream(&mut self, input: &mut &[u8]) -> Option<Vec<u8>> {
        while let Some(&byte) = input.first() {
            if byte == b'#' && self.is_at_prompt() {
                return Some(self.take());
            }
            *input = &input[1..];
            self.0.push(byte);
            if matches!(byte, b'\r' | b'\n') || self.0.len() >= LONGEST_LINE {
                return Some(self.take());
            }
        }
        None
    }

    /// Whether the line so far may be a prompt, which has no end to wait for.
    pub fn is_at_prompt(&self) -> bool {
        let is_element = self.0.starts_with(b"#") || chat_in_line(&self.0).is_some();
        self.0.trim_ascii_end().ends_with(b">") && !is_element
    }

    /// The line that has not ended yet.
    pub fn partial(&self) -> &[u8] {
        &self.0
    }

    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.0)
    }
}
