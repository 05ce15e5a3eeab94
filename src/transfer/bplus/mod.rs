//! CompuServe B Plus, as initiator (the host) and as responder (the terminal).
//!
//! From the bottom up: `parser` finds packets in the byte stream, `window` numbers them and
//! repeats lost ones, and `connection` opens and closes an exchange. On top of that, `file`
//! moves a file and `transport` moves messages.

mod check;
mod connection;
mod failure;
mod file;
mod line_ends;
mod message;
mod packet;
mod parameters;
mod parser;
mod quoting;
mod receiver;
mod sender;
mod terminal;
#[cfg(test)]
mod tests;
mod transport;
mod window;

use std::time::Duration;

pub use check::Check;
pub use packet::ENQ;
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

/// Which end we are. Either may send the file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The host, which starts everything.
    Initiator,
    /// The terminal, which shows text until the host calls.
    Responder,
}

/// What we offer. The peer may talk it down.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Settings {
    /// Convert line ends. A responder also does so when the host asks.
    pub text: bool,
    /// How long to wait for an answer.
    pub timeout: Duration,
    /// The most data in a packet: a multiple of 128, up to 2048.
    pub block: usize,
    /// How many packets may follow one that is not yet acknowledged, up to 7.
    pub send_ahead: u8,
    pub check: Check,
    /// As responder, ask the host to double its time-outs.
    pub relaxed: bool,
}

impl Settings {
    /// Settings for a reliable half-duplex link, where a change of direction costs the most.
    pub fn new(baud: u32, timeout: Duration) -> Self {
        // A cancel has to wait for the end of the packet, which limits its size.
        let block = match baud {
            ..1200 => 512,
            1200..4800 => 1024,
            4800.. => packet::MAX_BODY,
        };
        Self {
            text: false,
            timeout,
            block,
            send_ahead: parameters::MAX_SEND_AHEAD,
            check: Check::Crc32,
            relaxed: baud < 1200,
        }
    }
}

/// Sends one file. A responder reads `source` whatever name the host asks for.
pub fn send(role: Role, source: Box<dyn Source>, settings: Settings) -> Box<dyn Transfer> {
    let job = Job::Send(Sender::new(source, settings.text));
    Box::new(FileTransfer::new(connect(role, settings), job))
}

/// Receives one file. An initiator asks for `name`; a responder takes what the host offers.
pub fn receive(
    role: Role,
    name: &str,
    inbox: Box<dyn Inbox>,
    settings: Settings,
) -> Box<dyn Transfer> {
    let job = Job::Receive(Receiver::new(name, inbox, settings.text));
    Box::new(FileTransfer::new(connect(role, settings), job))
}

/// A receiving responder for an ENQ that nobody asked for, which the caller feeds to it.
///
/// Hosts also send ENQ just to probe. If no request follows soon, this ends without an outcome.
pub fn answer_enq(inbox: Box<dyn Inbox>, settings: Settings) -> Box<dyn Transfer> {
    let job = Job::Receive(Receiver::new("", inbox, settings.text));
    Box::new(FileTransfer::new(connect(Role::Responder, settings), job).unasked())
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
