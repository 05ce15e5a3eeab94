//! CompuServe B Plus, as initiator (the host) and as responder (the terminal).
//!
//! From the bottom up: `parser` finds packets in the byte stream, `window` numbers them and
//! repeats lost ones, and `connection` opens and closes an exchange. On top of that, `file`
//! moves a file and `transport` moves messages.

mod check;
mod connection;
mod failure;
mod file;
mod memory;
mod message;
mod packet;
mod parameters;
mod parser;
mod quoting;
mod receiver;
mod sender;
mod settings;
mod terminal;
#[cfg(test)]
mod tests;
mod transport;
mod window;

#[cfg(any(test, fuzzing))]
pub use check::Check;
pub use memory::Memory;
pub use packet::ENQ;
pub use settings::Settings;
pub use transport::{BPlusError, BPlusTransport};

use self::{
    connection::Connection,
    file::{FileTransfer, Job},
    parameters::Parameters,
    receiver::Receiver,
    sender::Sender,
};
use super::Transfer;
use crate::store::{Inbox, Source};

/// How a packet starts.
pub const LEAD_IN: [u8; 2] = [packet::DLE, b'B'];

/// Which end we are. Either may send the file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The host, which starts everything.
    Initiator,
    /// The terminal, which shows text until the host calls.
    Responder,
}

/// Sends one file. A responder reads `source` whatever name the host asks for.
pub fn send(
    role: Role,
    source: Box<dyn Source>,
    settings: Settings,
    memory: &Memory,
) -> Box<dyn Transfer> {
    let job = Job::Send(Sender::new(source, settings.text));
    Box::new(FileTransfer::new(connect(role, settings), job, memory))
}

/// Receives one file. An initiator asks for `name`; a responder takes what the host offers.
pub fn receive(
    role: Role,
    name: &str,
    inbox: Box<dyn Inbox>,
    settings: Settings,
    memory: &Memory,
) -> Box<dyn Transfer> {
    let job = Job::Receive(Receiver::new(name, inbox, settings.text));
    Box::new(FileTransfer::new(connect(role, settings), job, memory))
}

/// A receiving responder for an ENQ or a packet that nobody asked for, which the caller feeds to it.
///
/// Hosts also send ENQ just to probe. If no request follows soon, this ends without an outcome.
pub fn answer_enq(inbox: Box<dyn Inbox>, settings: Settings, memory: &Memory) -> Box<dyn Transfer> {
    let job = Job::Receive(Receiver::new("", inbox, settings.text));
    Box::new(FileTransfer::new(connect(Role::Responder, settings), job, memory).unasked())
}

/// Any packet, with a check that is right. `number` counts modulo 10.
#[cfg(any(test, fuzzing))]
pub fn forge(check: Check, number: u8, kind: u8, body: &[u8]) -> Vec<u8> {
    let seq = packet::Seq::from_digit(b'0' + number % 10).unwrap_or_default();
    packet::Packet { seq, kind, body: body.into() }.encode(check, quoting::QuoteSet::LOW)
}

fn connect(role: Role, settings: Settings) -> Connection {
    Connection::new(role, Parameters::for_files(&settings), settings)
}
