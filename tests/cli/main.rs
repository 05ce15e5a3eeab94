//! The command line as a user meets it: the real program, on a KISS channel of our own.

mod access;
#[cfg(unix)]
mod attach;
mod broadcast;
mod channel;
mod commands;
mod names;
mod program;
mod secrets;
mod sending;
mod serving;
mod sevenplus;
#[cfg(unix)]
mod signals;
#[cfg(unix)]
mod terminal;
#[cfg(unix)]
mod unread;
