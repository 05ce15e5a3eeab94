//! YAPP, and YappC, which adds a sum to each data packet.
//!
//! Data is neither acknowledged nor repeated: the link is trusted, and any fault ends the file.

mod framer;
mod packet;
mod receiver;
mod sender;
#[cfg(test)]
mod tests;

use std::time::Duration;

use self::{
    packet::{Framing, Packet, Signal},
    receiver::Receiver,
    sender::Sender,
};
use super::Transfer;
use crate::store::{Inbox, Offered, Source};

pub const START: [u8; 2] = Signal::Start.bytes();
pub const READY: [u8; 2] = Signal::Ready.bytes();

/// The file that a sender describes after [`READY`], or that there is none. `None`: not yet known.
pub fn first_file(mut bytes: &[u8]) -> Option<Option<Offered>> {
    loop {
        match Packet::parse(bytes, Framing::Plain)? {
            (Packet::Header(header), _) => return Some(Some(header.offered())),
            (Packet::Signal(Signal::Start) | Packet::Message(_), len) => bytes = &bytes[len..],
            _ => return Some(None),
        }
    }
}

/// Offers one file, and sends it in the way that the receiver chooses. `sums`: offers YappC.
pub fn send(source: Box<dyn Source>, sums: bool, timeout: Duration) -> Box<dyn Transfer> {
    Box::new(Sender::new(source, sums, timeout))
}

/// Takes files until the sender says that there are no more. `sums`: takes up YappC.
pub fn receive(inbox: Box<dyn Inbox>, sums: bool, timeout: Duration) -> Box<dyn Transfer> {
    Box::new(Receiver::new(inbox, sums, timeout))
}
