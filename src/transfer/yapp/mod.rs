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

use self::{receiver::Receiver, sender::Sender};
use super::Transfer;
use crate::store::{Inbox, Source};

/// Offers one file, and sends it in the way that the receiver chooses.
pub fn send(source: Box<dyn Source>, timeout: Duration) -> Box<dyn Transfer> {
    Box::new(Sender::new(source, timeout))
}

/// Takes files until the sender says that there are no more.
pub fn receive(inbox: Box<dyn Inbox>, timeout: Duration) -> Box<dyn Transfer> {
    Box::new(Receiver::new(inbox, timeout))
}
