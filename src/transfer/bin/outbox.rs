//! The elements and events that one end has yet to hand over.

use std::collections::VecDeque;

use super::{
    element::{ABORT, BARE_ABORT, CHAT},
    runs,
};
use crate::{text::Charset, transfer::Event};

/// A node cuts longer frames, and the tail of an element would pass for file data.
pub const LONGEST_ELEMENT: usize = 64;

/// The most chat in one line between runs.
const LONGEST_CHAT: usize = 400;

/// One line of the protocol, which travels in a frame of its own.
#[derive(Debug)]
pub struct Element {
    head: Vec<u8>,
    kind: ElementKind,
}

#[derive(Debug)]
enum ElementKind {
    /// If it is too long, it goes on in the next frame.
    Plain,
    /// A file name follows, shortened if the line would not fit otherwise.
    Named { name: String, charset: Charset, tail: String },
    /// Each frame gets the prefix.
    Chat { joins_pieces: bool },
    /// The same as `Plain`, but it is only chat.
    ChatLine,
}

impl Element {
    pub fn named(head: String, name: &str, charset: Charset, tail: &str) -> Self {
        // Other programs cut a name at a space, or take `#` for the next field.
        let is_unsafe = |c: char| c.is_whitespace() || c.is_control() || "#/\\".contains(c);
        let (name, tail) = (name.replace(is_unsafe, "_"), format!("{tail}\r"));
        Self { head: head.into(), kind: ElementKind::Named { name, charset, tail } }
    }

    /// Its first frame, and what is left of it.
    fn split(self, limit: usize) -> (Vec<u8>, Option<Self>) {
        let Self { head: mut bytes, kind } = self;
        match kind {
            ElementKind::Plain | ElementKind::ChatLine => {
                let rest =
                    (bytes.len() > limit).then(|| Self { head: bytes.split_off(limit), kind });
                (bytes, rest)
            }
            ElementKind::Named { name, charset, tail } => {
                let room = limit.saturating_sub(bytes.len() + tail.len());
                Self::from([bytes, shorten(&name, charset, room), tail.into()].concat())
                    .split(limit)
            }
            ElementKind::Chat { joins_pieces } => {
                let rest = bytes.split_off(chat_piece(&bytes, limit - CHAT.len() - 1));
                // Paxon takes a frame for chat only if it ends in CR.
                let end: &[u8] = if joins_pieces && !rest.is_empty() { b"" } else { b"\r" };
                (
                    [CHAT, &bytes, end].concat(),
                    (!rest.is_empty()).then_some(Self { head: rest, kind }),
                )
            }
        }
    }
}

impl From<Vec<u8>> for Element {
    fn from(head: Vec<u8>) -> Self {
        Self { head, kind: ElementKind::Plain }
    }
}

/// Cuts the end off the stem of a name until it fits into `room` bytes.
fn shorten(name: &str, charset: Charset, room: usize) -> Vec<u8> {
    let dot = name.rfind('.').filter(|dot| name.len() - dot <= 5).unwrap_or(name.len());
    let (stem, extension) = name.split_at(dot);
    let mut stem = stem.to_owned();
    let encode = |stem: &str| charset.encode(&[stem, extension].concat());
    while encode(&stem).len() > room && stem.chars().count() > 1 {
        stem.pop();
    }
    encode(&stem)
}

/// How much of a line goes into `room` bytes: whole words, or else whole UTF-8 characters.
fn chat_piece(line: &[u8], room: usize) -> usize {
    if line.len() <= room {
        return line.len();
    }
    let after_space = line[..room].iter().rposition(|&byte| byte == b' ').map(|at| at + 1);
    let starts_character = |at: &usize| line[*at] & 0xC0 != 0x80;
    after_space
        .filter(|&at| at > room / 2)
        .or((room - 3..=room).rev().find(starts_character))
        .unwrap_or(room)
}

/// What is waiting to go to the peer and to the caller.
#[derive(Debug, Default)]
pub struct Outbox {
    elements: VecDeque<Element>,
    pub events: VecDeque<Event>,
    /// Frames have been pulled that the link has not delivered yet.
    pub in_flight: bool,
}

impl Outbox {
    pub fn send(&mut self, element: Element) {
        self.elements.push_back(element);
    }

    pub fn send_bytes(&mut self, bytes: impl Into<Vec<u8>>) {
        self.send(bytes.into().into());
    }

    /// Only an `extended` peer is sure to know the specification's form.
    pub fn send_abort(&mut self, extended: bool) {
        if extended {
            self.send_bytes(ABORT);
        } else {
            self.send_bytes(b"\r");
            self.send_bytes(BARE_ABORT);
        }
    }

    /// Sends a line of chat in frames that each say that they are chat.
    pub fn send_chat(&mut self, line: &[u8], joins_pieces: bool) {
        self.send(Element { head: line.into(), kind: ElementKind::Chat { joins_pieces } });
    }

    /// The same between runs.
    pub fn send_chat_lines(&mut self, text: &[u8]) {
        for mut line in text.split(|byte| b"\r\n".contains(byte)) {
            while let Some(piece) = line.split_off(..chat_piece(line, LONGEST_CHAT)) {
                let head = [&[runs::CHAT], piece, b"\r"].concat();
                self.send(Element { head, kind: ElementKind::ChatLine });
                if line.is_empty() {
                    break;
                }
            }
        }
    }

    pub fn clear(&mut self) {
        self.elements.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.elements.is_empty()
    }

    /// Whether anything but chat is waiting.
    pub fn has_business(&self) -> bool {
        let is_chat =
            |it: &Element| matches!(it.kind, ElementKind::Chat { .. } | ElementKind::ChatLine);
        !self.elements.iter().all(is_chat)
    }

    /// Whether the peer has everything that we had to say.
    pub fn is_delivered(&self) -> bool {
        self.is_empty() && !self.in_flight
    }

    pub fn poll_frame(&mut self, limit: usize) -> Option<Vec<u8>> {
        let limit = limit.min(LONGEST_ELEMENT);
        let (frame, rest) = self.elements.pop_front()?.split(limit);
        rest.into_iter().for_each(|rest| self.elements.push_front(rest));
        self.in_flight = true;
        Some(frame)
    }

    pub fn report(&mut self, event: Event) {
        let is_empty =
            matches!(&event, Event::Text(text) | Event::Leftover(text) if text.is_empty());
        if !is_empty {
            self.events.push_back(event);
        }
    }
}
