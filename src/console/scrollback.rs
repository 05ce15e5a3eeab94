//! The latest lines of a conversation or of the monitor.

use std::{collections::VecDeque, ops::Range};

use ratatui::{
    style::Style,
    text::{Line, Span},
};

use super::entry::{Entry, Kind, PeerLine};

const MAX_LINES: usize = 5000;
/// A line that has reached this many bytes is broken, so that an endless one is bounded too.
const MAX_LINE: usize = 1024;

/// Lines are numbered from the first ever added, so a number outlasts the loss of older lines.
#[derive(Debug, Default)]
pub struct Scrollback {
    lines: VecDeque<Line<'static>>,
    forgotten: usize,
    peer_line: PeerLine,
}

impl Scrollback {
    pub fn add(&mut self, entry: &Entry) {
        match entry {
            Entry::Received(text) => {
                for span in text.spans() {
                    span.text
                        .split_inclusive('\n')
                        .for_each(|piece| self.extend(piece, span.style));
                }
            }
            Entry::Line(kind, line) => {
                self.push(Span::styled(format!("{}{line}", kind.prefix()), style(*kind)).into());
            }
        }
    }

    pub fn push(&mut self, line: Line<'static>) {
        self.peer_line.interrupt();
        self.make_room().spans = line.spans;
    }

    /// The numbers of the lines that are kept.
    pub fn numbers(&self) -> Range<usize> {
        self.forgotten..self.forgotten + self.lines.len()
    }

    pub fn get(&self, number: usize) -> Option<&Line<'static>> {
        self.lines.get(number.checked_sub(self.forgotten)?)
    }

    /// The numbered lines that contain `wanted` in any letter case, oldest first.
    pub fn find(&self, wanted: &str) -> impl DoubleEndedIterator<Item = (usize, String)> {
        let wanted = wanted.to_lowercase();
        let lines = self.numbers().zip(self.lines.iter().map(Line::to_string));
        lines.filter(move |(_, line)| line.to_lowercase().contains(&wanted))
    }

    fn extend(&mut self, piece: &str, style: Style) {
        let Some(starts_row) = self.peer_line.advance(piece) else { return };
        let length = |line: &Line| line.iter().map(|span| span.content.len()).sum::<usize>();
        let line = match self.lines.back_mut() {
            Some(line) if !starts_row && length(line) < MAX_LINE => line,
            _ => self.make_room(),
        };
        let piece = piece.trim_end_matches('\n');
        match line.spans.last_mut() {
            Some(span) if span.style == style => span.content.to_mut().push_str(piece),
            _ => line.push_span(Span::styled(piece.to_owned(), style)),
        }
    }

    /// Adds an empty line.
    fn make_room(&mut self) -> &mut Line<'static> {
        if self.lines.len() == MAX_LINES {
            self.lines.pop_front();
            self.forgotten += 1;
        }
        let index = self.lines.len();
        self.lines.push_back(Line::default());
        &mut self.lines[index]
    }
}

fn style(kind: Kind) -> Style {
    match kind {
        Kind::Sent => Style::new().cyan(),
        Kind::Note => Style::new().yellow(),
        Kind::Success => Style::new().green(),
        Kind::Problem => Style::new().red().bold(),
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
        scrollback.add(&Entry::Received(text("one\r\rNa")));
        scrollback.add(&Entry::Received(text("me: ")));
        scrollback.add(&Entry::Line(Kind::Sent, "Op".into()));
        scrollback.add(&Entry::Received(text("\rHello\r")));
        assert_eq!(lines(&scrollback), ["one", "", "Name: ", "> Op", "Hello"]);
    }

    #[test]
    fn neither_many_lines_nor_an_endless_one_grow_without_bound() {
        let mut scrollback = Scrollback::default();
        scrollback.add(&Entry::Received(text(&"a\r".repeat(MAX_LINES))));
        for _ in 0..40 {
            scrollback.add(&Entry::Received(text(&"b".repeat(MAX_LINE / 4))));
        }
        assert_eq!(scrollback.numbers(), 10..MAX_LINES + 10);
        assert_eq!(lines(&scrollback).iter().map(String::len).max(), Some(MAX_LINE));
    }
}
