//! Bundles: any number of files between two hashbins, as one offer, one stream and one answer.
//!
//! `docs/implementers/bundles.md` specifies them. From the bottom up: `piece` frames the bytes, `message` and
//! `block` are what travels in the pieces, `step` is what the blocks hold, and `exchange` runs a
//! `sender` or a `receiver`. A `listener` follows both from outside.

mod block;
mod delta;
mod exchange;
mod gleaner;
mod greeting;
mod intake;
mod listener;
mod message;
mod outflow;
mod piece;
mod receiver;
mod record;
mod sender;
mod slot;
mod step;
mod stream;
#[cfg(test)]
mod tests;
mod wishes;

use std::time::Instant;

use self::{
    exchange::Exchange, message::Request, piece::Kind, receiver::Receiver, sender::Sender,
    wishes::Wishes,
};
pub use self::{
    exchange::Settings,
    greeting::Greeting,
    listener::Listener,
    message::{LONGEST_NAME, MOST_ENTRIES, MOST_FILES},
    record::Item,
    sender::Library,
    wishes::Wish,
};
use super::Transfer;
use crate::store::Inbox;

/// Offers files to the peer.
pub fn put(
    items: Vec<Item>,
    overwrite: bool,
    settings: Settings,
    now: Instant,
) -> Box<dyn Transfer> {
    let greetings = (Greeting::Put { overwrite }, Some(Greeting::Take));
    Box::new(Exchange::new(Sender::of(items, settings), greetings, settings, now))
}

/// Asks the peer for files, folders or patterns. With `lacks_all`, small ones come at once.
pub fn get(
    wishes: Vec<Wish>,
    lacks_all: bool,
    settings: Settings,
    now: Instant,
) -> Box<dyn Transfer> {
    let request =
        Request { names: wishes.iter().map(|wish| wish.name.clone()).collect(), lacks_all };
    let receiver = Receiver::new(Wishes::of(wishes), false, settings);
    let greetings = (Greeting::Get, Some(Greeting::Put { overwrite: false }));
    let mut exchange = Exchange::new(receiver, greetings, settings, now);
    exchange.out.outbox.push(Kind::Request, &request.encode());
    Box::new(exchange)
}

/// Follows the peer's [`Greeting::Get`].
pub fn serve(library: Library, settings: Settings, now: Instant) -> Box<dyn Transfer> {
    let greetings = (Greeting::Put { overwrite: false }, None);
    Box::new(Exchange::new(Sender::serving(library, settings), greetings, settings, now))
}

/// Follows the peer's [`Greeting::Put`]. If `asks`, each offer waits for [`Transfer::decide`].
pub fn take(
    inbox: Box<dyn Inbox>,
    asks: bool,
    settings: Settings,
    now: Instant,
) -> Box<dyn Transfer> {
    let receiver = Receiver::new(Wishes::any(inbox), asks, settings);
    Box::new(Exchange::new(receiver, (Greeting::Take, None), settings, now))
}

/// The same, where only one file is awaited.
pub fn take_only(wish: Wish, settings: Settings, now: Instant) -> Box<dyn Transfer> {
    let receiver = Receiver::new(Wishes::of(vec![wish]), false, settings);
    Box::new(Exchange::new(receiver, (Greeting::Take, None), settings, now))
}
