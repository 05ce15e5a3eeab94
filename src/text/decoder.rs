//! Turns the frames of one conversation into text, wherever they were cut.

use std::mem;

use super::{Charset, Text, escape::EscapeFilter, is_printable};

const TAB_STOP: usize = 8;

/// Decodes one peer's text. It holds back at most the first three bytes of a character.
#[derive(Debug)]
pub struct Decoder {
    charset: Charset,
    /// The start of a UTF-8 character whose end is in the next frame.
    held: Vec<u8>,
    /// Under `Auto`, the rest of this line is CP437. Pairs of its box-drawing characters
    /// happen to be valid UTF-8, so the choice cannot be made character by character.
    line_is_cp437: bool,
    /// Under `Auto`, the peer's latest text beyond ASCII was CP437.
    peer_uses_cp437: bool,
    /// The same, as it stood before the current line and before the one that ended last.
    before_line: bool,
    before_last_line: bool,
    escapes: EscapeFilter,
    after_cr: bool,
    /// Characters since the last tab stop.
    column: usize,
}

impl Decoder {
    pub fn new(charset: Charset) -> Self {
        Self {
            charset,
            held: Vec::new(),
            line_is_cp437: false,
            peer_uses_cp437: false,
            before_line: false,
            before_last_line: false,
            escapes: EscapeFilter::default(),
            after_cr: false,
            column: 0,
        }
    }

    /// The text that `bytes` add to the conversation.
    pub fn push(&mut self, bytes: &[u8]) -> Text {
        let mut text = Text { raw: bytes.into(), ..Text::default() };
        for piece in bytes.split_inclusive(|byte| matches!(byte, b'\r' | b'\n')) {
            let mut piece = [&mem::take(&mut self.held), piece].concat();
            self.held = piece.split_off(piece.len() - self.unfinished_len(&piece));
            self.decode(&piece, &mut text);
        }
        text
    }

    /// Gives up what was held back, when no more text is to follow it.
    pub fn flush(&mut self) -> Text {
        let mut text = Text::default();
        let held = mem::take(&mut self.held);
        self.decode(&held, &mut text);
        self.escapes.abandon_sequence();
        text
    }

    /// The character set to answer in: under `Auto`, CP437 while that is what the peer uses.
    pub fn reply_charset(&self) -> Charset {
        if self.peer_uses_cp437 { Charset::Cp437 } else { self.charset }
    }

    /// The line that has just ended was no text, and so says nothing about the peer's set.
    pub fn disregard_line(&mut self) {
        (self.peer_uses_cp437, self.before_line) = (self.before_last_line, self.before_last_line);
    }

    /// How many bytes at the end of `piece` may be the start of a UTF-8 character.
    fn unfinished_len(&self, piece: &[u8]) -> usize {
        let tail = piece.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
        let is_cut_short = |bytes| str::from_utf8(bytes).is_err_and(|e| e.error_len().is_none());
        let may_go_on = match self.charset {
            Charset::Utf8 => is_cut_short(tail),
            Charset::Auto => !self.line_is_cp437 && is_cut_short(piece),
            _ => false,
        };
        if may_go_on { tail.len() } else { 0 }
    }

    /// Takes a line or a part of one.
    fn decode(&mut self, piece: &[u8], text: &mut Text) {
        if self.charset == Charset::Auto && !piece.is_ascii() {
            self.line_is_cp437 |= str::from_utf8(piece).is_err();
            self.peer_uses_cp437 = self.line_is_cp437;
        }
        let charset = if self.line_is_cp437 { Charset::Cp437 } else { self.charset };
        for character in charset.decode(piece).chars() {
            if self.escapes.passes(character) {
                self.show(character, text);
            }
        }
    }

    fn show(&mut self, character: char, text: &mut Text) {
        let style = self.escapes.style();
        let after_cr = mem::replace(&mut self.after_cr, character == '\r');
        match character {
            '\n' if after_cr => {}
            '\r' | '\n' => {
                text.push('\n', style);
                self.column = 0;
                self.line_is_cp437 = false;
                self.before_last_line = mem::replace(&mut self.before_line, self.peer_uses_cp437);
            }
            '\t' => {
                (self.column..TAB_STOP).for_each(|_| text.push(' ', style));
                self.column = 0;
            }
            _ if is_printable(character) => {
                text.push(character, style);
                self.column = (self.column + 1) % TAB_STOP;
            }
            _ => {}
        }
    }
}
