//! Telling a copy of the settings by what it holds.
//!
//! It goes by the form, not by the passwords in force: an old copy holds old ones, and a caller
//! who can upload could test guesses by seeing which of its files vanish.

use std::fs::File;

use super::source::read_at;

/// Enough for the comments above the first table, and for some keys.
const SAMPLE_BYTES: usize = 16 * 1024;
const TABLES: [&str; 4] = ["station", "server", "default", "calls"];
const TELLING_KEYS: [&str; 7] = ["call", "tnc", "baud", "access", "auto_bin", "password", "script"];
const COMMENT_MARKS: [char; 3] = ['#', ';', '/'];
const DOCUMENTS: [&str; 5] = [".txt", ".md", ".rst", ".htm", ".html"];

/// Whether the file has one of our tables and one of our keys, commented out or not. Only comments
/// may come before that table, as they do not in a manual, unless the `name` suggests a copy.
pub(super) fn is_config(file: &File, name: &str) -> bool {
    let sample = read_at(file, 0, SAMPLE_BYTES).unwrap_or_default();
    // Without spaces, quotes, zero bytes and byte-order marks, every spelling reads the same.
    let is_kept = |byte: &u8| byte.is_ascii_graphic() && !b"\"'".contains(byte);
    let plain = |line: &[u8]| -> String {
        line.iter().copied().filter(is_kept).map(|byte| byte.to_ascii_lowercase() as char).collect()
    };
    let lines = || sample.split(|byte| b"\r\n".contains(byte)).map(plain);
    let is_text = |line: &str| !line.is_empty() && !line.starts_with(COMMENT_MARKS);
    let has_table = match suggests_copy(name) {
        true => lines().any(|line| opens_table(&line)),
        false => lines()
            .find(|line| opens_table(line) || is_text(line))
            .is_some_and(|line| opens_table(&line)),
    };
    has_table && lines().any(|line| TELLING_KEYS.iter().any(|key| sets(&line, key)))
}

/// Our keys have no dash, unlike the `kiss-tnc` of a `Cargo.toml`.
fn sets(line: &str, key: &str) -> bool {
    line.match_indices(&format!("{key}=")).any(|(at, _)| !line[..at].ends_with('-'))
}

fn opens_table(line: &str) -> bool {
    let line = line.trim_start_matches(COMMENT_MARKS).trim_start_matches('[');
    let mut rests = TABLES.iter().filter_map(|table| line.strip_prefix(table));
    rests.any(|rest| rest.starts_with([']', '.', '=']))
}

fn suggests_copy(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    name.contains(".toml")
        || name.contains("callsigns") && !DOCUMENTS.iter().any(|ending| name.ends_with(ending))
}
