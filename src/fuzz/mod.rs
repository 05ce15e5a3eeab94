//! Entry points for fuzzing. `tests/fuzz` runs them under libFuzzer, and `cargo test` briefly.

mod agwpe;
mod codecs;
mod engine;
mod extension;
mod links;
mod protocols;
mod script;
mod seeds;
mod session;
#[cfg(test)]
mod tests;
mod transfers;

use crate::text::is_printable;

/// Something to fuzz, and what helps a fuzzer into it.
pub struct Target {
    /// What `tests/fuzz/run` calls it.
    pub name: &'static str,
    /// Takes any bytes, and panics if the code under test breaks a promise.
    pub run: fn(&[u8]),
    /// Makes valid inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
    words: &'static [&'static [u8]],
}

/// Every target.
pub const TARGETS: &[Target] = &[
    codecs::KISS,
    agwpe::AGWPE,
    codecs::FRAMES,
    codecs::XID,
    protocols::BIN,
    extension::EXTENSION,
    protocols::BPLUS,
    protocols::XMODEM,
    protocols::YAPP,
    session::SESSION,
    engine::LINK,
];

impl Target {
    /// Byte strings that mean something to the target, and that chance would not find.
    pub fn dictionary(&self) -> Vec<&'static [u8]> {
        [self.words, &[script::SEPARATOR]].concat()
    }
}

#[track_caller]
fn assert_printable(line: &str) {
    assert!(line.chars().all(is_printable), "a control code would be shown: {line:?}");
}
