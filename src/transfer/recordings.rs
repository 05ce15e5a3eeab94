//! Replays the recordings of real programs in `tests/recordings/linux`.

use std::{fs, path::Path};

use serde::Deserialize;

use super::testing::End;

#[derive(Deserialize)]
struct Line {
    from: String,
    hex: Option<String>,
}

/// The file that the recordings move.
pub fn sample(len: usize) -> Vec<u8> {
    (0..=u8::MAX).cycle().take(len).collect()
}

/// The frames that one `side`, `peer` or `client`, sent in a recording.
pub fn frames(name: &str, side: &str) -> Vec<Vec<u8>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/recordings/linux");
    let text = fs::read_to_string(folder.join(name).with_extension("jsonl")).unwrap();
    let lines = text.lines().map(|line| serde_json::from_str::<Line>(line).unwrap());
    lines.filter(|line| line.from == side).filter_map(|line| line.hex.as_deref().map(hex)).collect()
}

/// The bytes that `text` spells in hexadecimal, with or without spaces.
pub fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

/// Plays the peer's frames to `end`, and returns the frames that it sent meanwhile.
pub fn replay(end: &mut End, peer: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut sent = end.frames();
    for frame in peer {
        end.hear(frame);
        sent.extend(end.frames());
    }
    sent
}
