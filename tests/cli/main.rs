//! The command line as a user meets it: the real program, on a KISS channel of our own.

mod channel;
mod commands;
mod names;
mod program;
mod serving;
#[cfg(unix)]
mod signals;
