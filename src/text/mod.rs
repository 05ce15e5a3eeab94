//! Text from the air, made safe to show.

/// How a station encodes its text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Charset {
    /// UTF-8, falling back to CP437 where the bytes are not UTF-8.
    #[default]
    Auto,
    Utf8,
    Cp437,
    Cp850,
    Windows1252,
}

/// Received text that is safe to show: lines end in `\n`, and no other control code is left.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct Text(String);

/// One line of untrusted bytes as text, without control codes.
pub fn printable(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).chars().filter(|c| !c.is_control()).collect()
}
