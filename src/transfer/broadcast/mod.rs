//! Files for many stations at once, in UI frames. `docs/implementers/broadcast.md` specifies them.
//!
//! From the bottom up: files are packed into a `parcel`, the erasure `code` turns that into
//! symbols, and each `message` carries one. A `sender` deals them out and polls its `roster`. A
//! `collector` keeps a `symbol_log` for each parcel that it hears, until the files can be stored.

mod code;
mod collector;
mod message;
mod pace;
mod parcel;
mod report;
mod roster;
mod sender;
mod storage;
mod symbol_log;
#[cfg(test)]
mod tests;

pub use self::{
    collector::Collector,
    message::{Content, Label, Message, Standing, address},
    pace::Pace,
    parcel::{Entry, Parcel, pack},
    report::Report,
    roster::{Roster, Verdict},
    sender::{Amounts, Sender},
    storage::Storage,
};
