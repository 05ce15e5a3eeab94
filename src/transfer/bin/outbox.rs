//! The elements and events that one end has yet to hand over.

use std::collections::VecDeque;

use super::element::{ABORT, BARE_ABORT};
use crate::{text::Charset, transfer::Event};

/// LinPac takes whatever follows the 80th byte of a header for file data.
const LONGEST_NAMED: usize = 80;

/// One line of the protocol, which travels in a frame of its own.
#[derive(Debug)]
pub struct Element {
    head: Vec<u8>,
    /// A file name, shortened if the line would not fit otherwise.
    name: Option<(String, Charset)>,
    tail: Vec<u8>,
}

impl Element {
    pub fn named(head: String, name: &str, charset: Charset, tail: &str) -> Self {
        // Other programs cut a name at a space, or take `#` for the next field.
        let is_unsafe = |c: char| c.is_whitespace() || c.is_control() || "#/\\".contains(c);
        let name = name.replace(is_unsafe, "_");
        Self { head: head.into(), name: Some((name, charset)), tail: format!("{tail}\r").into() }
    }

    fn encode(self, limit: usize) -> Vec<u8> {
        let Some((name, charset)) = self.name else { return self.head };
        let room = limit.min(LONGEST_NAMED).saturating_sub(self.head.len() + self.tail.len());
        let dot = name.rfind('.').filter(|dot| name.len() - dot <= 5).unwrap_or(name.len());
        let (stem, extension) = name.split_at(dot);
        let mut stem = stem.to_owned();
        let encode = |stem: &str| charset.encode(&[stem, extension].concat());
        while encode(&stem).len() > room && stem.chars().count() > 1 {
            stem.pop();
        }
        [self.head, encode(&stem), self.tail].concat()
    }
}

impl From<Vec<u8>> for Element {
    fn from(head: Vec<u8>) -> Self {
        Self { head, name: None, tail: Vec::new() }
    }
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

    pub fn clear(&mut self) {
        self.elements.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.elements.is_empty()
    }

    /// Whether the peer has everything that we had to say.
    pub fn is_delivered(&self) -> bool {
        self.is_empty() && !self.in_flight
    }

    pub fn poll_frame(&mut self, limit: usize) -> Option<Vec<u8>> {
        let mut frame = self.elements.pop_front()?.encode(limit);
        if frame.len() > limit {
            self.elements.push_front(frame.split_off(limit).into());
        }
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
