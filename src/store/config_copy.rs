//! Telling a copy of the settings by what it holds, whatever it is called.
//!
//! It goes by the form, not by the passwords in force: an old copy holds old ones, and a caller
//! who can upload could test guesses by seeing which of its files vanish.

use std::fs::File;

use super::source::read_at;

/// Enough for the comments above the first table, and for some keys.
const SAMPLE_BYTES: usize = 16 * 1024;
const TABLES: [&str; 4] = ["station", "server", "default", "calls"];
const TELLING_KEYS: [&str; 7] = ["call", "tnc", "baud", "access", "auto_bin", "password", "script"];

/// Whether the file starts with one of our tables and has one of our keys. A manual that quotes
/// settings starts otherwise.
pub(super) fn is_config(file: &File) -> bool {
    let sample = read_at(file, 0, SAMPLE_BYTES).unwrap_or_default();
    // Without spaces, quotes, zero bytes and byte-order marks, every spelling reads the same.
    let is_kept = |byte: &u8| byte.is_ascii_graphic() && !b"\"'".contains(byte);
    let plain = |line: &[u8]| -> String {
        line.iter().copied().filter(is_kept).map(|byte| byte.to_ascii_lowercase() as char).collect()
    };
    let lines = || sample.split(|byte| b"\r\n".contains(byte)).map(plain);
    let opens_table = |line: String| {
        let rest = |table| line.trim_start_matches('[').strip_prefix(table);
        TABLES.iter().filter_map(rest).any(|rest| rest.starts_with([']', '.', '=']))
    };
    lines().find(|line| !line.is_empty() && !line.starts_with('#')).is_some_and(opens_table)
        && lines().any(|line| TELLING_KEYS.iter().any(|key| line.contains(&format!("{key}="))))
}
