//! One conversation: text, remote commands, and at most one transfer at a time.

mod api;
mod login;
mod remote;

pub use api::*;
