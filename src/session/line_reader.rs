//! Cuts the peer's text into lines.

use crate::transfer::bin::Offer;

/// An offer may be this long, however short commands have to be.
const LONGEST_OFFER: usize = 512;

pub struct LineReader {
    /// The line that has not ended yet. Only its start is kept.
    line: Vec<u8>,
    longest: usize,
    /// How much of it has been shown.
    shown: usize,
    last_byte: Option<u8>,
    /// The lines are going into a file, so none of them is an offer.
    pub is_verbatim: bool,
}

/// One run of bytes, up to a line end at most.
#[derive(Default)]
pub struct Run {
    /// What can be shown now.
    pub text: Vec<u8>,
    /// The line that has just ended.
    pub line: Option<Line>,
}

/// A line without its end.
pub struct Line {
    pub bytes: Vec<u8>,
    /// It has not been shown, since it may be an offer.
    pub is_withheld: bool,
}

impl LineReader {
    pub fn new(max_line: usize) -> Self {
        let longest = max_line.max(LONGEST_OFFER) + 1;
        Self { line: Vec::new(), longest, shown: 0, last_byte: None, is_verbatim: false }
    }

    /// Takes bytes off `input`, up to and with the next line end.
    pub fn read(&mut self, input: &mut &[u8]) -> Run {
        // An offer opens a frame, even behind a prompt that has no CR.
        let may_be_offer = self.shown == self.line.len() && Offer::is_begun_by(input)
            || input.starts_with(b"#") && self.line.trim_ascii_end().ends_with(b">");
        if may_be_offer && !self.is_verbatim {
            (self.line, self.shown) = (Vec::new(), 0);
        }
        let end = input.iter().position(|byte| matches!(byte, b'\r' | b'\n'));
        let bytes = input.split_off(..end.map_or(input.len(), |end| end + 1)).unwrap_or_default();
        let content = &bytes[..end.unwrap_or(bytes.len())];
        let is_second_half = self.last_byte == Some(b'\r') && bytes == b"\n";
        self.last_byte = bytes.last().copied();

        let withheld = self.line[self.shown..].to_vec();
        self.line.extend(content.iter().take(self.longest - self.line.len()));
        let is_withheld =
            !self.is_verbatim && Offer::is_begun_by(&self.line) && self.line.len() < self.longest;
        let mut run = Run::default();
        if !is_withheld {
            run.text = [&withheld, bytes].concat();
            self.shown = self.line.len();
        }
        if end.is_some() && !is_second_half {
            run.line = Some(Line { bytes: std::mem::take(&mut self.line), is_withheld });
            self.shown = 0;
        }
        run
    }

    /// The line that has not ended yet.
    pub fn unfinished(&self) -> &[u8] {
        &self.line
    }

    pub fn last_byte(&self) -> Option<u8> {
        self.last_byte
    }

    /// Gives up on the unfinished line, and returns what has not been shown of it.
    pub fn break_line(&mut self) -> Vec<u8> {
        let withheld = self.line.split_off(self.shown);
        (self.line, self.shown, self.last_byte) = (Vec::new(), 0, None);
        withheld
    }
}
