//! The text of a config file, in whatever encoding an editor saved it.

use std::{fs::File, io::Read, path::Path};

use yore::code_pages::CP1252;

use super::error::{ConfigError, unreadable};

const MAX_BYTES: u64 = 4 << 20;

pub struct Decoded {
    pub text: String,
    /// The lines, from 1, that are no UTF-8 and have been taken for Windows-1252.
    pub guessed: Vec<usize>,
}

pub fn read(path: &Path) -> Result<Decoded, ConfigError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| unreadable(&error))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(ConfigError::new("a config file has at most 4 MiB: is this the right file?"));
    }
    decode(&bytes).filter(|it| !it.text.contains('\0')).ok_or_else(|| {
        ConfigError::new("this is not text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8")
    })
}

fn decode(bytes: &[u8]) -> Option<Decoded> {
    // TOML starts with an ASCII character, so a zero byte gives away UTF-16 without a mark.
    match bytes {
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ => Some(narrow(bytes)),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<Decoded> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>();
    Some(Decoded { text: text.ok()?, guessed: Vec::new() })
}

/// Each line is judged alone, so that one added by an old editor does not garble the others.
fn narrow(bytes: &[u8]) -> Decoded {
    let (mut text, mut guessed) = (String::new(), Vec::new());
    for (number, line) in (1..).zip(bytes.split_inclusive(|&byte| byte == b'\n')) {
        match str::from_utf8(line) {
            Ok(line) => text += line,
            Err(_) => {
                text += &CP1252.decode(line);
                guessed.push(number);
            }
        }
    }
    Decoded { text, guessed }
}
