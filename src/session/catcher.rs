//! Watches the peer's raw text for 7PLUS, and keeps it from being taken for anything else.

use crate::transfer::sevenplus::{Found, Reader, could_be_code};

/// A line of 7PLUS, behind a pager's prompt. Of a longer line, the end is kept.
const LONGEST_LINE: usize = 256;
/// How many other lines in a row are still taken to be a part's.
const MOST_STRAYS: usize = 8;

#[derive(Default)]
pub struct Catcher {
    reader: Reader,
    line: Vec<u8>,
    /// How much of it has been passed on as words.
    passed: usize,
    /// For how many more lines, the latest included, nothing is to be obeyed.
    guard: usize,
}

impl Catcher {
    /// Takes text up to a line end at most. Returns what is now known to be the peer's words, and
    /// whether a line of 7PLUS has ended.
    pub fn hear(&mut self, run: &[u8]) -> (Vec<u8>, bool) {
        let end = run.last().copied().filter(|byte| b"\r\n".contains(byte));
        self.line.extend(&run[..run.len() - usize::from(end.is_some())]);
        let mut words = self.line[self.passed..].to_vec();
        if end.is_none() {
            // Cut at a `>` or a `?`, a code line would pass for a prompt.
            if self.reader.is_amid_message() && could_be_code(&words) && words.len() < LONGEST_LINE
            {
                return (Vec::new(), false);
            }
            self.line.drain(..self.line.len().saturating_sub(LONGEST_LINE));
            self.passed = self.line.len();
            return (words, false);
        }
        let (line, was_amid) = (std::mem::take(&mut self.line), self.reader.is_amid_message());
        self.passed = 0;
        let is_7plus = self.reader.push_line(&line);
        if is_7plus {
            self.guard = 1 + MOST_STRAYS;
            words.clear();
        } else if !was_amid {
            self.guard = 0;
        } else if !line.is_empty() {
            self.guard = self.guard.saturating_sub(1);
        }
        words.extend(end);
        (words, is_7plus)
    }

    /// Whether the latest line was 7PLUS or came amid it, and so is neither command nor offer.
    pub fn guards_line(&self) -> bool {
        self.guard > 0
    }

    /// Whether what comes next is amid 7PLUS.
    pub fn guards_next(&self) -> bool {
        self.guard > 0 && self.reader.is_amid_message()
    }

    /// What follows our own words may be their answer, even if a part was left unfinished.
    pub fn note_spoken(&mut self) {
        self.guard = 0;
    }

    pub fn poll(&mut self) -> Option<Found> {
        self.reader.poll()
    }

    /// The link has ended.
    pub fn close(&mut self) {
        self.reader.push_line(&std::mem::take(&mut self.line));
        self.passed = 0;
        self.reader.close();
    }
}
