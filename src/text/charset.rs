//! The character sets in use on packet radio.

use yore::code_pages::{CP437, CP850, CP1252};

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

impl Charset {
    /// The bytes for `text`, with `?` for a character that the set lacks. `Auto` writes UTF-8.
    pub fn encode(self, text: &str) -> Vec<u8> {
        match self {
            Self::Auto | Self::Utf8 => text.into(),
            Self::Cp437 => CP437.encode_lossy(text, b'?').into(),
            Self::Cp850 => CP850.encode_lossy(text, b'?').into(),
            Self::Windows1252 => CP1252.encode_lossy(text, b'?').into(),
        }
    }

    /// How many characters of `text` [`encode`](Self::encode) replaces.
    pub fn lacks(self, text: &str) -> usize {
        let marks = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte == b'?').count();
        marks(&self.encode(text)) - marks(text.as_bytes())
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto | Self::Utf8 => "UTF-8",
            Self::Cp437 => "CP437",
            Self::Cp850 => "CP850",
            Self::Windows1252 => "Windows-1252",
        }
    }

    /// The characters of `bytes`, control codes included: not yet safe to show.
    pub fn decode(self, bytes: &[u8]) -> String {
        match self {
            Self::Auto => {
                str::from_utf8(bytes).map_or_else(|_| Self::Cp437.decode(bytes), String::from)
            }
            Self::Utf8 => String::from_utf8_lossy(bytes).into(),
            Self::Cp437 => CP437.decode(bytes).into(),
            Self::Cp850 => CP850.decode(bytes).into(),
            Self::Windows1252 => CP1252.decode(bytes).into(),
        }
    }
}
