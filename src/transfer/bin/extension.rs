//! hashbin's extension to #BIN#: compression and a strong digest. `docs/extension.md` specifies it.

/// Starts every line of the extension.
pub const PREFIX: &[u8] = b"#HB1#";
/// The receiver's line before `#OK#`: it takes the terms.
pub const AGREED: &[u8] = b"#HB1#GO";
/// The receiver's verdict, when its success message does not give one.
pub const RECEIVED: &[u8] = b"#HB1#OK";

/// The first half of a SHA-256.
pub type Digest = [u8; 16];

/// What a hashbin says that it can do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Flags {
    pub extension: bool,
    /// Its commands, if it has any, take `-o` and `-s`, and it says when it renames a file.
    pub options: bool,
}

impl Flags {
    /// The flags in a line, if it is a hashbin's identifier.
    pub fn announced_by(line: &str) -> Option<Self> {
        let (_, flags) =
            line.trim().strip_prefix("[hashbin-")?.strip_suffix(']')?.rsplit_once('-')?;
        Some(Self { extension: flags.contains('Z'), options: flags.contains('O') })
    }

    /// The line with which a station says that it is hashbin.
    pub fn identifier(self) -> String {
        let extension = if self.extension { "Z" } else { "0" };
        let options = if self.options { "O" } else { "" };
        format!("[hashbin-{}-{extension}{options}]", env!("CARGO_PKG_VERSION"))
    }
}

/// The line that tells a sender what its file is called here.
pub fn stored_line(name: &str, size: u64) -> String {
    format!("Stored: {name}, {size} bytes")
}

/// The name in such a line.
pub fn stored_name(line: &str) -> Option<&str> {
    Some(line.strip_prefix("Stored: ")?.strip_suffix(" bytes")?.rsplit_once(", ")?.0)
}

/// What a sender proposes on the line before its offer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Terms {
    pub compressed: bool,
    pub digest: Digest,
}

impl Terms {
    pub fn parse(line: &[u8]) -> Option<Self> {
        let mut fields = str::from_utf8(line.strip_prefix(PREFIX)?).ok()?.trim_end().split('#');
        let compressed = match fields.next()? {
            "br" => true,
            "raw" => false,
            _ => return None,
        };
        Some(Self { compressed, digest: hex::FromHex::from_hex(fields.next()?).ok()? })
    }

    pub fn line(&self) -> Vec<u8> {
        let method = if self.compressed { "br" } else { "raw" };
        [PREFIX, format!("{method}#{}\r", hex::encode(self.digest)).as_bytes()].concat()
    }
}
