//! What we offer, chosen from the air time and from the station's entry.

use std::time::Duration;

use super::{check::Check, packet::MAX_BODY, quoting::QuoteSet};
use crate::config::{BPlusSettings, Quoting};

/// With eight packets outstanding and an `F` behind them, ten digits still tell all ACKs apart.
pub const MAX_SEND_AHEAD: u8 = 7;
pub const BLOCK_UNIT: usize = 128;

/// The data that may be outstanding at 1200 bit/s. Its 14 s on the air cost a peer with the usual
/// 10 s timer one round of ENQs, while a minute uses up its patience.
const OUTSTANDING_AT_1200: u64 = 2048;

/// What we offer. The peer may talk it down.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Settings {
    /// Convert line ends. A responder also does so when the host asks.
    pub text: bool,
    /// How long to wait for an answer.
    pub timeout: Duration,
    /// The most data in a packet: a multiple of 128, up to 2048.
    pub block: usize,
    /// How many of our packets may follow one that is not yet acknowledged, up to 7.
    pub send_ahead: u8,
    /// The same for the peer's.
    pub receive_ahead: u8,
    pub check: Check,
    pub quoted: QuoteSet,
    /// As responder, ask the host to double its time-outs.
    pub relaxed: bool,
}

impl Settings {
    /// The usual settings, for a peer that keeps to the window.
    pub fn new(baud: u32, timeout: Duration) -> Self {
        Self::chosen(&BPlusSettings::default(), baud, timeout, false)
    }

    /// `may_overrun`: the peer may be RLogin, which takes any window but 0 for eight packets.
    pub fn chosen(entry: &BPlusSettings, baud: u32, timeout: Duration, may_overrun: bool) -> Self {
        let outstanding = (u64::from(baud) * OUTSTANDING_AT_1200 / 1200) as usize;
        // At least two packets, since a cancel has to wait for the end of one.
        let packets = usize::from(entry.window.unwrap_or(1).max(1)) + 1;
        let fitting = (outstanding / packets / BLOCK_UNIT * BLOCK_UNIT).clamp(BLOCK_UNIT, MAX_BODY);
        let block = entry.block.unwrap_or(fitting);
        let ahead = (outstanding / block).saturating_sub(1).min(MAX_SEND_AHEAD.into()) as u8;
        let safely_ahead = if may_overrun && ahead < MAX_SEND_AHEAD { 0 } else { ahead };
        Self {
            text: false,
            timeout,
            block,
            send_ahead: entry.window.unwrap_or(ahead),
            receive_ahead: entry.window.unwrap_or(safely_ahead),
            check: Check::up_to(entry.check),
            quoted: match entry.quoting {
                Quoting::Minimal => QuoteSet::BASIC,
                Quoting::Usual => QuoteSet::COMPUSERVE,
                Quoting::Controls => QuoteSet::LOW,
                Quoting::All => QuoteSet::ALL,
            },
            relaxed: entry.relaxed.unwrap_or(baud < 1200),
        }
    }
}
