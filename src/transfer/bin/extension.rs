//! hashbin's extension to #BIN#: compression and a strong digest. `docs/implementers/extension.md` specifies it.

/// Starts every line of the extension.
pub const PREFIX: &[u8] = b"#HB1#";
/// The receiver's line before `#OK#`: it takes the terms.
pub const AGREED: &[u8] = b"#HB1#GO";
/// Ends the terms, and the line that takes them, if the data is to go in runs.
pub const IN_RUNS: &str = "#runs";
/// The receiver's verdict, when its success message does not give one.
pub const RECEIVED: &[u8] = b"#HB1#OK";

/// The first half of a SHA-256.
pub type Digest = [u8; 16];

/// In the order of the flags. To a mailbox, none of them promises a way of forwarding.
const LETTERS: [char; 6] = ['Z', 'O', 'P', 'G', 'T', 'V'];

/// What a hashbin says that it can do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Flags {
    pub extension: bool,
    /// Its commands, if it has any, take `-o` and `-s`, and it says when it renames a file.
    pub options: bool,
    pub takes_bundles: bool,
    pub serves_bundles: bool,
    /// It is quick enough for the strongest compression.
    pub mixer: bool,
    /// Its link is a stream.
    pub stream: bool,
}

impl Flags {
    /// The flags in a line, if it is a hashbin's identifier.
    pub fn announced_by(line: &str) -> Option<Self> {
        let (_, flags) =
            line.trim().strip_prefix("[hashbin-")?.strip_suffix(']')?.rsplit_once('-')?;
        let [extension, options, takes_bundles, serves_bundles, mixer, stream] =
            LETTERS.map(|letter| flags.contains(letter));
        Some(Self { extension, options, takes_bundles, serves_bundles, mixer, stream })
    }

    /// The line with which a station says that it is hashbin.
    pub fn identifier(self) -> String {
        let Self { extension, options, takes_bundles, serves_bundles, mixer, stream } = self;
        let set =
            LETTERS.iter().zip([extension, options, takes_bundles, serves_bundles, mixer, stream]);
        let letters: String = set.filter(|(_, is_set)| *is_set).map(|(letter, _)| letter).collect();
        let no_extension = if extension { "" } else { "0" };
        format!("[hashbin-{}-{no_extension}{letters}]", env!("CARGO_PKG_VERSION"))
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
    pub in_runs: bool,
}

impl Terms {
    pub fn parse(line: &[u8]) -> Option<Self> {
        let mut fields = str::from_utf8(line.strip_prefix(PREFIX)?).ok()?.trim_end().split('#');
        let compressed = match fields.next()? {
            "br" => true,
            "raw" => false,
            _ => return None,
        };
        let digest = hex::FromHex::from_hex(fields.next()?).ok()?;
        Some(Self { compressed, digest, in_runs: fields.any(|field| field == &IN_RUNS[1..]) })
    }

    pub fn line(&self) -> Vec<u8> {
        let method = if self.compressed { "br" } else { "raw" };
        let digest = hex::encode(self.digest);
        [PREFIX, format!("{method}#{digest}{}\r", self.ending()).as_bytes()].concat()
    }

    /// The line with which the receiver takes them.
    pub fn agreement(&self) -> Vec<u8> {
        [AGREED, self.ending().as_bytes(), b"\r"].concat()
    }

    fn ending(&self) -> &'static str {
        if self.in_runs { IN_RUNS } else { "" }
    }
}
