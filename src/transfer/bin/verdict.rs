//! The lines that follow a transfer. They are meant for people, and every program has its own.

use super::{Dialect, extension};
use crate::{
    config::{SuccessMessage, pattern},
    text::printable,
};

/// Each is a whole line in some program's wording, since an operator may use the same words.
/// Paxon puts its prompt before them.
const BAD: &str = concat!(
    r"(?i)^(?:BIN-RX FAILED(?::.*)?|CRC check failed|CRC[ -](?:error|Fehler)(?:, no file stored)?",
    r"|invalid CRC(?:: computed \d+, expected \d+)?",
    r"|(?:.*>:? *)?AutoBIN-(?:receive not successful|Empfang CRC-Fehler))$",
);
const GOOD: &str = r"(?i)^(?:CRC check OK|(?:.*>:? *)?AutoBIN-(?:receive finished|Empfang ok))$";
/// The CRC, a rate or both may follow.
const RECEIVED: &str = r"^(?:\S*> *)?BIN-RX OK(?: *[#(]?\d.*)?$";

/// What a receiver says about our file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    Good,
    Bad(String),
}

/// The verdict in a line, on a file whose CRC is `crc`.
pub fn parse(line: &[u8], crc: u16) -> Option<Verdict> {
    let text = printable(line);
    let words = text.trim_matches(['*', ' ', '.', '!']);
    if extension::stored_name(&text).is_some() {
        // A file may be called anything.
        return None;
    }
    if pattern(BAD).is_match(words) {
        return Some(Verdict::Bad(format!("it says \"{}\"", text.trim_matches(['*', ' ']))));
    }
    match stated_crc(line, "BIN-RX OK").filter(|_| pattern(RECEIVED).is_match(words)) {
        // FBB states its own CRC and compares nothing.
        Some(Some(theirs)) if theirs != crc => {
            Some(Verdict::Bad(format!("its CRC is {theirs} and ours is {crc}")))
        }
        Some(_) => Some(Verdict::Good),
        None => (line.starts_with(extension::RECEIVED) || pattern(GOOD).is_match(words))
            .then_some(Verdict::Good),
    }
}

/// `Some` if a line holds `words`, with the CRC that follows them, if one does.
pub fn stated_crc(line: &[u8], words: &str) -> Option<Option<u16>> {
    let text = printable(line);
    let number = text.split_once(words)?.1.trim_start_matches([' ', '#']);
    Some(number.split(|c: char| !c.is_ascii_digit()).next().and_then(|digits| digits.parse().ok()))
}

/// Our success message, if the peer is to have one. `side` is `RX` or `TX`.
pub fn success(dialect: &Dialect, side: &str, crc: u16) -> Option<Vec<u8>> {
    match &dialect.success_message {
        SuccessMessage::Off => None,
        SuccessMessage::Standard => Some(format!("BIN-{side} OK #{crc}\r").into()),
        SuccessMessage::Text(text) => Some(dialect.charset.encode(&format!("{text}\r"))),
    }
}

/// How we tell a sender that its file was not stored.
pub fn failure(reason: &str) -> Vec<u8> {
    format!("*** BIN-RX FAILED: {reason}\r").into()
}
