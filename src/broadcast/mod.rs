//! Broadcasts on a running station, be it our own or another process's: sending and listening.
//!
//! Both ends need only the frames that the station hears and its [`Command::Burst`].
//!
//! [`Command::Burst`]: crate::station::Command::Burst

mod answers;
mod listening;
mod place;
mod sending;

pub use self::{
    listening::listen,
    place::Place,
    sending::{Broadcast, Ending, News},
};
