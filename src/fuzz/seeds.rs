//! Real traffic for the fuzzer to start from.

use std::{fs, path::Path};

use serde::Deserialize;

use crate::{
    callsign::Callsign,
    wire::frame::{Body, Header, Modulus, Role},
};

#[derive(Deserialize)]
struct Record {
    #[serde(alias = "dir")]
    from: String,
    hex: Option<String>,
}

/// Our station, then three others.
pub fn stations() -> [Callsign; 4] {
    ["N0CALL", "N0CALL-1", "N0BBS", "RELAY-15"].map(|call| call.parse().unwrap())
}

/// What each side sent, in each of the recordings whose path holds one of `words`.
pub fn recorded(words: &[&str]) -> Vec<Vec<Vec<u8>>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/recordings");
    let list = |folder: &Path| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let folders = list(&root).filter(|path| path.is_dir());
    let mut paths: Vec<_> = folders.flat_map(|folder| list(&folder)).collect();
    paths.retain(|path| {
        let name = path.strip_prefix(&root).unwrap().to_string_lossy();
        name.ends_with(".jsonl") && words.iter().any(|word| name.contains(word))
    });
    assert!(!paths.is_empty(), "no recording is named after any of {words:?}");
    paths.sort();
    paths.iter().flat_map(|path| sides(&fs::read_to_string(path).unwrap())).collect()
}

fn sides(recording: &str) -> [Vec<Vec<u8>>; 2] {
    let mut sides = [Vec::new(), Vec::new()];
    for line in recording.lines().map(|line| serde_json::from_str::<Record>(line).unwrap()) {
        let side = usize::from(matches!(line.from.as_str(), "client" | "R>I"));
        sides[side].extend(line.hex.map(|text| hex::decode(text).unwrap()));
    }
    sides
}

/// The start of a mailbox's side of a conversation, as whole frames.
pub fn frames(modulus: Modulus) -> Vec<Vec<u8>> {
    let [to, _, from, via] = stations();
    let header = Header::new(from, to, &[via], Role::Command);
    let frame = |(ns, info)| header.encode(Body::information(ns, 0, false, info).encode(modulus));
    (0..8).zip(recorded(&["fbb-bget"]).remove(0)).map(frame).collect()
}
