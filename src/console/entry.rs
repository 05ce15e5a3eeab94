//! The pieces that a conversation is made of, and how they read as plain text.

use std::{
    fmt,
    io::{self, Write},
    mem,
    time::SystemTime,
};

use chrono::{DateTime, Utc};

use crate::text::Text;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Entry {
    /// From the peer. It need not be a whole line.
    Received(Text),
    /// One line of ours, without control codes.
    Line(Kind, String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// It went to the peer.
    Sent,
    /// The same, but the program has said it and not the operator.
    Said,
    Note,
    Success,
    Problem,
    /// A row of the answer to a command. It is not logged.
    Listing,
}

impl Kind {
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Sent | Self::Said => "> ",
            Self::Note | Self::Success | Self::Problem => "*** ",
            Self::Listing => "",
        }
    }
}

/// A time in UTC, as logbooks have it, in a `strftime` format.
pub fn utc(time: SystemTime, format: &str) -> impl fmt::Display {
    DateTime::<Utc>::from(time).format(format)
}

/// Where the peer's latest line stands. Our own lines never share a row with it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum PeerLine {
    #[default]
    Ended,
    Open,
    /// A line of ours has cut it short, so its own end must not add an empty row.
    Interrupted,
}

impl PeerLine {
    /// Ends the row for a line of ours. Returns whether it was open.
    pub fn interrupt(&mut self) -> bool {
        let was_open = *self == Self::Open;
        if was_open {
            *self = Self::Interrupted;
        }
        was_open
    }

    /// Takes text with at most one line end, at its end. Returns whether it starts a row,
    /// or `None` if it is to be left out.
    pub fn advance(&mut self, piece: &str) -> Option<bool> {
        match mem::replace(self, if piece.ends_with('\n') { Self::Ended } else { Self::Open }) {
            Self::Interrupted if piece == "\n" => None,
            before => Some(before != Self::Open),
        }
    }
}

/// Writes entries as they come, for a log or for line mode.
#[derive(Debug)]
pub struct Transcript<W> {
    output: W,
    peer_line: PeerLine,
}

impl<W: Write> Transcript<W> {
    pub fn new(output: W) -> Self {
        Self { output, peer_line: PeerLine::default() }
    }

    /// With a `time`, each row starts with it, and the peer's rows are marked `<`.
    pub fn write(&mut self, entry: &Entry, time: Option<SystemTime>) -> io::Result<()> {
        let stamp = time.map(|time| utc(time, "%Y-%m-%d %H:%M:%SZ ").to_string());
        let mut rows = String::new();
        match entry {
            Entry::Received(text) => {
                for piece in text.to_string().split_inclusive('\n') {
                    let Some(starts_row) = self.peer_line.advance(piece) else { continue };
                    if starts_row && let Some(stamp) = &stamp {
                        rows.extend([stamp, "< "]);
                    }
                    rows += piece;
                }
            }
            Entry::Line(kind, line) => {
                let row_end = if self.peer_line.interrupt() { "\n" } else { "" };
                rows.extend([row_end, &stamp.unwrap_or_default(), kind.prefix(), line, "\n"]);
            }
        }
        self.output.write_all(rows.as_bytes())?;
        self.output.flush()
    }

    /// The operator's Enter has ended the row, if one was open.
    pub fn note_echoed_line(&mut self) {
        self.peer_line.interrupt();
    }
}
