//! The text of one link in both directions, and what the operator is told of it.

use std::collections::VecDeque;

use super::{
    api::SessionEvent,
    catcher::Catcher,
    dialogue::Dialogue,
    line_reader::{Line, LineReader},
    text_file::replacement_notice,
    text_queue::{Cause, TextQueue},
};
use crate::text::{Charset, Decoder, Text};

pub struct TextIo {
    pub reader: LineReader,
    pub catcher: Catcher,
    pub dialogue: Dialogue,
    pub queue: TextQueue,
    pub events: VecDeque<SessionEvent>,
    /// How many bytes of text the peer has sent in all, 7PLUS aside.
    pub shown: usize,
    /// The peer is known to read UTF-8, whatever it has sent.
    pub reads_utf8: bool,
    /// As the settings have it.
    charset: Charset,
    decoder: Decoder,
    /// The operator's lines that wait for the end of a transfer.
    deferred: Vec<String>,
}

impl TextIo {
    pub fn new(charset: Charset, max_line: usize) -> Self {
        Self {
            reader: LineReader::new(max_line),
            dialogue: Dialogue::default(),
            queue: TextQueue::default(),
            events: VecDeque::new(),
            catcher: Catcher::default(),
            shown: 0,
            reads_utf8: false,
            charset,
            decoder: Decoder::new(charset),
            deferred: Vec::new(),
        }
    }

    /// Takes bytes off `input` and shows them. Returns the line that they end.
    pub fn read(&mut self, input: &mut &[u8]) -> Option<Line> {
        let run = self.reader.read(input);
        self.show(&run.text);
        run.line
    }

    /// Whether the line that has just been read is to be neither a command nor an offer.
    pub fn is_amid_7plus(&self, line: &Line) -> bool {
        if line.is_withheld { self.catcher.guards_next() } else { self.catcher.guards_line() }
    }

    /// Shows a line that has turned out to be no offer.
    pub fn release(&mut self, line: &Line) {
        if line.is_withheld {
            self.show(&[&line.bytes[..], b"\r"].concat());
        }
    }

    /// Shows the peer's text without taking it for lines.
    pub fn show(&mut self, bytes: &[u8]) {
        for run in bytes.split_inclusive(|byte| b"\r\n".contains(byte)) {
            let text = self.decoder.push(run);
            self.report_text(text);
            if self.reader.is_verbatim {
                self.shown = self.shown.wrapping_add(run.len());
                continue;
            }
            let (words, is_7plus) = self.catcher.hear(run);
            self.dialogue.hear(&words);
            if is_7plus {
                self.decoder.disregard_line();
            } else {
                self.shown = self.shown.wrapping_add(words.len());
            }
        }
    }

    /// Shows what is left at the end of the link.
    pub fn flush(&mut self) {
        let withheld = self.reader.break_line();
        self.show(&withheld);
        let text = self.decoder.flush();
        self.report_text(text);
    }

    /// The character set that the peer is taken to read.
    pub fn charset(&self) -> Charset {
        if self.reads_utf8 { self.charset } else { self.decoder.reply_charset() }
    }

    /// Tells the operator if the peer's set lacks some of a line that is going out.
    pub fn warn_of_replacements(&mut self, line: &str) {
        let charset = self.charset();
        let notice = replacement_notice(charset.lacks(line), "your line", charset);
        self.events.extend(notice.map(SessionEvent::Notice));
    }

    /// Sends a line on the operator's behalf, and shows it.
    pub fn say(&mut self, line: String) {
        self.say_unseen(&line);
        self.events.push_back(SessionEvent::Said(line));
    }

    pub fn say_unseen(&mut self, line: &str) {
        self.push(line, Cause::Operator);
        self.warn_of_replacements(line);
    }

    /// Sends a line that the peer has drawn, and shows it.
    pub fn reply(&mut self, line: String) {
        self.push(&line, Cause::Peer);
        self.events.push_back(SessionEvent::Said(line));
    }

    /// Sends a line that asks nothing of the peer, so that what it has said still stands.
    pub fn mention(&mut self, line: String) {
        self.queue.push_line(line.into(), Cause::Peer);
    }

    pub fn defer(&mut self, line: String) {
        self.deferred.push(line);
        self.notify("chat is not possible now; your line waits for the end of the transfer");
    }

    pub fn has_deferred(&self) -> bool {
        !self.deferred.is_empty()
    }

    /// Forgets those lines, since the peer would take them for a part of the file.
    pub fn drop_deferred(&mut self) {
        if !std::mem::take(&mut self.deferred).is_empty() {
            self.notify("your lines that were waiting have not been sent");
        }
    }

    pub fn say_deferred(&mut self) {
        std::mem::take(&mut self.deferred).iter().for_each(|line| self.say_unseen(line));
    }

    /// Reads ahead in the text files that are queued.
    pub fn prepare(&mut self) {
        let notices = self.queue.prepare(self.charset());
        self.events.extend(notices.into_iter().map(SessionEvent::Notice));
    }

    pub fn notify(&mut self, notice: impl Into<String>) {
        self.events.push_back(SessionEvent::Notice(notice.into()));
    }

    fn push(&mut self, line: &str, cause: Cause) {
        self.queue.push_line(self.charset().encode(line), cause);
        self.dialogue.mark_spoken(line);
        self.catcher.note_spoken();
    }

    fn report_text(&mut self, text: Text) {
        if !(text.is_empty() && text.raw().is_empty()) {
            self.events.push_back(SessionEvent::Text(text));
        }
    }
}
