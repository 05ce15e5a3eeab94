//! A text file on its way out: read a piece at a time, in the peer's character set, with CR.

use crate::{
    store::{Source, StoreError},
    text::{Charset, SavedText},
    transfer::sevenplus::Spotter,
};

pub struct TextFile {
    source: Box<dyn Source>,
    /// Not set before the first read.
    saved: Option<SavedText>,
    spotter: Spotter,
    offset: u64,
    last: u8,
    /// How many characters the peer's set lacks.
    replaced: usize,
}

/// Whether a file is no text, in any encoding that [`TextFile`] reads.
pub fn is_binary(source: &mut dyn Source) -> Result<bool, StoreError> {
    Ok(SavedText::is_binary(&source.read(0, SavedText::SAMPLE)?))
}

/// What the sender is told when `count` characters of `what` have gone out as `?`.
pub fn replacement_notice(count: usize, what: &str, charset: Charset) -> Option<String> {
    let characters = if count == 1 { "character" } else { "characters" };
    (count > 0).then(|| {
        format!(
            "{count} {characters} of {what} went as ?, since {} has no such; if this station reads UTF-8, set its charset",
            charset.name()
        )
    })
}

impl TextFile {
    pub const PIECE: usize = SavedText::SAMPLE;

    pub fn new(source: Box<dyn Source>) -> Self {
        let spotter = Spotter::default();
        Self { source, saved: None, spotter, offset: 0, last: b'\r', replaced: 0 }
    }

    /// `None` at the end.
    pub fn next_piece(&mut self, charset: Charset) -> Result<Option<Vec<u8>>, StoreError> {
        let bytes = self.source.read(self.offset, Self::PIECE)?;
        if bytes.is_empty() {
            let is_unended = !matches!(std::mem::replace(&mut self.last, b'\r'), b'\r' | b'\n');
            return Ok(is_unended.then(|| vec![b'\r']));
        }
        let saved = self.saved.get_or_insert_with(|| SavedText::of(&bytes, charset));
        let mark = if self.offset == 0 { saved.start } else { 0 };
        let (len, lines) = saved.take(&bytes[mark..], bytes.len() < Self::PIECE);
        self.offset += (mark + len) as u64;
        let lines = lines.split_inclusive(|byte| b"\r\n".contains(byte));
        let lines: Vec<_> = lines.map(|line| (line, self.spotter.is_7plus(line))).collect();
        lines.iter().filter(|(_, is_7plus)| !is_7plus).for_each(|(line, _)| saved.learn_from(line));
        let mut piece = Vec::new();
        for (line, is_7plus) in lines {
            if is_7plus {
                piece.extend(line);
            } else {
                let text = saved.decode(line);
                self.replaced += charset.lacks(&text);
                piece.extend(charset.encode(&text));
            }
        }
        let convert = |byte| match (std::mem::replace(&mut self.last, byte), byte) {
            (b'\r', b'\n') => None,
            (_, b'\n') => Some(b'\r'),
            _ => Some(byte),
        };
        Ok(Some(piece.into_iter().filter_map(convert).collect()))
    }

    /// What is to be said once it has been read.
    pub fn notice(&self, charset: Charset) -> Option<String> {
        replacement_notice(self.replaced, self.source.name(), charset)
    }
}
