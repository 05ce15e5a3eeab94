//! Broadcasts on a running station, be it our own or another process's: sending and listening.
//!
//! Both ends need only the frames that the station hears and its [`Command::Burst`].
//!
//! [`Command::Burst`]: crate::station::Command::Burst

mod answers;
mod folder;
mod listening;
mod sending;

pub use self::{
    folder::ListenerFolder,
    listening::listen,
    sending::{Broadcast, Ending, SenderEvent},
};
