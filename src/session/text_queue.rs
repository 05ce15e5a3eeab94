//! What we have to say outside a transfer, waiting for the link.

use std::collections::VecDeque;

use super::text_file::TextFile;
use crate::{link::FrameSize, store::Source, text::Charset};

/// What a full window of the usual frames holds.
const BURST: usize = 16 * 1024;

/// Who has made us say something. Only the peer's share is limited.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Operator,
    Peer,
}

enum Item {
    /// Lines, which share frames.
    Lines(VecDeque<u8>, Cause),
    /// A transfer's last words, which keep their frame to themselves.
    Frame(VecDeque<u8>),
    File(TextFile, Cause),
}

/// A queue of text and frames.
#[derive(Default)]
pub struct TextQueue {
    items: VecDeque<Item>,
    /// The last frame on the link, a transfer's included, did not end a line.
    is_mid_line: bool,
}

impl TextQueue {
    pub fn push_line(&mut self, mut line: Vec<u8>, cause: Cause) {
        line.push(b'\r');
        match self.items.back_mut() {
            Some(Item::Lines(lines, earlier)) if *earlier == cause => lines.extend(line),
            _ => self.items.push_back(Item::Lines(line.into(), cause)),
        }
    }

    pub fn push_frame(&mut self, frame: Vec<u8>) {
        self.items.push_back(Item::Frame(frame.into()));
    }

    pub fn push_file(&mut self, source: Box<dyn Source>, cause: Cause) {
        self.items.push_back(Item::File(TextFile::new(source), cause));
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
            self.push_line(Vec::new(), Cause::Operator);
        }
    }

    /// Whether the peer has drawn more replies than any station that reads them would.
    pub fn is_backed_up(&self) -> bool {
        const MOST_BYTES: usize = 256 * 1024;
        let weight = |item: &Item| match item {
            Item::Lines(_, Cause::Operator) | Item::File(_, Cause::Operator) => 0,
            Item::Lines(bytes, Cause::Peer) | Item::Frame(bytes) => bytes.len().max(256),
            // Each holds a file open.
            Item::File(_, Cause::Peer) => TextFile::PIECE,
        };
        self.items.iter().map(weight).sum::<usize>() > MOST_BYTES
    }

    /// Reads as much of the files as the next burst can take, and returns what the operator should
    /// know. One that cannot be read is dropped.
    pub fn prepare(&mut self, charset: Charset) -> Vec<String> {
        let (mut index, mut ready, mut notices) = (0, 0, Vec::new());
        while ready < BURST
            && let Some(item) = self.items.get_mut(index)
        {
            match item {
                Item::Lines(bytes, _) | Item::Frame(bytes) => {
                    (index, ready) = (index + 1, ready + bytes.len())
                }
                Item::File(file, cause) => match (file.next_piece(charset), *cause) {
                    (Ok(Some(piece)), cause) => {
                        self.items.insert(index, Item::Lines(piece.into(), cause));
                    }
                    (end, _) => {
                        notices.extend(file.notice(charset));
                        notices.extend(end.err().map(|error| error.for_operator));
                        self.items.remove(index);
                    }
                },
            }
        }
        notices
    }

    /// The next frame, as far as it has been prepared.
    pub fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        let mut frame = Vec::new();
        while frame.len() < size.preferred
            && let Some(item) = self.items.pop_front()
        {
            match item {
                Item::File(..) => {
                    self.items.push_front(item);
                    break;
                }
                Item::Lines(mut lines, cause) => {
                    frame.extend(lines.drain(..lines.len().min(size.preferred - frame.len())));
                    if !lines.is_empty() {
                        self.items.push_front(Item::Lines(lines, cause));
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
        Some(frame).filter(|frame| !frame.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::memory::MemorySource;

    #[test]
    fn text_shares_frames_and_ends_its_lines_in_cr_but_a_frame_stays_alone() {
        let mut queue = TextQueue::default();
        queue.push_line(b"one".into(), Cause::Operator);
        queue.push_file(MemorySource::boxed("a", b"two\r\nsix\nten"), Cause::Peer);
        queue.push_frame(b"#ABORT#\r".into());
        queue.push_line(b">".into(), Cause::Peer);
        assert!(queue.prepare(Charset::Auto).is_empty());
        let size = FrameSize { preferred: 10, limit: 10 };
        let frames: Vec<_> = std::iter::from_fn(|| queue.poll_frame(size)).collect();
        assert_eq!(frames, [&b"one\rtwo\rsi"[..], b"x\rten\r", b"#ABORT#\r", b">\r"]);
    }
}
