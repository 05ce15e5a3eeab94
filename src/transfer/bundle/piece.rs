//! Messages as pieces that carry their length, so that frames may be cut or joined anywhere, and
//! chat and aborts can pass between the pieces of a long message.

use std::collections::VecDeque;

use super::greeting::Greeting;
use crate::transfer::fields::Garbled;

/// What we put into a piece. An abort waits for one to end: eight seconds at 1200 bit/s.
pub const USUAL_PIECE: usize = 1024;
const LONGEST_MESSAGE: usize = 512 * 1024;
/// Of a longer line before the greeting, only the end is held back.
const LONGEST_LINE: usize = 256;
/// Starts a line of chat between two pieces. The peer may be back in text when that arrives: there
/// this code is not shown, and keeps the line from being a command.
const CHAT: u8 = 0x1F;

/// The pieces of a message are all `More`, but for the last, which says what it was.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    More,
    Request,
    Offer,
    Reply,
    Packed,
    Plain,
    Reserved,
    Abort,
}

impl Kind {
    const ALL: [Self; 8] = {
        use Kind::*;
        [More, Request, Offer, Reply, Packed, Plain, Reserved, Abort]
    };

    /// Whether it is always one piece, and no part of the message around it.
    fn stands_alone(self) -> bool {
        matches!(self, Self::Plain | Self::Abort)
    }
}

fn header(kind: Kind, len: usize) -> [u8; 2] {
    let [high, low] = (len as u16).to_be_bytes();
    [0x80 | (kind as u8) << 4 | high, low]
}

fn piece(kind: Kind, body: &[u8]) -> Vec<u8> {
    [&header(kind, body.len()), body].concat()
}

/// What waits for the link.
pub struct Outbox {
    /// The rest of the piece that has been begun.
    begun: VecDeque<u8>,
    /// That is a greeting, which is to have its frame to itself.
    is_apart: bool,
    urgent: VecDeque<Vec<u8>>,
    waiting: VecDeque<Vec<u8>>,
    /// How many bytes of ordinary pieces have been queued, and how many of them begun.
    queued: u64,
    started: u64,
}

impl Outbox {
    pub fn new(greeting: Greeting) -> Self {
        let begun = [greeting.line(), b"\r"].concat().into();
        // A sender tells the bit rate by the time between our frames, and must know it before its
        // first long burst.
        let is_apart = greeting == Greeting::Take;
        Self {
            begun,
            is_apart,
            urgent: VecDeque::new(),
            waiting: VecDeque::new(),
            queued: 0,
            started: 0,
        }
    }

    pub fn push(&mut self, kind: Kind, mut body: &[u8]) {
        loop {
            let (now, later) = body.split_at(body.len().min(USUAL_PIECE));
            let is_more = !later.is_empty() && !kind.stands_alone();
            let piece = piece(if is_more { Kind::More } else { kind }, now);
            self.queued += piece.len() as u64;
            self.waiting.push_back(piece);
            if later.is_empty() {
                return;
            }
            body = later;
        }
    }

    /// Sends an abort ahead of all that has not been begun.
    pub fn abort(&mut self, reason: &[u8]) {
        // Should the peer be back in text, the line end keeps it out of our next command.
        let body = [reason, b"\r"].concat();
        self.urgent.extend(body.chunks(USUAL_PIECE).map(|body| piece(Kind::Abort, body)));
    }

    /// The same for chat, which reads as well in text as in a bundle.
    pub fn chat(&mut self, line: &[u8]) {
        let mark = |part: &[u8]| [&[CHAT], part, b"\r"].concat();
        self.urgent.extend(line.split(|byte| b"\r\n".contains(byte)).map(mark));
    }

    pub fn drop_waiting(&mut self) {
        self.waiting.clear();
        self.started = self.queued;
    }

    pub fn clear(&mut self) {
        self.drop_waiting();
        self.begun.clear();
        self.urgent.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.begun.is_empty() && self.urgent.is_empty() && self.waiting.is_empty()
    }

    /// How many bytes have been pushed in all.
    pub fn queued(&self) -> u64 {
        self.queued
    }

    /// Whether there is an ordinary piece that has not been begun.
    pub fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// About how many of the queued bytes have been pulled.
    pub fn pulled(&self) -> u64 {
        self.started.saturating_sub(self.begun.len() as u64)
    }

    pub fn pull(&mut self, most: usize) -> Option<Vec<u8>> {
        let mut frame = Vec::new();
        while frame.len() < most && !self.is_empty() {
            if self.begun.is_empty() {
                if std::mem::take(&mut self.is_apart) && !frame.is_empty() {
                    break;
                }
                let ordinary =
                    || self.waiting.pop_front().inspect(|it| self.started += it.len() as u64);
                self.begun = self.urgent.pop_front().or_else(ordinary)?.into();
            }
            frame.extend(self.begun.drain(..self.begun.len().min(most - frame.len())));
        }
        Some(frame).filter(|frame| !frame.is_empty())
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Heard {
    /// Chat, or what comes before the greeting.
    Text(Vec<u8>),
    Greeting(Greeting),
    Message(Kind, Vec<u8>),
}

/// Takes the peer's bytes apart.
pub struct Reader {
    /// Set until the greeting has come: the line so far.
    line: Option<Vec<u8>>,
    is_in_chat: bool,
    first_byte: Option<u8>,
    /// The piece that has begun, and how much of it is still to come.
    current: Option<(Kind, usize)>,
    message: Vec<u8>,
    lone: Vec<u8>,
}

impl Reader {
    pub fn new(awaits_greeting: bool) -> Self {
        let line = awaits_greeting.then(Vec::new);
        Self {
            line,
            is_in_chat: false,
            first_byte: None,
            current: None,
            message: Vec::new(),
            lone: Vec::new(),
        }
    }

    pub fn is_greeted(&self) -> bool {
        self.line.is_none()
    }

    /// Takes bytes off `input`, up to the next thing that they complete.
    pub fn next(&mut self, input: &mut &[u8]) -> Result<Option<Heard>, Garbled> {
        if self.line.is_some() {
            return Ok(self.next_line(input));
        }
        while let Some((kind, left)) = self.header(input)? {
            let bytes = input.split_off(..left.min(input.len())).unwrap_or_default();
            let buffer = if kind.stands_alone() { &mut self.lone } else { &mut self.message };
            buffer.extend(bytes);
            self.current = Some((kind, left - bytes.len())).filter(|&(_, left)| left > 0);
            if buffer.len() > LONGEST_MESSAGE {
                return Err(Garbled);
            } else if self.current.is_some() {
                break;
            } else if kind != Kind::More {
                return Ok(Some(Heard::Message(kind, std::mem::take(buffer))));
            }
        }
        Ok(self.next_chat(input))
    }

    /// What has come of a message that is not complete. `More` stands for any of several pieces.
    pub fn unfinished(&self) -> (Kind, &[u8]) {
        match self.current {
            Some((Kind::Plain, _)) => (Kind::Plain, &self.lone),
            _ => (Kind::More, &self.message),
        }
    }

    /// The piece that has begun, and how much of it is still to come.
    pub fn current(&self) -> Option<(Kind, usize)> {
        self.current
    }

    /// What is still to come of the next header, if that is for such a piece.
    pub fn rest_of_header(&self, kind: Kind, len: usize) -> impl Iterator<Item = u8> {
        header(kind, len).into_iter().skip(self.first_byte.is_some().into())
    }

    /// Whether these bytes would end with the end of a piece.
    pub fn is_completed_by(&self, mut input: &[u8]) -> bool {
        let mut trial = Self {
            is_in_chat: self.is_in_chat,
            first_byte: self.first_byte,
            current: self.current,
            ..Self::new(false)
        };
        while !input.is_empty() {
            if trial.next(&mut input).is_err() {
                return false;
            }
        }
        self.is_greeted()
            && !trial.is_in_chat
            && trial.current.is_none()
            && trial.first_byte.is_none()
    }

    fn header(&mut self, input: &mut &[u8]) -> Result<Option<(Kind, usize)>, Garbled> {
        while self.current.is_none()
            && !self.is_in_chat
            && let Some(&byte) = input.split_off_first()
        {
            match self.first_byte.take() {
                None if byte == CHAT => self.is_in_chat = true,
                None if byte.is_ascii() => return Err(Garbled),
                None => self.first_byte = Some(byte),
                Some(first) => {
                    let len = u16::from_be_bytes([first & 0x0F, byte]);
                    self.current = Some((Kind::ALL[usize::from(first >> 4 & 7)], len.into()));
                }
            }
        }
        Ok(self.current)
    }

    /// None of it is held back, since the bundle may end before the line does.
    fn next_chat(&mut self, input: &mut &[u8]) -> Option<Heard> {
        if !self.is_in_chat || input.is_empty() {
            return None;
        }
        let end = input.iter().position(|&byte| byte == b'\r');
        self.is_in_chat = end.is_none();
        Some(Heard::Text(input.split_off(..end.map_or(input.len(), |end| end + 1))?.into()))
    }

    fn next_line(&mut self, input: &mut &[u8]) -> Option<Heard> {
        let line = self.line.as_mut()?;
        while let Some(&byte) = input.split_off_first() {
            if byte == b'\r'
                && let Some(greeting) = Greeting::ending(line)
            {
                self.line = None;
                return Some(Heard::Greeting(greeting));
            }
            line.push(byte);
            if byte == b'\r' {
                return Some(Heard::Text(std::mem::take(line)));
            } else if line.len() == 2 * LONGEST_LINE {
                return Some(Heard::Text(line.drain(..LONGEST_LINE).collect()));
            }
        }
        None
    }
}
