//! How a caller gets out of a protocol that a command has started and that the caller's program
//! does not speak, and how the next command gets past what such a program sends late.

use super::command::{Command, Parsed};
use crate::config::pattern;

/// `sx` starts at any `C` or `G`, and some terminals obey a `//` anywhere, so this has neither.
pub const HINT: &str = "Ready: start your transfer, or leave with ABORT or ctrl-X";

const SOH: u8 = 0x01;
const STX: u8 = 0x02;
const DLE: u8 = 0x10;
const CAN: u8 = 0x18;
const BACKSPACE: u8 = 0x08;
/// No command that leads out is longer.
const LONGEST_LINE: usize = 32;

#[derive(Debug, PartialEq, Eq)]
pub enum Exit {
    ToPrompt,
    /// The caller is leaving altogether, by this line.
    ByCommand(Vec<u8>),
}

/// Watches what a caller sends before its first packet.
#[derive(Default)]
pub struct WayOut {
    line: Vec<u8>,
}

impl WayOut {
    /// The caller's wish to get out, and what has followed it in the frame.
    pub fn hear<'a>(&mut self, frame: &'a [u8]) -> Option<(Exit, &'a [u8])> {
        // Behind a CAN with anything else, it is for the protocol to read the reason.
        let is_keyed = |byte: &u8| matches!(*byte, CAN | BACKSPACE | b'\r' | b'\n');
        if frame.contains(&CAN) && frame.iter().all(is_keyed) {
            return Some((Exit::ToPrompt, &[]));
        }
        for (at, &byte) in frame.iter().enumerate() {
            // From here on it may be the file. Whether it was, the protocol knows by the next frame.
            if begins_packet(&frame[at..]) {
                self.line.clear();
                break;
            }
            if !matches!(byte, b'\r' | b'\n') {
                self.line.extend((self.line.len() <= LONGEST_LINE).then_some(byte));
                continue;
            }
            let line = std::mem::take(&mut self.line);
            let exit = match Parsed::of(without_signals(&String::from_utf8_lossy(&line)).trim()) {
                Parsed::Command(Command::Abort, "") => Exit::ToPrompt,
                Parsed::Command(Command::Quit | Command::Disconnect, "") => {
                    Exit::ByCommand([&line[..], b"\r"].concat())
                }
                _ => continue,
            };
            return Some((exit, &frame[at + 1..]));
        }
        None
    }
}

/// Whether a packet that carries a name or data starts so, in XMODEM, YAPP or B Plus.
fn begins_packet(bytes: &[u8]) -> bool {
    matches!(bytes, [SOH | STX, ..] | [DLE, b'B', ..])
}

/// A line without the calls, answers and cancels that came after their transfer had ended. They
/// have no line end, and so stand before whatever is typed next.
pub fn without_signals(line: &str) -> &str {
    let signals = pattern(r"^(?:[\x01-\x06\x08\x15\x18\x1E]|\x10(?:\+\+?R?|[0-9;]))+");
    &line[signals.find(line).map_or(0, |found| found.end())..]
}
