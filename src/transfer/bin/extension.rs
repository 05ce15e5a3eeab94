//! hashbin's extension to #BIN#: compression and a strong digest. `docs/extension.md` specifies it.

use brotli::{BrotliDecompressStream, BrotliResult, BrotliState, enc::StandardAlloc};

/// Starts every line of the extension.
pub const PREFIX: &[u8] = b"#HB1#";
/// The receiver's line before `#OK#`: it takes the terms.
pub const AGREED: &[u8] = b"#HB1#GO";
/// The receiver's verdict, when its success message does not give one.
pub const RECEIVED: &[u8] = b"#HB1#OK";

/// The size of brotli's window, as a power of two. It bounds the receiver's memory.
const WINDOW_BITS: u8 = 18;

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

/// Makes one brotli stream of a block. `thorough` is some fifty times slower and a tenth smaller.
pub fn compress(mut block: &[u8], thorough: bool) -> Vec<u8> {
    let parameters = brotli::enc::BrotliEncoderParams {
        quality: if thorough { 11 } else { 5 },
        lgwin: WINDOW_BITS.into(),
        size_hint: block.len(),
        ..Default::default()
    };
    let mut stream = Vec::new();
    brotli::BrotliCompress(&mut block, &mut stream, &parameters)
        .expect("reading a slice and writing a vector cannot fail");
    stream
}

/// The compressed data makes no sense.
#[derive(Debug, PartialEq, Eq)]
pub struct Corrupt;

/// Expands brotli streams that follow one another.
#[derive(Default)]
pub struct Expander {
    stream: Option<Box<BrotliState<StandardAlloc, StandardAlloc, StandardAlloc>>>,
}

impl Expander {
    /// The most that one call returns, however well the data compresses.
    const PIECE: usize = 16 * 1024;

    /// Takes bytes off `input` and returns the next piece of the file. Once that is empty and
    /// `input` is too, more input is needed.
    pub fn expand(&mut self, input: &mut &[u8]) -> Result<Vec<u8>, Corrupt> {
        let stream = match (&mut self.stream, input.first()) {
            (Some(stream), _) => stream,
            (None, None) => return Ok(Vec::new()),
            // RFC 7932, 9.1: these three bits are the window size less 17.
            (None, Some(first)) if first & 1 == 1 && 17 + (first >> 1 & 7) > WINDOW_BITS => {
                return Err(Corrupt);
            }
            (stream @ None, Some(_)) => {
                let heap = StandardAlloc::default;
                stream.insert(Box::new(BrotliState::new_strict(heap(), heap(), heap())))
            }
        };
        let mut piece = vec![0; Self::PIECE];
        let (mut unread, mut read, mut room, mut written) = (input.len(), 0, piece.len(), 0);
        let result = BrotliDecompressStream(
            &mut unread,
            &mut read,
            input,
            &mut room,
            &mut written,
            &mut piece,
            &mut 0,
            stream,
        );
        *input = input.get(read..).unwrap_or_default();
        piece.truncate(written);
        match result {
            BrotliResult::ResultFailure => return Err(Corrupt),
            BrotliResult::ResultSuccess => self.stream = None,
            BrotliResult::NeedsMoreInput | BrotliResult::NeedsMoreOutput => {}
        }
        Ok(piece)
    }

    pub fn is_between_streams(&self) -> bool {
        self.stream.is_none()
    }
}
