//! Cuts the peer's text into lines, and remembers how it has ended so far.

use crate::{
    text::{Charset, Decoder, Text, printable},
    transfer::bin::Offer,
};

/// An offer may be this long, however short commands have to be.
const LONGEST_OFFER: usize = 512;
/// How much text is kept for a connect script to look at.
const RECENT: usize = 1024;

/// The incoming text of one link.
pub struct Listener {
    charset: Charset,
    decoder: Decoder,
    /// The line that has not ended yet. Only its start is kept.
    line: Vec<u8>,
    longest: usize,
    /// How much of it has been shown.
    shown: usize,
    after_cr: bool,
    /// The end of what the peer has said since we last spoke.
    recent: Vec<u8>,
}

/// One run of bytes, up to a line end at most.
#[derive(Default)]
pub struct Heard {
    /// What can be shown now. A line that may be an offer is left to the caller.
    pub text: Text,
    /// The line that has just ended, without its end, and whether it has been shown.
    pub line: Option<(Vec<u8>, bool)>,
}

impl Listener {
    pub fn new(charset: Charset, max_line: usize) -> Self {
        Self {
            charset,
            decoder: Decoder::new(charset),
            line: Vec::new(),
            longest: max_line.max(LONGEST_OFFER) + 1,
            shown: 0,
            after_cr: false,
            recent: Vec::new(),
        }
    }

    /// Takes bytes off `input`, up to and with the next line end.
    pub fn hear(&mut self, input: &mut &[u8]) -> Heard {
        // An offer opens a frame, even behind a prompt that has no CR.
        if self.shown == self.line.len() && Offer::is_begun_by(input)
            || input.starts_with(b"#") && self.line.trim_ascii_end().ends_with(b">")
        {
            (self.line, self.shown) = (Vec::new(), 0);
        }
        let end = input.iter().position(|byte| matches!(byte, b'\r' | b'\n'));
        let run = input.split_off(..end.map_or(input.len(), |end| end + 1)).unwrap_or_default();
        let content = &run[..end.unwrap_or(run.len())];
        let is_second_half = self.after_cr && run == b"\n";
        self.after_cr = run.ends_with(b"\r");

        let withheld = self.line[self.shown..].to_vec();
        self.line.extend(content.iter().take(self.longest - self.line.len()));
        let is_shown = !Offer::is_begun_by(&self.line) || self.line.len() == self.longest;
        let mut heard = Heard::default();
        if is_shown {
            heard.text = self.show(&[&withheld, run].concat());
            self.shown = self.line.len();
        }
        if end.is_some() && !is_second_half {
            heard.line = Some((std::mem::take(&mut self.line), is_shown));
            self.shown = 0;
        }
        heard
    }

    /// Decodes text that is not to be taken for lines.
    pub fn show(&mut self, bytes: &[u8]) -> Text {
        self.recent.extend(bytes);
        self.recent.drain(..self.recent.len().saturating_sub(RECENT));
        self.decoder.push(bytes)
    }

    /// Forgets the unfinished line, since a transfer has come between.
    pub fn break_line(&mut self) {
        (self.line, self.shown, self.after_cr) = (Vec::new(), 0, false);
    }

    /// What is left to show at the end of the link.
    pub fn flush(&mut self) -> [Text; 2] {
        let withheld = self.line.split_off(self.shown);
        [self.decoder.push(&withheld), self.decoder.flush()]
    }

    pub fn decode(&self, line: &[u8]) -> String {
        self.charset.decode(line)
    }

    pub fn reply_charset(&self) -> Charset {
        self.decoder.reply_charset()
    }

    pub fn mark_spoken(&mut self) {
        self.recent.clear();
    }

    pub fn has_heard_anything(&self) -> bool {
        !self.recent.is_empty()
    }

    /// Whether the peer has said this since we last spoke, in any letter case.
    pub fn has_heard(&self, text: &str) -> bool {
        self.decode(&self.recent).to_lowercase().contains(&text.to_lowercase())
    }

    /// Whether the peer's last words are a prompt.
    pub fn is_at_prompt(&self) -> bool {
        self.recent.trim_ascii_end().ends_with(b">") || self.recent.ends_with(b"$ ")
    }

    /// The lines with something in them that the peer has said since we last spoke, last first.
    pub fn latest_lines(&self) -> impl Iterator<Item = String> {
        let lines = self.recent.rsplit(|byte| matches!(byte, b'\r' | b'\n'));
        lines.map(|line| printable(line.trim_ascii())).filter(|line| !line.is_empty())
    }
}
