//! The latest lines of a conversation or of the monitor.

use std::{collections::VecDeque, ops::Range, time::SystemTime};

use ratatui::{
    style::Style,
    text::{Line, Span},
};

use super::{
    entry::{Entry, Kind, PeerLine},
    palette,
};
use crate::session::is_protocol_line;

const MAX_LINES: usize = 5000;
/// A line that has reached this many bytes is broken, so that an endless one is bounded too.
const MAX_LINE: usize = 1024;

/// Lines are numbered from the first ever added, so a number outlasts the loss of older lines.
#[derive(Debug, Default)]
pub struct Scrollback {
    lines: VecDeque<Kept>,
    forgotten: usize,
    peer_line: PeerLine,
    /// The peer has a prompt and gives no commands, so its `//` lines are part of a text.
    pub quotes_commands: bool,
}

#[derive(Debug, Default)]
struct Kept {
    line: Line<'static>,
    /// When it began, if it is part of a conversation.
    time: Option<SystemTime>,
    /// It has passed between two programs, and takes no room on the screen.
    is_protocol: bool,
}

impl Scrollback {
    pub fn add(&mut self, entry: &Entry, time: SystemTime) {
        match entry {
            Entry::Received(text) => {
                for span in text.spans() {
                    span.text
                        .split_inclusive('\n')
                        .for_each(|piece| self.extend(piece, palette::legible(span.style), time));
                }
            }
            Entry::Line(kind, line) => {
                self.peer_line.interrupt();
                *self.make_room() = Kept {
                    line: Span::styled(format!("{}{line}", kind.prefix()), style(*kind)).into(),
                    time: Some(time).filter(|_| *kind != Kind::Listing),
                    is_protocol: *kind == Kind::Said
                        && (line.starts_with("//") || is_protocol_line(line)),
                };
            }
        }
    }

    pub fn push(&mut self, line: Line<'static>) {
        self.peer_line.interrupt();
        self.make_room().line = line;
    }

    /// The numbers of the lines that are kept.
    pub fn numbers(&self) -> Range<usize> {
        self.forgotten..self.forgotten + self.lines.len()
    }

    /// The line of this number, if it is one to show.
    pub fn get(&self, number: usize) -> Option<&Line<'static>> {
        self.kept(number).filter(|kept| !kept.is_protocol).map(|kept| &kept.line)
    }

    pub fn time(&self, number: usize) -> Option<SystemTime> {
        self.kept(number)?.time
    }

    /// The numbered lines that contain `wanted` in any letter case, oldest first.
    pub fn find(&self, wanted: &str) -> impl DoubleEndedIterator<Item = (usize, String)> {
        let wanted = wanted.to_lowercase();
        let lines = self.numbers().zip(self.lines.iter().map(|kept| kept.line.to_string()));
        lines.filter(move |(_, line)| line.to_lowercase().contains(&wanted))
    }

    fn kept(&self, number: usize) -> Option<&Kept> {
        self.lines.get(number.checked_sub(self.forgotten)?)
    }

    fn extend(&mut self, piece: &str, style: Style, time: SystemTime) {
        let Some(starts_row) = self.peer_line.advance(piece) else { return };
        let length = |line: &Line| line.iter().map(|span| span.content.len()).sum::<usize>();
        let quotes_commands = self.quotes_commands;
        let Kept { line, time: start, is_protocol } = match self.lines.back_mut() {
            Some(kept) if !starts_row && length(&kept.line) < MAX_LINE => kept,
            _ => self.make_room(),
        };
        start.get_or_insert(time);
        let (is_whole, piece) = (piece.ends_with('\n'), piece.trim_end_matches('\n'));
        match line.spans.last_mut() {
            Some(span) if span.style == style => span.content.to_mut().push_str(piece),
            _ => line.push_span(Span::styled(piece.to_owned(), style)),
        }
        let text = line.to_string();
        let is_quoted = quotes_commands && text.trim_start().starts_with("//");
        *is_protocol = is_whole && !is_quoted && is_protocol_line(&text);
    }

    /// Adds an empty line.
    fn make_room(&mut self) -> &mut Kept {
        if self.lines.len() == MAX_LINES {
            self.lines.pop_front();
            self.forgotten += 1;
        }
        let index = self.lines.len();
        self.lines.push_back(Kept::default());
        &mut self.lines[index]
    }
}

fn style(kind: Kind) -> Style {
    match kind {
        Kind::Sent | Kind::Said => palette::OURS,
        Kind::Note => palette::NOTE,
        Kind::Success => palette::SUCCESS,
        Kind::Problem => palette::PROBLEM,
        Kind::Listing => Style::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::{super::testing::text, *};

    fn lines(scrollback: &Scrollback) -> Vec<String> {
        scrollback.find("").map(|(_, line)| line).collect()
    }

    #[test]
    fn our_lines_never_share_a_row_with_the_peers() {
        let mut scrollback = Scrollback::default();
        scrollback.add(&Entry::Received(text("one\r\rNa")), SystemTime::UNIX_EPOCH);
        scrollback.add(&Entry::Received(text("me: ")), SystemTime::UNIX_EPOCH);
        scrollback.add(&Entry::Line(Kind::Sent, "Op".into()), SystemTime::UNIX_EPOCH);
        scrollback.add(&Entry::Received(text("\rHello\r")), SystemTime::UNIX_EPOCH);
        assert_eq!(lines(&scrollback), ["one", "", "Name: ", "> Op", "Hello"]);
    }

    #[test]
    fn neither_many_lines_nor_an_endless_one_grow_without_bound() {
        let mut scrollback = Scrollback::default();
        scrollback.add(&Entry::Received(text(&"a\r".repeat(MAX_LINES))), SystemTime::UNIX_EPOCH);
        for _ in 0..40 {
            scrollback
                .add(&Entry::Received(text(&"b".repeat(MAX_LINE / 4))), SystemTime::UNIX_EPOCH);
        }
        assert_eq!(scrollback.numbers(), 10..MAX_LINES + 10);
        assert_eq!(lines(&scrollback).iter().map(String::len).max(), Some(MAX_LINE));
    }
}
