//! What we have to say outside a transfer, waiting for the link.

use std::collections::VecDeque;

use crate::{
    link::FrameSize,
    store::{Source, StoreError},
};

enum Item {
    /// Lines, which share frames.
    Lines(VecDeque<u8>),
    /// A transfer's last words, which keep their frame to themselves.
    Frame(VecDeque<u8>),
    File(TextFile),
}

/// A text file, read a piece at a time, with its lines ending in CR.
struct TextFile {
    source: Box<dyn Source>,
    offset: u64,
    last: u8,
}

impl TextFile {
    const PIECE: usize = 8 * 1024;

    fn next_piece(&mut self) -> Result<Option<VecDeque<u8>>, StoreError> {
        let bytes = self.source.read(self.offset, Self::PIECE)?;
        self.offset += bytes.len() as u64;
        if bytes.is_empty() {
            let is_unended = !matches!(std::mem::replace(&mut self.last, b'\r'), b'\r' | b'\n');
            return Ok(is_unended.then(|| [b'\r'].into()));
        }
        let convert = |byte| match (std::mem::replace(&mut self.last, byte), byte) {
            (b'\r', b'\n') => None,
            (_, b'\n') => Some(b'\r'),
            _ => Some(byte),
        };
        Ok(Some(bytes.into_iter().filter_map(convert).collect()))
    }
}

/// A queue of text and frames.
#[derive(Default)]
pub struct Speech {
    items: VecDeque<Item>,
    /// The last frame on the link, a transfer's included, did not end a line.
    is_mid_line: bool,
}

impl Speech {
    pub fn push_line(&mut self, mut line: Vec<u8>) {
        line.push(b'\r');
        match self.items.back_mut() {
            Some(Item::Lines(lines)) => lines.extend(line),
            _ => self.items.push_back(Item::Lines(line.into())),
        }
    }

    pub fn push_frame(&mut self, frame: Vec<u8>) {
        self.items.push_back(Item::Frame(frame.into()));
    }

    pub fn push_file(&mut self, source: Box<dyn Source>) {
        self.items.push_back(Item::File(TextFile { source, offset: 0, last: b'\r' }));
    }

    pub fn drop_text(&mut self) {
        self.items.retain(|item| matches!(item, Item::Frame(_)));
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn has_text(&self) -> bool {
        !self.items.iter().all(|item| matches!(item, Item::Frame(_)))
    }

    pub fn note_sent(&mut self, frame: &[u8]) {
        self.is_mid_line = !frame.ends_with(b"\r");
    }

    /// Sees to it that what follows starts a line, as a #BIN# offer must.
    pub fn end_line(&mut self) {
        if self.is_mid_line && self.is_empty() {
            self.push_line(Vec::new());
        }
    }

    /// Whether the peer has drawn more replies than any station that reads them would.
    pub fn is_backed_up(&self) -> bool {
        const MOST_BYTES: usize = 256 * 1024;
        let weight = |item: &Item| match item {
            Item::Lines(bytes) | Item::Frame(bytes) => bytes.len().max(256),
            Item::File(_) => 2 * TextFile::PIECE,
        };
        self.items.iter().map(weight).sum::<usize>() > MOST_BYTES
    }

    /// The next frame. A file that cannot be read is dropped, and the error returned.
    pub fn poll_frame(&mut self, size: FrameSize) -> Result<Option<Vec<u8>>, StoreError> {
        let mut frame = Vec::new();
        while frame.len() < size.preferred
            && let Some(item) = self.items.pop_front()
        {
            match item {
                Item::File(mut file) => {
                    if let Some(piece) = file.next_piece()? {
                        self.items.push_front(Item::File(file));
                        self.items.push_front(Item::Lines(piece));
                    }
                }
                Item::Lines(mut lines) => {
                    frame.extend(lines.drain(..lines.len().min(size.preferred - frame.len())));
                    if !lines.is_empty() {
                        self.items.push_front(Item::Lines(lines));
                    }
                }
                Item::Frame(mut bytes) => {
                    if frame.is_empty() {
                        frame.extend(bytes.drain(..bytes.len().min(size.limit)));
                    }
                    if !bytes.is_empty() {
                        self.items.push_front(Item::Frame(bytes));
                    }
                    break;
                }
            }
        }
        Ok(Some(frame).filter(|frame| !frame.is_empty()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::memory::MemorySource;

    #[test]
    fn text_shares_frames_and_ends_its_lines_in_cr_but_a_frame_stays_alone() {
        let mut speech = Speech::default();
        speech.push_line(b"one".into());
        speech.push_file(MemorySource::boxed("a", b"two\r\nsix\nten"));
        speech.push_frame(b"#ABORT#\r".into());
        speech.push_line(b">".into());
        let size = FrameSize { preferred: 10, limit: 10 };
        let frames: Vec<_> = std::iter::from_fn(|| speech.poll_frame(size).unwrap()).collect();
        assert_eq!(frames, [&b"one\rtwo\rsi"[..], b"x\rten\r", b"#ABORT#\r", b">\r"]);
    }
}
