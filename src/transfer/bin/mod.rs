//! #BIN#: an offer, an answer, then the raw bytes of the file.
//!
//! Nothing in the data is escaped. Chat and aborts are told from it only by filling a frame of
//! their own, so both ends mind where frames begin and end. On a stream there are none: two
//! hashbins use `runs` instead, and with any other program the bytes are only counted.

pub mod crc;
mod drain;
mod element;
pub mod extension;
mod listener;
mod offer;
mod outbox;
mod payload;
mod receiver;
mod restart;
mod runs;
mod sender;
#[cfg(test)]
mod tests;
mod verdict;

use std::time::Duration;

pub use self::{
    element::{ABORTS, Lines, is_abort, is_chat, refusal_in},
    listener::Listener,
    offer::Offer,
    outbox::LONGEST_ELEMENT,
    receiver::{Receiver, Resume},
    sender::Sender,
};
use crate::{
    callsign::Callsign,
    config::{PeerSettings, Software, SuccessMessage},
    link::Carriage,
    text::Charset,
};

/// How to speak #BIN# to one station.
#[derive(Debug, Clone)]
pub struct Dialect {
    pub software: &'static Software,
    /// Whether it knows `SP\-` chat, if its entry or its software tells.
    pub chats: Option<bool>,
    /// It knows chat in any state and with any settings, as hashbin does after release 0.1.0.
    pub always_knows_chat: bool,
    pub success_message: SuccessMessage,
    pub charset: Charset,
    pub timeout: Duration,
    /// It has announced our extension, and we may use it.
    pub extension: bool,
    /// It is a caller at our prompt, whose next command must not wait for long.
    pub is_caller: bool,
    /// It is a hashbin file station, which reports any failure and then prompts.
    pub prompts_afterwards: bool,
    /// It has taken a file on this link without a verdict.
    pub has_kept_silent: bool,
    /// It is a node that acknowledges our frames, so that proves nothing.
    pub is_behind_node: bool,
    /// A stream, if any part of the way is one.
    pub carriage: Carriage,
    /// It is a hashbin that is sure to take runs.
    pub knows_runs: bool,
}

impl Dialect {
    pub fn new(peer: &PeerSettings, software: &'static Software) -> Self {
        let usual = if software.is_bbs { SuccessMessage::Off } else { SuccessMessage::Standard };
        Self {
            software,
            chats: peer.chat.or(software.chats),
            success_message: peer.success_message.clone().unwrap_or(usual),
            charset: peer.charset,
            timeout: peer.timeout,
            always_knows_chat: false,
            extension: false,
            is_caller: false,
            prompts_afterwards: false,
            has_kept_silent: false,
            is_behind_node: false,
            carriage: Carriage::Frames,
            knows_runs: false,
        }
    }
}

/// Whether a line is the prompt that ends the greeting of a hashbin file station.
pub fn is_station_prompt(line: &str) -> bool {
    line.strip_suffix(":/>").is_some_and(|call| call.parse::<Callsign>().is_ok())
}
