//! What a fuzzer is pointed at, and a check that several targets share.

use super::script;
use crate::text::is_printable;

/// Something to fuzz, and what helps a fuzzer into it.
pub struct Target {
    /// What `tests/fuzz/run` calls it.
    pub name: &'static str,
    /// Takes any bytes, and panics if the code under test breaks a promise.
    pub run: fn(&[u8]),
    /// Makes valid inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
    pub(super) words: &'static [&'static [u8]],
}

impl Target {
    /// Byte strings that mean something to the target, and that chance would not find.
    pub fn dictionary(&self) -> Vec<&'static [u8]> {
        [self.words, &[script::SEPARATOR]].concat()
    }
}

#[track_caller]
pub fn assert_printable(line: &str) {
    assert!(line.chars().all(is_printable), "a control code would be shown: {line:?}");
}
