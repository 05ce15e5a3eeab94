//! YAPP, and YappC, which adds a sum to each data packet.
//!
//! Data is neither acknowledged nor repeated: the link is trusted, and any fault ends the file.

mod channel;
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
pub fn send(source: Box<dyn Source>, patience: Duration) -> Box<dyn Transfer> {
    Box::new(Sender::new(source, patience))
}

/// Takes files until the sender says that there are no more.
pub fn receive(inbox: Box<dyn Inbox>, patience: Duration) -> Box<dyn Transfer> {
    Box::new(Receiver::new(inbox, patience))
}
