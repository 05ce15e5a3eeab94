//! One station, many windows: other hashbin commands work through a running `serve` or `console`.
//!
//! The owner puts a `hub` between its station and its own output. A `guest` looks like a
//! [`Station`](crate::station::Station) to its command, and passes orders and events over a `socket`.

mod door;
mod guest;
mod hub;
mod links;
mod message;
#[cfg(windows)]
mod named_pipe;
mod place;
mod socket;
#[cfg(unix)]
mod unix_socket;

pub use self::{
    guest::{describe, join},
    hub::share,
    message::{Description, Owner},
    place::{Claim, Place},
    socket::Listener,
};
