//! What a responder says about itself in terminal mode.

use super::packet::DLE;

const ESC: u8 = 0x1B;

/// The answer to ENQ: B Plus, at packet 0.
pub fn identity(relaxed: bool) -> &'static [u8] {
    if relaxed { &[DLE, b'+', b'+', b'R', DLE, b'0'] } else { &[DLE, b'+', b'+', DLE, b'0'] }
}

/// The answer to ESC `I`: product, version and system, then B protocol and XMODEM.
pub fn description() -> Vec<u8> {
    with_sum(concat!("#HSHBIN:", env!("CARGO_PKG_VERSION"), ":PC,PB,PX,+"))
}

pub fn with_sum(fields: &str) -> Vec<u8> {
    let sum = fields.bytes().map(u16::from).fold(0, u16::wrapping_add);
    format!("{fields}{sum}\r").into()
}

/// Picks the host's interrogation, ESC `I`, out of its text.
#[derive(Debug, Default)]
pub struct Interrogation {
    holds_escape: bool,
}

impl Interrogation {
    /// Takes a byte and gives the text to show, or `None` if it completes the interrogation.
    pub fn filter(&mut self, byte: u8) -> Option<Vec<u8>> {
        let held = std::mem::replace(&mut self.holds_escape, byte == ESC);
        if held && byte == b'I' {
            return None;
        }
        Some(held.then_some(ESC).into_iter().chain((byte != ESC).then_some(byte)).collect())
    }
}
