//! What the B Plus tests share.

mod properties;
mod recordings;
mod scenarios;
mod transport;
mod vectors;

use std::time::{Duration, Instant};

use super::{
    Check, Memory, Role, Settings,
    packet::{Packet, Seq},
    quoting::QuoteSet,
};
use crate::{
    link::FrameSize,
    store::memory::{MemoryInbox, MemorySource},
    transfer::{Transfer, recordings::hex, testing::End},
};

const CHECKS: [Check; 4] = [Check::Checksum, Check::Crc16, Check::Ccitt16, Check::Crc32];
const TIMEOUT: Duration = Duration::from_secs(120);
const TURN: Duration = Duration::from_secs(5);

/// The widest window, which tries the numbering hardest.
fn settings() -> Settings {
    Settings { send_ahead: 7, receive_ahead: 7, ..Settings::new(1200, TIMEOUT) }
}

fn end(transfer: Box<dyn Transfer>) -> End {
    let size = FrameSize { preferred: 256, limit: 256 };
    End { transfer, events: Vec::new(), now: Instant::now(), size }
}

fn sender(role: Role, file: &[u8], settings: Settings) -> End {
    end(super::send(role, MemorySource::boxed("a.bin", file), settings, &Memory::default()))
}

fn receiver(role: Role, inbox: &MemoryInbox, settings: Settings) -> End {
    end(super::receive(role, "a.bin", inbox.boxed(), settings, &Memory::default()))
}

/// A sender in this role, and a receiver in the other.
fn pair(role: Role, file: &[u8], inbox: &MemoryInbox, settings: Settings) -> [End; 2] {
    let other = if role == Role::Initiator { Role::Responder } else { Role::Initiator };
    [sender(role, file, settings), receiver(other, inbox, settings)]
}

fn inbox_holding(fragment: &[u8]) -> MemoryInbox {
    let inbox = MemoryInbox::default();
    inbox.contents().fragment = fragment.into();
    inbox
}

/// Everything that it has to send, as one stream.
fn said(end: &mut End) -> Vec<u8> {
    end.frames().concat()
}

/// A packet from its digit, type and body.
fn parts(text: &[u8]) -> Packet {
    Packet { seq: Seq::from_digit(text[0]).unwrap(), kind: text[1], body: text[2..].into() }
}

/// A packet as it is sent before any negotiation.
fn classic(text: &[u8]) -> Vec<u8> {
    parts(text).encode(Check::Checksum, QuoteSet::LOW)
}
